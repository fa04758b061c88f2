"""What decodes without the reference: outlines, segments and the pool."""

import contextlib
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from genomsi.archive.directory import Kind, Part, Stream
from genomsi.archive.reader import ArchiveReader
from genomsi.arrays import Ints, Rows, offsets_of
from genomsi.errors import ArchiveError
from genomsi.frozen.edits.segments import Bounds, decode_segments, record_exits
from genomsi.frozen.sequence.planes import Planes, new_planes, words_for
from genomsi.frozen.sequence.script import POOL
from genomsi.frozen.sequence.source import GUARD, lay_out
from genomsi.frozen.text.block import Outline
from genomsi.pipeline.streams import (
    Mate,
    decode_outline,
    decode_slot,
)


class RecordTable(NamedTuple):
    titles: list[bytes]
    offsets: Ints  # where each record starts among the sample's bases, and where the last ends


class StoredPool:
    """The archive's pool, with each slot decoded when first needed."""

    def __init__(self, reader: ArchiveReader) -> None:
        self._reader = reader
        genomes = [(number, sample) for number, sample in enumerate(reader.samples) if sample.kind == Kind.GENOME]
        self._blocks = [(number, block) for number, sample in genomes for block in range(len(sample.blocks))]
        self.lengths = [block.novel for _, sample in genomes for block in sample.blocks]
        self._starts = lay_out(np.array(self.lengths, np.int64))
        self._slot_of = {key: slot for slot, key in enumerate(self._blocks)}
        self._locks = [threading.Lock() for _ in self._blocks]
        self._loaded: set[int] = set()
        self.planes = new_planes(int(self._starts[-1]))

    def start_of(self, sample: int, block: int) -> int:
        """A block of reads has a pool to itself."""
        return int(self._starts[self._slot_of[sample, block]]) if (sample, block) in self._slot_of else GUARD

    def _decode_into(self, planes: Planes, sample: int, block: int) -> Planes:
        if count := self._reader.samples[sample].blocks[block].novel:
            slot, size = decode_slot(self._reader.streams(sample, block, Part.NOVEL), count), 2 * words_for(count)
            planes[self.start_of(sample, block) // 32 :][:size] = slot[:size]
        return planes

    def load(self, slot: int) -> None:
        with self._locks[slot]:
            if slot not in self._loaded:
                self._decode_into(self.planes, *self._blocks[slot])
                self._loaded.add(slot)

    def planes_for(self, sample: int, block: int, segments: Rows) -> Planes:
        """The pool, with all that these segments copy."""
        if (sample, block) not in self._slot_of:
            return self._decode_into(
                new_planes(2 * GUARD + self._reader.samples[sample].blocks[block].novel), sample, block
            )
        copied = np.searchsorted(self._starts, segments["start"][segments["kind"] == POOL], "right") - 1
        # The block's own slot first: other threads are probably at work on the earlier ones.
        for slot in sorted({self._slot_of[sample, block], *copied.tolist()}, reverse=True):
            self.load(slot)
        return self.planes


class Planner:
    def __init__(self, reader: ArchiveReader) -> None:
        self.reader, self.pool = reader, StoredPool(reader)

    @contextlib.contextmanager
    def _blaming(self, sample: int) -> Iterator[None]:
        try:
            yield
        except ArchiveError as error:
            if str(error).startswith(f"{self.reader.label}: "):
                raise
            name = self.reader.samples[sample].name
            raise ArchiveError(f"{self.reader.label}: sample {name!r} cannot be decoded: {error}") from None

    def bounds(self, sample: int, block: int) -> Bounds:
        start = self.pool.start_of(sample, block)
        return Bounds(self.reader.identity.size, start, start + self.reader.samples[sample].blocks[block].novel)

    def as_mate(self, sample: int | None, block: int) -> Mate:
        """What a block of first reads offers the block of their mates."""
        if (
            sample is None
            or self.reader.samples[sample].kind == Kind.GENOME
            or block >= len(self.reader.samples[sample].blocks)
        ):
            return Mate()
        outline, segments = self.plan(sample, block)
        return Mate(outline.titles, record_exits(segments, outline.lengths))

    def outline(self, sample: int, block: int, mate: Mate | None = None) -> Outline:
        entry = self.reader.samples[sample]
        with self._blaming(sample):
            streams = self.reader.streams(sample, block, Part.OUTLINE)
            return decode_outline(streams, entry.blocks[block], mate or self.as_mate(entry.parent, block))

    def plan(self, sample: int, block: int) -> tuple[Outline, Rows]:
        """A block's outline and segments, which need neither primer nor panel."""
        mate = self.as_mate(self.reader.samples[sample].parent, block)
        outline = self.outline(sample, block, mate)
        with self._blaming(sample):
            data = self.reader.streams(sample, block, Part.BODY)[Stream.SEGMENTS]
            return outline, decode_segments(data, outline.lengths, mate.exits, self.bounds(sample, block))

    def block_offsets(self, sample: int) -> Ints:
        """Where each block starts among the sample's bases, and where the last ends."""
        return offsets_of(np.array([block.bases for block in self.reader.samples[sample].blocks], np.int64))

    def record_table(self, sample: int) -> RecordTable:
        titles, starts, block_offsets = [], [], self.block_offsets(sample)
        for number, block in enumerate(self.reader.samples[sample].blocks):
            if block.records:
                outline = self.outline(sample, number)
                titles += outline.titles.split(b"\n")[:-1]
                starts.append(block_offsets[number] + offsets_of(outline.lengths)[1:-1])
        return RecordTable(titles, np.concatenate([*starts, block_offsets[-1:]]))
