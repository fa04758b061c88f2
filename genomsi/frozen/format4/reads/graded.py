"""What predicts a quality that has many values, and the loops that code them by the softmax or by counts.

Implements "Qualities" in docs/format4-reads.md.
"""

from typing import Any, NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, aligned_zeros, offsets_of
from genomsi.frozen.format2.reads.calls import CYCLES, REVERSE, STATE_SHIFT, STATES
from genomsi.frozen.format4 import counts, softmax
from genomsi.frozen.format4.rans import Places, SliceCoder
from genomsi.frozen.format4.tracks import TRACKS, WIDTHS, Shorts, dealt_out, steps_for
from genomsi.jit.deferred import word
from genomsi.jit.kernels import kernel
from genomsi.jit.lanes import Lanes, Memory, switch, vector_code

GRADES = 48  # contexts see a symbol as one of this many
LEVELS, DETAILS = 8, 16  # of the counts' rows for one grade
_ROUGHNESS_LEVELS, _STAGES, _EXACT_CYCLES = 16, 16, 160
_FRACTION_BITS, _AHEAD = 8, 4
_STARTS_READ, _IS_ODD = 2 * REVERSE, 4 * REVERSE  # added to a call

_TABLE_ROWS = {
    "last": WIDTHS[-1],
    "last two": GRADES * GRADES,
    "third last and fast mean": GRADES // 2 * GRADES,
    "cycle and parity": 2 * CYCLES,
    "last and stage": GRADES * _STAGES,
    "middle mean and roughness": GRADES * _ROUGHNESS_LEVELS,
    "five bases around": 4**5,
    "five bases up to here": 4**5,
    "last and three bases": GRADES * 4**3,
    "place in the homopolymer": 8 * (_AHEAD + 1) * 4 * 4,
    "states around": 2 * STATES**3,
}
FIRSTS = tuple(offsets_of(np.array(list(_TABLE_ROWS.values()))).tolist())


class _Past(NamedTuple):
    """What each track knows of its read, before its next quality."""

    position: Lanes
    parity: Lanes
    last: Lanes
    second: Lanes
    third: Lanes
    fast: Lanes
    middle: Lanes
    roughness: Lanes
    bases: Lanes
    run: Lanes
    states: Lanes


class Tracks(NamedTuple):
    """The calls and the symbols are dealt out."""

    past: Shorts
    calls: Bytes
    symbols: Bytes


def tracks_of(lengths: Ints, calls: Bytes, symbols: Bytes) -> Tracks:
    offsets, past = offsets_of(lengths), aligned_zeros(TRACKS * len(_Past._fields), np.int16)
    marked, reads = calls[: offsets[-1]].copy(), np.flatnonzero(lengths)
    marked[offsets[reads]] |= (_STARTS_READ + _IS_ODD * (reads & 1)).astype(np.uint8)
    starts = steps_for(len(marked)) * np.arange(TRACKS)  # most of them within a read
    within = np.searchsorted(offsets, starts, "right") - 1
    past[:TRACKS], past[TRACKS : 2 * TRACKS] = np.minimum(starts - offsets[within] - 1, 1 << 14), within & 1
    return Tracks(past, dealt_out(marked, ahead=_AHEAD), symbols)


def _grade(symbol: Lanes) -> Lanes:
    return symbol.at_most((symbol >> 3) + 35)


def _state(call: Lanes) -> Lanes:
    return call >> STATE_SHIFT & STATES - 1


def _advance(builder: Any, tracks: Any, at: Any) -> tuple[_Past, list[Lanes], Lanes]:
    """Take in the symbols before those `at`. Also returns the calls from there on, and how many repeat their base."""
    old = _Past(*(tracks.past.load(TRACKS, TRACKS * field) for field in range(len(_Past._fields))))
    calls = [tracks.calls.load(TRACKS, at, TRACKS * ahead).resized(16).as_signed(True) for ahead in range(_AHEAD + 1)]
    is_first = builder.icmp_signed("==", at, word(0))
    symbol = tracks.symbols.load(TRACKS, builder.select(is_first, at, builder.sub(at, word(TRACKS))))
    symbol = symbol.resized(16).as_signed(True) & builder.select(is_first, word(0), word(-1))
    goes_on, is_second, base = (calls[0] & _STARTS_READ).equals(0), old.position.equals(0), calls[0] & 3

    def kept(lanes: Lanes) -> Lanes:
        return goes_on.choose(lanes, 0)

    def followed(mean: Lanes, value: Lanes, slowness: int) -> Lanes:
        return kept(is_second.choose(value << _FRACTION_BITS, mean + ((value << _FRACTION_BITS) - mean >> slowness)))

    change = is_second.choose(symbol.like(0), (symbol - old.last).at_least(old.last - symbol))
    past = _Past(
        kept(old.position.plus_saturating(1)),
        goes_on.choose(old.parity, calls[0] >> 7),
        kept(symbol),
        kept(old.last),
        kept(old.second),
        followed(old.fast, symbol, 2),
        followed(old.middle, symbol, 4),
        followed(old.roughness, change, 3),
        (kept(old.bases) << 2 | base) & 4**5 - 1,
        kept((old.bases & 3).equals(base).choose((old.run + 1).at_most(7), 0)),
        (kept(old.states) * STATES + _state(calls[0])) & STATES**2 - 1,
    )
    for field, lanes in enumerate(past):
        tracks.past.store(lanes, TRACKS * field)
    ahead = base.like(_AHEAD)
    for distance in reversed(range(_AHEAD)):
        ahead = (calls[distance + 1] & 3).equals(base).choose(ahead, distance)
    return past, calls, ahead


@vector_code
def _softmax_rows(builder: Any, model: Any, step: Any, tracks: Any, at: Any) -> None:
    past, calls, ahead = _advance(builder, tracks, at)
    around, grade, position = past.bases << 4 | (calls[1] & 3) << 2 | calls[2] & 3, _grade(past.last), past.position
    roughness = (past.roughness >> _FRACTION_BITS).at_most(_ROUGHNESS_LEVELS - 1)
    rows = (
        past.last,
        grade * GRADES + _grade(past.second),
        (_grade(past.third) >> 1) * GRADES + _grade(past.fast >> _FRACTION_BITS),
        position.at_most((position - _EXACT_CYCLES >> 4) + _EXACT_CYCLES).at_most(CYCLES - 1) * 2 + past.parity,
        grade * _STAGES + (position >> 3).at_most(_STAGES - 1),
        _grade(past.middle >> _FRACTION_BITS) * _ROUGHNESS_LEVELS + roughness,
        around & 4**5 - 1,
        past.bases,
        grade * 4**3 + (around >> 2 & 63),
        ((past.run * (_AHEAD + 1) + ahead) * 4 + (past.bases & 3)) * 4 + _state(calls[0]).at_most(3),
        (past.states * STATES + _state(calls[1])) * 2 + (calls[0] & REVERSE).at_most(1),
    )
    softmax.set_rows(model, step, FIRSTS, rows)


@vector_code
def _counted_rows(builder: Any, model: Any, places: Memory, tracks: Any, at: Any, scale: Any, detail: Any) -> None:
    past, calls, ahead = _advance(builder, tracks, at)
    level = past.fast.high_product(scale).at_most(LEVELS - 1)
    options = (
        past.bases & 15,
        past.run.at_most(1) * 8 + ahead.at_most(3) * 2 + (_state(calls[0]) & 3).at_most(1),
        past.position >> 2,
        past.position >> 4,
    )
    first = (_grade(past.last) * LEVELS + level) * DETAILS

    def emit(kind: int) -> None:
        places.store((first + options[kind].at_most(DETAILS - 1)).resized(32) * model.width, 0)

    switch(builder, detail, range(len(options)), emit)


@kernel
def code_by_softmax(coder: SliceCoder, model: softmax.Softmax, step: softmax.Step, tracks: Tracks) -> int:
    """A decoder fills in the symbols. Returns the coder's cursor."""
    cursor = 0
    for number in range(len(tracks.symbols) // TRACKS):
        _softmax_rows(model, step, tracks, number * TRACKS)
        cursor = softmax.code_step(coder, model, step, FIRSTS, tracks.symbols, number, cursor)
    return cursor


@kernel
def code_by_counts(
    coder: SliceCoder, model: counts.Counts, places: Places, tracks: Tracks, scale: int, detail: int
) -> int:
    """As `code_by_softmax`."""
    cursor = 0
    for number in range(len(tracks.symbols) // TRACKS):
        _counted_rows(model, places, tracks, number * TRACKS, scale, detail)
        cursor = counts.code_step(coder, model, places, tracks.symbols, number, cursor)
    return cursor
