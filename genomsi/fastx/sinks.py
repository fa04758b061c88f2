"""Writing restored text, compressed if the output's name asks for that."""

import contextlib
import importlib
import re
import struct
import zlib
from collections.abc import Iterable
from functools import partial
from typing import IO, Any

from genomsi.errors import InputError
from genomsi.runtime.workers import Workers

QUICKEST_LEVEL, SMALLEST_LEVEL = 1, 9

_BGZF_SUFFIXES = ("gz", "bgz", "bgzf")
_OTHER_SUFFIXES = ("bz2", "xz", "zst")
_OTHER_FORMAT = re.compile(
    r"\.(zip|tar|t[gbx]z|tbz2|tzst|7z|rar|lz4|lzma|lz|z|br|gzip|bzip2|zstd|u?bam|cram|sam|sra|2bit|vcf|bcf|msi)\Z",
    re.IGNORECASE,
)
_BGZF_BLOCK = 0xFF00  # as bgzip: even random bytes then fit in a block, if they are stored as they are
_BGZF_HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"  # then the block's size less one
_BGZF_FRAME_BYTES = 26
_BGZF_END = _BGZF_HEADER + b"\x1b\0\x03" + bytes(9)
_BGZF_LEVEL = 4  # higher levels are many times slower on DNA, for about 3%
_LAST_ISAL_LEVEL = 2  # its third is slower and no smaller on reads


def _deflater(level: int) -> Any:
    """A module like zlib. xopen brings both of the quicker ones, where they are built for the processor."""
    with contextlib.suppress(ImportError):
        return importlib.import_module("isal.isal_zlib" if level <= _LAST_ISAL_LEVEL else "zlib_ng.zlib_ng")
    return zlib


def _bgzf(deflater: Any, level: int, text: Any) -> bytes:
    view, parts = memoryview(text), list[bytes]()
    for start in range(0, len(view), _BGZF_BLOCK):
        plain = view[start : start + _BGZF_BLOCK]
        if len(packed := deflater.compress(plain, level, -zlib.MAX_WBITS)) > _BGZF_BLOCK:
            packed = zlib.compress(plain, 0, -zlib.MAX_WBITS)
        size = struct.pack("<H", len(packed) + _BGZF_FRAME_BYTES - 1)
        parts += _BGZF_HEADER, size, packed, struct.pack("<II", deflater.crc32(plain), len(plain))
    return b"".join(parts)


def _suffix(name: str) -> str:
    return name.lower().rpartition(".")[2] if "." in name else ""


def is_compressed(name: str) -> bool:
    return _suffix(name) in _BGZF_SUFFIXES + _OTHER_SUFFIXES


def is_bgzf(name: str) -> bool:
    return _suffix(name) in _BGZF_SUFFIXES


def require_text_name(path: str, own_name: str = "") -> None:
    """Refuse a name that promises another format, unless the original file's own did too."""
    plain = path.rpartition(".")[0] if is_compressed(path) else path
    if (other := _OTHER_FORMAT.search(plain)) and not own_name.lower().endswith(other[0].lower()):
        raise InputError(
            f"{path} would not be a {other[0]} file: genomsi writes FASTA or FASTQ, plain or as .gz, .bz2, .xz or "
            ".zst; choose such a name, or pipe '-o -' into a program that writes the other format"
        )


def write_text(file: IO[bytes], name: str, texts: Iterable[Any], workers: Workers, level: int | None = None) -> None:
    if is_bgzf(name):
        level = level or _BGZF_LEVEL
        file.writelines(workers.map(partial(_bgzf, _deflater(level), level), texts))
        file.write(_BGZF_END)
    elif is_compressed(name):
        from xopen import xopen

        with xopen(file, "wb", level, threads=0, format=_suffix(name)) as compressed:
            compressed.writelines(texts)
    else:
        file.writelines(texts)
