"""The stream of qualities: the earlier formats' plans, and two more for the models of tracks.

Implements "Qualities" in docs/format4-reads.md.
"""

import enum
from typing import NamedTuple, TypeAlias

import numpy as np

from genomsi.arrays import Bytes, Ints
from genomsi.errors import ArchiveError
from genomsi.frozen.container.fields import FieldReader
from genomsi.frozen.format2.reads.graded import LOWEST, VALUES
from genomsi.frozen.format2.reads.qualities import QualityModel
from genomsi.frozen.format3.reads import qualities as format3
from genomsi.frozen.format3.reads.softmax import ESCAPE
from genomsi.frozen.format4 import counts, softmax
from genomsi.frozen.format4.rans import SLOT_BITS, SliceCoder, require_end, slice_decoder
from genomsi.frozen.format4.reads import graded
from genomsi.frozen.format4.tracks import TRACKS, WIDTHS, collected, steps_for

NEW_GRADES, INHERITED_GRADES = b"\6", b"\7"
_PRIOR_WEIGHT = 16


class Method(enum.IntEnum):
    """All but the first are counts, and name the detail that they go by."""

    SOFTMAX = 0
    BASES = 1
    HOMOPOLYMER = 2
    EARLY_CYCLE = 3
    CYCLE = 4


class Grades(NamedTuple):
    method: Method
    values: bytes  # the qualities of the symbols from 1 on
    learnt: softmax.Softmax | counts.Counts

    def symbols(self) -> Bytes:
        """By quality."""
        table = np.zeros(256, np.uint8)
        table[list(self.values)] = np.arange(1, len(self.values) + 1)
        return table


AnyQualityModel: TypeAlias = format3.AnyQualityModel | Grades


def for_format3(inherited: AnyQualityModel) -> format3.AnyQualityModel:
    return QualityModel() if isinstance(inherited, Grades) else inherited


def read_grades(fields: FieldReader, inherited: AnyQualityModel) -> Grades:
    """The model to start from, in a copy of its own."""
    if fields.take(1) == INHERITED_GRADES:
        if not isinstance(inherited, Grades):
            raise ArchiveError("the values of the qualities are impossible")
        return inherited._replace(learnt=inherited.learnt.copy(fields.varint(0xFF)))
    method, values = Method(fields.varint(max(Method))), fields.string()
    levels = fields.take(len(values) + 1)
    is_known = 0 < len(values) <= VALUES and LOWEST <= min(values) <= max(values) < LOWEST + VALUES
    if not is_known or max(levels) > SLOT_BITS:
        raise ArchiveError("the values of the qualities are impossible")
    width = next(width for width in WIDTHS if width > len(values))
    if method == Method.SOFTMAX:
        return Grades(method, values, softmax.new_softmax(width, graded.FIRSTS, levels))
    families, rows = min(width, graded.GRADES), graded.LEVELS * graded.DETAILS
    return Grades(method, values, counts.new_counts(width, families, rows, levels, _PRIOR_WEIGHT))


def code_grades(coder: SliceCoder, model: Grades, lengths: Ints, calls: Bytes, symbols: Bytes) -> int:
    """Code symbols that are dealt out, or fill them in. Returns the coder's cursor."""
    tracks = graded.tracks_of(lengths, calls, symbols)
    if isinstance(model.learnt, softmax.Softmax):
        return graded.code_by_softmax(coder, model.learnt, softmax.new_step(model.learnt, graded.FIRSTS), tracks)
    scale = (graded.LEVELS << 8) // (len(model.values) + 1)
    return graded.code_by_counts(coder, model.learnt, np.zeros(TRACKS, np.uint32), tracks, scale, model.method - 1)


def decode_qualities(
    data: bytes, lengths: Ints, calls: Bytes, inherited: AnyQualityModel
) -> tuple[Bytes, AnyQualityModel]:
    """Those of consecutive reads of these lengths, and the model as they have trained it."""
    if not (count := int(lengths.sum())):
        return np.empty(0, np.uint8), inherited
    if data[:1] not in (NEW_GRADES, INHERITED_GRADES):
        return format3.decode_qualities(data, lengths, calls, for_format3(inherited))
    fields, symbols = FieldReader(data), np.zeros(TRACKS * steps_for(count), np.uint8)
    model, escaped = read_grades(fields, inherited), np.frombuffer(fields.string(), np.uint8)
    coder = slice_decoder(fields.rest())
    require_end(coder, code_grades(coder, model, lengths, calls, symbols))
    qualities = collected(symbols, count, np.array([ESCAPE, *model.values.ljust(255, model.values[-1:])], np.uint8))
    places = np.flatnonzero(qualities == ESCAPE)
    if len(places) != len(escaped) or ((escaped < LOWEST) | (escaped >= LOWEST + VALUES)).any():
        raise ArchiveError("a quality is impossible")
    qualities[places] = escaped
    return qualities, model
