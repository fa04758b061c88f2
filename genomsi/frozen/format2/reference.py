"""A reference embedded in an archive, in chunks that decode on their own.

Implements "An embedded reference" in docs/format.md.
"""

import zlib

import numpy as np

from genomsi.arrays import Ints
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import NO_INTS, decode_slot, planes_check
from genomsi.frozen.common.edits.model import new_weights
from genomsi.frozen.common.edits.segments import Bounds, decode_segments
from genomsi.frozen.common.edits.walk import decode_edits
from genomsi.frozen.common.genomes.known import NO_HINTS
from genomsi.frozen.common.sequence.planes import new_planes
from genomsi.frozen.common.sequence.reference import Arrays
from genomsi.frozen.common.sequence.residues import SYMBOL_RUN
from genomsi.frozen.common.sequence.script import Sources, apply
from genomsi.frozen.common.sequence.source import lay_out
from genomsi.frozen.container.fields import FieldReader
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import Stream

CHUNK_BASES = 1 << 22
RECORDS, MASK, FIRST_CHUNK = range(3)  # the sections
CHUNK_STREAMS = (Stream.SEGMENTS, Stream.EDITS, Stream.NOVEL, Stream.NOVEL_PLAIN)
SIZE_BYTES = 4


def _inflated(fields: FieldReader) -> bytes:
    try:
        return zlib.decompress(fields.string())
    except zlib.error:
        raise ArchiveError("a table cannot be unpacked") from None


def _numbers(fields: FieldReader, most: int) -> Ints:
    data = np.frombuffer(_inflated(fields), np.uint8)
    numbers = data[: len(data) // 8 * 8].reshape(8, -1).T.copy().view("<i8").reshape(-1).astype(np.int64)
    if len(data) % 8 or numbers.min(initial=0) < 0 or numbers.sum(dtype=float) > most:
        raise ArchiveError("a table holds an impossible number")
    return numbers


def chunk_starts(size: int) -> range:
    return range(0, size, CHUNK_BASES)


def chunk_size(size: int, start: int) -> int:
    return min(size - start, CHUNK_BASES)


def decode_chunk(fields: FieldReader, count: int) -> Ints:
    novel, check = fields.varint(count), fields.fixed(4)
    streams, pool = {stream: fields.string() for stream in CHUNK_STREAMS}, new_planes(2 * GUARD + novel)
    decode_slot(streams, pool, GUARD, GUARD + novel)
    segments = decode_segments(streams[Stream.SEGMENTS], np.array([count]), NO_INTS, Bounds(0, GUARD, GUARD + novel))
    sources = Sources(NO_INTS, pool)
    planes = apply(decode_edits(streams[Stream.EDITS], segments, sources, NO_HINTS, new_weights()), sources, count)
    if planes_check(planes, count) != check:
        raise ArchiveError("its bases fail their checksum")
    return planes[: count // 32]


def decode_records(fields: FieldReader, size: int) -> Arrays:
    lengths, order, steps, letters = (_numbers(fields, most) for most in (size, 1 << 62, size, 255 * size))
    titles = _inflated(fields)
    digests = np.frombuffer(fields.take(8 * len(lengths)), "<i8").astype(np.int64)
    is_sound = len(order) == len(lengths) > 0 and len(steps) == 2 * len(letters) and lay_out(lengths)[-1] == size
    if not is_sound or order.max() >= titles.count(b"\n"):
        raise ArchiveError("its records do not fit together")
    symbols = np.empty(len(letters), SYMBOL_RUN)
    symbols["start"], symbols["length"], symbols["symbol"] = np.cumsum(steps)[::2], steps[1::2], letters
    return Arrays(new_planes(size), lengths, digests, order, np.frombuffer(titles, np.uint8), symbols, NO_INTS)


def decode_mask(fields: FieldReader, size: int) -> Ints:
    steps = _numbers(fields, size)
    if len(steps) % 2 or not steps.all():
        raise ArchiveError("its mask is impossible")
    return np.cumsum(steps)
