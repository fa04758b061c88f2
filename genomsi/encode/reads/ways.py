"""A block's reads as stretches, each with the cheapest way to give its place."""

from typing import NamedTuple

import numpy as np

from genomsi.arrays import Ints, Row, Rows, copied, scratch
from genomsi.encode.reads.matching import (
    SHORTEST_COPY,
    Library,
    Query,
    Search,
    faces_mate,
    new_search,
    note_use,
    poorly_placed,
    set_mate,
    uses_of,
)
from genomsi.encode.reads.placing import place_read
from genomsi.frozen.common.block_streams import NO_INTS
from genomsi.frozen.common.sequence.planes import Planes, copy_stretches, new_planes
from genomsi.frozen.common.sequence.script import NOVEL
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format3.reads.stretches import (
    ALONG,
    FACING,
    MATE,
    NEARBY,
    STRETCH,
    StretchRows,
    anchor_of,
    mate_anchor,
)
from genomsi.jit.bits import greatest, least
from genomsi.jit.kernels import inlined, kernel

_LONGEST_SHIFT, _NEARBY = 64, 1024
# Neighbours in a file lie close if it is sorted or interleaved. A running score says how often they have lately.
_INTERLEAVED, _SORTED, _MOST_ORDER = 4, 12, 16
_HOT_SHARE_BITS, _LONGEST_MATE = 8, 320


class Placed(NamedTuple):
    stretches: StretchRows
    costs: Ints  # of each read, in bits, but for its place


UNPLACED = Placed(np.empty(0, STRETCH), NO_INTS)


def most_stretches(bases: int, reads: int) -> int:
    return 2 * (bases // SHORTEST_COPY) + reads + 1


@inlined
def is_along(stretch: Row, last: Row) -> bool:
    shift = stretch.place - last.place - stretch.position + last.position
    return stretch.source == last.source and greatest(shift, -shift) < _LONGEST_SHIFT


@inlined
def _is_nearby(stretch: Row, last: Row) -> bool:
    apart = greatest(stretch.place, -stretch.place) - greatest(last.place, -last.place)
    return stretch.source == last.source and greatest(apart, -apart) < _NEARBY


@inlined
def _cheapest_way(search: Search, stretch: Row, last: Row, is_linked: bool, order: int) -> int:
    """For a copy. `last` is the latest one, and `is_linked` says whether the mate is known by name."""
    is_same_read = last.position >= stretch.position - stretch.offset
    if is_same_read and is_along(stretch, last):
        return ALONG
    if faces_mate(search.state, stretch.source, stretch.place - stretch.position) and (
        is_linked or order >= _INTERLEAVED
    ):
        return FACING
    if _is_nearby(stretch, last) and (is_same_read or order >= _SORTED):
        return NEARBY
    return NOVEL if stretch.source == MATE else stretch.source  # the mate's bases can be named from nearby only


@kernel
def _place(
    search: Search, query: Query, lengths: Ints, mates: Ints, earlier: Placed, placed: Placed, nowhere: StretchRows
) -> int:
    """Fill in the stretches and the cost of each read, and return the count of stretches.

    A read stays where it was placed `earlier`, unless its cost there is negative. `nowhere` holds one novel stretch.
    """
    count = position = anchor = order = kept = 0
    stretches, last, novel = placed.stretches, nowhere[0], GUARD
    for record in range(len(lengths)):
        first, stop = count, position + lengths[record]
        is_single = search.library.is_hasty and lengths[record] > _LONGEST_MATE  # its neighbour is no mate
        set_mate(search, mate_anchor(mates, record, 0 if is_single else anchor), position)
        stays = record < len(earlier.costs) and earlier.costs[record] >= 0
        while kept < len(earlier.stretches) and earlier.stretches[kept].position < stop:
            if stays:
                stretches[count], count = earlier.stretches[kept], count + 1
                note_use(search, earlier.stretches[kept])
            kept += 1
        if stays:
            placed.costs[record] = earlier.costs[record]
        else:
            count, placed.costs[record] = place_read(search, query, position, stop, stretches, count)
        position, longest, anchor = stop, 0, 0
        for number in range(first, count):
            stretch, is_linked = stretches[number], record < len(mates) and mates[record] != 0
            if stretch.source != NOVEL:
                stretch.way = _cheapest_way(search, stretch, last, is_linked, order)
            if stretch.way == NOVEL:
                stretch.source, stretch.place, novel = NOVEL, novel, novel + stretch.length
            else:
                if number == first:
                    is_rare = uses_of(search, stretch) - 2 << _HOT_SHARE_BITS <= search.state.copies
                    is_telling = is_rare and _is_nearby(stretch, last)
                    order = least(order + 3, _MOST_ORDER) if is_telling else greatest(order - 2, 0)
                last = stretch
            if stretch.length > longest:
                longest, anchor = stretch.length, anchor_of(stretch)
    return count


def place_reads(library: Library, query: Query, lengths: Ints, mates: Ints, earlier: Placed = UNPLACED) -> Placed:
    """`mates` is empty, or has the anchor of each read's mate."""
    (room,), nowhere = scratch((most_stretches(int(lengths.sum()), len(lengths)), STRETCH)), np.zeros(1, STRETCH)
    placed, nowhere["source"] = Placed(room, np.empty_like(lengths)), NOVEL
    if len(earlier.costs):
        earlier = earlier._replace(costs=np.where(poorly_placed(library, earlier.costs, lengths), -1, earlier.costs))
    count = _place(new_search(library), query, lengths, mates, earlier, placed, nowhere)
    return placed._replace(stretches=copied(room[:count]))


def gather_novel(stretches: Rows, planes: Planes, start: int = 0) -> tuple[Planes, int]:
    """The novel stretches' bases, end to end from GUARD, and where they stop. Position 0 is `start` in the planes."""
    novel = stretches.compress(stretches["source"] == NOVEL)
    lengths = novel["length"].copy()
    ends = GUARD + np.cumsum(lengths)
    gathered = new_planes(stop := GUARD + int(lengths.sum()))
    copy_stretches(gathered, ends - lengths, planes, novel["position"] + start, lengths)
    return gathered, stop
