"""The index of the history: its 31-mers at *breakpoints*, where a block departs from what it copied.

The first block to have some stretch of bases has a breakpoint in it, or else its source would have had the stretch. So
a later block that fails at the same base finds it there, and the index grows with what is new, not with the input.
"""

import numpy as np

from genomsi.arrays import Ints, aligned_zeros
from genomsi.frozen.common.sequence.planes import Planes, forward_window, match_length
from genomsi.frozen.format3.genomes.history import (
    FIRST_BLOCK,
    LiftoverRows,
    PlanesRows,
    piece_at,
    piece_starts_of,
    planes_of,
)
from genomsi.frozen.format3.genomes.operations import ADD_BLANK, DELETE, END, SUBSTITUTE, SWITCH, OperationRows
from genomsi.jit.bits import greatest, least, prefetch, reverse_bits, scramble, shift_right
from genomsi.jit.kernels import helper, inlined, kernel

K = 31
BUCKET = 8  # entries: a cache line
_BUCKET_BITS = 20
_STRIDE = 16  # of the k-mers that are indexed in sequence that no block had
# An entry is a tag, a source's number, and the stranded position there of the lesser of a k-mer's two strands.
_SOURCE_SHIFT, _TAG_SHIFT = 27, 41
_WAITING = 16


def empty_index() -> Ints:
    return aligned_zeros(BUCKET << _BUCKET_BITS, np.int64)


def forget_from(index: Ints, number: int) -> None:
    """Take out the entries of this source and all later ones."""
    for part in np.split(index, 64):
        part[part & (1 << _TAG_SHIFT) - 1 >= number << _SOURCE_SHIFT] = 0


@inlined
def hash_kmer(planes: Planes, position: int) -> int:
    """A hash that is the same on either strand, but for its lowest bit, which tells them apart. 0 for poly-A."""
    low, high = forward_window(planes, position)
    ahead = low & (1 << K) - 1 | (high & (1 << K) - 1) << 32
    behind = reverse_bits(~high & (1 << K) - 1 | (low & (1 << K) - 1) << 32)
    behind = shift_right(behind, 32 - K)
    mixed = scramble(least(ahead, behind))
    return scramble(mixed ^ shift_right(mixed, 32)) & ~1 | (behind < ahead)


@inlined
def bucket_of(hashed: int) -> int:
    return shift_right(hashed, 64 - _BUCKET_BITS) * BUCKET


@inlined
def _tag_of(hashed: int) -> int:
    return hashed >> 20 & (1 << 63 - _TAG_SHIFT) - 1 | 1


@inlined
def hit_of(entry: int, hashed: int) -> tuple[int, int]:
    """The source of an entry, or -1 if it is of another k-mer; and the stranded position of the hashed one there."""
    at = (entry & (1 << _SOURCE_SHIFT) - 1) - (1 << _SOURCE_SHIFT - 1)
    source = entry >> _SOURCE_SHIFT & (1 << _TAG_SHIFT - _SOURCE_SHIFT) - 1
    return source if entry >> _TAG_SHIFT == _tag_of(hashed) else -1, -at - K if hashed & 1 else at


@inlined
def kmer_around(position: int, start: int, stop: int) -> int:
    """Where the k-mer starts that has this base in its middle, or as nearly as a piece of at least K bases allows."""
    return least(greatest(position - K // 2, start), stop - K)


@helper
def _enter(index: Ints, hashed: int, number: int, position: int) -> None:
    """In a full bucket, a k-mer's first entry stays: it is the ancestor of the others."""
    at = -position - K if hashed & 1 else position
    entry = _tag_of(hashed) << _TAG_SHIFT | number << _SOURCE_SHIFT | at + (1 << _SOURCE_SHIFT - 1)
    bucket, seen, replaced = bucket_of(hashed), 0, -1
    for slot in range(bucket, bucket + BUCKET):
        if index[slot] == 0 or index[slot] == entry:
            index[slot] = entry
            return
        seen += index[slot] >> _TAG_SHIFT == _tag_of(hashed)
        if (
            seen > 1
            and index[slot] >> _TAG_SHIFT == _tag_of(hashed)
            and (replaced < 0 or index[slot] < index[replaced])
        ):
            replaced = slot
    index[replaced if replaced >= 0 else bucket + BUCKET - 1 - (number & 3)] = entry


@helper
def _add(index: Ints, waiting: Ints, query: Planes, number: int, position: int, start: int, stop: int) -> None:
    """Enter the k-mer around a base, but only some calls later, when its bucket has come into the cache."""
    if stop - start >= K:
        slot = 2 * (waiting[-1] % _WAITING)
        if waiting[slot] >> 1:
            _enter(index, waiting[slot], number, waiting[slot + 1])
        position = kmer_around(position, start, stop)
        waiting[slot], waiting[slot + 1], waiting[-1] = hash_kmer(query, position), position, waiting[-1] + 1
        prefetch(index, bucket_of(waiting[slot]))


@kernel
def _add_block(
    index: Ints, waiting: Ints, query: Planes, operations: OperationRows, sources: LiftoverRows, planes: PlanesRows
) -> None:
    """Enter the last of the sources, which is the query, at the breakpoints of its operations."""
    number, starts = len(sources) - 1, piece_starts_of(sources[len(sources) - 1])
    piece = position = at = source_start = source_stop = 0
    source = -1
    for operation in operations:
        kind, start, stop = operation.kind, starts[piece], starts[piece + 1]
        first, position, at = position, position + operation.run, at + operation.run
        is_new = source < FIRST_BLOCK
        if kind == SUBSTITUTE:
            _add(index, waiting, query, number, position, start, stop)
            position, at = position + 1, at + 1
        elif kind == END:
            _add(index, waiting, query, number, start, start, stop)
            _add(index, waiting, query, number, stop, start, stop)
            piece, source = piece + 1, -1
        else:
            if source >= 0:
                room = least(stop - position, source_stop - at)
                onwards = match_length(query, position, planes_of(planes[source]), at, room)
                _add(index, waiting, query, number, position + onwards, start, stop)
            if kind == SWITCH:
                source, at = operation.size, operation.value
                _, source_start, source_stop = piece_at(sources[source], at)
            elif kind == DELETE:
                at += operation.size
            else:
                position += operation.size
                source = source if kind < DELETE else -1
                is_new = kind > DELETE and kind != ADD_BLANK
            if source >= 0 and at < source_stop:
                room = least(position - start, at - source_start)
                back = match_length(query, -position, planes_of(planes[source]), -at, room)
                _add(index, waiting, query, number, position - back - 1, start, stop)
        if is_new:
            for inner in range(first + -first % _STRIDE, position, _STRIDE):
                _add(index, waiting, query, number, inner, start, stop)
    for slot in range(0, 2 * _WAITING, 2):
        if waiting[slot] >> 1:
            _enter(index, waiting[slot], number, waiting[slot + 1])


def add_block(index: Ints, query: Planes, operations: OperationRows, sources: LiftoverRows, planes: PlanesRows) -> None:
    _add_block(index, np.zeros(2 * _WAITING + 1, np.int64), query, operations, sources, planes)
