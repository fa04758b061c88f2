"""Stretches of one sample, decoding only the blocks that they depend on."""

import collections
import functools
import threading

import numpy as np

from genomsi.archive.directory import Kind, ancestors
from genomsi.arrays import Ints
from genomsi.errors import ArchiveError
from genomsi.frozen.genomes.panel import empty_panel, shared_ranges, with_sample
from genomsi.frozen.sequence.planes import Planes
from genomsi.frozen.sequence.residues import Marks, unpack
from genomsi.frozen.text.block import RESIDUES
from genomsi.pipeline.decoder import Decoder, Scripted
from genomsi.pipeline.lineage import Primers
from genomsi.pipeline.planner import RecordTable

_CACHED_BLOCKS = 16
_CACHED_EDITS = 4_000_000


def _overlaps(starts: Ints, stops: Ints, wanted_starts: Ints, wanted_reach: Ints) -> bool:
    """`wanted_starts` rise, and `wanted_reach[i]` is the furthest stop among the first i of them."""
    return bool(np.any((stops > starts) & (wanted_reach[np.searchsorted(wanted_starts, stops)] > starts)))


class RandomAccess:
    """Safe across threads."""

    def __init__(self, decoder: Decoder, sample: int, uppercase: bool) -> None:
        self._decoder, self._sample, self._uppercase = decoder, sample, uppercase
        self._entry = decoder.reader.samples[sample]
        self._block_offsets = decoder.block_offsets(sample)
        self._chain = [*ancestors(decoder.reader.samples, sample), sample]
        self._lock = threading.Lock()
        self._block = functools.lru_cache(_CACHED_BLOCKS)(self._decode_block)
        self._ranges = functools.cache(self._decode_ranges)
        self._forget()

    def _forget(self) -> None:
        self._scripts: collections.OrderedDict[tuple[int, int], Scripted] = collections.OrderedDict()
        self._primers: dict[int, Primers] = {}
        parent = None
        for member in self._chain:
            parent = self._primers[member] = Primers(
                self._decoder.reader.samples[member], parent, self._decoder.reference.size
            )

    @functools.cached_property
    def records(self) -> RecordTable:
        return self._decoder.record_table(self._sample)

    def _block_at(self, position: int) -> int:
        return int(np.searchsorted(self._block_offsets, position, "right")) - 1

    def line_width(self, position: int) -> int | None:
        """The residues on the line with this base; None if the line runs past its block."""
        block = self._block_at(position)
        lines = self._decoder.outline(self._sample, block).lines
        lines = lines[lines["kind"] == RESIDUES]
        row = lines[
            np.searchsorted(np.cumsum(lines["width"] * lines["count"]), position - self._block_offsets[block], "right")
        ]
        return int(row["width"]) if row["filler"] else None

    def _decode_ranges(self, sample: int, block: int) -> tuple[Ints, Ints]:
        return shared_ranges(self._decoder.plan(sample, block)[1], self._decoder.reference.size)

    def _needed(self, block: int) -> dict[int, set[int]]:
        """By sample, the blocks to have in hand: untrained primers, and all with variants where a needed one lies."""
        needed: dict[int, set[int]] = {member: set() for member in self._chain}
        needed[self._sample].add(block)
        wanted = np.empty((2, 0), np.int64)
        for rank in reversed(range(len(self._chain))):
            member = self._chain[rank]
            blocks, primers = needed[member], self._primers[member]
            if wanted.size:
                wanted = wanted[:, np.argsort(wanted[0])]
                reach = np.maximum.accumulate(np.append(0, wanted[1]))
                for number in range(len(primers.sample.blocks)):
                    if _overlaps(*self._ranges(member, number), wanted[0], reach):
                        blocks.add(number)
            for number in reversed(range(max(blocks, default=0) + 1)):
                if number in blocks and (member, number) not in self._scripts:
                    if (primer := primers.primer_of(number)) and not primer[0].is_trained(primer[1]):
                        needed[member if primer[0] is primers else self._chain[rank - 1]].add(primer[1])
                    if rank:
                        starts, stops = self._ranges(member, number)
                        wanted = np.hstack((wanted, np.array((starts, stops))[:, stops > starts]))
        return needed

    def _scripted(self, block: int) -> Scripted:
        panel = empty_panel()
        for member, blocks in self._needed(block).items():
            for number in sorted(blocks):
                if (member, number) not in self._scripts:
                    self._scripts[member, number] = self._decoder.scripted(member, number, panel, self._primers[member])
            if member != self._sample:
                scripts = [self._scripts[member, number].script for number in sorted(blocks)]
                panel = with_sample(panel, scripts, self._decoder.reference.size)
        scripted = self._scripts[self._sample, block]
        for key in [key for key in self._scripts if key[0] == self._sample]:  # only ancestors' are of further use
            del self._scripts[key]
        held = sum(len(kept.script.edits) for kept in self._scripts.values())
        while held > _CACHED_EDITS:
            held -= len(self._scripts.popitem(last=False)[1].script.edits)
        return scripted

    def _decode_block(self, block: int) -> tuple[Planes, Marks, bytes]:
        decoder = self._decoder
        if not decoder.reader.block_is_intact(self._sample, block):
            raise ArchiveError(f"{decoder.reader.label}: block {block + 1} of sample {self._entry.name!r} is damaged")
        with self._lock:
            try:
                planes = decoder.planes(scripted := self._scripted(block))
            except BaseException as error:
                self._forget()  # the primers would keep the error, even a Ctrl-C
                # A prepared reference is too large to check before every look-up.
                if not isinstance(error, ArchiveError) or decoder.reference.check():
                    raise
                planes = decoder.planes(scripted := self._scripted(block))
        return planes, decoder.marks(scripted, self._uppercase), scripted.qualities.tobytes()

    def _pieces(self, start: int, stop: int) -> list[tuple[int, int, int]]:
        """Block, offset and count for the sample's bases `start:stop`."""
        blocks = range(self._block_at(start), self._block_at(stop - 1) + 1) if start < stop else range(0)
        bounds = [(block, *self._block_offsets[block : block + 2].tolist()) for block in blocks]
        return [(block, max(start - first, 0), min(stop, last) - max(start, first)) for block, first, last in bounds]

    def residues(self, start: int, stop: int) -> bytes:
        pieces = self._pieces(start, stop)
        return b"".join(
            unpack(*self._block(block)[:2], offset, count)[:count].tobytes() for block, offset, count in pieces
        )

    def qualities(self, start: int, stop: int) -> bytes | None:
        if self._entry.kind != Kind.FASTQ_READS:
            return None
        return b"".join(
            self._block(block)[2][offset : offset + count] for block, offset, count in self._pieces(start, stop)
        )
