"""What an archive says about its reference, its samples and their blocks, and how that is serialised."""

import enum
import os
import re
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from genomsi import limits
from genomsi.archive.fields import FieldReader, fixed, string, varint
from genomsi.errors import ArchiveError

MAGIC = b"\x89MSI"
VERSION = 1
SAMPLE_FOLLOWS, END = b"S", b"E"
DATA_SIZE_BYTES = 6
CHECKSUM_BYTES = 4
LISTED_RECORDS = 32
_FORMAT_SUFFIX = re.compile(r"(?<=.)\.[A-Za-z][A-Za-z0-9]{0,5}\Z", re.DOTALL)


class Stream(enum.IntEnum):
    """A stream together with its codec. A later release adds a codec by adding a number."""

    TITLES = 0
    LINES = 1
    SEGMENTS = 2
    EDITS = 3
    NOVEL = 4
    KNOWN_VARIANTS = 5
    PROFILE = 6
    SYMBOLS = 7
    NOVEL_PLAIN = 8
    CASE = 9
    CASE_BY_REFERENCE = 10
    URACIL = 11
    COMMENTS = 12
    QUALITIES = 13


class Part(enum.Enum):
    """Streams under one checksum. Other blocks need a block's outline and novel bases without its body."""

    OUTLINE = (Stream.TITLES, Stream.LINES, Stream.PROFILE, Stream.COMMENTS)
    NOVEL = (Stream.NOVEL, Stream.NOVEL_PLAIN)
    BODY = (
        Stream.SEGMENTS,
        Stream.EDITS,
        Stream.KNOWN_VARIANTS,
        Stream.SYMBOLS,
        Stream.CASE,
        Stream.CASE_BY_REFERENCE,
        Stream.URACIL,
        Stream.QUALITIES,
    )


class Kind(enum.IntEnum):
    GENOME = 0
    FASTA_READS = 1
    FASTQ_READS = 2


def sample_name(file_name: str) -> str:
    """`CML103.fa` is `CML103`. A version such as the `.2` of `GCF_000005845.2` is no suffix."""
    return _FORMAT_SUFFIX.sub("", file_name)


def is_plain_file_name(name: str) -> bool:
    return name not in ("", ".", "..") and "/" not in name and "\0" not in name


@dataclass(frozen=True)
class Identity:
    """A reference's bases, whatever their names, order, wrapping or case. Only `digest` decides; the rest explains."""

    file_name: str
    records: int
    bases: int
    size: int  # of its planes, in bases: the records and the gaps between them
    digest: int
    longest: tuple[tuple[int, int], ...]  # length and 16 bits of digest; none for a single record

    def to_bytes(self) -> bytes:
        head = (
            string(os.fsencode(self.file_name))
            + b"".join(map(varint, (self.records, self.bases, self.size - self.bases)))
            + fixed(self.digest, 8)
        )
        return head + b"".join(varint(length) + fixed(check, 2) for length, check in self.longest)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        fields = FieldReader(data)
        name, records, bases = os.fsdecode(fields.string()), fields.varint(), fields.varint(limits.MAX_REFERENCE_BASES)
        size, digest = bases + fields.varint(limits.MAX_REFERENCE_BASES - bases), fields.fixed(8)
        longest = tuple((fields.varint(), fields.fixed(2)) for _ in range(min(records, LISTED_RECORDS) * (records > 1)))
        fields.expect_end()
        return cls(name, records, bases, size, digest, longest)


@dataclass(frozen=True)
class BlockEntry:
    size: int  # of its text
    bases: int
    records: int  # that begin in it
    novel: int
    check: int  # of its planes
    streams: dict[Stream, int]  # their sizes

    def part_size(self, part: Part) -> int:
        size = sum(self.streams.get(stream, 0) for stream in part.value)
        return size and size + CHECKSUM_BYTES

    @property
    def stored_size(self) -> int:
        return sum(map(self.part_size, Part))

    def to_bytes(self) -> bytes:
        counts = self.bases, self.size - self.bases, self.records, self.novel
        present = sum(1 << stream for stream in self.streams)
        sizes = (self.streams[stream] for stream in sorted(self.streams))
        return b"".join(map(varint, (*counts, present, *sizes))) + fixed(self.check, 4)

    @classmethod
    def read(cls, fields: FieldReader) -> Self:
        bases = fields.varint(limits.MAX_BLOCK_BYTES)
        size = bases + fields.varint(limits.MAX_BLOCK_BYTES - bases)
        records, novel, present = fields.varint(size - bases), fields.varint(bases), fields.varint()
        if present >> len(Stream):
            raise ArchiveError("it uses a codec from a newer genomsi; upgrade to read it")
        streams = {stream: fields.varint() for stream in Stream if present >> stream & 1}
        block = cls(size, bases, records, novel, fields.fixed(4), streams)
        if not size or novel > limits.ITEMS_PER_BYTE * (block.part_size(Part.NOVEL) + 1):
            raise ArchiveError("the index holds an impossible block")
        return block


class Counts(NamedTuple):
    aligned: int = 0  # bases copied from the reference
    substitutions: int = 0
    insertions: int = 0
    deletions: int = 0


@dataclass
class SampleEntry:
    file_name: str
    kind: Kind
    parent: int | None  # the genome that this one is coded after, or the first reads of the same pairs
    primer_rounds: int
    digest: int = 0  # of the original text
    mask_digest: int | None = None  # of the reference's soft-masking, if the case was coded against it
    counts: Counts = field(default_factory=Counts)
    blocks: list[BlockEntry] = field(default_factory=list)

    @property
    def name(self) -> str:
        return sample_name(self.file_name)

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    @property
    def bases(self) -> int:
        return sum(block.bases for block in self.blocks)

    def to_bytes(self, number: int) -> bytes:
        flags = self.kind | (self.mask_digest is not None) << 2 | (self.primer_rounds - 1) << 3
        back = 0 if self.parent is None else number - self.parent
        out = string(os.fsencode(self.file_name)) + varint(flags) + varint(back) + fixed(self.digest, 8)
        out += b"" if self.mask_digest is None else fixed(self.mask_digest, 8)
        out += b"".join(map(varint, (*self.counts, len(self.blocks))))
        return out + b"".join(block.to_bytes() for block in self.blocks)

    @classmethod
    def from_bytes(cls, data: bytes, number: int) -> Self:
        fields = FieldReader(data)
        file_name, flags, back = os.fsdecode(fields.string()), fields.varint(63), fields.varint(number)
        if not is_plain_file_name(file_name):
            raise ArchiveError(f"the stored file name {file_name!r} is not a plain file name")
        if flags & 3 >= len(Kind):
            raise ArchiveError("it holds a kind of sample from a newer genomsi; upgrade to read it")
        sample = cls(file_name, Kind(flags & 3), number - back if back else None, (flags >> 3) + 1, fields.fixed(8))
        sample.mask_digest = fields.fixed(8) if flags & 4 else None
        sample.counts = Counts(*(fields.varint() for _ in Counts._fields))
        sample.blocks = [BlockEntry.read(fields) for _ in range(fields.varint())]
        fields.expect_end()
        return sample


def ancestors(samples: list[SampleEntry], number: int) -> list[int]:
    """The genomes whose variants a sample is coded against, oldest first."""
    chain: list[int] = []
    while samples[number].kind == Kind.GENOME and (parent := samples[number].parent) is not None:
        chain.append(number := parent)
    return chain[::-1]
