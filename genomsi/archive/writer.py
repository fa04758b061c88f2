"""Writing the container, one sample after another."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import IO, Self

from genomsi.archive.reader import ArchiveReader
from genomsi.frozen.container.checksum import sealed
from genomsi.frozen.container.contents import Contents
from genomsi.frozen.container.entries import BlockEntry, Identity, Level, SampleEntry
from genomsi.frozen.container.fields import string
from genomsi.frozen.container.frames import END, MAGIC, PAGE_PREFIX, PAGE_TAG, framed
from genomsi.frozen.container.header import Header
from genomsi.frozen.container.streams import Streams
from genomsi.frozen.container.versions import CONTAINERS, VERSION


class ArchiveWriter:
    """Small samples are held, and follow the page that they share. A large one is written as it comes, before its own.

    Either way, a file that is cut off keeps the samples before the cut.
    """

    def __init__(self, file: IO[bytes], version: int, samples: list[SampleEntry], contents: Contents) -> None:
        self.file, self.version, self.samples, self._contents = file, version, samples, contents
        self._container = CONTAINERS[version]
        self._page: list[SampleEntry] = []  # whole samples that are held
        self._page_blocks = bytearray()
        self._blocks: list[BlockEntry] = []  # of the sample under way
        self._held = bytearray()
        self._lead_size, self.held_bytes = 0, 1 << 20

    @classmethod
    def create(
        cls,
        file: IO[bytes],
        identity: Identity,
        version: int | None = None,
        embedded: Sequence[bytes] = (),
        level: Level = Level.DEFAULT,
    ) -> Self:
        version = version or VERSION
        header = Header(identity, sum(map(len, embedded)), level)
        file.write(sealed(MAGIC + bytes([version]) + string(header.to_bytes(version))))
        file.writelines(embedded)
        return cls(file, version, [], Contents(file.tell()))

    @classmethod
    def extend(cls, file: IO[bytes], reader: ArchiveReader) -> Self:
        """Go on from a sound archive, of which `file` holds a copy."""
        return cls(file, reader.version, list(reader.samples), copy.deepcopy(reader.samples.contents))

    def add_block(self, entry: BlockEntry, streams: Streams) -> None:
        """The entry's `streams` and `parts` are filled in here."""
        sizes = {stream: len(data) for stream, data in streams.items() if data}
        parts = self._container.parts_for(sizes)
        self._blocks.append(dataclasses.replace(entry, streams=sizes, parts=parts))
        for part in parts:
            if data := b"".join(streams.get(stream, b"") for stream in part):
                self._held += sealed(data)
        is_large = self._lead_size or len(self._held) > self.held_bytes or not self._container.is_extended
        if is_large and not (self._page and self._page[-1].share):
            self._write_page()
            self.file.seek(self._contents.places[-1].offset + PAGE_PREFIX + self._lead_size)
            self._lead_size += self.file.write(self._held)
            self._held.clear()

    def end_sample(self, sample: SampleEntry) -> None:
        """Give the sample the blocks added since the last one."""
        sample.blocks, self._blocks = self._blocks, []
        if sample.share and not sample.share.rank:  # those that share a block have a page to themselves
            self._write_page()
        self.samples.append(sample)
        self._page.append(sample)
        self._page_blocks += self._held
        self._held.clear()
        is_full = len(self._page) == self._container.page_samples or len(self._page_blocks) > self.held_bytes
        if sample.share.rank + 1 == sample.share.samples if sample.share else self._lead_size or is_full:
            self._write_page()

    def _write_page(self) -> None:
        if self._page:
            place = self._contents.places[-1]
            prefix, page = framed(PAGE_TAG, self._lead_size, self._container.page_to_bytes(self._page, place.sample))
            self.file.seek(place.offset)
            self.file.write(prefix)
            self.file.seek(place.offset + len(prefix) + self._lead_size)
            self.file.write(page + self._page_blocks)
            self._contents.add_page(self._page, self.file.tell())
            self._page, self._page_blocks, self._lead_size = [], bytearray(), 0

    def flush(self) -> None:
        """Between samples: make the file a whole archive. More may be added afterwards."""
        self._write_page()
        self.file.seek(self._contents.places[-1].offset)
        self.file.write(self._contents.ending() if self._container.is_extended else END)
        self.file.truncate()
        self.file.flush()
