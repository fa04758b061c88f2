"""The encoder's search for mates: first the earlier sample that has the same names, then each read's namesake in it."""

import collections
from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple, TypeAlias

import numpy as np

from genomsi.alignment.short_reads import LONGEST_FRAGMENT, place_short_reads
from genomsi.arrays import Ints
from genomsi.encode.interface import Stored, Writing
from genomsi.encode.reads.strategy import count_facing_stretches
from genomsi.encode.steps import PackedBlock
from genomsi.frozen.common.block_streams import NO_INTS
from genomsi.frozen.common.edits.segments import record_exits
from genomsi.frozen.container.entries import BlockId, Codec
from genomsi.frozen.format2.reads.lines import Lines, lines_of, word_end
from genomsi.frozen.format2.reads.mates import MOST_BLOCKS, UNLINKED, Mates
from genomsi.frozen.reads.aligned import AlignedDecoder
from genomsi.frozen.reads.assembled import AssembledDecoder
from genomsi.frozen.reads.outlines import LONGEST_CHAIN, Head
from genomsi.jit.bits import scramble, shift_right
from genomsi.jit.kernels import helper, kernel

_FIRST_READS = 128  # by which a run is known
_LEAST_SHARE = 1 / 8  # of those, that must have a namesake, or lie opposite it
_MOST_FILES = 16  # with the same names, that are considered
_MOST_READ_BACK = 256  # samples that an archive held already
_IS_SEPARATOR = np.array([byte in b"/._:" for byte in range(256)])
_FIRST_MATE, _LAST_MATE = b"14"


@kernel
def _hash_names(titles: Lines, hashes: Ints) -> None:
    """Fill `hashes` with a hash of each title's first word, less an ending such as /1 that tells mates apart."""
    text = titles.text
    for title in range(len(hashes)):
        start = titles.offsets[title]
        stop, hashed = word_end(text, start), 0
        if stop - start > 2 and _IS_SEPARATOR[text[stop - 2]] and _FIRST_MATE <= text[stop - 1] <= _LAST_MATE:
            stop -= 2
        for position in range(start, stop):
            hashed = scramble(hashed, text[np.uint64(position)])
        hashes[title] = scramble(hashed)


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


Linked: TypeAlias = tuple[Mates, Cursor]
LinkedBlocks: TypeAlias = Iterator[tuple[Future[PackedBlock], Future[Linked]]]


class MateSample:
    """Mates come in the same order, though either file may lack some, so only a few blocks are searched."""

    def __init__(self, number: int, stored: Stored) -> None:
        entry, self.assembled = stored.reader.samples[number], stored.decoder(AssembledDecoder)
        self.number, self._block_count = number, len(entry.blocks)
        self._decoder = self.assembled if entry.codec == Codec.ASSEMBLED_READS else stored.decoder(AlignedDecoder)

    def head(self, number: int) -> Head:
        return self._decoder.head(BlockId(self.number, number))

    def prepare(self, number: int) -> None:
        """Decode a head that `link`, which runs for one block at a time, is likely to want."""
        if number < self._block_count:
            self.head(number)

    def exits(self, number: int) -> Ints:
        return self._decoder.exits(BlockId(self.number, number))

    def link(self, names: Ints, cursor: Cursor) -> Linked:
        """A block's mates, and where those of the next block are expected."""
        links, blocks, first, following = np.full(len(names), UNLINKED), list[int](), 0, cursor.block
        # After a miss, also look further and further ahead, faster than this sample advances.
        for start in sorted({cursor.block, cursor.block + 2 * cursor.misses}) if len(names) else ():
            barren = 0
            for block in range(start, self._block_count):
                if links[-1] != UNLINKED or barren == 2 or len(blocks) == MOST_BLOCKS:
                    break
                mate_names = name_hashes(self.head(block).titles)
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

    def count_facing(self, names: Ints, exits: Ints) -> int:
        """How many of a sample's first reads lie opposite their namesakes here."""
        mate_exits = self.link(names, Cursor())[0].gather(self.exits)
        if not len(mate_exits):
            return 0
        return int(np.count_nonzero((exits != 0) & (mate_exits != 0) & (abs(exits + mate_exits) < LONGEST_FRAGMENT)))


class Runs:
    """The samples of reads so far, by their first names."""

    def __init__(self, writing: Writing) -> None:
        self._writing, self._known = writing, 0
        self._samples: dict[int, list[int]] = {}

    def _add(self, sample: int, names: Ints) -> None:
        for name in set(names[:_FIRST_READS].tolist()):
            self._samples.setdefault(name, []).append(sample)

    def _catch_up(self) -> None:
        """Learn of the samples that were in the archive already, or were copied into it."""
        samples = self._writing.samples
        unknown = [n for n in range(self._known, len(samples) - 1) if samples[n].kind.is_reads and not samples[n].share]
        if unknown:
            stored = self._writing.read_back()
            for sample in unknown[-_MOST_READ_BACK:]:
                if samples[sample].blocks:
                    self._add(sample, name_hashes(MateSample(sample, stored).head(0).titles))
        self._known = len(samples)

    def _chain(self, sample: int) -> list[int]:
        mate = self._writing.samples[sample].mate
        return [sample] if mate is None else [sample, *self._chain(mate)]

    def _first_exits(self, block: PackedBlock) -> Ints:
        reference, lengths = self._writing.reference, block.outline.lengths
        script = block.script._replace(segments=block.script.segments[:_FIRST_READS])
        index = reference.seed_index(self._writing.workers)
        script = place_short_reads(script, block.packed, lengths, NO_INTS, reference.source, index)
        return record_exits(script.segments, lengths)[: _FIRST_READS + 1]

    def join(self, first_block: PackedBlock) -> MateSample | None:
        """Add the sample under way, and choose its mate: the file whose reads face its own, or its run's first."""
        self._catch_up()
        samples, names = self._writing.samples, name_hashes(first_block.outline.titles)[:_FIRST_READS]
        distinct = set(names.tolist())
        shared = collections.Counter(n for name in distinct for n in self._samples.get(name, [])[-_MOST_FILES:])
        run = sorted(sample for sample, count in shared.items() if count >= _LEAST_SHARE * len(distinct))
        self._add(len(samples) - 1, names)
        if not run:
            return None
        stored, exits = self._writing.read_back(), self._first_exits(first_block)

        def as_mate(sample: int) -> MateSample:
            return MateSample(sample, stored)

        def count_facing(sample: int) -> int:
            if samples[sample].codec != Codec.ASSEMBLED_READS:
                return as_mate(sample).count_facing(names, exits)
            mates = as_mate(sample).link(names, Cursor())[0]
            count = count_facing_stretches(self._writing, stored, sample, mates, first_block)
            return count if count >= _LEAST_SHARE / 2 * len(names) else 0

        if len(run) == 1 and len(self._chain(run[0])) == 1:
            return as_mate(run[0])
        facing = {n: count_facing(n) for n in run[::-1] if len(self._chain(n)) <= LONGEST_CHAIN}
        if max(facing.values(), default=0) > _LEAST_SHARE * np.count_nonzero(exits):
            return as_mate(max(facing, key=facing.__getitem__))
        return as_mate(self._chain(run[-1])[-1])
