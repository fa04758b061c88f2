"""Finding the best ungapped match for a range of a read.

Matches are found by seeds, opposite the mate, beside a neighbouring match, and where many reads have ended before.
All scores are estimates in bits.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.alignment.seeds import SeedIndex, bucket_of, look_up, position_in, seed_hash, tag_of
from genomsi.alignment.short_reads import probe_matches
from genomsi.arrays import Ints, Row, int_fields
from genomsi.frozen.common.sequence.planes import WORD, Planes, stranded_window, window
from genomsi.frozen.common.sequence.script import NOVEL, REFERENCE
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format3.reads.stretches import (
    C_TO_T,
    CONSENSUS,
    FRAGMENT_BITS,
    G_TO_A,
    MATE,
    STRETCH,
    Limits,
    StretchRows,
    limit_of,
)
from genomsi.jit.bits import (
    as_word,
    bit_length,
    funnel,
    greatest,
    least,
    low_bits,
    popcount,
    prefetch,
    scramble,
    shift_right,
    trailing_zeros,
)
from genomsi.jit.kernels import helper, inlined

CHUNK = 512  # longer sequence is placed a chunk at a time
SHORTEST_COPY = 8
_MISMATCH, _DEARER, _DEAR_MISMATCHES = 4, 4, 10  # the first few cost more than those of a bad tail
_SHORT_READ = 300
_ENOUGH_GAIN, _ENOUGH_SCORE, _DROP = 30, 100, 40
BASE_COST, STRETCH_COST = 2, 14
MISMATCH_COST = BASE_COST + _MISMATCH + _DEARER
_END_BONUS, _NEAR_COST = 9, 7
_LONGEST_GAP, _LEAST_STEP = 9, 8
_PROBE, _PROBE_SPACING, _FRAGMENT = 12, 36, 1024
_TRIED_BITS, _USE_BITS = 8, 16
_POPULAR, _MANY_SYMBOLS = 16, 16

# The range `first:stop` of the query is being searched, and the best match in it so far has the fields that follow.
_STATE = int_fields(
    "first", "stop", "stamp", "conversion", "mate", "mate_end", "limit",
    "source", "diagonal", "start", "end", "gain", "mismatches",
    "copies", "scans", "found_by_scan", "tail_source", "tail_place", "tail_uses",
)  # fmt: skip


class Library(NamedTuple):
    """The sources, and their indexes. With `is_bisulfite`, the reference's holds purines and pyrimidines."""

    reference: Planes
    consensus: Planes
    mate: Planes
    limits: Limits
    reference_index: SeedIndex
    consensus_index: SeedIndex
    is_bisulfite: bool
    seeds_per_read: int  # that are looked up, unless a match settles it sooner
    poor_cost: int  # from which a read is worth assembling, and searching for again
    noise: int  # sixteenths of a bit that each base beyond a short read's may cost on top of that
    is_hasty: bool  # whether a search gives up where little is left to gain


class Search(NamedTuple):
    library: Library
    state: Annotated[Row, _STATE]
    tried: Ints
    uses: NDArray[np.int32]  # how often copies started at each place, hashed
    stack: StretchRows


class Query(NamedTuple):
    planes: Planes
    is_symbol: Ints  # a bit for each base; past its end there are none


def poorly_placed(library: Library, costs: Ints, lengths: Ints) -> NDArray[np.bool_]:
    return costs >= library.poor_cost + (library.noise * np.maximum(lengths - _SHORT_READ, 0) >> 4)


def new_search(library: Library) -> Search:
    state = np.zeros(1, _STATE)
    state["limit"] = library.limits.consensus
    uses, stack = np.zeros(1 << _USE_BITS, np.int32), np.zeros(2 * CHUNK // SHORTEST_COPY + 4, STRETCH)
    return Search(library, state[0], np.zeros(1 << _TRIED_BITS, np.int64), uses, stack)


@inlined
def _window(library: Library, source: int, place: int) -> tuple[int, int]:
    if source == REFERENCE:
        return stranded_window(library.reference, place)
    return stranded_window(library.mate if source == MATE else library.consensus, place)


@inlined
def _limit(search: Search, source: int) -> int:
    return search.state.limit if source == CONSENSUS else limit_of(search.library.limits, source)


@inlined
def _converted(low: int, high: int, conversion: int) -> tuple[int, int]:
    """With every C as T, or every G as A."""
    if conversion == C_TO_T:
        return low & high, high | low
    return (low & ~high, high & ~low) if conversion == G_TO_A else (low, high)


@inlined
def _symbols(query: Query, position: int) -> int:
    word, words = position >> 6, len(query.is_symbol)
    if word >= words:
        return 0
    return funnel(query.is_symbol[word], query.is_symbol[word + 1] if word + 1 < words else 0, position)


@inlined
def _use_slot(source: int, place: int) -> int:
    return shift_right(scramble(4 * place + source), WORD - _USE_BITS)


@inlined
def uses_of(search: Search, stretch: Row) -> int:
    return as_word(search.uses[_use_slot(stretch.source, stretch.place)])


@inlined
def faces_mate(state: Row, source: int, diagonal: int) -> bool:
    return state.mate != 0 and source == state.mate & 3 and 0 <= state.mate_end - diagonal < 1 << FRAGMENT_BITS


@inlined
def _is_untried(search: Search, source: int, diagonal: int) -> bool:
    """In this range; and from now on it is not."""
    key = 4 * diagonal + source
    slot, mark = np.uint64(shift_right(scramble(key), WORD - _TRIED_BITS)), scramble(key, search.state.stamp)
    is_untried, search.tried[slot] = search.tried[slot] != mark, mark
    return is_untried


@helper
def _try(search: Search, query: Query, source: int, position: int, place: int, is_near: int) -> None:
    """Score the best part of the diagonal on which `position` meets `place`, by Kadane's method."""
    state, diagonal, limit = search.state, place - position, _limit(search, source)
    first = greatest(state.first, (GUARD if place > 0 else -limit) - diagonal)
    stop = least(state.stop, (limit if place > 0 else -GUARD) - diagonal)
    conversion = state.conversion if source == REFERENCE else 0
    score, start, count, cursor = _END_BONUS * (first == state.first), first, 0, first
    best = best_start = best_end = best_count = 0
    for at in range(first, stop, WORD):
        low, high = window(query.planes, at)
        source_low, source_high = _window(search.library, source, at + diagonal)
        low, high = _converted(low, high, conversion)
        source_low, source_high = _converted(source_low, source_high, conversion)
        differing = (low ^ source_low | high ^ source_high) & ~_symbols(query, at) & low_bits(stop - at)
        while differing:
            here = at + trailing_zeros(differing)
            score += BASE_COST * (here - cursor)
            if score > best:
                best, best_start, best_end, best_count = score, start, here, count
            score, count, cursor, differing = score - _MISMATCH, count + 1, here + 1, differing & differing - 1
            if score < 0 or (search.library.is_hasty and score < best - _DROP):
                if search.library.is_hasty:  # on to the next five matches in a row, or to the last of the word
                    near = differing | shift_right(differing, 1)
                    near |= shift_right(near, 2) | shift_right(differing, 4) | low_bits(cursor - at)
                    skipped = trailing_zeros(~near)
                    cursor, differing = at + skipped, differing & ~low_bits(skipped)
                score, start, count = 0, cursor, 0
        if search.library.is_hasty and best >= _ENOUGH_SCORE and start > best_start:
            score, cursor = -_END_BONUS, stop  # what follows is searched in its turn
            break
    score += BASE_COST * (stop - cursor) + _END_BONUS * (stop == state.stop)
    if score >= best:
        best, best_start, best_end, best_count = score, start, stop, count
    gain = best - _DEARER * least(best_count, _DEAR_MISMATCHES) - STRETCH_COST
    if best_end - best_start < SHORTEST_COPY or gain <= state.gain:
        return
    cost, uses = bit_length(limit), search.uses[_use_slot(source, best_start + diagonal)]
    if uses:
        cost = least(cost, bit_length(state.copies) - bit_length(uses) + 2)
    if is_near or faces_mate(state, source, diagonal):
        cost = least(cost, _NEAR_COST) - 1
    if gain - cost > state.gain:
        state.source, state.diagonal, state.start, state.end = source, diagonal, best_start, best_end
        state.gain, state.mismatches = gain - cost, best_count


@inlined
def _is_settled(state: Row, mismatches: int) -> bool:
    return state.gain > 0 and state.end - state.start == state.stop - state.first and state.mismatches <= mismatches


@inlined
def _seed_at(search: Search, query: Query, source: int, index: SeedIndex, position: int) -> int:
    low, high = window(query.planes, position)
    if source == REFERENCE and search.library.is_bisulfite:
        low, high = 0, low ^ high
    return seed_hash(index, low, high, 0)


@helper
def _try_seeds(search: Search, query: Query, source: int, index: SeedIndex) -> None:
    state, last, limit = search.state, search.state.stop - index.k, _limit(search, source)
    step = greatest((state.stop - state.first) // search.library.seeds_per_read, greatest(index.stride, _LEAST_STEP))
    is_folded, rounds = source == REFERENCE and state.conversion != 0, 0
    for even in range(state.first, last + step if last >= state.first else 0, step):
        group = greatest(least(even, last + 1 - index.stride), state.first)
        for ahead in range(group + 1, least(group + index.stride, last + 1)):
            prefetch(index.table, bucket_of(index, _seed_at(search, query, source, index, ahead)))
        prefetch(index.table, bucket_of(index, _seed_at(search, query, source, index, least(group + step, last))))
        for position in range(group, least(group + index.stride, last + 1)):
            hashed = _seed_at(search, query, source, index, position)
            bucket = bucket_of(index, hashed)
            tagged = look_up(index, bucket, tag_of(index, hashed))[1]
            while tagged:
                hit, tagged = position_in(index, bucket + trailing_zeros(tagged)), tagged & tagged - 1
                if hit + index.k > limit:  # added since, for a later batch
                    continue
                low, high = window(query.planes, position)
                for place in (hit, -hit - index.k):
                    source_low, source_high = _window(search.library, source, place)
                    low_differs, high_differs = low ^ source_low, high ^ source_high
                    differing = low_differs ^ high_differs if is_folded else low_differs | high_differs
                    if not differing & index.pattern and _is_untried(search, source, place - position):
                        _try(search, query, source, position, place, 0)
        rounds += 1
        if _is_settled(state, rounds // 3):
            return


@helper
def _try_facing(search: Search, query: Query) -> None:
    """Slide short probes along the strand that faces the mate, 64 places at a time."""
    state, source = search.state, search.state.mate & 3
    conversion, limit = state.conversion if source == REFERENCE else 0, _limit(search, source)
    for probe in range(state.stop - _PROBE, state.first - 1, -_PROBE_SPACING):
        position = probe if source == MATE else state.first + state.stop - _PROBE - probe  # mates overlap at their ends
        probe_low, probe_high = window(query.planes, position)
        probe_low, probe_high = _converted(probe_low, probe_high, conversion)
        end = state.mate_end + position
        for at in range(end - WORD, end - (_FRAGMENT // 2 if source == MATE else _FRAGMENT) - 1, -WORD):
            if not (0 <= at < limit or -limit - WORD < at <= -2 * WORD):
                continue
            low, high = _window(search.library, source, at)
            next_low, next_high = _window(search.library, source, at + WORD)
            low, high = _converted(low, high, conversion)
            next_low, next_high = _converted(next_low, next_high, conversion)
            matching = probe_matches(probe_low, probe_high, _PROBE, low, high, next_low, next_high)
            while matching:
                place, matching = at + trailing_zeros(matching), matching & matching - 1
                is_inside = greatest(place + _PROBE, -place) <= limit  # what lies beyond may be changing
                if is_inside and (source != MATE or faces_mate(state, source, place - position)):
                    _try(search, query, source, position, place, 0)
            if state.gain > 0 and faces_mate(state, state.source, state.diagonal):
                return


@helper
def _try_tail(search: Search, query: Query) -> None:
    """Look for the start of what reads most often end in: an adapter, of which too little may be left for a seed."""
    state = search.state
    tail_low, tail_high = _window(search.library, state.tail_source, state.tail_place)
    for position in range(state.first, state.stop - SHORTEST_COPY + 1):
        low, high = window(query.planes, position)
        if not (low ^ tail_low | high ^ tail_high) & low_bits(SHORTEST_COPY):
            _try(search, query, state.tail_source, position, state.tail_place, 0)


@inlined
def _could_continue(search: Search, query: Query, task: Row, shift: int) -> bool:
    """Whether SHORTEST_COPY bases in a row match at either end of a task's bases, on a diagonal beside its own."""
    limit = _limit(search, task.source)
    for offset in (0, greatest(task.length - WORD, 0)):
        place = task.place + shift + offset
        if WORD <= greatest(place, -place) < limit:
            low, high = window(query.planes, task.position + offset)
            source_low, source_high = _window(search.library, task.source, place)
            conversion = search.state.conversion if task.source == REFERENCE else 0
            low, high = _converted(low, high, conversion)
            source_low, source_high = _converted(source_low, source_high, conversion)
            runs = ~(low ^ source_low | high ^ source_high) & low_bits(least(task.length, limit - place))
            for reach in (1, 2, 4):
                runs &= shift_right(runs, reach)
            if runs:
                return True
    return False


@inlined
def search_range(search: Search, query: Query, task: Row, read_stop: int) -> None:
    """Find the best match for a task's bases. Its source and place are those of a neighbour's diagonal, if any."""
    state, library = search.state, search.library
    state.first, state.stop, state.stamp = task.position, task.position + task.length, state.stamp + 1
    if task.source != NOVEL:
        for step in range(2 * _LONGEST_GAP + 1):
            shift = -(step + 1 >> 1) if step & 1 else step >> 1
            if _could_continue(search, query, task, shift):
                _try(search, query, task.source, task.position, task.place + shift, 1)
            if _is_settled(state, task.length >> 6) or (library.is_hasty and state.gain >= _ENOUGH_GAIN):
                return
    if state.limit > GUARD:
        _try_seeds(search, query, CONSENSUS, library.consensus_index)
    if library.limits.reference > GUARD and not _is_settled(state, task.length >> 6):
        _try_seeds(search, query, REFERENCE, library.reference_index)
    if state.mate and task.source == NOVEL and not (state.gain > 0 and faces_mate(state, state.source, state.diagonal)):
        state.scans += 1
        if state.scans < 256 + 32 * state.found_by_scan or state.scans % 16 == 0:  # rarely, where it does not pay
            _try_facing(search, query)
            state.found_by_scan += state.gain > 0 and faces_mate(state, state.source, state.diagonal)
    if state.tail_uses >= _POPULAR and state.stop == read_stop and not _is_settled(state, task.length):
        _try_tail(search, query)
    if not state.gain and popcount(_symbols(query, state.first) & low_bits(task.length)) >= _MANY_SYMBOLS:
        _try(search, query, REFERENCE if state.limit == GUARD else CONSENSUS, state.first, GUARD, 0)  # N matches all


@inlined
def note_use(search: Search, stretch: Row) -> None:
    if stretch.source <= CONSENSUS:
        state, uses = search.state, uses_of(search, stretch) + 1
        search.uses[_use_slot(stretch.source, stretch.place)], state.copies = uses, state.copies + 1
        if stretch.offset and uses > state.tail_uses:
            state.tail_source, state.tail_place, state.tail_uses = stretch.source, stretch.place, uses


@inlined
def set_mate(search: Search, mate: int, start: int) -> None:
    """Give the anchor of the mate of the read at this position of the query, or 0."""
    search.state.mate, search.state.mate_end = mate, -(mate >> 2) - start


@inlined
def prefetch_seed(search: Search, query: Query, position: int) -> None:
    """The consensus's bucket for the seed at this position."""
    index = search.library.consensus_index
    prefetch(index.table, bucket_of(index, _seed_at(search, query, CONSENSUS, index, position)))
