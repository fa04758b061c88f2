"""Frames: the header, and each page of the index with any blocks that lead it, under one checksum."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from genomsi.errors import ArchiveError
from genomsi.frozen.container.checksum import CHECKSUM_BYTES, is_intact, repaired, sealed
from genomsi.frozen.container.fields import FieldReader, fixed, string

MAGIC = b"\x89MSI"
PAGE_TAG, CONTENTS_TAG = b"S", b"C"
END = b"E"
HEADER_PREFIX = len(MAGIC) + 1
_LEAD_SIZE_BYTES = 6
PAGE_PREFIX = len(PAGE_TAG) + _LEAD_SIZE_BYTES
_LENGTH_BYTES = 4  # of a payload's varint length, at most


class Frame(NamedTuple):
    prefix: bytes
    payload: bytes
    stop: int
    was_damaged: bool

    @property
    def lead_size(self) -> int:
        return int.from_bytes(self.prefix[1:], "little")


def framed(tag: bytes, lead_size: int, payload: bytes) -> tuple[bytes, bytes]:
    """What goes before the leading blocks, and what after."""
    prefix = tag + fixed(lead_size, _LEAD_SIZE_BYTES)
    return prefix, sealed(string(payload), prefix)


class FrameReader(NamedTuple):
    """Reads a frame as it is or, where that fails its checksum, as it was before one byte changed."""

    read: Callable[[int, int], bytes]
    size: int

    def _cut(self, offset: int, prefix: bytes, length_patch: tuple[int, int] | None = None) -> tuple[bytes, int]:
        """A frame's checksummed bytes and its end, going by its prefix, which the leading blocks follow."""
        start = offset + len(prefix) + (int.from_bytes(prefix[1:], "little") if offset else 0)
        head = bytearray(self.read(start, _LENGTH_BYTES).ljust(_LENGTH_BYTES, b"\0"))
        if length_patch:
            head[length_patch[0]] = length_patch[1]
        fields = FieldReader(bytes(head) + b"\0")
        stop = start + fields.varint() + fields.position + CHECKSUM_BYTES
        if stop > self.size:
            return b"", stop
        return prefix + head + self.read(start + _LENGTH_BYTES, stop - start - _LENGTH_BYTES), stop

    def _repairs(self, offset: int, prefix: bytes) -> Iterator[tuple[bytes, int]]:
        """The frame as it would be had one byte changed: first among its contents, then among those that locate it."""
        data, stop = self._cut(offset, prefix)
        yield repaired(data) or b"", stop
        for value in range(256):
            for index in range(_LENGTH_BYTES):
                yield self._cut(offset, prefix, (index, value))
            for index in range(1, len(prefix) if offset else 0):
                yield self._cut(offset, prefix[:index] + bytes([value]) + prefix[index + 1 :])

    def frame_at(self, offset: int) -> Frame | None:
        prefix_size = PAGE_PREFIX if offset else HEADER_PREFIX
        prefix = self.read(offset, prefix_size)
        candidates = itertools.chain([self._cut(offset, prefix)], self._repairs(offset, prefix))
        for attempt, (data, stop) in enumerate(candidates):
            if is_intact(data):
                with contextlib.suppress(ArchiveError):
                    return Frame(data[:prefix_size], FieldReader(data[prefix_size:]).string(), stop, attempt > 0)
        return None
