"""What a block inherits: trained models from an earlier block, and the panel of its sample's ancestors."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple

from genomsi.archive.directory import Kind, SampleEntry, ancestors
from genomsi.arrays import Rows
from genomsi.format1.qualities import new_quality_model
from genomsi.frozen.edits.model import MOST_POSITIONS, new_weights
from genomsi.frozen.genomes.panel import Panel, empty_panel
from genomsi.frozen.genomes.variants import new_variant_weights

LANES = 2
# A genome is coded against the archive's first FOUNDERS genomes and the earlier ones of its own group. That bounds
# the time and memory of restoring any one sample, however many there are.
FOUNDERS = 16
GROUP = 16


class Models(NamedTuple):
    edits: Rows
    extra: Rows  # for a genome's known variants, or for the qualities of reads

    def copy(self) -> "Models":
        return Models(self.edits.copy(), self.extra.copy())


class Primers:
    """Hands trained models from block to block, so that no block but the first two learns from nothing.

    Blocks alternate between two lanes. Each goes on from the block before it in its lane, until `primer_rounds` have
    passed; all later ones start from the last of those, and so depend on few others. A genome's lanes start where the
    first round of its parent's ended.
    """

    def __init__(self, sample: SampleEntry, parent: "Primers | None", reference_size: int) -> None:
        self.sample, self._parent, self._reference_size = sample, parent, reference_size
        self._trained: list[Future[Models]] = [Future() for _ in range(LANES * sample.primer_rounds)]

    def primer_of(self, block: int) -> "tuple[Primers, int] | None":
        if block >= LANES:
            return self, min(block - LANES, len(self._trained) - LANES + block % LANES)
        if self._parent and self._parent.sample.blocks:
            return self._parent, min(block, len(self._parent.sample.blocks) - 1)
        return None

    def is_trained(self, block: int) -> bool:
        return self._trained[block].done()

    def _untrained(self) -> Models:
        is_deep = self.sample.kind != Kind.GENOME and self._reference_size <= MOST_POSITIONS
        extra = new_quality_model() if self.sample.kind == Kind.FASTQ_READS else new_variant_weights()
        return Models(new_weights(self._reference_size * is_deep), extra)

    def take(self, block: int) -> Models:
        """The block's own models, once its primer is done."""
        primer = self.primer_of(block)
        return primer[0]._trained[primer[1]].result().copy() if primer else self._untrained()

    def _is_awaited(self, block: int) -> bool:
        return block < len(self._trained) and not self.is_trained(block)

    def hand_on(self, block: int, models: Models) -> None:
        if self._is_awaited(block):
            self._trained[block].set_result(models)

    @contextlib.contextmanager
    def failing(self, block: int) -> Iterator[None]:
        """Pass an error on to the blocks that would otherwise wait for this one for ever."""
        try:
            yield
        except BaseException as error:
            if self._is_awaited(block):
                self._trained[block].set_exception(error)
            raise


class Lineage(NamedTuple):
    """What a genome leaves to those coded after it."""

    panel: Panel
    primers: Primers | None


NO_LINEAGE = Lineage(empty_panel(), None)


class Lineages(dict[int | None, Lineage]):
    """The lineages that are likely to be needed next: the latest, and that of the founders."""

    def __init__(self) -> None:
        super().__init__({None: NO_LINEAGE})

    def keep(self, sample: int, lineage: Lineage) -> None:
        for stale in [key for key, kept in self.items() if kept.panel.size not in (0, FOUNDERS)]:
            del self[stale]
        self[sample] = lineage


def choose_parent(samples: list[SampleEntry]) -> int | None:
    """The genome that a new one should be coded after."""
    for number in reversed(range(len(samples))):
        if samples[number].kind == Kind.GENOME and samples[number].blocks:
            chain = [*ancestors(samples, number), number]
            return number if len(chain) < FOUNDERS + GROUP else chain[FOUNDERS - 1]
    return None
