"""Blocks that are stored as edit scripts: the last steps of their way in, and of their way out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from genomsi.archive.entries import BlockEntry, BlockId, Counts
from genomsi.arrays import Bytes, Rows
from genomsi.codec.aligning import PooledBlock
from genomsi.codec.interface import CodedBlock, Reading
from genomsi.errors import ArchiveError
from genomsi.frozen.block_streams import decode_masks, decode_symbol_runs, encode_masks, encode_slot, planes_check
from genomsi.frozen.sequence.planes import Planes
from genomsi.frozen.sequence.residues import Marks
from genomsi.frozen.sequence.script import BLANK, REFERENCE, Script, Sources, apply
from genomsi.frozen.streams import Streams
from genomsi.frozen.text.block import Outline
from genomsi.reference.loaded import LoadedReference

NO_QUALITIES: Bytes = np.empty(0, np.uint8)


class Scripted(NamedTuple):
    """A `DecodedBlock`."""

    id: BlockId
    outline: Outline
    script: Script
    qualities: Bytes
    reading: Reading
    streams: Streams
    pool: Callable[[], Planes]  # with all that the script needs
    symbols: Rows | None = None  # if they are decoded already
    checked_planes: Planes | None = None  # likewise

    @property
    def sample(self) -> int:
        return self.id.sample

    @property
    def block(self) -> int:
        return self.id.block

    @property
    def sources(self) -> Sources:
        return Sources(self.reading.reference.arrays.planes, self.pool())

    def planes(self) -> Planes:
        if self.checked_planes is not None:
            return self.checked_planes
        entry = self.reading.reader.entry(self.id)
        planes = apply(self.script, self.sources, entry.bases)
        if planes_check(planes, entry.bases) != entry.check:
            raise ArchiveError(f"the bases of block {self.id.block + 1} fail their checksum")
        return planes

    def marks(self, uppercase: bool) -> Marks:
        bases, reference = self.reading.reader.entry(self.id).bases, self.reading.reference
        symbols = decode_symbol_runs(self.streams, bases) if self.symbols is None else self.symbols.copy()
        return Marks(symbols, *decode_masks(self.streams, self.script, bases, lambda: reference.mask, uppercase))


def coded_block(block: PooledBlock, streams: Streams, reference: LoadedReference) -> CodedBlock:
    """Add the streams of novel bases and masks to a codec's own, and make the block's entry."""
    packed, script, (_, slot_start, slot_stop) = block.packed, block.script, block.bounds
    streams |= encode_slot(block.sources.pool, slot_start, slot_stop)
    streams |= encode_masks(packed.marks, script, packed.bases, lambda: reference.mask)
    lengths = script.edits["length"]
    by_kind = np.bincount(script.segments["kind"], script.segments["length"], BLANK + 1)
    # Under a symbol that is aligned across, the script has the source's base, and the block's own planes have A.
    is_exact = packed.marks.symbols["length"].sum() == by_kind[BLANK]
    check = planes_check(packed.planes if is_exact else apply(script, block.sources, packed.bases), packed.bases)
    entry = BlockEntry(block.size, packed.bases, len(block.outline.lengths) - 1, slot_stop - slot_start, check, {})
    edits = (int(np.count_nonzero(chosen)) for chosen in (lengths == 0, lengths > 0, lengths < 0))
    return CodedBlock(entry, streams, Counts(int(by_kind[REFERENCE]), *edits), packed.bases - int(by_kind[BLANK]))


def script_bytes(script: Script) -> int:
    return script.segments.nbytes + script.edits.nbytes
