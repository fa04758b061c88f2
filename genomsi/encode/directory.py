"""Whether a sample has so many records that it needs a directory of them, and of which sort."""

import bisect

from genomsi.encode.settings import Settings
from genomsi.frozen.container.entries import Kind, Level
from genomsi.frozen.format3.directory import LAST_FIELD, encode_filters, encode_ranges, key_of

FEWEST_BLOCKS = 8  # with fewer, all titles are soon decoded
_MOST_OVERLAP = 3  # blocks that a name's key falls in, on average
_GLANCED = 8  # names of each block


def _ranges(names: list[list[bytes]], field: int) -> list[tuple[bytes, bytes]] | None:
    """None if they overlap too much to be of use."""
    keys = [[key_of(name, field) for name in own] for own in names]
    ranges = [(min(own), max(own)) for own in keys]
    starts, stops = (sorted(ends) for ends in zip(*ranges, strict=True))
    middles = (own[len(own) // 2] for own in keys)
    overlap = sum(bisect.bisect_right(starts, key) - bisect.bisect_left(stops, key) for key in middles)
    return ranges if overlap <= _MOST_OVERLAP * len(ranges) else None


def may_have_directory(kind: Kind, level: Level) -> bool:
    """Without one, finding a gene decodes every series. The best level puts bytes before that."""
    return kind == Kind.GENOME or (kind == Kind.GENES and level != Level.BEST)


def directory_of(titles: list[bytes], settings: Settings) -> bytes:
    """For the titles of each of a sample's blocks; empty if it needs none."""
    records = sum(own.count(b"\n") for own in titles)
    if sum(map(bool, titles)) < FEWEST_BLOCKS or records < settings.fewest_ranged:
        return b""
    names = [[b"".join(title.split(None, 1)[:1]) for title in own.split(b"\n")[:-1]] for own in titles if own]
    glanced = [own[:: len(own) // _GLANCED + 1] for own in names]
    for field in range(LAST_FIELD + 1):
        if _ranges(glanced, field) and (ranges := _ranges(names, field)):
            return encode_ranges(field, ranges)
    return encode_filters(names) if records >= settings.fewest_filtered and settings.level != Level.BEST else b""
