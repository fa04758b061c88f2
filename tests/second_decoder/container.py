"""format.md: the container."""

import re
import zlib
from dataclasses import dataclass
from types import SimpleNamespace

from .coder import require, require_rows

GENOME, FASTA_READS, FASTQ_READS = range(3)
PARTS = (
    {"titles": 0, "lines": 1, "profile": 6, "comments": 12},
    {"novel": 4, "novel_plain": 8},
    {
        "segments": 2,
        "edits": 3,
        "known_variants": 5,
        "symbols": 7,
        "case": 9,
        "case_by_reference": 10,
        "uracil": 11,
        "qualities": 13,
    },
)
STREAM_COUNT = sum(map(len, PARTS))


class Fields:
    def __init__(self, data):
        self.data, self.at = data, 0

    def take(self, n):
        require(self.at + n <= len(self.data), "a field is whole")
        self.at += n
        return self.data[self.at - n : self.at]

    def u(self, n):
        return int.from_bytes(self.take(n), "little")

    def varint(self):
        value = shift = 0
        while (byte := self.u(1)) & 128:
            value |= (byte & 127) << shift
            shift += 7
        value |= byte << shift
        require(value < 1 << 62 and shift < 63, "a varint is below 2^62, in at most nine bytes")
        return value

    def string(self):
        return self.take(self.varint())

    def crc(self, covered):
        require(self.u(4) == zlib.crc32(covered), "a checksum matches")

    def end(self):
        require(self.at == len(self.data), "nothing follows the last field")


@dataclass
class Identity:
    records: int
    bases: int
    size: int
    digest: int
    longest: list


def read_identity(fields):
    fields.string()  # the file name, which only messages use
    records, bases = fields.varint(), fields.varint()
    size, digest = bases + fields.varint(), fields.u(8)
    longest = [(fields.varint(), fields.u(2)) for _ in range(0 if records == 1 else min(records, 32))]
    fields.end()
    return Identity(records, bases, size, digest, longest)


def read_block(entry, data):
    block = SimpleNamespace(bases=entry.varint(), streams={})
    block.size = block.bases + entry.varint()
    require(1 <= block.size <= 32 << 20, "a block has 1 byte to 32 MiB of text")
    block.records, block.novel, present = entry.varint(), entry.varint(), entry.varint()
    require(block.records <= block.size - block.bases and block.novel <= block.bases, "a block's counts fit its text")
    require(present >> STREAM_COUNT == 0, "every stream number is known")
    sizes = [entry.varint() if present >> n & 1 else 0 for n in range(STREAM_COUNT)]
    block.check = entry.u(4)
    for part in PARTS:
        streams = {name: data.take(sizes[n]) for name, n in part.items()}
        if stored := b"".join(streams.values()):
            data.crc(stored)
        block.streams |= streams
    novel_bytes = len(block.streams["novel"] + block.streams["novel_plain"])
    require_rows(block.novel, novel_bytes and novel_bytes + 4)
    return block


def read_sample(entry, data, earlier):
    sample = SimpleNamespace(file_name=entry.string())
    require(sample.file_name not in (b"", b".", b"..") and not set(sample.file_name) & set(b"/\0"), "a plain file name")
    sample.name = re.sub(rb"(?s)(?<=.)\.[A-Za-z][A-Za-z0-9]{0,5}\Z", b"", sample.file_name)
    require(all(other.name != sample.name for other in earlier), "names are unique")
    flags, back = entry.varint(), entry.varint()
    sample.kind, sample.rounds = flags & 3, (flags >> 3) + 1
    require(sample.kind <= FASTQ_READS and flags < 64, "the flags are known")
    require(back <= len(earlier), "the parent is an earlier sample")
    sample.parent = parent = earlier[-back] if back else None
    sample.ancestors = []
    if parent:
        require(parent.kind == sample.kind, "the parent is of the same kind")
        if sample.kind == GENOME:
            sample.ancestors = [*parent.ancestors, parent]
            require(len(sample.ancestors) <= 62, "at most 62 ancestors")
        else:
            require(parent.parent is None, "a parent of reads has no parent")
    sample.digest = entry.u(8)
    sample.mask_digest = entry.u(8) if flags & 4 else None
    sample.counts = [entry.varint() for _ in range(4)]
    sample.blocks = [read_block(entry, data) for _ in range(entry.varint())]
    entry.end()
    data.end()
    return sample


def read_container(archive):
    """The reference's identity and the samples, with every checksum verified."""
    fields = Fields(archive)
    require(fields.take(5) == b"\x89MSI\x01", "the magic and version 1")
    identity = fields.string()
    fields.crc(archive[: fields.at])
    samples = []
    while (tag := fields.take(1)) == b"S":
        data_size = fields.take(6)
        data = fields.take(int.from_bytes(data_size, "little"))
        entry_at = fields.at
        entry = fields.string()
        fields.crc(tag + data_size + archive[entry_at : fields.at])
        samples.append(read_sample(Fields(entry), Fields(data), samples))
    require(tag == b"E", "the file ends with E")
    fields.end()
    return read_identity(Fields(identity)), samples
