"""Lossless compression of genomes and reads against a reference.

The names in `__all__`, `genomsi.binary` and `genomsi.biopython` are the public surface; all else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from genomsi.errors import (
    ArchiveError,
    GenomsiError,
    GenomsiWarning,
    InputError,
    OutputError,
    UnknownNameError,
    WrongReferenceError,
)

if TYPE_CHECKING:
    from genomsi.alignment.pairwise import Alignment, align
    from genomsi.api.archive import Archive, open
    from genomsi.api.editing import remove, rename
    from genomsi.api.embedding import extract_reference
    from genomsi.api.export import variants
    from genomsi.api.plot import plot
    from genomsi.api.reference import Reference, index
    from genomsi.api.restore import decompress
    from genomsi.api.store import append, compress, compress_records, merge
    from genomsi.api.verifying import checksums, verify
    from genomsi.archive.summary import ArchiveInfo, ReferenceInfo, SampleInfo, info
    from genomsi.fastx.records import Record
    from genomsi.fastx.regions import read_bed

__version__ = "1.4.0"  # its second number is the newest format
__all__ = [
    "Alignment",
    "Archive",
    "ArchiveError",
    "ArchiveInfo",
    "GenomsiError",
    "GenomsiWarning",
    "InputError",
    "OutputError",
    "Record",
    "Reference",
    "ReferenceInfo",
    "SampleInfo",
    "UnknownNameError",
    "WrongReferenceError",
    "align",
    "append",
    "checksums",
    "compress",
    "compress_records",
    "decompress",
    "extract_reference",
    "index",
    "info",
    "merge",
    "open",
    "plot",
    "read_bed",
    "remove",
    "rename",
    "variants",
    "verify",
]  # fmt: skip

# Each is imported on first use, so that a run pays only for what it needs.
_HOMES = {
    "alignment.pairwise": ("Alignment", "align"),
    "api.archive": ("Archive", "open"),
    "api.editing": ("remove", "rename"),
    "api.embedding": ("extract_reference",),
    "api.export": ("variants",),
    "api.plot": ("plot",),
    "api.reference": ("Reference", "index"),
    "api.restore": ("decompress",),
    "api.store": ("append", "compress", "compress_records", "merge"),
    "api.verifying": ("checksums", "verify"),
    "archive.summary": ("ArchiveInfo", "ReferenceInfo", "SampleInfo", "info"),
    "fastx.records": ("Record",),
    "fastx.regions": ("read_bed",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("binary", "biopython"):
            return importlib.import_module(f"genomsi.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"genomsi.{home}"), name)
        raise AttributeError(f"module 'genomsi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "binary", "biopython"]
