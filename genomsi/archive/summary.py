"""What an archive holds, from its index alone."""

import collections
from dataclasses import dataclass

from genomsi.archive.opening import ArchiveLike, open_archive
from genomsi.archive.reader import ArchiveReader
from genomsi.frozen.container.entries import Kind
from genomsi.frozen.container.streams import Stream

# Where a codec puts a stream to a use of its own. These are for people: `SampleInfo.streams` keeps its released keys.
_SHOWN_AS = {
    "genes": {"relatives": "heads"},
    "lzma": {"relatives": "heads", "novel_plain": "text"},
    "assembled-reads": {"relatives": "consensus"},
}
# Edits are edits, however they are coded.
_COUNTED_AS = {Stream.SPARSE_EDITS: Stream.EDITS, Stream.STAMPS: Stream.TITLES, Stream.NOVEL_COUNTED: Stream.NOVEL}


@dataclass(frozen=True)
class ReferenceInfo:
    file_name: str
    records: int
    bases: int
    digest: str
    embedded_bytes: int = 0


@dataclass(frozen=True)
class SampleInfo:
    """`streams` has the bytes of each stream, and under `container` those of the sample's index and checksums.

    `codecs` names those of its blocks, of which there is usually one.
    """

    name: str
    file_name: str
    format: str
    records: int
    bases: int
    aligned_bases: int
    substitutions: int
    insertions: int
    deletions: int
    original_bytes: int
    stored_bytes: int
    bits_per_base: float
    streams: dict[str, int]
    codecs: tuple[str, ...] = ()


@dataclass(frozen=True)
class ArchiveInfo:
    format_version: int
    original_bytes: int
    stored_bytes: int
    reference: ReferenceInfo
    samples: tuple[SampleInfo, ...]


def _sample_info(reader: ArchiveReader, number: int) -> SampleInfo:
    sample, stored_bytes = reader.samples.locate(number)[:2]
    sizes: collections.Counter[str] = collections.Counter()
    for block in reader.samples[number - sample.share.rank].blocks if sample.share else sample.blocks:
        for stream, size in block.streams.items():
            sizes[_COUNTED_AS.get(stream, stream).name.lower()] += sample.portion(size)
    return SampleInfo(
        sample.name,
        sample.file_name,
        "FASTQ" if sample.kind == Kind.FASTQ_READS else "FASTA",
        sum(block.records for block in sample.blocks),
        sample.bases,
        *sample.counts,
        original_bytes=sample.size,
        stored_bytes=stored_bytes,
        bits_per_base=8 * stored_bytes / sample.bases if sample.bases else 0.0,
        streams={**dict(sizes.most_common()), "container": stored_bytes - sizes.total()},
        codecs=tuple(dict.fromkeys(block.codec.name.lower().replace("_", "-") for block in sample.blocks)),
    )


def summarise(reader: ArchiveReader) -> ArchiveInfo:
    identity, samples = reader.identity, tuple(_sample_info(reader, number) for number in range(len(reader.samples)))
    reference = ReferenceInfo(
        identity.file_name, identity.records, identity.bases, f"{identity.digest:016x}", len(reader.embedded)
    )
    return ArchiveInfo(
        reader.version, sum(sample.original_bytes for sample in samples), reader.size, reference, samples
    )


def stream_sizes(archive: ArchiveInfo) -> list[tuple[str, int]]:
    """The bytes of each stream over all samples, largest first. They add up to the file's size."""
    sizes: collections.Counter[str] = collections.Counter()
    for sample in archive.samples:
        shown = {name: label for codec in sample.codecs for name, label in _SHOWN_AS.get(codec, {}).items()}
        for name, size in sample.streams.items():
            sizes[shown.get(name, name)] += size
    if archive.reference.embedded_bytes:
        sizes["reference"] = archive.reference.embedded_bytes
    sizes["container"] += archive.stored_bytes - sizes.total()
    return sizes.most_common()


def info(archive: ArchiveLike) -> ArchiveInfo:
    """Describe an archive. This needs no reference, and tests only the checksums of the index."""
    with open_archive(archive) as reader:
        reader.require_sound_index()
        return summarise(reader)
