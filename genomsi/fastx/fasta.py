"""Cutting FASTA text into blocks."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from genomsi import limits
from genomsi.arrays import Bytes
from genomsi.errors import InputError
from genomsi.fastx.direct import DirectFile
from genomsi.fastx.inputs import TextInput
from genomsi.frozen.common.text.block import (
    TextBlock,
)
from genomsi.frozen.common.text.fasta import parse
from genomsi.frozen.limits import MAX_BLOCK_BYTES

_LONG_LINE = 1 << 16
_TITLE_OR_COMMENT = re.compile(rb">|(?:^|(?<=[\r\n \t\f\x1a])|(?<=\xef\xbb\xbf))[;#]")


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
        elif wanted < MAX_BLOCK_BYTES:
            wanted = min(2 * wanted, MAX_BLOCK_BYTES)
        else:
            raise InputError(f"{source.label}: a header or comment is longer than {MAX_BLOCK_BYTES >> 20} MiB")
