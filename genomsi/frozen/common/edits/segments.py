"""Segments: where each stretch of a record comes from. A start is coded from the end of a recent segment.

Implements "Segments" in docs/format-sequence.md.
"""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.arrays import Ints, Row, Rows, copied, int_fields, offsets_of, scratch, sparingly
from genomsi.errors import ArchiveError, RoomError
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number_in, code_signed, code_symbol
from genomsi.frozen.common.coding.range_coder import Coder, code_uniform, decoder, encoder, finish, most_items
from genomsi.frozen.common.sequence.script import BLANK, NOVEL, POOL, REFERENCE, SEGMENT, TANDEM, SegmentRows
from genomsi.frozen.container.spacing import GUARD
from genomsi.jit.bits import bit_length, greatest, least
from genomsi.jit.kernels import helper, kernel

_KINDS = BLANK + 1
_RECENT = 8  # per source
_REGION_BITS = 8
_MOST_SPAN_PER_BASE = 64

# Where a segment ended: stranded in its source, and in the block.
_EXIT = int_fields("source", "position")
# `previous` is the kind of the record's last segment, and `earlier` that of the last copy in any record.
_WALK = int_fields("count", "position", "record_stop", "spanned", "pooled", "previous", "earlier")
# The ways to predict a start from an exit.
_FROM_END, _ALONG_DIAGONAL, _FACING, _ANYWHERE = range(4)

_layout = Layout()
_KIND = _layout.table(8, trust=0.5)
_KIND_AFTER = _layout.table((_KINDS + 1) * _KINDS * 8)
_ENDS_RECORD = _layout.table(2 * _KINDS, trust=0.5)
_LENGTH = _layout.table(NUMBER_SIZE)
_LENGTH_OF_KIND = _layout.table(_KINDS * NUMBER_SIZE, trust=2)
_DRIFT = _layout.table(8 * NUMBER_SIZE)
_WAY = _layout.table(2 * 4)
_WAY_AFTER = _layout.table(2 * (_KINDS + 2) * 4)
_WHICH = _layout.table(2 * _ANYWHERE * _RECENT)
_SHIFT = _layout.table(2 * _ANYWHERE * NUMBER_SIZE)
_REVERSE = _layout.table(2)
_REGION = _layout.table(2 << _REGION_BITS, trust=4)


class Bounds(NamedTuple):
    """Where the reference ends, and the block's own slot in the pool."""

    reference_stop: int
    slot_start: int
    slot_stop: int


class Walk(NamedTuple):
    """The way through a block's segments."""

    state: Annotated[Row, _WALK]
    weights: WeightRows
    exits: Annotated[Rows, _EXIT]
    bounds: Bounds


@helper
def source_stop(bounds: Bounds, kind: int) -> int:
    return bounds.slot_stop if kind == POOL else bounds.reference_stop


@helper
def _predicted(exit_: Row, way: int, position: int) -> int:
    if way == _FACING:  # as the other read of a pair does, or the far side of an inversion
        return -exit_.source
    return exit_.source + (position - exit_.position if way == _ALONG_DIAGONAL else 0)


@helper
def _code_start(
    coder: Coder, weights: Rows, exits: Rows, kind: int, after: int, position: int, size: int, start: int
) -> int:
    """Code a stranded start below `size`, and make room for the segment's exit at the front of its source's."""
    first = kind * _RECENT
    way, which, fewest_bits = _ANYWHERE, _RECENT - 1, bit_length(size) - 2
    for candidate in range(0 if coder.state.decoding else _RECENT * _ANYWHERE):
        shift = start - _predicted(exits[first + candidate // _ANYWHERE], candidate % _ANYWHERE, position)
        shift_bits = bit_length(greatest(shift, -shift))
        bits = shift_bits + bit_length(shift_bits) // 2 + 2 * bit_length(candidate // _ANYWHERE)
        if bits < fewest_bits and shift_bits < 32:
            way, which, fewest_bits = candidate % _ANYWHERE, candidate // _ANYWHERE, bits
    way = code_symbol(coder, weights, _WAY + 4 * kind, _WAY_AFTER + 4 * (2 * after + kind), 2, way)
    if way == _ANYWHERE:
        which = _RECENT - 1
        reverse = code_choice(coder, weights, _REVERSE + kind, start < 0)
        start, region_size = greatest(start, -start), (size >> _REGION_BITS) + 1
        tree = _REGION + (kind << _REGION_BITS)
        region = code_symbol(coder, weights, tree, tree, _REGION_BITS, start // region_size)
        start = region * region_size + code_uniform(coder, region_size, start % region_size)
        start = -start if reverse else start
    else:
        tree = _WHICH + (kind * _ANYWHERE + way) * _RECENT
        which = code_symbol(coder, weights, tree, tree, 3, which)
        predicted = _predicted(exits[first + which], way, position)
        start = predicted + code_signed(
            coder, weights, _SHIFT + (kind * _ANYWHERE + way) * NUMBER_SIZE, start - predicted
        )
    for index in range(first + which, first, -1):
        exits[index].source, exits[index].position = exits[index - 1].source, exits[index - 1].position
    return start


@helper
def _code_source(coder: Coder, weights: Rows, exits: Rows, segment: Row, after: int, size: int) -> None:
    start = -segment.start - segment.span if segment.reverse else segment.start
    start = _code_start(coder, weights, exits, segment.kind, after, segment.position, size, start)
    table = _DRIFT + least(bit_length(segment.length >> 5) // 2, 7) * NUMBER_SIZE
    segment.span = segment.length + code_signed(coder, weights, table, segment.span - segment.length)
    segment.reverse, segment.start = start < 0, -start - segment.span if start < 0 else start


@helper
def begin_record(walk: Walk, length: int) -> None:
    walk.state.record_stop, walk.state.previous = walk.state.position + length, _KINDS


@helper
def next_segment(walk: Walk, segments: Rows) -> Row:
    if walk.state.count == len(segments):
        raise RoomError("there are too many segments")
    return segments[walk.state.count]


@helper
def code_segment(coder: Coder, walk: Walk, segment: Row, record: int) -> None:
    state, weights, bounds = walk.state, walk.weights, walk.bounds
    previous = state.previous
    kind = code_symbol(coder, weights, _KIND, _KIND_AFTER + 8 * (previous * _KINDS + state.earlier), 3, segment.kind)
    if kind >= _KINDS:
        raise ArchiveError("a segment is of no known kind")
    length, table = state.record_stop - state.position, _LENGTH_OF_KIND + kind * NUMBER_SIZE
    if not code_choice(coder, weights, _ENDS_RECORD + 2 * kind + (previous == _KINDS), segment.length == length):
        length = 1 + code_number_in(coder, weights, _LENGTH, table, segment.length - 1)
    segment.kind, segment.position, segment.length = kind, state.position, length
    if kind <= POOL:
        # Interleaved pairs of reads alternate between a start anywhere and one near it.
        after = previous if previous < _KINDS else _KINDS + (record & 1)
        _code_source(coder, weights, walk.exits, segment, after, source_stop(bounds, kind))
    else:
        span = length if kind == NOVEL else 0
        state.pooled += span
        if kind == TANDEM:
            span = 1 + code_number_in(coder, weights, _LENGTH, table, segment.span - 1)
        segment.start, segment.span, segment.reverse = state.pooled - span if span else 0, span, 0
        if state.pooled - span < bounds.slot_start or state.pooled > bounds.slot_stop:
            raise ArchiveError("a segment lies outside its slot in the pool")


@helper
def pass_segment(walk: Walk, segment: Row) -> None:
    """Test a segment that has been coded, and move past it."""
    state = walk.state
    if segment.kind <= POOL:
        stop = segment.start + segment.span
        if segment.span < 1 or segment.start < GUARD or stop > source_stop(walk.bounds, segment.kind):
            raise ArchiveError("a segment lies outside its source")
        exit_, state.earlier = walk.exits[segment.kind * _RECENT], segment.kind
        exit_.source, exit_.position = -segment.start if segment.reverse else stop, segment.position + segment.length
    state.position, state.spanned = state.position + segment.length, state.spanned + segment.span
    state.previous, state.count = segment.kind, state.count + 1
    if state.position > state.record_stop or state.spanned > _MOST_SPAN_PER_BASE * (state.position + 1024):
        raise ArchiveError("a segment is too long")


@kernel
def _code(coder: Coder, walk: Walk, segments: SegmentRows, lengths: Ints, mates: Ints) -> int:
    """Code the segments of records of these lengths, and return their number. A decoder fills `segments`.

    A record with an entry in `mates` starts with that position as its latest exit.
    """
    state = walk.state
    for record in range(len(lengths)):
        begin_record(walk, lengths[record])
        if record < len(mates) and mates[record]:
            walk.exits[0].source, walk.exits[0].position = mates[record], state.position
        while state.position < state.record_stop:
            segment = next_segment(walk, segments)
            code_segment(coder, walk, segment, record)
            pass_segment(walk, segment)
    return state.count


def new_segment_weights() -> Rows:
    return _layout.weights()


def new_walk(bounds: Bounds, weights: Rows | None) -> Walk:
    exits, state = np.zeros(2 * _RECENT, _EXIT), np.zeros(1, _WALK)
    exits["source"], state["pooled"] = GUARD, bounds.slot_start
    return Walk(state[0], new_segment_weights() if weights is None else weights, exits, bounds)


def encode_segments(segments: Rows, lengths: Ints, mates: Ints, bounds: Bounds, weights: Rows | None = None) -> bytes:
    """`mates` is empty, or `record_exits` of the block that holds the other read of each pair."""
    coder = encoder(64 * len(segments))
    _code(coder, new_walk(bounds, weights), segments, lengths, mates)
    return finish(coder, len(segments))


def decode_segments(data: bytes, lengths: Ints, mates: Ints, bounds: Bounds, weights: Rows | None = None) -> Rows:
    """Segments with everything but their edits."""

    def fill(rows: int) -> Rows:
        (segments,) = scratch((rows, SEGMENT))
        return copied(segments[: _code(decoder(data), new_walk(bounds, weights), segments, lengths, mates)])

    return sparingly(fill, most_items(data, int(lengths.sum())), *([] if weights is None else [weights]))


def record_exits(segments: Rows, lengths: Ints) -> Ints:
    """The stranded end in the reference of each record's last segment there, or 0."""
    aligned, exits = segments.compress(segments["kind"] == REFERENCE), np.zeros(len(lengths), np.int64)
    records = np.searchsorted(offsets_of(lengths), aligned["position"], "right") - 1
    last = np.diff(records, append=len(lengths)) > 0
    exits[records[last]] = np.where(aligned["reverse"], -aligned["start"], aligned["start"] + aligned["span"])[last]
    return exits
