"""A stream's symbols cut into 32 equal runs, the tracks, so that a model can take one of each in a step.

The contexts of all tracks are then one vector, and no symbol of a step waits for another.

Implements "Tracks" in docs/format4-reads.md.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Bytes
from genomsi.jit.bits import least
from genomsi.jit.kernels import kernel

Shorts: TypeAlias = NDArray[np.int16]
TRACKS = 32
WIDTHS = 16, 32, 48, 64, 96  # how many symbols a model may have


def steps_for(count: int) -> int:
    return -(-count // TRACKS)


@kernel
def _deal(source: Bytes, steps: int, table: Bytes, dealt: Bytes) -> None:
    """Row r of `dealt` gets byte r of each track, through `table`. Past the end, the last byte is repeated."""
    for row in range(len(dealt) // TRACKS):
        for track in range(TRACKS):
            dealt[np.uint64(row * TRACKS + track)] = table[
                source[np.uint64(least(track * steps + row, len(source) - 1))]
            ]


@kernel
def _collect(dealt: Bytes, table: Bytes, target: Bytes) -> None:
    """The reverse of `_deal`."""
    steps = len(dealt) // TRACKS
    for first in range(0, steps, 256):
        for track in range(TRACKS):
            for row in range(first, least(first + 256, steps)):
                target[np.uint64(track * steps + row)] = table[dealt[np.uint64(row * TRACKS + track)]]


UNCHANGED = np.arange(256, dtype=np.uint8)


def dealt_out(source: Bytes, table: Bytes = UNCHANGED, ahead: int = 0) -> Bytes:
    """A row for each step, and so many more to look `ahead` to."""
    dealt = np.empty((steps_for(len(source)) + ahead) * TRACKS, np.uint8)
    _deal(source, steps_for(len(source)), table, dealt)
    return dealt


def collected(dealt: Bytes, count: int, table: Bytes = UNCHANGED) -> Bytes:
    target = np.empty(len(dealt), np.uint8)
    _collect(dealt, table, target)
    return target[:count]
