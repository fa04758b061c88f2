"""Small files of reads that share a block. It is decoded whole, and each file takes its records.

Implements "Shared blocks of reads" in docs/format4-reads.md.
"""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xxhash

from genomsi.arrays import Bytes, Ints, Rows, offsets_of
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import NO_SYMBOLS
from genomsi.frozen.common.sequence.residues import unpack
from genomsi.frozen.common.sequence.script import unaligned
from genomsi.frozen.common.text.block import TITLE, Outline, TextBlock, render
from genomsi.frozen.container.entries import BlockId, Codec
from genomsi.frozen.decoding.blocks import Spelt
from genomsi.frozen.decoding.interface import Decoded, Reading
from genomsi.frozen.decoding.memory import Recent
from genomsi.frozen.format2.reads.lines import lines_of
from genomsi.frozen.reads.aligned import AlignedDecoder
from genomsi.frozen.reads.assembled import AssembledDecoder, Extended
from genomsi.jit.bits import VECTOR_BYTES

_CACHED_BLOCKS = 4


@dataclasses.dataclass(frozen=True)
class Whole:
    """The key of all the text of a shared block. As a tuple, it would equal the key of a consensus."""

    holder: BlockId


class _Records(NamedTuple):
    """Where each record starts, and the last ends: among the titles, the rows of lines and the bases."""

    outline: Outline
    titles: Ints
    rows: Ints
    bases: Ints


class SharedDecoder:
    def __init__(self, reading: Reading) -> None:
        self._reader, self._aligned, self._assembled = (
            reading.reader,
            AlignedDecoder(reading),
            AssembledDecoder(reading),
        )
        self._records = Recent[BlockId, _Records](reading.memory, _CACHED_BLOCKS, lambda each: each.outline.nbytes)

    def _decoder_of(self, holder: BlockId) -> AlignedDecoder | AssembledDecoder:
        return self._aligned if self._reader.entry(holder).codec == Codec.ALIGNED_READS else self._assembled

    def _find_records(self, holder: BlockId) -> _Records:
        outline = self._decoder_of(holder).outline(holder)
        rows = np.append(np.flatnonzero(outline.lines["kind"] == TITLE), len(outline.lines))
        if rows[0] or outline.comments:
            raise ArchiveError("a shared block holds more than records")
        return _Records(outline, lines_of(outline.titles).offsets, rows, offsets_of(outline.lengths[1:]))

    def _part(self, block: BlockId) -> tuple[Outline, int]:
        """Its outline, and where its bases start."""
        whole, entry = self._records.get(self._reader.holder(block), self._find_records), self._reader.entry(block)
        share = self._reader.samples.locate(block.sample).entry.share
        ends = (share.first_record if share else 0) + np.array([0, entry.records])
        if ends[1] >= len(whole.bases) or np.diff(whole.bases[ends]) != entry.bases:
            raise ArchiveError("a shared block does not fit its entries")
        titles, lines = whole.outline.titles[slice(*whole.titles[ends])], whole.outline.lines[slice(*whole.rows[ends])]
        return Outline(titles, b"", lines), int(whole.bases[ends[0]])

    def outline(self, block: BlockId) -> Outline:
        return self._part(block)[0]

    def segments(self, block: BlockId) -> Rows:
        return unaligned(self.outline(block).lengths, NO_SYMBOLS).segments

    def depends_on(self, key: BlockId | Whole | Extended) -> Sequence[Hashable]:
        if isinstance(key, BlockId):
            return [Whole(self._reader.holder(key))]
        if isinstance(key, Whole):
            return self._decoder_of(key.holder).depends_on(key.holder)
        return self._assembled.depends_on(key)

    def _decode_whole(self, holder: BlockId, inherited: Sequence[Any]) -> TextBlock:
        decoder = self._decoder_of(holder)
        block, entry = decoder.decode(holder, inherited).block, decoder.entry(holder)
        assert block
        residues = unpack(block.planes(), block.marks(False), 0, entry.bases)
        text = TextBlock(block.outline, residues, block.qualities, entry.size)
        if xxhash.xxh3_64_intdigest(render(text, True).data) != self._reader.samples[holder.sample].digest:
            raise ArchiveError("its block does not match the digest of its original")
        return text

    def decode(self, key: BlockId | Whole | Extended, inherited: Sequence[Any]) -> Decoded:
        if isinstance(key, Extended):
            return self._assembled.decode(key, inherited)
        if isinstance(key, Whole):
            return Decoded(None, text := self._decode_whole(key.holder, inherited), text.size)
        (outline, start), entry, whole = self._part(key), self._reader.entry(key), inherited[0]
        residues: Bytes = whole.residues[start : start + entry.bases + VECTOR_BYTES].copy()
        text = TextBlock(outline, residues, whole.qualities[start : start + entry.bases], entry.size)
        return Decoded(Spelt.of_text(key, text))
