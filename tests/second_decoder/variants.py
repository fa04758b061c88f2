"""format-sequence.md: known variants."""

from bisect import bisect_left
from types import SimpleNamespace
from typing import NamedTuple

from .coder import Decoder, Table, bits, clamp, half
from .segments import POOL


class Edit(NamedTuple):
    position: int
    removed: int
    bases: bytes

    @property
    def is_indel(self):
        return self.removed != len(self.bases)

    def key(self, source):
        return (source << 42) + 2 * self.position + (self.removed > 0)


def sharing(segments, reference_size):
    return [segment for segment in segments if segment.kind <= POOL and segment.span > reference_size >> 18]


def make_panel(members):
    """Sites as (key, edit, carriers), from the segments of each member."""
    carriers = {}
    for j, segments in enumerate(members):
        for segment in segments:
            for edit in segment.edits:
                site = edit.key(segment.kind), edit
                carriers[site] = carriers.get(site, 0) | 1 << j
    return sorted(((*site, C) for site, C in carriers.items()), key=lambda site: site[0])


def variant_tables():
    return SimpleNamespace(
        STEADY=Table(48),
        BOTH=Table(576, 4),
        PATTERN=Table(384, 2),
        RELATION=Table(384, 2),
        COUNT=Table(576, 4),
        SURPRISE=Table(576, 4),
        NEIGHBOUR=Table(576, 4),
    )


def far(d):
    return min(3 * bits(abs(d) >> 2) // 4, 11)


def weigh(shares, C):
    """The shares of those who do not carry a site, and of those who do."""
    yes = sum(share for j, share in enumerate(shares) if C >> j & 1)
    return sum(shares) - yes, yes


def update(shares, C, b, penalty, leak):
    kept = [share if C >> j & 1 == b else share >> penalty for j, share in enumerate(shares)]
    sums = weigh(shares, C)
    scale = (2**30 - (2**30 >> leak)) * 2**16 // (sums[b] + (sums[1 - b] >> penalty))
    shares[:] = [(k * scale >> 16) + (2**30 >> leak) // len(shares) for k in kept]


def decode_known_variants(stream, segments, panel, m, t):
    """Fills in the `sites` of the sharing segments."""
    coder, keys = Decoder(stream), [key for key, _, _ in panel]
    steady, nimble = ([2**30 // (m + 1)] * (m + 1) for _ in range(2))
    patterns = [(0, 0, 0)] * 256
    L = last = carried = surprise = o = 0
    for segment in segments:
        first = (segment.kind << 42) + 2 * segment.start
        for key, edit, C in panel[bisect_left(keys, first) : bisect_left(keys, first + 2 * segment.span)]:
            sums = weigh(steady, C), weigh(nimble, C)
            s, n = (clamp(half(yes) - half(no) + 24, 0, 47) for no, yes in sums)
            lean = (s > 18) + (s > 24) + (s > 30)
            P = C * 0x9E3779B97F4A7C15 % 2**64 >> 56
            _, pattern_key, outcomes = patterns[P] if patterns[P][0] == C else (C, key, 1)
            relation = 4 * (C & L != 0) + 2 * (C & ~L != 0) + (L & ~C != 0)
            shape = 2 if key == last else edit.is_indel
            b = coder.bit(
                t.STEADY[s],
                t.BOTH[24 * (s // 2) + n // 2],
                t.PATTERN[4 * (12 * outcomes + far(key - pattern_key)) + lean],
                t.RELATION[4 * (12 * relation + far(key - carried)) + lean],
                t.COUNT[4 * (12 * half(C.bit_count()) + half(m)) + lean],
                t.SURPRISE[4 * (12 * far(key - surprise) + s // 4) + o],
                t.NEIGHBOUR[3 * (4 * (4 * far(4 * (key - last)) + o) + lean) + shape],
            )
            if sums[0][1 - b] > 4 * sums[0][b]:
                surprise = key
            update(steady, C, b, 5, 7)
            update(nimble, C, b, 2, 4)
            if b:
                L, carried = C, key
            patterns[P] = C, key, b + (2 if outcomes == 1 else 4 + 2 * (outcomes % 2))
            last, o = key, (2 * o + b) % 4
            segment.sites.append((edit, b))
