"""The seed index: a hash table of the k-mers at every `stride`-th position of a source, whichever their strand."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Ints, IntTable, aligned_zeros
from genomsi.frozen.common.sequence.planes import WORD, Planes, forward_window, window
from genomsi.jit.bits import (
    as_word,
    entries_matching,
    funnel,
    least,
    popcount,
    prefetch,
    reverse_bits,
    scramble,
    shift_right,
)
from genomsi.jit.kernels import helper, inlined, kernel
from genomsi.runtime.workers import Workers

BUCKET = 8  # entries: half a cache line
_ENTRIES_PER_BUCKET = 5
_MOST_COPIES = 4  # of one k-mer, so that repeats cannot crowd out the rest or make a search quadratic
_DENSE_ENTRIES = 12_000_000  # beyond this the stride grows, up to _USUAL_STRIDE
_USUAL_STRIDE = 32
_SPACED_STRIDE = 4
_MOST_ENTRIES = 1 << 28
_REGIONS = 256
_LARGEST_BATCH = 1 << 23
_PREFETCHED = 24
_CACHED_ITEMS = 1024
_MOST_SHARES = 32


class SeedIndex(NamedTuple):
    """An entry is `position // stride << tag_bits | tag`, where the tag is more bits of the hash. 0 is empty."""

    table: NDArray[np.uint32]
    k: int
    pattern: int  # a mask of the k-mer's bases that count; it reads the same from both ends
    stride: int
    tag_bits: int


def misses_much(index: SeedIndex) -> bool:
    """Whether a second search is worth its time, which it is not after spaced seeds."""
    return index.stride > _SPACED_STRIDE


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
    table = aligned_zeros(BUCKET * (positions // stride // _ENTRIES_PER_BUCKET + 1), np.uint32)
    return SeedIndex(table, k, pattern, stride, min(32 - entry_bits, 16))


@inlined
def _seed(index: SeedIndex, low: int, high: int) -> int:
    return low & index.pattern | (high & index.pattern) << 32


@inlined
def _hash(index: SeedIndex, forward: int) -> int:
    """The same for a seed and its reverse complement; 0 for poly-A, which is also how N is held."""
    complement = forward ^ index.pattern << 32
    backward = reverse_bits(funnel(complement, complement, 32) << 32 - index.k)
    mixed = scramble(least(forward, backward))
    return scramble(mixed ^ shift_right(mixed, 32))


@inlined
def seed_hash(index: SeedIndex, low: int, high: int, offset: int) -> int:
    """That of the seed at one of the first 32 offsets of a window."""
    return _hash(index, _seed(index, shift_right(low, offset), shift_right(high, offset)))


@inlined
def hash_seeds(index: SeedIndex, planes: Planes, position: int, count: int, hashes: Ints) -> None:
    """Those of up to 32 consecutive positions, which one window holds. The loop runs on vectors."""
    low, high = window(planes, position)
    for offset in range(np.uint64(count)):
        hashes[offset] = seed_hash(index, low, high, offset)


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
def position_in(index: SeedIndex, entry: int) -> int:
    return (as_word(index.table[entry]) >> index.tag_bits) * index.stride


@inlined
def prefetch_around(planes: Planes, position: int) -> None:
    """The windows of a seed at this position, on both strands. They often span two cache lines."""
    index = position >> 6 << 1
    prefetch(planes, index - 2)
    prefetch(planes, index + 3)


@inlined
def _item(index: SeedIndex, hashed: int, number: int) -> int:
    """The bucket of the seed at `number * stride` above its entry, or -1 for poly-A."""
    return bucket_of(index, hashed) << 32 | number << index.tag_bits | tag_of(index, hashed) if hashed else -1


@inlined
def _insert(index: SeedIndex, item: int) -> None:
    filled, tagged = look_up(index, item >> 32, item & ((1 << index.tag_bits) - 1))
    if filled != (1 << BUCKET) - 1 and popcount(tagged) < _MOST_COPIES:
        index.table[np.uint64((item >> 32) + popcount(filled))] = item & 0xFFFFFFFF


@helper
def add_seeds(index: SeedIndex, planes: Planes, start: int, stop: int) -> None:
    """Index the k-mers that begin in `start:stop`."""
    for number in range(-(-start // index.stride), -(-stop // index.stride)):
        low, high = window(planes, number * index.stride)
        item = _item(index, seed_hash(index, low, high, 0), number)
        if item >= 0:
            _insert(index, item)


@kernel
def _sort_seeds(
    index: SeedIndex, planes: Planes, first: int, count: int, shift: int, items: Ints, bounds: Ints
) -> None:
    """Put `count` seeds from number `first` in the first half of `items`, by region and then by position."""
    unsorted = items[len(items) // 2 :][:count]
    for region in range(_REGIONS + 2):
        bounds[region] = 0
    for done in range(0, count, _CACHED_ITEMS):
        some = unsorted[done : done + _CACHED_ITEMS]
        for rank in range(len(some)):
            low, high = forward_window(planes, (first + done + rank) * index.stride)
            some[rank] = _seed(index, low, high)
        for rank in range(len(some)):  # apart, so that it runs on vectors
            some[rank] = _item(index, _hash(index, some[rank]), first + done + rank)
        for item in some:
            bounds[np.uint64((item >> shift) + 2)] += item >= 0
    for region in range(_REGIONS):
        bounds[region + 2] += bounds[region + 1]
    for item in unsorted:  # this leaves region r in bounds[r]:bounds[r + 1]
        if item >= 0:
            following = np.uint64((item >> shift) + 1)
            items[np.uint64(bounds[following])] = item
            bounds[following] += 1


@kernel
def _insert_sorted(index: SeedIndex, items: IntTable, bounds: IntTable, first_region: int, region_stop: int) -> None:
    """Enter the sorted seeds of some regions in `index.table`, a region at a time, so that it stays in the cache.

    Each row of `items` and `bounds` is one share of a batch.
    """
    for region in range(first_region, region_stop):
        for share in range(len(items)):
            own, last = items[share], bounds[share, _REGIONS] - 1
            for rank in range(bounds[share, region], bounds[share, region + 1]):
                prefetch(index.table, own[np.uint64(least(rank + _PREFETCHED, last))] >> 32)
                _insert(index, own[np.uint64(rank)])


def fill_index(index: SeedIndex, planes: Planes, stop: int, workers: Workers | None = None) -> None:
    """Index `planes[:stop]`. Each bucket fills in order of position, however many threads there are.

    Seeds are sorted by region of the table, a batch at a time: writes all over a large table miss the TLB, at ten
    times the cost. Threads share out the sorting by position, and then the writing by region.
    """
    workers = workers or Workers(1)
    shares = min(workers.threads, _MOST_SHARES)
    size = min(max(len(index.table) // 16, 1 << 18), _LARGEST_BATCH) // shares
    items, bounds = np.empty((shares, 2 * size), np.int64), np.empty((shares, _REGIONS + 2), np.int64)
    region_bits = (len(index.table) // _REGIONS).bit_length()
    last, regions = -(-stop // index.stride), -(-len(index.table) >> region_bits)

    def sort(first: int, share: int) -> None:
        first += share * size
        _sort_seeds(
            index, planes, first, max(min(size, last - first), 0), 32 + region_bits, items[share], bounds[share]
        )

    def insert(share: int) -> None:
        _insert_sorted(index, items, bounds, regions * share // shares, regions * (share + 1) // shares)

    for first in range(-(-WORD // index.stride), last, shares * size):
        list(workers.map(partial(sort, first), range(shares)))
        list(workers.map(insert, range(shares)))
