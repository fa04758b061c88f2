"""A page of format 1's index: the entry of one sample."""

import os

from genomsi.frozen.container.codecs import infer_codecs
from genomsi.frozen.container.entries import (
    BlockEntry,
    Counts,
    Kind,
    SampleEntry,
    stored_file_name,
    stored_kind,
    stored_streams,
)
from genomsi.frozen.container.fields import FieldReader, fixed, string, varint
from genomsi.frozen.container.streams import PARTS, Part, Stream

MOST_SAMPLES = 1
_KINDS, _STREAMS = 3, 14  # how many it knows


def parts_for(sizes: dict[Stream, int]) -> tuple[Part, ...]:
    return PARTS


def _block_bytes(block: BlockEntry) -> bytes:
    counts = block.bases, block.size - block.bases, block.records, block.novel
    present = sum(1 << stream for stream in block.streams)
    sizes = (block.streams[stream] for stream in sorted(block.streams))
    return b"".join(map(varint, (*counts, present, *sizes))) + fixed(block.check, 4)


def _read_block(fields: FieldReader) -> BlockEntry:
    bases, others, records, novel, present = (fields.varint() for _ in range(5))
    streams = {stream: fields.varint() for stream in stored_streams(present, _STREAMS)}
    return BlockEntry(bases + others, bases, records, novel, fields.fixed(4), streams).checked()


def to_bytes(samples: list[SampleEntry], first: int) -> bytes:
    (sample,) = samples
    flags = sample.kind | (sample.mask_digest is not None) << 2 | (sample.training_rounds - 1) << 3
    earlier = sample.parent if sample.kind == Kind.GENOME else sample.mate
    out = string(os.fsencode(sample.file_name)) + varint(flags) + varint(0 if earlier is None else first - earlier)
    out += fixed(sample.digest, 8) + (b"" if sample.mask_digest is None else fixed(sample.mask_digest, 8))
    out += b"".join(map(varint, (*sample.counts, len(sample.blocks))))
    return out + b"".join(map(_block_bytes, sample.blocks))


def from_bytes(data: bytes, first: int) -> list[SampleEntry]:
    fields = FieldReader(data)
    file_name, flags, back = stored_file_name(fields.string()), fields.varint(63), fields.varint(first)
    sample = SampleEntry(
        file_name, stored_kind(flags & 3, _KINDS), training_rounds=(flags >> 3) + 1, digest=fields.fixed(8)
    )
    earlier = first - back if back else None
    sample.parent, sample.mate = (earlier, None) if sample.kind == Kind.GENOME else (None, earlier)
    sample.mask_digest = fields.fixed(8) if flags & 4 else None
    sample.counts = Counts(*(fields.varint() for _ in Counts._fields))
    sample.blocks = [_read_block(fields) for _ in range(fields.varint())]
    fields.expect_end()
    return infer_codecs([sample], 1)
