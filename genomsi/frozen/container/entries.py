"""What an archive says about its reference, its samples and their blocks, whichever its format."""

import enum
import os
import re
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from genomsi.errors import ArchiveError
from genomsi.frozen.container.checksum import CHECKSUM_BYTES
from genomsi.frozen.container.fields import FieldReader, fixed, string, varint
from genomsi.frozen.container.streams import PARTS, Part, Stream
from genomsi.frozen.limits import ITEMS_PER_BYTE, MAX_BLOCK_BYTES, MAX_REFERENCE_BASES

LISTED_RECORDS = 32
_FORMAT_SUFFIX = re.compile(r"(?<=.)\.[A-Za-z][A-Za-z0-9]{0,5}\Z", re.DOTALL)


class Kind(enum.IntEnum):
    GENOME = 0
    FASTA_READS = 1
    FASTQ_READS = 2
    GENES = 3  # FASTA of many short records that are coded against one another; from format 3 on

    @property
    def is_reads(self) -> bool:
        return self in (Kind.FASTA_READS, Kind.FASTQ_READS)


class Codec(enum.IntEnum):
    """How a block is coded. Its number is that of format 4, which has none of the negative ones."""

    FORMAT_1_READS = -2
    FORMAT_1_GENOMES = -1
    EDIT_SCRIPTS = 0
    COPIES = 1
    GENES = 2
    LZMA = 3
    ALIGNED_READS = 4
    ASSEMBLED_READS = 5


class Level(enum.IntEnum):
    """How much time the encoders may spend, and make a later look-up spend, to save bytes."""

    FAST = 0
    DEFAULT = 1
    BEST = 2


class Encoding(enum.IntEnum):
    """How the original file spelt its text. The blocks hold UTF-16 as UTF-8."""

    BYTES = 0
    UTF_16_LE = 1
    UTF_16_BE = 2


class BlockId(NamedTuple):
    sample: int
    block: int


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
        name, records, bases = os.fsdecode(fields.string()), fields.varint(), fields.varint(MAX_REFERENCE_BASES)
        size, digest = bases + fields.varint(MAX_REFERENCE_BASES - bases), fields.fixed(8)
        longest = tuple((fields.varint(), fields.fixed(2)) for _ in range(min(records, LISTED_RECORDS) * (records > 1)))
        fields.expect_end()
        return cls(name, records, bases, size, digest, longest)


@dataclass
class BlockEntry:
    size: int  # of its text
    bases: int
    records: int  # that begin in it
    novel: int  # bases that it adds to the pool
    check: int  # of its planes
    streams: dict[Stream, int]  # their sizes
    parts: tuple[Part, ...] = PARTS  # the streams under each checksum
    codec: Codec = Codec.EDIT_SCRIPTS  # filled in by whoever reads a page, or writes a block

    def part_size(self, part: Part) -> int:
        size = sum(filter(None, map(self.streams.get, part)))
        return size and size + CHECKSUM_BYTES

    @property
    def stored_size(self) -> int:
        return sum(map(self.part_size, self.parts))

    def checked(self) -> Self:
        """Refuse counts that no encoder gives, before memory is set aside for them."""
        novel_bytes = sum(
            self.streams.get(each, 0) for each in (Stream.NOVEL, Stream.NOVEL_PLAIN, Stream.NOVEL_COUNTED)
        )
        if not (
            0 <= self.novel <= self.bases <= self.size - self.records <= self.size <= MAX_BLOCK_BYTES
            and self.size
            and self.novel <= ITEMS_PER_BYTE * ((novel_bytes and novel_bytes + CHECKSUM_BYTES) + 1)
        ):
            raise ArchiveError("the index holds an impossible block")
        return self


class Counts(NamedTuple):
    aligned: int = 0  # bases copied from the reference
    substitutions: int = 0
    insertions: int = 0
    deletions: int = 0


class Share(NamedTuple):
    """A small file's part of a block that several have in common. The first of them holds its streams."""

    rank: int
    samples: int
    offset: int  # in the block's text
    total: int  # the size of that text
    first_record: int = 0  # this and the next are for reads
    whole: BlockEntry | None = None  # as if all of the block were one file's

    def portion(self, amount: int, size: int) -> int:
        """What falls to a file of this size."""
        return amount * (self.offset + size) // self.total - amount * self.offset // self.total


@dataclass
class SampleEntry:
    file_name: str
    kind: Kind
    parent: int | None = None  # in format 1, the genome that this one is coded after
    mate: int | None = None  # the earlier reads whose names these share
    training_rounds: int = 1  # how many pairs of its blocks hand their weights on
    encoding: Encoding = Encoding.BYTES
    digest: int = 0  # of the text; with a share, of all that of the block
    mask_digest: int | None = None  # of the reference's soft-masking, if the case was coded against it
    counts: Counts = field(default_factory=Counts)
    blocks: list[BlockEntry] = field(default_factory=list)
    share: Share | None = None

    @property
    def name(self) -> str:
        return sample_name(self.file_name)

    @property
    def codec(self) -> Codec | None:
        """That of its last block. Only a genome's or genes' may differ from block to block."""
        return self.blocks[-1].codec if self.blocks else None

    def portion(self, size: int) -> int:
        """What falls to this sample of so many bytes of its blocks: all, unless it has a share."""
        return self.share.portion(size, self.size) if self.share else size

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    @property
    def bases(self) -> int:
        return sum(block.bases for block in self.blocks)


def stored_file_name(data: bytes) -> str:
    if not is_plain_file_name(name := os.fsdecode(data)):
        raise ArchiveError(f"the stored file name {name!r} is not a plain file name")
    return name


def stored_kind(number: int, known: int) -> Kind:
    """In a format that has the first `known` kinds."""
    if number >= known:
        raise ArchiveError("it holds a kind of sample from a newer genomsi; upgrade to read it")
    return Kind(number)


def stored_streams(present: int, known: int) -> list[Stream]:
    """The streams whose bits are set, in a format that has the first `known`."""
    if present >> known:
        raise ArchiveError("it uses a codec from a newer genomsi; upgrade to read it")
    return [stream for stream in Stream if present >> stream & 1]
