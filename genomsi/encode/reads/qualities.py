"""Choosing a model of qualities."""

import numpy as np

from genomsi.arrays import Bytes, Ints, offsets_of
from genomsi.encode.settings import Settings
from genomsi.frozen.common.coding.range_coder import encoder, finish
from genomsi.frozen.container.entries import Level
from genomsi.frozen.container.fields import FieldReader, string
from genomsi.frozen.format2.reads import qualities as format2
from genomsi.frozen.format2.reads.binned import MOST_BINS
from genomsi.frozen.format2.reads.qualities import QualityModel
from genomsi.frozen.format3.reads.qualities import (
    INHERITED_SOFTMAX,
    NEW_SOFTMAX,
    for_format2,
    read_softmax,
)
from genomsi.frozen.format3.reads.qualities import AnyQualityModel as EarlierModel
from genomsi.frozen.format3.reads.softmax import ESCAPE, SYMBOLS, Softmax, code_softmax
from genomsi.frozen.format4.rans import SLOT_BITS, finish_slices, slice_encoder
from genomsi.frozen.format4.reads.graded import DETAILS
from genomsi.frozen.format4.reads.qualities import (
    INHERITED_GRADES,
    NEW_GRADES,
    AnyQualityModel,
    Grades,
    Method,
    code_grades,
    for_format3,
    read_grades,
)
from genomsi.frozen.format4.tracks import WIDTHS, dealt_out

_SAMPLED = 1 << 16
_FEW_VALUES = 16  # up to this many, format 2's models are as quick, and smaller
_MOST_BYTES_PER_QUALITY = 8
_TRIED_QUALITIES = 1 << 17


def first_lengths(lengths: Ints, bases: int) -> Ints:
    """Those of the reads within so many bases, the last of them cut short."""
    return np.trim_zeros(np.diff(np.minimum(offsets_of(lengths), bases)), "b")


def _sample(qualities: Bytes) -> Bytes:
    return qualities[:: len(qualities) // _SAMPLED | 1]


def _softmax_header(qualities: Bytes, inherited: EarlierModel, settings: Settings) -> bytes | None:
    """For format 3's softmax, or None if the qualities do not suit it."""
    sample = _sample(qualities)
    counts, most_escaped = np.bincount(sample, minlength=256), settings.escaped_qualities * len(sample)
    if isinstance(inherited, Softmax) and counts[inherited.symbols == ESCAPE].sum() <= 4 * most_escaped:
        return INHERITED_SOFTMAX
    values = np.sort(np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), SYMBOLS - 1)])
    escaped = len(sample) - counts[values].sum()
    if len(values) <= _FEW_VALUES or escaped > most_escaped or for_format2(inherited).tree:
        return None
    levels = ((int(count) * len(qualities) // len(sample) + 1).bit_length() for count in (escaped, *counts[values]))
    return NEW_SOFTMAX + string(bytes(values.tolist())) + bytes(levels)


def _encode_as_before_4(
    qualities: Bytes, lengths: Ints, calls: Bytes, inherited: EarlierModel, settings: Settings
) -> tuple[bytes, EarlierModel]:
    choices: list[tuple[bytes, EarlierModel]] = []
    if header := _softmax_header(qualities, inherited, settings):
        model, coder = read_softmax(FieldReader(header), inherited), encoder(_MOST_BYTES_PER_QUALITY * len(qualities))
        code_softmax(coder, model, lengths, calls, qualities.copy())
        choices.append((header + finish(coder), model))
    if not header or (settings.level == Level.BEST and header != INHERITED_SOFTMAX):
        choices.append(format2.encode_qualities(qualities, lengths, calls, for_format2(inherited)))
    return min(choices, key=lambda choice: len(choice[0]))


def _encode_grades(
    header: bytes, qualities: Bytes, lengths: Ints, calls: Bytes, inherited: AnyQualityModel
) -> tuple[bytes, Grades]:
    model = read_grades(FieldReader(header), inherited)
    symbols = dealt_out(qualities, table := model.symbols())
    escaped = b"" if symbols.all() else qualities.tobytes().translate(None, bytes(np.flatnonzero(table).tolist()))
    code_grades(coder := slice_encoder(len(symbols)), model, lengths, calls, symbols)
    return header + string(escaped) + finish_slices(coder), model


def _new_grades(qualities: Bytes, lengths: Ints, calls: Bytes, counts: Ints, settings: Settings) -> bytes:
    """The header for the narrowest model that has nearly all values, and the method that suits the first reads."""
    common = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    most_escaped = settings.escaped_grades * counts.sum()
    values = np.sort(common[: next(width for width in WIDTHS if counts[common[width - 1 :]].sum() <= most_escaped) - 1])
    shares = (counts.sum() - counts[values].sum(), *counts[values])
    levels = bytes(min(int(3 * counts.max() // (2 * share + 2) | 1).bit_length() - 1, SLOT_BITS) for share in shares)

    def header(method: Method) -> bytes:
        return NEW_GRADES + bytes([method]) + string(bytes(values.tolist())) + levels

    if settings.level != Level.FAST:
        return header(Method.SOFTMAX)
    first = first_lengths(lengths, _TRIED_QUALITIES)
    is_short = lengths.max() <= 5 * DETAILS
    other = Method.HOMOPOLYMER if lengths.max() > 32 * DETAILS else Method.EARLY_CYCLE if is_short else Method.CYCLE
    tried = qualities[:_TRIED_QUALITIES], first, calls, QualityModel()
    return min(header(Method.BASES), header(other), key=lambda each: len(_encode_grades(each, *tried)[0]))


def encode_qualities(
    qualities: Bytes, lengths: Ints, calls: Bytes, inherited: AnyQualityModel, settings: Settings, is_trainer: bool
) -> tuple[bytes, AnyQualityModel]:
    """Code the qualities of consecutive reads of these lengths. Also returns the model as they have trained it."""
    counts = np.bincount(_sample(qualities), minlength=256)
    is_binned = np.count_nonzero(counts) <= MOST_BINS and counts.max() >= format2.USUAL_SHARE * counts.sum()
    if isinstance(inherited, Grades) and not is_binned:
        escaped = counts[inherited.symbols() == ESCAPE].sum()
        if escaped <= 4 * settings.escaped_grades * counts.sum():
            return _encode_grades(
                INHERITED_GRADES + bytes([0 if is_trainer else settings.rest]), qualities, lengths, calls, inherited
            )
    if is_binned or len(qualities) < settings.fewest_in_tracks:
        return _encode_as_before_4(qualities, lengths, calls, for_format3(inherited), settings)
    header = _new_grades(qualities, lengths, calls, counts, settings)
    return _encode_grades(header, qualities, lengths, calls, inherited)


def estimated_size(qualities: Bytes, lengths: Ints, calls: Bytes, settings: Settings) -> int:
    """Of the stream, from that of the first reads."""
    if not len(tried := qualities[:_TRIED_QUALITIES]):
        return 0
    data = encode_qualities(tried, first_lengths(lengths, len(tried)), calls, QualityModel(), settings, False)[0]
    return len(data) * len(qualities) // len(tried)
