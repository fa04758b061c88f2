"""The streams of format 1 that need no reference: a block's outline and its segments.

Implements "Lines" and "Segments" in docs/format-sequence.md.
"""

from collections.abc import Callable
from typing import NamedTuple

from genomsi.arrays import Ints, Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import NO_INTS, decode_layout
from genomsi.frozen.common.edits.segments import Bounds, decode_segments, record_exits
from genomsi.frozen.common.text.block import Outline
from genomsi.frozen.common.text.names import decode_names
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.container.streams import BODY_PART, OUTLINE_PART, Stream, Streams
from genomsi.frozen.decoding.interface import Reading
from genomsi.frozen.decoding.memory import Recent

_CACHED_OUTLINES = 8


class Mate(NamedTuple):
    """What the second reads of pairs take from the block of their first reads."""

    titles: bytes
    exits: Ints


NO_MATE = Mate(b"", NO_INTS)


class Outlines:
    def __init__(self, reading: Reading, bounds: Callable[[BlockId], Bounds]) -> None:
        self._reading, self._reader, self._bounds = reading, reading.reader, bounds
        self._outlines = Recent[BlockId, Outline](reading.memory, _CACHED_OUTLINES, lambda outline: outline.nbytes)

    def outline(self, block: BlockId) -> Outline:
        return self._outlines.get(block, self._decode_outline)

    def _mate_block(self, block: BlockId) -> BlockId | None:
        samples = self._reader.samples
        if (mate := samples[block.sample].mate) is None:
            return None
        if samples[mate].kind != samples[block.sample].kind or samples[mate].mate is not None:
            raise ArchiveError(f"sample {samples[block.sample].name!r} has an impossible mate")
        return BlockId(mate, block.block) if block.block < len(samples[mate].blocks) else None

    def as_mate(self, block: BlockId | None) -> Mate:
        if block is None:
            return NO_MATE
        _, outline, segments = self.read(block)
        return Mate(outline.titles, record_exits(segments, outline.lengths))

    def _decode_outline(self, block: BlockId) -> Outline:
        streams, entry = self._reader.streams(block, OUTLINE_PART), self._reader.entry(block)
        mates = self.outline(mate).titles if (mate := self._mate_block(block)) else b""
        titles = decode_names(streams[Stream.TITLES], entry.records, entry.size + 1, mates)
        return decode_layout(streams, titles, entry.size, entry.bases)

    def read(self, block: BlockId) -> tuple[Streams, Outline, Rows]:
        """The streams of the block's body, its outline and its segments."""
        exits = self.as_mate(self._mate_block(block)).exits
        streams, outline = self._reader.streams(block, BODY_PART), self.outline(block)
        return streams, outline, decode_segments(streams[Stream.SEGMENTS], outline.lengths, exits, self._bounds(block))

    def segments(self, block: BlockId) -> Rows:
        return self.read(block)[2]
