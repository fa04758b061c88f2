"""format4-reads.md: counted bases, shortcuts, differences by gaps, and stamps."""

import re

from .coder import Decoder, N, Table, bits, require
from .tracks import Counts, decode_run


def pair_track(_):
    row = 0, 0
    while True:
        row = (yield row), row[0]


def counted_bases(data, n):
    pairs = decode_run(data, (n + 1) // 2, Counts(16, bytes(16), 256), 0, pair_track)
    return bytes(base for q in pairs for base in (q >> 2, q % 4))[:n]


def read_shortcuts(fields, block):
    """From the fields after the link."""
    levels, by_gaps, distance = fields.column(3) if block.version >= 4 and fields.at < len(fields.data) else (42, 0, 0)
    fields.end()
    require(levels <= 42 and by_gaps <= 1 and distance <= 2**16, "the shortcuts are in range")
    block.met.update(["fewer levels"] * (levels < 42), ["gaps"] * by_gaps, ["a distance"] * (distance > 0))
    return levels, by_gaps, distance


def indexed_bases(block, titles, pieces, distance):
    require(pieces[0] == 0 and block.novel == block.bases, "all bases of index reads are novel, and have a title")
    require(max(pieces) <= distance <= min(map(len, titles), default=distance), "index reads lie within their titles")
    letters = b"".join(title[-distance:][:length] for title, length in zip(titles, pieces[1:], strict=True))
    return bytes(max(b"ACTG".find(letter), 0) for letter in letters)


class Gaps:
    def __init__(self):
        self.MORE, self.BEYOND, self.NEXT = Table(40, 0.5), Table(10 * N), Table(16, 0.5, -3)
        self.PART, self.CHANGE = Table(128, 2), Table(8, 0.5)

    def substitute(self, coder, stretch, x, met):
        size, i, count = min(bits(stretch.length >> 1), 9), 0, 0
        while count < 4 and coder.bit(self.MORE[4 * size + count]):
            count += 1
        if count == 4:
            count += coder.number(self.BEYOND + N * size)
        require(count <= stretch.length, "a stretch has no more differences than bases")
        met.update(["gaps after conversions"] * bool(count and stretch.conversion), ["over 8 gaps"] * (count > 8))
        for left in reversed(range(count)):
            c, room = 2 * min(left, 7) + (i > 0), stretch.length - i - left - 1
            if room > 0 and not coder.bit(self.NEXT[c]):
                e = coder.symbol(3, self.PART + 8 * c)
                a, b = (e * room + 7) // 8, ((e + 1) * room + 7) // 8
                require(a < b, "a part holds a gap")
                i += 1 + a + coder.uniform(b - a)
            x[i] ^= 3 if coder.bit(self.CHANGE[2 * x[i]]) else 2 if coder.bit(self.CHANGE[2 * x[i] + 1]) else 1
            stretch.substituted.append(stretch.position + i)
            i += 1


class Stamps:
    def __init__(self, stream, met):
        self.coder, self.met, self.seconds, self.places, self.fraction = Decoder(stream), met, 0, 0, 0
        self.REPEAT, self.VERSION, self.VARIANT = Table(1), Table(32), Table(32)
        self.STEP, self.SAME, self.PLACES = Table(N), Table(1), Table(N)

    def uuid(self):
        coder, later = self.coder, self.first is not None
        if later and coder.bit(self.REPEAT[0]):
            self.met.add("a repeated UUID")
            return self.first
        self.met.add("a later UUID" if later else "a first UUID")
        version, variant = (coder.symbol(4, table + 16 * later) for table in (self.VERSION, self.VARIANT))
        digits = iter(b"".join((b"%06x" % coder.uniform(2**24))[::-1] for _ in range(5)))
        form = b"xxxxxxxx-xxxx-%xxxx-%xxxx-xxxxxxxxxxxx" % (version, variant)
        text = bytes(next(digits) if byte == ord("x") else byte for byte in form)
        self.first = self.first or text
        return text

    def time(self):
        self.seconds += self.coder.signed(self.STEP)
        require(0 <= self.seconds < 360000, "a time has two digits of hours")
        if not self.coder.bit(self.SAME[0]):
            self.places = self.coder.number(self.PLACES)
            require(self.places <= 9, "a fraction has at most nine places")
            self.fraction = self.coder.uniform(10**self.places)
        self.met.add("a time with a fraction" if self.places else "a time without a fraction")
        text = b"T%02d:%02d:%02d" % (self.seconds // 3600, self.seconds // 60 % 60, self.seconds % 60)
        return text + b".%0*d" % (self.places, self.fraction) if self.places else text

    def replaced(self, title):
        self.first = None
        return re.sub(b"[\1\2]", lambda mark: self.uuid() if mark[0] == b"\1" else self.time(), title)


def stamped(titles, block):
    titles = list(map(Stamps(block.streams["stamps"], block.met).replaced, titles))
    require(sum(map(len, titles)) + len(titles) <= block.size + 1, "the titles are within the block's size")
    return titles
