"""The last resort for FASTA that the models suit badly: its text under LZMA, as xz would have it."""

import lzma
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any

from genomsi.encode.interface import CodedBlock, Place, Writing
from genomsi.frozen.common.text.block import TextBlock, render
from genomsi.frozen.common.text.fasta import parsed
from genomsi.frozen.container.entries import BlockEntry, Counts
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.format3.genes.heads import PLAIN_FILTER, Head
from genomsi.frozen.limits import MAX_BLOCK_BYTES
from genomsi.runtime.workers import done

_SMALLEST_DICTIONARY = 1 << 12


def packed(text: bytes) -> bytes:
    options = PLAIN_FILTER | {"preset": 9, "dict_size": max(len(text), _SMALLEST_DICTIONARY)}
    return lzma.compress(text, lzma.FORMAT_RAW, filters=[options])


def _plain_block(text: bytes) -> CodedBlock:
    outline = parsed(text).outline
    head = Head(0, len(text), int(outline.lengths.sum()), len(outline.lengths) - 1, len(outline.titles), 0, 0)
    streams = {Stream.NOVEL_PLAIN: packed(text)}
    streams[Stream.RELATIVES] = head.to_bytes(streams)
    return CodedBlock(BlockEntry(head.size, head.bases, head.records, 0, 0, {}), streams, Counts(), 0)


class LzmaEncoder:
    def __init__(self, writing: Writing) -> None:
        self._workers = writing.workers
        self._latest: Future[Any] = done(None)

    def _add(self, text: bytearray) -> Future[CodedBlock]:
        """One at a time, as each takes ten times its size in memory."""
        self._latest = self._workers.submit(_plain_block, bytes(text), after=self._latest)
        text.clear()
        return self._latest

    def encode(self, blocks: Iterable[Callable[[], TextBlock]], _: Place) -> Iterator[Future[CodedBlock]]:
        """Joined into blocks as large as they may be, since each stands alone."""
        held = bytearray()
        for parse in blocks:
            more = render(parse(), is_fastq=False)
            if len(held) + len(more) > MAX_BLOCK_BYTES:
                yield self._add(held)
            held += more.data
        if held:
            yield self._add(held)
