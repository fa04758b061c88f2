"""A page of format 4's index: the codecs of its blocks, and then entries as in format 3.

Implements "Entries in version 4" in docs/format.md.
"""

import dataclasses
import itertools

from genomsi.errors import ArchiveError
from genomsi.frozen.container import page3
from genomsi.frozen.container.entries import Codec, Counts, Kind, SampleEntry
from genomsi.frozen.container.fields import FieldReader, varint

_STREAMS = 24  # how many it knows
_CODEC_NUMBERS = 32
_OF_READS = Codec.ALIGNED_READS, Codec.ASSEMBLED_READS
_CODECS = {
    Kind.GENOME: (Codec.EDIT_SCRIPTS, Codec.COPIES),
    Kind.GENES: (Codec.GENES, Codec.LZMA),
    Kind.FASTA_READS: _OF_READS,
    Kind.FASTQ_READS: _OF_READS,
}


def to_bytes(samples: list[SampleEntry], first: int) -> bytes:
    codecs = (block.codec for sample in samples for block in sample.blocks)
    runs = [(len(list(run)), codec) for codec, run in itertools.groupby(codecs)]
    runs[-1:] = [(0, runs[-1][1] if runs else Codec.EDIT_SCRIPTS)]
    numbers = [count * _CODEC_NUMBERS + codec for count, codec in runs]
    if (share := samples[0].share) and share.whole:
        numbers += [0, share.whole.novel, *map(sum, zip(*(sample.counts for sample in samples), strict=True))]
    return b"".join(map(varint, numbers)) + page3.to_bytes(samples, first)


def _as_shared_reads(samples: list[SampleEntry], novel: int, counts: list[int]) -> None:
    blocks, first_record = [sample.blocks[0] for sample in samples], 0
    size, bases, records = map(sum, zip(*((block.size, block.bases, block.records) for block in blocks), strict=True))
    whole = dataclasses.replace(blocks[0], size=size, bases=bases, records=records, novel=novel).checked()
    for sample in samples:
        assert sample.share
        sample.kind, sample.counts = Kind.FASTQ_READS, Counts(*map(sample.portion, counts))
        sample.share = sample.share._replace(first_record=first_record, whole=whole)
        first_record += sample.blocks[0].records


def from_bytes(data: bytes, first: int) -> list[SampleEntry]:
    fields, runs = FieldReader(data), list[tuple[int, int]]()
    while not runs or runs[-1][0]:
        runs.append(divmod(fields.varint(), _CODEC_NUMBERS))
    if any(all(codec not in known for known in _CODECS.values()) for _, codec in runs):
        raise ArchiveError("it uses a codec from a newer genomsi; upgrade to read it")
    are_shared_reads = runs[0][1] in _OF_READS and data.startswith(page3.SHARED, fields.position)
    _, novel, *counts = [fields.varint() if are_shared_reads else 0 for _ in range(2 + len(Counts()))]
    samples = page3.read_entries(fields.rest(), first, _STREAMS)
    blocks = [block for sample in samples for block in sample.blocks]
    if sum(count for count, _ in runs) > len(blocks):
        raise ArchiveError("the index has codecs for more blocks than it holds")
    codecs = (Codec(codec) for count, codec in runs for _ in range(count or len(blocks)))
    for block, codec in zip(blocks, codecs, strict=False):
        block.codec = codec
    if are_shared_reads:
        if not samples or not samples[0].share:
            raise ArchiveError("a page of shared reads has no shared block")
        _as_shared_reads(samples, novel, counts)
    for sample in samples:
        own = {block.codec for block in [*sample.blocks, *(blocks[:1] if sample.share else ())]}
        if not own.issubset(_CODECS[sample.kind]) or (len(own) > 1 and (sample.kind.is_reads or sample.share)):
            raise ArchiveError(f"sample {sample.name!r} has an impossible codec")
    return samples
