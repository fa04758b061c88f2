"""Points that a good alignment of two binary sequences passes through.

A seed is a fixed number of runs, not of bits, so it stays distinctive however biased the bits are.
"""

import numpy as np

from genomsi.arrays import Bytes, Ints
from genomsi.binary.runs import find_runs
from genomsi.jit.bits import multiply_add, scramble
from genomsi.jit.kernels import kernel

_SEED_RUNS = 24  # 48 bits of entropy when the bits are fair
_SAMPLING_BITS = 2  # keep the quarter of all seeds whose hash starts with zeros


@kernel
def _hash_seeds(extents: Ints, bits: Bytes, hashes: Ints) -> None:
    """Fill `hashes` with a hash of each _SEED_RUNS consecutive runs: their extents, and the first one's bit."""
    for first in range(len(hashes)):
        value = 1 if bits[first] else 0
        for run in range(first, first + _SEED_RUNS):
            value = scramble(multiply_add(value, 2, extents[run]))
            value ^= value >> 29 & 0xFFFFFFFF
        hashes[first] = value


def _unique_seeds(bits: Bytes) -> tuple[Ints, Ints]:
    """The hash and the middle of each sampled seed that occurs once."""
    runs = find_runs(bits)
    hashes = np.empty(max(len(runs.starts) - _SEED_RUNS + 1, 0), np.int64)
    _hash_seeds(runs.extents, runs.bits, hashes)
    sampled = np.flatnonzero(hashes >> (64 - _SAMPLING_BITS) == 0)
    distinct, firsts, occurrences = np.unique(hashes[sampled], return_index=True, return_counts=True)
    once = occurrences == 1
    return distinct[once], runs.starts[sampled[firsts[once]] + _SEED_RUNS // 2]


@kernel
def _longest_rising(values: Ints, previous: Ints, chain: Ints) -> int:
    """Write the indices of a longest rising subsequence to `chain`, and return its length."""
    length = 0
    for index in range(len(values)):  # meanwhile chain[k] is the lowest end of any such subsequence of k + 1
        low, high = 0, length
        while low < high:
            middle = (low + high) >> 1
            if values[chain[middle]] < values[index]:
                low = middle + 1
            else:
                high = middle
        previous[index] = chain[low - 1] if low else -1
        chain[low] = index
        length += low == length
    for place in range(length - 1, 0, -1):
        chain[place - 1] = previous[chain[place]]
    return length


def find_anchors(x: Bytes, y: Bytes) -> tuple[Ints, Ints]:
    """Positions in `x` and in `y`, rising in both, from the two starts to the two ends."""
    (x_hashes, x_middles), (y_hashes, y_middles) = _unique_seeds(x), _unique_seeds(y)
    _, x_shared, y_shared = np.intersect1d(x_hashes, y_hashes, assume_unique=True, return_indices=True)
    order = np.argsort(x_middles[x_shared])
    in_x, in_y = x_middles[x_shared[order]], y_middles[y_shared[order]]
    previous, chain = np.empty((2, len(order)), np.int64)
    chain = chain[: _longest_rising(in_y, previous, chain)]
    return np.concatenate(([0], in_x[chain], [len(x)])), np.concatenate(([0], in_y[chain], [len(y)]))
