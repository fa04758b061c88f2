"""Format 1's codec for genomes. Each is coded against a panel of its *ancestors*: its parent, that one's, and so on."""

import functools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from genomsi import limits
from genomsi.alignment.extend import GENOME_SCORING
from genomsi.archive.entries import BlockId, Kind, SampleEntry
from genomsi.arrays import Ints, Rows
from genomsi.codec.aligning import PooledBlock, align_genome, pack_block, pool_block, resumed_pool
from genomsi.codec.interface import Codec, CodedBlock, Decoded, Reading, Writing
from genomsi.codec.scripted import NO_QUALITIES, Scripted, coded_block, script_bytes
from genomsi.errors import ArchiveError
from genomsi.format1.outlines import NO_MATE, Outlines, encode_outline_and_segments
from genomsi.formats import fasta
from genomsi.formats.inputs import TextInput
from genomsi.frozen.edits.model import new_weights
from genomsi.frozen.genomes.known import decode_against_panel, encode_against_panel
from genomsi.frozen.genomes.panel import Panel, empty_panel, shared_ranges, with_sample
from genomsi.frozen.genomes.profile import encode_profile
from genomsi.frozen.genomes.variants import new_variant_weights
from genomsi.frozen.sequence.planes import Planes
from genomsi.frozen.sequence.script import Script, Sources
from genomsi.frozen.streams import Stream
from genomsi.frozen.training import LANES, is_trainer, trainer_within
from genomsi.workers import done, field_of

# A genome's ancestors are the archive's first FOUNDERS genomes and the earlier ones of its own group. That bounds
# the time and memory of restoring any one sample, however many there are.
FOUNDERS = 16
GROUP = 16


class _Legacy(NamedTuple):
    script: Script | None
    weights: tuple[Rows, Rows] | None  # for edits, and for known variants


class _PanelOf(NamedTuple):
    """A key: the panel of these genomes, oldest first, each with these of its blocks or with all."""

    members: tuple[tuple[int, tuple[int, ...] | None], ...]


def ancestors(samples: Sequence[SampleEntry], number: int) -> list[int]:
    """Oldest first."""
    chain: list[int] = []
    while (parent := samples[number].parent) is not None:
        if samples[parent].kind != Kind.GENOME or len(chain) == limits.MAX_PANEL_MEMBERS:
            raise ArchiveError(f"sample {samples[number].name!r} has an impossible parent")
        chain.append(number := parent)
    return chain[::-1]


def _starting_weights(trainer: _Legacy | None) -> tuple[Rows, Rows]:
    if trainer and trainer.weights:
        return trainer.weights[0].copy(), trainer.weights[1].copy()
    return new_weights(), new_variant_weights()


def _overlaps(starts: Ints, stops: Ints, wanted_starts: Ints, wanted_reach: Ints) -> bool:
    """`wanted_starts` rise, and `wanted_reach[i]` is the furthest stop among the first i of them."""
    return bool(np.any((stops > starts) & (wanted_reach[np.searchsorted(wanted_starts, stops)] > starts)))


class GenomeDecoder(Outlines):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading.reader, reading.pool.bounds)
        self._reading, self._samples = reading, reading.reader.samples
        self._parents = {sample.parent for sample in self._samples}
        self._panels: dict[BlockId, _PanelOf] = {}
        self._ranges = functools.cache(lambda block: shared_ranges(self.segments(block), reading.reader.identity.size))

    def _trainer(self, block: BlockId) -> BlockId | None:
        """A genome's lanes start where the first round of its parent's ended."""
        sample = self._samples[block.sample]
        if (trainer := trainer_within(block.block, sample.training_rounds)) is not None:
            return BlockId(block.sample, trainer)
        if sample.parent is not None and (count := len(self._samples[sample.parent].blocks)):
            return BlockId(sample.parent, min(block.block, count - 1))
        return None

    def _plan_panels(self, block: BlockId) -> None:
        """Give the block, and all it depends on, panels of only the blocks that have variants where those lie."""
        chain = [*ancestors(self._samples, block.sample), block.sample]
        needed: dict[int, set[int]] = {member: set() for member in chain} | {block.sample: {block.block}}
        wanted = np.empty((2, 0), np.int64)
        for member in reversed(chain):
            blocks = [BlockId(member, number) for number in range(len(self._samples[member].blocks))]
            if wanted.size:
                wanted = wanted[:, np.argsort(wanted[0])]
                reach = np.maximum.accumulate(np.append(0, wanted[1]))
                needed[member] |= {each.block for each in blocks if _overlaps(*self._ranges(each), wanted[0], reach)}
            for each in reversed(blocks):
                if each.block in needed[member]:
                    if trainer := self._trainer(each):
                        needed[trainer.sample].add(trainer.block)
                    if member != chain[0]:
                        starts, stops = self._ranges(each)
                        wanted = np.hstack((wanted, np.array((starts, stops))[:, stops > starts]))
        members = tuple((member, tuple(sorted(needed[member]))) for member in chain)
        for rank, (member, numbers) in enumerate(members):
            self._panels |= {BlockId(member, number): _PanelOf(members[:rank]) for number in numbers}

    def expect_child_of(self, sample: int) -> None:
        self._parents.add(sample)

    def whole_panel(self, members: list[int]) -> _PanelOf:
        return _PanelOf(tuple((member, None) for member in members))

    def depends_on(self, key: BlockId | _PanelOf) -> Sequence[Hashable]:
        if isinstance(key, _PanelOf):
            if not key.members:
                return []
            member, blocks = key.members[-1]
            numbers = range(len(self._samples[member].blocks)) if blocks is None else blocks
            return [_PanelOf(key.members[:-1]), *(BlockId(member, number) for number in numbers)]
        if self._reading.is_sparse and key not in self._panels:
            self._plan_panels(key)
        panel = self._panels[key] if key in self._panels else self.whole_panel(ancestors(self._samples, key.sample))
        return [panel, trainer] if (trainer := self._trainer(key)) else [panel]

    def decode(self, key: BlockId | _PanelOf, inherited: Sequence[Any]) -> Decoded:
        reading, size = self._reading, self._reading.reference.size
        if isinstance(key, _PanelOf):
            panel = (
                with_sample(inherited[0], [each.script for each in inherited[1:]], size) if inherited else empty_panel()
            )
            is_of_founders = panel.size == FOUNDERS and not reading.is_sparse  # every group starts from it
            return Decoded(None, panel, 0 if is_of_founders else sum(array.nbytes for array in panel[:3]))
        streams, outline, segments = self.read(key)
        weights = _starting_weights(inherited[1] if len(inherited) > 1 else None)

        def pool() -> Planes:
            reading.pool.load(key)
            return reading.pool.with_copied(segments)

        sources = Sources(reading.reference.arrays.planes, reading.pool.with_copied(segments))
        script = decode_against_panel(streams, segments, sources, inherited[0], *weights, size)
        has_heirs, trains = (
            key.sample in self._parents,
            is_trainer(key.block, self._samples[key.sample].training_rounds),
        )
        legacy = _Legacy(script if has_heirs else None, weights if trains else None)
        legacy_bytes = script_bytes(script) * bool(legacy.script) + weights[0].nbytes * trains
        is_kept = trains and inherited[0].size == FOUNDERS - 1 and not reading.is_sparse
        block = Scripted(key, outline, script, NO_QUALITIES, reading, streams, pool)
        return Decoded(block, legacy, 0 if is_kept else legacy_bytes)


class _Lineage(NamedTuple):
    """What a genome leaves to its child."""

    sample: int | None
    depth: int  # its ancestors and itself
    panel: Future[Panel]
    trainers: list[Future[_Legacy]]


class GenomeEncoder:
    def __init__(self, writing: Writing) -> None:
        self._writing, stored = writing, writing.read_back()
        self._pool = resumed_pool(stored, writing.workers)
        self._last_pooled: Future[Any] | None = None
        self._founders = self._lineage = _Lineage(None, 0, done(empty_panel()), [])
        samples = stored.reader.samples
        genomes = [number for number, sample in enumerate(samples) if sample.kind == Kind.GENOME and sample.blocks]
        chain = [*ancestors(samples, genomes[-1]), genomes[-1]] if genomes else []
        for depth in sorted({min(FOUNDERS, len(chain)), len(chain)} - {0}):
            member = chain[depth - 1]
            codec = stored.codec(member)
            codec.expect_child_of(chain[-1])
            lanes = range(min(LANES, len(samples[member].blocks)))
            trainers = [stored.legacy(member, BlockId(member, lane)) for lane in lanes]
            self._follow(_Lineage(member, depth, stored.legacy(member, codec.whole_panel(chain[:depth])), trainers))

    def _follow(self, lineage: _Lineage) -> None:
        self._founders = lineage if lineage.depth <= FOUNDERS else self._founders
        self._lineage = lineage if lineage.depth < FOUNDERS + GROUP else self._founders

    def encode(self, sample: SampleEntry, text: TextInput) -> Iterator[Future[CodedBlock]]:
        reference, workers = self._writing[:2]
        index = reference.seed_index(workers)
        packed = (workers.submit(pack_block, parse) for parse in fasta.read_blocks(text))
        aligned = (workers.submit(align_genome, block, reference, index) for block in packed)
        return self.encode_aligned(sample, aligned)

    def encode_aligned(self, sample: SampleEntry, blocks: Iterable[Any]) -> Iterator[Future[CodedBlock]]:
        (reference, workers, samples, _), parent = self._writing, self._lineage
        sample.parent = parent.sample
        trainers: list[Future[_Legacy]] = []
        scripts: list[Future[Script]] = []
        for number, aligned in enumerate(blocks):
            pooled = workers.submit(pool_block, aligned, reference, self._pool, GENOME_SCORING, after=self._last_pooled)
            scripts.append(workers.submit(lambda block: block.script, pooled))
            self._last_pooled = scripts[-1]
            candidates = trainers if number >= LANES else parent.trainers
            trainer = candidates[min(number % LANES, len(candidates) - 1)] if candidates else None
            coded = workers.submit(self._code, pooled, parent.panel, trainer)
            if is_trainer(number, sample.training_rounds):
                trainers.append(field_of(coded, 1))
            yield field_of(coded, 0)
        if scripts:
            panel = workers.submit(
                lambda old, *new: with_sample(old, list(new), reference.size), parent.panel, *scripts
            )
            self._follow(_Lineage(len(samples) - 1, parent.depth + 1, panel, trainers))

    def _code(self, block: PooledBlock, panel: Panel, trainer: _Legacy | None) -> tuple[CodedBlock, _Legacy]:
        reference, weights = self._writing.reference, _starting_weights(trainer)
        streams = encode_outline_and_segments(block, NO_MATE)
        streams[Stream.PROFILE] = encode_profile(block.script, block.packed.bases)
        streams |= encode_against_panel(block.script, block.sources, panel, *weights, reference.size)
        return coded_block(block, streams, reference), _Legacy(None, weights)


CODEC = Codec(GenomeDecoder, GenomeEncoder)
