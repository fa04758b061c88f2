"""The encoder's consensus, which grows by the contigs that save more than they cost."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from genomsi.alignment.seeds import BUCKET, SeedIndex, add_seeds, fill_index
from genomsi.arrays import Ints, Row, Rows, aligned_zeros, copied, int_fields, joined, offsets_of, ranges
from genomsi.encode.reads.contigs import (
    KEY,
    LONGEST_CONTIG,
    LONGEST_READ,
    Draft,
    Pile,
    grow_contig,
    new_draft,
    new_pile,
    shared_end,
    take_all_like,
)
from genomsi.encode.reads.matching import (
    BASE_COST,
    CHUNK,
    STRETCH_COST,
    Library,
    Query,
    Search,
    new_search,
    prefetch_seed,
)
from genomsi.encode.reads.placing import place_read
from genomsi.encode.reads.ways import is_along, most_stretches
from genomsi.encode.settings import Settings
from genomsi.frozen.common.block_streams import NO_INTS
from genomsi.frozen.common.sequence.planes import Planes, copy_bases, copy_stretches, new_planes, words_for
from genomsi.frozen.common.sequence.script import NOVEL
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format3.reads.stretches import ALONG, STRETCH, StretchRows
from genomsi.jit.bits import bit_length, greatest, least
from genomsi.jit.kernels import helper, kernel

_ROOM = LONGEST_CONTIG + 2 * LONGEST_READ  # for any one contig
_LEAST_CAPACITY, _DENSE_CAPACITY, _LONGEST_STRIDE = 1 << 19, 1 << 23, 4
_ENTRIES_PER_BUCKET = 4
_CONTIG_COST, _PREFETCHED_SEEDS = 24, 1024
_BARCODE_READ, _LEAST_RIVALS = 64, 3
_LEAST_BURDEN = 1 << 23
# Every read that starts a contig spends credit, and what contigs save earns it. Without any left, nothing repeats.
_MOST_CREDIT, _READ_PRICE = 1 << 14, 4

_PROGRESS = int_fields("read", "stretches", "credit")


class Growing(NamedTuple):
    """A consensus as it was at one time. The arrays are shared with later times, which only add beyond `stop`."""

    planes: Planes
    seeds: SeedIndex
    stop: int
    capacity: int
    burden: int = 0  # on a decoder, which makes a copy of the consensus for each extension; in bases

    def has_room(self, settings: Settings) -> bool:
        return self.stop + _ROOM <= settings.largest_consensus and self.burden < settings.consensus_burden


class Chosen(NamedTuple):
    """Stretches of a block's bases."""

    planes: Planes
    starts: Ints
    lengths: Ints


def burden_of(stop: int) -> int:
    """That of one extension."""
    return stop + _LEAST_BURDEN


def with_capacity(planes: Planes, stop: int, wanted: int, burden: int) -> Growing:
    capacity = _LEAST_CAPACITY
    while capacity < wanted:
        capacity *= 4 if capacity < _DENSE_CAPACITY // 4 else 2
    stride, grown = min(max(capacity // _DENSE_CAPACITY, 1), _LONGEST_STRIDE), new_planes(capacity)
    grown[: 2 * words_for(stop)] = planes[: 2 * words_for(stop)]
    table = aligned_zeros(capacity // stride // _ENTRIES_PER_BUCKET * BUCKET, np.uint32)
    index = SeedIndex(table, KEY, (1 << KEY) - 1, stride, 32 - (capacity // stride - 1).bit_length())
    if stop > GUARD + KEY:
        fill_index(index, grown, stop - KEY + 1)
    return Growing(grown, index, stop, capacity, burden)


NO_SEEDS = SeedIndex(np.zeros(BUCKET, np.uint32), KEY, (1 << KEY) - 1, 1, 8)
NOTHING_YET = Growing(new_planes(GUARD), NO_SEEDS, GUARD, 0)


@helper
def _novel_bases(stretches: StretchRows) -> int:
    novel = 0
    for stretch in stretches:
        novel += stretch.length if stretch.source == NOVEL else 0
    return novel


@helper
def _keep(search: Search, planes: Planes, start: int, length: int, stretches: StretchRows) -> None:
    """Add bases to the consensus, and move their stretches there."""
    library, end = search.library, search.state.limit
    copy_bases(library.consensus, end, planes, start, length)
    for position in range(end, end + least(length - KEY + 1, _PREFETCHED_SEEDS), library.consensus_index.stride):
        prefetch_seed(search, Query(library.consensus, search.tried[:0]), position)
    add_seeds(library.consensus_index, library.consensus, end, end + length - KEY + 1)
    for stretch in stretches:
        stretch.position += end - start
    search.state.limit += length


@helper
def _keep_end(search: Search, reads: Query, start: int, length: int, stretches: StretchRows, count: int) -> int:
    """Add these bases of a read, unless the sources have them. Returns the new count of stretches."""
    after, cost = place_read(search, reads, start, start + length, stretches, count)
    if cost < _CONTIG_COST:
        return count
    _keep(search, reads.planes, start, length, stretches[count:after])
    return after


@kernel
def _assemble(
    search: Search, pile: Pile, draft: Draft, progress: Annotated[Row, _PROGRESS], stretches: StretchRows, room: int
) -> None:
    """Start a contig at each read that is not yet explained, until the consensus passes `room` or stretches run short.

    Fills in the stretches of the contigs that are kept, by their positions in the consensus.
    """
    reads, drafted = Query(pile.planes, pile.offsets[:0]), Query(draft.planes, pile.offsets[:0])
    while progress.read < len(pile.is_taken) and progress.credit > 0:
        read, count, contig = progress.read, progress.stretches, draft.state
        if search.state.limit > room or count > len(stretches) // 2:
            return
        progress.read += 1
        if pile.is_taken[read]:
            continue
        start, stop = pile.offsets[read], pile.offsets[read + 1]
        pile.is_taken[read] = 1
        after, cost = place_read(search, reads, start, stop, stretches, count)
        if cost < search.library.poor_cost:
            continue
        head, tail = stretches[count], stretches[after - 1]
        head_rivals, head_length = shared_end(pile, read, 0) if head.source == NOVEL and head.length >= KEY else (0, 0)
        tail_rivals, tail_length = shared_end(pile, read, 1) if tail.source == NOVEL else (0, 0)
        grow_contig(pile, draft, read)
        saved = 0
        if contig.length < stop - start + KEY:  # else reads overlap here, and a shared end is a repeat
            if head_rivals >= (1 if stop - start <= _BARCODE_READ else _LEAST_RIVALS):  # a barcode, or a primer
                count, saved = _keep_end(search, reads, start, head_length, stretches, count), head_rivals * KEY
                if (
                    BASE_COST * (stop - start - KEY) + STRETCH_COST < search.library.poor_cost
                ):  # which explains them well enough
                    take_all_like(pile, read)
            if tail_rivals >= _LEAST_RIVALS:  # adapter
                count = _keep_end(search, reads, stop - tail_length, tail_length, stretches, count)
                saved += tail_rivals * KEY
        if contig.members > 1:
            after, cost = place_read(search, drafted, GUARD, GUARD + contig.length, stretches, count)
            novel = _novel_bases(stretches[count:after])
            places = contig.members * bit_length(search.state.limit) * novel  # which novel reads would not need
            gain = (cost * (contig.bases - contig.length) - places) // contig.length - _CONTIG_COST
            if gain > 0:
                _keep(search, draft.planes, GUARD, contig.length, stretches[count:after])
                count, saved = after, saved + gain
        progress.stretches, progress.credit = count, least(progress.credit + saved - _READ_PRICE, _MOST_CREDIT)


@kernel
def _add_pieces(
    search: Search,
    planes: Planes,
    offsets: Ints,
    progress: Annotated[Row, _PROGRESS],
    stretches: StretchRows,
    room: int,
) -> None:
    """As `_assemble`, for pieces of long reads. These need no assembling: one that is mostly new is added as it is."""
    pieces = Query(planes, offsets[:0])
    while progress.read + 1 < len(offsets) and search.state.limit <= room and progress.stretches <= len(stretches) // 2:
        start, stop, count = offsets[progress.read], offsets[progress.read + 1], progress.stretches
        after = place_read(search, pieces, start, stop, stretches, count)[0]
        if 2 * _novel_bases(stretches[count:after]) > stop - start:
            _keep(search, planes, start, stop - start, stretches[count:after])
            progress.stretches = after
        progress.read += 1


@kernel
def _tidy(stretches: StretchRows, start: int) -> int:
    """Make the contigs' stretches those of one record from `start`, in place. Returns their count."""
    count, last, novel = 0, -1, GUARD
    for number in range(len(stretches)):
        stretch = stretches[number]
        stretch.offset = stretch.position = stretch.position - start
        if stretch.source == NOVEL:
            stretch.place, novel = novel, novel + stretch.length
            if count and stretches[count - 1].source == NOVEL:
                stretches[count - 1].length += stretch.length
                continue
        else:
            stretch.way = ALONG if last >= 0 and is_along(stretch, stretches[greatest(last, 0)]) else stretch.source
            last = count
        stretches[count] = stretch
        count += 1
    return count


def with_consensus(library: Library, growing: Growing) -> Library:
    limits = library.limits._replace(consensus=growing.stop)
    return library._replace(consensus=growing.planes, consensus_index=growing.seeds, limits=limits)


def _gathered(sources: Sequence[Chosen]) -> tuple[Planes, Ints]:
    """End to end from GUARD, and where each starts."""
    offsets = GUARD + offsets_of(np.concatenate([NO_INTS, *(each.lengths for each in sources)]))
    gathered, first = new_planes(int(offsets[-1])), 0
    for planes, starts, lengths in sources:
        copy_stretches(gathered, offsets[first:], planes, starts, lengths)
        first += len(lengths)
    return gathered, offsets


def extend(
    growing: Growing, library: Library, reads: Sequence[Chosen], pieces: Sequence[Chosen], settings: Settings
) -> tuple[Growing, Rows]:
    """Add reads and pieces of long ones to the consensus, as far as it has room. Also returns the new stretches."""
    start, parts, room = growing.stop, [np.empty(0, STRETCH)], np.empty(2 * most_stretches(_ROOM, 2), STRETCH)
    for sources in (reads, pieces):
        if sum(len(each.lengths) for each in sources) < 2 or not growing.has_room(settings):
            continue
        (planes, offsets), progress = _gathered(sources), np.array([(0, 0, _MOST_CREDIT)], _PROGRESS)
        pile = (new_pile(planes, offsets), new_draft(settings.patience)) if sources is reads else None
        while progress["read"] < len(offsets) - 1 and progress["credit"] > 0 and growing.has_room(settings):
            if growing.stop + _ROOM > growing.capacity:
                growing = with_capacity(growing.planes, growing.stop, growing.stop + _ROOM, growing.burden)
            search, progress["stretches"] = new_search(with_consensus(library, growing)), 0
            limit = min(growing.capacity, settings.largest_consensus) - _ROOM
            if pile:
                _assemble(search, *pile, progress[0], room, limit)
            else:
                _add_pieces(search, planes, offsets, progress[0], room, limit)
            growing = growing._replace(stop=int(search.state["limit"]))
            parts.append(copied(room[: progress["stretches"][0]]))
    stretches = joined(*parts)
    if len(stretches):
        growing = growing._replace(burden=growing.burden + burden_of(growing.stop))
    return growing, stretches[: _tidy(stretches, start)]


def pieces_of(planes: Planes, starts: Ints, lengths: Ints) -> Chosen:
    """These stretches, each cut into about equal pieces of at most CHUNK bases."""
    counts = -(-lengths // CHUNK)
    rank = ranges(np.zeros_like(counts), counts)
    start, length, count = (np.repeat(each, counts) for each in (starts, lengths, counts))
    return Chosen(planes, start + rank * length // count, (rank + 1) * length // count - rank * length // count)
