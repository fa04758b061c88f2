"""Duda's range variant of asymmetric numeral systems, with a state for each track.

A symbol has a slice of 2**15 slots. Unlike the range coder, this takes a whole step's symbols as one vector. They come
out in the reverse of the order in which they went in, so an encoder collects all slices first.

Implements "The coder of slices" in docs/format4-reads.md.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Bytes, aligned_zeros
from genomsi.errors import ArchiveError
from genomsi.frozen.format4.tracks import TRACKS, WIDTHS
from genomsi.jit.bits import as_word, bit_length, least, trailing_zeros
from genomsi.jit.deferred import word
from genomsi.jit.kernels import inlined, kernel
from genomsi.jit.lanes import Lanes, Memory, counting, switch, vector_code

Words: TypeAlias = NDArray[np.uint16]
Places: TypeAlias = NDArray[np.uint32]
SLOT_BITS, _WORD_BITS = 15, 16
SLOTS, _LEAST_STATE = 1 << SLOT_BITS, 1 << _WORD_BITS
LEAD = 32  # zeros before a model's `ends`, so that the first has one before it and rows keep to cache lines


class SliceCoder(NamedTuple):
    """An encoder's words are the slices so far, and a decoder's are its stream."""

    decoding: bool
    words: Words
    states: NDArray[np.uint32]
    slices: Words  # of one step: where each starts and ends


def slice_encoder(symbols: int) -> SliceCoder:
    states = np.full(TRACKS, _LEAST_STATE, np.uint32)
    return SliceCoder(False, np.empty(2 * symbols, np.uint16), states, aligned_zeros(2 * TRACKS, np.uint16))


def slice_decoder(data: bytes) -> SliceCoder:
    if len(data) % 2 or len(data) < 4 * TRACKS or (states := np.frombuffer(data, "<u4", TRACKS)).min() < _LEAST_STATE:
        raise ArchiveError("a stream of slices is impossible")
    words = np.frombuffer(data + bytes(2), "<u2", offset=4 * TRACKS)
    return SliceCoder(True, words.astype(np.uint16), states.astype(np.uint32), aligned_zeros(2 * TRACKS, np.uint16))


def _starts_and_sizes(slices: Lanes) -> tuple[Lanes, Lanes]:
    starts, ends = (slices.picked(range(odd, 2 * TRACKS, 2)).resized(32) for odd in (0, 1))
    return starts, ends - starts


@vector_code
def _find_symbols(builder: Any, coder: Any, ends: Memory, places: Memory, width: Any, symbols: Memory, at: Any) -> None:
    """Each is the one whose slice holds the lowest bits of its track's state."""

    def emit(count: int) -> None:
        with counting(builder, word(0), word(TRACKS), 1) as track:
            row = ends.load(count, places.item(track), LEAD)
            later = (row > (row.like(coder.states.item(track)) & SLOTS - 1)).count_set()
            symbols.put(builder.sub(word(count), later), builder.add(at, track))

    switch(builder, width, WIDTHS, emit)
    found = symbols.load(TRACKS, at)
    symbols.store(found.at_most(found.like(width) - 1), at)  # only damage leads past the last slice


@vector_code
def _find_slices(builder: Any, coder: Any, ends: Memory, places: Memory, symbols: Memory, at: Any) -> None:
    with counting(builder, word(0), word(TRACKS), 1) as track:
        place = builder.add(places.item(track), symbols.item(builder.add(at, track)))
        coder.slices.store(ends.load(2, place, LEAD - 1), builder.add(track, track))
    slices, own = coder.slices.load(2 * TRACKS, 0), symbols.load(TRACKS, at).resized(16)
    is_first = own.picked([lane // 2 + TRACKS * (lane & 1) for lane in range(2 * TRACKS)], 1).equals(0)
    coder.slices.store(is_first.choose(slices.like(0), slices), 0)


@vector_code
def _keep(builder: Any, coder: Any, cursor: Any) -> None:
    coder.words.store(coder.slices.load(2 * TRACKS, 0), cursor)


@vector_code
def _take(builder: Any, coder: Any) -> Any:
    """Take the slices out of the states. Returns a bit for each state that then needs a word."""
    (starts, sizes), states = _starts_and_sizes(coder.slices.load(2 * TRACKS, 0)), coder.states.load(TRACKS, 0)
    coder.states.store(states := sizes * (states >> SLOT_BITS) + (states & SLOTS - 1) - starts, 0)
    return (states >> _WORD_BITS).equals(0).as_bits()


@inlined
def code_symbols(
    coder: SliceCoder, ends: Words, places: Places, width: int, symbols: Bytes, at: int, cursor: int
) -> int:
    """Code a step's symbols, which a decoder fills in. Returns the new cursor, which counts words.

    From `LEAD` on, `ends` has rows that say where each symbol's slice ends, and `places` where each track's row starts.
    """
    if coder.decoding:
        _find_symbols(coder, ends, places, width, symbols, at)
    _find_slices(coder, ends, places, symbols, at)
    if not coder.decoding:
        _keep(coder, cursor)
        return cursor + 2 * TRACKS
    hungry = _take(coder)
    while hungry:
        track, following = (
            np.uint64(trailing_zeros(hungry)),
            coder.words[np.uint64(least(cursor, len(coder.words) - 1))],
        )
        coder.states[track] = as_word(coder.states[track]) << _WORD_BITS | as_word(following)
        hungry, cursor = hungry & hungry - 1, cursor + 1
    return cursor


@vector_code
def _put(builder: Any, coder: Any, at: Any) -> Any:
    """The reverse of `_take`. Returns a bit for each state that gave up a word first, which is left in `slices`."""
    (starts, sizes), states = _starts_and_sizes(coder.words.load(2 * TRACKS, at)), coder.states.load(TRACKS, 0)
    is_full = (states >> 32 - SLOT_BITS) > sizes - 1
    coder.slices.store(states, 0)
    states = is_full.choose(states >> _WORD_BITS, states)
    coder.states.store(states + states.divided_as_doubles(sizes) * (sizes.like(SLOTS) - sizes) + starts, 0)
    return is_full.as_bits()


@kernel
def _wind(coder: SliceCoder) -> int:
    """Turn the slices into the stream, from the end of the same array. Returns where the stream starts."""
    cursor = len(coder.words)
    for at in range(cursor - 2 * TRACKS, -1, -2 * TRACKS):
        full = _put(coder, at)
        while full:
            track, cursor = bit_length(full) - 1, cursor - 1
            coder.words[np.uint64(cursor)], full = coder.slices[np.uint64(track)], full ^ 1 << track
    return cursor


def finish_slices(coder: SliceCoder) -> bytes:
    start = _wind(coder)
    return coder.states.astype("<u4").tobytes() + coder.words[start:].astype("<u2").tobytes()


def require_end(coder: SliceCoder, cursor: int) -> None:
    """A sound stream leaves every state as the encoder began it."""
    if cursor != len(coder.words) - 1 or (coder.states != _LEAST_STATE).any():
        raise ArchiveError("a stream of slices does not end with its symbols")
