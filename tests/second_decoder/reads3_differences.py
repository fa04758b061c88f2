"""format3-reads.md: differences."""

from .coder import Table, half
from .reads3_stretches import NOVEL
from .reads4 import Gaps
from .segments import COMPLEMENT, A, C, G, T


class Histories(dict):
    """Entries are (hits, misses, change)."""

    def entry(self, index):
        return self.get(index % 2**18, (0, 0, 0))

    def number(self, index):
        hits, misses, _ = self.entry(index)
        return 8 * hits + misses

    def with_change(self, index):
        return 32 * self.entry(index)[2] + self.number(index)

    def remember(self, index, b, new_change=0):
        hits, misses, change = self.entry(index)
        hits, misses = (min(hits + 1, 3), misses >> 1) if b else (hits, min(misses + 1, 7))
        self[index % 2**18] = hits, misses, new_change or change


def size(v):
    return min(half(v), 19)


class Differences:
    """The weights and histories that a trainer leaves."""

    def __init__(self):
        self.SITE, self.LINK, self.REST, self.CYTOSINE = (Histories() for _ in range(4))
        self.KEPT, self.KEPT_HISTORY, self.KEPT_RECENT = Table(32, 0.5), Table(64), Table(32)
        self.MORE, self.MORE_HISTORY, self.MORE_GAP, self.MORE_WAY = Table(240), Table(64), Table(400, 4), Table(48, 2)
        self.HERE, self.HERE_HISTORIES = Table(80, 2, lambda j: -(j % 20) >> 1), Table(1024, 2)
        self.HERE_SITE, self.HERE_GAP = Table(64), Table(240, 4)
        self.HERE_CYCLE, self.HERE_BASES = Table(160, 16), Table(256, 8)
        self.BASE, self.BASE_SITE, self.BASE_LINK, self.BASE_LAST = Table(128, 2), Table(256), Table(256), Table(64, 2)
        self.gaps = Gaps()

    def convert(self, coder, stretch, x):
        cytosine, turned = (C, T) if stretch.conversion == 1 else (G, A)
        source, recent = [A, *x, A], [1, 1]
        for i in range(stretch.length):
            if x[i] != cytosine:
                continue
            before, after = source[i], source[i + 2]
            g = after == G if stretch.conversion == 1 else before == C
            h = stretch.place + i if stretch.place > 0 else -stretch.place - 1 - i
            kept = coder.bit(
                self.KEPT[16 * g + 4 * before + after],
                self.KEPT_HISTORY[32 * g + self.CYTOSINE.number(h)],
                self.KEPT_RECENT[16 * g + recent[g]],
            )
            self.CYTOSINE.remember(h, kept)
            recent[g] = 2 * recent[g] + kept
            if recent[g] >= 16:
                recent[g] = 8 + recent[g] % 8
            if not kept:
                x[i] = turned

    def change(self, coder, site, link, behind, after_last):
        a, b = self.SITE.with_change(site), self.LINK.with_change(link)

        def ask(k):
            by_histories = self.BASE_SITE[2 * a + k], self.BASE_LINK[2 * b + k]
            return coder.bit(self.BASE[2 * behind + k], *by_histories, self.BASE_LAST[2 * after_last + k])

        c = 3 if ask(0) else 2 if ask(1) else 1
        self.SITE.remember(site, 1, c)
        self.LINK.remember(link, 1, c)
        return c

    def substitute(self, coder, stretch, x, met):
        SITE, LINK, length = self.SITE, self.LINK, stretch.length
        s = stretch.place + 40503 * stretch.source
        i = count = gap = last = behind = 0
        while i < length:
            many, later, start = min(half(count), 11), min(count, 1), i
            more = coder.bit(
                self.MORE[20 * many + size(length - i)],
                self.MORE_HISTORY[32 * later + self.REST.number(s + i)],
                self.MORE_GAP[20 * size(gap) + size(length - i)],
                self.MORE_WAY[2 * (4 * stretch.way + stretch.source) + later],
            )
            self.REST.remember(s + i, more)
            if not more:
                return
            t = s + 40503 * (s + i)
            while True:
                behind = (4 * behind + x[i]) % 64
                if i == length - 1 or coder.bit(
                    self.HERE[20 * min(count, 3) + size(length - i - 1)],
                    self.HERE_HISTORIES[32 * SITE.number(s + i) + LINK.number(t + i)],
                    self.HERE_SITE[32 * later + SITE.number(s + i)],
                    self.HERE_GAP[20 * many + size(i - start)],
                    self.HERE_CYCLE[min(stretch.offset + i >> 1, 159)],
                    self.HERE_BASES[4 * behind + x[i + 1]],
                ):
                    break
                SITE.remember(s + i, 0)
                LINK.remember(t + i, 0)
                i += 1
            c = self.change(coder, s + i, t + i, behind, 4 * last + x[i])
            x[i] ^= c
            behind, last = behind ^ c, 4 + x[i]
            stretch.substituted.append(stretch.position + i)
            met |= {f"change {c}", "a substitution at the end" if i == length - 1 else "a substitution inside"}
            i, count, gap = i + 1, count + 1, i + 1 - start

    def decode(self, coder, stretch, sources, met, by_gaps=False):
        """The stretch's bases."""
        x = bytearray(sources[stretch.source][stretch.start : stretch.start + stretch.length])
        if stretch.place <= 0:
            x = x[::-1].translate(COMPLEMENT)
        if stretch.conversion:
            self.convert(coder, stretch, x)
            met.add(f"conversion {stretch.conversion} on strand {int(stretch.place < 0)}")
        if stretch.source != NOVEL:
            (self.gaps if by_gaps else self).substitute(coder, stretch, x, met)
        return x
