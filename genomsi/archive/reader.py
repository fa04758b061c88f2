"""Reading the container. Damaged bytes are an error, unless the caller has allowed their repair."""

from typing import IO

from genomsi.archive.positional import DiskFile, PositionalFile
from genomsi.errors import ArchiveError
from genomsi.fastx.regions import unknown_name
from genomsi.frozen.container.checksum import is_intact, repaired
from genomsi.frozen.container.entries import BlockEntry, BlockId
from genomsi.frozen.container.fields import FieldReader
from genomsi.frozen.container.frames import HEADER_PREFIX, MAGIC, Frame, FrameReader
from genomsi.frozen.container.header import Header
from genomsi.frozen.container.index import Index
from genomsi.frozen.container.streams import Part, Stream, Streams
from genomsi.frozen.container.versions import CONTAINERS

_NEWEST = max(CONTAINERS)
_NO_STREAMS = dict.fromkeys(Stream, b"")


class ArchiveReader:
    """Safe across threads."""

    def __init__(self, file: IO[bytes] | PositionalFile, label: str) -> None:
        self.label, self._file = label, file if isinstance(file, PositionalFile) else DiskFile(file, label)
        self.size = self._file.size
        self.may_repair = self.was_repaired = False  # whoever allows it must call `prove_repair`
        self._last_tested: tuple[BlockId | None, bool] = None, False
        frames = FrameReader(self.read, self.size)
        try:
            header, header_damage = self._read_header(frames)
            self.version = header.prefix[-1]
            self.identity, embedded_size, self.level = Header.from_bytes(header.payload, self.version)
            self.embedded = range(header.stop, header.stop + embedded_size)  # the bytes of an embedded reference
            self.samples = Index(frames, CONTAINERS[self.version], self.embedded.stop, label)
        except ArchiveError as error:
            raise ArchiveError(f"{label}: {error}") from None
        self.samples.damage[:0] = header_damage

    @property
    def closed(self) -> bool:
        return self._file.closed

    @property
    def damage(self) -> list[str]:
        """To the header, the end of the file, and the pages of the index that have been read."""
        return self.samples.damage

    def read(self, offset: int, size: int) -> bytes:
        return self._file.read_at(offset, min(size, self.size - offset)) if 0 <= offset < self.size else b""

    def embedded_bytes(self) -> list[bytes]:
        """In pieces, since one read gives at most 2 GiB."""
        return [self.read(at, min(self.embedded.stop - at, 1 << 28)) for at in self.embedded[:: 1 << 28]]

    def _read_header(self, frames: FrameReader) -> tuple[Frame, list[str]]:
        found = self.read(0, HEADER_PREFIX)
        resembles = sum(byte != expected for byte, expected in zip(found, MAGIC, strict=False)) <= 1
        frame = frames.frame_at(0) if resembles else None
        prefix = frame.prefix if frame else found
        if not prefix or not MAGIC.startswith(prefix[: len(MAGIC)]):
            raise ArchiveError("not a genomsi archive" if found else "the file is empty, not a genomsi archive")
        newer = (
            f"it has format version {found[-1]} and this genomsi reads up to {_NEWEST}: "
            f"a newer genomsi is needed, 1.{found[-1]} or later"
        )
        if len(prefix) == HEADER_PREFIX and prefix[-1] > _NEWEST:
            raise ArchiveError(newer)
        if frame is None or prefix[-1] not in CONTAINERS:
            raise ArchiveError("the header is damaged or cut off")
        problem = f"the header is damaged, or {newer}" if found[-1] > _NEWEST else "the header is damaged"
        return frame, [problem] * frame.was_damaged

    def require_no_known_damage(self) -> None:
        if self.damage:
            raise ArchiveError(
                f"{self.label}: {'; '.join(self.damage)}; run 'genomsi verify' to see what can be restored"
            )

    def require_sound_index(self) -> None:
        self.samples.read_all()
        self.require_no_known_damage()

    def find(self, name: str) -> int:
        """The number of the sample with this name, or this file name."""
        for number in self.samples.contents.candidates(name):
            if self.samples[number].name == name:
                return number
        for number in self.samples.contents.candidates(name):
            if self.samples[number].file_name == name:
                return number
        self.require_sound_index()  # it may be in the part that is missing
        raise unknown_name("sample", name, [sample.name for sample in self.samples])

    def entry(self, block: BlockId) -> BlockEntry:
        return self.samples.locate(block.sample).entry.blocks[block.block]

    def _parts(self, block: BlockId, wanted: tuple[Part, ...] | None) -> list[tuple[Part, bytes]]:
        """The stored bytes of each part that has any of the wanted streams."""
        entry, offset, found = self.entry(block), self.samples.locate(block.sample).offsets[block.block], []
        for part in entry.parts:
            size = entry.part_size(part)
            if size and (wanted is None or any(stream in part for streams in wanted for stream in streams)):
                found.append((part, self.read(offset, size)))
            offset += size
        return found

    def sound(self, stored: bytes) -> bytes | None:
        """The bytes if they pass their checksum or, where that is allowed, as they would with one byte changed."""
        if is_intact(stored):
            return stored
        if not self.may_repair:
            return None
        self.was_repaired = True
        return repaired(stored)

    def holder(self, block: BlockId) -> BlockId:
        """The block that has this one's streams: itself, or the first of those that share them."""
        share = self.samples.locate(block.sample).entry.share
        return BlockId(block.sample - share.rank, 0) if share else block

    def block_is_intact(self, block: BlockId) -> bool:
        holder, (tested, was_intact) = self.holder(block), self._last_tested
        if holder == tested != block:  # thousands may share it
            return was_intact
        was_intact = all(is_intact(data) for _, data in self._parts(holder, None))
        self._last_tested = holder, was_intact
        return was_intact

    def streams(self, block: BlockId, *wanted: Part) -> Streams:
        """The streams of these parts, and of any that share their checksums. All others are empty."""
        streams, sizes, located = _NO_STREAMS.copy(), self.entry(block).streams, self.samples.locate(block.sample)
        if located.was_repaired and not self.may_repair:
            raise ArchiveError(f"the index entry of sample {located.entry.name!r} is damaged")
        for part, stored in self._parts(block, wanted):
            if (data := self.sound(stored)) is None:
                raise ArchiveError(f"block {block.block + 1} of sample {located.entry.name!r} is damaged")
            fields = FieldReader(data)
            streams.update((stream, fields.take(sizes[stream])) for stream in part if stream in sizes)
        return streams
