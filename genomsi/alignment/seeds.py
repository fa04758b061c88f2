"""The seed index: a hash table of the k-mers at every `stride`-th position of a source, whichever their strand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Ints
from genomsi.bits import bit_length, entries_matching, greatest, least, popcount, prefetch, reverse_bits, shift_right
from genomsi.kernels import helper, inlined, kernel
from genomsi.sequence.planes import WORD, Planes, window

BUCKET = 8  # entries: half a cache line
_ENTRIES_PER_BUCKET = 5
_MOST_COPIES = 4  # of one k-mer, so that repeats cannot crowd out the rest or make a search quadratic
_DENSE_ENTRIES = 12_000_000  # beyond this the stride grows, up to _USUAL_STRIDE
_USUAL_STRIDE = 32
_SPACED_STRIDE = 4
_MOST_ENTRIES = 1 << 28
_REGIONS = 256
_LARGEST_BATCH = 1 << 22
_PREFETCHED = 24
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
def look_up(index: SeedIndex, bucket: int, tag: int) -> tuple[int, int]:
    """Masks of the bucket's entries that are filled, and of those with this tag."""
    filled = entries_matching(index.table, bucket, -1, 0) ^ ((1 << BUCKET) - 1)
    return filled, filled & entries_matching(index.table, bucket, (1 << index.tag_bits) - 1, tag)


@inlined
def _item(index: SeedIndex, planes: Planes, number: int) -> int:
    """The bucket of the seed at `number * stride` above its entry, or -1 for poly-A."""
    hashed = seed_hash(index, planes, number * index.stride)
    return bucket_of(index, hashed) << 32 | number << index.tag_bits | tag_of(index, hashed) if hashed else -1


@inlined
def _insert(index: SeedIndex, item: int) -> None:
    filled, tagged = look_up(index, item >> 32, item & ((1 << index.tag_bits) - 1))
    if filled != (1 << BUCKET) - 1 and popcount(tagged) < _MOST_COPIES:
        index.table[(item >> 32) + popcount(filled)] = item & 0xFFFFFFFF


@helper
def add_seeds(index: SeedIndex, planes: Planes, start: int, stop: int) -> None:
    """Index the k-mers that begin in `start:stop`."""
    for number in range(-(-start // index.stride), -(-stop // index.stride)):
        item = _item(index, planes, number)
        if item >= 0:
            _insert(index, item)


@kernel
def _fill(index: SeedIndex, planes: Planes, stop: int, lowest: int, highest: int, items: Ints, ends: Ints) -> None:
    """Fill `table[lowest:highest]`. Each bucket fills in order of position, however the table is shared out.

    Seeds are sorted by region of the table a batch at a time: writes all over a large table miss the TLB, at ten
    times the cost.
    """
    batch, shift = len(items) // 2, 32 + greatest(bit_length(len(index.table) // _REGIONS), 3)
    number, last = -(-WORD // index.stride), -(-stop // index.stride)
    while number < last:
        count = 0
        while count < batch and number < last:
            item = items[count] = _item(index, planes, number)
            count += (lowest <= item >> 32) & (item >> 32 < highest)
            number += 1
        for region in range(_REGIONS + 1):
            ends[region] = batch if region == 0 else 0
        for rank in range(count):
            ends[(items[rank] >> shift) + 1] += 1
        for region in range(_REGIONS):
            ends[region + 1] += ends[region]
        for rank in range(count):
            region = items[rank] >> shift
            items[ends[region]] = items[rank]
            ends[region] += 1
        for rank in range(batch, batch + count):
            prefetch(index.table, items[least(rank + _PREFETCHED, batch + count - 1)] >> 32)
            _insert(index, items[rank])


def fill_share(index: SeedIndex, planes: Planes, stop: int, share: int = 0, shares: int = 1) -> None:
    """Fill one of `shares` parts of the table from `planes[:stop]`."""
    size = len(index.table)
    items = np.empty(2 * min(max(size // shares // 24, 1 << 18), _LARGEST_BATCH), np.int64)
    _fill(
        index,
        planes,
        stop,
        size * share // shares,
        size * (share + 1) // shares,
        items,
        np.empty(_REGIONS + 1, np.int64),
    )
