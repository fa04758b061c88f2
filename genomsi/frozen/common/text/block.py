"""A stretch of FASTA or FASTQ text taken apart, such that it can be put together again exactly.

Implements "Lines" in docs/format-sequence.md.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, TypeAlias

import numpy as np

from genomsi.arrays import Bytes, Ints, Rows, int_fields
from genomsi.errors import ArchiveError, RoomError
from genomsi.jit.bits import VECTOR_BYTES, as_word, copy_vector, low_bits
from genomsi.jit.kernels import helper, inlined, kernel

# `count` lines in a row, each some content and then the same filler. Only residues and qualities have a `width`.
LINES = int_fields("kind", "width", "filler", "count")
LineRows: TypeAlias = Annotated[Rows, LINES]
RESIDUES, QUALITIES, TITLE, COMMENT, PLUS, PLUS_TITLE = range(6)

# Filler is what separates content. It is held as a count of spaces, above up to ten octal digits
# for what follows them, the first symbol in the lowest.
NEWLINE, BYTE_ORDER_MARK = 1, 7
_FILLER_DIGITS = 10
SPACES_SHIFT = 3 * _FILLER_DIGITS
_FILLER_BYTES = np.frombuffer(b"\0\n\r \t\f\x1a\xef", np.uint8)
_FILLER_OF_BYTE = np.zeros(256, np.uint8)
_FILLER_OF_BYTE[_FILLER_BYTES] = np.arange(8)


@dataclass(frozen=True)
class Outline:
    """All of a block but its residues and qualities."""

    titles: bytes  # each without its > or @, and ended by \n
    comments: bytes  # other lines that are kept as they are, each ended by \n
    lines: Rows

    @property
    def nbytes(self) -> int:
        return len(self.titles) + len(self.comments) + self.lines.nbytes

    @cached_property
    def lengths(self) -> Ints:
        """Residues per piece of a record. Piece 0 ends the last block's record, and title i starts piece i + 1."""
        kinds = self.lines["kind"]
        residues = np.where(kinds == RESIDUES, self.lines["width"] * self.lines["count"], 0)
        totals = np.concatenate(([0], np.cumsum(residues)))
        return np.diff(totals[np.concatenate(([0], np.flatnonzero(kinds == TITLE), [len(kinds)]))])


@dataclass(frozen=True)
class TextBlock:
    outline: Outline
    residues: Bytes  # and 64 spare bytes
    qualities: Bytes  # empty for FASTA
    size: int  # of the text


@inlined
def filler_at(text: Bytes, position: int, size: int) -> int:
    """The filler digit for the symbol at this position, or 0 for content."""
    digit = as_word(_FILLER_OF_BYTE[text[position]])
    if digit == BYTE_ORDER_MARK and not (
        position + 3 <= size and text[position + 1] == 0xBB and text[position + 2] == 0xBF
    ):
        return 0
    return digit


@inlined
def put_line(lines: Rows, count: int, kind: int, width: int, text: Bytes, position: int, size: int) -> tuple[int, int]:
    """Note a line whose content ends at `position`. Returns the new count of rows, and where the filler ends."""
    filler = digits = 0
    while position < size and text[position] == 0x20:
        filler, position = filler + (1 << SPACES_SHIFT), position + 1
    while position < size and digits < _FILLER_DIGITS:
        digit = filler_at(text, position, size)
        if digit == 0:
            break
        filler |= digit << 3 * digits
        digits += 1
        position += 3 if digit == BYTE_ORDER_MARK else 1
    if count and kind <= QUALITIES:
        last = lines[count - 1]
        if last.width == width and last.filler == filler and last.kind == kind:
            last.count += 1
            return count, position
    if count == len(lines):
        raise RoomError("there are too many lines")
    row = lines[count]
    row.kind, row.width, row.filler, row.count = kind, width, filler, 1
    return count + 1, position


@helper
def line_end(text: Bytes, position: int, size: int) -> int:
    while position < size and text[position] != 0x0A and text[position] != 0x0D:
        position += 1
    return position


@helper
def keep_line(text: Bytes, start: int, stop: int, kept: Bytes, count: int) -> int:
    """Append a title or comment to `kept[:count]`, and return the new count."""
    for index in range(stop - start):
        kept[count + index] = text[start + index]
    kept[count + stop - start] = 0x0A
    return count + stop - start + 1


@inlined
def copy_bytes(target: Bytes, position: int, source: Bytes, start: int, count: int) -> None:
    """Both arrays need 64 bytes to spare."""
    done = 0
    while done < count:
        copy_vector(target, position + done, source, start + done)
        done += VECTOR_BYTES


@helper
def _kept_length(kept: Bytes, start: int) -> int:
    stop = start
    while stop < len(kept) - VECTOR_BYTES and kept[stop] != 0x0A:
        stop += 1
    return stop - start


@kernel
def _render(lines: LineRows, sources: tuple[Bytes, Bytes, Bytes, Bytes], marker: int, out: Bytes) -> int:
    """Fill `out` with the text that `lines` describe, from `sources`, which are by kind of line.

    Returns the size of the text, or -1 if the parts do not fit together.
    """
    residues = qualities = titles = comments = last_title = position = 0
    size = len(out) - VECTOR_BYTES
    for row in lines:
        source, start, width, prefix = sources[RESIDUES], 0, row.width, 0
        if row.kind == RESIDUES:
            start, residues = residues, residues + width * row.count
        elif row.kind == QUALITIES:
            source, start, qualities = sources[QUALITIES], qualities, qualities + width * row.count
        elif row.kind == COMMENT:
            source, start, width = sources[COMMENT], comments, _kept_length(sources[COMMENT], comments)
            comments += width + 1
        elif row.kind == PLUS:
            prefix = 0x2B
        else:
            last_title = titles if row.kind == TITLE else last_title
            source, start, width = sources[TITLE], last_title, _kept_length(sources[TITLE], last_title)
            titles, prefix = last_title + width + 1, marker if row.kind == TITLE else 0x2B
        if start + width * row.count > len(source) - VECTOR_BYTES:
            return -1
        is_plain = row.filler == NEWLINE and not prefix and position + (width + 1) * row.count <= size
        for line in range(row.count if is_plain else 0):  # the next loop, less its branches
            copy_bytes(out, position, source, start + line * width, width)
            out[np.uint64(position + width)] = 0x0A
            position += width + 1
        for line in range(0 if is_plain else row.count):
            spaces, filler = row.filler >> SPACES_SHIFT, row.filler & low_bits(SPACES_SHIFT)
            if position + width + spaces > size:
                return -1
            out[position] = prefix
            position += 1 if prefix else 0
            copy_bytes(out, position, source, start + line * width, width)
            position += width
            for _ in range(spaces):
                out[position] = 0x20
                position += 1
            while filler:
                out[position] = _FILLER_BYTES[filler & 7]
                if filler & 7 == BYTE_ORDER_MARK:
                    out[position + 1], out[position + 2] = 0xBB, 0xBF
                    position += 2
                position += 1
                filler >>= 3
    return position


def padded(data: bytes | Bytes) -> Bytes:
    """A copy with the 64 spare bytes that kernels may read past the end."""
    return np.concatenate((np.frombuffer(data, np.uint8), np.zeros(VECTOR_BYTES, np.uint8)))


def render(block: TextBlock, is_fastq: bool) -> Bytes:
    """The text that the block was parsed from."""
    outline, out = block.outline, np.empty(block.size + VECTOR_BYTES, np.uint8)
    sources = block.residues, padded(block.qualities), padded(outline.titles), padded(outline.comments)
    if _render(outline.lines, sources, ord("@" if is_fastq else ">"), out) != block.size:
        raise ArchiveError("the lines do not add up to the text")
    return out[: block.size]
