"""The panel of a block's relatives. Consecutive blocks of one sample make one member of it."""

from collections.abc import Sequence

import numpy as np

from genomsi.archive.entries import BlockId
from genomsi.arrays import Bytes, Ints, Rows, scratch
from genomsi.errors import ArchiveError
from genomsi.format2.genomes.donors import OLDEST, Donor, address_table, edit_hash, edits_at, same_edit, segments_at
from genomsi.frozen.bits import greatest, least, popcount, shift_right
from genomsi.frozen.genomes.panel import POOL_ADDRESS, Panel
from genomsi.frozen.sequence.script import EDIT, POOL, Script, order_key, put_edit
from genomsi.frozen.sequence.source import count_at_most
from genomsi.kernels import kernel
from genomsi.limits import MAX_PANEL_MEMBERS


def member_numbers(blocks: Sequence[BlockId]) -> list[int]:
    """For rising blocks."""
    numbers: list[int] = []
    for index, (sample, block) in enumerate(blocks):
        numbers.append(numbers[-1] + (blocks[index - 1] != (sample, block - 1)) if index else 0)
    return numbers


@kernel
def _gather(scripts: Rows, members: Ints, table: Rows, panel: Panel) -> int:
    """Each distinct edit once, in order of first appearance. Returns their count, or -1 if the table is too full."""
    count, mask = 0, len(table) - 1
    for rank in range(len(scripts)):
        edits, carrier = edits_at(scripts[rank]), 1 << members[rank]
        for segment in segments_at(scripts[rank]):
            for index in range(segment.first_edit, segment.edit_stop):
                edit = edits[index]
                key = order_key(edit) + 2 * POOL_ADDRESS * (segment.kind == POOL)
                place = shift_right(edit_hash(edit, segment.kind), 32) & mask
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


def build_panel(relatives: Sequence[Donor], members: list[int]) -> Panel:
    size = members[-1] + 1 if members else 0
    if size > MAX_PANEL_MEMBERS:
        raise ArchiveError("a panel has too many members")
    counts = [len(donor.ages) for donor in relatives]
    room, count = min(sum(counts), 4 * max(counts, default=0)), -1
    while count < 0:
        room = 1 << room.bit_length()
        keys, sites, carriers = scratch((room, np.int64), (room, EDIT), (room, np.int64))
        found = Panel(keys, sites, carriers, size)
        count = _gather(address_table(relatives), np.array(members, np.int64), np.zeros(2 * room, np.int32), found)
    order = np.argsort(found.keys[:count], kind="stable")
    return Panel(found.keys.take(order), found.sites.take(order), found.carriers.take(order), size)


@kernel
def _ages(script: Script, panel: Panel, ages: Bytes) -> None:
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
