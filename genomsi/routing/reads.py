"""Telling from a sample's first reads whether it is better assembled than aligned, and whether it is bisulfite."""

import functools

import numpy as np

from genomsi import limits
from genomsi.alignment.seeds import SeedIndex, empty_index, fill_index
from genomsi.arrays import offsets_of
from genomsi.encode.interface import Writing
from genomsi.encode.reads.assembly import NOTHING_YET, extend, pieces_of, with_consensus
from genomsi.encode.reads.matching import BASE_COST, Library
from genomsi.encode.reads.qualities import first_lengths
from genomsi.encode.reads.strategy import (
    LARGEST_POLISHED,
    PROBED_READS,
    WELL_EXPLAINED,
    Probe,
    bare_library,
    lacks_c_or_g,
    query_of,
    share_from,
    without_reference,
)
from genomsi.encode.reads.ways import place_reads
from genomsi.encode.steps import PackedBlock
from genomsi.frozen.common.block_streams import NO_INTS
from genomsi.frozen.common.sequence.script import REFERENCE
from genomsi.frozen.container.entries import Level
from genomsi.frozen.format3.reads.stretches import ALONG, CONSENSUS

_LONG_READ, _PROBED_BASES, _MOST_ALIGNED, _LEAST_SAVED = 640, 1 << 17, 0.2, 0.04
_MOST_GAPS_PER_READ, _BITS_PER_GAP = 0.25, 40
_PURINE_SEED = 32


class Prober:
    def __init__(self, writing: Writing) -> None:
        self._writing = writing

    @functools.cached_property
    def _purine_index(self) -> SeedIndex:
        """Bisulfite turns C to T or G to A, so it leaves purines purines."""
        reference = self._writing.reference
        planes, purines = reference.planes, np.zeros(len(reference.planes), np.int64)
        np.bitwise_xor(planes[::2], planes[1::2], out=purines[1::2])
        index = empty_index(reference.size)._replace(k=_PURINE_SEED, pattern=(1 << _PURINE_SEED) - 1)
        fill_index(index, purines, reference.size, self._writing.workers)
        return index

    def _probe_long_reads(self, block: PackedBlock, library: Library) -> Probe | None:
        """A consensus pays where the reference explains little, and the first reads overlap closely."""
        if block.size < limits.BLOCK_BYTES // 2:  # one block has a pool to itself anyway
            return None
        lengths = block.outline.lengths
        first = first_lengths(lengths, _PROBED_BASES)
        aligned = share_from(place_reads(library, query := query_of(block), first, NO_INTS), REFERENCE)
        if aligned >= _MOST_ALIGNED:
            return None
        for stop in (2 * _PROBED_BASES, block.packed.bases):  # amplicons overlap soon, and a genome's reads seldom
            rest = offsets_of(lengths).clip(_PROBED_BASES, max(stop, _PROBED_BASES))
            pieces = pieces_of(block.packed.planes, rest[:-1], np.diff(rest))
            growing = extend(NOTHING_YET, without_reference(library), [], [pieces], self._writing.settings)[0]
            placed = place_reads(with_consensus(library, growing), query, first, NO_INTS)
            saved = 1 - aligned - placed.costs.sum() / (BASE_COST * first.sum())
            if saved >= max(_LEAST_SAVED, share_from(placed, CONSENSUS) / 2):
                return Probe(library, aligned)
        return None

    def probe(self, block: PackedBlock) -> Probe | None:
        """None if the sample is better aligned."""
        (reference, workers, settings), lengths = self._writing[:3], block.outline.lengths[:PROBED_READS]
        library = bare_library(reference, settings)._replace(reference_index=reference.seed_index(workers))
        if block.packed.bases > _LONG_READ * (len(block.outline.lengths) - 1):
            return self._probe_long_reads(block, library)
        placed = place_reads(library, query := query_of(block), lengths, NO_INTS)
        if reference.identity.records and share_from(placed, REFERENCE) < WELL_EXPLAINED and lacks_c_or_g(block):
            converting = library._replace(reference_index=self._purine_index, is_bisulfite=True)
            converted = place_reads(converting, query, lengths, NO_INTS)
            if converted.costs.sum() < WELL_EXPLAINED * placed.costs.sum():
                return Probe(converting, share_from(converted, REFERENCE))
        # Gaps that outweigh all else are the machine's errors, and no variants that a consensus could take in.
        gaps, aligned = np.count_nonzero(placed.stretches["way"] == ALONG), share_from(placed, REFERENCE)
        has_gaps = gaps > max(_MOST_GAPS_PER_READ * len(lengths), placed.costs.sum() / _BITS_PER_GAP)
        # The aligner is quicker on a large reference, of which a batch sees too little to learn from.
        suits_aligner = has_gaps or not (reference.size <= LARGEST_POLISHED or settings.level == Level.BEST)
        return None if aligned >= WELL_EXPLAINED and suits_aligner else Probe(library, aligned)
