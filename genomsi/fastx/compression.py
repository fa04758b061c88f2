"""Compressed inputs, told by content, and read so that a cut-off or damaged file never passes for a shorter one."""

import bz2
import collections
import contextlib
import io
import itertools
import lzma
import os
import re
import stat
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import IO, Any

from genomsi.errors import GenomsiWarning, InputError
from genomsi.fastx.chunks import CHUNK_BYTES, ChunkStream, chunks_of
from genomsi.runtime.workers import Workers

_MAGICS = {
    "gz": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "zst": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),  # or a skippable frame
}
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
}
_BGZF_START = b"\x1f\x8b\x08\x04"
_BGZF_HEADER = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC\x02\0(..)", re.DOTALL)
_BGZF_HEADER_BYTES, _BGZF_EMPTY_BYTES, _BGZF_BLOCK = 18, 28, 1 << 16
# The smallest member, an empty one of bzip2, has 14 bytes. An empty one of gzip ends in 9 zeros of its own.
_ZEROED_MEMBER = bytes(14)
_MEMBER_STARTS = {"gz": b"\x1f\x8b\x08", "bz2": b"BZh", "xz": b"\xfd7zXZ"}  # whose readers skip zeros before them


def _block_size(header: re.Match[bytes]) -> int:
    return int.from_bytes(header[1], "little") + 1


class _BgzfBlocks:
    """Follows a gzip file from block to block while it is BGZF, since a gzip reader skips zeros where one should be."""

    def __init__(self, label: str) -> None:
        self._label, self._next_block, self._header, self._is_bgzf, self._last_size = label, 0, b"", True, 0

    def follow(self, data: memoryview, position: int) -> None:
        while self._is_bgzf and (start := self._next_block + len(self._header) - position) < len(data):
            self._header += data[start : start + _BGZF_HEADER_BYTES - len(self._header)]
            if self._header[0] == 0:
                raise InputError(
                    f"{self._label}: the BGZF file is damaged: at byte {self._next_block:,} it has zeros for a block"
                )
            if header := _BGZF_HEADER.match(self._header):
                self._last_size, self._header = _block_size(header), b""
                self._next_block += self._last_size
            elif len(self._header) == _BGZF_HEADER_BYTES:
                self._is_bgzf = False

    @property
    def lacks_end_marker(self) -> bool:
        """A whole BGZF file ends in an empty block; one that was cut between blocks is still valid gzip."""
        return self._is_bgzf and self._last_size > _BGZF_EMPTY_BYTES


class _Zeros:
    """Watches a compressed file for zero bytes where a member could have been. A crash can leave such."""

    def __init__(self, compression: str) -> None:
        self._sought = _ZEROED_MEMBER + _MEMBER_STARTS[compression] if compression in _MEMBER_STARTS else None
        self._recent = b""  # enough for what is sought to be found across two reads
        self.at_end = 0  # how many the bytes so far end in
        self.resumed_at: int | None = None  # the first member that follows such zeros

    def follow(self, data: memoryview, position: int) -> None:
        zeros = 0 if data[-1] else len(data) - len(bytes(data).rstrip(b"\0"))
        self.at_end = zeros + self.at_end * (zeros == len(data))
        if self._sought and self.resumed_at is None:
            text = self._recent + data
            if (found := text.find(self._sought)) >= 0:
                self.resumed_at = position - len(self._recent) + found + len(_ZEROED_MEMBER)
            self._recent = text[-len(self._sought) :]


class _Stored(io.RawIOBase):
    """The file as stored, with the bytes already read from it put back in front."""

    def __init__(self, head: bytes, rest: Any, label: str, compression: str | None) -> None:
        self._head, self._rest, self._label, self.position = head, rest, label, 0
        self.zeros = _Zeros(compression) if compression else None
        self.bgzf = _BgzfBlocks(label) if compression == "gz" else None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = min(len(self._head), len(buffer))
        if count:
            buffer[:count], self._head = self._head[:count], self._head[count:]
        else:
            count = _reading(self._label, lambda: self._rest.readinto(buffer))
        if count and self.zeros:
            data = memoryview(buffer)[:count]
            self.zeros.follow(data, self.position)
            if self.bgzf:
                self.bgzf.follow(data, self.position)
        self.position += count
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
                while not data and (chunk := self._stored.read(CHUNK_BYTES)):
                    data = chunk.lstrip(b"\0")
                if not data:
                    return 0
                self._decompressor = self._new_decompressor()
            elif self._decompressor.needs_input and not (data := self._stored.read(CHUNK_BYTES)):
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


def _opened(stored: io.RawIOBase, compression: str) -> Any:
    from xopen import xopen  # slow to import

    return xopen(io.BufferedReader(stored, _BGZF_BLOCK), "rb", threads=0, format=compression)


def _inflate(blocks: bytes) -> bytes:
    try:
        from isal.igzip import decompress  # which xopen brings, where it is built for the processor
    except ImportError:
        from gzip import decompress
    return decompress(blocks)


class PlainBytes:
    """What a file holds once any compression is undone."""

    def __init__(self, stream: IO[bytes], label: str) -> None:
        head = _reading(label, lambda: stream.read(8))
        compression = next((name for name, magic in _MAGICS.items() if magic.match(head)), None)
        self._label, self._stream, self._stored = label, stream, _Stored(head, stream, label, compression)
        self.is_compressed = compression is not None
        self.workers = Workers(1)  # for BGZF
        self._plain: Any = self._stored
        if compression in _DECOMPRESSORS:
            self._plain = _Streams(self._stored, _DECOMPRESSORS[compression])
        elif compression == "gz" and head.startswith(_BGZF_START):
            self._plain = ChunkStream(self._inflated())
        elif compression:
            self._plain = _opened(self._stored, compression)

    @property
    def position(self) -> int:
        """In the file as stored."""
        return self._stored.position

    def plain_descriptor(self) -> int | None:
        """That of a regular file that is not compressed, and is being read from its start."""
        with contextlib.suppress(OSError):
            is_whole = self._plain is self._stored and self._stream.tell() == self.position
            if is_whole and stat.S_ISREG(os.fstat(self._stream.fileno()).st_mode):
                return self._stream.fileno()
        return None

    def _inflated(self) -> Iterator[bytes]:
        """Whole BGZF blocks go to the workers. A gzip reader takes whatever follows them, and judges it."""
        rest, is_bgzf = b"", True
        pending: collections.deque[Future[bytes]] = collections.deque()
        while is_bgzf and (data := self._stored.read(min(self.position + _BGZF_BLOCK, CHUNK_BYTES))):
            rest, start = rest + data, 0
            while (header := _BGZF_HEADER.match(rest, start)) and (stop := start + _block_size(header)) <= len(rest):
                start = stop
            blocks, rest = rest[:start], rest[start:]
            is_bgzf = bool(header) or len(rest) < _BGZF_HEADER_BYTES
            pending.append(self.workers.submit(_inflate, blocks))
            while len(pending) >= self.workers.window:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
        if rest:
            yield from chunks_of(_opened(ChunkStream(itertools.chain([rest], chunks_of(self._stored))), "gz"))

    def readinto(self, buffer: memoryview) -> int:
        if self._plain is self._stored:
            return self._stored.readinto(buffer)
        try:
            return self._plain.readinto(buffer)
        except (InputError, MemoryError):
            raise
        except EOFError as error:
            raise InputError(f"{self._label}: the compressed file is cut off") from error
        except Exception as error:  # each library has an error class of its own
            raise InputError(f"{self._label}: the compressed data is damaged ({error})") from error

    def doubts(self) -> list[str]:
        """Once all has been read: a message for what may mean that more should have come."""
        zeros, meaning = self._stored.zeros, "they may be padding, or stand for lost data"
        if zeros and zeros.resumed_at is not None:
            doubt = f"has zero bytes between two compressed members, up to byte {zeros.resumed_at:,}; {meaning}"
            doubt += ", so compare it with its source"
        elif self._stored.bgzf and self._stored.bgzf.lacks_end_marker:
            doubt = "has no BGZF end marker; some programs write none, but it may be cut off"
        elif zeros and zeros.at_end >= len(_ZEROED_MEMBER):
            doubt = f"ends in {zeros.at_end:,} zero bytes; {meaning}"
        else:
            return []
        return [f"{self._label} {doubt}"]

    def warn_of_doubtful_end(self) -> None:
        for message in self.doubts():
            warnings.warn(message, GenomsiWarning, stacklevel=2)
