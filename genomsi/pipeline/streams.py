"""One block to its streams and back. Each `encode_*` has its `decode_*` beside it."""

from typing import NamedTuple

import numpy as np
import xxhash

from genomsi.archive.directory import BlockEntry, Stream
from genomsi.arrays import Bytes, Ints, Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.edits.hints import quality_hints
from genomsi.frozen.edits.model import start_model
from genomsi.frozen.edits.novel import decode_novel, decode_plain, encode_novel, encode_plain
from genomsi.frozen.edits.walk import decode_edits, encode_edits
from genomsi.frozen.genomes.panel import Panel, join_known, split_known, visit
from genomsi.frozen.genomes.variants import decode_carried, encode_carried, site_hints
from genomsi.frozen.sequence.planes import Planes, words_for
from genomsi.frozen.sequence.projection import project
from genomsi.frozen.sequence.residues import SYMBOL_RUN, Marks
from genomsi.frozen.sequence.script import Script, Sources
from genomsi.frozen.text.block import COMMENT, TITLE, Outline
from genomsi.frozen.text.lines import decode_lines, encode_lines
from genomsi.frozen.text.marks import decode_mask, decode_symbols, encode_mask, encode_symbols
from genomsi.frozen.text.names import decode_names, encode_names
from genomsi.pipeline.lineage import Models
from genomsi.reference.loaded import LoadedReference

Streams = dict[Stream, bytes]
NO_INTS: Ints = np.empty(0, np.int64)
# Case is tied to the reference's masking only for a real saving, since another masking then cannot restore it.
_WORTHWHILE_BYTES = 64
_WORTHWHILE_SHARE = 0.2


class Mate(NamedTuple):
    """What the second reads of pairs take from the block of their first reads."""

    titles: bytes = b""
    exits: Ints = NO_INTS


class EditContext(NamedTuple):
    sources: Sources
    panel: Panel
    models: Models
    qualities: Bytes
    reference_size: int


def planes_check(planes: Planes, bases: int) -> int:
    return xxhash.xxh3_64_intdigest(planes[: 2 * words_for(bases)].data) & 0xFFFFFFFF


def encode_outline(outline: Outline, size: int, mate: Mate) -> Streams:
    return {
        Stream.TITLES: encode_names(outline.titles, mate.titles),
        Stream.LINES: encode_lines(outline.lines, outline.titles, size),
        Stream.COMMENTS: encode_names(outline.comments),
    }


def decode_outline(streams: Streams, block: BlockEntry, mate: Mate) -> Outline:
    titles = decode_names(streams[Stream.TITLES], block.records, block.size + 1, mate.titles)
    lines = decode_lines(streams[Stream.LINES], titles, block.size)
    if np.count_nonzero(lines["kind"] == TITLE) != block.records:
        raise ArchiveError("the records are not as many as declared")
    comments = decode_names(streams[Stream.COMMENTS], int(np.count_nonzero(lines["kind"] == COMMENT)), block.size + 1)
    outline = Outline(titles, comments, lines)
    if outline.lengths.sum() != block.bases:
        raise ArchiveError("the bases are not as many as declared")
    return outline


def encode_slot(planes: Planes, count: int) -> Streams:
    if not count:
        return {}
    modelled, plain = encode_novel(planes, count), encode_plain(planes, count)
    return {Stream.NOVEL: modelled} if len(modelled) < len(plain) else {Stream.NOVEL_PLAIN: plain}


def decode_slot(streams: Streams, count: int) -> Planes:
    plain = streams[Stream.NOVEL_PLAIN]
    return decode_plain(plain, count) if plain else decode_novel(streams[Stream.NOVEL], count)


def encode_script(script: Script, context: EditContext) -> Streams:
    """The edits; the segments are a stream apart."""
    streams, hints, panel = {}, quality_hints(context.qualities), context.panel
    if panel.size:
        visits = visit(panel, script.segments, context.reference_size)
        carried, script = split_known(script, panel, visits)
        streams[Stream.KNOWN_VARIANTS] = encode_carried(carried, panel, visits, context.models.extra)
        hints = site_hints(panel, visits, carried)
    streams[Stream.EDITS] = encode_edits(script, context.sources, hints, start_model(context.models.edits))
    return streams


def decode_script(streams: Streams, segments: Rows, context: EditContext) -> Script:
    hints, panel = quality_hints(context.qualities), context.panel
    if panel.size:
        visits = visit(panel, segments, context.reference_size)
        carried = decode_carried(streams[Stream.KNOWN_VARIANTS], panel, visits, context.models.extra)
        hints = site_hints(panel, visits, carried)
    script = decode_edits(streams[Stream.EDITS], segments, context.sources, hints, start_model(context.models.edits))
    return join_known(script, panel, visits, carried) if panel.size else script


def encode_marks(marks: Marks, script: Script, bases: int, reference: LoadedReference) -> Streams:
    streams = {}
    if len(marks.symbols):
        streams[Stream.SYMBOLS] = encode_symbols(marks.symbols, bases)
    if len(marks.uracil):
        streams[Stream.URACIL] = encode_mask(marks.uracil, NO_INTS, bases)
    if len(marks.lower_case):
        alone = streams[Stream.CASE] = encode_mask(marks.lower_case, NO_INTS, bases)
        if len(alone) > _WORTHWHILE_BYTES and len(reference.mask):
            following = encode_mask(marks.lower_case, project(script, reference.mask, bases), bases)
            if len(alone) - len(following) > max(_WORTHWHILE_BYTES, _WORTHWHILE_SHARE * len(alone)):
                streams[Stream.CASE], streams[Stream.CASE_BY_REFERENCE] = b"", following
    return streams


def decode_marks(streams: Streams, script: Script, bases: int, reference: LoadedReference, uppercase: bool) -> Marks:
    symbols = decode_symbols(streams[Stream.SYMBOLS], bases) if streams[Stream.SYMBOLS] else np.empty(0, SYMBOL_RUN)
    uracil = decode_mask(streams[Stream.URACIL], NO_INTS, bases) if streams[Stream.URACIL] else NO_INTS
    lower_case = NO_INTS
    if streams[Stream.CASE] and not uppercase:
        lower_case = decode_mask(streams[Stream.CASE], NO_INTS, bases)
    elif streams[Stream.CASE_BY_REFERENCE] and not uppercase:
        lower_case = decode_mask(streams[Stream.CASE_BY_REFERENCE], project(script, reference.mask, bases), bases)
    return Marks(symbols, lower_case, uracil)
