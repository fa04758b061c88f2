"""What decodes without the reference: a block's mates, outline and segments.

Implements "Mates", "Titles" and "Lines" in docs/format-reads.md.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from genomsi.arrays import Ints, Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.common.edits.segments import Bounds, decode_segments, record_exits
from genomsi.frozen.common.text.block import Outline
from genomsi.frozen.common.training import trainer_within
from genomsi.frozen.container.entries import BlockEntry, BlockId, Codec
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import BODY_PART, OUTLINE_PART, Stream, Streams
from genomsi.frozen.decoding.blocks import whole_entry
from genomsi.frozen.decoding.interface import Reading
from genomsi.frozen.decoding.memory import Recent
from genomsi.frozen.format2.reads.layout import decode_read_layout
from genomsi.frozen.format2.reads.mates import Mates, decode_mates
from genomsi.frozen.format2.reads.titles import decode_titles
from genomsi.frozen.format4.reads.stamps import restore_stamps

LONGEST_CHAIN = 2  # R2 takes places from R1, which may take its names from an index file
TRAINED_BYTES = 4 << 20  # about, of the models of qualities and differences
CACHED_BLOCKS = 24  # neighbours want the same mates at the same time


class Head(NamedTuple):
    """A block's outline part, decoded."""

    mates: Mates
    titles: bytes
    lengths: Ints  # of each piece
    outline: Callable[[], Outline]


class Outlines:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._reader = reading, reading.reader
        self._heads = Recent[BlockId, Head](
            reading.memory, CACHED_BLOCKS, lambda head: len(head.titles) + 2 * head.lengths.nbytes
        )
        self._exits = Recent[BlockId, Ints](reading.memory, CACHED_BLOCKS, lambda exits: exits.nbytes)

    def entry(self, block: BlockId) -> BlockEntry:
        return whole_entry(self._reader, block)

    def _mate_block(self, block: BlockId, number: int) -> BlockId:
        samples, chain = self._reader.samples, [block.sample]
        while (mate := samples[chain[-1]].mate) is not None and len(chain) <= LONGEST_CHAIN + 1:
            chain.append(mate)
        is_reads = 1 < len(chain) <= LONGEST_CHAIN + 1 and samples[chain[1]].kind.is_reads
        if not is_reads or samples[chain[1]].share or number >= len(samples[chain[1]].blocks):
            raise ArchiveError(f"sample {samples[block.sample].name!r} has an impossible mate")
        return BlockId(chain[1], number)

    def _decode_head(self, block: BlockId) -> Head:
        streams, entry = self._reader.streams(block, OUTLINE_PART), self.entry(block)
        mates = decode_mates(
            streams[Stream.MATES], entry.records, lambda n: self.entry(self._mate_block(block, n)).records
        )
        # The last first, since the block before is likely to be making the others.
        heads = {number: self.head(self._mate_block(block, number)) for number in reversed(mates.blocks)}
        titles = decode_titles(streams, entry.records, entry.size, mates, [heads[n].titles for n in mates.blocks])
        titles = restore_stamps(titles, streams[Stream.STAMPS], entry.size + 1)
        return Head(
            mates, titles, *decode_read_layout(streams, titles, entry, mates.gather(lambda n: heads[n].lengths))
        )

    def head(self, block: BlockId) -> Head:
        return self._heads.get(block, self._decode_head)

    def exits(self, block: BlockId) -> Ints:
        if self.entry(block).codec != Codec.ALIGNED_READS:
            return np.zeros_like(self.head(block).lengths)
        return self._exits.get(block, lambda _: record_exits(self.segments(block), self.head(block).lengths))

    def outline(self, block: BlockId) -> Outline:
        return self.head(block).outline()

    def own_pool(self, block: BlockId) -> Bounds:
        return Bounds(self._reader.identity.size, GUARD, GUARD + self.entry(block).novel)

    def read(self, block: BlockId) -> tuple[Streams, Head, Rows]:
        """The streams of the block's body, its head and its segments."""
        head, streams = self.head(block), self._reader.streams(block, BODY_PART)
        exits = head.mates.gather(lambda number: self.exits(self._mate_block(block, number)))
        return streams, head, decode_segments(streams[Stream.SEGMENTS], head.lengths, exits, self.own_pool(block))

    def segments(self, block: BlockId) -> Rows:
        return self.read(block)[2]

    def trainers(self, key: BlockId) -> list[BlockId]:
        trainer = trainer_within(key.block, self._reader.samples[key.sample].training_rounds)
        return [] if trainer is None else [BlockId(key.sample, trainer)]
