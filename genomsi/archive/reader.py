"""Reading the container. Damage is noted and, where one byte explains it, read around; callers decide what to allow."""

import contextlib
import itertools
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from typing import IO, NamedTuple

from genomsi import limits
from genomsi.archive.checksum import is_intact, repaired
from genomsi.archive.directory import (
    CHECKSUM_BYTES,
    DATA_SIZE_BYTES,
    END,
    MAGIC,
    SAMPLE_FOLLOWS,
    VERSION,
    Identity,
    Kind,
    Part,
    SampleEntry,
    Stream,
)
from genomsi.archive.fields import FieldReader
from genomsi.errors import ArchiveError
from genomsi.formats.inputs import open_binary
from genomsi.formats.regions import unknown_name

_HEADER_PREFIX = len(MAGIC) + 1
_SAMPLE_PREFIX = len(SAMPLE_FOLLOWS) + DATA_SIZE_BYTES
_LENGTH_BYTES = 4  # of an entry's varint length, at most


class _Frame(NamedTuple):
    prefix: bytes
    payload: bytes
    stop: int
    was_damaged: bool


class ArchiveReader:
    """Safe across threads."""

    def __init__(self, file: IO[bytes], label: str) -> None:
        self.label, self._file = label, file
        self.size = os.fstat(file.fileno()).st_size
        self.samples: list[SampleEntry] = []
        self.sample_bytes: list[int] = []
        self.damage: list[str] = []  # to the header, the index or the end of the file
        self.damaged_entries: set[int] = set()
        self.is_incomplete = self.was_repaired = False
        self._block_offsets: list[list[int]] = []
        self._depths: list[int] = []
        try:
            self._read_samples(self._read_header())
        except ArchiveError as error:
            raise ArchiveError(f"{label}: {error}") from None

    @property
    def closed(self) -> bool:
        return self._file.closed

    def read(self, offset: int, size: int) -> bytes:
        try:
            return os.pread(self._file.fileno(), min(size, self.size - offset), offset) if offset < self.size else b""
        except OSError as error:
            raise ArchiveError(f"{self.label}: {error.strerror}") from error

    def _cut_frame(self, offset: int, prefix: bytes, length_patch: tuple[int, int] | None = None) -> tuple[bytes, int]:
        """A frame's checksummed bytes and its end, going by its prefix, which a sample's blocks follow."""
        start = offset + len(prefix) + (int.from_bytes(prefix[1:], "little") if offset else 0)
        head = bytearray(self.read(start, _LENGTH_BYTES).ljust(_LENGTH_BYTES, b"\0"))
        if length_patch:
            head[length_patch[0]] = length_patch[1]
        fields = FieldReader(bytes(head) + b"\0")
        stop = start + fields.varint() + fields.position + CHECKSUM_BYTES
        if stop > self.size:
            return b"", stop
        return prefix + head + self.read(start + _LENGTH_BYTES, stop - start - _LENGTH_BYTES), stop

    def _frame_repairs(self, offset: int, prefix: bytes) -> Iterator[tuple[bytes, int]]:
        """The frame as it would be had one byte changed: first among its contents, then among those that locate it."""
        data, stop = self._cut_frame(offset, prefix)
        yield repaired(data) or b"", stop
        for value in range(256):
            for index in range(_LENGTH_BYTES):
                yield self._cut_frame(offset, prefix, (index, value))
            for index in range(1, len(prefix) if offset else 0):
                yield self._cut_frame(offset, prefix[:index] + bytes([value]) + prefix[index + 1 :])

    def _read_frame(self, offset: int, prefix_size: int) -> _Frame | None:
        prefix = self.read(offset, prefix_size)
        candidates = itertools.chain([self._cut_frame(offset, prefix)], self._frame_repairs(offset, prefix))
        for attempt, (data, stop) in enumerate(candidates):
            if is_intact(data):
                with contextlib.suppress(ArchiveError):
                    return _Frame(data[:prefix_size], FieldReader(data[prefix_size:]).string(), stop, attempt > 0)
        return None

    def _read_header(self) -> int:
        found = self.read(0, _HEADER_PREFIX)
        resembles = sum(byte != expected for byte, expected in zip(found, MAGIC, strict=False)) <= 1
        frame = self._read_frame(0, _HEADER_PREFIX) if resembles else None
        prefix = frame.prefix if frame else found
        if not prefix or not MAGIC.startswith(prefix[: len(MAGIC)]):
            raise ArchiveError("not a genomsi archive" if found else "the file is empty, not a genomsi archive")
        newer = f"it has format version {found[-1]} and this genomsi reads up to {VERSION}: a newer genomsi is needed"
        if len(prefix) == _HEADER_PREFIX and prefix[-1] > VERSION:
            raise ArchiveError(newer)
        if frame is None or prefix[-1] != VERSION:
            raise ArchiveError("the header is damaged or cut off")
        if frame.was_damaged:
            self.damage.append(f"the header is damaged, or {newer}" if found[-1] > VERSION else "the header is damaged")
        self.identity = Identity.from_bytes(frame.payload)
        return frame.stop

    def _read_samples(self, offset: int) -> None:
        names: set[str] = set()
        while offset < self.size - len(END):
            frame = self._read_frame(offset, _SAMPLE_PREFIX)
            if frame is None or not frame.prefix.startswith(SAMPLE_FOLLOWS):
                break
            sample = SampleEntry.from_bytes(frame.payload, len(self.samples))
            if sample.name in names:
                raise ArchiveError(f"two samples are named {sample.name!r}")
            names.add(sample.name)
            self._add_sample(sample, offset, frame)
            offset = frame.stop
        if self.read(offset, len(END) + 1) != END:
            where = f"after sample {self.samples[-1].name!r}" if self.samples else "in its first sample"
            self.is_incomplete = offset != self.size - len(END) or self.read(offset, 1) == SAMPLE_FOLLOWS
            self.damage.append(f"the file is cut off or damaged {where}")

    def _add_sample(self, sample: SampleEntry, offset: int, frame: _Frame) -> None:
        sizes = (block.stored_size for block in sample.blocks)
        offsets = list(itertools.accumulate(sizes, initial=offset + _SAMPLE_PREFIX))
        if offsets[-1] - offsets[0] != int.from_bytes(frame.prefix[1:], "little"):
            raise ArchiveError(f"the blocks of sample {sample.name!r} do not add up to its size")
        depth = 0 if sample.parent is None else self._depths[sample.parent] + 1
        most_depth = limits.MAX_ANCESTORS if sample.kind == Kind.GENOME else 1
        if sample.parent is not None and (self.samples[sample.parent].kind != sample.kind or depth > most_depth):
            raise ArchiveError(f"sample {sample.name!r} has an impossible parent")
        if frame.was_damaged:
            self.damage.append(f"the index entry of sample {sample.name!r} is damaged")
            self.damaged_entries.add(len(self.samples))
        self.samples.append(sample)
        self.sample_bytes.append(frame.stop - offset)
        self._block_offsets.append(offsets)
        self._depths.append(depth)

    def require_sound_index(self) -> None:
        if self.damage:
            raise ArchiveError(
                f"{self.label}: {'; '.join(self.damage)}; run 'genomsi verify' to see what can be restored"
            )

    def find(self, name: str) -> int:
        """The number of the sample with this name, or this file name."""
        names = [sample.name for sample in self.samples]
        for candidates in (names, [sample.file_name for sample in self.samples]):
            if name in candidates:
                return candidates.index(name)
        self.require_sound_index()  # it may be in the part that is missing
        raise unknown_name("sample", name, names)

    def block_bytes(self, sample: int, block: int) -> bytes:
        start, stop = self._block_offsets[sample][block : block + 2]
        return self.read(start, stop - start)

    def _part_bytes(self, sample: int, block: int, part: Part) -> bytes:
        entry = self.samples[sample].blocks[block]
        before = itertools.takewhile(lambda other: other is not part, Part)
        return self.read(self._block_offsets[sample][block] + sum(map(entry.part_size, before)), entry.part_size(part))

    def block_is_intact(self, sample: int, block: int) -> bool:
        return all(not data or is_intact(data) for data in (self._part_bytes(sample, block, part) for part in Part))

    def streams(self, sample: int, block: int, part: Part) -> dict[Stream, bytes]:
        """The part's streams; those that the block lacks are empty."""
        data: bytes | None = self._part_bytes(sample, block, part)
        if data and not is_intact(data):
            data, self.was_repaired = repaired(data), True
        if data is None:
            raise ArchiveError(f"block {block + 1} of sample {self.samples[sample].name!r} fails its checksum")
        fields, sizes = FieldReader(data), self.samples[sample].blocks[block].streams
        return {stream: fields.take(sizes.get(stream, 0)) for stream in part.value}


@contextlib.contextmanager
def open_archive(path: str) -> Iterator[ArchiveReader]:
    """Open an archive; `-` is standard input. A pipe is copied to a temporary file, since reading needs to seek."""
    with contextlib.ExitStack() as stack:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(open_binary(path))
        if not file.seekable():
            pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
            file.flush()
        yield ArchiveReader(file, "standard input" if path == "-" else path)
