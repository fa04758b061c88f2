"""Chaining: the cheapest way, in estimated bits, to cover a stretch with parts of overlapping alignments."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from genomsi.alignment.banded import Scoring
from genomsi.alignment.extend import added, removed
from genomsi.arrays import Ints, Row, Rows, int_fields
from genomsi.errors import RoomError
from genomsi.jit.bits import bit_length, greatest, least
from genomsi.jit.kernels import helper

# A local alignment of query `start:stop`, with the steps `first_step:step_stop`. `diagonal` is source minus query
# position at the start. The other fields are the sweep's: at query position `valid_from` and until `next_event` it
# stands before step `cursor`, and the cheapest path that ends in it costs `cost` and ends in `node`.
ALIGNMENT = int_fields(
    "start", "stop", "diagonal", "first_step", "step_stop", "part",
    "cursor", "valid_from", "next_event", "cost", "node", "mean_gap",
)  # fmt: skip
AlignmentRows: TypeAlias = Annotated[Rows, ALIGNMENT]
# A path enters `alignment` (-1: novel sequence) at query position `start`, before step `step`, on `diagonal`.
# `left` and `left_earlier` are the diagonals on which it left its last two alignments.
NODE = int_fields("alignment", "start", "step", "diagonal", "left", "left_earlier", "link")
MOST_ALIGNMENTS = 4096

# Costs are in sixteenths of a bit.
_BIT = 16
_NOVEL_BASE = 30
_NOVEL_SEGMENT = 12 * _BIT
_SEGMENT = 17 * _BIT
_EDIT = 42
_FAR_AWAY = 1 << 50
_MOST_ACTIVE = 32


class Chainer(NamedTuple):
    alignments: AlignmentRows
    order: Ints  # the alignments by start
    active: Ints
    nodes: Annotated[Rows, NODE]
    address_cost: int  # of a start anywhere in the source
    indel_cost: int  # beyond that of a substitution


def new_chainer(nodes: Rows, addresses: int, scoring: Scoring) -> Chainer:
    """`nodes` may need room for two at each step and each end of an alignment."""
    indel_cost = 3 * _BIT * (scoring.mismatch - scoring.gap_open - scoring.gap_extend) // (2 * scoring.match)
    order, active = np.empty(MOST_ALIGNMENTS, np.int64), np.empty(_MOST_ACTIVE, np.int64)
    return Chainer(
        np.empty(MOST_ALIGNMENTS, ALIGNMENT), order, active, nodes, _BIT * addresses.bit_length(), indel_cost
    )


@helper
def _log(value: int) -> int:
    """About log2(value + 1), in sixteenths of a bit."""
    whole = bit_length(value + 1) - 1
    return _BIT * whole + ((value + 1) << 4 >> whole & 15)


@helper
def _jump_cost(diagonal: int, left: int, left_earlier: int, address_cost: int) -> int:
    shift = least(
        greatest(diagonal - left, left - diagonal), greatest(diagonal - left_earlier, left_earlier - diagonal)
    )
    return _SEGMENT + least(_log(shift) * 3 // 2, address_cost)


@helper
def _put_node(nodes: Rows, number: int, alignment: int, start: int, left: int, left_earlier: int, link: int) -> None:
    if number == len(nodes):
        raise RoomError("there are too many nodes")
    node = nodes[number]
    node.alignment, node.start, node.left, node.left_earlier, node.link = alignment, start, left, left_earlier, link


@helper
def _pass_step(alignment: Row, step: Row, indel_cost: int) -> None:
    """Charge an alignment for its next step: the denser its steps, the less each costs."""
    alignment.mean_gap += (_BIT * least(step.query + 1 - alignment.valid_from, 1 << 12) - alignment.mean_gap) >> 2
    alignment.cost += _log(alignment.mean_gap) - 4 * _BIT + _EDIT
    if step.length:
        alignment.cost += indel_cost + _log(greatest(step.length, -step.length) - 1) * 3 // 2
        alignment.cost += _NOVEL_BASE * greatest(step.length - 1, 0)
    alignment.valid_from = step.query + added(step.length)
    alignment.diagonal = step.source + removed(step.length) - alignment.valid_from
    alignment.cursor += 1


@helper
def _enter(chainer: Chainer, live: int, index: int, node_count: int, novel: int, novel_cost: int) -> int:
    """Let a path switch into an alignment where it now stands, if that is cheaper. Returns the count of nodes."""
    entered, nodes = chainer.alignments[index], chainer.nodes
    at, taken = entered.valid_from, False
    for rank in range(-1, live):
        if rank < 0:
            link, cost, left, left_earlier = (
                novel,
                novel_cost + _NOVEL_BASE * at,
                nodes[novel].left,
                nodes[novel].left_earlier,
            )
        else:
            other = chainer.alignments[chainer.active[rank]]
            if chainer.active[rank] == index or not other.valid_from <= at <= other.next_event:
                continue
            link, cost, left, left_earlier = other.node, other.cost, other.diagonal, nodes[other.node].left
        if cost < entered.cost:
            cost += _jump_cost(entered.diagonal, left, left_earlier, chainer.address_cost)
            if cost < entered.cost:
                _put_node(nodes, node_count, index, at, left, left_earlier, link)
                nodes[node_count].step, nodes[node_count].diagonal = entered.cursor, entered.diagonal
                entered.cost, entered.node, taken = cost, node_count, True
    return node_count + taken


@helper
def chain(chainer: Chainer, count: int, steps: Rows, start: int, end: int, last_diagonal: int) -> int:
    """Find the cheapest path from `start` through the first `count` alignments; `end` is where the record ends.

    Returns its first node. Each node's `link` is the next, and the last one is novel sequence, with link -1.
    """
    alignments, order, active, nodes = chainer.alignments, chainer.order, chainer.active, chainer.nodes
    for index in range(count):  # nearly sorted already
        rank = index
        while rank and alignments[order[rank - 1]].start > alignments[index].start:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = index
    _put_node(nodes, 0, -1, start, last_diagonal, _FAR_AWAY, -1)
    novel, novel_cost = 0, -_NOVEL_BASE * start  # the cost of being novel at position 0, had the path begun there
    node_count, opened, live = 1, 0, 0
    while opened < count or live:
        rank, at = -1, alignments[order[opened]].start if opened < count else _FAR_AWAY
        for candidate in range(live):
            if alignments[active[candidate]].next_event < at:
                rank, at = candidate, alignments[active[candidate]].next_event
        index = order[opened] if rank < 0 else active[rank]
        alignment = alignments[index]
        if rank < 0:
            opened += 1
            if live == _MOST_ACTIVE:
                continue
            active[live] = index
            live += 1
            alignment.cursor, alignment.valid_from, alignment.cost = alignment.first_step, at, _FAR_AWAY
            alignment.mean_gap = _BIT * least(
                (alignment.stop - at) // (alignment.step_stop - alignment.first_step + 1), 32
            )
        else:
            leaving = alignment.cost - _NOVEL_BASE * at + (_NOVEL_SEGMENT if at < end else 0)
            if leaving < novel_cost:
                _put_node(nodes, node_count, -1, at, alignment.diagonal, nodes[alignment.node].left, alignment.node)
                novel, novel_cost, node_count = node_count, leaving, node_count + 1
            if alignment.cursor == alignment.step_stop:
                live -= 1
                active[rank] = active[live]
                continue
            _pass_step(alignment, steps[alignment.cursor], chainer.indel_cost)
        more = alignment.cursor < alignment.step_stop
        alignment.next_event = steps[alignment.cursor].query if more else alignment.stop
        node_count = _enter(chainer, live, index, node_count, novel, novel_cost)
    node, following = novel, -1
    while node >= 0:
        nodes[node].link, following, node = following, node, nodes[node].link
    return following
