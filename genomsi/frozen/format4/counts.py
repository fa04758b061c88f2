"""Tables of slices, one for each context, which are made afresh from counts at ever longer intervals.

Between those times a symbol costs a look-up. That trades a tenth or so of the softmax's bytes for five times its speed.

Implements "Counts" in docs/format4-reads.md.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Bytes, Ints, aligned_zeros
from genomsi.frozen.format4.rans import LEAD, SLOT_BITS, SLOTS, Places, SliceCoder, code_symbols
from genomsi.frozen.format4.tracks import TRACKS, WIDTHS
from genomsi.jit.deferred import word
from genomsi.jit.kernels import helper, inlined
from genomsi.jit.lanes import switch, vector_code

_FIRST_REFRESH = 64


class Counts(NamedTuple):
    """A family is consecutive rows that are much alike. Each array has `width` numbers for a row."""

    width: int
    rest: int  # it counts only in steps whose number has none of these bits
    family_rows: int
    weight: int  # so many counts' worth of a family's shares are added to each of its rows
    steps: Ints  # one number: how many it has coded, in this block and its trainers
    prior: Ints  # the shares that a family starts with
    counts: NDArray[np.int32]
    ends: NDArray[np.uint16]
    shares: Ints  # room for a family's

    def copy(self, rest: int) -> "Counts":
        counts, ends = self.counts.copy(), aligned_zeros(len(self.ends), np.uint16)
        return self._replace(rest=rest, steps=self.steps.copy(), counts=counts, ends=ends, shares=self.shares.copy())


def new_counts(width: int, families: int, family_rows: int, levels: bytes, weight: int) -> Counts:
    """`levels` say how many bits each symbol starts behind."""
    prior = SLOTS >> np.frombuffer(levels.ljust(width, bytes([SLOT_BITS])), np.uint8).astype(np.int64)
    steps, size = np.zeros(1, np.int64), width * families * family_rows
    counts, ends = np.zeros(size, np.int32), aligned_zeros(LEAD + size, np.uint16)
    return Counts(width, 0, family_rows, weight, steps, prior * SLOTS // prior.sum(), counts, ends, prior)


@vector_code
def _add_row(builder: Any, model: Any, first: Any) -> None:
    """To the shares."""

    def emit(width: int) -> None:
        model.shares.store(model.shares.load(width, 0) + model.counts.load(width, first).resized(64), 0)

    switch(builder, model.width, WIDTHS, emit)


@vector_code
def _fill_row(builder: Any, model: Any, first: Any) -> None:
    """The shares have their weight already."""

    def emit(width: int) -> None:
        counts = model.counts.load(width, first)
        scale = builder.udiv(word(SLOTS - width << 47 - SLOT_BITS), builder.add(counts.total(), model.weight))
        sizes = ((counts.resized(64) << SLOT_BITS) + model.shares.load(width, 0)) * scale >> 47
        model.ends.store((sizes.resized(16) + 1).running_sums(), first, LEAD)

    switch(builder, model.width, WIDTHS, emit)


@helper
def _refresh(model: Counts) -> None:
    width, shares = model.width, model.shares
    for family in range(0, len(model.counts), width * model.family_rows):
        stop, total = family + width * model.family_rows, model.weight
        for symbol in range(width):
            shares[symbol] = 0
        for first in range(family, stop, width):
            _add_row(model, first)
        for symbol in range(width):
            total += shares[symbol]
        for symbol in range(width):
            shares[symbol] = (
                ((shares[symbol] << SLOT_BITS) + model.weight * model.prior[symbol]) // total * model.weight
            )
        for first in range(family, stop, width):
            _fill_row(model, first)


@inlined
def code_step(coder: SliceCoder, model: Counts, places: Places, symbols: Bytes, number: int, cursor: int) -> int:
    """Code step `number` of the dealt symbols, which a decoder fills in. Returns the coder's new cursor.

    `places` are where each track's row starts.
    """
    seen = model.steps[0]
    model.steps[0] += 1
    if not number or (seen >= _FIRST_REFRESH and not seen & seen - 1):
        _refresh(model)
    cursor = code_symbols(coder, model.ends, places, model.width, symbols, number * TRACKS, cursor)
    if not number & model.rest:
        for track in range(TRACKS):
            model.counts[np.uint64(places[track] + symbols[np.uint64(number * TRACKS + track)])] += 1
    return cursor
