"""The entries of a zip, read so that a cut-off or damaged one never passes for a shorter one."""

import bz2
import contextlib
import importlib
import lzma
import os
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

from genomsi.errors import InputError
from genomsi.fastx.chunks import CHUNK_BYTES
from genomsi.fastx.inputs import SPLIT_ZIP_MARKS
from genomsi.fastx.unpacking import Entry, blaming

MOST_DICTIONARY_BYTES = 256 << 20  # which LZMA keeps in memory

_IS_ENCRYPTED, _NAME_IS_UTF8 = 0x1, 0x800
_END_START, _END64_START = b"PK\5\6", b"PK\6\6"
_END = struct.Struct("<10xH8xH")  # the count of entries, and the size of the comment
_END64 = struct.Struct("<32xQ36x")  # the count, in the record that lies with its locator just before the other
_LONGEST_COMMENT = 1 << 16
_LOCAL_HEADER = struct.Struct("<26xHH")  # the sizes of the name and of the extra field
_LZMA_HEADER = struct.Struct("<4xcI")  # the model's settings, and the size of the dictionary
_LZMA_UNKNOWN_SIZE = b"\xff" * 8
_ZIP_ZSTANDARD = 93  # which zipfile reads from Python 3.14 on


def _require_whole(file: IO[bytes], headers: list[zipfile.ZipInfo]) -> None:
    """zipfile believes the last list of entries that it finds, as far as that goes, whatever lies around it."""
    tail_start = file.seek(max(file.seek(0, os.SEEK_END) - _END64.size - _END.size - _LONGEST_COMMENT, 0))
    tail = file.read()
    end = tail.rindex(_END_START, 0, len(tail) - _END.size + len(_END_START))
    count, comment_bytes = _END.unpack_from(tail, end)
    if end >= _END64.size and tail.startswith(_END64_START, end - _END64.size):
        (count,) = _END64.unpack_from(tail, end - _END64.size)
    elif count in (len(headers) & 0xFFFF, min(len(headers), 0xFFFF)):  # old programs let the count overflow
        count = len(headers)
    if count != len(headers):
        raise ValueError(f"it lists {len(headers):,} of its {count:,} entries")
    first = min((header.header_offset for header in headers), default=tail_start + end)
    file.seek(0)
    if first and not (first == len(mark := file.read(4)) and mark in SPLIT_ZIP_MARKS):
        raise ValueError(f"it lists nothing before byte {first:,}, as when zips are joined")
    if tail[end + _END.size + comment_bytes :].strip(b"\0\r\n"):
        raise ValueError("more follows its end, as when zips are joined")


def _decompressor(file: IO[bytes], header: zipfile.ZipInfo, label: str) -> Any:
    if header.compress_type == zipfile.ZIP_BZIP2:
        return bz2.BZ2Decompressor()
    if header.compress_type == _ZIP_ZSTANDARD:
        return importlib.import_module("compression.zstd").ZstdDecompressor()
    settings, dictionary_bytes = _LZMA_HEADER.unpack(file.read(_LZMA_HEADER.size))
    if (dictionary_bytes := min(dictionary_bytes, header.file_size)) > MOST_DICTIONARY_BYTES:
        limit = f"the limit of {MOST_DICTIONARY_BYTES >> 20} MiB"
        raise InputError(f"{label}: the zip file needs an LZMA dictionary over {limit}; unpack it first")
    decompressor = lzma.LZMADecompressor(lzma.FORMAT_ALONE)
    decompressor.decompress(settings + dictionary_bytes.to_bytes(4, "little") + _LZMA_UNKNOWN_SIZE)
    return decompressor


def _expanded_in_steps(file: IO[bytes], header: zipfile.ZipInfo, label: str) -> Iterator[bytes]:
    """Unless it is deflated, zipfile expands all that it reads at once, and a kilobyte can hold a gigabyte."""
    file.seek(header.header_offset)
    stop = file.seek(sum(_LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))), os.SEEK_CUR) + header.compress_size
    decompressor, left, checksum = _decompressor(file, header, label), header.file_size, 0
    while left:
        is_starved = decompressor.needs_input
        data = file.read(max(min(stop - file.tell(), CHUNK_BYTES), 0)) if is_starved else b""
        chunk = decompressor.decompress(data, min(left, CHUNK_BYTES))
        if is_starved and not data and not chunk:
            raise EOFError(f"{header.filename!r} ends too soon")
        left, checksum = left - len(chunk), zlib.crc32(chunk, checksum)
        yield chunk
    if checksum != header.CRC:
        raise ValueError(f"{header.filename!r} fails its checksum")


def _content(file: IO[bytes], archive: zipfile.ZipFile, header: zipfile.ZipInfo, label: str) -> Iterator[bytes]:
    if header.flag_bits & _IS_ENCRYPTED:
        raise InputError(f"{label}: the zip file is encrypted; unpack it first")
    with blaming(label, "zip"), archive.open(header) as member:  # which tests the entry's own header
        if header.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA, _ZIP_ZSTANDARD):
            yield from _expanded_in_steps(file, header, label)
        else:
            while chunk := member.read(CHUNK_BYTES):
                yield chunk


def _path(header: zipfile.ZipInfo) -> str:
    """Many programs write UTF-8 without saying so, and some on Windows write backslashes."""
    path = header.filename
    if not header.flag_bits & _NAME_IS_UTF8:
        with contextlib.suppress(UnicodeError):
            path = path.encode("cp437").decode()
    return path.replace("\\", "/")


def _file_type(header: zipfile.ZipInfo) -> int:
    """Whatever has content is no folder. Info-ZIP marks what it read from a pipe as one."""
    mode = stat.S_IFMT(header.external_attr >> 16)
    if not header.file_size and (mode == stat.S_IFDIR or _path(header).endswith("/")):
        return stat.S_IFDIR
    return stat.S_IFREG if mode in (0, stat.S_IFIFO, stat.S_IFDIR) else mode


def zip_entries(file: IO[bytes], label: str) -> Iterator[Entry]:
    with blaming(label, "zip"), zipfile.ZipFile(file) as archive:
        _require_whole(file, archive.infolist())
        for header in archive.infolist():
            yield Entry(_path(header), _file_type(header), header.file_size, _content(file, archive, header, label))
