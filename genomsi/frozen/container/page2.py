"""A page of format 2's index: the entries of many samples, field by field, so that they compress."""

import contextlib
import itertools
import os
import zlib

from genomsi.errors import ArchiveError
from genomsi.frozen.container.codecs import infer_codecs
from genomsi.frozen.container.entries import (
    BlockEntry,
    Counts,
    Encoding,
    SampleEntry,
    stored_file_name,
    stored_kind,
    stored_streams,
)
from genomsi.frozen.container.fields import FieldReader, fixed, string, varint
from genomsi.frozen.container.streams import BODY_PART, NOVEL_PART, OUTLINE_PART, Part, Stream

MOST_SAMPLES = 256
_KINDS, _STREAMS, ENCODINGS = 3, 19, 3  # how many it knows
# Segments go with the outline, since those of a genome predict its relatives'.
_THREE_PARTS = (
    (*OUTLINE_PART, Stream.SEGMENTS),
    NOVEL_PART,
    tuple(each for each in BODY_PART if each != Stream.SEGMENTS),
)
_ONE_PART = (sum(_THREE_PARTS, ()),)
_SMALL_BLOCK = 2048  # fewer bytes of streams than this share one checksum
_RAW_DEFLATE = -15
_WORTH_A_CODE = 128  # bytes of a column, for Huffman codes of its own


def parts_for(sizes: dict[Stream, int]) -> tuple[Part, ...]:
    return _ONE_PART if sum(sizes.values()) < _SMALL_BLOCK else _THREE_PARTS


def _column(values: list[int]) -> bytes:
    return b"".join(map(varint, values))


def _alike_column(values: list[int]) -> bytes:
    """For numbers that relatives have nearly in common: each as its signed distance from the one before."""
    steps = [later - earlier for earlier, later in itertools.pairwise([0, *values])]
    return _column(values[:1] + [2 * step if step >= 0 else -2 * step - 1 for step in steps[1:]])


def _read_column(fields: FieldReader, count: int) -> list[int]:
    return [fields.varint() for _ in range(count)]


def _read_alike_column(fields: FieldReader, count: int) -> list[int]:
    codes = _read_column(fields, count)
    values = list(itertools.accumulate(codes[:1] + [~(code >> 1) if code & 1 else code >> 1 for code in codes[1:]]))
    if min(values, default=0) < 0:
        raise ArchiveError("the index holds an impossible number")
    return values


def _most_inflated(stored: int) -> int:
    """Deflate alone would let a forged page claim a thousand times its size."""
    return (1 << 20) + 64 * stored


def _packed(columns: list[bytes], digests: bytes) -> bytes:
    plain, deflater, deflated = b"".join(columns), zlib.compressobj(9, wbits=_RAW_DEFLATE), b""
    for column in columns:
        deflated += deflater.compress(column) + (deflater.flush(zlib.Z_BLOCK) if len(column) > _WORTH_A_CODE else b"")
    deflated += deflater.flush()
    if len(deflated) < len(plain) <= _most_inflated(len(deflated) + len(digests)):
        return varint(2 * len(deflated) + 1) + deflated + digests
    return varint(2 * len(plain)) + plain + digests


def _unpacked(fields: FieldReader, most: int) -> bytes:
    size, is_deflated = divmod(fields.varint(), 2)
    if not is_deflated:
        return fields.take(size)
    with contextlib.suppress(zlib.error):
        inflater = zlib.decompressobj(_RAW_DEFLATE)
        plain = inflater.decompress(fields.take(size), most + 1)
        if len(plain) <= most and inflater.eof and not inflater.unused_data:
            return plain
    raise ArchiveError("a page of the index cannot be unpacked")


def _flags(sample: SampleEntry) -> int:
    return (
        sample.kind | (sample.mask_digest is not None) << 2 | (sample.training_rounds - 1) << 3 | sample.encoding << 6
    )


def to_bytes(samples: list[SampleEntry], first: int) -> bytes:
    blocks = [block for sample in samples for block in sample.blocks]
    present = {stream for block in blocks for stream in block.streams}
    columns = [
        varint(len(samples)) + b"".join(string(os.fsencode(sample.file_name)) for sample in samples),
        _column([_flags(sample) for sample in samples]),
        _column([0 if sample.mate is None else number - sample.mate for number, sample in enumerate(samples, first)]),
        _column([len(sample.blocks) for sample in samples]),
        _alike_column([block.bases for block in blocks]),
        _alike_column([block.size - block.bases for block in blocks]),
        _column([block.records for block in blocks]),
        _column([block.novel for block in blocks]),
        varint(sum(1 << stream for stream in present)),
        *(_column([block.streams.get(stream, 0) for block in blocks]) for stream in sorted(present)),
        _alike_column([max(sample.bases - sample.counts.aligned, 0) for sample in samples]),
        *(_alike_column([sample.counts[field] for sample in samples]) for field in range(1, len(Counts._fields))),
        b"".join(fixed(sample.mask_digest, 8) for sample in samples if sample.mask_digest is not None),
    ]
    digests = b"".join(fixed(sample.digest, 8) for sample in samples)
    return _packed(columns, digests + b"".join(fixed(block.check, 4) for block in blocks))


def _read_blocks(columns: FieldReader, checks: bytes, known: int) -> list[BlockEntry]:
    count = len(checks) // 4
    bases, others = _read_alike_column(columns, count), _read_alike_column(columns, count)
    records, novel = _read_column(columns, count), _read_column(columns, count)
    sizes = {stream: _read_column(columns, count) for stream in stored_streams(columns.varint(), known)}
    blocks = []
    for row in range(count):
        streams = {stream: column[row] for stream, column in sizes.items() if column[row]}
        counts = bases[row] + others[row], bases[row], records[row], novel[row]
        check = int.from_bytes(checks[4 * row : 4 * row + 4], "little")
        blocks.append(BlockEntry(*counts, check, streams, parts_for(streams)).checked())
    return blocks


def from_bytes(data: bytes, first: int) -> list[SampleEntry]:
    return infer_codecs(read_entries(data, first, _KINDS, _STREAMS), 2)


def read_entries(data: bytes, first: int, kinds: int, streams: int) -> list[SampleEntry]:
    """All but the codecs, in a format that knows so many `kinds` and `streams`."""
    fields = FieldReader(data)
    columns = FieldReader(_unpacked(fields, _most_inflated(len(data))))
    names = [stored_file_name(columns.string()) for _ in range(columns.varint(MOST_SAMPLES))]
    all_flags = [columns.varint((ENCODINGS << 6) - 1) for _ in names]
    samples = []
    for number, (name, flags) in enumerate(zip(names, all_flags, strict=True), first):
        back, rounds, encoding = columns.varint(number), (flags >> 3 & 7) + 1, Encoding(flags >> 6)
        mate = number - back if back else None
        kind = stored_kind(flags & 3, kinds)
        samples.append(SampleEntry(name, kind, None, mate, rounds, encoding, fields.fixed(8)))
    block_counts = _read_column(columns, len(samples))
    blocks = iter(_read_blocks(columns, fields.take(4 * sum(block_counts)), streams))
    tallies = zip(*(_read_alike_column(columns, len(samples)) for _ in Counts._fields), strict=True)
    for sample, flags, count, (unaligned, *edits) in zip(samples, all_flags, block_counts, tallies, strict=True):
        sample.blocks = list(itertools.islice(blocks, count))
        sample.counts = Counts(max(sample.bases - unaligned, 0), *edits)
        sample.mask_digest = columns.fixed(8) if flags & 4 else None
    columns.expect_end()
    fields.expect_end()
    return samples
