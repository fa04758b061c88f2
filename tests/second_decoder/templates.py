"""format-genomes.md: segments that follow a template."""

from types import SimpleNamespace

from .coder import N, Table, bits, require
from .segments import NOVEL, POOL, Segment


def template_tables():
    return SimpleNamespace(
        TEMPLATE_WAY=Table(64, 0.25, -1),
        FLIPS=Table(1, 0.5, -1),
        OFFSET=Table(6 * N, 0.25),
        SAME_END=Table(12, 0.25, 1),
        ENDS_PIECE=Table(8, 0.25, lambda i: (0, 2, 1, 1, -3, 3, 3, 3)[i]),
        TEMPLATE_LENGTH=Table(N),
        TEMPLATE_DRIFT=Table(9 * N, 0.5),
    )


def place_novel(segment, start):
    """Returns where the next novel segment starts in the pool."""
    if segment.kind != NOVEL:
        return start
    segment.start = start
    return start + segment.length


class Templates:
    def __init__(self, of_guide, slot_start, tables, met):
        self.all, self.unused_slot, self.tables, self.met = list(of_guide), slot_start, tables, met
        self.t, self.step, self.way, self.same_end = -1, 1, 0, 1

    def add(self, segment):
        self.unused_slot = place_novel(segment, self.unused_slot)
        self.all.append(segment)

    def is_usable(self, t):
        return 0 <= t < len(self.all) and self.all[t].kind <= NOVEL

    def follow(self, coder, piece, position, left, first):
        """The next segment, or None if it has no template."""
        tables = self.tables
        self.way = coder.symbol(2, tables.TEMPLATE_WAY + 4 * (8 * first + 2 * self.way + self.same_end))
        self.met.add(f"template way {self.way}")
        if self.way == 3:
            return None
        if self.way == 0:
            self.t = next(filter(self.is_usable, (self.t + n * self.step for n in (1, 2, 3, 4))), -1)
        elif self.way == 2:
            require(self.all, "there are templates")
            self.t, self.step = coder.uniform(len(self.all)), -1 if coder.bit(tables.FLIPS[0]) else 1
        require(self.is_usable(self.t), "a template is usable")

        def drift(n):
            return coder.signed(tables.TEMPLATE_DRIFT + N * min(bits(n >> 5) // 2, 7))

        T, c = self.all[self.t], 2 * self.way + first
        offset = coder.signed(tables.OFFSET + N * c)
        self.same_end = coder.bit(tables.SAME_END[2 * c + (offset == 0)])
        beyond = left - (T.length - offset)
        fit = 0 if beyond > 64 else 1 if beyond == 0 else 2 if beyond >= -64 else 3
        ends = coder.bit(tables.ENDS_PIECE[4 * self.same_end + fit])
        self.met |= {f"same end {self.same_end}, ends piece {ends}", f"step {self.step}", f"template of kind {T.kind}"}
        if not self.same_end:
            length = left if ends else 1 + coder.number(tables.TEMPLATE_LENGTH)
            span = length + drift(length)
        elif ends:
            length, span = left, T.span - offset
        else:
            span = T.span - offset
            length = span - drift(span) if offset else T.length + coder.signed(tables.TEMPLATE_DRIFT + 8 * N)
        require(length >= 1, "a segment has bases")
        s = offset + (-T.start - T.span if T.reverse != (self.step < 0) else T.start)
        return Segment(min(T.kind, POOL), piece, position, length, -s - span if s < 0 else s, span, s < 0)
