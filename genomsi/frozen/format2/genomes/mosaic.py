"""Inherited edits as a mosaic: *stretches* that are each copied from one earlier segment, less a few edits.

Implements "Mosaic" in docs/format-genomes.md.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Row, Rows, copied, int_fields, scratch, sparingly
from genomsi.errors import ArchiveError, RoomError
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_bit, code_bit_inline, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number, code_symbol
from genomsi.frozen.common.coding.range_coder import Coder, code_uniform, decoder, encoder, finish
from genomsi.frozen.common.sequence.script import EDIT, POOL, EditRows, Script, order_key
from genomsi.frozen.format2.genomes.donors import (
    OLDEST,
    Donor,
    ScriptRows,
    address_table,
    ages_at,
    edits_at,
    first_from,
    same_edit,
    segments_at,
)
from genomsi.jit.bits import as_word, bit_length, least
from genomsi.jit.kernels import helper, inlined, kernel

# `count` of a segment's inherited edits come from segment `source` of the relative `block`, or of its own block.
STRETCH = int_fields("segment", "block", "source", "count")
_NO_STRETCH = np.array([(-1, -1, -1, 0)], STRETCH)

_BESIDE, _RETURN, _OWN_BLOCK, _USED_BLOCK, _FRESH_BLOCK = range(5)
_FIRST, _STOPPED, _RAN_OUT, _RAN_TO_END = range(4)
NEARBY = 16  # segments on either side
_AGES, _RUNS, _DISTANCES = OLDEST + 1, 14, 18

_layout = Layout()
_ANOTHER = _layout.table(4 * 2 * 4, trust=0.5, logit=np.repeat((0, 4, 2, 2, -2, 2, -4, -4), 4))
_WAY = _layout.table(2 * 4 * 8, trust=0.5)
_RANK = _layout.table(NUMBER_SIZE, trust=0.5)
_SKIP = _layout.table(2 * NUMBER_SIZE, trust=0.5)
_BREAK_AGE = _layout.table(_AGES, trust=1, logit=(-2, -4, -5, -6, -6, -6, -6, -6))
_BREAK_AGE_RUN = _layout.table(_AGES * _RUNS, trust=3)
_BREAK_RUNS = _layout.table(2 * _RUNS * _RUNS, trust=4)
_BREAK_DISTANCE = _layout.table(3 * _DISTANCES, trust=3)
_STOP_AGE = _layout.table(_AGES * 2, trust=1, logit=np.repeat((-3, -1, 0, 0, 0, 0, 0, 0), 2))
_STOP_RUNS = _layout.table(_RUNS * 2, trust=2)
_STOP_DISTANCE = _layout.table(3 * _DISTANCES, trust=3)

# The last source and the one before it; how many relatives have been used; and the cursors in the arrays of `_Edits`.
_STATE = int_fields(
    "block", "source", "earlier_block", "earlier_source", "used", "floor", "last_run", "youngest_run",
    "wanted", "new", "new_stop", "out",
)  # fmt: skip


class _Edits(NamedTuple):
    state: Annotated[Row, _STATE]
    wanted: EditRows  # the inherited edits, when encoding
    new: EditRows
    out: EditRows
    ages: Bytes
    order: Ints  # the relatives: those used so far, the latest first, and then the others


@inlined
def _put(edits: _Edits, edit: Row, age: int) -> None:
    index = edits.state.out
    if index == len(edits.out):
        raise RoomError("there are too many edits")
    out = edits.out[np.uint64(index)]
    out.position, out.length, out.low, out.high = edit.position, edit.length, edit.low, edit.high
    edits.ages[np.uint64(index)], edits.state.out = age, index + 1


@helper
def _put_new_before(edits: _Edits, key: int) -> None:
    state = edits.state
    while state.new < state.new_stop and order_key(edits.new[state.new]) < key:
        _put(edits, edits.new[state.new], 0)
        state.new += 1


@helper
def _can_give(source: Row, segment: Row, floor: int) -> bool:
    if source.kind != segment.kind or source.first_edit == source.edit_stop:
        return False
    return source.start < segment.start + segment.span and 2 * (source.start + source.span) > floor


@helper
def _beside(scripts: Rows, state: Row, number: int, segment: Row, is_first: bool) -> int:
    """The nearest segment to the last source that has edits for this one, or -1."""
    sources = segments_at(scripts[state.block])
    count = number if state.block == len(scripts) - 1 else len(sources)
    for attempt in range(0 if is_first else 1, 2 * NEARBY):
        index = state.source + (-(attempt >> 1) if attempt & 1 == 0 else attempt + 1 >> 1)
        if 0 <= index < count and _can_give(sources[index], segment, state.floor):
            return index
    return -1


@helper
def _code_block(coder: Coder, weights: Rows, edits: _Edits, way: int, block: int) -> int:
    state, order, rank = edits.state, edits.order, 0
    while not coder.state.decoding and order[rank] != block:
        rank += 1
    if way == _USED_BLOCK:
        rank = code_number(coder, weights, _RANK, rank)
        if rank >= state.used:
            raise ArchiveError("a stretch comes from a block that is no relative")
    else:
        rank = state.used + code_uniform(coder, len(order) - state.used, rank - state.used)
        state.used += 1
    block = order[rank]
    for index in range(rank, 0, -1):
        order[index] = order[index - 1]
    order[0] = block
    return block


@helper
def _code_source(
    coder: Coder, weights: Rows, scripts: Rows, edits: _Edits, number: int, stretch: Row, beside: int, after: int
) -> None:
    """Code where a stretch comes from, and make that the last source."""
    state, own, encoding = edits.state, len(scripts) - 1, not coder.state.decoding
    segment, block, source, way = segments_at(scripts[own])[number], stretch.block, stretch.source, _OWN_BLOCK
    if block == state.block and source == beside:
        way = _BESIDE
    elif block == state.earlier_block and source == state.earlier_source:
        way = _RETURN
    elif encoding and block != own:
        way = _FRESH_BLOCK
        for rank in range(state.used):
            way = _USED_BLOCK if edits.order[rank] == block else way
    tree = _WAY + 8 * (2 * after + (beside >= 0))
    way = code_symbol(coder, weights, tree, tree, 3, way)
    if way > _FRESH_BLOCK:
        raise ArchiveError("a stretch has no source")
    if way == _BESIDE:
        block, source = state.block, beside
    elif way == _RETURN:
        block, source = state.earlier_block, state.earlier_source
    else:
        block = own if way == _OWN_BLOCK else _code_block(coder, weights, edits, way, block)
        sources = segments_at(scripts[block])
        count = rank = 0
        for index in range(number if block == own else len(sources)):
            rank = count if index == source else rank
            count += _can_give(sources[index], segment, state.floor)
        rank, source = code_uniform(coder, count, rank), -1
        while count and rank >= 0:
            source += 1
            rank -= _can_give(sources[source], segment, state.floor)
    if source < 0:
        raise ArchiveError("a stretch has no source")
    state.earlier_block, state.earlier_source, state.block, state.source = state.block, state.source, block, source


@helper
def _code_stretch(coder: Coder, weights: Rows, script: Row, edits: _Edits, stop: int, after: int, count: int) -> int:
    """Code edit by edit whether the source's is copied, dropped, or past the stretch. Returns how it ended."""
    state, encoding = edits.state, not coder.state.decoding
    source, theirs, ages = segments_at(script)[state.source], edits_at(script), ages_at(script)
    first = first_from(theirs, source.first_edit, source.edit_stop, state.floor)
    last = first_from(theirs, first, source.edit_stop, 2 * stop)
    index = first_from(theirs, first, last, order_key(edits.wanted[state.wanted])) if encoding else 0
    index = first = first + code_number(coder, weights, _SKIP + (after == _FIRST) * NUMBER_SIZE, index - first)
    if first >= last:
        raise ArchiveError("a stretch starts beyond its source")
    run, dropped, position = 0, 0, 0
    while index < last:
        edit, age, breaks = theirs[np.uint64(index)], as_word(ages[np.uint64(index)]), 0
        if index > first:
            runs, distance = (
                least(bit_length(run), _RUNS - 1),
                least(bit_length(edit.position - position), _DISTANCES - 1),
            )
            recent = state.youngest_run if age == 0 else state.last_run
            near = (0 if run else 1 + dropped) * _DISTANCES + distance
            contexts = (
                _BREAK_AGE + age,
                _BREAK_AGE_RUN + age * _RUNS + recent,
                _BREAK_RUNS + ((age == 0) * _RUNS + state.last_run) * _RUNS + runs,
                _BREAK_DISTANCE + near,
            )
            breaks = 1 if encoding and (count == 0 or not same_edit(edit, edits.wanted[state.wanted])) else 0
            breaks = code_bit_inline(coder, weights, contexts, breaks)
            if age == 0:
                state.youngest_run = 0 if breaks else least(state.youngest_run + 1, _RUNS - 1)
            if breaks:
                of_stop = (_STOP_AGE + 2 * age + (run == 0), _STOP_RUNS + 2 * runs + (age == 0), _STOP_DISTANCE + near)
                state.last_run = runs if age else state.last_run
                if code_bit(coder, weights, of_stop, 1 if count == 0 else 0):
                    return _STOPPED
                run, dropped = 0, 1 if age == 0 else 0
        if not breaks:
            state.floor = order_key(edit) + 1
            if state.new < state.new_stop and edits.new[state.new].position <= edit.position:
                _put_new_before(edits, state.floor)
            _put(edits, edit, least(age + 1, OLDEST))
            state.wanted, count, run = state.wanted + encoding, count - 1, run + 1
        index, position = index + 1, edit.position
    return _RAN_TO_END if source.start + source.span >= stop else _RAN_OUT


@kernel
def _code(
    coder: Coder, weights: WeightRows, scripts: ScriptRows, edits: _Edits, stretches: Annotated[Rows, STRETCH]
) -> int:
    """Code each segment's stretches, and fill `edits.out` and `edits.ages` with all its edits. Returns their number.

    The last script is the block's own. Its segments point into the new edits at first, and then into all.
    """
    state, segments, taken = edits.state, segments_at(scripts[len(scripts) - 1]), 0
    for number in range(len(segments)):
        segment, after = segments[number], _FIRST
        state.new, state.new_stop, state.floor = segment.first_edit, segment.edit_stop, 2 * segment.start
        first_edit, stop = state.out, segment.start + segment.span
        while segment.kind <= POOL:
            stretch, beside = stretches[taken], _beside(scripts, state, number, segment, after == _FIRST)
            context = 4 * (2 * after + (beside >= 0)) + least(bit_length(2 * stop - state.floor >> 7) // 3, 3)
            if not code_choice(coder, weights, _ANOTHER + context, stretch.segment == number):
                break
            _code_source(coder, weights, scripts, edits, number, stretch, beside, after)
            after = _code_stretch(coder, weights, scripts[state.block], edits, stop, after, stretch.count)
            taken += not coder.state.decoding
        _put_new_before(edits, 1 << 62)
        segment.first_edit, segment.edit_stop = first_edit, state.out
    return state.out


def new_mosaic_weights() -> Rows:
    return _layout.weights()


def _run(
    coder: Coder,
    weights: Rows,
    new: Script,
    relatives: Sequence[Donor],
    guide: int,
    wanted: Rows,
    stretches: Rows,
    room: int,
) -> Donor:
    segments = copied(new.segments)
    out, ages = scratch((room, EDIT), (room, np.uint8))
    own = Donor(Script(segments, out), ages)
    state = np.zeros(1, _STATE)
    state["block"], state["source"], state["earlier_source"] = guide, -1, -1
    edits = _Edits(state[0], wanted, new.edits, out, ages, np.arange(len(relatives)))
    ended = np.frombuffer(bytearray(stretches.tobytes() + _NO_STRETCH.tobytes()), STRETCH)  # np.append is slow on these
    count = _code(coder, weights, address_table([*relatives, own]), edits, ended)
    return Donor(Script(segments, copied(out[:count])), ages[:count].copy())


def encode_mosaic(
    new: Script, inherited: Rows, stretches: Rows, relatives: Sequence[Donor], guide: int, weights: Rows
) -> tuple[bytes, Bytes]:
    """Also returns the ages of all edits, as the decoder will have them."""
    offered = max([len(inherited) + len(new.edits), *(len(each.ages) for each in relatives)])  # in one stretch
    coder = encoder(64 * (len(stretches) + len(new.segments)) + min(6 * offered * len(stretches), 1 << 28))
    donor = _run(coder, weights, new, relatives, guide, inherited, stretches, len(inherited) + len(new.edits))
    return finish(coder), donor.ages


def decode_mosaic(data: bytes, new: Script, relatives: Sequence[Donor], guide: int, weights: Rows) -> Donor:
    def fill(rows: int) -> Donor:
        return _run(decoder(data), weights, new, relatives, guide, new.edits[:0], _NO_STRETCH[:0], rows)

    return sparingly(fill, new.segments["length"].sum(), weights)
