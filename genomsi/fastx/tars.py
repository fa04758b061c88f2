"""The entries of a tar, read so that a cut-off or damaged one never passes for a shorter one.

tarfile takes a damaged or missing header for the end, and reads a header of any size. Its hooks change between patch
releases of Python, so both are judged here from the bytes that it asks for.
"""

import contextlib
import io
import math
import stat
import tarfile
from collections.abc import Iterator
from typing import Any

from genomsi.errors import InputError
from genomsi.fastx.chunks import CHUNK_BYTES, ChunkStream
from genomsi.fastx.unpacking import Entry, blaming

MOST_HEADER_BYTES = 1 << 20  # of one entry, with its long names, pax records and map of holes

_END_MARKER_BYTES = 2 * tarfile.BLOCKSIZE
_MOST_PADDED_END_BYTES = tarfile.RECORDSIZE + tarfile.BLOCKSIZE
_LARGEST_RECORD_BYTES = 4 << 20


class _TarBytes:
    """One tar of a stream, as a file that can only seek forward."""

    def __init__(self, stream: "io.BufferedReader[ChunkStream]", label: str) -> None:
        self._stream, self._label, self._position = stream, label, 0
        self._header_bytes: int | None = None  # so far, while a header is being read
        self._last_read = b""

    def tell(self) -> int:
        return self._position

    def seekable(self) -> bool:
        return True

    def seek(self, position: int) -> None:
        if position < self._position:
            raise ValueError("an entry has a wrong size")
        while self._position < position:
            if not (passed := len(self._stream.read(min(position - self._position, CHUNK_BYTES)))):
                raise EOFError("unexpected end of data")
            self._position += passed

    def read(self, size: int) -> bytes:
        if size < 0:
            raise ValueError("an entry has a wrong size")
        if self._header_bytes is not None:
            self._header_bytes += size
            if self._header_bytes > MOST_HEADER_BYTES:
                limit = f"the limit of {MOST_HEADER_BYTES >> 20} MiB"
                raise InputError(f"{self._label}: the tar file has a long name or extended header over {limit}")
        self._last_read = self._stream.read(size)
        self._position += len(self._last_read)
        return self._last_read

    @contextlib.contextmanager
    def reading_header(self) -> Iterator[None]:
        self._header_bytes = 0
        yield
        self._header_bytes = None

    def pass_end(self) -> int:
        """Once tarfile has stopped: require that it met zeros, and read past them all. Returns how many there were."""
        if not self._last_read:
            raise EOFError("it has no end marker")
        if any(self._last_read):
            raise ValueError("a header is invalid")
        count = len(self._last_read)
        while (ahead := self._stream.peek()) and (zeros := len(ahead) - len(ahead.lstrip(b"\0"))):
            count += len(self.read(zeros))
        return count


def _content(tar: tarfile.TarFile, header: tarfile.TarInfo, label: str) -> Iterator[bytes]:
    with blaming(label, "tar"):
        file: Any = tar.extractfile(header)
        for start in range(0, header.size, CHUNK_BYTES):
            yield file.read(min(header.size - start, CHUNK_BYTES))


def _entries(file: Any, label: str) -> Iterator[Entry]:
    with file.reading_header():
        tar = tarfile.TarFile(fileobj=file)
    with tar:
        while True:
            with file.reading_header():
                header = tar.next()
            if header is None:
                return
            vars(tar)["members"].clear()  # it would keep every header
            tar.pax_headers = {}  # and every global record
            file_type = stat.S_IFREG if header.isreg() else stat.S_IFDIR if header.isdir() else stat.S_IFLNK
            same_as = header.linkname if header.islnk() else None
            yield Entry(header.name, file_type, header.size, _content(tar, header, label), same_as)


def _pads_a_large_record(zeros: int, tar_bytes: int) -> bool:
    """As from `tar -b 256`. A size that the usual record explains too may be that of a tar whose end was zeroed."""
    record_bytes = math.gcd(tar_bytes, _LARGEST_RECORD_BYTES)
    return zeros <= record_bytes + tarfile.BLOCKSIZE and tar_bytes % tarfile.RECORDSIZE != 0


def tar_entries(content: Iterator[bytes], label: str, doubts: list[str]) -> Iterator[Entry]:
    """Tars that were joined end to end are read through. Zeros that are unlike a tar's end add to `doubts`."""
    stream, odd_zeros = io.BufferedReader(ChunkStream(content)), 0
    with blaming(label, "tar"):
        while stream.peek():
            file = _TarBytes(stream, label)
            yield from _entries(file, label)
            zeros = file.pass_end()
            if not stream.peek() and _pads_a_large_record(zeros, file.tell()):
                break
            may_end_here = zeros == _END_MARKER_BYTES or file.tell() % tarfile.RECORDSIZE == 0 or not stream.peek()
            if zeros > _MOST_PADDED_END_BYTES or not may_end_here:
                odd_zeros += zeros
    if odd_zeros:
        meaning = "they may be padding, or stand for lost data, so compare it with its source"
        doubts.append(f"{label} has {odd_zeros:,} zero bytes where an entry could be; {meaning}")
