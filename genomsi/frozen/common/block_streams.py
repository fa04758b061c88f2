"""The streams that several codecs have in common. Each `encode_*` has its `decode_*` beside it.

Implements "Lines" and "Marks" in docs/format-sequence.md, and "Names" in docs/format-text.md.
"""

from collections.abc import Callable

import numpy as np
import xxhash

from genomsi.arrays import Ints, Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.common.edits.novel import decode_novel, decode_plain, encode_novel, encode_plain
from genomsi.frozen.common.sequence.planes import Planes, new_planes, words_for
from genomsi.frozen.common.sequence.residues import SYMBOL_RUN
from genomsi.frozen.common.text.block import COMMENT, TITLE, Outline
from genomsi.frozen.common.text.lines import decode_lines, encode_lines
from genomsi.frozen.common.text.marks import decode_mask, decode_symbols, encode_mask, encode_symbols
from genomsi.frozen.common.text.names import decode_names, encode_names
from genomsi.frozen.container.streams import Stream, Streams

NO_INTS: Ints = np.empty(0, np.int64)
NO_SYMBOLS: Rows = np.empty(0, SYMBOL_RUN)
# Case is tied to the reference's masking only for a real saving, since another masking then cannot restore it.
_WORTHWHILE_BYTES = 64
_WORTHWHILE_SHARE = 0.2


def planes_check(planes: Planes, bases: int) -> int:
    return xxhash.xxh3_64_intdigest(planes[: 2 * words_for(bases)].data) & 0xFFFFFFFF


def encode_layout(outline: Outline, size: int, weights: Rows | None = None) -> Streams:
    """All of an outline but its titles."""
    return {
        Stream.LINES: encode_lines(outline.lines, outline.titles, size, weights),
        Stream.COMMENTS: encode_names(outline.comments),
    }


def decode_layout(streams: Streams, titles: bytes, size: int, bases: int, weights: Rows | None = None) -> Outline:
    lines = decode_lines(streams[Stream.LINES], titles, size, weights)
    if np.count_nonzero(lines["kind"] == TITLE) != titles.count(b"\n"):
        raise ArchiveError("the records are not as many as declared")
    comments = decode_names(streams[Stream.COMMENTS], int(np.count_nonzero(lines["kind"] == COMMENT)), size + 1)
    outline = Outline(titles, comments, lines)
    if outline.lengths.sum() != bases:
        raise ArchiveError("the bases are not as many as declared")
    return outline


def encode_slot(pool: Planes, start: int, stop: int) -> Streams:
    """The novel bases `start:stop` of the pool."""
    if not (count := stop - start):
        return {}
    planes = new_planes(count)
    planes[: 2 * words_for(count)] = pool[start // 32 :][: 2 * words_for(count)]
    modelled, plain = encode_novel(planes, count), encode_plain(planes, count)
    return {Stream.NOVEL: modelled} if len(modelled) < len(plain) else {Stream.NOVEL_PLAIN: plain}


def decode_slot(streams: Streams, pool: Planes, start: int, stop: int) -> None:
    if count := stop - start:
        plain = streams[Stream.NOVEL_PLAIN]
        planes = decode_plain(plain, count) if plain else decode_novel(streams[Stream.NOVEL], count)
        pool[start // 32 :][: 2 * words_for(count)] = planes[: 2 * words_for(count)]


def encode_symbol_runs(symbols: Rows, bases: int) -> Streams:
    return {Stream.SYMBOLS: encode_symbols(symbols, bases)} if len(symbols) else {}


def decode_symbol_runs(streams: Streams, bases: int) -> Rows:
    return decode_symbols(streams[Stream.SYMBOLS], bases) if streams[Stream.SYMBOLS] else NO_SYMBOLS.copy()


def encode_masks(
    lower_case: Ints, uracil: Ints, bases: int, reference_case: Callable[[], Ints] = NO_INTS.copy
) -> Streams:
    """Where the residues are in lower case, and where T is spelt U. `reference_case` gives the toggles to expect."""
    masks = {Stream.CASE: lower_case, Stream.URACIL: uracil}
    streams = {stream: encode_mask(toggles, NO_INTS, bases) for stream, toggles in masks.items() if len(toggles)}
    if (alone := len(streams.get(Stream.CASE, b""))) > _WORTHWHILE_BYTES and len(expected := reference_case()):
        following = encode_mask(lower_case, expected, bases)
        if alone - len(following) > max(_WORTHWHILE_BYTES, _WORTHWHILE_SHARE * alone):
            streams[Stream.CASE], streams[Stream.CASE_BY_REFERENCE] = b"", following
    return streams


def decode_masks(
    streams: Streams, bases: int, uppercase: bool, reference_case: Callable[[], Ints] = NO_INTS.copy
) -> tuple[Ints, Ints]:
    uracil = decode_mask(streams[Stream.URACIL], NO_INTS, bases) if streams[Stream.URACIL] else NO_INTS
    lower_case = NO_INTS
    if streams[Stream.CASE] and not uppercase:
        lower_case = decode_mask(streams[Stream.CASE], NO_INTS, bases)
    elif streams[Stream.CASE_BY_REFERENCE] and not uppercase:
        lower_case = decode_mask(streams[Stream.CASE_BY_REFERENCE], reference_case(), bases)
    return lower_case, uracil
