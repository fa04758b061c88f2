"""Compressed inputs, told by content, and read so that a cut-off or damaged file never passes for a shorter one."""

import bz2
import io
import lzma
import re
from collections.abc import Callable
from typing import IO, Any

from genomsi.errors import InputError

_MAGICS = {b"\x1f\x8b": "gz", b"BZh": "bz2", b"\xfd7zXZ\0": "xz", b"\x28\xb5\x2f\xfd": "zst", b"P*M\x18": "zst"}
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
}
_CHUNK = 1 << 20
_BGZF_HEADER = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC\x02\0(..)", re.DOTALL)
_BGZF_BLOCK = 1 << 16


class _Stored(io.RawIOBase):
    """The file as stored, with the bytes already read from it put back in front."""

    def __init__(self, head: bytes, rest: Any, label: str) -> None:
        self._head, self._rest, self._label = head, rest, label
        self.bytes_read, self.tail = 0, b"" if head.startswith(b"\x1f\x8b") else None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = min(len(self._head), len(buffer))
        if count:
            buffer[:count], self._head = self._head[:count], self._head[count:]
        else:
            count = _reading(self._label, lambda: self._rest.readinto(buffer))
        self.bytes_read += count
        if self.tail is not None:
            self.tail = self.tail[-_BGZF_BLOCK:] + bytes(buffer[:count])
        return count


class _Streams(io.RawIOBase):
    """Streams end to end. The standard library's readers silently drop a later one that is padded or damaged."""

    def __init__(self, stored: _Stored, new_decompressor: Callable[[], Any]) -> None:
        self._stored, self._new_decompressor, self._decompressor = stored, new_decompressor, new_decompressor()

    def readinto(self, buffer: Any) -> int:
        plain = b""
        while not plain:
            data = b""
            if self._decompressor.eof:
                data = self._decompressor.unused_data.lstrip(b"\0")
                while not data and (chunk := self._stored.read(_CHUNK)):
                    data = chunk.lstrip(b"\0")
                if not data:
                    return 0
                self._decompressor = self._new_decompressor()
            elif self._decompressor.needs_input and not (data := self._stored.read(_CHUNK)):
                raise EOFError
            plain = self._decompressor.decompress(data, len(buffer))
        buffer[: len(plain)] = plain
        return len(plain)


def _reading(label: str, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except OSError as error:
        if error.errno is None:  # not the system's, so it comes from whoever supplies the records
            raise
        raise InputError(f"{label}: {error.strerror}") from error


def _ends_in_bgzf_data(tail: bytes) -> bool:
    """A whole BGZF file ends in an empty block; one that was cut between blocks is still valid gzip."""
    ends = (header.start() + int.from_bytes(header[1], "little") + 1 for header in _BGZF_HEADER.finditer(tail))
    return len(tail) in ends and any(tail[-4:])


class PlainBytes:
    """What a file holds once any compression is undone."""

    def __init__(self, stream: IO[bytes], label: str) -> None:
        head = _reading(label, lambda: stream.read(8))
        self._label, self._stored = label, _Stored(head, stream, label)
        self._plain: Any = self._stored
        compression = next((name for magic, name in _MAGICS.items() if head.startswith(magic)), None)
        if compression in _DECOMPRESSORS:
            self._plain = _Streams(self._stored, _DECOMPRESSORS[compression])
        elif compression:
            from xopen import xopen  # slow to import

            self._plain = xopen(io.BufferedReader(self._stored, _BGZF_BLOCK), "rb", threads=0, format=compression)

    def newly_read(self) -> int:
        """Bytes of the file, as stored, read since the last call."""
        count, self._stored.bytes_read = self._stored.bytes_read, 0
        return count

    def readinto(self, buffer: memoryview) -> int:
        if self._plain is self._stored:
            return self._stored.readinto(buffer)
        try:
            count = self._plain.readinto(buffer)
        except (InputError, MemoryError):
            raise
        except EOFError as error:
            raise InputError(f"{self._label}: the compressed file is cut off") from error
        except Exception as error:  # each library has an error class of its own
            raise InputError(f"{self._label}: the compressed data is damaged ({error})") from error
        if not count and self._stored.tail and _ends_in_bgzf_data(self._stored.tail):
            raise InputError(
                f"{self._label}: the BGZF file is cut off, as it has no end marker; if not, pipe it from zcat"
            )
        return count
