"""The encoder's search for mates: first the earlier sample that has the same names, then each read's namesake in it."""

import itertools
from typing import NamedTuple

import numpy as np

from genomsi.archive.entries import BlockId, Kind
from genomsi.arrays import Bytes, Ints
from genomsi.codec.interface import Writing
from genomsi.format2.reads.lines import Lines, lines_of, word_end
from genomsi.format2.reads.mates import MOST_BLOCKS, UNLINKED, Mates
from genomsi.format2.reads.outlines import LONGEST_CHAIN, Outlines, Recent
from genomsi.frozen.bits import shift_right
from genomsi.kernels import helper, kernel

_FIRST_NAMES = 128  # by which a run is known
_SHARED_NAMES = 1 / 8  # of those, at least
_MOST_READ_BACK = 256  # samples that an archive held already
_ALIGNS = 0.2  # the share of its bases that sets a file of reads apart from one of barcodes
_IS_SEPARATOR = np.array([byte in b"/._:" for byte in range(256)])
_FIRST_MATE, _LAST_MATE = b"14"
_MULTIPLIER = 0x2545F4914F6CDD1D


@kernel
def _hash_names(titles: Lines, hashes: Ints) -> None:
    text: Bytes = titles.text
    for title in range(len(hashes)):
        start = titles.offsets[title]
        stop, hashed = word_end(text, start), 0
        if stop - start > 2 and _IS_SEPARATOR[text[stop - 2]] and _FIRST_MATE <= text[stop - 1] <= _LAST_MATE:
            stop -= 2
        for position in range(start, stop):
            hashed = (hashed + text[np.uint64(position)]) * _MULTIPLIER
        hashes[title] = hashed


def name_hashes(titles: bytes) -> Ints:
    """A name is a title's first word, less an ending such as `/1`. A collision only makes a poor guide."""
    lines = lines_of(titles)
    hashes = np.empty(len(lines.offsets) - 1, np.int64)
    _hash_names(lines, hashes)
    return hashes


@helper
def _slot(table: Ints, names: Ints, name: int) -> int:
    """Where the table has one more than the number of the first record of this name, or else has 0."""
    slot = shift_right(name, 32) & len(table) - 1
    while table[slot] and names[table[slot] - 1] != name:
        slot = (slot + 1) & len(table) - 1
    return slot


@kernel
def _link(names: Ints, mate_names: Ints, table: Ints, links: Ints, first: int) -> int:
    """Link more records to a block whose own are numbered from `first`, and return how many."""
    for mate in range(len(mate_names) - 1, -1, -1):
        table[_slot(table, mate_names, mate_names[mate])] = mate + 1
    count = expected = 0
    for record in range(len(names)):
        if links[record] == UNLINKED:
            name = names[record]
            is_next = expected < len(mate_names) and mate_names[expected] == name
            mate = expected if is_next else table[_slot(table, mate_names, name)] - 1
            if mate >= 0:
                links[record], expected, count = first + mate, mate + 1, count + 1
    return count


class Cursor(NamedTuple):
    block: int = 0  # of the mate sample, where the next names are expected
    misses: int = 0  # blocks in a row that have found none there


class MateBlock(NamedTuple):
    titles: bytes
    lengths: Ints
    exits: Ints


class MateSample:
    """Mates come in the same order, though either file may lack some, so only a few blocks are searched."""

    def __init__(self, number: int, block_count: int, outlines: Outlines) -> None:
        self.number, self._block_count, self._outlines = number, block_count, outlines
        self._names = Recent(lambda block: name_hashes(outlines.outline(block).titles))

    def block(self, number: int) -> MateBlock:
        outline = self._outlines.outline(block := BlockId(self.number, number))
        return MateBlock(outline.titles, outline.lengths, self._outlines.exits(block))

    def link(self, names: Ints, cursor: Cursor) -> tuple[Mates, Cursor]:
        """A block's mates, and where those of the next block are expected."""
        links, blocks, first, following = np.full(len(names), UNLINKED), list[int](), 0, cursor.block
        # After a miss, also look further and further ahead, faster than this sample advances.
        for start in {cursor.block: None, cursor.block + 2 * cursor.misses: None} if len(names) else ():
            barren = 0
            for block in range(start, self._block_count):
                if links[-1] != UNLINKED or barren == 2 or len(blocks) == MOST_BLOCKS:
                    break
                mate_names = self._names(BlockId(self.number, block))
                table = np.zeros(2 << len(mate_names).bit_length(), np.int64)
                if _link(names, mate_names, table, links, first):
                    blocks.append(block)
                    first, barren = first + len(mate_names), 0
                    following = block + int(links.max() == first - 1)
                else:
                    barren += 1
            if blocks:
                return Mates(tuple(blocks), links), Cursor(following)
        return Mates(), cursor._replace(misses=cursor.misses + 1)


class Runs:
    """The samples of reads so far, by their first names."""

    def __init__(self, writing: Writing) -> None:
        self._writing, self._known = writing, 0
        self._samples: dict[int, list[int]] = {}

    def _add(self, sample: int, names: Ints) -> None:
        for name in set(names[:_FIRST_NAMES].tolist()):
            self._samples.setdefault(name, []).append(sample)

    def _catch_up(self) -> None:
        """Learn of the samples that were in the archive already, or were copied into it."""
        samples = self._writing.samples
        unknown = [n for n in range(self._known, len(samples) - 1) if samples[n].kind != Kind.GENOME]
        if unknown:
            stored = self._writing.read_back()
            for sample in unknown[-_MOST_READ_BACK:]:
                if samples[sample].blocks:
                    self._add(sample, name_hashes(stored.codec(sample).outline(BlockId(sample, 0)).titles))
        self._known = len(samples)

    def _chain(self, sample: int) -> list[int]:
        mate = self._writing.samples[sample].mate
        return [sample] if mate is None else [sample, *self._chain(mate)]

    def join(self, names: Ints) -> MateSample | None:
        """Add the sample under way, given its first names, and choose its mate: one that aligns, if there is any."""
        self._catch_up()
        samples, first_names = self._writing.samples, set(names[:_FIRST_NAMES].tolist())
        sharing = sorted(itertools.chain.from_iterable(self._samples.get(name, [])[-8:] for name in first_names))
        run = [n for n, each in itertools.groupby(sharing) if len(list(each)) >= _SHARED_NAMES * len(first_names)]
        self._add(len(samples) - 1, names)
        if not run:
            return None
        stored = self._writing.read_back()
        aligning = [
            sample
            for sample in run
            if samples[sample].counts.aligned > _ALIGNS * samples[sample].bases
            and len(self._chain(sample)) <= LONGEST_CHAIN
        ]
        mate = aligning[-1] if aligning else self._chain(run[-1])[-1]
        return MateSample(mate, len(samples[mate].blocks), stored.codec(mate))
