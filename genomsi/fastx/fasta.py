"""FASTA text to blocks. Any bytes parse: what is not filler, a title or a comment is a residue."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from genomsi import limits
from genomsi.arrays import Bytes, copied, scratch, sparingly
from genomsi.errors import InputError
from genomsi.fastx.direct import DirectFile
from genomsi.fastx.inputs import TextInput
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
    put_line,
)
from genomsi.jit.bits import VECTOR_BYTES, bytes_below, bytes_matching, copy_vector, least, low_bits, trailing_zeros
from genomsi.jit.kernels import inlined, kernel

_HEADER, _SEMICOLON, _HASH = b">;#"
_LONG_LINE = 1 << 16
_TITLE_OR_COMMENT = re.compile(rb">|(?:^|(?<=[\r\n \t\f\x1a])|(?<=\xef\xbb\xbf))[;#]")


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


def _after_last_line(text: bytes) -> int:
    return max(text.rfind(b"\n"), text.rfind(b"\r")) + 1


def _cut(buffer: Bytes, size: int) -> int:
    """Where to end a block: after a line, or inside a long line of residues. 0 if one header or comment fills it."""
    tail = max(size - _LONG_LINE, 0)
    if line_start := _after_last_line(buffer[tail:size].tobytes()):
        return tail + line_start
    text = buffer[:size].tobytes()
    line_start = _after_last_line(text)
    has_mark = any(text.find(byte, line_start) >= 0 for byte in b">;#")  # far quicker than the search
    if has_mark and (mark := _TITLE_OR_COMMENT.search(text, line_start)):
        return mark.start()
    # The next block must not start with what would read as a comment there, nor inside a byte-order mark.
    return max(len(text.rstrip(b";#\xbb\xbf")) - 1, 0) or size


def _cut_unread(file: DirectFile) -> int:
    """As `_cut`, from the block's last bytes alone. 0 if those do not tell."""
    if file.size - file.offset < limits.BLOCK_BYTES:
        return max(file.size - file.offset, 0)
    skipped = max(limits.BLOCK_BYTES - _LONG_LINE, 0)
    tail, size = file.read(file.offset + skipped, limits.BLOCK_BYTES - skipped)
    line_start = _after_last_line(tail[:size].tobytes())
    return line_start and skipped + line_start


def _read_and_parse(read: Callable[[], Bytes], size: int) -> TextBlock:
    return parse(read(), size)


def read_blocks(source: TextInput) -> Iterator[Callable[[], TextBlock]]:
    """Cut the input into blocks, and yield for each a call that parses it, for any thread to make."""
    wanted, file = limits.BLOCK_BYTES, source.direct()
    while True:
        if file and file.is_dealt():
            return
        if file and wanted == limits.BLOCK_BYTES and (cut := _cut_unread(file)):
            yield partial(_read_and_parse, file.claim(cut), cut)
            continue
        text, size = (file or source).peek(wanted)
        if size == 0:
            return
        cut = size if size < wanted else _cut(text, size)
        if cut:
            (file or source).consume(cut)
            wanted = limits.BLOCK_BYTES
            yield partial(parse, text, cut)
        elif wanted < limits.MAX_RECORD_BYTES:
            wanted = min(2 * wanted, limits.MAX_RECORD_BYTES)
        else:
            raise InputError(f"{source.label}: a header or comment is longer than {limits.MAX_RECORD_BYTES >> 20} MiB")
