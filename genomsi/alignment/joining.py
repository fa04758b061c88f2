"""Joining segments that follow each other in their source: across a run of N, a short indel, or nothing at all.

A genome then has the same segments as its relatives, wherever its runs of N lie and however it was aligned.
"""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.alignment.emit import shift_left
from genomsi.arrays import Bytes, Ints, Row, Rows, copied, int_fields, offsets_of, scratch, sparingly
from genomsi.frozen.common.sequence.planes import WORD, Planes, mismatches, stranded_window
from genomsi.frozen.common.sequence.residues import Packed
from genomsi.frozen.common.sequence.script import (
    BLANK,
    EDIT,
    MAX_INSERTION,
    NOVEL,
    POOL,
    REFERENCE,
    SEGMENT,
    Script,
    Sources,
    put_edit,
)
from genomsi.frozen.common.sequence.source import Source, count_at_most
from genomsi.frozen.container.spacing import GUARD
from genomsi.jit.bits import funnel, greatest, least, low_bits, popcount, reverse_bits, trailing_zeros
from genomsi.jit.kernels import helper, inlined, kernel

_LONGEST_BRIDGE = 5000
_LONGEST_DELETION, _DELETED_PER_MATCH = 1000, 16
_FREE_MISMATCHES, _BASES_PER_MISMATCH = 3, 8

_COUNTS = int_fields("segments", "edits")


class _Work(NamedTuple):
    counts: Annotated[Row, _COUNTS]
    out: Script
    given: Script
    starts_record: Bytes  # by segment, and for the end
    sources: Sources
    record_starts: Ints  # in the reference
    record_stops: Ints
    query: Planes
    is_symbol: Ints


@inlined
def symbols_from(is_symbol: Ints, at: int) -> int:
    """Bit i says whether the residue i after a stranded position is a symbol."""
    start = at if at >= 0 else -at - WORD
    word = start >> 6
    low, high = is_symbol[word] if word >= 0 else 0, is_symbol[word + 1] if word + 1 < len(is_symbol) else 0
    return funnel(low, high, start) if at >= 0 else reverse_bits(funnel(low, high, start))


@helper
def add_substitutions(
    edits: Rows, count: int, query: Planes, is_symbol: Ints, at: int, source: Planes, source_at: int, length: int
) -> int:
    """Add one for each base that differs, from a stranded position in the query. Returns the new count."""
    for done in range(0, length, WORD):
        differing = mismatches(query, at + done, source, source_at + done) & low_bits(length - done)
        if differing:
            differing &= ~symbols_from(is_symbol, at + done)
            low, high = stranded_window(query, at + done)
            while differing:
                offset = trailing_zeros(differing)
                put_edit(edits, count, source_at + done + offset, 0, low >> offset & 1, high >> offset & 1)
                count, differing = count + 1, differing & differing - 1
    return count


@helper
def _query_end(segment: Row) -> int:
    """The stranded position in the query after a segment, going its source's way."""
    return -segment.position if segment.reverse else segment.position + segment.length


@helper
def _is_alike(work: _Work, segment: Row, at: int, source_at: int, length: int) -> bool:
    """Whether bases beside a segment lie within its record of the source, and differ little from that."""
    record = count_at_most(work.record_starts, segment.start) - 1
    if segment.kind == POOL:
        if length >= GUARD // 4:  # so that no two slots are joined
            return False
    elif source_at < work.record_starts[record] or source_at + length > work.record_stops[record]:
        return False
    source, differing, known = work.sources.reference if segment.kind == REFERENCE else work.sources.pool, 0, 0
    for done in range(0, least(length, _LONGEST_BRIDGE), WORD):
        bases = ~symbols_from(work.is_symbol, at + done) & low_bits(length - done)
        differing += popcount(mismatches(work.query, at + done, source, source_at + done) & bases)
        known += popcount(bases)
    return length <= _LONGEST_BRIDGE and differing <= _FREE_MISMATCHES + known // _BASES_PER_MISMATCH


@helper
def _facing(added: int, removed: int) -> tuple[int, int]:
    """Of a gap between two copies, the bases that go on from the lower and those that lead up to the upper.

    Under a long run of N, an indel is put in the middle. A short gap that is unequal is all indel.
    """
    common = least(added, removed)
    if added == removed:
        return common, 0
    return (common // 2, common - common // 2) if common > MAX_INSERTION else (0, 0)


@helper
def _can_join(work: _Work, earlier: Row, later: Row) -> bool:
    lower, upper = (later, earlier) if earlier.reverse else (earlier, later)
    added, stop = later.position - earlier.position - earlier.length, lower.start + lower.span
    removed = upper.start - stop
    if later.kind != earlier.kind or later.reverse != earlier.reverse or removed < 0:
        return False
    same_record = count_at_most(work.record_starts, lower.start) == count_at_most(work.record_starts, upper.start)
    before, after = _facing(added, removed)
    if before + after and (same_record or later.kind == POOL) and -MAX_INSERTION <= added - removed <= MAX_INSERTION:
        at = _query_end(lower)
        is_alike = _is_alike(work, lower, at, stop, before)
        if is_alike and _is_alike(work, upper, at + added - after, upper.start - after, after):
            return True
    longest = least(_LONGEST_DELETION, _DELETED_PER_MATCH * least(earlier.length, later.length))
    is_near = same_record and removed <= longest if later.kind == REFERENCE else removed < GUARD // 2
    return is_near and added <= MAX_INSERTION


@helper
def _past_unaligned(work: _Work, index: int) -> tuple[int, bool]:
    """The next segment that is aligned or in another record, and whether a run of symbols lies before it."""
    segments, has_blank = work.given.segments, work.given.segments[index].kind == BLANK
    index += 1
    while not work.starts_record[index] and (segments[index].kind == NOVEL or segments[index].kind == BLANK):
        index, has_blank = index + 1, has_blank or segments[index].kind == BLANK
    return index, has_blank


@helper
def _reaches(work: _Work, segment: Row, bases: int, is_before: bool) -> bool:
    """Whether a segment of the reference can take in the bases before or after it in the query."""
    if segment.kind != REFERENCE:
        return False
    if is_before != (segment.reverse == 1):
        return _is_alike(work, segment, _query_end(segment) - segment.length - bases, segment.start - bases, bases)
    return _is_alike(work, segment, _query_end(segment), segment.start + segment.span, bases)


@helper
def _add_indels(
    edits: Rows, count: int, out: Row, query: Planes, at: int, added: int, source: Planes, source_at: int, removed: int
) -> int:
    """An insertion, a deletion or both. One alone is moved to the start of its repeat, as the aligner would."""
    previous, floor = edits[greatest(count - 1, 0)], out.start
    if count > out.first_edit:
        floor = previous.position + greatest(-previous.length - 1, 0)
    low, high = stranded_window(query, at)
    put_edit(edits, count, source_at, added or -removed, low & low_bits(added), high & low_bits(added))
    if added and removed:
        put_edit(edits, count + 1, source_at, -removed, 0, 0)
        return count + 2
    shift_left(edits[count], source, floor + 1)
    return count + 1


@helper
def _emit(work: _Work, first: int, last: int, before: int, after: int) -> None:
    """One segment for the copies from `first` to `last`, and so many bases of the query around them."""
    given, edits, counts = work.given, work.out.edits, work.counts
    head, tail, out = given.segments[first], given.segments[last], work.out.segments[counts.segments]
    source = work.sources.reference if head.kind == REFERENCE else work.sources.pool
    out.kind, out.reverse, out.position, out.first_edit = head.kind, head.reverse, head.position - before, counts.edits
    out.length = tail.position + tail.length + after - out.position
    out.start = cursor = tail.start - after if head.reverse else head.start - before
    at, count = _query_end(out) - out.length, counts.edits
    for rank in range(last - first + 1):
        member = given.segments[last - rank if head.reverse else first + rank]
        if member.kind == head.kind:
            added, removed = _query_end(member) - member.length - at, member.start - cursor
            ahead, behind = _facing(added, removed)
            count = add_substitutions(edits, count, work.query, work.is_symbol, at, source, cursor, ahead)
            if added != removed:
                at, added, removed = at + ahead, added - ahead - behind, removed - ahead - behind
                count = _add_indels(edits, count, out, work.query, at, added, source, cursor + ahead, removed)
                count = add_substitutions(
                    edits, count, work.query, work.is_symbol, at + added, source, member.start - behind, behind
                )
            for index in range(member.first_edit, member.edit_stop):
                edit = given.edits[index]
                put_edit(edits, count, edit.position, edit.length, edit.low, edit.high)
                count += 1
            at, cursor = _query_end(member), member.start + member.span
    rest = _query_end(out) - at
    out.edit_stop = counts.edits = add_substitutions(edits, count, work.query, work.is_symbol, at, source, cursor, rest)
    out.span, counts.segments = cursor + rest - out.start, counts.segments + 1


@kernel
def _join(work: _Work) -> None:
    """Copy `work.given` to `work.out`, with each series of segments that can be joined as one.

    `work.counts` is left with the numbers of segments and edits written.
    """
    segments, counts, index = work.given.segments, work.counts, 0
    while index < len(segments):
        segment, first, before = segments[index], index, 0
        if segment.kind > POOL and work.starts_record[index]:
            aligned, has_blank = _past_unaligned(work, index)
            if has_blank and not work.starts_record[aligned]:
                bases = segments[aligned].position - segment.position
                if _reaches(work, segments[aligned], bases, True):
                    first, before = aligned, bases
        if segments[first].kind > POOL:
            out = work.out.segments[counts.segments]
            work.out.segments[counts.segments] = segment
            out.first_edit = out.edit_stop = counts.edits
            counts.segments, index = counts.segments + 1, index + 1
            continue
        last, after = first, 0
        following, has_blank = _past_unaligned(work, last)
        while not work.starts_record[following] and _can_join(work, segments[last], segments[following]):
            last = following
            following, has_blank = _past_unaligned(work, last)
        index = last + 1
        if has_blank and work.starts_record[following]:
            bases = segments[following - 1].position + segments[following - 1].length - segments[index].position
            if _reaches(work, segments[last], bases, False):
                after, index = bases, following
        _emit(work, first, last, before, after)


def join_segments(script: Script, query: Packed, lengths: Ints, reference: Source, pool: Planes) -> Script:
    """For a script whose novel segments have not met the pool yet, in records of these lengths."""
    starts_record = np.zeros(len(script.segments) + 1, np.uint8)
    starts_record[script.segments["position"].searchsorted(offsets_of(lengths))] = 1
    if starts_record.all():
        return script
    sources, records = Sources(reference.planes, pool), (reference.starts, reference.stops)

    def fill(rows: int) -> Script:
        out = Script(*scratch((len(script.segments), SEGMENT), (len(script.edits) + rows, EDIT)))
        counts = np.zeros(1, _COUNTS)[0]
        _join(_Work(counts, out, script, starts_record, sources, *records, query.planes, query.is_symbol))
        return Script(copied(out.segments[: counts["segments"]]), copied(out.edits[: counts["edits"]]))

    return sparingly(fill, query.bases)
