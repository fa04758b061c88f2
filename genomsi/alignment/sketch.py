"""A sketch: a sample of a sequence's 32-mers that is the same on either strand. Close relatives share nearly all."""

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Ints, scratch
from genomsi.frozen.common.sequence.planes import Planes, window
from genomsi.jit.bits import funnel, least, low_bits, reverse_bits, scramble, shift_right, trailing_zeros
from genomsi.jit.kernels import kernel

K = 32
# Which of the bases in the middle of a sampled k-mer are C or G. The other strand reads the same.
_MOTIF, _MOTIF_BASES = 0b10011001, 8
_THINNING = 2
BASES_PER_HASH = 1 << _MOTIF_BASES + _THINNING
_THINNED_BITS = 40  # of a hash, from this one up, are 0 if it is kept


@kernel
def _sample(planes: Planes, bases: int, motif_bases: int, thinned: int, out: Ints) -> int:
    """Fill `out` with a share of the hashes of the canonical 32-mers that have a motif in their middle.

    This is FracMinHash, after a filter that tests 64 positions at once. Returns the number of hashes.
    """
    count = 0
    for word in range((bases + 63) >> 6):
        found = low_bits(bases - 64 * word)
        for offset in range((_MOTIF_BASES - motif_bases) // 2, (_MOTIF_BASES + motif_bases) // 2):
            strong = funnel(planes[2 * word], planes[2 * word + 2], (K - _MOTIF_BASES) // 2 + offset)
            found &= strong if _MOTIF >> offset & 1 else ~strong
        while found:
            low, high = window(planes, 64 * word + trailing_zeros(found))
            forward = low & low_bits(K) | high << K
            backward = shift_right(reverse_bits(low), K) | ~reverse_bits(high) & -1 << K
            mixed = scramble(least(forward, backward))
            out[count] = mixed = scramble(mixed ^ shift_right(mixed, 32))
            count += mixed & thinned == 0 and count + 1 < len(out)
            found &= found - 1
    return count


def thinned_bits(thinning: int) -> int:
    """Those that are 0 in the one hash of 2**thinning that is kept."""
    return (1 << thinning) - 1 << _THINNED_BITS


def sketch_of(planes: Planes, starts: int, motif_bases: int = _MOTIF_BASES, thinning: int = _THINNING) -> Ints:
    """Rising hashes, of k-mers at so many first positions: about one in 2**(motif_bases + thinning)."""
    (out,) = scratch(((16 * starts >> motif_bases + thinning) + 1024, np.int64))
    hashes = np.sort(out[: _sample(planes, starts, motif_bases, thinned_bits(thinning), out)])
    return hashes[np.append(True, hashes[1:] != hashes[:-1])[: len(hashes)]]


def is_in(sketch: Ints, other: Ints) -> NDArray[np.bool_]:
    return other.take(other.searchsorted(sketch), mode="clip") == sketch if len(other) else np.zeros(len(sketch), bool)


def containment(sketch: Ints, other: Ints) -> float:
    """The share of a sketch that another has too."""
    return np.count_nonzero(is_in(sketch, other)) / max(len(sketch), 1)
