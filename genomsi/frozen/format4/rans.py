"""Duda's range variant of asymmetric numeral systems, with several states that take turns.

A symbol has a slice of 2**15 slots. Unlike the range coder's, a step has no branch and does not wait for the last.
Symbols come out in the reverse of the order in which they went in, so an encoder collects all slices first.

Implements "The coder of slices" in docs/format4-reads.md.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Ints
from genomsi.errors import ArchiveError
from genomsi.jit.bits import as_word, choose, least
from genomsi.jit.kernels import inlined, kernel

Words: TypeAlias = NDArray[np.uint32]
SLOT_BITS, STATES = 15, 8
SLOTS = 1 << SLOT_BITS
_LEAST_STATE = 1 << 31


class SliceCoder(NamedTuple):
    """An encoder's words are the slices so far, and a decoder's are its stream."""

    decoding: bool
    words: Words
    states: Ints


def slice_encoder(symbols: int) -> SliceCoder:
    return SliceCoder(False, np.empty(symbols, np.uint32), np.full(STATES, _LEAST_STATE))


def slice_decoder(data: bytes) -> SliceCoder:
    if len(data) % 4 or len(data) < 8 * STATES or (states := np.frombuffer(data, "<i8", STATES)).min() < _LEAST_STATE:
        raise ArchiveError("a stream of slices is impossible")
    words = np.frombuffer(data + bytes(4), "<u4", offset=8 * STATES)
    return SliceCoder(True, words.astype(np.uint32), states.astype(np.int64))


@inlined
def slot_of(coder: SliceCoder, turn: int) -> int:
    """A decoder's next symbol is the one whose slice holds this."""
    return as_word(coder.states[np.uint64(turn & STATES - 1)]) & SLOTS - 1


@inlined
def pass_slice(coder: SliceCoder, turn: int, cursor: int, start: int, size: int) -> int:
    """Put or take a slice. `turn` counts the symbols, `cursor` the words, and the new cursor is returned."""
    if not coder.decoding:
        coder.words[np.uint64(cursor)] = start << 16 | size
        return cursor + 1
    state = as_word(coder.states[np.uint64(turn & STATES - 1)])
    state = size * (state >> SLOT_BITS) + (state & SLOTS - 1) - start
    is_low, word = state < _LEAST_STATE, as_word(coder.words[np.uint64(least(cursor, len(coder.words) - 1))])
    coder.states[np.uint64(turn & STATES - 1)] = choose(is_low, state << 32 | word, state)
    return cursor + is_low


@kernel
def _wind(coder: SliceCoder) -> int:
    """Turn the slices into the stream, from the end of the same array. Returns where the stream starts."""
    words, cursor = coder.words, len(coder.words)
    for turn in range(len(words) - 1, -1, -1):
        start, size = as_word(words[np.uint64(turn)]) >> 16, as_word(words[np.uint64(turn)]) & 0xFFFF
        state = as_word(coder.states[np.uint64(turn & STATES - 1)])
        is_full = state >> 63 - SLOT_BITS >= size
        words[np.uint64(cursor - 1)] = state & 0xFFFFFFFF
        cursor, state = cursor - is_full, choose(is_full, state >> 32, state)
        quotient = as_word(np.uint64(state) // np.uint64(size))
        coder.states[np.uint64(turn & STATES - 1)] = state + quotient * (SLOTS - size) + start
    return cursor


def finish_slices(coder: SliceCoder) -> bytes:
    start = _wind(coder)
    return coder.states.astype("<i8").tobytes() + coder.words[start:].astype("<u4").tobytes()


def require_end(coder: SliceCoder, cursor: int) -> None:
    """A sound stream leaves every state as the encoder began it."""
    if cursor != len(coder.words) - 1 or (coder.states != _LEAST_STATE).any():
        raise ArchiveError("a stream of slices does not end with its symbols")
