"""The first steps of a block's way in: from text to planes, to an alignment with the reference, and then the pool."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from genomsi.alignment.banded import Scoring
from genomsi.alignment.extend import GENOME_SCORING, READ_SCORING
from genomsi.alignment.pool import MOST_BASES, GrowingPool
from genomsi.alignment.search import align_novel
from genomsi.alignment.second_search import search_surroundings
from genomsi.alignment.seeds import SeedIndex, misses_much
from genomsi.arrays import Bytes, Ints
from genomsi.encode.interface import CodedBlock, Stored, Writing
from genomsi.frozen.common.block_streams import (
    encode_masks,
    encode_slot,
    planes_check,
)
from genomsi.frozen.common.edits.novel import encode_plain
from genomsi.frozen.common.edits.segments import Bounds
from genomsi.frozen.common.sequence.projection import project
from genomsi.frozen.common.sequence.residues import Packed, pack
from genomsi.frozen.common.sequence.script import BLANK, REFERENCE, Script, Sources, apply, unaligned
from genomsi.frozen.common.text.block import Outline, TextBlock
from genomsi.frozen.container.entries import BlockEntry, BlockId, Counts, Kind
from genomsi.frozen.container.streams import Stream, Streams
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.workers import done

_LEAST_BLANK = 20  # a shorter run of N is aligned across


class PackedBlock(NamedTuple):
    outline: Outline
    size: int
    qualities: Bytes
    packed: Packed
    script: Script  # as far as it has been aligned
    is_aligned: bool = False  # whether it comes from an archive with its alignment to the reference


class PooledBlock(NamedTuple):
    outline: Outline
    size: int
    qualities: Bytes
    packed: Packed
    script: Script
    sources: Sources
    bounds: Bounds


def unaligned_script(lengths: Ints, packed: Packed) -> Script:
    return unaligned(lengths, packed.marks.symbols[packed.marks.symbols["length"] >= _LEAST_BLANK])


def pack_block(parse: Callable[[], TextBlock]) -> PackedBlock:
    block = parse()
    packed = pack(block.residues)
    script = unaligned_script(block.outline.lengths, packed)
    return PackedBlock(block.outline, block.size, block.qualities, packed, script)


def align_to_reference(script: Script, packed: Packed, reference: LoadedReference, index: SeedIndex) -> Script:
    """For a genome. What a sparse index misses is searched again."""
    script = align_novel(script, packed, reference.source, index, REFERENCE, GENOME_SCORING)
    return search_surroundings(script, packed, reference.source, GENOME_SCORING) if misses_much(index) else script


def align_genome(block: PackedBlock, reference: LoadedReference, index: SeedIndex) -> PackedBlock:
    return block._replace(script=align_to_reference(block.script, block.packed, reference, index))


def align_reads(block: PackedBlock, reference: LoadedReference, index: SeedIndex) -> PackedBlock:
    return block._replace(
        script=align_novel(block.script, block.packed, reference.source, index, REFERENCE, READ_SCORING)
    )


def pool_block(block: PackedBlock, reference: LoadedReference, pool: GrowingPool, scoring: Scoring) -> PooledBlock:
    """Blocks that share a pool must come one at a time and in order, as each adds to what the next searches."""
    script, slot_start, slot_stop = pool.absorb(block.script, block.packed, scoring)
    planes = pool.planes_for(script, block.packed, slot_start, slot_stop)
    sources, bounds = Sources(reference.planes, planes), Bounds(reference.size, slot_start, slot_stop)
    return PooledBlock(block.outline, block.size, block.qualities, block.packed, script, sources, bounds)


def genome_blocks(stored: Stored) -> list[BlockId]:
    samples = enumerate(stored.reader.samples)
    return [BlockId(n, block) for n, each in samples if each.kind == Kind.GENOME for block in range(len(each.blocks))]


class GenomePool(GrowingPool):
    """The archive's pool, which the codecs of genomes share."""

    def __init__(self, writing: Writing) -> None:
        stored, workers = writing.original, writing.workers
        blocks = [block for block in genome_blocks(stored) if stored.reader.entry(block).novel]
        list(
            workers.map(stored.pool.load, (each for each in blocks if stored.pool.bounds(each).slot_start < MOST_BASES))
        )
        super().__init__(stored.pool.planes, [stored.reader.entry(block).novel for block in blocks])
        self.latest: Future[Any] = done(None)  # the last task that adds to it


def informative_bases(script: Script) -> int:
    """Those outside long runs of N."""
    return int(script.segments["length"][script.segments["kind"] != BLANK].sum())


def coded_block(block: PooledBlock, streams: Streams, reference: LoadedReference, is_plain: bool = False) -> CodedBlock:
    """Add the streams of novel bases, modelled or plain, and of masks to a codec's own. Make the block's entry."""
    packed, script, (_, slot_start, slot_stop) = block.packed, block.script, block.bounds
    if is_plain:
        streams[Stream.NOVEL_PLAIN] = encode_plain(block.sources.pool[slot_start // 32 :], slot_stop - slot_start)
    else:
        streams |= encode_slot(block.sources.pool, slot_start, slot_stop)
    streams |= encode_masks(*packed.marks[1:], packed.bases, lambda: project(script, reference.mask, packed.bases))
    lengths = script.edits["length"]
    by_kind = np.bincount(script.segments["kind"], script.segments["length"], BLANK + 1)
    # Under a symbol that is aligned across, the script has the source's base, and the block's own planes have A.
    is_exact = packed.marks.symbols["length"].sum() == by_kind[BLANK]
    check = planes_check(packed.planes if is_exact else apply(script, block.sources, packed.bases), packed.bases)
    entry = BlockEntry(block.size, packed.bases, len(block.outline.lengths) - 1, slot_stop - slot_start, check, {})
    edits = (int(np.count_nonzero(chosen)) for chosen in (lengths == 0, lengths > 0, lengths < 0))
    return CodedBlock(
        entry, streams, Counts(int(by_kind[REFERENCE]), *edits), informative_bases(script), block.outline.titles
    )
