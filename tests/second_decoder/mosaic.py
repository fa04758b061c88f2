"""format-genomes.md: the mosaic."""

from itertools import pairwise
from types import SimpleNamespace

from .coder import Decoder, N, Table, bits, require
from .segments import POOL

OFFSETS = [0, *(d for n in range(1, 16) for d in (n, -n)), 16]


def mosaic_tables():
    return SimpleNamespace(
        ANOTHER=Table(32, 0.5, lambda i: (0, 4, 2, 2, -2, 2, -4, -4)[i >> 2]),
        SOURCE_WAY=Table(64, 0.5),
        RANK=Table(N, 0.5),
        SKIP=Table(2 * N, 0.5),
        BREAK_AGE=Table(8, 1, lambda i: (-2, -4, -5, -6, -6, -6, -6, -6)[i]),
        BREAK_AGE_RUN=Table(112, 3),
        BREAK_RUNS=Table(392, 4),
        BREAK_DISTANCE=Table(54, 3),
        STOP_DISTANCE=Table(54, 3),
        STOP_AGE=Table(16, 1, lambda i: (-3, -1, 0, 0, 0, 0, 0, 0)[i >> 1]),
        STOP_RUNS=Table(28, 2),
    )


class Mosaic:
    def __init__(self, block, tables):
        self.coder, self.tables, self.met = Decoder(block.streams["mosaic"]), tables, block.met
        self.sources = [*(relative.segments for relative in block.relatives), []]
        self.last, self.earlier = (block.guide_rank, -1), None
        self.used, self.unused = [], list(range(len(block.relatives)))
        self.last_run = self.young_run = 0

    def complete(self, segment):
        """Adds the inherited edits to the block's next segment, and gives all their ages."""
        self.kind, self.floor, self.stop = segment.kind, 2 * segment.start, segment.start + segment.span
        self.edits, after = [(edit, 0) for edit in segment.edits], 0
        while segment.kind <= POOL and (source := self.next_source(after)):
            after = self.stretch(source, after)
            self.met.add(f"stretch ends {after}")
        self.edits.sort(key=lambda pair: pair[0].key(0))
        segment.edits, segment.ages = [edit for edit, _ in self.edits], [age for _, age in self.edits]
        self.sources[-1].append(segment)

    def givers(self, b, numbers):
        def can_give(other):
            overlaps = other.start < self.stop and 2 * (other.start + other.span) > self.floor
            return other.kind == self.kind and other.edits and overlaps

        return [(b, s) for s in numbers if 0 <= s < len(self.sources[b]) and can_give(self.sources[b][s])]

    def next_source(self, after):
        coder, t, (b, s) = self.coder, self.tables, self.last
        beside = self.givers(b, (s + d for d in OFFSETS if d or after == 0))
        c = 2 * after + bool(beside)
        if not coder.bit(t.ANOTHER[4 * c + min(bits(2 * self.stop - self.floor >> 7) // 3, 3)]):
            return None
        way = coder.symbol(3, t.SOURCE_WAY + 8 * c)
        self.met.add(f"source way {way}")
        require(way <= 4, "a source's way is known")
        if way >= 2:
            b = len(self.sources) - 1
            if way >= 3:
                among = self.used if way == 3 else self.unused
                require(among, "a stretch comes from a relative")
                rank = coder.number(t.RANK) if way == 3 else coder.uniform(len(among))
                require(rank < len(among), "a stretch comes from a relative")
                self.used.insert(0, b := among.pop(rank))
            givers = self.givers(b, range(len(self.sources[b])))
            source = givers and givers[coder.uniform(len(givers))]
        else:
            source = self.earlier if way else beside and beside[0]
        require(source and source[1] >= 0, "a stretch has a source")
        self.earlier, self.last = self.last, source
        return self.sources[source[0]][source[1]]

    def take(self, edit, age):
        self.edits.append((edit, min(age + 1, 7)))
        self.floor = edit.key(0) + 1

    def stretch(self, source, after):
        coder, t = self.coder, self.tables
        E = [
            pair for pair in zip(source.edits, source.ages, strict=True) if self.floor <= pair[0].key(0) < 2 * self.stop
        ]
        E = E[coder.number(t.SKIP + N * (after == 0)) :]
        require(E, "a stretch has an edit")
        self.take(*E[0])
        run, dropped = 1, 0
        for (before, _), (edit, a) in pairwise(E):
            r, y = min(bits(run), 13), a == 0
            n = 18 * (0 if run else 1 + dropped) + min(bits(edit.position - before.position), 17)
            breaks = coder.bit(
                t.BREAK_AGE[a],
                t.BREAK_AGE_RUN[14 * a + (self.young_run if y else self.last_run)],
                t.BREAK_RUNS[14 * (14 * y + self.last_run) + r],
                t.BREAK_DISTANCE[n],
            )
            if y:
                self.young_run = 0 if breaks else min(self.young_run + 1, 13)
            if not breaks:
                self.take(edit, a)
                run += 1
                continue
            if not y:
                self.last_run = r
            if coder.bit(t.STOP_AGE[2 * a + (run == 0)], t.STOP_RUNS[2 * r + y], t.STOP_DISTANCE[n]):
                return 1
            self.met.add("a dropped edit")
            run, dropped = 0, y
        return 3 if source.start + source.span >= self.stop else 2
