"""Runs and tandem repeats, read from the planes 64 bases at a time. A run is a repeat of period 1."""

from genomsi.bits import trailing_zeros
from genomsi.kernels import inlined
from genomsi.sequence.planes import Planes, window


@inlined
def echoes(planes: Planes, position: int, period: int) -> int:
    """Bit i says whether the base at `position + i` comes again `period` bases later."""
    low, high = window(planes, position)
    later_low, later_high = window(planes, position + period)
    return ~((low ^ later_low) | (high ^ later_high))


@inlined
def run_starts(planes: Planes, position: int) -> int:
    """Bit i says whether the base at `position + i` differs from the one before it."""
    return ~echoes(planes, position - 1, 1)


@inlined
def extent(planes: Planes, position: int, period: int) -> int:
    """The length of the repeat of this period from `position`, up to `period` + 64."""
    return period + trailing_zeros(~echoes(planes, position, period))
