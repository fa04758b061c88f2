"""Opening sequence files: compression and format are both told by content."""

import contextlib
import io
import itertools
import os
import re
import sys
from collections.abc import Callable, Iterator
from typing import IO, Any, NoReturn, TypeAlias

import numpy as np
import xxhash

from genomsi import limits
from genomsi.arrays import Bytes
from genomsi.errors import InputError
from genomsi.fastx import twobit, utf16
from genomsi.fastx.chunks import ChunkStream, chunks_of
from genomsi.fastx.compression import PlainBytes
from genomsi.fastx.direct import SPARE_BYTES, Claims, DirectFile
from genomsi.runtime.urls import is_url, shown
from genomsi.runtime.workers import Workers

PathLike: TypeAlias = str | os.PathLike[str]

TAR_SUFFIXES = "tar|tgz|tbz2?|txz|tzst"
SPLIT_ZIP_MARKS = (b"PK\x07\x08", b"PK00")  # before the first entry of a zip that was allowed several pieces

_GLANCE_BYTES, _MOST_SNIFFED_BYTES = 8 << 10, 1 << 20
_CHECKED_FOR_BINARY = 4096
_COMPRESSION_SUFFIX = re.compile(r"(?<=.)\.(gz|gzip|bgz|bgzf|bz2|bzip2|xz|zst|zstd)$", re.IGNORECASE)
_PREAMBLE = re.compile(rb"(?:[ \t\r\n\f\x1a]+|\xef\xbb\xbf|[;#][^\r\n]*)*+")
_LINE = re.compile(rb"[^\r\n]*")
_OTHER_FORMATS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "UTF-32 text; save it as UTF-8",
    b"|".join(start.pattern for start in utf16.STARTS.values()): "text that was encoded twice; save it as UTF-8",
    rb"LOCUS\s": "a GenBank file",
    rb"ID   ": "an EMBL file",
    rb"BAM\x01": "a BAM file",
    rb"CRAM[\x01-\x04]": "a CRAM file",
    rb"@(HD\tVN:|SQ\tSN:|RG\tID:|PG\tID:)": "a SAM file",
    rb"##fileformat=VCF|#CHROM\tPOS": "a VCF file",
    rb"BCF\x02": "a BCF file",
    rb"##gff-version": "a GFF file",
    twobit.START.pattern: "a 2bit file, which can only be the reference",
    rb"\x89MSI": "a genomsi archive",
    rb"\x89MSX": "a prepared reference; name the FASTA file beside it",
}
_OTHER_FORMAT = re.compile(b"|".join(_OTHER_FORMATS), re.DOTALL)
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06", *(mark + b"PK\x03\x04" for mark in SPLIT_ZIP_MARKS))
_TAR_HEADER = re.compile(rb".{148} *([0-7]{1,7})[\0 ]", re.DOTALL)  # as far as its checksum
_TAR_HEADER_BYTES = 512
_TAR_SUFFIX = re.compile(rf"\.({TAR_SUFFIXES})\Z", re.IGNORECASE)
_EMPTY_TAR_SIZES = (1024, 10_240)  # the end marker, alone or with the usual padding


class OtherFormatError(InputError):
    """A file is neither FASTA nor FASTQ."""


class BundleError(OtherFormatError):
    """A file is a tar or a zip. Whoever can use one finds here all that it takes to read on."""

    label: str
    is_zip: bool
    content: Iterator[bytes]  # from its start, with any compression around it undone
    file: IO[bytes] | None  # the same, if it is a plain file that can seek
    doubts: Callable[[], list[str]]  # about that compression, once all has been read


def _is_tar(head: bytes) -> bool:
    """By the first header's checksum, as the oldest tars have no magic."""
    header, checksum = head[:_TAR_HEADER_BYTES], _TAR_HEADER.match(head)
    return bool(checksum and 0 in header and int(checksum[1], 8) == sum(header[:148] + b" " * 8 + header[156:]))


def restored_name(path: str) -> str:
    """The name that a sample's file gets back: its own, less any compression suffix."""
    return "stdin" if path == "-" else _COMPRESSION_SUFFIX.sub("", os.path.basename(path))


class TextInput:
    """The plain text of a FASTA or FASTQ file, read in buffers that parsers may keep. UTF-16 comes as UTF-8."""

    def __init__(self, stream: Any, label: str, is_reference: bool = False) -> None:
        """A reference gets no digest, and may be 2bit."""
        self.label, self._is_reference = label, is_reference
        self._digest = xxhash.xxh3_64()
        self._claims = Claims(None if is_reference else self._digest)
        self._direct: DirectFile | None = None
        self._file = PlainBytes(stream, label)
        self._stream: Any = self._file
        self._buffer: Bytes = np.empty(0, np.uint8)
        self._start = self._stop = self._counted = 0
        self._has_ended = False
        head = self._peek_bytes(_GLANCE_BYTES)
        self.encoding = next((name for name, start in utf16.STARTS.items() if start.match(head)), None)
        whole = itertools.chain([head], chunks_of(self._file))
        is_empty_tar = not any(head) and self._is_empty_tar()
        if is_empty_tar or _is_tar(head) or head.startswith(_ZIP_STARTS):
            what = "tar" if is_empty_tar or _is_tar(head) else "zip"
            bundle = BundleError(f"{label} is not FASTA or FASTQ: it is a {what} file; unpack it first")
            bundle.label, bundle.is_zip, bundle.content = label, what == "zip", iter(()) if is_empty_tar else whole
            bundle.file = None if self._file.plain_descriptor() is None else stream
            bundle.doubts = self._file.doubts
            raise bundle
        if self.encoding:
            self._read_from(utf16.to_utf8(whole, self.encoding, label))
        elif is_reference and twobit.START.match(head):
            self._read_from(twobit.to_fasta(io.BufferedReader(ChunkStream(whole)), label))
        self.is_fastq = self._sniff()

    def _is_empty_tar(self) -> bool:
        """It is all zeros. So is what a crash leaves of any file, hence the name and the size must fit too."""
        if not _TAR_SUFFIX.search(restored_name(self.label)):
            return False
        data = self._peek_bytes(_MOST_SNIFFED_BYTES + 1)
        if self._file.is_compressed:  # so these zeros were written on purpose
            return len(data) >= min(_EMPTY_TAR_SIZES) and len(data) % _TAR_HEADER_BYTES == 0 and not any(data)
        return self.label.lower().endswith(".tar") and len(data) in _EMPTY_TAR_SIZES and not any(data)

    def _read_from(self, converted: Iterator[bytes]) -> None:
        self._stream, self._stop, self._has_ended = ChunkStream(converted), 0, False

    def doubts(self) -> list[str]:
        return self._file.doubts()

    def warn_of_doubtful_end(self) -> None:
        self._file.warn_of_doubtful_end()

    def newly_read(self) -> int:
        """Bytes of the file, as stored, read since the last call."""
        position = self._direct.offset if self._direct else self._file.position
        count, self._counted = max(position - self._counted, 0), max(position, self._counted)
        return count

    def share_with(self, workers: Workers) -> None:
        """Let them read the file or undo its compression, where its format allows."""
        self._file.workers = workers

    @property
    def workers(self) -> Workers:
        return self._file.workers

    def direct(self) -> DirectFile | None:
        """Before anything is consumed: the file itself, if it is plain. Then it alone must be read."""
        if self._stream is self._file and (descriptor := self._file.plain_descriptor()) is not None:
            self._direct = DirectFile(descriptor, self.label, self._claims)
            self._buffer = np.empty(0, np.uint8)
        return self._direct

    def digest_reader(self) -> Callable[[], int]:
        """A call for the digest of all that was consumed. It holds no text or file, and is cheap once all is parsed."""
        digest, claims = self._digest, self._claims

        def read() -> int:
            claims.redeem_all()
            return digest.intdigest()

        return read

    def peek(self, wanted: int) -> tuple[Bytes, int]:
        """A new buffer with the next `wanted` bytes, fewer only at the end, and their count. It has 64 to spare."""
        held = self._buffer[self._start : self._stop]
        buffer, size = np.empty(max(wanted, len(held)) + SPARE_BYTES, np.uint8), len(held)
        buffer[:size] = held
        while size < wanted and not self._has_ended:
            count = self._stream.readinto(buffer[size:wanted].data)
            size, self._has_ended = size + count, not count
        self._buffer, self._start, self._stop = buffer, 0, size
        return buffer, min(size, wanted)

    def consume(self, count: int) -> None:
        if not self._is_reference:
            self._digest.update(self._buffer[self._start : self._start + count].data)
        self._start += count

    def read_to_end(self) -> int:
        """Only for the digest. Returns the size of what was left."""
        total = 0
        while size := self.peek(limits.BLOCK_BYTES)[1]:
            self.consume(size)
            total += size
        return total

    def first_line(self) -> bytes:
        """The first title, with its marker."""
        return self._first_line

    def _peek_bytes(self, wanted: int) -> bytes:
        buffer, size = self.peek(wanted)
        return buffer[:size].tobytes()

    def _refuse(self, reason: str) -> NoReturn:
        self.peek(_MOST_SNIFFED_BYTES)  # damaged compressed data gives nonsense first, and its own error only later
        raise OtherFormatError(f"{self.label} is not FASTA or FASTQ: {reason}")

    def _sniff(self) -> bool:
        for wanted in (_GLANCE_BYTES, _MOST_SNIFFED_BYTES):
            head = self._peek_bytes(wanted)
            preamble = _matched_length(_PREAMBLE, head, 0)
            line_stop = preamble + _matched_length(_LINE, head, preamble)
            if len(head) < wanted or max(line_stop, preamble + _CHECKED_FOR_BINARY) < wanted:
                break
        self._first_line, marker = head[preamble:line_stop], head[preamble : preamble + 1]
        if other := _OTHER_FORMAT.match(head[:_GLANCE_BYTES].removeprefix(b"\xef\xbb\xbf")):
            named = (name for pattern, name in _OTHER_FORMATS.items() if re.match(pattern, other.string, re.DOTALL))
            self._refuse(f"it is {next(named)}")
        if not marker and len(head) == _MOST_SNIFFED_BYTES:
            self._refuse(f"no record starts in its first {len(head) >> 20} MiB")
        if marker not in (b">", b"@", b""):
            found = ascii(self._first_line[:20].decode("latin-1"))
            self._refuse(f"it starts with {found}, not with '>' or '@'")
        if head.count(0, line_stop, preamble + _CHECKED_FOR_BINARY) > 8:
            self._refuse("it holds binary data")
        return marker == b"@"


def _matched_length(pattern: re.Pattern[bytes], text: bytes, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() - start if match else 0


def label_of(path: str) -> str:
    return "standard input" if path == "-" else shown(path)


def open_input(path: str) -> contextlib.AbstractContextManager[IO[bytes]]:
    """Open a file, or standard input for `-`."""
    return contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open_binary(path)


@contextlib.contextmanager
def open_text(path: str, is_reference: bool = False) -> Iterator[TextInput]:
    with open_input(path) as stream:
        yield TextInput(stream, label_of(path), is_reference)


def open_binary(path: str) -> IO[bytes]:
    if is_url(path):
        raise InputError(f"{shown(path)}: only an archive can be read from a URL; download the file, or pipe it in")
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"{shown(path)}: {error.strerror}") from error


def stored_size(path: str) -> int | None:
    """The size on disk, or None for a pipe."""
    return os.path.getsize(path) if path != "-" and os.path.isfile(path) else None


def read_plain(path: str) -> bytes:
    """All of a small file, or of standard input for `-`, decompressed if need be."""
    with open_input(path) as stream:
        plain = PlainBytes(stream, path)
        data = b"".join(chunks_of(plain))
        plain.warn_of_doubtful_end()
        return data


def require_one_pipe(*paths: str) -> None:
    if paths.count("-") > 1:
        raise InputError("only one input can be standard input")
