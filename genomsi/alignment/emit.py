"""From a chained path to segments and edits: near pieces are joined, and indels moved to the start of their run."""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.alignment.chain import Chainer
from genomsi.alignment.extend import added, removed
from genomsi.arrays import Ints, Row, Rows, int_fields
from genomsi.errors import RoomError
from genomsi.frozen.common.sequence.planes import Planes, base_at, base_of, stranded_window
from genomsi.frozen.common.sequence.residues import Packed
from genomsi.frozen.common.sequence.script import MAX_INSERTION, NOVEL, EditRows, Script, SegmentRows, put_edit
from genomsi.jit.bits import least, low_bits
from genomsi.jit.kernels import helper

_LONGEST_JOINED_DELETION = 1000
_MOST_DELETED_PER_MATCH = 16  # a decoder refuses a block that spans far more source than it has bases

# Segments cover the query up to `done`. The last is still `open` if it may be joined to the next: then its edits
# are in query order, and it ends at the stranded `source_end` in `part` of the source.
_STATE = int_fields("segments", "edits", "done", "open", "source_end", "part", "kind", "gap_start")


class Emitter(NamedTuple):
    state: Annotated[Row, _STATE]
    segments: SegmentRows
    edits: EditRows
    query: Planes
    is_symbol: Ints


def new_emitter(room: Script, edits_kept: int, query: Packed, kind: int) -> Emitter:
    """An emitter of segments of `kind`, whose edits go after the first `edits_kept`."""
    state = np.zeros(1, _STATE)
    state["edits"], state["kind"] = edits_kept, kind
    return Emitter(state[0], room.segments, room.edits, query.planes, query.is_symbol)


@helper
def add_segment(out: Emitter, kind: int, length: int) -> Row:
    state = out.state
    if state.segments == len(out.segments):
        raise RoomError("there are too many segments")
    segment = out.segments[state.segments]
    segment.kind, segment.position, segment.length = kind, state.done, length
    segment.start = segment.span = segment.reverse = 0
    segment.first_edit = segment.edit_stop = state.edits
    state.segments += 1
    state.done += length
    return segment


@helper
def _add_edit(out: Emitter, query: int, source: int, length: int) -> None:
    if length == 0 and out.is_symbol[query >> 6] >> (query & 63) & 1:
        return  # the symbol will be written over whatever base is here
    reverse, count = source < 0, added(length)
    low, high = stranded_window(out.query, -query - count if reverse else query)
    position = -source - removed(length) if reverse else source
    put_edit(out.edits, out.state.edits, position, length, low & low_bits(count), high & low_bits(count))
    out.state.edits += 1


@helper
def shift_left(edit: Row, source: Planes, floor: int) -> None:
    size = edit.length
    while edit.position > floor:
        before = base_at(source, edit.position - 1)
        if before != (
            base_of(edit.low, edit.high, size - 1) if size > 0 else base_at(source, edit.position - size - 1)
        ):
            break
        edit.position -= 1
        if size > 0:
            edit.low = (edit.low << 1 | before & 1) & low_bits(size)
            edit.high = (edit.high << 1 | before >> 1) & low_bits(size)


@helper
def close_segment(out: Emitter, source: Planes) -> None:
    """Put the open segment, if any, on the forward strand and normalise its indels."""
    state, edits = out.state, out.edits
    if not state.open:
        return
    state.open = 0
    segment = out.segments[state.segments - 1]
    segment.span, segment.edit_stop = state.source_end - segment.start, state.edits
    if segment.start < 0:
        segment.start, segment.reverse = -state.source_end, 1
        for offset in range((state.edits - segment.first_edit) // 2):
            early, late = edits[segment.first_edit + offset], edits[state.edits - 1 - offset]
            position, length, low, high = early.position, early.length, early.low, early.high
            put_edit(edits, segment.first_edit + offset, late.position, late.length, late.low, late.high)
            put_edit(edits, state.edits - 1 - offset, position, length, low, high)
    floor = segment.start + 1
    for index in range(segment.first_edit, state.edits):
        edit = edits[index]
        if edit.length:
            shift_left(edit, source, floor)
        floor = edit.position + (removed(edit.length) or 1)


@helper
def add_novel(out: Emitter, source: Planes, stop: int) -> None:
    """Leave the query novel up to `stop`."""
    close_segment(out, source)
    state = out.state
    if state.done < stop:
        if state.done > state.gap_start and out.segments[state.segments - 1].kind == NOVEL:
            out.segments[state.segments - 1].length += stop - state.done
            state.done = stop
        else:
            add_segment(out, NOVEL, stop - state.done)


@helper
def _add_piece(out: Emitter, source: Planes, steps: Rows, node: Row, alignment: Row, stop: int) -> None:
    """Add the part of an alignment from where `node` enters it up to query position `stop`."""
    state = out.state
    start, source_start, first = node.start, node.start + node.diagonal, node.step
    last = first
    while last < alignment.step_stop and steps[last].query < stop:
        last += 1
    while first < last and steps[first].query == start:  # a segment starts and ends on a match
        start, source_start = start + added(steps[first].length), steps[first].source + removed(steps[first].length)
        first += 1
    while first < last and steps[last - 1].query + added(steps[last - 1].length) >= stop:
        last -= 1
        stop = steps[last].query
    if start >= stop:
        return
    inserted, deleted = start - state.done, source_start - state.source_end
    if deleted < 0 and start - deleted < (
        steps[first].query if first < last else stop
    ):  # the two overlap in the source
        inserted, deleted = inserted - deleted, 0
    most_deleted = least(_LONGEST_JOINED_DELETION, _MOST_DELETED_PER_MATCH * (stop - start))
    continues = state.open and state.part == alignment.part and (source_start < 0) == (state.source_end < 0)
    if continues and inserted <= MAX_INSERTION and 0 <= deleted <= most_deleted:
        if inserted:
            _add_edit(out, state.done, state.source_end, inserted)
        if deleted:
            _add_edit(out, state.done + inserted, state.source_end, -deleted)
    else:
        add_novel(out, source, start)
        add_segment(out, state.kind, 0).start = source_start
    state.source_end = source_start + stop - start
    for index in range(first, last):
        step = steps[index]
        _add_edit(out, step.query, step.source, step.length)
        state.source_end -= step.length
    out.segments[state.segments - 1].length += stop - state.done
    state.done, state.open, state.part = stop, 1, alignment.part


@helper
def add_path(out: Emitter, source: Planes, steps: Rows, chainer: Chainer, first_node: int) -> None:
    node = chainer.nodes[first_node]
    while node.link >= 0:
        following = chainer.nodes[node.link]
        if node.alignment >= 0:
            _add_piece(out, source, steps, node, chainer.alignments[node.alignment], following.start)
        node = following
