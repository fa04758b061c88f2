"""A block's edits, in whichever way it shares them with its relatives. Each `encode_*` has its `decode_*` beside it.

Implements the steps at the head of docs/format-genomes.md.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from genomsi.arrays import Rows, copied, offsets_of
from genomsi.frozen.common.edits.model import new_weights
from genomsi.frozen.common.edits.walk import decode_edits, encode_edits
from genomsi.frozen.common.genomes.known import NO_HINTS, decode_against_panel, encode_against_panel
from genomsi.frozen.common.genomes.panel import Panel, empty_panel
from genomsi.frozen.common.genomes.variants import new_variant_weights
from genomsi.frozen.common.sequence.script import Script, Sources
from genomsi.frozen.container.streams import Stream, Streams
from genomsi.frozen.format2.genomes.donors import Donor
from genomsi.frozen.format2.genomes.mosaic import decode_mosaic, encode_mosaic, new_mosaic_weights
from genomsi.frozen.format2.genomes.panels import as_donor, build_panel
from genomsi.frozen.format2.genomes.relatives import Relatives, Sharing
from genomsi.frozen.format2.genomes.scattered import decode_scattered, encode_scattered, new_scattered_weights
from genomsi.frozen.format2.genomes.sparse import decode_sparse, encode_sparse, new_sparse_weights, suits_sparse_coder


class Weights(NamedTuple):
    edits: Rows
    variants: Rows
    mosaic: Rows
    scattered: Rows
    sparse: Rows


@functools.cache
def _untrained() -> Weights:
    return Weights(
        new_weights(), new_variant_weights(), new_mosaic_weights(), new_scattered_weights(), new_sparse_weights()
    )


def starting_weights(trained: Weights | None) -> Weights:
    return Weights._make(map(copied, trained or _untrained()))


class EditContext(NamedTuple):
    """What a block's edits are coded with: its relatives, their scripts, and the weights that it starts from."""

    relatives: Relatives
    donors: Sequence[Donor]  # one for each relative
    members: list[int]  # of the panel, likewise
    weights: Weights
    sources: Sources
    reference_size: int

    @property
    def guide(self) -> int:
        return 0 if self.relatives.guide is None else self.relatives.blocks.index(self.relatives.guide)


def _panel(context: EditContext, segments: Rows) -> Panel:
    return (
        build_panel(context.donors, context.members, segments)
        if context.relatives.sharing == Sharing.PANEL
        else empty_panel()
    )


def encode_script(own: Donor, stretches: Rows, context: EditContext) -> tuple[Streams, Donor]:
    """For a mosaic, the edits that are not of age 0 are those in the stretches. Also returns the block as a donor."""
    (script, ages), weights = (own.script, own.ages), context.weights
    if context.relatives.sharing == Sharing.NONE and suits_sparse_coder(script, context.reference_size):
        stream = encode_sparse(script, context.sources, weights.sparse, weights.edits)
        return {Stream.SPARSE_EDITS: stream}, as_donor(script, empty_panel())
    if context.relatives.sharing <= Sharing.PANEL:
        panel = _panel(context, script.segments)
        streams = encode_against_panel(
            script, context.sources, panel, weights.edits, weights.variants, context.reference_size
        )
        return streams, as_donor(script, panel)
    new, renumbered = (
        Script(copied(script.segments), script.edits.take(np.flatnonzero(ages == 0))),
        offsets_of(ages == 0),
    )
    for field in ("first_edit", "edit_stop"):
        new.segments[field] = renumbered[new.segments[field]]
    if context.relatives.sharing == Sharing.CLOSE_MOSAIC:
        edits = encode_scattered(new, context.sources, weights.scattered, weights.edits)
    else:
        edits = encode_edits(new, context.sources, NO_HINTS, weights.edits)
    inherited = script.edits.take(np.flatnonzero(ages))
    mosaic, ages = encode_mosaic(new, inherited, stretches, context.donors, context.guide, weights.mosaic)
    return {Stream.EDITS: edits, Stream.MOSAIC: mosaic}, Donor(script, ages)


def decode_script(streams: Streams, segments: Rows, context: EditContext) -> Donor:
    weights = context.weights
    if context.relatives.sharing == Sharing.NONE and streams[Stream.SPARSE_EDITS]:
        script = decode_sparse(streams[Stream.SPARSE_EDITS], segments, context.sources, weights.sparse, weights.edits)
        return as_donor(script, empty_panel())
    if context.relatives.sharing <= Sharing.PANEL:
        panel = _panel(context, segments)
        script = decode_against_panel(
            streams, segments, context.sources, panel, weights.edits, weights.variants, context.reference_size
        )
        return as_donor(script, panel)
    if context.relatives.sharing == Sharing.CLOSE_MOSAIC:
        new = decode_scattered(streams[Stream.EDITS], segments, context.sources, weights.scattered, weights.edits)
    else:
        new = decode_edits(streams[Stream.EDITS], segments, context.sources, NO_HINTS, weights.edits)
    return decode_mosaic(streams[Stream.MOSAIC], new, context.donors, context.guide, weights.mosaic)
