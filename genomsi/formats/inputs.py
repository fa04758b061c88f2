"""Opening sequence files: compression and format are both told by content."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np
import xxhash

from genomsi.arrays import Bytes
from genomsi.errors import InputError
from genomsi.formats.compression import PlainBytes

PathLike: TypeAlias = str | os.PathLike[str]

_SPARE_BYTES = 64
_SNIFFED_BYTES = 1 << 20
_COMPRESSION_SUFFIX = re.compile(r"(?<=.)\.(gz|gzip|bgz|bgzf|bz2|bzip2|xz|zst|zstd)$", re.IGNORECASE)
_PREAMBLE = re.compile(rb"(?:[ \t\r\n\f\x1a]+|\xef\xbb\xbf|[;#][^\r\n]*)*+")
_OTHER_FORMATS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "UTF-32 text; save it as UTF-8",
    rb"\xff\xfe|\xfe\xff|[>@;]\0.\0|\0[>@;]\0": "UTF-16 text; save it as UTF-8, e.g. with iconv -f UTF-16 -t UTF-8",
    rb"LOCUS\s": "a GenBank file",
    rb"ID   ": "an EMBL file",
    rb"BAM\x01": "a BAM file",
    rb"CRAM[\x01-\x04]": "a CRAM file",
    rb"@(HD\tVN:|SQ\tSN:|RG\tID:|PG\tID:)": "a SAM file",
    rb"##fileformat=VCF|#CHROM\tPOS": "a VCF file",
    rb"BCF\x02": "a BCF file",
    rb"##gff-version": "a GFF file",
    rb"\x43\x27\x41\x1a|\x1a\x41\x27\x43": "a 2bit file",
    rb"\x89MSI": "a genomsi archive",
    rb"\x89MSX": "a prepared reference; name the FASTA file beside it",
    rb"PK\x03\x04": "a zip file; unpack it first",
    rb".{257}ustar[\0 ]": "a tar file; unpack it first",
}


def restored_name(path: str) -> str:
    """The name that a sample's file gets back: its own, less any compression suffix."""
    return "stdin" if path == "-" else _COMPRESSION_SUFFIX.sub("", Path(path).name)


class TextInput:
    """The plain text of a FASTA or FASTQ file, read in buffers that parsers may keep."""

    def __init__(self, stream: IO[bytes], label: str, digested: bool = True) -> None:
        self.label, self._digested = label, digested
        self.digest = xxhash.xxh3_64()
        self._stream = PlainBytes(stream, label)
        self._buffer: Bytes = np.empty(0, np.uint8)
        self._start = self._stop = 0
        self.is_fastq = self._sniff()

    def newly_read(self) -> int:
        """Bytes of the file, as stored, read since the last call."""
        return self._stream.newly_read()

    def peek(self, wanted: int) -> tuple[Bytes, int]:
        """A new buffer with the next `wanted` bytes, fewer only at the end, and their count. It has 64 to spare."""
        held = self._buffer[self._start : self._stop]
        buffer, size = np.empty(max(wanted, len(held)) + _SPARE_BYTES, np.uint8), len(held)
        buffer[:size] = held
        while size < wanted and (count := self._stream.readinto(buffer[size:wanted].data)):
            size += count
        self._buffer, self._start, self._stop = buffer, 0, size
        return buffer, min(size, wanted)

    def consume(self, count: int) -> None:
        if self._digested:
            self.digest.update(self._buffer[self._start : self._start + count].data)
        self._start += count

    def first_line(self) -> bytes:
        """The first title, with its marker; valid until something is consumed."""
        return re.split(rb"[\r\n]", self._head[self._preamble :], maxsplit=1)[0]

    def _sniff(self) -> bool:
        buffer, size = self.peek(_SNIFFED_BYTES)
        self._head = head = buffer[:size].tobytes()
        for pattern, description in _OTHER_FORMATS.items():
            if re.match(pattern, head.removeprefix(b"\xef\xbb\xbf"), re.DOTALL):
                raise InputError(f"{self.label} is not FASTA or FASTQ: it is {description}")
        self._preamble = len(head) - len(_PREAMBLE.sub(b"", head, count=1))
        marker = head[self._preamble : self._preamble + 1]
        if not marker and size == _SNIFFED_BYTES:
            raise InputError(f"{self.label} is not FASTA or FASTQ: no record starts in its first {size >> 20} MiB")
        if marker not in (b">", b"@", b""):
            found = ascii(self.first_line()[:20].decode("latin-1"))
            raise InputError(f"{self.label} is not FASTA or FASTQ: it starts with {found}, not with '>' or '@'")
        if head.count(0, self._preamble + len(self.first_line()), self._preamble + 4096) > 8:
            raise InputError(f"{self.label} is not FASTA or FASTQ: it holds binary data")
        return marker == b"@"


@contextlib.contextmanager
def open_text(path: str, digested: bool = True) -> Iterator[TextInput]:
    """Open a sequence file, or standard input for `-`."""
    if path == "-":
        yield TextInput(sys.stdin.buffer, "standard input", digested)
        return
    with open_binary(path) as stream:
        yield TextInput(stream, path, digested)


def open_binary(path: str) -> IO[bytes]:
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def stored_size(path: str) -> int | None:
    """The size on disk, or None for a pipe."""
    return os.path.getsize(path) if path != "-" and os.path.isfile(path) else None


def read_plain(path: str) -> bytes:
    """All of a small file, or of standard input for `-`, decompressed if need be."""
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open_binary(path) as stream:
        plain, buffer, chunks = PlainBytes(stream, path), memoryview(bytearray(_SNIFFED_BYTES)), []
        while count := plain.readinto(buffer):
            chunks.append(bytes(buffer[:count]))
        return b"".join(chunks)


def require_one_pipe(*paths: str) -> None:
    if paths.count("-") > 1:
        raise InputError("only one input can be standard input")
