"""Graded qualities, each in one step: a softmax over 32 symbols, whose logits are a sum of one row per context.

It knows what format 2's tree of binary turns knows, but runs on vectors and has no branch to mispredict.

Implements "Qualities" in docs/format3-reads.md.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Bytes, Ints, Row, Rows, aligned_zeros, copied, int_fields, offsets_of
from genomsi.errors import ArchiveError
from genomsi.frozen.common.coding.logistic import Layout, WeightRows
from genomsi.frozen.common.coding.numbers import code_symbol
from genomsi.frozen.common.coding.range_coder import Coder, narrow
from genomsi.frozen.format2.reads.calls import CYCLES, STATES, cycle_class, state_of
from genomsi.frozen.format2.reads.graded import LOWEST, VALUES
from genomsi.jit.bits import as_word, bit_length, greatest, least
from genomsi.jit.kernels import inlined, kernel
from genomsi.jit.lanes import Memory, vector_code

SYMBOLS = 32
ESCAPE = 0  # the symbol of every quality that has none of its own
_LOGIT_BITS, _SHARE_BITS, _ONE_BITS = 20, 16, 30
_FRACTION_BITS, _ROUGHNESS_LEVELS, _STAGES = 8, 16, 16

# A context picks a row of its table, and a row holds a logit for each symbol, in bits scaled by 2**20.
_TABLE_ROWS = {
    "last": SYMBOLS,
    "last two": SYMBOLS * SYMBOLS,
    "third last and fast mean": SYMBOLS // 2 * SYMBOLS,
    "cycle and parity": 2 * CYCLES,
    "last and stage": SYMBOLS * _STAGES,
    "middle mean and roughness": SYMBOLS * _ROUGHNESS_LEVELS,
    "five bases around": 4**5,
    "five bases up to here": 4**5,
    "last and three bases": SYMBOLS * 4**3,
    "states around": STATES**3,
    "steps": SYMBOLS,  # these two are no logits: by the last symbol, how fast each is learnt, and how often it was seen
    "counts": SYMBOLS,
}
_FIRST = tuple((SYMBOLS * offsets_of(np.array(list(_TABLE_ROWS.values())))).tolist())
_STEPS, _COUNTS = _FIRST[-3:-1]
_LEAST_COUNT, _MOST_COUNT = 16, 1 << 15
_STEP_SIZES = np.array([math.isqrt(1 << 31 >> length) for length in range(17)])  # by the bit length of a count

_TRACKS = 4
_TRACK = int_fields(
    "cursor", "stop", "position", "parity", "bases", "states", "symbol", "last", "second", "third", "fast", "middle",
    "roughness",
)  # fmt: skip

_layout = Layout()
_ESCAPED = _layout.table(128)


class Softmax(NamedTuple):
    qualities: Bytes  # by symbol
    symbols: Bytes  # by quality
    table: NDArray[np.int32]
    escaped: WeightRows


def new_softmax(values: bytes, levels: bytes) -> Softmax:
    """For these qualities. `levels` has the starting logit of the escape and of each, in whole bits."""
    symbols, table = np.zeros(256, np.uint8), aligned_zeros(_FIRST[-1], np.int32)
    symbols[list(values)] = np.arange(1, len(values) + 1)
    table[: _FIRST[1]].reshape(SYMBOLS, SYMBOLS)[:, : len(levels)] = np.array(list(levels)) << _LOGIT_BITS
    table[_STEPS:_COUNTS], table[_COUNTS:] = _STEP_SIZES[_LEAST_COUNT.bit_length()], _LEAST_COUNT
    qualities = np.array([0, *values.ljust(SYMBOLS - 1, values[-1:])], np.uint8)
    return Softmax(qualities, symbols, table, _layout.weights())


def copy_of(model: Softmax) -> Softmax:
    table = aligned_zeros(_FIRST[-1], np.int32)
    table[:] = model.table
    return model._replace(table=table, escaped=copied(model.escaped))


@vector_code
def _share_out(builder: Any, table: Memory, rows: list[Any], shares: Memory, at: Any) -> None:
    """Fill in each symbol's share, and after those their running sums. 2**-x is taken as linear between whole x."""
    logits = table.load(SYMBOLS, rows[0])
    for row in rows[1:]:
        logits += table.load(SYMBOLS, row)
    behind = (logits.like(logits.highest()) - logits).at_least(0).at_most(_SHARE_BITS + 1 << _LOGIT_BITS)
    mantissas = behind.like(2 << _LOGIT_BITS) - (behind & (1 << _LOGIT_BITS) - 1)
    sums = (mantissas >> (behind >> _LOGIT_BITS) + (_LOGIT_BITS + 1 - _SHARE_BITS)) + 1
    shares.store(sums, at)
    for distance in (1, 2, 4, 8, 16):
        sums += sums.moved_up(distance, 0)
    shares.store(sums, at, SYMBOLS)


@vector_code
def _sums_above(builder: Any, shares: Memory, at: Any, value: Any) -> Any:
    return (shares.load(SYMBOLS, at, SYMBOLS) > value).count_set()


@vector_code
def _descend(builder: Any, table: Memory, rows: list[Any], shares: Memory, at: Any, scale: Any, symbol: Any) -> None:
    """One step of gradient descent for all rows. `scale` turns shares into probabilities."""
    expected = shares.load(SYMBOLS, at) * scale
    seen = expected.like(list(range(SYMBOLS))).equals(symbol).choose(expected.like(1 << _ONE_BITS), 0)
    change = (seen - expected >> _ONE_BITS - 16) * table.load(SYMBOLS, rows[0], _STEPS) >> 12
    for row in rows:
        table.store(table.load(SYMBOLS, row) + change, row)


@inlined
def _rows(track: Row) -> tuple[int, ...]:
    last, position, bases = track.last, track.position, track.bases
    rough = least(track.roughness >> _FRACTION_BITS, _ROUGHNESS_LEVELS - 1)
    return (
        SYMBOLS * last,
        _FIRST[1] + SYMBOLS * (last * SYMBOLS + track.second),
        _FIRST[2] + SYMBOLS * ((track.third >> 1) * SYMBOLS + (track.fast >> _FRACTION_BITS)),
        _FIRST[3] + SYMBOLS * (2 * cycle_class(position) + track.parity),
        _FIRST[4] + SYMBOLS * (last * _STAGES + least(position >> 3, _STAGES - 1)),
        _FIRST[5] + SYMBOLS * ((track.middle >> _FRACTION_BITS) * _ROUGHNESS_LEVELS + rough),
        _FIRST[6] + SYMBOLS * (bases & 4**5 - 1),
        _FIRST[7] + SYMBOLS * (bases >> 4),
        _FIRST[8] + SYMBOLS * (last * 4**3 + (bases >> 2 & 63)),
        _FIRST[9] + SYMBOLS * track.states,
    )


@inlined
def _divided(dividend: int, divisor: int) -> int:
    """Without the correction that negative numbers need."""
    return as_word(np.uint64(dividend) // np.uint64(divisor))


@inlined
def _code_quality(coder: Coder, model: Softmax, shares: NDArray[np.int32], at: int, quality: int) -> tuple[int, int]:
    """Returns the quality and its symbol."""
    symbol, total = as_word(model.symbols[np.uint64(quality)]), as_word(shares[np.uint64(at + 2 * SYMBOLS - 1)])
    unit = _divided(coder.state.span, total)
    if coder.state.decoding:
        value = _divided(coder.state.low, unit)
        if value >= total:
            raise ArchiveError("a value is out of range")
        symbol = SYMBOLS - _sums_above(shares, at, value)
    share = as_word(shares[np.uint64(at + symbol)])
    narrow(coder, unit * (shares[np.uint64(at + SYMBOLS + symbol)] - share), unit * share)
    if symbol != ESCAPE:
        return as_word(model.qualities[np.uint64(symbol)]), symbol
    quality = code_symbol(coder, model.escaped, _ESCAPED, _ESCAPED, 7, quality)
    if not LOWEST <= quality < LOWEST + VALUES:
        raise ArchiveError("a quality is impossible")
    return quality, symbol


@inlined
def _learn(table: NDArray[np.int32], track: Row, shares: NDArray[np.int32], at: int) -> None:
    scale = np.uint32(1 << _ONE_BITS) // np.uint32(shares[np.uint64(at + 2 * SYMBOLS - 1)])
    _descend(table, _rows(track), shares, at, scale, track.symbol)
    pair = SYMBOLS * track.last + track.symbol
    count = as_word(table[np.uint64(_COUNTS + pair)]) + 1
    if count <= _MOST_COUNT:
        table[np.uint64(_COUNTS + pair)] = count
        if not count & count - 1:
            table[np.uint64(_STEPS + pair)] = _STEP_SIZES[bit_length(count)]


@inlined
def _follow(mean: int, value: int, slowness: int) -> int:
    return mean + (((value << _FRACTION_BITS) - mean) >> slowness)


@inlined
def _look_ahead(track: Row, calls: Bytes) -> None:
    track.bases = (track.bases << 2 | calls[np.uint64(track.cursor + 2)] & 3) & 4**7 - 1
    track.states = (track.states * STATES + state_of(calls[np.uint64(track.cursor + 1)])) & STATES**3 - 1


@inlined
def _advance(track: Row, calls: Bytes) -> None:
    symbol, last = track.symbol, track.last
    if track.position:
        track.fast, track.middle = _follow(track.fast, symbol, 2), _follow(track.middle, symbol, 4)
        track.roughness = _follow(track.roughness, greatest(symbol - last, last - symbol), 3)
    else:
        track.fast = track.middle = symbol << _FRACTION_BITS
    track.last, track.second, track.third = symbol, last, track.second
    track.cursor, track.position = track.cursor + 1, track.position + 1
    _look_ahead(track, calls)


@inlined
def _begin(track: Row, calls: Bytes, read: int, start: int, stop: int) -> None:
    track.last = track.second = track.third = track.fast = track.middle = track.roughness = track.position = 0
    track.cursor, track.stop, track.parity = start, stop, read & 1
    track.bases, track.states = (calls[start] & 3) << 2 | calls[start + 1] & 3, state_of(calls[start])
    _look_ahead(track, calls)


@kernel
def _code(
    coder: Coder,
    model: Softmax,
    offsets: Ints,
    calls: Bytes,
    qualities: Bytes,
    tracks: Annotated[Rows, _TRACK],
    shares: NDArray[np.int32],
) -> None:
    """Code the qualities of the reads at these offsets; a decoder fills them in.

    Several reads advance together, each on a track, so that the processor works on one while it waits for another.
    """
    read, active = 0, _TRACKS
    while active:
        active = 0
        for number in range(_TRACKS):
            track = tracks[number]
            while track.cursor == track.stop and read + 1 < len(offsets):
                _begin(track, calls, read, offsets[read], offsets[read + 1])
                read += 1
            if track.cursor < track.stop:
                _share_out(model.table, _rows(track), shares, 2 * SYMBOLS * number)
                active += 1
        for number in range(_TRACKS):
            track = tracks[number]
            if track.cursor < track.stop:
                at, cursor = 2 * SYMBOLS * number, np.uint64(track.cursor)
                qualities[cursor], track.symbol = _code_quality(coder, model, shares, at, as_word(qualities[cursor]))
                _learn(model.table, track, shares, at)
                _advance(track, calls)


def code_softmax(coder: Coder, model: Softmax, lengths: Ints, calls: Bytes, qualities: Bytes) -> None:
    tracks, shares = np.zeros(_TRACKS, _TRACK), aligned_zeros(2 * SYMBOLS * _TRACKS, np.int32)
    _code(coder, model, offsets_of(lengths), calls, qualities, tracks, shares)
