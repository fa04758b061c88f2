"""Cutting FASTQ into blocks without parsing it, which works wherever records are plainly of four lines."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from genomsi import limits
from genomsi.arrays import Bytes
from genomsi.fastx.direct import DirectFile
from genomsi.fastx.fastq import next_block, parse_block
from genomsi.fastx.inputs import TextInput
from genomsi.frozen.common.text.block import TextBlock
from genomsi.jit.bits import bytes_matching, trailing_zeros
from genomsi.jit.kernels import inlined, kernel
from genomsi.runtime.workers import Workers

_AT, _PLUS = b"@+"
_BEFORE_RECORD = re.compile(rb"\n(?=@.*\n.*\n\+)")  # qualities may start with @ too, but bases never with +
_TAIL_BYTES = 1 << 16


class _Skimmed(NamedTuple):
    text: Bytes
    size: int
    records: int


@inlined
def _next_line(text: Bytes, position: int, size: int) -> int:
    """Where the line after this one starts; beyond `size` if there is none."""
    while position < size:
        newlines = bytes_matching(text, position, 0xFF, 0x0A)
        position += trailing_zeros(newlines)
        if newlines:
            break
    return position + 1


@kernel
def _skim(text: Bytes, size: int, at_end: bool) -> tuple[int, int]:
    """The size and count of the whole records, if all are plainly of four lines. Otherwise the size is 0."""
    cut = records = 0
    while cut < size:
        bases = _next_line(text, cut, size)
        plus = _next_line(text, bases, size)
        qualities = _next_line(text, plus, size)
        stop = _next_line(text, qualities, size)
        if stop >= size + at_end:  # it may go on beyond this buffer
            return 0 if at_end else cut, records
        if text[cut] != _AT or text[bases] == _PLUS or text[plus] != _PLUS or plus - bases != stop - qualities:
            return 0, 0
        if stop < size and text[stop] != _AT:
            return 0, 0
        cut, records = stop, records + 1
    return cut, records


def count_plain_records(text: Bytes, size: int) -> int:
    """Those of a whole file, if it is nothing but records of four lines, each with its newline. Otherwise 0."""
    cut, records = _skim(text, size, True)
    return records if cut == size else 0


def _skimmed(text: Bytes, size: int) -> _Skimmed:
    return _Skimmed(text, *_skim(text, size, size < limits.BLOCK_BYTES))


def _likely_starts(file: DirectFile) -> Iterator[int]:
    """Of the next block and those after it, each told from the last bytes of the one before."""
    start, tail_bytes = file.offset, min(_TAIL_BYTES, limits.BLOCK_BYTES)
    while True:
        yield start
        start += limits.BLOCK_BYTES - tail_bytes
        tail, size = file.read(start, tail_bytes)
        if size < tail_bytes or not (newline := _BEFORE_RECORD.search(tail[:size].data)):
            return
        start += newline.end() + _skim(tail[newline.end() :], size - newline.end(), False)[0]


def _skim_by_workers(file: DirectFile, workers: Workers) -> Iterator[_Skimmed]:
    """Wrapped qualities can look like records, so a start counts only once the block before is seen to end there."""

    def skim_at(start: int) -> tuple[int, _Skimmed]:
        return start, _skimmed(*file.read(start, limits.BLOCK_BYTES))

    while True:
        for start, block in workers.map(skim_at, _likely_starts(file)):
            if start != file.offset:
                break
            if not block.size:
                return
            file.consume(block.size, block.text)
            yield block


def _skim_in_order(source: TextInput) -> Iterator[_Skimmed]:
    while (block := _skimmed(*source.peek(limits.BLOCK_BYTES))).size:
        source.consume(block.size)
        yield block


def cut_blocks(source: TextInput) -> Iterator[Callable[[], TextBlock]]:
    """Cut the input into blocks, and yield for each a call that parses it, for any thread to make.

    Only a block with wrapped or otherwise unusual records has to be parsed here.
    """
    file, lines_before = source.direct(), 0
    while True:
        for block in _skim_by_workers(file, source.workers) if file else _skim_in_order(source):
            yield partial(parse_block, source.label, block.text, block.size, True, 0, lines_before)
            lines_before += 4 * block.records
        if not (found := next_block(file or source, 0, lines_before)):
            return
        parsed, lines_before = found
        yield parsed
