"""The cheapest way to copy a block from the history: a shortest path through maximal exact matches.

A *match* is followed until it breaks. There the search goes on past the difference, and tries the sources that have a
breakpoint at that base and those used lately. Only matches that no cheaper one outruns are followed.
"""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.arrays import Ints, Row, Rows, copied, int_fields, scratch, sparingly
from genomsi.encode.copies.breakpoints import BUCKET, K, bucket_of, hash_kmer, hit_of, kmer_around
from genomsi.encode.copies.matching import Query, agree_backwards, agree_onwards
from genomsi.errors import RoomError
from genomsi.frozen.common.sequence.planes import base_of, forward_window, stranded_window
from genomsi.frozen.common.sequence.source import count_at_most
from genomsi.frozen.format3.genomes.history import (
    FIRST_BLOCK,
    LiftoverRows,
    PlanesRows,
    forward,
    locus_at,
    piece_at,
    place_of,
    planes_of,
    substitutions_of,
)
from genomsi.frozen.format3.genomes.operations import (
    ADD_NOVEL,
    DELETE,
    END,
    INSERT,
    MOST_INSERTED,
    OPERATION,
    SUBSTITUTE,
    SWITCH,
    OperationRows,
)
from genomsi.jit.bits import bit_length, greatest, least, low_bits, popcount, prefetch
from genomsi.jit.kernels import helper, inlined, kernel

_BIT = 4  # the unit of costs
_SWITCH_BITS, _EDIT_BITS = 12, 4  # besides those of the source's number and of the run
_PATIENCE = 10 * _BIT  # with a source after an edit: it would cost a switch to come back to
_MOST_OPEN = 8
_LONGEST_GAP, _PROOF = 30, 20  # of an indel that is tried at a break; and the shortest match worth a switch
_UNLIKE, _UNLIKE_AFTER_GAP = 14, 13  # weighed mismatches, where unrelated bases have 36
_SETTLED_AFTER = 1 << 17  # bases, or a quarter of the room for matches: then the path so far is written
_MOST_MATCHES = 1 << 15
_AHEAD = 16

# Query `begin:end` is the source from `begin + diagonal`, whose piece is query `floor:ceiling`. The path comes from
# match `link` by an operation of this `kind`, and costs `cost` in all. A piece starts with one whose source is -1.
_MATCH = int_fields("source", "diagonal", "begin", "end", "floor", "ceiling", "cost", "link", "kind")
# The piece is `start:stop`. Operations have been written up to `written`; the first match is the last of that path.
_STATE = int_fields("start", "stop", "matches", "open", "closed", "operations", "written", "tried")


class Effort(NamedTuple):
    recent: int  # sources that are tried at each break, whatever the index says
    hits: int  # of the index that are tried
    rivals: int  # open matches that may go on past a break, if more sources are still to be tried there


class _Parse(NamedTuple):
    state: Annotated[Row, _STATE]
    query: Query
    sources: LiftoverRows
    planes: PlanesRows
    breakpoints: Ints
    order: Ints  # the sources, the most recently used first
    prices: Ints  # of naming each
    matches: Annotated[Rows, _MATCH]
    open: Ints  # the matches still to be followed, by falling end
    closed: Ints  # those that have been, by rising end
    operations: OperationRows
    effort: Effort


@inlined
def _is_known(parse: _Parse, source: int, diagonal: int, position: int) -> bool:
    for rank in range(parse.state.open):
        match = parse.matches[parse.open[rank]]
        if match.source == source and match.diagonal == diagonal and match.end > position:
            return True
    return False


@helper
def _offer(parse: _Parse) -> None:
    """Open the match in the next free row, unless one that is cheaper goes further."""
    state, matches, kept = parse.state, parse.matches, 0
    new = matches[state.matches]
    for rank in range(state.open):
        other = matches[parse.open[rank]]
        if other.end >= new.end and other.cost + (_PATIENCE if new.kind != SWITCH else 0) <= new.cost:
            return
    for rank in range(state.open):
        other = matches[parse.open[rank]]
        if not (new.end >= other.end and new.cost + (_PATIENCE if other.kind != SWITCH else 0) <= other.cost):
            parse.open[kept], kept = parse.open[rank], kept + 1
    rank = kept = least(kept, _MOST_OPEN - 1)
    while rank and matches[parse.open[rank - 1]].end < new.end:
        parse.open[rank], rank = parse.open[rank - 1], rank - 1
    parse.open[rank], state.open, state.matches = state.matches, kept + 1, state.matches + 1


@inlined
def _ending_cost(parse: _Parse, match: Row) -> int:
    """For a match that reaches the end of its piece: less if the source's ends there too."""
    if match.end < parse.state.stop:
        return 0
    return _BIT * least(bit_length(match.ceiling - match.end) * 5 // 4, bit_length(match.end - match.begin))


@helper
def _try_switch(parse: _Parse, source: int, at: int, position: int) -> None:
    """Offer the match in which a position of the query is a stranded one of a source."""
    state, matches, row = parse.state, parse.matches, parse.sources[source]
    if _is_known(parse, source, at - position, position):
        return
    planes, (piece, first, last) = planes_of(parse.planes[source]), piece_at(row, at)
    if piece < 0:
        return
    onwards = agree_onwards(parse.query, position, planes, at, least(state.stop - position, last - at))
    if not onwards:
        return
    begin = position - agree_backwards(parse.query, position, planes, at, least(position - state.written, at - first))
    if position + onwards - begin < _PROOF:
        return
    new, low, high = matches[state.matches], 0, state.closed - 1
    while low < high:  # the first closed match that reaches this one
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if matches[parse.closed[middle]].end < begin else (low, middle)
    new.cost = 1 << 60
    for rank in range(low, least(low + 4, state.closed)):
        before = matches[parse.closed[rank]]
        if before.end < begin:
            cost = _BIT * (24 + 2 * (begin - before.end))
        elif before.source < 0:
            cost = _BIT * (5 + bit_length(before.end - position + at - first))
        else:
            run, slack = before.end - before.begin, before.end - greatest(begin, before.begin)
            cost = _BIT * (_SWITCH_BITS + (bit_length(run) - bit_length(slack) if before.end < before.ceiling else 0))
        if before.cost + cost < new.cost:
            new.cost, new.link = before.cost + cost, parse.closed[rank]
    new.source, new.diagonal, new.begin, new.end, new.kind = source, at - position, begin, position + onwards, SWITCH
    new.floor, new.ceiling = first - new.diagonal, last - new.diagonal
    new.cost += parse.prices[source] + _ending_cost(parse, new)
    _offer(parse)


@helper
def _try_index(parse: _Parse, kmer: int, position: int) -> None:
    """Try the sources that are indexed under the k-mer at `kmer`, from a position within it."""
    hashed, tried = hash_kmer(parse.query.planes, kmer), 0
    bucket = bucket_of(hashed)
    for slot in range(bucket, bucket + BUCKET):
        source, at = hit_of(parse.breakpoints[slot], hashed)
        if source >= 0:
            prefetch(planes_of(parse.planes[source]), forward(at) >> 5)
    for slot in range(bucket + BUCKET - 1, bucket - 1, -1):
        source, at = hit_of(parse.breakpoints[slot], hashed)
        if source >= 0 and tried < parse.effort.hits:
            _try_switch(parse, source, at + position - kmer, position)
            tried += 1


@helper
def _try_recent(parse: _Parse, match: Row, position: int) -> None:
    """Try the sources used lately, at the locus that a match has, or would have, at this position."""
    inside = least(position, match.end - 1)
    locus, tried = locus_at(parse.sources[match.source], inside + match.diagonal) + position - inside, 0
    for source in parse.order:
        if tried == parse.effort.recent:
            break
        if source >= FIRST_BLOCK and source != match.source:
            _try_switch(parse, source, place_of(parse.sources[source], locus), position)
            tried += 1


@inlined
def _weighed(differing: int) -> int:
    """The mismatches among the next 32 bases, of which the first 16 count double."""
    return popcount(differing & low_bits(16)) + popcount(differing & low_bits(32))


@helper
def _plain_edit(parse: _Parse, match: Row) -> tuple[int, int]:
    """The bases that the likeliest edit at a break adds and removes; 0 and 0 if the source ends or turns unlike."""
    room = least(match.ceiling, parse.state.stop) - match.end
    if room <= 0:
        return 0, 0
    low, high = forward_window(parse.query.planes, match.end)
    other_low, other_high = stranded_window(planes_of(parse.planes[match.source]), match.end + match.diagonal)
    differing = ((low ^ other_low) | (high ^ other_high)) & low_bits(room)
    if differing & low_bits(16) == 1 or (popcount(differing & low_bits(32)) <= 4 and differing & 6 == 0):
        return 1, 1
    added, removed, fewest = 1, 1, _weighed(differing >> 1) - 4
    for gap in range(1, least(_LONGEST_GAP + 1, room - _PROOF)):
        after_insertion = _weighed((low >> gap ^ other_low) | (high >> gap ^ other_high)) + bit_length(gap)
        after_deletion = _weighed((low ^ other_low >> gap) | (high ^ other_high >> gap)) + bit_length(gap)
        if least(after_insertion, after_deletion) < fewest:
            fewest = least(after_insertion, after_deletion)
            added, removed = (gap, 0) if after_insertion == fewest else (0, gap)
    return (added, removed) if fewest <= (_UNLIKE if added == removed else _UNLIKE_AFTER_GAP) else (0, 0)


@helper
def _try_edit(parse: _Parse, number: int) -> None:
    """Offer the match that follows an edit at the break of this one."""
    match, new = parse.matches[number], parse.matches[parse.state.matches]
    added, removed = _plain_edit(parse, match)
    if added or removed:
        row, shift, run = parse.sources[match.source], removed - added, match.end - match.begin
        new.source, new.diagonal, new.begin, new.link = match.source, match.diagonal + shift, match.end + added, number
        new.floor, new.ceiling = match.floor - shift, match.ceiling - shift
        room = least(new.ceiling, parse.state.stop) - new.begin
        new.end = new.begin + agree_onwards(
            parse.query, new.begin, planes_of(parse.planes[match.source]), new.begin + new.diagonal, room
        )
        new.kind, bits = SUBSTITUTE if not shift else DELETE if removed else INSERT, _EDIT_BITS + bit_length(run)
        if shift:
            bits += 4 + 2 * added + bit_length(removed)
        elif run > 256:
            own, place = substitutions_of(row), forward(match.end + match.diagonal)
            rank = count_at_most(own, 4 * place + 3)
            bits = 5 if rank and own[rank - 1] >> 2 == place else bits
        new.cost = match.cost + _BIT * bits + _ending_cost(parse, new)
        _offer(parse)


@helper
def _search_on(parse: _Parse, position: int) -> None:
    """Where no match goes on: try every k-mer from here, until one is in the index."""
    state, planes = parse.state, parse.query.planes
    for kmer in range(position, state.stop - K + 1):
        prefetch(parse.breakpoints, bucket_of(hash_kmer(planes, least(kmer + _AHEAD, state.stop))))
        _try_index(parse, kmer, kmer)
        if state.open:
            return


@helper
def _put(parse: _Parse, kind: int, stop: int, size: int, value: int) -> None:
    """Write an operation whose run ends at `stop`."""
    state = parse.state
    if state.operations == len(parse.operations):
        raise RoomError("there are too many operations")
    operation = parse.operations[state.operations]
    operation.kind, operation.run, operation.size, operation.value = kind, stop - state.written, size, value
    state.operations, state.written = state.operations + 1, stop


@helper
def _put_bases(parse: _Parse, start: int, stop: int) -> None:
    """Write bases that are not copied: a few as they are, and more as a gap for the aligner."""
    (low, high), value = forward_window(parse.query.planes, start), 0
    for offset in range(least(stop - start, MOST_INSERTED)):
        value |= base_of(low, high, offset) << 2 * offset
    _put(parse, INSERT if stop - start <= MOST_INSERTED else ADD_NOVEL, start, stop - start, value)
    parse.state.written = stop


@helper
def _put_switch(parse: _Parse, before: Row, match: Row) -> None:
    """Where two matches overlap, switch after the roundest run, which takes the fewest digits."""
    state, order = parse.state, parse.order
    if before.end < match.begin:
        _put_bases(parse, before.end, match.begin)
    longest, shortest = greatest(before.end - state.written, 0), greatest(match.begin - state.written, 1)
    if before.end < before.ceiling and longest > shortest:
        longest &= -1 << bit_length(longest ^ shortest - 1) - 1
    _put(parse, SWITCH, state.written + longest, match.source, state.written + longest + match.diagonal)
    rank, moved = 0, match.source
    while True:
        order[rank], moved = moved, order[rank]
        parse.prices[order[rank]] = _price(rank)
        rank += 1
        if moved == match.source:
            break


@inlined
def _price(rank: int) -> int:
    return _BIT * bit_length(rank * rank * rank) // 3 + _BIT * (rank > 1)


@helper
def _write_path(parse: _Parse, last: int) -> None:
    """Write the operations up to the start of a match, which then is the only one."""
    state, matches, number, following = parse.state, parse.matches, last, -1
    while number >= 0:
        matches[number].link, following, number = following, number, matches[number].link
    while matches[following].link >= 0:
        before, following = matches[following], matches[following].link
        match = matches[following]
        if match.kind == SWITCH:
            _put_switch(parse, before, match)
        elif match.kind == INSERT:
            _put_bases(parse, before.end, match.begin)
        elif match.kind == DELETE:
            _put(parse, DELETE, before.end, match.diagonal - before.diagonal, 0)
        else:
            low, high = forward_window(parse.query.planes, before.end)
            other_low, other_high = stranded_window(planes_of(parse.planes[match.source]), before.end + match.diagonal)
            _put(parse, SUBSTITUTE, before.end, 0, base_of(low ^ other_low, high ^ other_high, 0))
            state.written += 1
    matches[0] = matches[last]
    matches[0].link, state.matches, state.open, state.closed = -1, 1, 0, 0


@helper
def _follow(parse: _Parse, number: int) -> None:
    """Close a match, and offer all that may come after it."""
    state, match = parse.state, parse.matches[number]
    parse.closed[state.closed], state.closed = number, state.closed + 1
    others = state.open
    if match.source >= 0:
        _try_edit(parse, number)
    if state.stop - state.start >= K and match.end > state.tried and others <= parse.effort.rivals:
        _try_index(parse, kmer_around(match.end, state.start, state.stop), match.end)
        if match.source >= 0 and match.end - match.begin >= _PROOF:
            _try_recent(parse, match, match.end)
    state.tried = match.end
    if not state.open:
        _search_on(parse, match.end)


@kernel
def _parse(parse: _Parse, piece_starts: Ints) -> None:
    """Fill `parse.operations` for these pieces, and move the sources that they use to the front of `parse.order`."""
    state, matches = parse.state, parse.matches
    for rank in range(len(parse.order)):
        parse.prices[parse.order[rank]] = _price(rank)
    for piece in range(len(piece_starts) - 1):
        state.start = state.written = piece_starts[piece]
        state.stop, state.tried, first, number = piece_starts[piece + 1], state.start - 1, matches[0], 0
        first.source, first.begin, first.end, first.ceiling = -1, state.start, state.start, state.start
        first.cost, first.link, state.matches, state.open, state.closed = 0, -1, 1, 0, 0
        while matches[number].end < state.stop:
            is_long = matches[number].begin > state.written + _SETTLED_AFTER and not state.open
            if is_long or state.matches > _MOST_MATCHES:
                _write_path(parse, number)
                number = 0
            _follow(parse, number)
            if not state.open:
                break
            state.open -= 1
            number = parse.open[state.open]
        if matches[number].end == state.stop and state.stop - state.start >= K:
            parse.open[state.open], state.open = number, state.open + 1
            _try_index(parse, state.stop - K, state.stop - 1)
            for rank in range(state.open):
                number = parse.open[rank] if matches[parse.open[rank]].cost < matches[number].cost else number
        _write_path(parse, number)
        if first.end < state.stop:
            _put_bases(parse, first.end, state.stop)
        _put(parse, END, state.stop, 0, 0)


def parse_block(
    query: Query, piece_starts: Ints, sources: Rows, planes: Rows, index: Ints, order: Ints, effort: Effort
) -> Rows:
    """Operations for these pieces, in which ADD_NOVEL stands for every long stretch that the history lacks."""
    most = _MOST_MATCHES + 256
    prices, open_ = np.empty(len(order), np.int64), np.empty(_MOST_OPEN + 1, np.int64)

    def fill(rows: int) -> Rows:
        operations, matches, closed = scratch((rows, OPERATION), (most, _MATCH), (most, np.int64))
        state = np.zeros(1, _STATE)[0]
        parse = _Parse(state, query, sources, planes, index, order, prices, matches, open_, closed, operations, effort)
        _parse(parse, piece_starts)
        return copied(operations[: state["operations"]])

    return sparingly(fill, 2 * piece_starts[-1] + 2 * len(piece_starts), order)
