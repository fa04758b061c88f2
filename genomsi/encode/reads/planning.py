"""Deciding from a sample's first reads whether to assemble it, with which consensus, and whether it is bisulfite."""

import dataclasses
import functools
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from genomsi.alignment.seeds import SeedIndex, empty_index, fill_index
from genomsi.arrays import Ints
from genomsi.encode.interface import Level, Stored, Writing
from genomsi.encode.reads.assembly import NO_SEEDS, NOTHING_YET, Growing, burden_of, with_capacity, with_consensus
from genomsi.encode.reads.matching import Library, Query
from genomsi.encode.reads.ways import Placed, place_reads
from genomsi.encode.steps import PackedBlock
from genomsi.frozen.common.block_streams import NO_INTS
from genomsi.frozen.common.sequence.planes import CODES, to_bytes
from genomsi.frozen.common.sequence.script import REFERENCE
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format2.reads.mates import Mates
from genomsi.frozen.format3.reads.consensus import Link
from genomsi.frozen.format3.reads.decoder import Extended, ReadDecoder, has_stretches
from genomsi.frozen.format3.reads.stretches import ALONG, CONSENSUS, FACING, Limits
from genomsi.runtime.workers import done


class Effort(NamedTuple):
    batch_blocks: int  # that are assembled together
    largest_consensus: int
    seeds_per_read: int
    poor_cost_if_short: int  # where the reference explains little
    modelled_bases: int  # of a consensus; further novel bases take two bits each


_USUAL_SEEDS = 12
EFFORTS = {
    Level.FAST: Effort(24, 1 << 25, 6, 40, 0),
    Level.DEFAULT: Effort(40, 1 << 26, _USUAL_SEEDS, 40, 1 << 24),
    Level.BEST: Effort(64, 1 << 27, 32, 24, 1 << 27),
}
_PROBED_READS = 1024
_BARCODE_READ, _SHORT_READ, _LONG_READ = 32, 100, 640
POOR_COST = 40  # bits
_USUAL_READS = 1 << 15  # in a block; with more, fewer blocks fit in memory
_WELL_EXPLAINED, _MOST_GAPS_PER_READ, _BITS_PER_GAP = 0.9, 0.25, 40
_LARGEST_POLISHED = 1 << 24
_LEAST_SHARED = 0.02
_MOST_CONSENSUSES, _SAMPLES_RESUMED = 4, 4
_PURINE_SEED = 32
_TELLING_LENGTH = 20


@dataclasses.dataclass
class Shared:
    """A consensus that later samples may go on with."""

    latest: Future[tuple[Growing, Link]]


class Plan(NamedTuple):
    library: Library  # of the reference alone
    shared: Shared
    aligned_share: float  # of the first reads' bases
    is_polished: bool  # whether reads are assembled even where they fit the reference
    batch_blocks: int


def _share(placed: Placed, source: int) -> float:
    lengths = placed.stretches["length"]
    return float(lengths[placed.stretches["source"] == source].sum() / max(lengths.sum(), 1))


def _lacks_c_or_g(block: PackedBlock) -> bool:
    """Whether most reads have under a third as much of one as of the other."""
    lengths = block.outline.lengths[1:_PROBED_READS]
    codes = to_bytes(block.packed.planes, 0, int(lengths.sum()), CODES)[: lengths.sum()]
    counts = np.bincount(4 * np.repeat(np.arange(len(lengths)), lengths) + codes, minlength=4 * len(lengths))
    cytosines, guanines = counts[1::4], counts[3::4]
    is_lopsided = 3 * np.minimum(cytosines, guanines) < np.maximum(cytosines, guanines)
    return 2 * int(np.count_nonzero(is_lopsided)) > len(lengths)


def query_of(block: PackedBlock) -> Query:
    return Query(block.packed.planes, block.packed.is_symbol)


def _bare_library(writing: Writing) -> Library:
    """The reference, without seeds."""
    reference, nothing, effort = writing.reference, NOTHING_YET.planes, EFFORTS[writing.level]
    limits = Limits(reference.size, GUARD, GUARD, GUARD)
    return Library(
        reference.arrays.planes,
        nothing,
        nothing,
        limits,
        NO_SEEDS,
        NO_SEEDS,
        False,
        effort.seeds_per_read,
        POOR_COST,
    )


def with_mate(library: Library, decoder: ReadDecoder, sample: int, mates: Mates) -> tuple[Library, Ints]:
    """Add the novel bases of the mate's blocks. Also returns the anchor of each read's mate."""
    reads = decoder.mate_reads(mates, [BlockId(sample, number) for number in mates.blocks])
    limits = library.limits._replace(mate=reads.stop)
    return library._replace(mate=decoder.mate_planes(reads), limits=limits), reads.anchors


def count_facing_stretches(writing: Writing, stored: Stored, sample: int, mates: Mates, block: PackedBlock) -> int:
    """How many of a block's first reads lie opposite their namesakes in a sample that was assembled."""
    decoder = stored.codec(sample)
    library, anchors = with_mate(_bare_library(writing), decoder, sample, mates)
    if carrier := decoder.link(BlockId(sample, 0)).carrier:
        planes, stop = stored.legacy(sample, Extended(carrier)).result()
        library = with_consensus(library, NOTHING_YET._replace(planes=planes, stop=stop))
    library, lengths = library._replace(is_bisulfite=_lacks_c_or_g(block)), block.outline.lengths[: len(anchors)]
    stretches = place_reads(library, query_of(block), lengths, anchors).stretches
    return int(np.count_nonzero((stretches["way"] == FACING) & (stretches["length"] >= _TELLING_LENGTH)))


class Planner:
    def __init__(self, writing: Writing) -> None:
        self._writing, self._effort = writing, EFFORTS[writing.level]
        self._shared: list[Shared] = []  # the least recently used first
        self._known = 0

    @functools.cached_property
    def _purine_index(self) -> SeedIndex:
        """Bisulfite turns C to T or G to A, so it leaves purines purines."""
        reference = self._writing.reference
        planes, purines = reference.arrays.planes, np.zeros(len(reference.arrays.planes), np.int64)
        np.bitwise_xor(planes[::2], planes[1::2], out=purines[1::2])
        index = empty_index(reference.size)._replace(k=_PURINE_SEED, pattern=(1 << _PURINE_SEED) - 1)
        fill_index(index, purines, reference.size, self._writing.workers)
        return index

    def _resume(self) -> None:
        """Take up the consensuses of the last samples that were in the archive already, or were copied into it."""
        samples = self._writing.samples
        unknown = [n for n in range(self._known, len(samples) - 1) if samples[n].kind.is_reads]
        if not unknown:
            return
        stored, links = self._writing.read_back(), dict[BlockId, tuple[Link, int]]()
        for number in [n for n in unknown if has_stretches(samples[n])][-_SAMPLES_RESUMED:]:
            decoder = stored.codec(number)
            if (link := decoder.link(BlockId(number, len(samples[number].blocks) - 1))).carrier:
                keys, extensions = [Extended(link.carrier)], 0
                while keys:  # it supersedes all that it extends
                    links.pop(keys[0].carrier, None)
                    keys, extensions = decoder.depends_on(keys[0]), extensions + 1
                links[link.carrier] = link, extensions * burden_of(link.stop)
        for carrier, (link, burden) in links.items():
            if link.stop <= self._effort.largest_consensus:
                planes = stored.legacy(carrier.sample, Extended(carrier)).result().planes
                self._shared.append(Shared(done((with_capacity(planes, link.stop, link.stop, burden), link))))

    def _choose_consensus(self, library: Library, block: PackedBlock, has_mate: bool) -> Shared:
        """The one that explains most. A sample that shares nothing starts its own, and so depends on no other."""
        self._resume()
        query, lengths, alone = query_of(block), block.outline.lengths[:_PROBED_READS], without_reference(library)
        shares = [
            _share(place_reads(with_consensus(alone, each.latest.result()[0]), query, lengths, NO_INTS), CONSENSUS)
            for each in self._shared
        ]
        chosen = Shared(done((NOTHING_YET, Link())))
        if shares:
            best = int(np.argmax(shares))
            has_room = self._shared[best].latest.result()[0].has_room(self._effort.largest_consensus)
            if shares[best] >= (_LEAST_SHARED if has_room or has_mate else _WELL_EXPLAINED):
                chosen = self._shared.pop(best)
        self._shared = self._shared[1 - _MOST_CONSENSUSES :]
        while sum(each.latest.result()[0].capacity for each in self._shared) > self._effort.largest_consensus // 2:
            del self._shared[0]
        self._shared.append(chosen)
        return chosen

    def plan(self, block: PackedBlock, has_mate: bool) -> Plan | None:
        """None if the sample is better aligned, as in format 2."""
        reference, lengths = self._writing.reference, block.outline.lengths[:_PROBED_READS]
        if block.packed.bases > _LONG_READ * (len(block.outline.lengths) - 1):
            return None
        query, index = query_of(block), reference.seed_index(self._writing.workers)
        library = _bare_library(self._writing)._replace(reference_index=index)
        placed = place_reads(library, query, lengths, NO_INTS)
        if reference.identity.records and _share(placed, REFERENCE) < _WELL_EXPLAINED and _lacks_c_or_g(block):
            converting = library._replace(reference_index=self._purine_index, is_bisulfite=True)
            converted = place_reads(converting, query, lengths, NO_INTS)
            if converted.costs.sum() < _WELL_EXPLAINED * placed.costs.sum():
                library, placed = converting, converted
        aligned, is_small = _share(placed, REFERENCE), reference.size <= _LARGEST_POLISHED
        # Gaps that outweigh all else are the machine's errors, and no variants that a consensus could take in.
        gaps = np.count_nonzero(placed.stretches["way"] == ALONG)
        has_gaps = gaps > max(_MOST_GAPS_PER_READ * len(lengths), placed.costs.sum() / _BITS_PER_GAP)
        # The aligner is quicker on a large reference, of which a batch sees too little to learn from.
        suits_aligner = has_gaps or not (is_small or self._writing.level == Level.BEST)
        if aligned >= _WELL_EXPLAINED and suits_aligner and not library.is_bisulfite:
            return None
        if aligned >= _WELL_EXPLAINED:  # more seeds would only draw reads away from their mates
            library = library._replace(seeds_per_read=min(library.seeds_per_read, _USUAL_SEEDS))
        elif _BARCODE_READ < lengths.max() <= _SHORT_READ:
            library = library._replace(poor_cost=self._effort.poor_cost_if_short)
        shared, self._known = self._choose_consensus(library, block, has_mate), len(self._writing.samples)
        full_blocks = self._effort.batch_blocks * _USUAL_READS // len(block.outline.lengths)
        batch_blocks = min(max(full_blocks, 1), self._effort.batch_blocks)
        return Plan(library, shared, aligned, is_small and not library.is_bisulfite, batch_blocks)


def without_reference(library: Library) -> Library:
    return library._replace(limits=library.limits._replace(reference=GUARD))
