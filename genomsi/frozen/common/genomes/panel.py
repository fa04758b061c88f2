"""The panel: every edit that some earlier genomes, its members, have, and which of them carry it.

Implements "Known variants" in docs/format-sequence.md.
"""

from typing import NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Row, Rows, joined, offsets_of, ranges
from genomsi.frozen.common.sequence.script import EDIT, POOL, EditRows, Script, edit_indices, order_key, put_edit
from genomsi.frozen.limits import MAX_REFERENCE_BASES
from genomsi.jit.kernels import helper, kernel

POOL_ADDRESS = 2 * MAX_REFERENCE_BASES  # the pool follows the reference, so one sorted list serves both


class Panel(NamedTuple):
    """Sites are in order of key, and of first appearance within one."""

    keys: Ints  # `order_key` at the site's address
    sites: EditRows
    carriers: Ints  # bit i is the i-th member, oldest first
    size: int


class Visits(NamedTuple):
    """The sites that lie within each segment of a block."""

    sites: Ints  # indices into the panel, segment after segment
    offsets: Ints  # where each segment's start in `sites`


def empty_panel() -> Panel:
    return Panel(np.empty(0, np.int64), np.empty(0, EDIT), np.empty(0, np.int64), 0)


def shared_ranges(segments: Rows, reference_size: int) -> tuple[Ints, Ints]:
    """The addresses at which each segment draws on the panel and adds to it.

    Short segments in a large reference stay out: they are mostly repeats, and would tie every block to every other.
    """
    shares = (segments["kind"] <= POOL) & (segments["span"] > reference_size >> 18)
    starts = segments["start"] + POOL_ADDRESS * (segments["kind"] == POOL)
    return starts, starts + segments["span"] * shares


def visit(panel: Panel, segments: Rows, reference_size: int) -> Visits:
    first, stop = (np.searchsorted(panel.keys, 2 * edge) for edge in shared_ranges(segments, reference_size))
    return Visits(ranges(first, stop), offsets_of(stop - first))


@helper
def same_allele(first: Row, second: Row) -> bool:
    return first.length == second.length and first.low == second.low and first.high == second.high


@kernel
def _match(script: Script, sites: EditRows, visits: Visits, carried: Bytes, is_known: Bytes) -> None:
    """Merge each segment's edits with the sites that it visits. Where two are equal, set `carried` and `is_known`."""
    for number in range(len(script.segments)):
        segment = script.segments[number]
        index = segment.first_edit
        for visited in range(visits.offsets[number], visits.offsets[number + 1]):
            site = sites[visits.sites[visited]]
            while index < segment.edit_stop and order_key(script.edits[index]) < order_key(site):
                index += 1
            if (
                index < segment.edit_stop
                and script.edits[index].position == site.position
                and same_allele(script.edits[index], site)
            ):
                carried[visited] = is_known[index] = 1


def split_known(script: Script, panel: Panel, visits: Visits) -> tuple[Bytes, Script]:
    """Which visited sites the block carries, and its script without those edits."""
    carried, is_known = np.zeros(len(visits.sites), np.uint8), np.zeros(len(script.edits), np.uint8)
    _match(script, panel.sites, visits, carried, is_known)
    segments, new_index = script.segments.copy(), offsets_of(is_known == 0)
    for field in ("first_edit", "edit_stop"):
        segments[field] = new_index[segments[field]]
    return carried, Script(segments, script.edits.take(np.flatnonzero(is_known == 0)))


@kernel
def _add_order_keys(keys: Ints, edits: EditRows) -> None:
    """Add each edit's order key to its entry in `keys`."""
    for index in range(len(edits)):
        keys[index] += order_key(edits[index])


def _order_keys(edits: Rows, shifts: Ints) -> Ints:
    keys = 2 * shifts
    _add_order_keys(keys, edits)
    return keys


def join_known(script: Script, panel: Panel, visits: Visits, carried: Bytes) -> Script:
    """Undo `split_known` on a decoded script."""
    segments = script.segments.copy()
    known_counts = np.diff(offsets_of(carried)[visits.offsets])
    new_counts = segments["edit_stop"] - segments["first_edit"]
    shifts = offsets_of(segments["span"])[:-1] - segments["start"]  # as if the segments' sources were laid end to end
    edits = joined(panel.sites.take(visits.sites[carried == 1]), script.edits)
    keys = _order_keys(edits, np.concatenate((np.repeat(shifts, known_counts), np.repeat(shifts, new_counts))))
    offsets = offsets_of(known_counts + new_counts)
    segments["first_edit"], segments["edit_stop"] = offsets[:-1], offsets[1:]
    return Script(segments, edits.take(np.argsort(keys, kind="stable")))


@kernel
def _merge(old: Panel, keys: Ints, edits: EditRows, order: Ints, new: Panel) -> int:
    """Fill `new` with a sorted merge of the old panel and one more member's edits. Returns the number of sites.

    `order` sorts the edits by their `keys`.
    """
    count = taken = 0
    for rank in range(len(order) + 1):
        key = keys[order[rank]] if rank < len(order) else 1 << 62
        while taken < len(old.keys) and old.keys[taken] <= key:
            site = old.sites[taken]
            put_edit(new.sites, count, site.position, site.length, site.low, site.high)
            new.keys[count], new.carriers[count] = old.keys[taken], old.carriers[taken]
            count, taken = count + 1, taken + 1
        if rank < len(order):
            edit, twin = edits[order[rank]], count - 1
            while twin >= 0 and new.keys[twin] == key and not same_allele(new.sites[twin], edit):
                twin -= 1
            if twin < 0 or new.keys[twin] != key:
                put_edit(new.sites, count, edit.position, edit.length, edit.low, edit.high)
                new.keys[count], new.carriers[count] = key, 0
                twin, count = count, count + 1
            new.carriers[twin] |= 1 << old.size
    return count


def with_sample(panel: Panel, scripts: list[Script], reference_size: int) -> Panel:
    """The panel with one more member, whose blocks have these scripts."""
    all_keys, all_edits = [np.empty(0, np.int64)], [np.empty(0, EDIT)]
    for script in scripts:
        starts, stops = shared_ranges(script.segments, reference_size)
        segments = script.segments[stops > starts]
        shifts = np.repeat(starts[stops > starts] - segments["start"], segments["edit_stop"] - segments["first_edit"])
        all_edits.append(script.edits.take(edit_indices(segments)))
        all_keys.append(_order_keys(all_edits[-1], shifts))
    keys, edits = np.concatenate(all_keys), np.concatenate(all_edits)
    room = len(panel.keys) + len(keys)
    grown = Panel(np.empty(room, np.int64), np.empty(room, EDIT), np.empty(room, np.int64), panel.size + 1)
    count = _merge(panel, keys, edits, np.argsort(keys, kind="stable"), grown)
    return Panel(grown.keys[:count], grown.sites[:count], grown.carriers[:count], grown.size)
