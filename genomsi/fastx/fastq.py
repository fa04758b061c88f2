"""FASTQ text to blocks of whole records. Records may be wrapped, so only parsing tells where one ends."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from genomsi import limits
from genomsi.arrays import Bytes, Row, Rows, copied, int_fields, scratch, sparingly
from genomsi.errors import InputError
from genomsi.fastx.direct import DirectFile
from genomsi.fastx.inputs import TextInput
from genomsi.frozen.common.text.block import (
    COMMENT,
    LINES,
    PLUS,
    PLUS_TITLE,
    QUALITIES,
    RESIDUES,
    TITLE,
    LineRows,
    Outline,
    TextBlock,
    copy_bytes,
    filler_at,
    keep_line,
    line_end,
    put_line,
)
from genomsi.frozen.limits import MAX_BLOCK_BYTES
from genomsi.jit.bits import VECTOR_BYTES, bytes_below, least, trailing_zeros
from genomsi.jit.kernels import helper, kernel

_AT, _PLUS, _HASH, _SEMICOLON = b"@+#;"
_WHOLE, _CUT_OFF, _NO_TITLE, _BAD_BASE, _BAD_QUALITY, _UNEQUAL = range(6)
_PROBLEMS = {
    _CUT_OFF: "the file is cut off: its last record is incomplete, or has fewer qualities than bases",
    _NO_TITLE: "expected a record starting with '@' (do the qualities and bases above differ in length?)",
    _BAD_BASE: "a space, an '@' or a non-text byte among the bases (is a '+' line missing?)",
    _BAD_QUALITY: "a quality outside the ASCII range '!' to '~'",
    _UNEQUAL: "the qualities and the bases of this record differ in length",
}
_COLOUR_SPACE = re.compile(rb"@.*\n[ACGTacgt](?P<colours>[0-4.]+)\r?\n\+.*\n(?P<qualities>[!-~]*)")
_NO_PRIMER_QUALITY = (
    "this is colour-space (SOLiD) FASTQ with no quality for the primer base, which genomsi does not store; "
    "put a '!' before each line of qualities"
)

# How far the text has been read and each output filled. `blamed` is the place to name in an error.
_TALLY = int_fields("position", "residues", "titles", "comments", "lines", "records", "blamed")


class _Parts(NamedTuple):
    residues: Bytes
    qualities: Bytes
    titles: Bytes
    comments: Bytes
    lines: LineRows


@helper
def _printable_end(text: Bytes, position: int, size: int) -> int:
    while position < size:
        unprintable = bytes_below(text, position, 0x21) | ~bytes_below(text, position, 0x7F)
        position += trailing_zeros(unprintable)
        if unprintable:
            break
    return least(position, size)


@helper
def _end_line(text: Bytes, size: int, lines: Rows, tally: Row, kind: int, width: int, stop: int) -> bool:
    """Note a line whose content ends at `stop`, and skip all filler. Returns whether nothing else was on the line."""
    tally.lines, position = put_line(lines, tally.lines, kind, width, text, stop, size)
    while position < size and filler_at(text, position, size):
        tally.lines, position = put_line(lines, tally.lines, RESIDUES, 0, text, position, size)
    tally.position = position
    return position == size or line_end(text, stop, position) < position


@helper
def _plus_line(text: Bytes, size: int, parts: _Parts, tally: Row, title: int, title_stop: int) -> None:
    start, stop = tally.position + 1, line_end(text, tally.position, size)
    kind = PLUS_TITLE if stop - start == title_stop - title else COMMENT
    for offset in range(stop - start if kind == PLUS_TITLE else 0):
        if text[start + offset] != text[title + offset]:
            kind = COMMENT
    if stop == start:
        kind = PLUS
    elif kind == COMMENT:
        tally.comments = keep_line(text, start - 1, stop, parts.comments, tally.comments)
    _end_line(text, size, parts.lines, tally, kind, 0, stop)


@helper
def _record(text: Bytes, size: int, parts: _Parts, tally: Row) -> int:
    title, title_stop = tally.position + 1, line_end(text, tally.position, size)
    tally.titles = keep_line(text, title, title_stop, parts.titles, tally.titles)
    _end_line(text, size, parts.lines, tally, TITLE, 0, title_stop)
    filled = tally.residues
    while tally.position < size and text[tally.position] != _PLUS:
        start = tally.blamed = tally.position
        width = _printable_end(text, start, size) - start
        copy_bytes(parts.residues, tally.residues, text, start, width)
        tally.residues += width
        if text[start] == _AT or not _end_line(text, size, parts.lines, tally, RESIDUES, width, start + width):
            return _BAD_BASE
    if tally.position == size:
        return _CUT_OFF
    _plus_line(text, size, parts, tally, title, title_stop)
    while filled < tally.residues:
        if tally.position == size:
            return _CUT_OFF
        start = tally.position
        width = _printable_end(text, start, size) - start
        alone = _end_line(text, size, parts.lines, tally, QUALITIES, width, start + width)
        if filled + width > tally.residues or (text[start] == _AT and not alone):  # it ran on into the next title
            tally.blamed = title
            return _UNEQUAL
        if not alone:
            tally.blamed = start
            return _BAD_QUALITY
        copy_bytes(parts.qualities, filled, text, start, width)
        filled += width
    return _WHOLE


@kernel
def _parse(
    text: Bytes, size: int, at_end: bool, most_records: int, parts: _Parts, tallies: Annotated[Rows, _TALLY]
) -> int:
    """Parse whole records. `tallies[0]` is left after the last of them; `tallies[1]` is where parsing stopped."""
    tally = tallies[1]
    if filler_at(text, 0, size):
        _end_line(text, size, parts.lines, tally, RESIDUES, 0, 0)
        tallies[0] = tally
    while tally.position < size and tally.records < most_records:
        start = tally.blamed = tally.position
        if text[start] == _AT:
            problem = _record(text, size, parts, tally)
            tally.records += 1
        elif text[start] == _HASH or text[start] == _SEMICOLON:
            stop, problem = line_end(text, start, size), _WHOLE
            tally.comments = keep_line(text, start, stop, parts.comments, tally.comments)
            _end_line(text, size, parts.lines, tally, COMMENT, 0, stop)
        else:
            problem = _NO_TITLE
        if not at_end and line_end(text, tally.position, size) == size:  # it may go on beyond this buffer
            break
        if problem != _WHOLE:
            return problem
        tallies[0] = tally
    return _WHOLE


def _count_lines(text: Bytes, size: int) -> int:
    return int(np.count_nonzero(text[:size] == 0x0A) or np.count_nonzero(text[:size] == 0x0D))


def _refusal(label: str, text: Bytes, size: int, tallies: Rows, problem: int, lines_before: int) -> InputError:
    cause, blamed = _PROBLEMS[problem], tallies[1]["blamed"]
    record = _COLOUR_SPACE.match(text[tallies[0]["position"] : size].tobytes())
    if record and len(record["colours"]) == len(record["qualities"]):
        cause, blamed = _NO_PRIMER_QUALITY, tallies[0]["position"]
    return InputError(f"{label}, line {lines_before + _count_lines(text, blamed) + 1}: {cause}")


def parse_block(label: str, text: Bytes, size: int, at_end: bool, most_records: int, lines_before: int) -> TextBlock:
    """The whole records at the start of the text, which may be none."""
    residues, qualities = (np.empty(size + VECTOR_BYTES, np.uint8) for _ in range(2))

    def fill(rows: int) -> TextBlock:
        lines, titles, comments = scratch((rows, LINES), (size + 1, np.uint8), (size + 1, np.uint8))
        parts, tallies = _Parts(residues, qualities, titles, comments, lines), np.zeros(2, _TALLY)
        if (problem := _parse(text, size, at_end, most_records or size, parts, tallies)) != _WHOLE:
            raise _refusal(label, text, size, tallies, problem, lines_before)
        cut, bases, title_bytes, comment_bytes, line_count, _, _ = tallies[0].item()
        outline = Outline(
            titles[:title_bytes].tobytes(), comments[:comment_bytes].tobytes(), copied(lines[:line_count])
        )
        return TextBlock(outline, residues[: bases + VECTOR_BYTES], qualities[:bases], cut)

    return sparingly(fill, size + 2)


def _parsed(block: TextBlock) -> TextBlock:
    return block


def next_block(
    source: TextInput | DirectFile, most_records: int, lines_before: int
) -> tuple[Callable[[], TextBlock], int] | None:
    """Parse and consume a block. Returns a call that gives it, and the count of lines up to its end."""
    wanted = limits.BLOCK_BYTES
    while True:
        text, size = source.peek(wanted)
        if size == 0:
            return None
        block = parse_block(source.label, text, size, size < wanted, most_records, lines_before)
        at_limit = wanted >= MAX_BLOCK_BYTES
        if block.size and (block.outline.titles.count(b"\n") >= most_records or size < wanted or at_limit):
            source.consume(block.size)
            return partial(_parsed, block), lines_before + _count_lines(text, block.size)
        if at_limit:
            limit = MAX_BLOCK_BYTES >> 20
            raise InputError(f"{source.label}, line {lines_before + 1}: a record is longer than {limit} MiB")
        wanted = min(2 * wanted, MAX_BLOCK_BYTES)


def read_blocks(source: TextInput, record_counts: Iterator[int]) -> Iterator[Callable[[], TextBlock]]:
    """Yield a call per block that returns it. The first blocks hold `record_counts` records, if those fit."""
    lines_before = 0
    while found := next_block(source, next(record_counts, 0), lines_before):
        parsed, lines_before = found
        yield parsed
