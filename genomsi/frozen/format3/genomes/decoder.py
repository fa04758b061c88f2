"""A block of a genome on its way out, as copies from its history.

Implements "A copied block" in docs/format3-genomes.md.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from genomsi.arrays import Ints, Rows
from genomsi.frozen.common.sequence.script import POOL, REFERENCE, SEGMENT, Sources
from genomsi.frozen.common.text.block import Outline
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.container.streams import BODY_PART
from genomsi.frozen.decoding.blocks import NO_QUALITIES, Planar, checked
from genomsi.frozen.decoding.interface import Decoded, Reading
from genomsi.frozen.format3.genomes.copying import carry_out
from genomsi.frozen.format3.genomes.history import History
from genomsi.frozen.format3.genomes.operations import SWITCH
from genomsi.frozen.format3.genomes.plans import Plans


class PlanOf(NamedTuple):
    """A key. Plans and bases are two chains, which two threads can follow side by side."""

    block: BlockId


def _as_segments(starts: Ints, lengths: Ints | int, kind: int) -> Rows:
    """Stretches from stranded starts, without their places in the block."""
    segments = np.zeros(len(starts), SEGMENT)
    segments["kind"], segments["length"], segments["span"], segments["reverse"] = kind, lengths, lengths, starts < 0
    segments["start"] = np.where(starts < 0, -starts - lengths, starts)
    return segments


class CopyDecoder:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._reader, self.plans, self._has_reference = reading, reading.reader, Plans(reading), False

    def outline(self, block: BlockId) -> Outline:
        return self.plans.outline(block, self.plans.of(block))

    def segments(self, block: BlockId) -> Rows:
        """The rows of its liftover, which have no edits."""
        liftover, size = self.plans.of(block).history.last, self._reader.identity.size
        segments = _as_segments(liftover.loci, np.diff(liftover.positions, append=liftover.piece_starts[-1]), REFERENCE)
        segments["position"], is_pooled = liftover.positions, segments["start"] >= size
        segments["kind"][is_pooled] = POOL
        segments["start"][is_pooled] -= size
        return segments

    def depends_on(self, key: Any) -> list[Any]:
        if isinstance(key, PlanOf):
            previous = self.plans.previous(key.block)
            return [PlanOf(previous)] if previous and not self.plans.is_at_hand(key.block) else []
        previous = self.plans.previous(key)
        return [PlanOf(key), previous] if previous else [PlanOf(key)]

    def _sources(self, block: BlockId, operations: Rows) -> Sources:
        """With all that the operations take from the reference and the pool."""
        reference, pool = self._reading.reference, self._reading.pool
        if not self._has_reference:
            reference.load_around(_as_segments(np.zeros(1, np.int64), reference.size, REFERENCE))
            self._has_reference = True
        if len(starts := operations["value"][(operations["kind"] == SWITCH) & (operations["size"] == POOL)]):
            pool.with_copied(_as_segments(starts, 1, POOL))
        pool.load(block)
        return Sources(reference.planes, pool.planes)

    def decode(self, key: Any, inherited: Sequence[Any]) -> Decoded:
        """A block's legacy is the history of planes that ends with it."""
        if isinstance(key, PlanOf):
            plan = self.plans.after(key.block, inherited[0]) if inherited else self.plans.of(key.block)
            return Decoded(None, plan, plan.nbytes)
        plan, history = inherited[0], inherited[1] if len(inherited) > 1 else History()
        planes = carry_out(plan.operations, history, self._sources(key, plan.operations), plan.shape)
        planes, body = checked(planes, key, self._reader.entry(key)), partial(self._reader.streams, key, BODY_PART)
        block = Planar(key, partial(self.plans.outline, key, plan), planes, plan.shape.bases, body, NO_QUALITIES)
        return Decoded(block, history.extended((planes,)), planes.nbytes)
