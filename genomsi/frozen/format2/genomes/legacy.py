"""What a block of a genome leaves to later ones, and what it takes from earlier ones.

Implements "Relatives" in docs/format-genomes.md.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Self

from genomsi.errors import ArchiveError
from genomsi.frozen.decoding.blocks import script_bytes
from genomsi.frozen.format2.genomes.donors import Donor
from genomsi.frozen.format2.genomes.edits import Weights, starting_weights
from genomsi.frozen.format2.genomes.outlines import ScriptPlan
from genomsi.frozen.format2.genomes.relatives import Relatives
from genomsi.frozen.format2.genomes.symbols import NO_CATALOGUE, Catalogue, SymbolWeights, new_symbol_weights

_PLAN_WEIGHT_BYTES = 2 << 20

_untrained_for_symbols = functools.cache(new_symbol_weights)


class Legacy(NamedTuple):
    plan: ScriptPlan
    donor: Donor
    catalogue: Catalogue
    weights: tuple[Weights, SymbolWeights] | None  # if the block is a trainer

    @property
    def size(self) -> int:
        of_weights = _PLAN_WEIGHT_BYTES + self.weights[0].edits.nbytes if self.weights else 0
        outline = self.plan.outline.nbytes
        return 2048 + script_bytes(self.donor.script) + outline + self.catalogue.entries.nbytes + of_weights


class Inheritance(NamedTuple):
    donors: list[Donor]
    guide: ScriptPlan | None
    catalogue: Catalogue
    trainer: ScriptPlan | None
    weights: Weights  # the block's own copy
    symbol_weights: SymbolWeights

    @classmethod
    def of(cls, relatives: Relatives, inherited: Sequence[Legacy | None]) -> Self:
        """From the legacies of the relatives, and then of any trainer."""
        legacies = list(filter(None, inherited))
        trainer = None if relatives.trainer is None else inherited[-1]
        if len(legacies) < len(inherited) or (trainer and not trainer.weights):
            raise ArchiveError("a block draws on one that does not offer itself")
        guide = None if relatives.guide is None else legacies[relatives.blocks.index(relatives.guide)]
        weights, symbol_weights = trainer.weights if trainer and trainer.weights else (None, _untrained_for_symbols())
        return cls(
            [legacy.donor for legacy in legacies[: len(relatives.blocks)]],
            guide.plan if guide else None,
            guide.catalogue if guide else NO_CATALOGUE,
            trainer.plan if trainer else None,
            starting_weights(weights),
            symbol_weights,
        )


def legacy_of(
    relatives: Relatives, plan: ScriptPlan, donor: Donor, catalogue: Catalogue, weights: tuple[Weights, SymbolWeights]
) -> Legacy | None:
    return Legacy(plan, donor, catalogue, weights if relatives.is_trainer else None) if relatives.is_donor else None
