"""format4-reads.md: slices, tracks, the softmax and counts."""

from collections import defaultdict

import numpy as np

from .coder import require
from .container import Fields


class Slices:
    def __init__(self, data):
        self.fields = Fields(data)
        self.x = [self.fields.u(4) for _ in range(32)]
        require(min(self.x) >= 2**16, "the states are at least 2^16")

    def slice(self, t, size):
        start = size.cumsum() - size
        require(size.min() >= 1 and start[-1] + size[-1] <= 2**15, "the sizes fit the slots")
        slot = self.x[t] % 2**15
        k = int(start.searchsorted(slot, "right")) - 1
        self.x[t] = int(size[k]) * (self.x[t] >> 15) + slot - int(start[k])
        if self.x[t] < 2**16:
            self.x[t] = 2**16 * self.x[t] + self.fields.u(2)
        return k

    def end(self):
        self.fields.end()
        require(self.x == [2**16] * 32, "the states end at 2^16")


def decode_run(data, n, model, rest, track_from):
    """`track_from(p)` is a generator for the track that starts there. It gives rows, and is sent their symbols."""
    steps, coder, decoded = (n + 31) // 32, Slices(data), []
    tracks, symbols = [track_from(t * steps) for t in range(32)], [None] * 32
    for s in range(steps):
        rows = [track.send(q) for track, q in zip(tracks, symbols, strict=True)]
        decoded.append(symbols := model.step(coder, s, rows, not s & rest))
    coder.end()
    return [symbols[t] for t in range(32) for symbols in decoded][:n]


def all_levels(levels, width):
    return np.array([*levels, *[15] * (width - len(levels))])


def saturated(logits):
    return np.minimum(np.maximum(logits, -(2**15)), 2**15 - 1)


class Softmax:
    def __init__(self, width, levels):
        self.width, self.new_logits = width, {0: -1024 * all_levels(levels, width)}  # by table
        self.numbers, self.W, self.C = {}, np.zeros((1 << 14, width), int), np.zeros((width, width), int)

    def number(self, table_and_row):
        """Of a row in W, which has those of all tables in the order of their first use."""
        if table_and_row not in self.numbers:
            self.W[len(self.numbers)] = self.new_logits.get(table_and_row[0], 0)
        return self.numbers.setdefault(table_and_row, len(self.numbers))

    def step(self, coder, s, rows, learns):
        """Arrays have a line for each track."""
        numbers, z = np.array([list(map(self.number, enumerate(own))) for own in rows]), 0
        for of_table in numbers.T:
            z = saturated(z + self.W[of_table])
        top = z.max(1, keepdims=True)
        d = np.minimum(top - z, 16383)
        share = 2**15 - 16 * (d % 1024) >> (d >> 10)
        size = 1 + (share * (2**16 * (2**15 - self.width) // share.sum(1, keepdims=True)) >> 16)
        q, first = [coder.slice(t, size[t]) for t in range(32)], [own[0] for own in rows]
        if learns:
            noise = 40503 * (32 * s + np.arange(32)[:, None]) % 2**16
            shift = 9 + sum(self.C[first] >= least for least in (128, 512, 2048))
            e = (2**14 - (top >> 5)) * np.eye(self.width, dtype=int)[q] - (size >> 1) + (noise >> 16 - shift) >> shift
            for own, errors in zip(numbers, e, strict=True):
                self.W[own] = saturated(self.W[own] + np.convolve(errors, (1, 1, 3, 1, 1), "same"))
            np.add.at(self.C, (first, q), 1)
        return q


class Counts:
    """A row is a tuple that starts with its family."""

    def __init__(self, width, levels, weight):
        p = 2**15 >> all_levels(levels, width)
        self.width, self.weight, self.prior, self.age = width, weight, 2**15 * p // p.sum(), 0
        self.C = defaultdict(lambda: np.zeros(width, int))

    def refresh(self):
        """Sizes are worked out on first use, from the counts as they are now."""
        self.then, self.F, self.sizes = {}, defaultdict(self.C.default_factory), {}
        for row, counts in self.C.items():
            self.then[row] = counts.copy()
            self.F[row[0]] += counts

    def size(self, row):
        if row not in self.sizes:
            F, C, weight = self.F[row[0]], self.then.get(row, 0), self.weight
            share = (2**15 * F + weight * self.prior) // (F.sum() + weight)
            scale = 2**32 * (2**15 - self.width) // (np.sum(C) + weight)
            self.sizes[row] = 1 + ((2**15 * C + weight * share) * scale >> 47)
        return self.sizes[row]

    def step(self, coder, s, rows, learns):
        if s == 0 or (self.age >= 64 and self.age.bit_count() == 1):
            self.refresh()
        self.age += 1
        symbols = [coder.slice(t, self.size(row)) for t, row in enumerate(rows)]
        for row, q in zip(rows, symbols, strict=True):
            self.C[row][q] += learns
        return symbols
