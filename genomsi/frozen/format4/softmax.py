"""A softmax in 16-bit integers, which predicts a symbol of every track and then learns from them all.

Against a model that learns from each symbol before it predicts the next, it trades a percent of bytes for speed.

Implements "The softmax" in docs/format4-reads.md.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Bytes, aligned_zeros
from genomsi.frozen.format4.rans import LEAD, SLOT_BITS, SLOTS, Places, SliceCoder, code_symbols
from genomsi.frozen.format4.tracks import TRACKS, WIDTHS, Shorts
from genomsi.jit.bits import least
from genomsi.jit.deferred import word
from genomsi.jit.kernels import inlined
from genomsi.jit.lanes import Lanes, Memory, counting, switch, vector_code

LOGIT_BITS = 10  # of a logit's fraction; its unit is one bit
_FIRST_SHIFT, _LAST_SHIFT, _FIRST_WAIT = 9, 12, 128  # learning halves whenever a symbol's count has grown fourfold
_FOLDED, _PULL_SHIFT = 16, 5
_NOISE_STEP = 40503  # 2**16 over the golden ratio


class Softmax(NamedTuple):
    """Each context picks a row of `logits`. The first context also picks how fast each symbol is learnt."""

    width: int
    rest: int  # it learns only in steps whose number has none of these bits
    logits: Shorts
    shifts: Shorts
    waits: NDArray[np.int32]  # until each shift grows

    def copy(self, rest: int) -> "Softmax":
        logits, shifts = aligned_zeros(len(self.logits), np.int16), aligned_zeros(len(self.shifts), np.int16)
        logits[:], shifts[:] = self.logits, self.shifts
        return Softmax(self.width, rest, logits, shifts, self.waits.copy())


class Step(NamedTuple):
    """Each array has a part for each track."""

    places: Places  # of the rows, for one context after another
    own_places: Places  # of each track's part of the next two
    sizes: NDArray[np.uint16]  # of the symbols' slices
    ends: NDArray[np.uint16]
    tops: Shorts
    totals: NDArray[np.uint32]


def new_softmax(width: int, firsts: tuple[int, ...], levels: bytes) -> Softmax:
    """`firsts` are where each table starts and the last ends. `levels` say how many bits each symbol starts behind."""
    logits, shifts = aligned_zeros(firsts[-1] * width, np.int16), aligned_zeros(firsts[1] * width, np.int16)
    behind = np.frombuffer(levels.ljust(width, bytes([SLOT_BITS])), np.uint8).astype(np.int16)
    logits[: len(shifts)].reshape(-1, width)[:], shifts[:] = -behind << LOGIT_BITS, _FIRST_SHIFT
    return Softmax(width, 0, logits, shifts, np.full(len(shifts), _FIRST_WAIT, np.int32))


def new_step(model: Softmax, firsts: tuple[int, ...]) -> Step:
    places, own = aligned_zeros(TRACKS * (len(firsts) - 1), np.uint32), model.width * np.arange(TRACKS, dtype=np.uint32)
    sizes, ends = (aligned_zeros(lead + TRACKS * model.width, np.uint16) for lead in (0, LEAD))
    return Step(places, own, sizes, ends, *(aligned_zeros(TRACKS * _FOLDED, dtype) for dtype in (np.int16, np.uint32)))


def set_rows(model: Any, step: Any, firsts: Sequence[int], rows: Sequence[Lanes]) -> None:
    """In vector code: give each track's row in each table."""
    for context, row in enumerate(rows):
        step.places.store((row + firsts[context]).resized(32) * model.width, TRACKS * context)


def _folded(lanes: Lanes, join: Callable[[Lanes, Lanes], Lanes]) -> Lanes:
    """To `_FOLDED` lanes."""
    return functools.reduce(join, (lanes.picked(range(at, at + _FOLDED)) for at in range(0, lanes.count, _FOLDED)))


def _by_track(memory: Memory, join: Callable[[Lanes, Lanes], Lanes]) -> Lanes:
    """Reduce each track's `_FOLDED` numbers to one. Doing all tracks together takes a fifth of the shuffles."""
    parts = [memory.load(TRACKS, at) for at in range(0, TRACKS * _FOLDED, TRACKS)]
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [join(*(left.picked(range(odd, 2 * TRACKS, 2), right) for odd in (0, 1))) for left, right in pairs]
    return parts[0]


@vector_code
def _predict(builder: Any, model: Any, step: Any, contexts: list[Any]) -> None:
    """Share out each track's slots. 2**-x is taken as linear between whole x.

    Each loop is short, so that the processor has several tracks under way at once.
    """

    def emit(width: int) -> None:
        with counting(builder, word(0), word(TRACKS), 1) as track:
            places = (step.places.item(track, TRACKS * context) for context in range(len(contexts) - 1))
            logits = functools.reduce(Lanes.plus_saturating, (model.logits.load(width, place) for place in places))
            step.sizes.store(logits, builder.mul(track, word(width)))
            step.tops.store(_folded(logits, Lanes.at_least), builder.mul(track, word(_FOLDED)))
        step.tops.store(_by_track(step.tops, Lanes.at_least), 0)
        with counting(builder, word(0), word(TRACKS), 1) as track:
            logits = step.sizes.load(width, at := builder.mul(track, word(width)))
            behind = (logits.like(step.tops.item(track)) - logits).at_most((16 << LOGIT_BITS) - 1)
            shares = behind.like(-SLOTS) - (behind << 16 - LOGIT_BITS >> 2) >> (behind >> LOGIT_BITS)
            step.sizes.store(shares, at)
            step.totals.store(_folded(shares.resized(32), operator.add), builder.mul(track, word(_FOLDED)))
        totals = _by_track(step.totals, operator.add)
        step.totals.store(totals.like(SLOTS - width << 16) // totals, 0)
        with counting(builder, word(0), word(TRACKS), 1) as track:
            sizes = (
                step.sizes.load(width, at := builder.mul(track, word(width))).high_product(step.totals.item(track)) + 1
            )
            step.sizes.store(sizes, at)
            step.ends.store(sizes.running_sums(), at, LEAD)

    switch(builder, model.width, WIDTHS, emit)


@vector_code
def _learn(builder: Any, model: Any, step: Any, contexts: list[Any], symbols: Memory, at: Any) -> None:
    """One step of gradient descent for all rows. Noise rounds the steps that are smaller than a logit's last bit."""

    def emit(width: int) -> None:
        with counting(builder, word(0), word(TRACKS), 1) as track:
            turn = builder.add(at, track)
            places = [step.places.item(track, TRACKS * context) for context in range(len(contexts) - 1)]
            expected, shifts = (
                step.sizes.load(width, builder.mul(track, word(width))),
                model.shifts.load(width, places[0]),
            )
            # Rounding would carry all logits up to their limit, so a symbol counts for less as the top one rises.
            weight = expected.like(SLOTS // 2) - expected.like(builder.ashr(step.tops.item(track), word(_PULL_SHIFT)))
            seen = expected.like(list(range(width))).equals(symbols.item(turn)).choose(weight, 0)
            noise = expected.like(builder.mul(turn, word(_NOISE_STEP)))
            change = (seen - (expected >> 1) + (noise >> shifts.like(16) - shifts)).as_signed(True) >> shifts
            # Symbols are in order, so what is learnt of one holds in part for its neighbours.
            beside = [moved(distance, 0) for moved in (change.moved_up, change.moved_down) for distance in (1, 2)]
            change = functools.reduce(operator.add, beside, change * 3)
            for place in places:
                model.logits.store(model.logits.load(width, place).plus_saturating(change), place)

    switch(builder, model.width, WIDTHS, emit)


@inlined
def code_step(
    coder: SliceCoder, model: Softmax, step: Step, firsts: tuple[int, ...], symbols: Bytes, number: int, cursor: int
) -> int:
    """Code step `number` of the dealt symbols, which a decoder fills in. Returns the coder's new cursor."""
    _predict(model, step, firsts)
    cursor = code_symbols(coder, step.ends, step.own_places, model.width, symbols, number * TRACKS, cursor)
    if number & model.rest:
        return cursor
    _learn(model, step, firsts, symbols, number * TRACKS)
    for track in range(TRACKS):
        pair = np.uint64(step.places[track] + symbols[np.uint64(number * TRACKS + track)])
        model.waits[pair] -= 1
        if not model.waits[pair]:
            shift = model.shifts[pair] = least(model.shifts[pair] + 1, _LAST_SHIFT)
            model.waits[pair] = 3 * _FIRST_WAIT << 2 * (shift - _FIRST_SHIFT - 1)
    return cursor
