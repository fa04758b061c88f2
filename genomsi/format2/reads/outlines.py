"""What decodes without the reference: a block's mates, outline and segments."""

import functools
import threading
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from genomsi.archive.entries import BlockId, Kind
from genomsi.archive.reader import ArchiveReader
from genomsi.arrays import Ints, Rows
from genomsi.errors import ArchiveError
from genomsi.format2.reads.layout import decode_read_layout
from genomsi.format2.reads.mates import Mates, decode_mates
from genomsi.format2.reads.titles import decode_titles
from genomsi.frozen.edits.segments import Bounds, decode_segments, record_exits
from genomsi.frozen.spacing import GUARD
from genomsi.frozen.streams import BODY_PART, OUTLINE_PART, Stream, Streams
from genomsi.frozen.text.block import Outline

Value = TypeVar("Value")

LONGEST_CHAIN = 2  # R2 takes places from R1, which may take its names from an index file
_CACHED_BLOCKS = 24


class Recent(Generic[Value]):
    """A function of blocks that keeps its latest results. Neighbours want the same mates at once; one makes them."""

    def __init__(self, make: Callable[[BlockId], Value]) -> None:
        self._slot = functools.lru_cache(_CACHED_BLOCKS)(
            lambda block: (threading.Lock(), functools.cache(functools.partial(make, block)))
        )

    def __call__(self, block: BlockId) -> Value:
        lock, made = self._slot(block)
        with lock:
            return made()


class _Head(NamedTuple):
    mates: Mates
    outline: Outline


class Outlines:
    def __init__(self, reader: ArchiveReader) -> None:
        self._reader = reader
        self._head, self.exits = Recent(self._decode_head), Recent(self._decode_exits)

    def _mate_sample(self, sample: int) -> int:
        samples, chain = self._reader.samples, [sample]
        while (mate := samples[chain[-1]].mate) is not None and len(chain) <= LONGEST_CHAIN + 1:
            chain.append(mate)
        if not 1 < len(chain) <= LONGEST_CHAIN + 1 or samples[chain[1]].kind == Kind.GENOME:
            raise ArchiveError(f"sample {samples[sample].name!r} has an impossible mate")
        return chain[1]

    def _decode_head(self, block: BlockId) -> _Head:
        def mate_block(number: int) -> BlockId:
            sample = self._mate_sample(block.sample)
            if number >= len(self._reader.samples[sample].blocks):
                raise ArchiveError("a block's mates are in a block that does not exist")
            return BlockId(sample, number)

        streams, entry = self._reader.streams(block, OUTLINE_PART), self._reader.entry(block)
        mates = decode_mates(streams[Stream.MATES], entry.records, lambda n: self._reader.entry(mate_block(n)).records)
        outlines = {number: self.outline(mate_block(number)) for number in reversed(mates.blocks)}
        titles = decode_titles(streams, entry.records, entry.size, mates, [outlines[n].titles for n in mates.blocks])
        mate_lengths = mates.gather(lambda number: outlines[number].lengths)
        return _Head(mates, decode_read_layout(streams, titles, entry.records, entry.size, entry.bases, mate_lengths))

    def _decode_exits(self, block: BlockId) -> Ints:
        return record_exits(self.segments(block), self.outline(block).lengths)

    def outline(self, block: BlockId) -> Outline:
        return self._head(block).outline

    def own_pool(self, block: BlockId) -> Bounds:
        return Bounds(self._reader.identity.size, GUARD, GUARD + self._reader.entry(block).novel)

    def read(self, block: BlockId) -> tuple[Streams, Outline, Rows]:
        """The streams of the block's body, its outline and its segments."""
        (mates, outline), streams = self._head(block), self._reader.streams(block, BODY_PART)
        exits = mates.gather(lambda number: self.exits(BlockId(self._mate_sample(block.sample), number)))
        return streams, outline, decode_segments(streams[Stream.SEGMENTS], outline.lengths, exits, self.own_pool(block))

    def segments(self, block: BlockId) -> Rows:
        return self.read(block)[2]
