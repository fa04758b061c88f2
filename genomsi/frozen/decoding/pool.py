"""The pool of an archive that is being read, each slot decoded when first needed."""

import collections
import threading

import numpy as np

from genomsi.arrays import Rows
from genomsi.frozen.common.block_streams import decode_slot
from genomsi.frozen.common.edits.segments import Bounds
from genomsi.frozen.common.sequence.planes import Planes, new_planes
from genomsi.frozen.common.sequence.script import POOL
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.container.index import Reader
from genomsi.frozen.container.streams import NOVEL_PART


class StoredPool:
    """Safe across threads."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._lock = reader, threading.Lock()
        self._slot_locks: dict[BlockId, threading.Lock] = collections.defaultdict(threading.Lock)
        self._loaded: set[BlockId] = set()
        self.planes = new_planes(reader.samples.contents.places[-1].pool)

    def bounds(self, block: BlockId) -> Bounds:
        """For a block of a genome."""
        start = self._reader.samples.locate(block.sample).slot_starts[block.block]
        return Bounds(self._reader.identity.size, start, start + self._reader.entry(block).novel)

    def load(self, block: BlockId) -> None:
        if block not in self._loaded and self._reader.entry(block).novel:
            with self._lock:
                slot_lock = self._slot_locks[block]
            with slot_lock:
                if block not in self._loaded:
                    decode_slot(self._reader.streams(block, NOVEL_PART), self.planes, *self.bounds(block)[1:])
                    self._loaded.add(block)

    def with_copied(self, segments: Rows) -> Planes:
        """The pool, with all that these segments copy from it."""
        stop = np.inf
        # The latest first: other threads are probably at work on the earlier ones.
        for start in sorted(segments["start"][segments["kind"] == POOL].tolist(), reverse=True):
            if start < stop:
                block = self._reader.samples.block_with_slot_at(start)
                self.load(block)
                stop = self.bounds(block).slot_start
        return self.planes
