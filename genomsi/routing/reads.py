"""Telling from a sample's first reads whether it is better assembled than aligned, and whether it is bisulfite."""

import functools

import numpy as np

from genomsi.alignment.seeds import SeedIndex, empty_index, fill_index
from genomsi.encode.interface import Writing
from genomsi.encode.reads.strategy import (
    LARGEST_POLISHED,
    PROBED_READS,
    WELL_EXPLAINED,
    Probe,
    bare_library,
    lacks_c_or_g,
    query_of,
    share_from,
)
from genomsi.encode.reads.ways import place_reads
from genomsi.encode.steps import PackedBlock
from genomsi.frozen.common.block_streams import NO_INTS
from genomsi.frozen.common.sequence.script import REFERENCE
from genomsi.frozen.container.entries import Level
from genomsi.frozen.format3.reads.stretches import ALONG

_LONG_READ = 640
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

    def probe(self, block: PackedBlock) -> Probe | None:
        """None if the sample is better aligned."""
        (reference, workers, settings), lengths = self._writing[:3], block.outline.lengths[:PROBED_READS]
        if block.packed.bases > _LONG_READ * (len(block.outline.lengths) - 1):
            return None
        library = bare_library(reference, settings)._replace(reference_index=reference.seed_index(workers))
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
