"""A sketch: a sample of a sequence's 32-mers that is the same on either strand. Close relatives share nearly all."""

import numpy as np

from genomsi.arrays import Ints, scratch
from genomsi.frozen.common.sequence.planes import Planes, window, words_for
from genomsi.jit.bits import funnel, least, low_bits, reverse_bits, scramble, shift_right, trailing_zeros
from genomsi.jit.kernels import kernel

_K = 32
# Which of eight bases in the middle of a sampled k-mer are C or G. The other strand reads the same.
_MOTIF, _MOTIF_BASES = 0b10011001, 8
_KEPT_SHARE = 4


@kernel
def _sample(planes: Planes, words: int, out: Ints) -> int:
    """Fill `out` with a fixed share of the hashes of the canonical 32-mers that have a motif in their middle.

    This is FracMinHash, after a filter that tests 64 positions at once. Returns the number of hashes.
    """
    count = 0
    for word in range(words):
        found = -1
        for offset in range(_MOTIF_BASES):
            strong = funnel(planes[2 * word], planes[2 * word + 2], (_K - _MOTIF_BASES) // 2 + offset)
            found &= strong if _MOTIF >> offset & 1 else ~strong
        while found:
            low, high = window(planes, 64 * word + trailing_zeros(found))
            forward = low & low_bits(_K) | high << _K
            backward = shift_right(reverse_bits(low), _K) | ~reverse_bits(high) & -1 << _K
            mixed = scramble(least(forward, backward))
            out[count] = mixed = scramble(mixed ^ shift_right(mixed, 32))
            count += shift_right(mixed, 40) % _KEPT_SHARE == 0
            found &= found - 1
    return count


def sketch_of(planes: Planes, bases: int) -> Ints:
    """Rising hashes, about one for every 1,000 bases."""
    (out,) = scratch((bases // 4 + 64, np.int64))
    hashes = np.sort(out[: _sample(planes, words_for(bases), out)])
    return hashes[np.append(True, hashes[1:] != hashes[:-1])[: len(hashes)]]


def containment(sketch: Ints, other: Ints) -> float:
    """The share of a sketch that another has too."""
    if not len(sketch) or not len(other):
        return 0.0
    return np.count_nonzero(other.take(other.searchsorted(sketch), mode="clip") == sketch) / len(sketch)
