"""format-genomes.md and format-reads.md: sparse edits."""

from bisect import bisect_right
from types import SimpleNamespace

from .coder import ONE, N, Table, bits, clamp, logits, nudge, require, require_rows, squash
from .edits import LoneEdits, echoes
from .segments import POOL, C, G

AGES = (1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128)


def slip(r):
    return max((0, 1, 3, 6, 8, 8)[r // 4], (0, 3, 6, 8)[r % 4])


def genome_tables():
    return SimpleNamespace(
        NEAR_PACE=Table(32, 2),
        NEAR_AFTER=Table(4, 0.5, -4),
        NEAR_KIND=Table(4, 0.5, -2),
        NEAR_OFFSET=Table(32),
        WORD_SIZE=Table(9, 2, lambda i: (-8, -6, -5.5, -5, -4.5, -4.25, -4, -4, -4)[i]),
        WORD_CPG=Table(16, 4),
        WORD_REPEAT=Table(24, 2, lambda i: slip(i) * 0.25),
        WORD_RECENT=Table(192, 3),
        WORD_LASTING=Table(192, 6),
        WHICH_REPEAT=Table(24, 1, lambda i: slip(i) * 0.5 - 3.5),
        WHICH_CPG=Table(16, 8),
        WHICH_AFTER=Table(24, 8),
        HALF_GAP=Table(128, 4),
        HALF_CPG=Table(256, 4),
        HALF_REPEAT=Table(576, 8),
        HALF_SLIP=Table(576, 2, lambda i: 0.75 * (slip(i % 24) - slip(i // 24))),
    )


def cpg(x, a, b):
    return min((sum(bytes([C, G]) in x[q - 1 : q + 2] for q in range(a, b)) + 1) // 2, 15)


def repeat(x, a, b):
    def longest(*periods):
        return max(echoes(x, q, t, 16) * (x[q - 1] != x[q - 1 + t]) for t in periods for q in range(a, b))

    return 4 * bisect_right((4, 6, 8, 12, 16), longest(1)) + bisect_right((6, 12, 16), longest(3, 4))


class Words:
    def __init__(self, coder, tables):
        self.coder, self.t, self.recent, self.lasting, self.debt, self.kind = coder, tables, 2304, 2304, 0, 0

    def word(self, x, a, stop):
        """The bounds of the word with the next edit, and its kind."""
        t, passed = self.t, 0
        while a < stop:
            b, age = min(64 * ((a - 1) // 64) + 65, stop), bisect_right(AGES, passed)
            c, r = cpg(x, a, b), repeat(x, a, b)
            weights = (
                t.WORD_SIZE[(b - a) // 8],
                t.WORD_CPG[c],
                t.WORD_REPEAT[r],
                t.WORD_RECENT[12 * min(self.recent >> 8, 15) + age],
                t.WORD_LASTING[12 * clamp((self.lasting >> 7) - 8, 0, 15) + age],
            )
            h = squash(logits(weights))
            has_edit = self.coder.flag(h)
            due = (self.debt + h) // 2**23 * 2**23
            self.debt += h - due
            nudge(weights, ONE * has_edit - due, due * (ONE - h) >> 24)
            if has_edit:
                return a, b, self.coder.bit(t.WHICH_REPEAT[r], t.WHICH_CPG[c], t.WHICH_AFTER[2 * age + self.kind])
            a, passed = b, passed + 1
        return None

    def halved(self, x, p, a, b, kind):
        while b - a > 8:
            m, s = (a + b) // 2, 8 * kind + (b - a - 1) // 8
            is_later = self.coder.bit(
                self.t.HALF_GAP[8 * s + min(bits(a - p), 7)],
                self.t.HALF_CPG[16 * s + 4 * min(cpg(x, a, m), 3) + min(cpg(x, m, b), 3)],
                (self.t.HALF_SLIP if kind else self.t.HALF_REPEAT)[24 * repeat(x, a, m) + repeat(x, m, b)],
            )
            a, b = (m, b) if is_later else (a, m)
        return a, b, kind


def decode_genome_edits(stream, segments, sources, t, edit_tables):
    lone = LoneEdits(stream, edit_tables)
    coder, words = lone.coder, Words(lone.coder, t)
    for segment in (each for each in segments if each.kind <= POOL):
        x, p, stop, near = sources[segment.kind], segment.start, segment.start + segment.span, 0
        while p < stop:
            after = 2 * words.kind + near
            if near := coder.bit(t.NEAR_PACE[2 * min(words.recent >> 8, 15) + words.kind], t.NEAR_AFTER[after]):
                kind = coder.bit(t.NEAR_KIND[after])
                a = p + coder.symbol(3, t.NEAR_OFFSET + 8 * (2 * words.kind + kind))
                b = a + 1
            elif word := words.word(x, p + 8, stop):
                a, b, kind = words.halved(x, p, *word)
            else:
                break
            require(b <= stop, "an edit lies in its segment")
            segment.edits.append(edit := lone.edit(x, a, b - a, a - p, kind))
            pace = 256 * bits(edit.position - p)
            words.recent += pace - words.recent >> 2
            words.lasting += pace - words.lasting >> 4
            p, words.kind = edit.position + edit.removed, kind
    require_rows(sum(len(segment.edits) for segment in segments), len(stream))


def read_tables():
    return SimpleNamespace(
        MORE=Table(64, 0.5),
        BEYOND=Table(N),
        IS_INDEL=Table(8, 0.5, -2),
        IS_NEAR=Table(24, 0.5, -3),
        NEAR_GAP=Table(3),
        EIGHTH=Table(128, 2),
    )


def decode_read_edits(stream, segments, sources, t, edit_tables):
    lone = LoneEdits(stream, edit_tables)
    coder = lone.coder
    for segment in (each for each in segments if each.kind <= POOL):
        p, stop, streak, drift = segment.start, segment.start + segment.span, 0, segment.length - segment.span
        more = t.MORE + 8 * (2 * min(segment.length >> 5, 3) + (drift != 0))
        count = next((n for n in range(8) if not coder.bit(more[n])), 8)
        count += coder.number(t.BEYOND) if count == 8 else 0
        require_rows(count, len(stream))
        for i in range(count):
            left = min(count - i, 4) - 1
            kind, c = coder.bit(t.IS_INDEL[2 * left + (drift != 0)]), 2 * left + segment.reverse
            if coder.bit(t.IS_NEAR[3 * c + streak]):
                g = coder.bit(t.NEAR_GAP[streak])
            else:
                require((room := stop - p - 2) >= 1, "an edit lies in its segment")
                e = coder.symbol(3, t.EIGHTH + 8 * (2 * c + (streak > 0)))
                a, b = (e * room + 7) // 8, ((e + 1) * room + 7) // 8
                require(a < b, "an eighth has positions")
                g = 2 + a + coder.uniform(b - a)
            require(p + g < stop, "an edit lies in its segment")
            segment.edits.append(edit := lone.edit(sources[segment.kind], p + g, 1, g if streak else 4096, kind))
            p, streak, drift = p + g + edit.removed, 2 if g < 2 else 1, drift - len(edit.bases) + edit.removed
