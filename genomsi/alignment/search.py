"""The aligner: replace what a script leaves novel with alignments to a source.

It runs once against the reference, and then against the pool, which grows by whatever is still novel.
"""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.alignment.banded import STEP, Scoring
from genomsi.alignment.candidates import Cluster, locate_hit, may_be_related, new_cluster, step_from, try_hit
from genomsi.alignment.chain import MOST_ALIGNMENTS, NODE, Chainer, chain, new_chainer
from genomsi.alignment.emit import Emitter, add_novel, add_path, add_segment, close_segment, new_emitter
from genomsi.alignment.extend import Extender, has_room, new_extender, step_capacity
from genomsi.alignment.seeds import (
    BUCKET,
    SeedIndex,
    add_seeds,
    bucket_of,
    hash_seeds,
    look_up,
    position_in,
    prefetch_around,
    tag_of,
)
from genomsi.arrays import Ints, Row, copied, int_fields, scratch, sparingly
from genomsi.frozen.common.sequence.planes import Planes, copy_bases, match_length
from genomsi.frozen.common.sequence.residues import Packed
from genomsi.frozen.common.sequence.script import EDIT, NOVEL, POOL, SEGMENT, TANDEM, Script, SegmentRows
from genomsi.frozen.common.sequence.source import Source
from genomsi.jit.bits import greatest, least, prefetch, trailing_zeros
from genomsi.jit.kernels import helper, kernel

_LAG = 128  # bases searched past a stretch before it is settled, since a later seed may still extend back over it
_BATCH = 32  # seeds looked up at once
_PROBE_STEPS = 4  # inside an alignment, look for a better one where this many steps
_PROBE_BASES = 160  # lie within this many bases
_PROBE_EVERY = 32  # and now and then anyway
_LEAST_TANDEM = 64

# Seeds are looked up from `at` until `probe_stop`. Query up to `pooled` has been offered to the pool.
_STATE = int_fields("at", "probe_stop", "pooled", "pooled_segments")


class _Search(NamedTuple):
    state: Annotated[Row, _STATE]
    seeds: SeedIndex
    source: Source
    batch: Ints  # some seeds' hashes, then their hits as `position * _BATCH + seed`; last, those to try


@helper
def _next_probe(cluster: Cluster, state: Row, k: int, stride: int) -> None:
    """Move on to seeds across a step of the leading alignment: only a source without that difference has them."""
    steps, leader = cluster.steps, cluster.alignments[cluster.state.count - 1]
    if leader.stop < state.at + 2 * k:
        leader = cluster.alignments[cluster.state.furthest]
    index = step_from(steps, leader, state.at + k) + _PROBE_STEPS // 2
    while index + _PROBE_STEPS // 2 <= leader.step_stop:
        spread = steps[index + _PROBE_STEPS // 2 - 1].query - steps[index - _PROBE_STEPS // 2].query
        if spread < _PROBE_BASES or index % _PROBE_EVERY == 0:
            state.at = greatest(state.at, steps[index].query - (k + stride) // 2)
            state.probe_stop = state.at + stride
            return
        index += 1
    state.at = greatest(state.at, leader.stop - k + 1)
    state.probe_stop = state.at + stride


@helper
def _next_hits(
    query: Planes, index: SeedIndex, source: Planes, batch: Ints, at: int, stop: int, first_size: int
) -> tuple[int, int]:
    """The first position in `at:stop` whose seed has hits worth trying, or `stop`; and how many are put in `batch`.

    Buckets and hits are far apart in memory, so a batch of each is fetched at once. Batches grow from `first_size`,
    as a hit is usually within a stride of the last alignment, or else far away.
    """
    size = first_size
    while at < stop:
        size = least(least(size, _BATCH), stop - at)
        hash_seeds(index, query, at, size, batch)
        for seed in range(size):
            prefetch(index.table, bucket_of(index, batch[seed]))
        filled = _BATCH
        for seed in range(size):
            bucket = bucket_of(index, batch[seed])
            tagged = look_up(index, bucket, tag_of(index, batch[seed]))[1]
            while tagged:
                position = position_in(index, bucket + trailing_zeros(tagged))
                prefetch_around(source, position)
                batch[filled] = position * _BATCH + seed
                filled, tagged = filled + 1, tagged & tagged - 1
        kept = seed_at = 0
        for hit in range(_BATCH, filled):
            if kept and at + batch[hit] % _BATCH > seed_at:
                break
            seed_at = at + batch[hit] % _BATCH
            source_at = batch[kept] = locate_hit(query, seed_at, source, batch[hit] // _BATCH, index.k, index.pattern)
            kept += source_at != 0 and may_be_related(query, seed_at, source, source_at, index.k)
        if kept:
            return seed_at, kept
        at, size = at + size, 4 * size
    return at, 0


@helper
def _grow_pool(search: _Search, out: Emitter) -> None:
    """Append the novel segments emitted since the last call to the pool's last slot, and index them."""
    state, source, index = search.state, search.source, search.seeds
    slot_stop = source.stops[-1]
    for number in range(greatest(state.pooled_segments - 1, 0), out.state.segments):
        segment = out.segments[number]
        start = greatest(segment.position, state.pooled)
        count = segment.position + segment.length - start
        if segment.kind == NOVEL and count > 0:
            segment.start, segment.span = source.stops[-1] + count - segment.length, segment.length
            copy_bases(source.planes, source.stops[-1], out.query, start, count)
            source.stops[-1] += count
    state.pooled, state.pooled_segments = out.state.done, out.state.segments
    first = greatest(slot_stop - index.k + 1, source.starts[-1])
    add_seeds(index, source.planes, first, source.stops[-1] - index.k + 1)


@helper
def _try_tandem(search: _Search, out: Emitter, source_at: int, end: int) -> bool:
    """If the seed is in the novel stretch just before it and the copy overlaps itself, emit a tandem segment."""
    at, done = search.state.at, out.state.done
    if done == out.state.gap_start or out.segments[out.state.segments - 1].kind != NOVEL:
        return False
    last = out.segments[out.state.segments - 1]
    if source_at < last.start:
        return False
    period = at - (last.position + source_at - last.start)
    stop = at + match_length(out.query, at, out.query, at - period, end - at)
    start = at - match_length(out.query, -at, out.query, period - at, least(at - done, at - period - last.position))
    if stop - start < period + _LEAST_TANDEM:
        return False
    add_novel(out, search.source.planes, start)
    _grow_pool(search, out)
    segment = add_segment(out, TANDEM, stop - start)
    segment.start, segment.span = search.source.stops[-1] - period, period
    return True


@kernel
def _search(
    segments: SegmentRows, search: _Search, work: Extender, cluster: Cluster, chainer: Chainer, out: Emitter
) -> None:
    """Seed, extend and chain: align each novel one of `segments` to the source, and pass the others on.

    Segments and edits go to `out`, whose state counts them. In a search of the pool, what stays novel joins the pool.
    """
    state, found, planes, k = search.state, cluster.state, search.source.planes, search.seeds.k
    in_pool = out.state.kind == POOL
    for segment in segments:
        if segment.kind != NOVEL:
            add_segment(out, segment.kind, segment.length)
            out.segments[out.state.segments - 1] = segment
            continue
        state.at = found.start = out.state.gap_start = segment.position
        found.end = segment.position + segment.length
        while found.start < found.end:
            stop, first_size = found.end - k + 1, search.seeds.stride
            if state.at + k <= found.reach:
                if state.at >= state.probe_stop:
                    _next_probe(cluster, state, k, search.seeds.stride)
                stop = least(stop, state.probe_stop)
            else:
                stop = least(stop, state.at + _LAG)
                first_size = _BATCH if state.at > greatest(found.start, found.reach) + _BATCH else first_size
            state.at, hits = _next_hits(out.query, search.seeds, planes, search.batch, state.at, stop, first_size)
            for hit in range(hits):
                if in_pool and not found.count and _try_tandem(search, out, search.batch[hit], found.end):
                    state.at = found.start = out.state.done
                    break
                if try_hit(work, cluster, out.query, state.at, search.source, search.batch[hit], k):
                    state.probe_stop = 0
            else:
                state.at += hits > 0
            finished = state.at + k > found.end
            full = found.count + BUCKET > MOST_ALIGNMENTS or not has_room(work.steps, found.steps)
            if found.count and (finished or full or state.at > found.reach + _LAG):
                settled, diagonal = out.state.done, out.state.source_end - out.state.done
                first_node = chain(chainer, found.count, work.steps, found.start, found.end, diagonal)
                add_path(out, planes, work.steps, chainer, first_node)
                found.start = found.reach if full else greatest(found.start, out.state.done)
                state.at = greatest(state.at, found.start)
                if finished and in_pool and out.state.done > settled:
                    # The rest may repeat what lay before the path, which only now joins the pool.
                    state.at, finished = greatest(found.start, found.reach), False
                found.count = found.steps = found.reach = 0
            if finished or (in_pool and not found.count and state.at > found.start + 2 * _LAG):
                found.start = found.end if finished else state.at - _LAG
                add_novel(out, planes, found.start)
            if in_pool and out.state.done > state.pooled:
                _grow_pool(search, out)
        close_segment(out, planes)


def novel_bases(script: Script) -> int:
    return int(script.segments["length"][script.segments["kind"] == NOVEL].sum())


def align_novel(script: Script, query: Packed, source: Source, index: SeedIndex, kind: int, scoring: Scoring) -> Script:
    """Align the script's novel segments to the reference or the pool, as `kind` says.

    For the pool, what stays novel is appended to the source's last slot, which must have room, and indexed.
    """
    bases = novel_bases(script)
    if not bases:
        return script
    most_steps = step_capacity(bases)

    def fill(rows: int) -> Script:
        segments, edits, steps, nodes = scratch(
            (3 * len(script.segments) + rows // 3, SEGMENT),
            (len(script.edits) + rows, EDIT),
            (most_steps, STEP),
            (2 * (most_steps * rows // bases + MOST_ALIGNMENTS) + 1, NODE),
        )
        work, chainer = new_extender(steps, scoring), new_chainer(nodes, len(source.planes) * 64, scoring)
        edits[: len(script.edits)].view(np.uint8)[:] = script.edits.view(np.uint8)  # as bytes, as in `copied`
        out = new_emitter(Script(segments, edits), len(script.edits), query, kind)
        search = _Search(np.zeros(1, _STATE)[0], index, source, np.empty(_BATCH * (1 + BUCKET), np.int64))
        _search(script.segments, search, work, new_cluster(chainer.alignments, work.steps), chainer, out)
        return Script(copied(out.segments[: out.state["segments"]]), copied(out.edits[: out.state["edits"]]))

    return fill(bases) if kind == POOL else sparingly(fill, bases)  # a search of the pool adds to it, so it runs once
