"""Regions of an open archive as the text that `samtools faidx` prints."""

import warnings
from collections.abc import Iterable, Iterator

from genomsi.api.archive import Archive
from genomsi.errors import GenomsiWarning
from genomsi.formats.records import wrapped
from genomsi.formats.regions import Region, parse_region

_CHUNK = 1 << 22


def faidx_text(archive: Archive, regions: Iterable[str], bed: Iterable[Region], width: int | None) -> Iterator[bytes]:
    """Lines are as long as the record's own unless `width` is given. A bad region is refused before any text."""
    view = archive._view
    wanted = [(text, parse_region(text, view.numbers)) for text in regions]
    wanted += [(f"{region.name}:{region.start + 1}-{region.end}", region) for region in bed]
    widths: dict[int, int] = {}
    for label, region, (first, stop) in [(label, region, view.bounds(region.name)) for label, region in wanted]:
        if first + max(region.end or 0, region.start + 1) > stop:
            message = f"{label!r} reaches past the end of its record, which has {stop - first:,} bases"
            warnings.warn(message, GenomsiWarning, stacklevel=2)
        yield b">%b\n" % label.encode(errors="surrogateescape")
        start, end = first + region.start, stop if region.end is None else min(first + region.end, stop)
        if start < end:
            if first not in widths:
                widths[first] = width or view.access.line_width(first) or stop - first
            step = widths[first] * max(_CHUNK // widths[first], 1)
            for position in range(start, end, step):
                yield wrapped(view.access.residues(position, min(position + step, end)), widths[first])
