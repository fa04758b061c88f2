"""Names for the array types that pass between stages."""

import threading
from collections.abc import Callable
from types import CodeType
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from genomsi.errors import RoomError

Bytes: TypeAlias = NDArray[np.uint8]
Ints: TypeAlias = NDArray[np.int64]
# An array of a structured dtype, or one element of it. Kernels read the fields as attributes, and must be told the
# dtype: `Annotated[Rows, DTYPE]`.
Rows: TypeAlias = NDArray[Any]
Row: TypeAlias = Any
IntTable: TypeAlias = Annotated[Ints, 2]  # of two dimensions
_CACHE_LINE = 64
READ_ONLY = "read-only"
_Array = TypeVar("_Array")
_Result = TypeVar("_Result")
ReadOnly: TypeAlias = Annotated[_Array, READ_ONLY]  # a kernel's promise not to write to an array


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


def aligned_zeros(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """From the start of a cache line. Where numpy would place them, a bucket or a vector often spans two."""
    room = np.zeros(count * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.frombuffer(room, dtype, count, -room.ctypes.data % _CACHE_LINE)


def copied(rows: Rows) -> Rows:
    """Numpy copies a structured array field by field, in fifteen times as long as the same bytes."""
    source = np.ascontiguousarray(rows).view(np.uint8)
    return np.frombuffer(source.copy(), rows.dtype)


def joined(*parts: Rows) -> Rows:
    """`np.concatenate` for contiguous structured arrays, as quick as `copied`."""
    return np.frombuffer(np.concatenate([part.view(np.uint8) for part in parts]), parts[0].dtype)


_scratch = threading.local()
_MOST_KEPT_BYTES = 48 << 20  # in one of a thread's buffers
_USUAL_SHARE, _FEW_ROWS = 16, 1 << 16
_rows_needed: dict[CodeType, int] = {}  # by the function that ran out


def scratch(*shapes: tuple[int, DTypeLike]) -> list[Rows]:
    """Room for a kernel's outputs, valid until this thread's next call. Copy what is used.

    Mapping it afresh for every block would take a tenth of all time.
    """
    buffers, arrays = _scratch.__dict__, []
    for number, (count, dtype) in enumerate(shapes):
        size, buffer = int(count) * np.dtype(dtype).itemsize, buffers.get(str(number), b"")
        if len(buffer) <= size:
            buffer = np.empty(size + size // 16 + 1, np.uint8)
            if size <= _MOST_KEPT_BYTES:
                buffers[str(number)] = buffer
        arrays.append(np.frombuffer(buffer, dtype, int(count)))
    return arrays


def sparingly(fill: Callable[[int], _Result], most: int, *trained: Rows) -> _Result:
    """Call `fill` with a number of rows to make room for, and again with more while it raises `RoomError`.

    The worst case, `most`, is hundreds of megabytes for each thread, which `ulimit -v` counts although they are never
    touched. `trained` are arrays that `fill` changes, and that are put back before it is called again.
    """
    rows = max(int(most) // _USUAL_SHARE, _rows_needed.get(fill.__code__, _FEW_ROWS))
    while rows < most:
        untrained = list(map(copied, trained))
        try:
            return fill(rows)
        except RoomError:
            rows = _rows_needed[fill.__code__] = 4 * rows
            for array, before in zip(trained, untrained, strict=True):
                array[:] = before
    return fill(int(most))
