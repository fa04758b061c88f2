"""format-reads.md: qualities."""

from bisect import bisect_right
from collections import defaultdict
from itertools import groupby
from math import isqrt

from .coder import ONE, Decoder, Table, bits, clamp, half, logits, nudge, require, squash
from .container import Fields
from .segments import POOL
from .text import follow

RUN_CLASSES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192)


class Calls:
    def __init__(self, bases, segments, symbols):
        self.base = [*bases, 0, 0, 0]
        self.state, self.reverse = [0] * len(self.base), [0] * len(self.base)
        for s in segments:
            self.state[s.position : s.position + s.length] = [4 * (s.kind > POOL)] * s.length
            self.reverse[s.position : s.position + s.length] = [int(s.reverse)] * s.length
            drift = 0
            for position, removed, added in s.edits:
                state = 2 if not removed else 1 if added else 3
                d = position - s.start + drift - (state == 3 and s.reverse)
                for offset in range(d, d + max(len(added), 1)):
                    self.state[s.position + clamp(s.length - 1 - offset if s.reverse else offset, 0, s.length - 1)] = (
                        state
                    )
                drift += len(added) - removed
        for position, length, _ in symbols:
            for p in range(position, position + length):
                self.state[p], self.base[p], self.reverse[p] = 5, 0, 0


def cycle(i):
    return min(i, 150 + (i >> 4), 191)


class Binned:
    def __init__(self, values):
        self.values = values
        self.STRETCH = Table(384, 16), Table(68, 2, -2), Table(1536, 16)
        self.CYCLE, self.BASES, self.STATES = Table(384, 64), Table(256, 16), Table(1024, 2, -3)
        self.RECENT, self.COUNT, self.LEFT = (
            Table(256, 16),
            Table(1536, 16),
            Table(5, 1, lambda i: (0, 12, 3, 2, 1.5)[i]),
        )
        self.HALF = Table(68, 2), Table(768, 32), Table(384, 16)
        self.BIN = Table(256), Table(1024, 8), Table(4096, 8), Table(1536, 16), Table(3072, 32)

    def decode(self, coder, reads, calls):
        debt, state = 0, calls.state
        for parity, start, stop in reads:
            p, run = start, 1
            recent = count = left = last_bin = earlier = 0
            while p < stop:
                i = p - start
                c, g = 192 * parity + cycle(i), 8 * min(half(count), 11) + min(i >> 5, 7)
                k = 16 * g + bisect_right(RUN_CLASSES, run)
                if run > 0 and left == 0:
                    size = min(stop - p, 16)
                    rows = c, 4 * size + min(sum(map(bool, state[p : p + size])), 3), k
                    if not coder.bit(*(table[row] for table, row in zip(self.STRETCH, rows, strict=True))):
                        yield from self.values[:1] * size
                        p, run, recent = p + size, run + size, 0
                        continue
                    while size > 4:
                        h, small = size // 2, size <= 8
                        rows = (
                            4 * size + any(state[p : p + h]) + 2 * any(state[p + h : p + size]),
                            2 * (192 * parity + cycle(p - start)) + small,
                            2 * (16 * min(half(count), 11) + bisect_right(RUN_CLASSES, run)) + small,
                        )
                        if coder.bit(*(table[row] for table, row in zip(self.HALF, rows, strict=True))):
                            yield from self.values[:1] * h
                            p, run, size = p + h, run + h, size - h
                        else:
                            size = h
                    left, i = size, p - start
                    c = 192 * parity + cycle(i)
                x = sum(calls.base[max(p - 2, 0) + j] << 6 - 2 * j for j in range(4))
                weights = (
                    self.CYCLE[c],
                    self.BASES[x],
                    self.STATES[16 * (8 * state[p] + state[p + 1]) + (last_bin if run == 0 else 0)],
                    self.LEFT[left] if left else self.RECENT[recent],
                    self.COUNT[k],
                )
                h = squash(logits(weights))
                ends, r = coder.flag(h), 0
                debt, run, left, recent = debt + h, run + 1, max(left - 1, 0), 2 * recent % 256
                if ends or debt >= 2**22:
                    due = h if h >= 2**22 else debt - debt % 2**22
                    debt -= due
                    nudge(weights, ONE * ends - due, due * (ONE - h) >> 24)
                if ends:
                    after = 16 * last_bin + 4 * min(earlier, 3) + (recent >> 1) % 4
                    rows, r = (2 * state[p] + (run == 1), x >> 2, after, g, cycle(i)), 1
                    while r < len(self.values) - 1 and not coder.bit(
                        *(table[16 * row + r] for table, row in zip(self.BIN, rows, strict=True))
                    ):
                        r += 1
                    earlier, last_bin, run, left, recent, count = last_bin, r, 0, 0, recent + 1, count + 1
                yield self.values[r]
                p += 1


def read_tree(fields, a, b):
    if b - a == 1:
        return a
    require(a <= (m := fields.u(1)) < b - 1, "a node lies among its leaves")
    return m, read_tree(fields, a, m + 1), read_tree(fields, m + 1, b)


def f(x):
    return x if x < 40 else 40 + (x - 40 >> 3)


class Graded:
    def __init__(self, values, tree):
        self.values, self.tree, self.W, self.E = values, tree, defaultdict(int), defaultdict(int)

    def leaf(self, coder, rows):
        node = self.tree
        while isinstance(node, tuple):
            keys = [(t, row, node[0]) for t, row in enumerate(rows)]
            h = squash(256 * sum(self.W[key] for key in keys))
            b = coder.flag(h)
            step = (ONE * b - h) * isqrt(2 ** (46 - bits(self.E[keys[0]] + 2**21))) >> 16
            for key in keys:
                self.W[key] = (self.W[key] + step + 2**31) % 2**32 - 2**31
            self.E[keys[0]] = min(self.E[keys[0]] + (h * (ONE - h) >> 32), 2**28)
            node = node[1 + b]
        return node

    def decode(self, coder, reads, calls):
        for parity, start, stop in reads:
            q1 = q2 = q3 = fast = middle = rough = 0
            base, state = (0,) * 4 + tuple(calls.base[start : stop + 2]), (0, *calls.state[start : stop + 1])
            runs = (len(list(run)) for _, run in groupby(calls.base[start:stop]))
            for i, (behind, ahead) in enumerate((j, n - 1 - j) for n in runs for j in range(n)):
                rows = (
                    q1,
                    (f(q1), f(q2)),
                    (f(q3) >> 1, f(fast >> 8)),
                    (cycle(i), parity),
                    (f(q1), min(i >> 3, 15)),
                    (f(middle >> 8), min(rough >> 8, 15)),
                    base[i + 2 : i + 7],
                    base[i : i + 5],
                    (f(q1), base[i + 3 : i + 6]),
                    (min(half(behind), 7), min(half(ahead), 7), base[i + 4], min(state[i + 1], 3)),
                    (state[i : i + 3], calls.reverse[start + i]),
                )
                q = self.leaf(coder, rows)
                yield self.values[q - 1] if q else 33 + coder.uniform(94)
                if i == 0:
                    fast = middle = 256 * q
                else:
                    fast, middle, rough = follow(fast, q, 2), follow(middle, q, 4), follow(rough, abs(q - q1), 3)
                q3, q2, q1 = q2, q1, q


def decode_read_qualities(stream, pieces, calls, model):
    """The qualities, and the model that they leave."""
    if not sum(pieces):
        return b"", model
    fields = Fields(stream)
    plan = fields.u(1)
    values = fields.string() if plan < 3 else None
    if plan == 0:
        return values * sum(pieces), None
    if plan == 1:
        model = model if isinstance(model, Binned) and values.startswith(model.values) else Binned(values)
        model.values = values
    elif plan == 2:
        model = Graded(values, read_tree(fields, 0, len(values) + 1))
    reads = [(index % 2, sum(pieces[:index]), sum(pieces[: index + 1])) for index in range(len(pieces))]
    return bytes(model.decode(Decoder(stream[fields.at :]), reads, calls)), model
