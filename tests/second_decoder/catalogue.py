"""format-genomes.md: symbols."""

from bisect import bisect_left, bisect_right
from collections import deque
from dataclasses import dataclass, replace
from itertools import accumulate
from operator import attrgetter
from types import SimpleNamespace

from .coder import Decoder, N, Table, bits, half, require, require_rows
from .container import Fields
from .segments import REFERENCE, Segment

BYTE_N, BYTE_GAP = b"N-"
PLACE = attrgetter("place")


@dataclass
class Entry:
    place: int
    length: int
    byte: int
    offered: int = 1
    taken: int = 1
    recent: int = 1

    @property
    def slack(self):
        return min(self.length // 4, 24) if self.byte == BYTE_N else 0


def symbol_tables():
    return SimpleNamespace(
        RUN_COUNT=Table(N),
        RUN_GAP=Table(N),
        GAP_AFTER=Table(12 * N, 3),
        IS_N=Table(12, 1, 0.5),
        IS_N_AFTER=Table(8, 1, 0.5),
        SYMBOL=Table(256, 0.25),
        RUN_LENGTH=Table(2 * N, 0.5),
        LENGTH_AFTER=Table(12 * N, 4),
        TAKEN=Table(64, 1, lambda i: -(i >> 2) * 0.5),
        RECENT=Table(48),
        RECORD=Table(192, 2),
        START_OFFSET=Table(N, 0.5),
        USUAL_END=Table(6, 0.5),
        NEAR_END=Table(3, 0.5),
        END_OFFSET=Table(N, 0.5),
        OTHER_LENGTH=Table(3 * N, 0.5),
    )


def lone_runs(stream, t):
    """Runs as (position, length, byte)."""
    coder, g, kinds, position = Decoder(stream), 5, 7, 0
    count = coder.number(t.RUN_COUNT)
    require_rows(count, len(stream))
    for _ in range(count):
        d = coder.number(t.RUN_GAP, t.GAP_AFTER + N * (2 * g + kinds % 2))
        g = min(bits(d) // 3, 5)
        n = coder.bit(t.IS_N[2 * g + kinds % 2], t.IS_N_AFTER[kinds])
        byte = BYTE_N if n else coder.symbol(8, t.SYMBOL)
        length = 1 + coder.number(t.RUN_LENGTH + N * n, t.LENGTH_AFTER + N * (2 * g + n))
        yield position + d, length, byte
        position, kinds = position + d + length, (2 * kinds + n) % 8


class Catalogue:
    def __init__(self, stream, lone, entries, tables, met):
        self.coder, self.lone, self.tables, self.met = Decoder(stream), deque(lone), tables, met
        self.entries, self.entered, self.runs, self.free = list(map(replace, entries)), len(entries), [], 0

    def emit(self, start, length, byte):
        require(start >= self.free and length >= 1, "runs come in order, and are not empty")
        self.runs.append((start, length, byte))
        self.free = start + length

    def pass_lone(self, before, enters):
        while self.lone and self.lone[0][0] < before:
            start, length, byte = self.lone.popleft()
            self.emit(start, length, byte)
            if enters and len(self.entries) < 4096:
                index = bisect_right(self.entries, start - self.diagonal, key=PLACE)
                self.entries.insert(index, Entry(start - self.diagonal, length, byte))
                self.entered, self.cursor = self.entered + 1, self.cursor + (index <= self.cursor)

    def thin_out(self):
        self.entered = 0
        for r in (256, 128, 64, 32, 16, 8, 4):
            if len(self.entries) > 2048:
                self.entries = [e for e in self.entries if e.offered < r * e.taken]
                self.met.add("a thinned catalogue")

    def follow(self, track):
        self.pass_lone(track.position, False)
        if self.entered >= 512:
            self.thin_out()
        entries, stop, end = self.entries, track.start + track.span, track.position + track.length
        self.diagonal, self.hits = track.position - track.start, 0
        self.cursor, indels = bisect_left(entries, track.start, key=PLACE), deque(e for e in track.edits if e.is_indel)
        while True:
            place = min(entries[self.cursor].place, stop) if self.cursor < len(entries) else stop
            while indels and indels[0].position < place:
                indel = indels.popleft()
                self.pass_lone(indel.position + self.diagonal, True)
                self.diagonal += len(indel.bases) - indel.removed
            if place == stop:
                break
            self.pass_lone(min(place + self.diagonal, end) - entries[self.cursor].slack, True)
            if self.free <= place + self.diagonal < end:
                self.offer(entries[self.cursor], place + self.diagonal)
            self.cursor += 1
        self.pass_lone(end, True)

    def offer(self, e, at):
        coder, t, k, q = self.coder, self.tables, {BYTE_N: 0, BYTE_GAP: 1}.get(e.byte, 2), e.offered // e.taken
        b = coder.bit(
            t.TAKEN[4 * min(half(q), 15) + min(half(e.taken) - 1, 11) // 3],
            t.RECENT[16 * k + e.recent],
            t.RECORD[64 * k + 8 * min(bits(self.hits >> 8), 7) + min(bits(q), 7)],
        )
        e.offered, e.taken, e.recent = e.offered + 1, e.taken + b, (2 * e.recent + b) % 16
        self.hits += 2**15 * b - self.hits >> 5
        if b:
            offset = coder.signed(t.START_OFFSET) if e.slack else 0
            if coder.bit(t.USUAL_END[2 * k + (offset == 0)]):
                way, length = "usual", e.length - offset
            elif coder.bit(t.NEAR_END[k]):
                way, length = "near", e.length - offset + coder.signed(t.END_OFFSET)
            else:
                way, length = "other", 1 + coder.number(t.OTHER_LENGTH + N * k)
            self.met.add(f"{way} end of a run")
            self.emit(at + offset, length, e.byte)


def decode_runs(block, pieces, tables):
    """Leaves the block's `catalogue`: a frame and its entries."""
    known_frame, entries = block.catalogue = block.guide.catalogue if block.guide else (0, [])
    if not (stream := block.streams["symbols"]):
        return []
    fields = Fields(stream)
    size, frame = divmod(fields.varint(), 3)
    block.met.add(f"frame {frame}")
    if frame == 0:
        return list(lone_runs(stream[fields.at :], tables))
    lone = list(lone_runs(fields.take(size), tables))
    catalogue = Catalogue(stream[fields.at :], lone, entries if known_frame == frame else [], tables, block.met)
    if frame == 1:
        tracks = [segment for segment in block.segments if segment.kind == REFERENCE and not segment.reverse]
    else:
        tracks = [Segment(REFERENCE, 0, end - n, n, 0, n) for n, end in zip(pieces, accumulate(pieces), strict=True)]
    for track in tracks:
        catalogue.follow(track)
    catalogue.pass_lone(block.bases, False)
    require(not catalogue.lone, "symbols lie within the block")
    block.catalogue = frame, catalogue.entries
    return catalogue.runs
