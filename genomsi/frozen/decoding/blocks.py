"""The forms of a `DecodedBlock`: an edit script, planes, or residues."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import decode_masks, decode_symbol_runs, planes_check
from genomsi.frozen.common.sequence.planes import Planes
from genomsi.frozen.common.sequence.projection import project
from genomsi.frozen.common.sequence.residues import Marks, pack
from genomsi.frozen.common.sequence.script import Script, Sources, apply
from genomsi.frozen.common.text.block import Outline, TextBlock
from genomsi.frozen.container.entries import BlockEntry, BlockId
from genomsi.frozen.container.index import Reader
from genomsi.frozen.container.streams import Streams
from genomsi.frozen.decoding.interface import Reading

NO_QUALITIES: Bytes = np.empty(0, np.uint8)
_UPPER_CASE = np.frombuffer(bytes(range(256)).upper(), np.uint8)


def whole_entry(reader: Reader, block: BlockId) -> BlockEntry:
    """For a block that files of reads share, the entry of all of it."""
    entry = reader.samples.locate(block.sample).entry
    return (entry.share and entry.share.whole) or entry.blocks[block.block]


def checked(planes: Planes, block: BlockId, entry: BlockEntry) -> Planes:
    if planes_check(planes, entry.bases) != entry.check:
        raise ArchiveError(f"the bases of block {block.block + 1} fail their checksum")
    return planes


class Scripted(NamedTuple):
    id: BlockId
    outline: Outline
    script: Script
    qualities: Bytes
    reading: Reading
    streams: Streams
    pool: Callable[[], Planes]  # with all that the script needs
    symbols: Rows | None = None  # if they are decoded already
    checked_planes: Planes | None = None  # likewise

    @property
    def sources(self) -> Sources:
        return Sources(self.reading.reference.planes, self.pool())

    def planes(self) -> Planes:
        if self.checked_planes is not None:
            return self.checked_planes
        entry = whole_entry(self.reading.reader, self.id)
        return checked(apply(self.script, self.sources, entry.bases), self.id, entry)

    def marks(self, uppercase: bool) -> Marks:
        bases = whole_entry(self.reading.reader, self.id).bases

        def reference_case() -> Ints:
            return project(self.script, self.reading.reference.mask, bases)

        symbols = decode_symbol_runs(self.streams, bases) if self.symbols is None else self.symbols.copy()
        return Marks(symbols, *decode_masks(self.streams, bases, uppercase, reference_case))


@dataclasses.dataclass(frozen=True)
class Planar:
    id: BlockId
    make_outline: Callable[[], Outline]
    checked_planes: Planes
    bases: int
    streams: Callable[[], Streams]  # with its marks
    qualities: Bytes

    @cached_property
    def outline(self) -> Outline:
        return self.make_outline()

    def planes(self) -> Planes:
        return self.checked_planes

    def marks(self, uppercase: bool) -> Marks:
        streams = self.streams()
        return Marks(decode_symbol_runs(streams, self.bases), *decode_masks(streams, self.bases, uppercase))


class Spelt(NamedTuple):
    id: BlockId
    outline: Outline
    residues: Callable[[bool], Bytes]  # in upper case or as they were, and 64 spare bytes
    qualities: Bytes = NO_QUALITIES

    @classmethod
    def of_text(cls, block: BlockId, text: TextBlock) -> "Spelt":
        return cls(
            block,
            text.outline,
            lambda uppercase: _UPPER_CASE[text.residues] if uppercase else text.residues,
            text.qualities,
        )

    def planes(self) -> Planes:
        return pack(self.residues(True)).planes

    def marks(self, uppercase: bool) -> Marks:
        return pack(self.residues(uppercase)).marks


def script_bytes(script: Script) -> int:
    return script.segments.nbytes + script.edits.nbytes
