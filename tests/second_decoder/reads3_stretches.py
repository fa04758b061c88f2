"""format3-reads.md: tallies and stretches."""

from dataclasses import dataclass, field

from .coder import ONE, Decoder, N, Table, bits, clamp, log64, nudge, require, require_rows, squash

REFERENCE, CONSENSUS, NOVEL, MATES_NOVEL = range(4)


class Node:
    __slots__ = ("children", "n")

    def __init__(self):
        self.n, self.children = [0, 0], [None, None]


class Tallies:
    def __init__(self, coder, met, levels):
        self.coder, self.met, self.levels = coder, met, levels
        self.roots, self.nodes, self.BELIEF = [Node() for _ in range(10)], 10, Table(5040, 4, 0.75)

    def tallied(self, tree, depth):
        coder, node, level, v = self.coder, self.roots[tree], depth, 0
        while level > 0 and node and sum(n := node.n):
            level -= 1
            odds = log64(2 * n[1] + 1) - log64(2 * n[0] + 1)
            w = self.BELIEF[12 * (42 * tree + level) + 2 * min(bits(sum(n)) - 1, 5) + (0 in n)]
            p = squash(w.logit * odds >> 6)
            b = coder.flag(p)
            e = (ONE * b - p) * odds >> 6
            nudge([w], e, e**2 >> 24)
            w.logit = clamp(w.logit, 0, 2**35)
            v, node = 2 * v + b, node.children[b]
        if level > 32:
            v = (v << level) + coder.uniform(2**32) + 2**32 * coder.uniform(2 ** (level - 32))
        elif level > 0:
            v = (v << level) + coder.uniform(2**level)
        self.met.add(f"tally {tree}")
        self.count(self.roots[tree], depth, v)
        return v

    def count(self, node, depth, v):
        for level in reversed(range(depth)):
            b = v >> level & 1
            if node.n[b] == 1023:
                node.n = [count // 2 for count in node.n]
                self.met.add("a halved tally")
            node.n[b] += 1
            if level == 0 or depth - level == self.levels or (not node.children[b] and self.nodes == 2**21):
                return
            if not node.children[b]:
                node.children[b], self.nodes = Node(), self.nodes + 1
            node = node.children[b]


@dataclass
class Stretch:
    source: int
    place: int
    length: int
    conversion: int
    way: int
    offset: int
    position: int
    substituted: list = field(default_factory=list)  # positions in the block

    @property
    def start(self):
        """The lowest of its positions in the source."""
        return self.place if self.place > 0 else -self.place - self.length

    @property
    def anchor(self):
        return 4 * (self.place - self.offset) + self.source


class Stretches:
    def __init__(self, stream, limits, met, levels=42):
        self.coder, self.stored_bytes, self.limits, self.met = Decoder(stream), len(stream), limits, met
        self.tallied = Tallies(self.coder, met, levels).tallied
        self.WAY, self.WAY_BY_MATE, self.SHIFT, self.REVERSE = Table(168, 0.5), Table(240, 2), Table(2 * N), Table(1)
        self.CONVERSION, self.ENDS, self.ENDS_BY_PLACE = Table(24, 0.25), Table(18, 0.5), Table(4096, 2)
        self.BEYOND, self.novel, self.position, self.last = Table(N), 128, 0, None

    def source_and_place(self, way, offset, mate):
        coder, last = self.coder, self.last
        if way <= 1:
            v = self.tallied(way, bits(self.limits[way]) + 1)
            return way, -(v >> 1) if v % 2 else v >> 1
        if way == 2:
            return NOVEL, self.novel
        if way == 3:
            require(mate, "a stretch faces a mate that there is")
            return mate % 4, offset - (mate >> 2) - self.tallied(2, 11)
        require(way <= 5 and last, "a way is known, and follows a stretch that there is")
        if way == 4:
            return last.source, last.place + self.position - last.position + coder.signed(self.SHIFT)
        place = abs(last.place) + coder.signed(self.SHIFT + N)
        return last.source, -place if coder.bit(self.REVERSE[0]) else place

    def length(self, way, rank, place, left):
        if self.coder.bit(self.ENDS[3 * way + rank], self.ENDS_BY_PLACE[0 if way == 2 else place % 4096]):
            return left
        length = 1 + self.tallied(4 + 2 * rank + (way == 2), 8)
        if length == 256:
            length += self.coder.number(self.BEYOND)
            self.met.add("a length beyond the tally")
        require(length < left, "a stretch that does not end its read is shorter")
        return length

    def of_read(self, r, read_length, mate):
        offset, rank, way, m = 0, 0, 6, mate % 4 + 1 if mate else 0
        while offset < read_length:
            tables = self.WAY + 8 * (3 * way + rank), self.WAY_BY_MATE + 8 * (2 * (5 * rank + m) + r % 2)
            way = self.coder.symbol(3, *tables)
            source, place = self.source_and_place(way, offset, mate)
            conversion = self.coder.symbol(2, self.CONVERSION + 4 * way) if source == REFERENCE else 0
            require(conversion < 3, "a conversion is known")
            length = self.length(way, rank, place, read_length - offset)
            stretch = Stretch(source, place, length, conversion, way, offset, self.position)
            require(128 <= stretch.start <= self.limits[source] - length, "a stretch lies within its source")
            self.met |= {f"way {way} to source {source}", f"way {way} on strand {int(place < 0)}"}
            if way == 2:
                self.novel += length
            else:
                self.last = stretch
            offset, self.position, rank = offset + length, self.position + length, min(rank + 1, 2)
            yield stretch

    def decode(self, lengths, linked_anchors):
        """All of the stretches, and each read's anchor."""
        stretches, anchors, before = [], [], 0
        for r, (length, linked) in enumerate(zip(lengths, linked_anchors, strict=True)):
            own = list(self.of_read(r, length, linked or (before if before % 4 <= CONSENSUS else 0)))
            if any(stretch.way == 3 for stretch in own):
                self.met.add("facing a linked read" if linked else "facing the read before")
            anchors.append(before := max(own, key=lambda stretch: stretch.length).anchor if own else 0)
            stretches += own
            require_rows(len(stretches), self.stored_bytes)
        return stretches, anchors
