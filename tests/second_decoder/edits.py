"""format-sequence.md: edits."""

from bisect import bisect_left, bisect_right
from functools import cache
from itertools import accumulate
from types import SimpleNamespace

from .coder import ONE, Decoder, N, Table, bits, clamp, half, logits, nudge, require, require_rows, squash
from .segments import POOL, REFERENCE, C, G
from .variants import Edit

SUBSTITUTION, INDEL = range(2)
DUE = 2**22


def edit_tables(site_positions):
    def g(i):
        return min((i >> 4) + i % 16, 8) * 0.25

    def c(i):
        period, extent = divmod(i, 32)
        return clamp((extent - period) * (1.25 if period == 1 else 0.75) - 3, -2, 7)

    return SimpleNamespace(
        GATE=Table(512, 2, -3),
        GATE_CPG=Table(16, 4),
        GATE_REPEAT=Table(128, 2, g),
        GATE_NEAR=Table(768, 3),
        GATE_FAR=Table(576, 16),
        KIND_REPEAT=Table(128, 1, lambda i: 2 * g(i) - 3),
        KIND_CPG=Table(16, 8),
        KIND_DISTANCE=Table(64, 8),
        KIND_RECENT=Table(16, 4),
        NEAR=Table(1152, 4, lambda i: -5 if i < 576 else -7),
        KINDS=Table(1152, 6),
        KNOWN=Table(512, 2),
        SUB3=Table(64, 3),
        SUB_LOCAL=Table(768, 16),
        SUB5=Table(4096, 10),
        SUB_PHASE=Table(64, 3),
        SUB_DISTANCE=Table(256, 3),
        CLASS=Table(224, 1, c),
        INDEL3=Table(64, 8),
        INDEL_DISTANCE=Table(256, 2),
        HINT=Table(1536, 4),
        BASE3=Table(128, 4),
        BASE5=Table(8192, 6),
        BASE_RECENT=Table(128, 8),
        BASE_DISTANCE=Table(512, 8),
        BASE_HINT=Table(512, 8),
        SHAPE_PERIOD=Table(21),
        SHAPE_CLASS=Table(672),
        SHAPE_LOCAL=Table(768, 4),
        SHAPE_HINT=Table(2304, 8),
        SHAPE3=Table(192, 12),
        UNITS=Table(2 * N, 0.25),
        UNITS_OF=Table(32 * N, 1.5),
        LENGTH=Table(N, 0.5),
        LENGTH_OF=Table(16 * N, 2),
        DUPLICATES=Table(8, 0.5),
        ORDER2=Table(48, 8),
        ECHO=Table(48, 4),
        LAST=Table(96),
        NO_SITE=Table(4, 4),
        SITE=Table(4 * site_positions, 0.5),
    )


@cache
def decay(t, n):
    return decay(t, n - 1) - decay(t, n - 1) // t if n else ONE


def level(c):
    return min(half(c >> 14), 23)


def share(s):
    return min(s >> 12, 15)


def dist(d):
    return d if d < 16 else min(8 + half(d), 31)


def around(x, q, reach):
    """`three` for a reach of 1, `five` for 2."""
    width = 2 * reach + 1
    return sum((base & 1 | base >> 1 << width) << i for i, base in enumerate(x[q - reach : q + reach + 1]))


def echoes(x, q, t, most):
    """How many positions from q on echo with period t."""
    e = 0
    while e < most and x[q + e] == x[q + e + t]:
        e += 1
    return e


def repeat_class(x, q):
    period, extent = (0, echoes(x, q, 1, 1)) if x[q - 1] == x[q] else (1, 1 + echoes(x, q, 1, 2))
    for t in range(1, 7):
        if x[q - 1] != x[q - 1 + t]:
            e = echoes(x, q, t, 31)
            if e >= (3 if t == 1 else t) and min(t + e, 31) > extent:
                period, extent = t, min(t + e, 31)
    return 32 * period + extent


def repeat_context(x, p):
    def M(t):
        echo = sum((x[p - 1 + i] == x[p - 1 + i + t]) << i for i in range(64))
        return echo & echo >> 1 & echo >> 2 & echo >> 3 & echo >> 4

    def tally(mask):
        return (mask & mask + 1).bit_count()

    return 16 * min(tally(M(1)), 7) + min(tally(M(2) | M(3) | M(4)), 15)


class Walk:
    def __init__(self, stream, tables, qualities, has_ancestors):
        self.coder, self.tables, self.qualities, self.has_ancestors = Decoder(stream), tables, qualities, has_ancestors
        self.near = self.mid = self.far = self.vast = self.distance = self.was_indel = self.indels = 0
        self.transitions, self.gate_debt, self.debt = 2**15, 0, [0, 0]

    def edits(self, segment, x):
        self.segment, self.x, self.p, self.drift, self.phases = segment, x, segment.start, 0, [21845] * 3
        self.uses_site = self.tables.SITE.size and segment.kind == REFERENCE
        self.hinted = self.qualities or self.has_ancestors or self.uses_site
        positions, passed = [edit.position for edit, _ in segment.sites], 0
        while (size := min(segment.start + segment.span - self.p, 56)) > 0:
            first = bisect_left(positions, self.p)
            for edit, carried in segment.sites[passed:first]:
                if carried or not edit.is_indel:
                    self.phase(edit.position)
            passed = first
            self.start_window(segment.sites[first : bisect_left(positions, self.p + size)])
            kind, j = self.gate(size) if self.mid < 2**18 else self.open(size)
            edit = None if j == size else self.indel(j) if kind else self.substitution(j)
            self.advance(j, edit)
            if edit:
                yield edit

    def advance(self, j, edit):
        def after(count, lifetime, gain):
            return (count * decay(lifetime, j) >> 24) + (gain if edit else 0)

        self.near, self.mid = after(self.near, 32, 2**16), after(self.mid, 384, 2**16)
        self.far, self.vast = after(self.far, 3072, 2**16), after(self.vast, 16384, 2**15)
        self.distance += j
        self.p += j
        if edit:
            self.distance, self.was_indel = 0, edit.is_indel
            self.indels += 2**16 * edit.is_indel - self.indels >> 4
            if not edit.is_indel:
                self.phase(self.p)
                self.transitions += 2**16 * (edit.bases[0] ^ self.x[self.p] == 3) - self.transitions >> 3
            self.p += edit.removed
            self.drift += len(edit.bases) - edit.removed

    def phase(self, q):
        self.phases = [value + (2**16 * (f == q % 3) - value >> 4) for f, value in enumerate(self.phases)]

    def start_window(self, sites):
        self.density = min(max(level(self.mid) - 6, 0) // 3, 3)
        self.local = 3 * self.density + (self.transitions > 36000) + (self.transitions > 54000)
        self.K, self.states, self.summary = 0, {}, 0
        for edit, carried in sites:
            j = edit.position - self.p
            self.K |= 1 << j
            self.states[j] = 1 if carried or self.states.get(j) == 1 else 2 + edit.is_indel
        if self.has_ancestors:
            carried = sum(carried for _, carried in sites)
            self.summary = 1 + 12 * min(half(self.K.bit_count()), 11) + min(half(carried), 11)

    def D(self, j):
        return 32 * (2 * self.density + self.was_indel) + dist(self.distance + j)

    def framed_five(self, q):
        top = max(self.phases)
        frame = (q - self.phases.index(top)) % 3 if top > 36000 else 3
        return 1024 * frame + around(self.x, q, 2)

    def site(self, q):
        return self.tables.SITE + 4 * q if self.uses_site else self.tables.NO_SITE

    def Q(self, k):
        segment = self.segment
        i = clamp(self.p - segment.start + self.drift + k, 0, segment.length - 1)
        return (self.qualities[segment.position + (segment.length - 1 - i if segment.reverse else i)] - 33) % 64

    def hints(self, j):
        if self.qualities:
            Q, run = self.Q, echoes(self.x, self.p + j, 1, 2)
            ahead = min(Q(j + 1), Q(j + 2)) if run == 2 else Q(j + 1)
            return 2 * Q(j) + self.segment.reverse, 64 * run + ahead, 16 * half(Q(j - 1)) + half(Q(j))
        if self.has_ancestors:
            K = self.K
            same = (K >> j % 3 & int("001" * 19, 2)).bit_count()
            return (
                4 * ((K >> j + 1) % 4) + self.states.get(j, 0),
                16 * min(same, 15) + min(K.bit_count() - same, 15),
                16 * ((16 * K >> j) % 16) + (K >> j + 1) % 16,
            )
        return 0, 0, 0

    def weights(self, kind, j):
        t, q = self.tables, self.p + j
        three = around(self.x, q, 1)
        if kind == INDEL:
            weights = [t.CLASS[repeat_class(self.x, q)], t.INDEL3[three], t.INDEL_DISTANCE[self.D(j)]]
        else:
            weights = [t.SUB3[three], t.SUB_PHASE[16 * self.density + share(self.phases[q % 3])]]
            if self.mid >= 2**18 or self.distance < 56:
                weights += t.SUB_LOCAL[64 * self.local + three], t.SUB5[self.framed_five(q)], t.SUB_DISTANCE[self.D(j)]
        if self.hinted:
            weights += [t.HINT[768 * kind + 256 * i + hint] for i, hint in enumerate(self.hints(j))]
            weights.append(self.site(q)[kind])
        return weights

    def learn(self, kind, weights, hazards, scale, found):
        for offset_weights, hazard in zip(weights, hazards, strict=True):
            self.debt[kind] += hazard * scale >> 16
            if due := self.debt[kind] // DUE * DUE:
                self.debt[kind] -= due
                nudge(offset_weights, -due, due)
        if found is not None:
            nudge(weights[found], ONE, 0)

    def gate(self, size):
        t, x, p = self.tables, self.x, self.p
        cpg, R, distance = min(x.count(bytes([C, G]), p, p + size + 1), 15), repeat_context(x, p), dist(self.distance)
        W = (
            t.GATE_CPG[cpg],
            t.GATE_REPEAT[R],
            t.GATE_NEAR[32 * level(self.mid) + distance],
            t.GATE_FAR[24 * level(self.far) + level(self.vast)],
            t.GATE[2 * self.summary + (size < 28)],
        )
        P = squash(logits(W))
        has_edit = self.coder.flag(P)
        due = (self.gate_debt + P) // DUE * DUE
        self.gate_debt += P - due
        nudge(W, ONE * has_edit - due, due * (ONE - P) >> 24)
        if not has_edit:
            return None, size
        kind = self.coder.bit(
            t.KIND_REPEAT[R],
            t.KIND_CPG[cpg],
            t.KIND_DISTANCE[2 * distance + self.was_indel],
            t.KIND_RECENT[share(self.indels)],
        )
        return kind, self.gated(kind, size)

    def gated(self, kind, size):
        weights = [self.weights(kind, j) for j in range(size)]
        h = [squash(-10 * 2**32 + logits(offset_weights)) for offset_weights in weights]
        sums = list(accumulate(h))
        u = self.coder.span // sums[-1]
        j = bisect_right(sums, self.coder.code // u)
        require(j < size, "a gated edit lies in its window")
        self.coder.narrow(u * (sums[j] - h[j]), u * h[j])
        self.learn(kind, weights, h, 2**40 // sums[-1], j)
        return j

    def open(self, size):
        t, mid = self.tables, level(self.mid)
        W = [
            (
                t.NEAR[576 * k + 24 * level(self.near) + mid],
                t.KINDS[576 * k + 24 * min(half(self.indels >> 9), 15) + mid // 2],
                t.KNOWN[256 * k + self.summary],
            )
            for k in range(2)
        ]
        weights, hazards, kind = ([], []), ([], []), None
        for j in range(size):
            for k in range(2):
                weights[k].append(self.weights(k, j))
                hazards[k].append(squash(logits(W[k]) + logits(weights[k][j])))
            s, i = hazards[SUBSTITUTION][j], hazards[INDEL][j]
            if self.coder.flag(min(s + i, ONE - 2**12)):
                kind = self.coder.flag(i * ONE // (s + i))
                break
        for k in range(2):
            self.learn(k, weights[k], hazards[k], 2**16, j if kind == k else None)
            total = sum(hazards[k])
            nudge(W[k], ONE * (kind == k) - min(total, 2**26), total)
        return kind, size if kind is None else j

    def substitution(self, j):
        t, q = self.tables, self.p + j

        def base_bit(n):
            return self.coder.bit(
                t.BASE3[2 * around(self.x, q, 1) + n],
                t.BASE5[2 * self.framed_five(q) + n],
                t.BASE_RECENT[2 * (4 * share(self.transitions) + self.density) + n],
                t.BASE_DISTANCE[2 * self.D(j) + n],
                t.BASE_HINT[2 * self.hints(j)[0] + n],
                self.site(q)[2 + n],
            )

        return Edit(q, 1, bytes([self.x[q] ^ (3 if base_bit(0) else 2 if base_bit(1) else 1)]))

    def indel(self, j):
        t, coder, x, q = self.tables, self.coder, self.x, self.p + j
        repeat = repeat_class(x, q)

        def shape(n):
            return coder.bit(
                t.SHAPE_PERIOD[3 * (repeat >> 5) + n],
                t.SHAPE_CLASS[3 * repeat + n],
                t.SHAPE_LOCAL[3 * self.D(j) + n],
                *(t.SHAPE_HINT[3 * (256 * i + hint) + n] for i, hint in enumerate(self.hints(j))),
                t.SHAPE3[3 * around(x, q, 1) + n],
            )

        period, extent = max(repeat >> 5, 1), repeat % 32
        inserts = shape(0)
        if slips := shape(1 + inserts):
            context = 8 * (period > 1) + min(extent // period // 2, 7)
            n = period * (1 + coder.number(t.UNITS + N * inserts, t.UNITS_OF + N * (2 * context + inserts)))
        else:
            n = 1 + coder.number(t.LENGTH, t.LENGTH_OF + N * (2 * (4 * (extent > 1) + self.density) + inserts))
        if not inserts:
            return Edit(q, n, b"")
        require(n <= 64, "an insertion has at most 64 bases")
        if slips:
            return Edit(q, 0, bytes(x[q : q + period] * (n // period)))
        if coder.bit(t.DUPLICATES[bits(n)]):
            return Edit(q, 0, bytes(x[q : q + n]))
        return Edit(q, 0, bytes(self.spelt(q, n)))

    def spelt(self, q, n):
        t, before = self.tables, self.x[q - 1]
        h, streak = before, 1
        for i in range(n):
            echo, place, node = self.x[q + i], 2 * (i == n - 1) + (i == 0), 0
            for _ in range(2):
                b = self.coder.bit(
                    t.ORDER2[3 * h + node],
                    t.ECHO[3 * (4 * streak + echo) + node],
                    t.LAST[3 * (4 * place + before) + node],
                    t.LAST[3 * (16 + 4 * place + echo) + node],
                )
                node = 2 * node + 1 + b
            base = node - 3
            yield base
            h, streak = (4 * h + base) % 16, min(streak + 1, 3) if base == echo else 0


class LoneEdits(Walk):
    """format-genomes.md: a lone edit."""

    def __init__(self, stream, tables):
        super().__init__(stream, tables, b"", False)
        self.phases, self.uses_site, self.hinted = [21845] * 3, False, False

    def edit(self, x, p, size, distance, kind):
        self.x, self.p, self.distance = x, p, distance
        self.start_window([])
        j = self.gated(kind, size) if size > 1 else 0
        edit, self.was_indel = self.indel(j) if kind else self.substitution(j), kind
        if not kind:
            self.transitions += 2**16 * (edit.bases[0] ^ x[p + j] == 3) - self.transitions >> 3
        return edit


def decode_edits(stream, segments, sources, tables, qualities, has_ancestors):
    """Fills in the `edits` of the segments, their known variants included."""
    walk, count = Walk(stream, tables, qualities, has_ancestors), 0
    for segment in segments:
        if segment.kind <= POOL:
            segment.edits = [edit for edit, carried in segment.sites if carried]
            for edit in walk.edits(segment, sources[segment.kind]):
                segment.edits.append(edit)
                count += 1
                require_rows(count, len(stream))
                require(count <= segments[-1].position + segments[-1].length, "edits are no more than bases")
            segment.edits.sort(key=lambda edit: edit.key(0))
