"""A 56-bit range coder that runs in either direction.

Each `code_*` function takes the value to encode and returns the value coded. A decoder ignores the value given, so
one piece of model code serves both ways.

Implements "The range coder" in docs/format.md.
"""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Row, int_fields
from genomsi.errors import ArchiveError
from genomsi.frozen.limits import ITEMS_PER_BYTE
from genomsi.jit.bits import as_word, choose, greatest, least
from genomsi.jit.kernels import helper, inlined

PROBABILITY_BITS = 24
CERTAIN = 1 << PROBABILITY_BITS
_WINDOW_BYTES = 7
_FULL_SPAN = 1 << 56
_LEAST_SPAN = 1 << 48

# `low` is the start of the interval when encoding, and the code's distance from that start when decoding.
_STATE = int_fields("low", "span", "cursor", "decoding")


class Coder(NamedTuple):
    state: Annotated[Row, _STATE]
    data: Bytes


def encoder(capacity: int) -> Coder:
    """Be generous with `capacity`: pages never written cost nothing."""
    return Coder(np.array([(0, _FULL_SPAN, 0, 0)], _STATE)[0], np.empty(capacity + 64, np.uint8))


def decoder(data: bytes) -> Coder:
    code = int.from_bytes(data[:_WINDOW_BYTES].ljust(_WINDOW_BYTES, b"\0"))
    return Coder(np.array([(code, _FULL_SPAN, _WINDOW_BYTES, 1)], _STATE)[0], np.frombuffer(bytearray(data), np.uint8))


def most_items(data: bytes, limit: int) -> int:
    """How many items a stream may hold: as many as its size allows, and at most `limit`."""
    return min(ITEMS_PER_BYTE * (len(data) + 1), int(limit))


def finish(coder: Coder, items: int = 0) -> bytes:
    """The shortest bytes that decode to what was encoded, and may hold `items`. A decoder reads zeros past the end."""
    low, span, cursor, _ = coder.state.item()
    rounded = (-(-low // step) * step for step in (_FULL_SPAN, _LEAST_SPAN))
    code = next(value for value in rounded if value < low + span)
    written = coder.data[:cursor].tobytes()
    if code >= _FULL_SPAN:
        written = written.rstrip(b"\xff")
        written = (written[:-1] + bytes([written[-1] + 1])).ljust(cursor, b"\0")
    return (written + (code % _FULL_SPAN).to_bytes(_WINDOW_BYTES)).rstrip(b"\0").ljust(items // ITEMS_PER_BYTE, b"\0")


@helper
def _shift_bytes(state: Row, data: Bytes) -> None:
    while state.span < _LEAST_SPAN:
        if state.decoding:
            state.low = state.low << 8 | (as_word(data[state.cursor]) if state.cursor < len(data) else 0)
        else:
            if state.cursor == len(data):
                raise OverflowError("a stream outgrew its buffer")
            carry, behind = state.low >= _FULL_SPAN, state.cursor
            while carry:
                behind -= 1
                carry = data[behind] == 0xFF
                data[behind] += 1
            data[state.cursor] = state.low >> 48 & 0xFF
            state.low = (state.low & (_LEAST_SPAN - 1)) << 8
        state.cursor += 1
        state.span <<= 8


@inlined
def narrow(coder: Coder, start: int, size: int) -> None:
    """Keep `size` of the present span, from `start`: the step under every symbol."""
    state = coder.state
    state.low += -start if state.decoding else start
    state.span = size
    if size < _LEAST_SPAN:
        _shift_bytes(state, coder.data)


@inlined
def span_after_zero(span: int, probability: int) -> int:
    return (span >> PROBABILITY_BITS) * (CERTAIN - probability)


@inlined
def quiet_floor(coder: Coder) -> int:
    """While `span_after_zero` is above this, a decoder's flag is 0, and a 0 changes nothing but the span.

    A loop over many unlikely flags can so keep the span in a register.
    """
    return greatest(coder.state.low if coder.state.decoding else 0, _LEAST_SPAN - 1)


@inlined
def code_flag(coder: Coder, probability: int, bit: int) -> int:
    """Code a bit that is 1 with `probability` out of CERTAIN, neither none nor all of it."""
    state = coder.state
    zero_size = span_after_zero(state.span, probability)
    if state.decoding:
        bit = 1 if state.low >= zero_size else 0
    narrow(coder, choose(bit, zero_size, 0), choose(bit, state.span - zero_size, zero_size))
    return bit


@helper
def code_uniform(coder: Coder, count: int, value: int) -> int:
    """Code one of `count` equally likely values; `count` is at most 2**44."""
    unit = coder.state.span // greatest(count, 1)
    if coder.state.decoding:
        value = coder.state.low // unit
        if value >= count:
            raise ArchiveError("a value is out of range")
    narrow(coder, unit * value, unit)
    return value


@helper
def code_raw_bits(coder: Coder, count: int, value: int) -> int:
    """Code the lowest `count` bits of `value` as they are, 32 at a time from the low end."""
    result = done = 0
    while done < count:
        values = 1 << least(count - done, 32)
        result |= code_uniform(coder, values, value >> done & (values - 1)) << done
        done += 32
    return result
