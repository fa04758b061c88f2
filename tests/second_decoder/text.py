"""format-text.md: names and qualities."""

import re
from collections import defaultdict
from copy import deepcopy
from functools import cache, reduce
from math import isqrt
from pathlib import Path
from types import SimpleNamespace

from .coder import ONE, Decoder, N, Table, bits, require, squash

PAGE = Path(__file__).parents[2] / "docs" / "format-text.md"


def mix(h, v):
    return (h + v + 1) * 0x2F0B4C47 % 2**32


class Field:
    def __init__(self, text):
        self.text, self.closer = text, text[-1:]
        self.digits = re.search(rb"[0-9]{0,9}\Z", text[:-1])[0]
        self.stem = text[: -1 - len(self.digits)]
        self.number = int(self.digits or 0)
        self.shape = reduce(mix, self.stem + self.closer, 0)


def split_fields(line):
    return [Field(text) for text in re.findall(rb"[A-Za-z0-9]*[^A-Za-z0-9]", line + b"\n")]


def name_tables():
    return SimpleNamespace(
        REPEAT=Table(24, 0.5),
        BY_HISTORY=Table(3072, 0.5),
        BY_CHANGES=Table(768, 0.5),
        BYTE=Table(256),
        GUESS=Table(36),
        COMMON=Table(33024, 2),
        RARE=Table(33024, 0.5),
        NUMBERED=Table(64, 2),
        PADDING=Table(N),
        MODE=Table(8, 2),
        MODE_BY_LAST=Table(8192, 0.5),
        DISTANCE=Table(8 * N, 2),
        DISTANCE_BY_SLOT=Table(1024 * N),
    )


class Names:
    def __init__(self, coder, tables, limit):
        self.coder, self.tables, self.room = coder, tables, limit
        self.slots = [SimpleNamespace(old=None, padding=0, mode=0, history=[0, 0, 0]) for _ in range(64)]

    def line(self, mates=()):
        self.changed = self.changes = self.left = self.one = self.two = 0
        fields = []
        while not fields or not fields[-1].endswith(b"\n"):
            i = len(fields)
            fields.append(self.field(min(i, 63), mates[i] if i < len(mates) else None))
            self.room -= len(fields[-1])
            require(self.room >= 0, "names keep to their limit")
        return b"".join(fields)[:-1]

    def field(self, s, mate):
        old, new = self.slots[s].old, 0
        if mate and self.repeat(s, 0):
            field = mate
        elif old and self.repeat(s, 1):
            field = old
        else:
            if old and self.repeat(s, 2):
                stem, closer, numbered = old.stem, old.closer, bool(old.digits)
            else:
                stem, closer, numbered = self.spell(s, old, mate)
            field, new = Field(stem + (self.digits(s) if numbered else b"") + closer), 1
        self.slots[s].old = field
        self.changed, self.changes = new, min(self.changes + new, 3)
        self.two, self.one = mix(mix(self.one, 0), field.shape), field.shape
        if field.digits:
            self.left = field.number
        return field.text

    def repeat(self, s, q):
        t, history = self.tables, self.slots[s].history
        h = history[q]
        b = self.coder.bit(
            t.REPEAT[8 * q + 4 * self.changed + h % 4],
            t.BY_HISTORY[16 * (3 * s + q) + h],
            t.BY_CHANGES[4 * (3 * s + q) + self.changes],
        )
        history[q] = (2 * h + b) % 16
        return b

    def hashed(self, k, key):
        return (self.tables.COMMON if k <= 3 else self.tables.RARE) + (mix(mix(0, k), key) >> 17)

    def spell(self, s, old, mate):
        t, H, bit = self.tables, self.hashed, self.coder.bit
        digest = byte = hits = 0
        stem = bytearray()
        while True:
            offset = len(stem)
            require(offset < self.room, "names keep to their limit")
            above, beside = (f.text[offset] if f and offset < len(f.text) else None for f in (old, mate))
            place, n = 32 * s + min(offset, 31), 1
            for _ in range(8):
                g = 3 * guess(above, n) + guess(beside, n)
                n = 2 * n + bit(
                    *(t.BYTE[n], t.GUESS[9 * hits + g], H(1, s)[n], H(2, place)[n], H(3, byte)[n], H(7, place)[g]),
                    *(H(4, digest)[n], H(5, digest ^ self.one)[n], H(6, digest ^ self.two)[n]),
                )
            byte = n - 256
            digest = mix(digest, byte)
            if not bytes([byte]).isalnum():
                break
            stem.append(byte)
            hits = (byte == above) + 2 * (byte == beside)
        numbered = bit(t.NUMBERED[s], H(8, digest)[0], H(9, digest ^ self.one)[0])
        if numbered:
            self.slots[s].padding = self.coder.number(t.PADDING, H(10, self.one))
            require(self.slots[s].padding <= 8, "at most nine digits")
        return bytes(stem), bytes([byte]), numbered

    def digits(self, s):
        t, slot = self.tables, self.slots[s]
        p = 8 * (2 * s + self.changed)
        slot.mode = mode = self.coder.symbol(3, t.MODE, t.MODE_BY_LAST + 8 * (p + slot.mode))
        above, right = (old.number if old else 0 for old in (slot.old, self.slots[min(s + 1, 63)].old))
        origin = (0, above, self.left, right)[mode >> 1]
        distance = self.coder.number(t.DISTANCE + N * mode, t.DISTANCE_BY_SLOT + N * (p + mode))
        value = origin - distance if mode & 1 else origin + distance
        require(0 <= value <= 999_999_999, "a number has at most nine digits")
        return b"%0*d" % (slot.padding + 1, value)


def guess(x, n):
    undecoded = 9 - bits(n)
    return 1 + (x >> undecoded - 1 & 1) if x is not None and 256 + x >> undecoded == n else 0


class Recital(Decoder):
    """Answers as the stream of a known line would, so that decoding it trains the weights as encoding does."""

    def __init__(self, line):
        self.answers = self.answers_for(line)

    def flag(self, p):
        return next(self.answers)

    def uniform(self, n):
        return next(self.answers)

    @staticmethod
    def answers_for(line):
        def symbol(depth, value):
            return [value >> i & 1 for i in reversed(range(depth))]

        def number(value):
            if value == 0:
                return [0]
            r = bits(value) - 1
            m = min(r, 2) if r < 12 else 0
            return [1, *symbol(5, r), *symbol(m, value >> r - m), value % 2 ** (r - m)]

        for field in split_fields(line):
            for byte in field.stem + field.closer:
                yield from symbol(8, byte)
            yield int(bool(field.digits))
            if field.digits:
                yield from number(len(field.digits) - 1 if field.digits.startswith(b"0") else 0)
                yield from symbol(3, 0)
                yield from number(field.number)


@cache
def trained_name_tables():
    tables = name_tables()
    # Taken from the page itself, so that a slip in its copy of the training titles fails the test.
    for line in re.search(rb"```text\n(.*?)```", PAGE.read_bytes(), re.DOTALL)[1].splitlines():
        Names(Recital(line), tables, len(line) + 1).line()
    return tables


def decode_names(stream, count, limit, mates=(), tables=None):
    if count == 0:
        return []
    names = Names(Decoder(stream), tables or deepcopy(trained_name_tables()), limit)
    return [names.line(split_fields(mates[i]) if i < len(mates) else ()) for i in range(count)]


class QualityModel:
    def __init__(self):
        # A place is "root" or (node, side); it holds a symbol, or the number of an inner node as a one-item tuple.
        self.tree, self.place_of = {}, {}
        self.W, self.E = defaultdict(int), defaultdict(int)

    def __deepcopy__(self, memo):
        twin = QualityModel()
        vars(twin).update((name, value.copy()) for name, value in vars(self).items())
        return twin

    def grow(self, coder):
        for _ in range(coder.uniform(95 - len(self.place_of))):
            new, place = coder.uniform(94), "root"
            require(new not in self.place_of, "a new symbol is not in the tree")
            if self.tree:
                old, node = coder.uniform(94), (len(self.place_of),)
                require(old in self.place_of, "the leaf to split is in the tree")
                self.tree[self.place_of[old]] = node
                self.tree[node, 0], self.place_of[old] = old, (node, 0)
                place = node, 1
            self.tree[place], self.place_of[new] = new, place
        require(self.tree, "the tree has a symbol")

    def symbol(self, coder, rows, q1):
        W, E, node = self.W, self.E, self.tree["root"]
        while isinstance(node, tuple):
            keys = [(t, row, node) for t, row in enumerate(rows)]
            p = squash(256 * sum(W[key] for key in keys))
            b = coder.flag(p)
            step = (ONE * b - p) * isqrt(1 << 43 - bits(E[q1, node] + 2**17)) >> 16
            for key in keys:
                W[key] = (W[key] + step + 2**31) % 2**32 - 2**31
            E[q1, node] = min(E[q1, node] + (p * (ONE - p) >> 32), 2**28)
            node = self.tree[node, b]
        return node

    def read(self, coder, length, parity):
        q1 = q2 = q3 = fast = middle = slow = rough = highest = 0
        lowest = 93
        for i in range(length):
            rows = (
                q1,
                48 * (q1 % 48) + q2 % 48,
                q3,
                2 * min(i, 150 + i // 16, 191) + parity,
                16 * (q1 % 48) + min(i // 8, 15),
                fast >> 8,
                slow >> 8,
                16 * ((middle >> 8) % 48) + min(rough >> 8, 15),
                48 * (highest % 48) + lowest % 48,
            )
            q = self.symbol(coder, rows, q1)
            yield q + 33
            if i == 0:
                fast = middle = slow = 256 * q
            else:
                fast, middle, slow = follow(fast, q, 2), follow(middle, q, 4), follow(slow, q, 6)
                rough = follow(rough, abs(q - q1), 3)
            highest, lowest = max(highest, q), min(lowest, q)
            q1, q2, q3 = q, q1, q2


def follow(m, v, k):
    return m + (256 * v - m >> k)


def decode_qualities(stream, lengths, model):
    if not any(lengths):
        return b""
    coder = Decoder(stream)
    model.grow(coder)
    return bytes(q for index, length in enumerate(lengths) for q in model.read(coder, length, index % 2))
