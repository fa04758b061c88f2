"""An archive's description as text."""

import heapq
import itertools
import os
from collections.abc import Sequence

from genomsi.archive.summary import ArchiveInfo, ReferenceInfo, SampleInfo, stream_sizes
from genomsi.cli.terminal import printable
from genomsi.errors import counted

_MOST_LISTED, _COSTLIEST = 20, 10
_HEADINGS = (
    "sample", "format", "records", "bases", "aligned", "substitutions", "insertions", "deletions", "bytes", "bits/base",
    "codec",
)  # fmt: skip
_AGAINST_REFERENCE = ("aligned", "substitutions", "insertions", "deletions")
_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", "\r": r"\r"})


def _table(rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]


def headline(info: ArchiveInfo) -> str:
    samples = counted(len(info.samples), "sample")
    ratio = info.original_bytes / info.stored_bytes
    return f"{samples}, {info.original_bytes:,} bytes stored in {info.stored_bytes:,}: ratio {ratio:,.1f}"


def _row(name: str, samples: Sequence[SampleInfo]) -> tuple[str, ...]:
    """For one sample, or the totals of several."""

    def total(field: str) -> int:
        return sum(getattr(sample, field) for sample in samples)

    bases = total("bases")
    return (
        printable(name),
        "+".join(sorted({sample.format for sample in samples})),
        *(f"{total(field):,}" for field in ("records", "bases")),
        f"{total('aligned_bases') / bases:.1%}" if bases else "-",
        *(f"{total(field):,}" for field in ("substitutions", "insertions", "deletions", "stored_bytes")),
        f"{8 * total('stored_bytes') / bases if bases else 0:.4f}",
        "+".join(sorted({codec for sample in samples for codec in sample.codecs})) or "-",
    )


def _sample_table(samples: Sequence[SampleInfo], show_all: bool, has_reference: bool) -> list[str]:
    is_cut = len(samples) > _MOST_LISTED and not show_all
    shown = heapq.nlargest(_COSTLIEST, samples, lambda sample: sample.stored_bytes) if is_cut else samples
    totals = [_row(f"all {len(samples):,}", samples)] * (len(samples) > 1)
    note = [f"These are the {_COSTLIEST} samples that take the most bytes; --all lists every one."] * is_cut
    rows = [_HEADINGS, *(_row(sample.name, [sample]) for sample in shown), *totals]
    is_shown = [has_reference or heading not in _AGAINST_REFERENCE for heading in _HEADINGS]
    return _table([tuple(itertools.compress(row, is_shown)) for row in rows]) + note


def _reference_line(reference: ReferenceInfo) -> str:
    if not reference.records:
        return "no reference: the archive was made without one, and needs none"
    size = f"{counted(reference.records, 'record')}, {counted(reference.bases, 'base')}"
    embedded = ", embedded" * bool(reference.embedded_bytes)
    return f"reference {printable(reference.file_name)}: {size}, digest {reference.digest}{embedded}"


def checksum_line(file_name: str, checksum: str) -> bytes:
    """As md5sum writes it: a line whose name has escapes begins with a backslash. It would take `-` for its input."""
    escaped = file_name.translate(_ESCAPES)
    return os.fsencode("\\" * (escaped != file_name) + f"{checksum}  {'./' * (file_name == '-')}{escaped}\n")


def report(info: ArchiveInfo, show_all: bool) -> str:
    shares = [(name, f"{size:,}", f"{size / info.stored_bytes:.1%}") for name, size in stream_sizes(info)]
    return "\n".join(
        [
            f"format {info.format_version}; {headline(info)}",
            _reference_line(info.reference),
            "",
            *_sample_table(info.samples, show_all, bool(info.reference.records)),
            "",
            *_table([("stream", "bytes", "share"), *shares]),
        ]
    )
