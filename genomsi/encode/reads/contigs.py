"""Greedy assembly. A contig starts as one read, and takes in every read that starts with one of its k-mers and agrees.

Each read joins at most one contig, so the work is a look-up for each base of a contig and a comparison for each read.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Bytes, Ints, Row, int_fields
from genomsi.frozen.common.sequence.planes import (
    WORD,
    Planes,
    copy_bases,
    match_length,
    mismatches,
    new_planes,
    stranded_window,
    window,
)
from genomsi.frozen.container.spacing import GUARD
from genomsi.jit.bits import (
    as_word,
    greatest,
    least,
    low_bits,
    popcount,
    prefetch,
    scramble,
    shift_right,
    trailing_zeros,
)
from genomsi.jit.kernels import helper, inlined, kernel

KEY = 16
LONGEST_CONTIG, LONGEST_READ = 1 << 17, 1024
_LONGER_KEYS = 48, 160  # for keys that many reads share, as amplicons do their primer
_CROWD = 12
_BASES_PER_MISMATCH, _LEAST_OVERLAP = 24, 24
_DIVERGED, _BY_CHANCE = 6, 4  # mismatches in the next KEY bases; matches beyond a key
_AHEAD, _SIFTED = 12, 32

# `refused` counts the reads that did not agree since one last joined. From `patience` on, fewer are tried.
_DRAFT = int_fields("length", "members", "bases", "patience", "refused")


class Pile(NamedTuple):
    """Reads, indexed by how each strand starts. Entry `2 * read + strand + 1` is in one list for each length of key."""

    planes: Planes
    offsets: Ints
    is_taken: Bytes
    key_lengths: Ints
    table: Ints  # open addressing: the key's hash in the high half, and its list's first entry in the low
    following: Annotated[NDArray[np.int32], 2]
    sieve: Ints  # a bit for each hash of a shortest key, in an array that is small enough to stay in the cache


class Draft(NamedTuple):
    """A contig from GUARD. Each base is the majority of its reads, by Boyer and Moore's vote."""

    state: Annotated[Row, _DRAFT]
    planes: Planes
    spare: Planes
    votes: NDArray[np.int32]


def new_draft(patience: int) -> Draft:
    room = GUARD + LONGEST_CONTIG + 2 * LONGEST_READ
    return Draft(
        np.array([(0, 0, 0, patience, 0)], _DRAFT)[0], new_planes(room), new_planes(room), np.zeros(room, np.int32)
    )


@inlined
def _hash(planes: Planes, position: int, length: int) -> int:
    hashed = length
    for done in range(0, length, WORD):
        low, high = stranded_window(planes, position + done)
        hashed = scramble(hashed ^ low & low_bits(length - done))
        hashed = scramble(hashed ^ shift_right(hashed, 29) ^ high & low_bits(length - done))
    return hashed


@inlined
def _home(pile: Pile, hashed: int) -> int:
    return shift_right(hashed, 32) * len(pile.table) >> 32


@inlined
def _slot(pile: Pile, hashed: int) -> int:
    slot = _home(pile, hashed)
    while pile.table[slot] and (pile.table[slot] ^ hashed << 16) >> 32:
        slot = slot + 1 if slot + 1 < len(pile.table) else 0
    return slot


@inlined
def _sieve_bit(pile: Pile, low: int, high: int) -> int:
    """For the key at the start of a window."""
    return shift_right(scramble(low & low_bits(KEY) | (high & low_bits(KEY)) << 32), 32) * len(pile.sieve) >> 26


@inlined
def _sifted(pile: Pile, draft: Draft, at: int) -> int:
    """A bit for each of the next `_SIFTED` positions: may a read start with the key there?"""
    (low, high), found = window(draft.planes, at), 0
    for offset in range(_SIFTED):
        bit = _sieve_bit(pile, shift_right(low, offset), shift_right(high, offset))
        found |= (shift_right(pile.sieve[np.uint64(bit >> 6)], bit) & 1) << offset
    return found


@inlined
def _strand(pile: Pile, entry: int) -> tuple[int, int]:
    """An entry's stranded start, and its length."""
    start, stop = pile.offsets[entry - 1 >> 1], pile.offsets[(entry - 1 >> 1) + 1]
    return start if entry & 1 else -stop, stop - start


@kernel
def _index(pile: Pile, ranks: Bytes) -> None:
    """Fill the table and the lists, each in the order of the reads. `ranks` is room for a byte an entry."""
    entries, room = 2 * len(pile.is_taken), 3 * len(pile.table) // 4
    for level in range(len(pile.key_lengths)):
        key_length, crowds = pile.key_lengths[level], 0
        for entry in range(entries, 0, -1):
            start, length = _strand(pile, entry)
            if level:  # only where the shorter key's list is long
                head = pile.table[_slot(pile, _hash(pile.planes, start, pile.key_lengths[level - 1]))] & 0xFFFFFFFF
                if length < key_length or not head or ranks[head] >> 4 * (level - 1) & 15 != _CROWD or not room:
                    continue
            else:
                ahead = _strand(pile, greatest(entry - _AHEAD, 1))[0]
                prefetch(pile.table, _home(pile, _hash(pile.planes, ahead, KEY)))
                low, high = stranded_window(pile.planes, start)
                bit = _sieve_bit(pile, low, high)
                pile.sieve[bit >> 6] |= 1 << (bit & 63)
            hashed = _hash(pile.planes, start, key_length)
            slot = _slot(pile, hashed)
            head = pile.table[slot] & 0xFFFFFFFF
            pile.following[level, entry], pile.table[slot] = head, hashed << 16 & -1 << 32 | entry
            if not head:
                room -= 1
            elif level < 2:
                rank = least((as_word(ranks[head]) >> 4 * level & 15) + 1, _CROWD)
                ranks[entry] |= rank << 4 * level
                crowds += rank == _CROWD
        if crowds << 8 < entries:
            return


def new_pile(planes: Planes, offsets: Ints) -> Pile:
    """For reads of at least KEY bases, which start at GUARD or later."""
    count, first_lengths = len(offsets) - 1, np.sort(np.diff(offsets[:1024]))
    usual = int(first_lengths[len(first_lengths) // 4])
    key_lengths = np.array(sorted({KEY, *(min(length, usual) for length in _LONGER_KEYS)}))
    table, following = np.zeros(4 * count + 64, np.int64), np.zeros((len(key_lengths), 2 * count + 1), np.int32)
    pile = Pile(
        planes, offsets, np.zeros(count, np.uint8), key_lengths, table, following, np.zeros(count + 1, np.int64)
    )
    _index(pile, np.zeros(2 * count + 1, np.uint8))
    return pile


@helper
def _join(pile: Pile, draft: Draft, entry: int, at: int) -> None:
    """Let a read vote from position `at` of the draft, and lengthen that by what overhangs."""
    (start, length), state, votes = _strand(pile, entry), draft.state, draft.votes
    overlap = least(length, GUARD + state.length - at)
    for position in range(np.uint64(at), np.uint64(at + overlap)):
        votes[position] += 1
    for done in range(0, overlap, WORD):
        low, high = stranded_window(pile.planes, start + done)
        own_low, own_high = window(draft.planes, at + done)
        differing = (low ^ own_low | high ^ own_high) & low_bits(overlap - done)
        while differing:
            bit, differing = trailing_zeros(differing), differing & differing - 1
            position = at + done + bit
            votes[position] -= 2
            if votes[position] < 0:
                votes[position] = 1
                draft.planes[position >> 6 << 1] ^= ((low ^ own_low) >> bit & 1) << (position & 63)
                draft.planes[(position >> 6 << 1) + 1] ^= ((high ^ own_high) >> bit & 1) << (position & 63)
    copy_bases(draft.planes, at + overlap, pile.planes, start + overlap, length - overlap)
    for position in range(at + overlap, at + length):
        votes[position] = 1
    state.length, state.members, state.bases = state.length + length - overlap, state.members + 1, state.bases + length
    pile.is_taken[entry - 1 >> 1], state.refused = 1, 0


@inlined
def _agrees(pile: Pile, draft: Draft, entry: int, at: int) -> bool:
    start, length = _strand(pile, entry)
    overlap, count = least(length, GUARD + draft.state.length - at), 0
    for done in range(0, overlap, WORD):
        count += popcount(mismatches(pile.planes, start + done, draft.planes, at + done) & low_bits(overlap - done))
        if count * _BASES_PER_MISMATCH > overlap:
            return False
    return True


@helper
def _cut_tail(pile: Pile, draft: Draft, entry: int, at: int) -> bool:
    """If a read parts from a grown contig where only one read vouches for that, cut that off as adapter."""
    (start, length), stop = _strand(pile, entry), GUARD + draft.state.length
    if draft.state.length < length + KEY or at + length <= stop:
        return False
    cut = at + match_length(pile.planes, start, draft.planes, at, stop - at)
    if cut < at + _LEAST_OVERLAP or draft.votes[cut] > 1:
        return False
    for word in range(cut >> 6 << 1, (stop >> 6 << 1) + 2):
        draft.planes[word] &= low_bits(greatest(cut - WORD * (word >> 1), 0))
    draft.state.length = cut - GUARD
    return True


@inlined
def _gather(pile: Pile, draft: Draft, at: int) -> None:
    """Join the reads that start at this position and agree. A long list is left for that of a longer key."""
    refused, state = 0, draft.state
    most = _CROWD if state.refused < state.patience else 1  # in a repeat, where nearly all are of other copies
    for level in range(len(pile.key_lengths)):
        if at + pile.key_lengths[level] > GUARD + draft.state.length:
            break
        slot = _slot(pile, _hash(draft.planes, at, pile.key_lengths[level]))
        entry, before = pile.table[slot] & 0xFFFFFFFF, 0
        while entry and refused < most * (level + 1):
            after = as_word(pile.following[level, entry])
            if not pile.is_taken[entry - 1 >> 1] and (
                _agrees(pile, draft, entry, at) or _cut_tail(pile, draft, entry, at)
            ):
                _join(pile, draft, entry, at)
            if not pile.is_taken[entry - 1 >> 1]:
                before, refused, state.refused = entry, refused + 1, state.refused + 1
            elif before:
                pile.following[level, before] = after
            else:
                pile.table[slot] = pile.table[slot] & -1 << 32 | after
            entry = after
        if not entry:
            break


@helper
def _turn_over(draft: Draft) -> None:
    length, votes = draft.state.length, draft.votes
    for word in range((GUARD + length >> 6) * 2 + 2):
        draft.spare[word], draft.planes[word] = draft.planes[word], 0
    copy_bases(draft.planes, GUARD, draft.spare, -GUARD - length, length)
    for step in range(length // 2):
        left, right = GUARD + step, GUARD + length - 1 - step
        votes[left], votes[right] = votes[right], votes[left]


@helper
def shared_end(pile: Pile, read: int, strand: int) -> tuple[int, int]:
    """How many other reads start as this strand does and then go their own way, and how many bases all those share."""
    start, length = _strand(pile, 2 * read + strand + 1)
    entry, rivals, shared = pile.table[_slot(pile, _hash(pile.planes, start, KEY))] & 0xFFFFFFFF, 0, length
    for _ in range(_CROWD):
        if not entry:
            break
        other, other_length = _strand(pile, entry)
        overlap = least(length, other_length)
        common = match_length(pile.planes, start, pile.planes, other, overlap)
        after = least(overlap - common, KEY)
        differing = popcount(mismatches(pile.planes, start + common, pile.planes, other + common) & low_bits(after))
        if common >= KEY and differing >= _DIVERGED:
            rivals, shared = rivals + 1, least(shared, common)
        entry = as_word(pile.following[0, entry])
    return rivals, KEY if shared < KEY + _BY_CHANCE else shared


@helper
def take_all_like(pile: Pile, read: int) -> None:
    """Set aside the reads of this one's length that start with the same key."""
    start, length = _strand(pile, 2 * read + 1)
    entry = pile.table[_slot(pile, _hash(pile.planes, start, KEY))] & 0xFFFFFFFF
    while entry:
        if entry & 1 and _strand(pile, entry)[1] == length:
            pile.is_taken[entry - 1 >> 1] = 1
        entry = as_word(pile.following[0, entry])


@helper
def grow_contig(pile: Pile, draft: Draft, read: int) -> None:
    """Make the draft the contig around a read."""
    state = draft.state
    for word in range((GUARD + state.length >> 6) * 2 + 2):
        draft.planes[word] = 0
    state.length = state.members = state.bases = 0
    _join(pile, draft, 2 * read + 1, GUARD)
    for side in range(2):
        at = GUARD
        while at + KEY <= GUARD + state.length and at < LONGEST_CONTIG >> 1 - side:
            stop = least(least(at + _SIFTED, GUARD + state.length - KEY + 1), LONGEST_CONTIG >> 1 - side)
            found = ahead = _sifted(pile, draft, at) & low_bits(stop - at)
            while ahead:
                prefetch(pile.table, _home(pile, _hash(draft.planes, at + trailing_zeros(ahead), KEY)))
                ahead &= ahead - 1
            while found:
                _gather(pile, draft, at + trailing_zeros(found))
                found &= found - 1
            at = stop
        _turn_over(draft)
