"""format-sequence.md: segments and novel bases."""

from dataclasses import dataclass, field

from .coder import Decoder, N, Table, bits, clamp, log64, require, require_rows

REFERENCE, POOL, NOVEL, TANDEM, BLANK = range(5)
A, C, T, G = range(4)
COMPLEMENT = bytes.maketrans(bytes([A, C, T, G]), bytes([T, G, A, C]))
STOPS = {16 * a + 4 * b + c for a, b, c in ((T, A, A), (T, A, G), (T, G, A))}
REVERSE_STOPS = {16 * a + 4 * b + c for a, b, c in ((T, T, A), (C, T, A), (T, C, A))}


@dataclass
class Segment:
    kind: int
    piece: int
    position: int
    length: int
    start: int = 0
    span: int = 0
    reverse: bool = False
    sites: list = field(default_factory=list)  # (edit, whether it is carried)
    edits: list = field(default_factory=list)
    ages: list = field(default_factory=list)  # of the edits, in version 2

    @property
    def exit(self):
        return -self.start if self.reverse else self.start + self.span


def exits_by_piece(segments):
    return {s.piece: s.exit for s in segments if s.kind == REFERENCE}


def segment_tables():
    of_kinds = Table(8, 0.5), Table(240), Table(10, 0.5), Table(N), Table(5 * N, 2), Table(8 * N)
    return *of_kinds, Table(8), Table(56), Table(48), Table(6 * N), Table(2), Table(512, 4)


def decode_segments(stream, pieces, sizes, mate_exits, tables=None, templates=None):
    coder = Decoder(stream)
    KIND, KIND_AFTER, ENDS, LENGTH, LENGTH_OF, DRIFT, *of_places = tables or segment_tables()
    WAY, WAY_AFTER, WHICH, SHIFT, REVERSE, REGION = of_places
    exits = [[(128, 0)] * 8 for _ in sizes]

    def place(segment, after):
        kind, size = segment.kind, sizes[segment.kind]
        way = coder.symbol(2, WAY + 4 * kind, WAY_AFTER + 4 * (2 * after + kind))
        if way == 3:
            which, negative, r = 7, coder.bit(REVERSE[kind]), (size >> 8) + 1
            s = (r * coder.symbol(8, REGION + 256 * kind) + coder.uniform(r)) * (-1 if negative else 1)
        else:
            which = coder.symbol(3, WHICH + 8 * (3 * kind + way))
            source, position = exits[kind][which]
            s = (source, source + segment.position - position, -source)[way]
            s += coder.signed(SHIFT + N * (3 * kind + way))
        span = segment.length + coder.signed(DRIFT + N * min(bits(segment.length >> 5) // 2, 7))
        segment.span, segment.reverse, segment.start = span, s < 0, -s - span if s < 0 else s
        del exits[kind][which]
        exits[kind].insert(0, (s + span, segment.position + segment.length))

    def alone(i, position, end, previous):
        kind = coder.symbol(3, KIND, KIND_AFTER + 8 * (5 * previous + earlier))
        require(kind <= BLANK, "a segment's kind is known")
        ends = coder.bit(ENDS[2 * kind + (previous == 5)])
        length = end - position if ends else 1 + coder.number(LENGTH, LENGTH_OF + N * kind)
        segment = Segment(kind, i, position, length)
        if kind <= POOL:
            place(segment, previous + (previous == 5 and i % 2))
        elif kind == NOVEL:
            segment.span = length
        elif kind == TANDEM:
            segment.span = 1 + coder.number(LENGTH, LENGTH_OF + 3 * N)
        return segment

    segments, position, earlier, spans = [], 0, 0, 0
    for i, piece in enumerate(pieces):
        if i in mate_exits:
            exits[REFERENCE][0] = mate_exits[i], position
        previous, end = 5, position + piece
        while position < end:
            if segment := templates and templates.follow(coder, i, position, end - position, previous == 5):
                exits[segment.kind][0] = segment.exit, position + segment.length
            else:
                segment = alone(i, position, end, previous)
            if segment.kind <= POOL:
                earlier, last_start = segment.kind, sizes[segment.kind] - segment.span
                require(segment.span >= 1 and 128 <= segment.start <= last_start, "a segment lies within its source")
            if templates:
                templates.add(segment)
            position, spans, previous = position + segment.length, spans + segment.span, segment.kind
            require(position <= end, "a segment lies within its piece")
            require(spans <= 64 * (position + 1024), "spans are in proportion to the bases")
            segments.append(segment)
            require_rows(len(segments), len(stream))
    return segments


def edited(segment, x):
    bases, p = bytearray(), segment.start
    for edit in segment.edits:
        require(edit.position >= p, "edits do not overlap")
        bases += x[p : edit.position] + edit.bases
        p = edit.position + edit.removed
    require(p <= segment.start + segment.span, "edits lie within the span")
    bases += x[p : segment.start + segment.span]
    require(len(bases) == segment.length, "edits make the segment's length")
    return bases[::-1].translate(COMPLEMENT) if segment.reverse else bases


def assemble(segments, sources, slot):
    bases, taken = bytearray(), 0
    for segment in segments:
        if segment.kind == POOL:
            holds = (start <= segment.start <= stop - segment.span for start, stop in sources[POOL].parts)
            require(any(holds), "a pool segment lies within one slot")
        if segment.kind <= POOL:
            bases += edited(segment, sources[segment.kind])
        elif segment.kind == NOVEL:
            bases += slot[taken : taken + segment.length]
            taken += segment.length
        elif segment.kind == TANDEM:
            require(segment.span <= taken, "a tandem unit lies within the slot")
            bases += (slot[taken - segment.span : taken] * (segment.length // segment.span + 1))[: segment.length]
        else:
            bases += bytes(segment.length)
    require(taken <= len(slot), "novel segments lie within the slot")
    return bytes(bases)


def decode_novel(streams, n):
    if plain := streams["novel_plain"]:
        size = (n + 7) // 8
        require(len(plain) == 2 * size, "plain bases fill their stream")
        return bytes((plain[i >> 3] >> i % 8 & 1) + 2 * (plain[size + (i >> 3)] >> i % 8 & 1) for i in range(n))
    return bytes(modelled_bases(Decoder(streams["novel"]), n))


def modelled_bases(coder, n):
    PURINE, ORDER4, ORDER7, GC = Table(192, 12), Table(768, 48), Table(49152, 64), Table(576, 12)
    CERTAINTY, ORDER3, ROLE = Table(1152, 16), Table(1152, 24), Table(72, 6)
    gc = purines = 2**15
    h, scores, counts = 0, [0] * 6, [[[30] * 4 for _ in range(16)] for _ in range(6)]
    for i in range(n):
        roles = [3 * (f // 3) + (i - f) % 3 for f in range(6)]
        second, top = sorted(scores)[-2:]
        r, lead = roles[scores.index(top)], top - second
        c, g = (lead > 128) + (lead > 320) + (lead > 640), clamp((gc >> 12) - 3, 0, 7)
        u = (purines > 27500) + (purines > 32768) + (purines > 38000)
        node = 0
        for _ in range(2):
            b = coder.bit(
                PURINE[3 * (16 * u + h % 16) + node],
                ORDER4[3 * (h % 256) + node],
                ORDER7[3 * h + node],
                GC[3 * (4 * (8 * r + g) + h % 4) + node],
                CERTAINTY[3 * (16 * (4 * r + c) + h % 16) + node],
                ORDER3[3 * (64 * r + h % 64) + node],
                ROLE[3 * (4 * r + c) + node],
            )
            node = 2 * node + 1 + b
        base, before = node - 3, h % 16
        yield base
        h = (4 * h + base) % 4**7
        gc += 65536 * (base in (C, G)) - gc >> 6
        purines += 65536 * (base in (A, G)) - purines >> 5
        for f in range(6):
            row, d = counts[roles[f]][before], scores[f] - top
            scores[f] = max(d - (d >> 8) + log64(row[base]) - log64(sum(row)) + 128, -768)
        if h % 64 in STOPS:
            scores[i % 3] -= 384
        if h % 64 in REVERSE_STOPS:
            scores[3 + i % 3] -= 384
        row = counts[r][before]
        row[base] += 1
        if sum(row) == 2048:
            row[:] = [count + 1 >> 1 for count in row]
