"""A page of format 3's index: as in format 2, or else the entries of small files that share one block.

Implements "Entries in version 3" in docs/format.md.
"""

import contextlib
import itertools
import lzma
import os

from genomsi.errors import ArchiveError
from genomsi.frozen.container import page2
from genomsi.frozen.container.codecs import infer_codecs
from genomsi.frozen.container.entries import (
    BlockEntry,
    Encoding,
    Kind,
    SampleEntry,
    Share,
    stored_file_name,
    stored_streams,
)
from genomsi.frozen.container.fields import FieldReader, fixed, string, varint
from genomsi.frozen.limits import MAX_BLOCK_BYTES

MOST_SHARING = 1 << 14
_KINDS, _STREAMS = 4, 22  # how many it knows
SHARED = b"\0"  # no page of format 2 starts so
INDEX_FILTERS = [{"id": lzma.FILTER_LZMA2, "dict_size": 1 << 20, "lc": 3, "pb": 0}]
_MOST_BYTES_A_SAMPLE = 300  # in the columns


def to_bytes(samples: list[SampleEntry], first: int) -> bytes:
    if not samples[0].share:
        return page2.to_bytes(samples, first)
    blocks = [sample.blocks[0] for sample in samples]
    numbers = itertools.chain(
        (sample.encoding for sample in samples),
        (block.records for block in blocks),
        (block.bases for block in blocks),
        (block.size - block.bases for block in blocks),
    )
    columns = b"".join(string(os.fsencode(sample.file_name)) for sample in samples) + b"".join(map(varint, numbers))
    sizes = blocks[0].streams
    fields = (
        SHARED,
        varint(len(samples)),
        string(lzma.compress(columns, lzma.FORMAT_RAW, filters=INDEX_FILTERS)),
        varint(sum(1 << stream for stream in sizes)),
        *(varint(sizes[stream]) for stream in sorted(sizes)),
        fixed(samples[0].digest, 8),
        fixed(blocks[0].check, 4),
    )
    return b"".join(fields).ljust(len(samples), b"\0")


def unpacked(data: bytes, filters: list[dict[str, int]], most: int) -> bytes:
    """A raw LZMA2 stream that fills `data` and holds at most so many bytes."""
    with contextlib.suppress(lzma.LZMAError):
        unpacker = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters)
        plain = unpacker.decompress(data, most + 1)
        if len(plain) <= most and unpacker.eof and not unpacker.unused_data:
            return plain
    raise ArchiveError("packed bytes cannot be unpacked")


def _shared_from_bytes(data: bytes, known: int) -> list[SampleEntry]:
    fields = FieldReader(data[len(SHARED) :])
    count = fields.varint(min(len(data), MOST_SHARING))
    columns = FieldReader(unpacked(fields.string(), INDEX_FILTERS, count * _MOST_BYTES_A_SAMPLE))
    names = [stored_file_name(columns.string()) for _ in range(count)]
    encodings = [Encoding(columns.varint(page2.ENCODINGS - 1)) for _ in names]
    records, bases, others = ([columns.varint(MAX_BLOCK_BYTES) for _ in names] for _ in range(3))
    columns.expect_end()
    streams = {stream: fields.varint() for stream in stored_streams(fields.varint(), known)}
    digest, check = fields.fixed(8), fields.fixed(4)
    if len(data) != max(len(SHARED) + fields.position, count):
        raise ArchiveError("an index entry is longer than its fields")
    offset, total, samples = 0, sum(bases) + sum(others), []
    for rank, name in enumerate(names):
        own = {} if rank else streams
        block = BlockEntry(bases[rank] + others[rank], bases[rank], records[rank], 0, check, own, page2.parts_for(own))
        sample = SampleEntry(name, Kind.GENES, encoding=encodings[rank], digest=digest, blocks=[block.checked()])
        sample.share = Share(rank, count, offset, total)
        samples.append(sample)
        offset += block.size
    return samples


def read_entries(data: bytes, first: int, streams: int) -> list[SampleEntry]:
    """All but the codecs, in a format that knows so many `streams`."""
    if data.startswith(SHARED):
        return _shared_from_bytes(data, streams)
    return page2.read_entries(data, first, _KINDS, streams)


def from_bytes(data: bytes, first: int) -> list[SampleEntry]:
    return infer_codecs(read_entries(data, first, _STREAMS), 3)
