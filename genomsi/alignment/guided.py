"""Aligning through a close relative: match the query to the relative's bases, and take over the relative's alignment.

Only its segments and indels are taken. Substitutions are found anew along them, so the script is right by itself.
"""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.alignment.banded import Scoring
from genomsi.alignment.joining import add_substitutions
from genomsi.alignment.search import align_novel
from genomsi.alignment.seeds import empty_index, fill_index
from genomsi.arrays import Ints, Row, Rows, copied, int_fields, offsets_of, scratch, sparingly
from genomsi.errors import RoomError
from genomsi.frozen.common.sequence.planes import Planes, stranded_window
from genomsi.frozen.common.sequence.residues import Packed
from genomsi.frozen.common.sequence.script import (
    EDIT,
    NOVEL,
    POOL,
    REFERENCE,
    SEGMENT,
    Script,
    Sources,
    apply,
    put_edit,
)
from genomsi.frozen.common.sequence.source import Source, count_at_most
from genomsi.frozen.container.spacing import GUARD
from genomsi.jit.bits import greatest, least, low_bits
from genomsi.jit.kernels import helper, kernel

_STRIDE, _K = 64, 28
# A shorter or more diverged match may well have a better source than the relative's.
_SHORTEST_RUN, _BASES_PER_SUBSTITUTION = 600, 50

_COUNTS = int_fields("segments", "edits")


class _Work(NamedTuple):
    counts: Annotated[Row, _COUNTS]
    out: Script
    relative: Script
    positions: Ints  # of the relative's segments
    sources: Sources
    query: Planes
    is_symbol: Ints


@helper
def _take_slice(work: _Work, theirs: Row, first: int, stop: int, query_at: int) -> None:
    """Take the bases `first:stop` of a segment, in its source's order. They begin at the stranded `query_at`."""
    counts, edits = work.counts, work.out.edits
    source = work.sources.reference if theirs.kind == REFERENCE else work.sources.pool
    cursor, done, count = theirs.start, 0, counts.edits
    begun = start = end = source_stop = -1
    first_edit = count
    for index in range(theirs.first_edit, theirs.edit_stop + 1):
        length = work.relative.edits[index].length if index < theirs.edit_stop else 1 << 40
        if length:
            position = work.relative.edits[index].position if index < theirs.edit_stop else theirs.start + theirs.span
            low, high = greatest(done, first), least(done + position - cursor, stop)
            if low < high:
                at = cursor + low - done
                if begun < 0:
                    begun, start = low, at
                count = add_substitutions(
                    edits, count, work.query, work.is_symbol, query_at + low - first, source, at, high - low
                )
                counts.edits, end, source_stop = count, high, at + high - low  # an indel after this may yet be cut off
            done, cursor = done + position - cursor, position + greatest(-length, 0)
            if done + greatest(length, 0) >= stop:
                break
            if begun >= 0:
                inserted, (low_plane, high_plane) = (
                    greatest(length, 0),
                    stranded_window(work.query, query_at + done - first),
                )
                put_edit(
                    edits, count, position, length, low_plane & low_bits(inserted), high_plane & low_bits(inserted)
                )
                count += 1
            done += greatest(length, 0)
    if begun >= 0:
        if counts.segments == len(work.out.segments):
            raise RoomError("there are too many segments")
        segment = work.out.segments[counts.segments]
        segment.kind, segment.reverse, segment.length = theirs.kind, query_at < 0, end - begun
        segment.position = -(query_at + end - first) if query_at < 0 else query_at + begun - first
        segment.start, segment.span = start, source_stop - start
        segment.first_edit, segment.edit_stop = first_edit, counts.edits
        counts.segments += 1


@helper
def _take_run(work: _Work, start: int, stop: int, query_at: int) -> None:
    """The relative's bases `start:stop` are those of the query from a stranded position."""
    for number in range(count_at_most(work.positions, start) - 1, count_at_most(work.positions, stop - 1)):
        theirs = work.relative.segments[number]
        low, high = greatest(start, theirs.position), least(stop, theirs.position + theirs.length)
        if theirs.kind <= POOL and theirs.reverse:
            end = theirs.position + theirs.length
            _take_slice(work, theirs, end - high, end - low, -(query_at + high - start))
        elif theirs.kind <= POOL:
            _take_slice(work, theirs, low - theirs.position, high - theirs.position, query_at + low - start)


@kernel
def _compose(work: _Work, matches: Script, shortest: int) -> None:
    """Compose two alignments: `matches`, of the query to the relative, and the relative's own to the sources.

    Each run of at least `shortest` bases between indels is appended to `work.out`, and counted in `work.counts`.
    """
    for match in matches.segments:
        cursor, substitutions = match.start, 0
        query_at = -match.position - match.length if match.reverse else match.position
        for index in range(match.first_edit, match.edit_stop + (match.kind == REFERENCE)):
            length = matches.edits[index].length if index < match.edit_stop else 1
            substitutions += length == 0
            if length:
                stop = matches.edits[index].position if index < match.edit_stop else match.start + match.span
                if stop - cursor >= greatest(shortest, _BASES_PER_SUBSTITUTION * substitutions):
                    before = shortest // 3 * (cursor > match.start)  # an indel is best placed by the aligner
                    _take_run(
                        work, cursor + before, stop - shortest // 3 * (index < match.edit_stop), query_at + before
                    )
                query_at += stop - cursor + greatest(length, 0)
                cursor, substitutions = stop + greatest(-length, 0), 0


def _filled(taken: Rows, unaligned: Rows) -> Rows:
    """All segments in order: those taken, and what is left of the unaligned ones."""
    taken = taken[np.argsort(taken["position"])]
    starts, stops, edges = taken["position"], taken["position"] + taken["length"], offsets_of(unaligned["length"])
    is_covered = starts.searchsorted(edges) > stops.searchsorted(edges, "right")  # as the edges of a run of N may be
    cuts = np.sort(np.concatenate((edges[~is_covered], starts, stops)))
    lengths = np.diff(cuts)
    segments = unaligned.take(unaligned["position"].searchsorted(cuts[:-1][lengths > 0], "right") - 1)
    segments["position"], segments["length"] = cuts[:-1][lengths > 0], lengths[lengths > 0]
    segments[segments["position"].searchsorted(taken["position"])] = taken
    return segments


def carry_over(
    matches: Script, relative: Script, unaligned: Script, query: Packed, sources: Sources, shortest: int
) -> Script:
    """The relative's alignment, where the query matches it for at least `shortest` bases without an indel."""
    positions = relative.segments["position"].copy()

    def fill(rows: int) -> Script:
        out, counts = Script(*scratch((rows // 2, SEGMENT), (rows, EDIT))), np.zeros(1, _COUNTS)[0]
        _compose(_Work(counts, out, relative, positions, sources, query.planes, query.is_symbol), matches, shortest)
        return Script(
            _filled(out.segments[: counts["segments"]], unaligned.segments), copied(out.edits[: counts["edits"]])
        )

    return sparingly(fill, 2 * query.bases)


def align_through(unaligned: Script, query: Packed, relative: Script, sources: Sources, scoring: Scoring) -> Script:
    """What the query does not share with the relative stays novel."""
    shifted = Script(copied(relative.segments), relative.edits)
    shifted.segments["position"] += GUARD
    shifted.segments["kind"][shifted.segments["kind"] == NOVEL] = POOL  # where its novel bases now are
    stop = GUARD + int(relative.segments["length"].sum())
    planes = apply(shifted, sources, stop + GUARD)
    index = empty_index(stop // _STRIDE + 1)._replace(k=_K, pattern=(1 << _K) - 1, stride=_STRIDE)
    fill_index(index, planes, stop)
    matches = align_novel(
        unaligned, query, Source(planes, np.array([GUARD]), np.array([stop])), index, REFERENCE, scoring
    )
    return carry_over(matches, shifted, unaligned, query, sources, _SHORTEST_RUN)
