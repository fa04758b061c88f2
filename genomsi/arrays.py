"""Names for the array types that pass between stages."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Ints: TypeAlias = NDArray[np.int64]
# An array of a structured dtype, or one element of it. Kernels read the fields as attributes.
Rows: TypeAlias = NDArray[Any]
Row: TypeAlias = Any


def int_fields(*names: str) -> np.dtype[Any]:
    """A structured dtype of 64-bit integers."""
    return np.dtype([(name, np.int64) for name in names], align=True)


def offsets_of(lengths: NDArray[Any]) -> Ints:
    """Where each of these consecutive stretches starts, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def ranges(starts: Ints, stops: Ints) -> Ints:
    """All of `range(start, stop)` for each pair, end to end."""
    offsets = offsets_of(stops - starts)
    return np.repeat(starts - offsets[:-1], stops - starts) + np.arange(offsets[-1])
