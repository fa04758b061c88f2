"""Tables of slices, one for each context, which are made afresh from counts at ever longer intervals.

Between those times a symbol costs a look-up. That trades a tenth or so of the softmax's bytes for five times its speed.

Implements "Counts" in docs/format4-reads.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Bytes, Ints, aligned_zeros
from genomsi.frozen.format4.rans import SLOT_BITS, SLOTS, SliceCoder, pass_slice
from genomsi.frozen.format4.tracks import TRACKS, symbol_at
from genomsi.jit.bits import as_word, choose, greatest
from genomsi.jit.kernels import helper, inlined

_FIRST_REFRESH = 64


class Counts(NamedTuple):
    """A family is consecutive rows that are much alike. Each array has `width` numbers for a row."""

    width: int
    rest: int  # it counts only in steps whose number has none of these bits
    family_rows: int
    weight: int  # so many counts' worth of a family's shares are added to each of its rows
    steps: Ints  # one number: how many it has learnt from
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
    counts, ends = np.zeros(size, np.int32), aligned_zeros(size, np.uint16)
    return Counts(width, 0, family_rows, weight, steps, prior * SLOTS // prior.sum(), counts, ends, prior)


@inlined
def _fill_row(model: Counts, first: int, total: int) -> None:
    scale, end = (SLOTS - model.width << 47 - SLOT_BITS) // (total + model.weight), 0
    for symbol in range(model.width):
        weight = (as_word(model.counts[np.uint64(first + symbol)]) << SLOT_BITS) + model.weight * model.shares[symbol]
        end += (weight * scale >> 47) + 1
        model.ends[np.uint64(first + symbol)] = end


@helper
def _refresh(model: Counts) -> None:
    width, shares, counts = model.width, model.shares, model.counts
    for family in range(0, len(counts), width * model.family_rows):
        stop, total, unused = family + width * model.family_rows, 0, -1
        for symbol in range(width):
            shares[symbol] = 0
        for first in range(family, stop, width):
            for symbol in range(width):
                shares[symbol] += counts[np.uint64(first + symbol)]
        for symbol in range(width):
            total += shares[symbol]
        for symbol in range(width):
            shares[symbol] = ((shares[symbol] << SLOT_BITS) + model.weight * model.prior[symbol]) // (
                total + model.weight
            )
        for first in range(family, stop, width):
            total = 0
            for symbol in range(width):
                total += counts[np.uint64(first + symbol)]
            if total or unused < 0:
                _fill_row(model, first, total)
                unused = unused if total else first
            else:  # the same, but quicker
                for symbol in range(width):
                    model.ends[np.uint64(first + symbol)] = model.ends[np.uint64(unused + symbol)]


@inlined
def code_step(
    coder: SliceCoder, model: Counts, rows: NDArray[np.uint16], symbols: Bytes, number: int, cursor: int
) -> int:
    """Code step `number` of the dealt symbols, which a decoder fills in. Returns the coder's new cursor."""
    seen = model.steps[0]
    model.steps[0] += 1
    if not number or (seen >= _FIRST_REFRESH and not seen & seen - 1):
        _refresh(model)
    for track in range(TRACKS):
        first, at = model.width * as_word(rows[track]), np.uint64(number * TRACKS + track)
        if coder.decoding:
            symbols[at] = symbol_at(coder, track, model.ends, first, model.width)
        place = first + as_word(symbols[at])
        start = choose(place > first, model.ends[np.uint64(greatest(place - 1, 0))], 0)
        cursor = pass_slice(coder, track, cursor, start, as_word(model.ends[np.uint64(place)]) - start)
        if not number & model.rest:
            model.counts[np.uint64(place)] += 1
    return cursor
