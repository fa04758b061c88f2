"""An archive's description as text."""

from genomsi.archive.summary import ArchiveInfo, stream_sizes
from genomsi.cli.terminal import printable
from genomsi.errors import counted


def _table(rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]


def headline(info: ArchiveInfo) -> str:
    samples = counted(len(info.samples), "sample")
    ratio = info.original_bytes / info.stored_bytes
    return f"{samples}, {info.original_bytes:,} bytes stored in {info.stored_bytes:,}: ratio {ratio:,.1f}"


def report(info: ArchiveInfo) -> str:
    reference = info.reference
    samples: list[tuple[str, ...]] = [
        (
            "sample",
            "format",
            "records",
            "bases",
            "aligned",
            "substitutions",
            "insertions",
            "deletions",
            "bytes",
            "bits/base",
        )
    ]
    for sample in info.samples:
        aligned = f"{sample.aligned_bases / sample.bases:.1%}" if sample.bases else "-"
        sizes = (f"{count:,}" for count in (sample.records, sample.bases))
        counts = (
            f"{count:,}" for count in (sample.substitutions, sample.insertions, sample.deletions, sample.stored_bytes)
        )
        samples.append((printable(sample.name), sample.format, *sizes, aligned, *counts, f"{sample.bits_per_base:.4f}"))
    shares = [(name, f"{size:,}", f"{size / info.stored_bytes:.1%}") for name, size in stream_sizes(info)]
    return "\n".join(
        [
            f"format {info.format_version}; {headline(info)}",
            f"reference {printable(reference.file_name)}: {counted(reference.records, 'record')}, "
            f"{counted(reference.bases, 'base')}, digest {reference.digest}",
            "",
            *_table(samples),
            "",
            *_table([("stream", "bytes", "share"), *shares]),
        ]
    )
