"""How a sample is assembled: with which seeds, and on which consensus."""

import dataclasses
from concurrent.futures import Future
from typing import NamedTuple, cast

import numpy as np

from genomsi.arrays import Ints
from genomsi.encode.interface import Stored, Writing
from genomsi.encode.reads.assembly import NO_SEEDS, NOTHING_YET, Growing, burden_of, with_capacity, with_consensus
from genomsi.encode.reads.matching import Library, Query
from genomsi.encode.reads.ways import Placed, place_reads
from genomsi.encode.settings import DEFAULT, Settings
from genomsi.encode.steps import PackedBlock
from genomsi.frozen.common.block_streams import NO_INTS
from genomsi.frozen.common.sequence.planes import CODES, to_bytes
from genomsi.frozen.container.entries import BlockId, Codec, Level
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format2.reads.mates import Mates
from genomsi.frozen.format3.reads.stretches import CONSENSUS, FACING, Limits
from genomsi.frozen.format4.reads.shortcuts import Shortcuts
from genomsi.frozen.reads.assembled import AssembledDecoder, Extended
from genomsi.frozen.reads.consensus import Link
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.workers import done

PROBED_READS = 1024
_BARCODE_READ, _SHORT_READ = 32, 100
POOR_COST = 40  # bits
_USUAL_READS = 1 << 15  # in a block; with more, fewer blocks fit in memory
WELL_EXPLAINED = 0.9
LARGEST_POLISHED = 1 << 24
_LEAST_SHARED = 0.02
_MOST_CONSENSUSES, _SAMPLES_RESUMED = 4, 4
_TELLING_LENGTH = 20


@dataclasses.dataclass
class Shared:
    """A consensus that later samples may go on with."""

    latest: Future[tuple[Growing, Link]]
    # For samples without and with a mate: the shortcuts that suit them, and how many have gone by that verdict.
    verdicts: dict[bool, tuple[Future[Shortcuts], int]] = dataclasses.field(default_factory=dict)


class Probe(NamedTuple):
    """How a sample's first reads fit the reference."""

    library: Library
    aligned_share: float


class Strategy(NamedTuple):
    library: Library  # of the reference alone
    shared: Shared
    aligned_share: float  # of the first reads' bases
    is_polished: bool  # whether reads are assembled even where they fit the reference
    batch_blocks: int


def share_from(placed: Placed, source: int) -> float:
    lengths = placed.stretches["length"]
    return float(lengths[placed.stretches["source"] == source].sum() / max(lengths.sum(), 1))


def lacks_c_or_g(block: PackedBlock) -> bool:
    """Whether most reads have under a third as much of one as of the other."""
    lengths = block.outline.lengths[1:PROBED_READS]
    codes = to_bytes(block.packed.planes, 0, int(lengths.sum()), CODES)[: lengths.sum()]
    counts = np.bincount(4 * np.repeat(np.arange(len(lengths)), lengths) + codes, minlength=4 * len(lengths))
    cytosines, guanines = counts[1::4], counts[3::4]
    is_lopsided = 3 * np.minimum(cytosines, guanines) < np.maximum(cytosines, guanines)
    return 2 * int(np.count_nonzero(is_lopsided)) > len(lengths)


def query_of(block: PackedBlock) -> Query:
    return Query(block.packed.planes, block.packed.is_symbol)


def bare_library(reference: LoadedReference, settings: Settings) -> Library:
    """The reference, without seeds."""
    nothing, limits, seeds = NOTHING_YET.planes, Limits(reference.size, GUARD, GUARD, GUARD), settings.seeds_per_read
    return Library(
        reference.planes,
        nothing,
        nothing,
        limits,
        NO_SEEDS,
        NO_SEEDS,
        False,
        seeds,
        POOR_COST,
        settings.noise,
        settings.level < Level.BEST,
    )


def with_mate(library: Library, decoder: AssembledDecoder, sample: int, mates: Mates) -> tuple[Library, Ints]:
    """Add the novel bases of the mate's blocks. Also returns the anchor of each read's mate."""
    reads = decoder.mate_reads(mates, [BlockId(sample, number) for number in mates.blocks])
    limits = library.limits._replace(mate=reads.stop)
    return library._replace(mate=decoder.mate_planes(reads), limits=limits), reads.anchors


def count_facing_stretches(writing: Writing, stored: Stored, sample: int, mates: Mates, block: PackedBlock) -> int:
    """How many of a block's first reads lie opposite their namesakes in a sample that was assembled."""
    decoder = stored.decoder(AssembledDecoder)
    library, anchors = with_mate(bare_library(writing.reference, writing.settings), decoder, sample, mates)
    if carrier := decoder.link(BlockId(sample, 0)).carrier:
        planes, stop = stored.legacy(decoder, Extended(carrier)).result()
        library = with_consensus(library, NOTHING_YET._replace(planes=planes, stop=stop))
    library, lengths = library._replace(is_bisulfite=lacks_c_or_g(block)), block.outline.lengths[: len(anchors)]
    stretches = place_reads(library, query_of(block), lengths, anchors).stretches
    return int(np.count_nonzero((stretches["way"] == FACING) & (stretches["length"] >= _TELLING_LENGTH)))


class Consensuses:
    """Those that a later sample may go on with."""

    def __init__(self, writing: Writing) -> None:
        self._writing, self._settings = writing, writing.settings
        self._shared: list[Shared] = []  # the least recently used first
        self._known = 0

    def _resume(self) -> None:
        """Take up the consensuses of the last samples that were in the archive already, or were copied into it."""
        samples = self._writing.samples
        unknown = [n for n in range(self._known, len(samples) - 1) if samples[n].kind.is_reads]
        unknown = [n for n in unknown if not ((share := samples[n].share) and share.rank)]
        if not unknown:
            return
        stored, links = self._writing.read_back(), dict[BlockId, tuple[Link, int]]()
        decoder = stored.decoder(AssembledDecoder)
        for number in [n for n in unknown if samples[n].codec == Codec.ASSEMBLED_READS][-_SAMPLES_RESUMED:]:
            if (link := decoder.link(BlockId(number, len(samples[number].blocks) - 1))).carrier:
                extensions, carrier = 0, cast(BlockId | None, link.carrier)
                while carrier:  # it supersedes all that it extends
                    links.pop(carrier, None)
                    carrier, extensions = decoder.extension(carrier)[0].carrier, extensions + 1
                links[link.carrier] = link, extensions * burden_of(link.stop)
        for carrier, (link, burden) in links.items():
            if link.stop <= self._settings.largest_consensus:
                planes = stored.legacy(decoder, Extended(carrier)).result().planes
                self._shared.append(Shared(done((with_capacity(planes, link.stop, link.stop, burden), link))))

    def _choose_consensus(self, library: Library, block: PackedBlock, has_mate: bool) -> Shared:
        """The one that explains most. A sample that shares nothing starts its own, and so depends on no other."""
        self._resume()
        query, lengths, alone = query_of(block), block.outline.lengths[:PROBED_READS], without_reference(library)
        shares = [
            share_from(place_reads(with_consensus(alone, each.latest.result()[0]), query, lengths, NO_INTS), CONSENSUS)
            for each in self._shared
        ]
        chosen = Shared(done((NOTHING_YET, Link())))
        if shares:
            best = int(np.argmax(shares))
            has_room = self._shared[best].latest.result()[0].has_room(self._settings)
            if shares[best] >= (_LEAST_SHARED if has_room or has_mate else WELL_EXPLAINED):
                chosen = self._shared.pop(best)
        self._shared = self._shared[1 - _MOST_CONSENSUSES :]
        while sum(each.latest.result()[0].capacity for each in self._shared) > self._settings.largest_consensus // 2:
            del self._shared[0]
        self._shared.append(chosen)
        return chosen

    def strategy(self, probe: Probe, first: PackedBlock, has_mate: bool) -> Strategy:
        (library, aligned), settings, lengths = probe, self._settings, first.outline.lengths
        if aligned >= WELL_EXPLAINED:  # more seeds would only draw reads away from their mates
            library = library._replace(seeds_per_read=min(library.seeds_per_read, DEFAULT.seeds_per_read))
        elif _BARCODE_READ < lengths[:PROBED_READS].max() <= _SHORT_READ:
            library = library._replace(poor_cost=settings.poor_cost_if_short)
        shared, self._known = self._choose_consensus(library, first, has_mate), len(self._writing.samples)
        batch_blocks = min(max(settings.batch_blocks * _USUAL_READS // len(lengths), 1), settings.batch_blocks)
        is_polished = library.limits.reference <= LARGEST_POLISHED and not library.is_bisulfite
        return Strategy(library, shared, aligned, is_polished, batch_blocks)


def without_reference(library: Library) -> Library:
    return library._replace(limits=library.limits._replace(reference=GUARD))
