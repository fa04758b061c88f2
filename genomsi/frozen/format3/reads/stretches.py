"""The stream of stretches: each read is cut into stretches, which are novel or copy a source without gaps.

Implements "Stretches" in docs/format3-reads.md.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from genomsi.arrays import Ints, Row, Rows, copied, int_fields, scratch, sparingly
from genomsi.errors import ArchiveError, RoomError
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_bit, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number, code_signed, code_symbol
from genomsi.frozen.common.coding.range_coder import Coder, decoder, encoder, finish, most_items
from genomsi.frozen.common.sequence.script import NOVEL, POOL, REFERENCE, SEGMENT
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format3.reads.tallies import Tallies, code_tallied, new_tallies
from genomsi.jit.bits import bit_length, greatest, least
from genomsi.jit.kernels import helper, inlined, kernel

# The `length` bases at `position` in the block, which is `offset` in their read, come from the stranded `place` in
# `source`. A NOVEL stretch's source is the block's own novel bases, and MATE is those of the mate's blocks.
STRETCH = int_fields("way", "source", "position", "offset", "length", "place", "conversion")
StretchRows: TypeAlias = Annotated[Rows, STRETCH]
CONSENSUS, MATE = POOL, 3
# The way in which a place is given. The first three are the sources REFERENCE, CONSENSUS and NOVEL: anywhere in it.
FACING, ALONG, NEARBY = 3, 4, 5
_WAYS = 6
C_TO_T, G_TO_A = 1, 2  # bisulfite's conversions, as they look in the read

# An anchor is `4 * place + source` for where a read would start if its longest stretch were all of it, or 0.
FRAGMENT_BITS = 11
_LENGTH_BITS = 8
_LONG = (1 << _LENGTH_BITS) - 1
_FRAGMENT_TREE, _LENGTH_TREES = 2, 4  # trees 0 and 1 have places in the reference and in the consensus
_RANKS, _PLACE_SLOTS = 3, 1 << 12

_layout = Layout()
_WAY = _layout.table((_WAYS + 1) * _RANKS * 8, trust=0.5)
_WAY_BY_MATE = _layout.table(_RANKS * 5 * 2 * 8, trust=2)
_SHIFT = _layout.table(2 * NUMBER_SIZE)
_IS_REVERSE = _layout.table(1)
_CONVERSION = _layout.table(_WAYS * 4, trust=0.25)
_ENDS = _layout.table(_WAYS * _RANKS, trust=0.5)
_ENDS_BY_PLACE = _layout.table(_PLACE_SLOTS, trust=2)
_BEYOND = _layout.table(NUMBER_SIZE)


class Limits(NamedTuple):
    """Where each source ends. All start at GUARD."""

    reference: int
    consensus: int
    novel: int
    mate: int


class _Model(NamedTuple):
    weights: WeightRows
    tallies: Tallies
    limits: Limits


@inlined
def limit_of(limits: Limits, source: int) -> int:
    if source <= CONSENSUS:
        return limits.consensus if source == CONSENSUS else limits.reference
    return limits.mate if source == MATE else limits.novel


@inlined
def anchor_of(stretch: Row) -> int:
    return 4 * (stretch.place - stretch.offset) + stretch.source


@inlined
def mate_anchor(mates: Ints, record: int, previous: int) -> int:
    """The anchor of a record's mate in another file, or else the `previous` record's, as in a file of both mates."""
    if record < len(mates) and mates[record]:
        return mates[record]
    return 0 if previous & 3 >= NOVEL else previous


@helper
def _code_place(coder: Coder, model: _Model, stretch: Row, last: Row, mate: int) -> None:
    """Fill in a copy's source and place. `last` is the block's latest copy."""
    way, place, weights = stretch.way, stretch.place, model.weights
    if way == FACING:
        end = stretch.offset - (mate >> 2)  # the place if the fragment had no length
        stretch.source = mate & 3
        stretch.place = end - code_tallied(coder, model.tallies, _FRAGMENT_TREE, FRAGMENT_BITS, end - place)
    elif way == ALONG:
        expected = last.place + stretch.position - last.position
        stretch.source, stretch.place = last.source, expected + code_signed(coder, weights, _SHIFT, place - expected)
    elif way == NEARBY:
        expected = greatest(last.place, -last.place)
        distance = expected + code_signed(coder, weights, _SHIFT + NUMBER_SIZE, greatest(place, -place) - expected)
        is_reverse = code_choice(coder, weights, _IS_REVERSE, place < 0)
        stretch.source, stretch.place = last.source, -distance if is_reverse else distance
    else:
        depth = bit_length(limit_of(model.limits, way)) + 1
        folded = code_tallied(coder, model.tallies, way, depth, 2 * greatest(place, -place) + (place < 0))
        stretch.source, stretch.place = way, -(folded >> 1) if folded & 1 else folded >> 1
    table = _CONVERSION + 4 * way
    stretch.conversion = (
        code_symbol(coder, weights, table, table, 2, stretch.conversion) if stretch.source == REFERENCE else 0
    )


@helper
def _code_length(coder: Coder, model: _Model, stretch: Row, rank: int, left: int) -> None:
    is_novel = stretch.way == NOVEL
    contexts = (_ENDS + stretch.way * _RANKS + rank, _ENDS_BY_PLACE + (0 if is_novel else stretch.place % _PLACE_SLOTS))
    if code_bit(coder, model.weights, contexts, 1 if stretch.length == left else 0):
        stretch.length = left
        return
    tree = _LENGTH_TREES + 2 * rank + is_novel
    length = 1 + code_tallied(coder, model.tallies, tree, _LENGTH_BITS, least(stretch.length - 1, _LONG))
    if length > _LONG:
        length += code_number(coder, model.weights, _BEYOND, stretch.length - length)
    if length >= left:
        raise ArchiveError("a stretch is too long")
    stretch.length = length


@kernel
def _code(coder: Coder, model: _Model, stretches: StretchRows, lengths: Ints, mates: Ints, anchors: Ints) -> int:
    """Code the stretches of records of these lengths, fill in each record's anchor, and return their count."""
    count = position = anchor = 0
    last, novel = -1, GUARD
    for record in range(len(lengths)):
        mate = mate_anchor(mates, record, anchor)
        offset = rank = longest = anchor = 0
        way = _WAYS
        while offset < lengths[record]:
            if count == len(stretches):
                raise RoomError("there are too many stretches")
            stretch = stretches[count]
            by_mate = _WAY_BY_MATE + 8 * (2 * (5 * rank + ((mate & 3) + 1 if mate else 0)) + (record & 1))
            way = code_symbol(coder, model.weights, _WAY + 8 * (way * _RANKS + rank), by_mate, 3, stretch.way)
            if way >= _WAYS or (way == FACING and not mate) or (way > FACING and last < 0):
                raise ArchiveError("a stretch has no source")
            stretch.way, stretch.position, stretch.offset = way, position, offset
            if way == NOVEL:
                stretch.source, stretch.place, stretch.conversion = NOVEL, novel, 0
            else:
                _code_place(coder, model, stretch, stretches[greatest(last, 0)], mate)
                last = count
            _code_length(coder, model, stretch, rank, lengths[record] - offset)
            length = stretch.length
            start = stretch.place if stretch.place > 0 else -stretch.place - length
            if start < GUARD or start + length > limit_of(model.limits, stretch.source) or stretch.conversion > G_TO_A:
                raise ArchiveError("a stretch lies outside its source")
            if length > longest:
                longest, anchor = length, anchor_of(stretch)
            novel += length if way == NOVEL else 0
            count, position, offset, rank = count + 1, position + length, offset + length, least(rank + 1, _RANKS - 1)
        anchors[record] = anchor
    return count


def encode_stretches(stretches: Rows, lengths: Ints, mates: Ints, limits: Limits, levels: int) -> bytes:
    """`mates` is empty, or has the anchor of each record's mate."""
    coder, model = encoder(256 * len(stretches)), _Model(_layout.weights(), new_tallies(levels), limits)
    _code(coder, model, stretches, lengths, mates, np.empty_like(lengths))
    return finish(coder, len(stretches))


def decode_stretches(data: bytes, lengths: Ints, mates: Ints, limits: Limits, levels: int) -> tuple[Rows, Ints]:
    """The stretches, and the anchor of each record."""

    def fill(rows: int) -> tuple[Rows, Ints]:
        (room,), anchors = scratch((rows, STRETCH)), np.empty_like(lengths)
        count = _code(
            decoder(data), _Model(_layout.weights(), new_tallies(levels), limits), room, lengths, mates, anchors
        )
        return copied(room[:count]), anchors

    return sparingly(fill, most_items(data, int(lengths.sum())))


def as_segments(stretches: Rows) -> Rows:
    """For callers that know only segments. What copies the mate counts as novel."""
    segments, place, length = np.zeros(len(stretches), SEGMENT), stretches["place"], stretches["length"]
    segments["kind"], segments["position"] = np.minimum(stretches["source"], NOVEL), stretches["position"]
    segments["length"] = segments["span"] = length
    segments["start"], segments["reverse"] = np.where(place < 0, -place - length, place), place < 0
    return segments
