"""The seed index: a hash table of the k-mers at every `stride`-th position of a source, whichever their strand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Ints
from genomsi.bits import as_word, least, prefetch, reverse_bits, shift_right
from genomsi.kernels import helper, inlined, kernel
from genomsi.sequence.planes import WORD, Planes, window

BUCKET = 8  # entries: half a cache line
_ENTRIES_PER_BUCKET = 5
_MOST_COPIES = 4  # of one k-mer, so that repeats cannot crowd out the rest or make a search quadratic
_DENSE_ENTRIES = 12_000_000  # beyond this the stride grows, up to _USUAL_STRIDE
_USUAL_STRIDE = 32
_SPACED_STRIDE = 4
_MOST_ENTRIES = 1 << 28
_BATCH = 64
_MULTIPLIER = 0x9E3779B97F4A7C15 - (1 << 64)


class SeedIndex(NamedTuple):
    """An entry is `position // stride << tag_bits | tag`, where the tag is more bits of the hash. 0 is empty."""

    table: NDArray[np.uint32]
    k: int
    pattern: int  # a mask of the k-mer's bases that count; it reads the same from both ends
    stride: int
    tag_bits: int


def empty_index(positions: int) -> SeedIndex:
    """An index with room for a source this long: the longer, the sparser, and the longer its k-mers."""
    stride = 1
    while positions // stride >= (_DENSE_ENTRIES if stride < _USUAL_STRIDE else _MOST_ENTRIES):
        stride *= 2
    entry_bits = (positions // stride).bit_length()
    k = min(max(10, (entry_bits + 5) // 2) + stride // 4, 28)
    pattern = (1 << k) - 1
    if stride <= _SPACED_STRIDE:  # leave out every third base, where related genes differ most
        k = 3 * (k // 2) - 1
        pattern = sum(1 << offset for offset in range(k) if offset % 3 != 2)
    table = np.zeros((positions // stride // _ENTRIES_PER_BUCKET + 1) * BUCKET, np.uint32)
    return SeedIndex(table, k, pattern, stride, min(32 - entry_bits, 16))


@inlined
def seed_hash(index: SeedIndex, planes: Planes, position: int) -> int:
    """The same for a k-mer and its reverse complement; 0 for poly-A, which is also how N is held."""
    low, high = window(planes, position)
    back_low, back_high = (
        shift_right(reverse_bits(low), WORD - index.k),
        shift_right(~reverse_bits(high), WORD - index.k),
    )
    forward = low & index.pattern | (high & index.pattern) << 32
    backward = back_low & index.pattern | (back_high & index.pattern) << 32
    mixed = least(forward, backward) * _MULTIPLIER
    return (mixed ^ shift_right(mixed, 32)) * _MULTIPLIER


@inlined
def bucket_of(index: SeedIndex, hashed: int) -> int:
    return (shift_right(hashed, 32) * (len(index.table) // BUCKET) >> 32) * BUCKET


@inlined
def tag_of(index: SeedIndex, hashed: int) -> int:
    return hashed >> 16 & ((1 << index.tag_bits) - 1)


@inlined
def _insert(index: SeedIndex, bucket: int, entry: int) -> None:
    used = copies = 0
    for slot in range(BUCKET):  # without branches, which would be mispredicted
        present = as_word(index.table[np.uint64(bucket + slot)])
        used += present != 0
        copies += (present != 0) & ((present ^ entry) & ((1 << index.tag_bits) - 1) == 0)
    if used < BUCKET and copies < _MOST_COPIES:
        index.table[bucket + used] = entry


@helper
def add_seeds(index: SeedIndex, planes: Planes, start: int, stop: int, lowest: int, highest: int, batch: Ints) -> None:
    """Index the k-mers that begin in `start:stop` and hash into `table[lowest:highest]`.

    Each bucket fills in order of position, however the table is shared out among threads.
    """
    number, last = -(-start // index.stride), -(-stop // index.stride)
    while number < last:
        count = 0
        while count < _BATCH and number < last:
            hashed = seed_hash(index, planes, number * index.stride)
            bucket = bucket_of(index, hashed)
            batch[count], batch[_BATCH + count] = bucket, number << index.tag_bits | tag_of(index, hashed)
            count += (hashed != 0) & (lowest <= bucket) & (bucket < highest)
            number += 1
        for item in range(count):
            prefetch(index.table, batch[item])
        for item in range(count):
            _insert(index, batch[item], batch[_BATCH + item])


def new_batch() -> Ints:
    return np.empty(2 * _BATCH, np.int64)


@kernel
def _add_seeds(index: SeedIndex, planes: Planes, stop: int, lowest: int, highest: int, batch: Ints) -> None:
    add_seeds(index, planes, WORD, stop, lowest, highest, batch)


def fill_share(index: SeedIndex, planes: Planes, stop: int, share: int = 0, shares: int = 1) -> None:
    """Fill one of `shares` parts of the table from `planes[:stop]`."""
    size = len(index.table)
    _add_seeds(index, planes, stop, size * share // shares, size * (share + 1) // shares, new_batch())
