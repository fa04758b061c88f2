"""FASTA text taken apart. Any bytes parse: what is not filler, a title or a comment is a residue.

Implements the grammar under "The reference" in docs/format.md, which shared blocks of genes follow too.
"""

import numpy as np

from genomsi.arrays import Bytes, copied, scratch, sparingly
from genomsi.frozen.common.text.block import (
    COMMENT,
    LINES,
    NEWLINE,
    RESIDUES,
    TITLE,
    LineRows,
    Outline,
    TextBlock,
    filler_at,
    keep_line,
    line_end,
    padded,
    put_line,
)
from genomsi.jit.bits import VECTOR_BYTES, bytes_below, bytes_matching, copy_vector, least, low_bits, trailing_zeros
from genomsi.jit.kernels import inlined, kernel

_HEADER, _SEMICOLON, _HASH = b">;#"


@inlined
def _unusual(text: Bytes, position: int) -> int:
    """Which of 64 bytes may end a line of residues."""
    marks = bytes_matching(text, position, 0xFF, _HEADER) | bytes_matching(text, position, 0xFF, 0xEF)
    return bytes_below(text, position, 0x21) | marks


@inlined
def _copy_like_lines(text: Bytes, position: int, size: int, width: int, residues: Bytes, filled: int) -> int:
    """Copy, and count, the lines of `width` residues that each end in a newline and lie between two letters."""
    lines, whole = 0, (width - 1) & -VECTOR_BYTES
    in_last = low_bits(width - whole)
    if position < size and text[position] < 0x41:
        return 0
    while position + width + 1 < size:
        end = np.uint64(position + width)
        if text[end] != 0x0A or not 0x41 <= text[end + np.uint64(1)] < 0x7B:
            break
        unusual, done = _unusual(text, position + whole) & in_last, 0
        while done < whole:
            unusual |= _unusual(text, position + done)
            copy_vector(residues, filled + done, text, position + done)
            done += VECTOR_BYTES
        copy_vector(residues, filled + whole, text, position + whole)
        if unusual:
            break
        position, filled, lines = position + width + 1, filled + width, lines + 1
    return lines


@kernel
def _parse(
    text: Bytes, size: int, residues: Bytes, titles: Bytes, comments: Bytes, lines: LineRows
) -> tuple[int, int, int, int]:
    """Fill the four outputs and return how much of each was used."""
    position = residue_count = title_bytes = comment_bytes = line_count = 0
    while position < size:
        kind, start, first = RESIDUES, position, text[position]
        if first == _HEADER:  # even in the middle of a line, where `cat` leaves it
            kind, position = TITLE, line_end(text, start, size)
            title_bytes = keep_line(text, start + 1, position, titles, title_bytes)
        elif first == _SEMICOLON or first == _HASH:  # noqa: SIM109
            kind, position = COMMENT, line_end(text, start, size)
            comment_bytes = keep_line(text, start, position, comments, comment_bytes)
        else:
            while position < size:
                copy_vector(residues, residue_count + position - start, text, position)
                unusual = _unusual(text, position)
                position = least(position + trailing_zeros(unusual), size)
                if unusual and position < size:
                    if text[position] == _HEADER or filler_at(text, position, size):
                        break
                    position += 1
        width = position - start if kind == RESIDUES else 0
        residue_count += width
        line_count, position = put_line(lines, line_count, kind, width, text, position, size)
        last = lines[line_count - 1]
        if width and last.count > 1 and last.filler == NEWLINE:
            more = _copy_like_lines(text, position, size, width, residues, residue_count)
            last.count += more
            position, residue_count = position + more * (width + 1), residue_count + more * width
    return residue_count, title_bytes, comment_bytes, line_count


def parse(text: Bytes, size: int) -> TextBlock:
    """Parse `text[:size]`, which has 64 bytes to spare."""
    residues = np.empty(size + VECTOR_BYTES, np.uint8)

    def fill(rows: int) -> TextBlock:
        lines, titles, comments = scratch((rows, LINES), (size + 1, np.uint8), (size + 1, np.uint8))
        counts = _parse(text, size, residues, titles, comments, lines)
        outline = Outline(titles[: counts[1]].tobytes(), comments[: counts[2]].tobytes(), copied(lines[: counts[3]]))
        return TextBlock(outline, residues[: counts[0] + VECTOR_BYTES], np.empty(0, np.uint8), size)

    return sparingly(fill, size + 1)


def parsed(text: bytes | Bytes) -> TextBlock:
    return parse(padded(text), len(text))
