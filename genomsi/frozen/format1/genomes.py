"""Format 1's codec for genomes. Each is coded against a panel of its *ancestors*: its parent, that one's, and so on.

Implements "What a block depends on" in docs/format.md, and the steps at the head of docs/format-sequence.md.
"""

import functools
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from genomsi.arrays import Ints, Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.common.edits.model import new_weights
from genomsi.frozen.common.genomes.known import decode_against_panel
from genomsi.frozen.common.genomes.panel import empty_panel, shared_ranges, with_sample
from genomsi.frozen.common.genomes.variants import new_variant_weights
from genomsi.frozen.common.sequence.planes import Planes
from genomsi.frozen.common.sequence.script import Script, Sources
from genomsi.frozen.common.training import is_trainer, trainer_within
from genomsi.frozen.container.entries import BlockId, Kind, SampleEntry
from genomsi.frozen.decoding.blocks import NO_QUALITIES, Scripted, script_bytes
from genomsi.frozen.decoding.interface import Decoded, Reading
from genomsi.frozen.format1.outlines import Outlines
from genomsi.frozen.limits import MAX_PANEL_MEMBERS

# A genome's ancestors are the archive's first FOUNDERS genomes and the earlier ones of its own group. That bounds
# the time and memory of restoring any one sample, however many there are.
FOUNDERS = 16


class Legacy(NamedTuple):
    script: Script | None
    weights: tuple[Rows, Rows] | None  # for edits, and for known variants


class _PanelOf(NamedTuple):
    """A key: the panel of these genomes, oldest first, each with these of its blocks or with all."""

    members: tuple[tuple[int, tuple[int, ...] | None], ...]


def ancestors(samples: Sequence[SampleEntry], number: int) -> list[int]:
    """Oldest first."""
    chain: list[int] = []
    while (parent := samples[number].parent) is not None:
        if samples[parent].kind != Kind.GENOME or len(chain) == MAX_PANEL_MEMBERS:
            raise ArchiveError(f"sample {samples[number].name!r} has an impossible parent")
        chain.append(number := parent)
    return chain[::-1]


def starting_weights(trainer: Legacy | None) -> tuple[Rows, Rows]:
    if trainer and trainer.weights:
        return trainer.weights[0].copy(), trainer.weights[1].copy()
    return new_weights(), new_variant_weights()


def _overlaps(starts: Ints, stops: Ints, wanted_starts: Ints, wanted_reach: Ints) -> bool:
    """`wanted_starts` rise, and `wanted_reach[i]` is the furthest stop among the first i of them."""
    return bool(np.any((stops > starts) & (wanted_reach[np.searchsorted(wanted_starts, stops)] > starts)))


class GenomeDecoder(Outlines):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading, reading.pool.bounds)
        self._samples = reading.reader.samples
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
        if self._reading.is_random_access and key not in self._panels:
            self._plan_panels(key)
        panel = self._panels[key] if key in self._panels else self.whole_panel(ancestors(self._samples, key.sample))
        return [panel, trainer] if (trainer := self._trainer(key)) else [panel]

    def decode(self, key: BlockId | _PanelOf, inherited: Sequence[Any]) -> Decoded:
        reading, size = self._reading, self._reading.reference.size
        if isinstance(key, _PanelOf):
            panel = (
                with_sample(inherited[0], [each.script for each in inherited[1:]], size) if inherited else empty_panel()
            )
            is_of_founders = panel.size == FOUNDERS and not reading.is_random_access  # every group starts from it
            return Decoded(None, panel, 0 if is_of_founders else sum(array.nbytes for array in panel[:3]))
        streams, outline, segments = self.read(key)
        weights = starting_weights(inherited[1] if len(inherited) > 1 else None)

        def pool() -> Planes:
            reading.pool.load(key)
            return reading.pool.with_copied(segments)

        sources = Sources(reading.reference.planes, reading.pool.with_copied(segments))
        script = decode_against_panel(streams, segments, sources, inherited[0], *weights, size)
        has_heirs, trains = (
            key.sample in self._parents,
            is_trainer(key.block, self._samples[key.sample].training_rounds),
        )
        legacy = Legacy(script if has_heirs else None, weights if trains else None)
        legacy_bytes = script_bytes(script) * bool(legacy.script) + weights[0].nbytes * trains
        is_kept = trains and inherited[0].size == FOUNDERS - 1 and not reading.is_random_access
        block = Scripted(key, outline, script, NO_QUALITIES, reading, streams, pool)
        return Decoded(block, legacy, 0 if is_kept else legacy_bytes)
