"""The panel of a block's relatives. Consecutive blocks of one sample make one member of it.

Implements "Panel" in docs/format-genomes.md.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Bytes, Ints, Row, Rows, scratch
from genomsi.errors import ArchiveError
from genomsi.frozen.common.genomes.panel import POOL_ADDRESS, Panel
from genomsi.frozen.common.sequence.script import EDIT, POOL, Script, SegmentRows, order_key, put_edit
from genomsi.frozen.common.sequence.source import count_at_most
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.format2.genomes.donors import (
    OLDEST,
    Donor,
    ScriptRows,
    address_table,
    edit_hash,
    edits_at,
    same_edit,
    segments_at,
)
from genomsi.frozen.limits import MAX_PANEL_MEMBERS
from genomsi.jit.bits import greatest, least, popcount, prefetch, shift_right
from genomsi.jit.kernels import helper, inlined, kernel

_BIN_BITS, _BINS = 10, 1 << 17  # positions wrap around these
_PREFETCHED = 12


def member_numbers(blocks: Sequence[BlockId]) -> list[int]:
    """For rising blocks."""
    numbers: list[int] = []
    for index, (sample, block) in enumerate(blocks):
        numbers.append(numbers[-1] + (blocks[index - 1] != (sample, block - 1)) if index else 0)
    return numbers


@inlined
def _bin(position: int, kind: int) -> int:
    return (position >> _BIN_BITS) + kind * (_BINS >> 1) & _BINS - 1


@inlined
def _bin_starts(segment: Row) -> range:
    stop = segment.start + least(segment.span, _BINS << _BIN_BITS) + (1 << _BIN_BITS)
    return range(segment.start, stop if segment.kind <= POOL else 0, 1 << _BIN_BITS)


@helper
def _wanted_edits(segment: Row, is_wanted: Bytes) -> range:
    """None if the segment is in no wanted bin, as most are where contigs come in no order."""
    for position in _bin_starts(segment):
        if is_wanted[_bin(position, segment.kind)]:
            return range(segment.first_edit, segment.edit_stop)
    return range(0)


@kernel
def _mark_bins(segments: SegmentRows, scripts: ScriptRows, is_wanted: Bytes) -> int:
    """Mark the bins under a block's segments, and count the edits of the scripts that may lie in those."""
    for segment in segments:
        for position in _bin_starts(segment):
            is_wanted[_bin(position, segment.kind)] = 1
    count = 0
    for script in scripts:
        for segment in segments_at(script):
            count += len(_wanted_edits(segment, is_wanted))
    return count


@inlined
def _place(edit: Row, kind: int, mask: int) -> int:
    return shift_right(edit_hash(edit, kind), 32) & mask


@kernel
def _gather(scripts: ScriptRows, members: Ints, is_wanted: Bytes, table: NDArray[np.int32], panel: Panel) -> int:
    """Each distinct edit once, in order of first appearance. Returns their count, or -1 if the table is too full."""
    count, mask = 0, len(table) - 1
    for rank in range(len(scripts)):
        edits, carrier = edits_at(scripts[rank]), 1 << members[rank]
        for segment in segments_at(scripts[rank]):
            for index in _wanted_edits(segment, is_wanted):
                edit = edits[index]
                prefetch(table, _place(edits[least(index + _PREFETCHED, len(edits) - 1)], segment.kind, mask))
                if not is_wanted[_bin(edit.position, segment.kind)]:
                    continue
                key = order_key(edit) + 2 * POOL_ADDRESS * (segment.kind == POOL)
                place = _place(edit, segment.kind, mask)
                site = table[place] - 1
                while site >= 0 and not (panel.keys[site] == key and same_edit(panel.sites[site], edit)):
                    place = place + 1 & mask
                    site = table[place] - 1
                if site < 0:
                    if count == len(panel.keys):
                        return -1
                    put_edit(panel.sites, count, edit.position, edit.length, edit.low, edit.high)
                    site, count = count, count + 1
                    panel.keys[site], panel.carriers[site], table[place] = key, 0, count
                panel.carriers[site] |= carrier
    return count


def build_panel(relatives: Sequence[Donor], members: list[int], segments: Rows) -> Panel:
    """With the sites under a block's segments, and a few more. A relative's other edits can be many times as many."""
    size = members[-1] + 1 if members else 0
    if size > MAX_PANEL_MEMBERS:
        raise ArchiveError("a panel has too many members")
    scripts, is_wanted = address_table(relatives), np.zeros(_BINS, np.uint8)
    most = max((len(donor.ages) for donor in relatives), default=0)
    room, count = min(_mark_bins(segments, scripts, is_wanted), 4 * most), -1
    while count < 0:
        room = 1 << room.bit_length()
        keys, sites, carriers = scratch((room, np.int64), (room, EDIT), (room, np.int64))
        found = Panel(keys, sites, carriers, size)
        count = _gather(scripts, np.array(members, np.int64), is_wanted, np.zeros(2 * room, np.int32), found)
    order = np.argsort(found.keys[:count], kind="stable")
    return Panel(found.keys.take(order), found.sites.take(order), found.carriers.take(order), size)


@kernel
def _ages(script: Script, panel: Panel, ages: Bytes) -> None:
    """Fill `ages` with the number of the panel's members that carry each edit, up to OLDEST."""
    for segment in script.segments:
        shift = 2 * POOL_ADDRESS * (segment.kind == POOL)
        site = count_at_most(panel.keys, 2 * segment.start + shift - 1)
        for index in range(segment.first_edit, segment.edit_stop):
            edit, carriers = script.edits[index], 0
            while site < len(panel.keys) and panel.keys[site] <= order_key(edit) + shift:
                carriers = greatest(carriers, panel.carriers[site] * same_edit(panel.sites[site], edit))
                site += 1
            ages[index] = least(popcount(carriers), OLDEST)


def as_donor(script: Script, panel: Panel) -> Donor:
    """An edit is as old as it has carriers."""
    ages = np.zeros(len(script.edits), np.uint8)
    if panel.size:
        _ages(script, panel, ages)
    return Donor(script, ages)
