"""format.md: the container."""

import lzma
import re
import zlib
from dataclasses import dataclass
from itertools import accumulate
from types import SimpleNamespace

from .coder import require, require_rows

GENOME, FASTA_READS, FASTQ_READS, GENES = range(4)
EDIT_SCRIPTS, COPIES, MODELLED_GENES, LZMA, ALIGNED_READS, ASSEMBLED_READS = range(6)
KINDS_OF_CODECS = [{GENOME}] * 2 + [{GENES}] * 2 + [{FASTA_READS, FASTQ_READS}] * 2
STREAMS = (
    *("titles", "lines", "segments", "edits", "novel", "known_variants", "profile", "symbols", "novel_plain", "case"),
    *("case_by_reference", "uracil", "comments", "qualities", "relatives", "mosaic", "mates", "tags"),
    *("sparse_edits", "consensus", "copies", "directory", "stamps", "novel_counted"),
)
KNOWN_STREAMS = {1: 14, 2: 19, 3: 22, 4: 24}
OUTLINE, NOVEL, BODY = (0, 1, 6, 12), (4, 8), (3, 5, 7, 9, 10, 11, 13)
PARTS = {
    1: (OUTLINE, NOVEL, (2, *BODY)),
    2: ((*OUTLINE, 14, 16, 17, 2), NOVEL, (*BODY, 15, 18)),
    3: ((*OUTLINE, 14, 16, 17, 20, 21, 2), (*NOVEL, 19), (*BODY, 15, 18)),
    4: ((*OUTLINE, 14, 16, 17, 20, 21, 22, 2), (*NOVEL, 19, 23), (*BODY, 15, 18)),
}
CHUNK = 2**22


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

    def column(self, n):
        return [self.varint() for _ in range(n)]

    def stepped(self, n):
        codes = self.column(n)
        values = list(accumulate(codes[:1] + [-(code + 1) // 2 if code % 2 else code // 2 for code in codes[1:]]))
        require(all(value >= 0 for value in values), "no value of a stepped column is negative")
        return values

    def string(self):
        return self.take(self.varint())

    def rest(self):
        return self.take(len(self.data) - self.at)

    def crc(self, covered):
        require(self.u(4) == zlib.crc32(covered), "a checksum matches")

    def sealed(self, n):
        """The n bytes include the `crc`."""
        require(n >= 4, "there is room for a checksum")
        self.crc(data := self.take(n - 4))
        return data

    def end(self):
        require(self.at == len(self.data), "nothing follows the last field")


def unpacked(packed, dictionary=1 << 20):
    unpacker = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA2, "dict_size": dictionary}])
    data = unpacker.decompress(packed)
    require(unpacker.eof and not unpacker.unused_data, "packed bytes end with their marker")
    return data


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


def read_sections(fields, size):
    """Of an embedded reference."""
    count = 2 + (size + CHUNK - 1) // CHUNK
    listing = Fields(fields.sealed(4 * count + 4))
    sections = [fields.sealed(listing.u(4)) for _ in range(count)]
    fields.end()
    return sections


def new_block(bases, others, records, novel, sizes, check):
    require(1 <= bases + others <= 32 << 20, "a block has 1 byte to 32 MiB of text")
    require(records <= others and novel <= bases, "a block's counts fit its text")
    novel_bytes = sum(sizes[n] for n in (*NOVEL, 23))
    require_rows(novel, novel_bytes and novel_bytes + 4)
    counts = {"bases": bases, "size": bases + others, "records": records, "novel": novel}
    return SimpleNamespace(**counts, sizes=sizes, check=check, sharers=())


def present_streams(fields, version):
    """A bit for each number that any version has."""
    present = fields.varint()
    require(present >> KNOWN_STREAMS[version] == 0, "every stream number is known")
    return [present >> n & 1 for n in range(len(STREAMS))]


def read_sizes(fields, version):
    return [fields.varint() if is_present else 0 for is_present in present_streams(fields, version)]


def read_streams(block, data, version):
    is_one_part = version >= 2 and sum(block.sizes) < 2048
    block.parts = [sum(PARTS[version], ())] if is_one_part else PARTS[version]
    block.version = version
    block.streams, start = dict.fromkeys(STREAMS, b""), data.at
    for part in block.parts:
        streams = {STREAMS[n]: data.take(block.sizes[n]) for n in part}
        if stored := b"".join(streams.values()):
            data.crc(stored)
        block.streams |= streams
    block.stored_bytes = data.at - start


def add_sample(samples, file_name, flags, back, version):
    require(file_name not in (b"", b".", b"..") and not set(file_name) & set(b"/\0"), "a plain file name")
    name = re.sub(rb"(?s)(?<=.)\.[A-Za-z][A-Za-z0-9]{0,5}\Z", b"", file_name)
    require(all(other.name != name for other in samples), "names are unique")
    sample = SimpleNamespace(file_name=file_name, name=name, parent=None, mate=None, ancestors=[])
    sample.kind, sample.rounds, sample.encoding = flags & 3, (flags >> 3 & 7) + 1, flags >> 6
    require((sample.kind != GENES or version >= 3) and sample.encoding <= (2 if version >= 2 else 0), "known flags")
    require(sample.kind != GENES or not (back or flags & 4), "genes have no back and no mask digest")
    require(back <= len(samples), "a parent or mate is an earlier sample")
    if back and version == 1:
        require(samples[-back].kind == sample.kind, "a parent or mate is of the same kind")
        require(samples[-back].mate is None, "a mate has none itself")
    if back and sample.kind == GENOME:
        sample.parent, sample.ancestors = samples[-back], [*samples[-back].ancestors, samples[-back]]
        require(version == 1 and len(sample.ancestors) <= 62, "at most 62 ancestors, and none in version 2")
    elif back:
        sample.mate = samples[-back]
    samples.append(sample)
    return sample


def read_entry(entry, samples):
    """Version 1."""
    file_name, flags = entry.string(), entry.varint()
    sample = add_sample(samples, file_name, flags, entry.varint(), 1)
    sample.digest = entry.u(8)
    sample.mask_digest = entry.u(8) if flags & 4 else None
    sample.counts, sample.blocks = entry.column(4), []
    for _ in range(entry.varint()):
        sample.blocks.append(new_block(*entry.column(4), read_sizes(entry, 1), entry.u(4)))
    entry.end()
    return [sample]


def read_columns(entries, samples, version):
    """From version 2 on."""
    size, deflated = divmod(entries.varint(), 2)
    columns = Fields(zlib.decompress(entries.take(size), -15) if deflated else entries.take(size))
    require(len(columns.data) <= 2**20 + 64 * len(entries.data), "the columns are in proportion to the page")
    require(1 <= (count := columns.varint()) <= 256, "a page has 1 to 256 samples")
    names, flags, backs = [columns.string() for _ in range(count)], columns.column(count), columns.column(count)
    page = [add_sample(samples, *fields, version) for fields in zip(names, flags, backs, strict=True)]
    block_counts = columns.column(count)
    n = sum(block_counts)
    counts = columns.stepped(n), columns.stepped(n), columns.column(n), columns.column(n)
    sizes = zip(*(columns.column(n) if each else [0] * n for each in present_streams(columns, version)), strict=True)
    blocks, tallies = zip(*counts, sizes, strict=True), [columns.stepped(count) for _ in range(4)]
    digests = [entries.u(8) for _ in page]
    for i, sample in enumerate(page):
        sample.digest, sample.mask_digest = digests[i], columns.u(8) if flags[i] & 4 else None
        sample.blocks = [new_block(*next(blocks), entries.u(4)) for _ in range(block_counts[i])]
        sample.counts = [tally[i] for tally in tallies]
        sample.counts[0] = sum(block.bases for block in sample.blocks) - sample.counts[0]
        sample.is_deflated = deflated
        require(sample.kind != GENES or not any(block.novel for block in sample.blocks), "genes have no novel bases")
    columns.end()
    entries.end()
    return page


def read_shared(entries, samples, version, kind):
    """A shared page of version 3. Each of its blocks has all of them as its `sharers`."""
    entries.take(1)
    require(1 <= (count := entries.varint()) <= 16384, "a shared page has 1 to 16,384 samples")
    columns, sizes = Fields(unpacked(entries.string())), read_sizes(entries, version)
    require(len(columns.data) <= 300 * count, "the columns have at most 300 bytes a sample")
    digest, check = entries.u(8), entries.u(4)
    require(not any(entries.take(max(count - entries.at, 0))), "zeros pad the entries to a byte a sample")
    names, *numbers = [columns.string() for _ in range(count)], *(columns.column(count) for _ in range(4))
    page, blocks = [], []
    for name, encoding, records, bases, others in zip(names, *numbers, strict=True):
        block = new_block(bases, others, records, 0, [0] * len(STREAMS) if blocks else sizes, check)
        block.sharers, block.page_digest = blocks, digest
        blocks.append(block)
        page.append(sample := add_sample(samples, name, kind + (encoding << 6), 0, 3))
        sample.blocks, sample.digest, sample.mask_digest = [block], None, None
    columns.end()
    entries.end()
    return page


def read_runs(entries):
    """Of version 4: the codecs of the first blocks, and that of all the rest."""
    first = []
    while True:
        count, codec = divmod(entries.varint(), 32)
        require(codec < len(KINDS_OF_CODECS), "every codec is known")
        if count == 0:
            return first, codec
        first += [codec] * count


def tested_codec(block, sample, version):
    """In versions 2 and 3."""
    if sample.kind == GENOME:
        return COPIES if block.streams["copies"] else EDIT_SCRIPTS
    if sample.kind == GENES:
        return LZMA if (block.sharers or [block])[0].streams["novel_plain"] else MODELLED_GENES
    return ASSEMBLED_READS if version == 3 and sample.blocks[0].streams["relatives"] else ALIGNED_READS


def give_codecs(page, runs, version):
    blocks = [(block, sample) for sample in page for block in sample.blocks]
    if runs:
        first, last = runs
        codecs = first + [last] * (len(blocks) - len(first))
        require(len(codecs) == len(blocks), "the runs count no more blocks than the page has")
    else:
        codecs = [tested_codec(block, sample, version) for block, sample in blocks]
    for (block, sample), codec in zip(blocks, codecs, strict=True):
        block.codec = codec
        require(sample.kind in KINDS_OF_CODECS[codec], "a codec is one of its sample's kind")
        alike = block.sharers or (sample.blocks if codec in (ALIGNED_READS, ASSEMBLED_READS) else [block])
        require(codec == alike[0].codec, "a sample of reads, and a shared page, have one codec")


def read_page(fields, samples, version):
    """After its tag. Returns what the table of contents should say of it."""
    start, lead_size = fields.at - 1, fields.take(6)
    lead = Fields(fields.take(int.from_bytes(lead_size, "little")))
    entries_at, entries = fields.at, Fields(fields.string())
    fields.crc(b"S" + lead_size + fields.data[entries_at : fields.at])
    runs = read_runs(entries) if version >= 4 else None
    is_of_reads = runs and [*runs[0], runs[1]][0] in (ALIGNED_READS, ASSEMBLED_READS)
    of_shared_reads = entries.column(6) if is_of_reads and entries.data.startswith(b"\0", entries.at) else None
    entries = Fields(entries.rest())
    if of_shared_reads:
        require(entries.data.startswith(b"\0"), "shared reads have a shared page")
        page = read_shared(entries, samples, version, FASTQ_READS)
        page[0].blocks[0].novel = of_shared_reads[1]
    elif version >= 3 and entries.data.startswith(b"\0"):
        page = read_shared(entries, samples, version, GENES)
    else:
        page = read_entry(entries, samples) if version == 1 else read_columns(entries, samples, version)
    blocks = [block for sample in page for block in sample.blocks]
    for block in blocks:
        read_streams(block, lead if lead.data or version == 1 else fields, version)
    lead.end()
    if version >= 2:
        give_codecs(page, runs, version)
    slots = [block.novel for sample in page if sample.kind == GENOME for block in sample.blocks]
    return [fields.at - start, len(page), len(blocks), sum(n + -n % 64 + 128 for n in slots if n)]


def check_contents(fields, pages, samples):
    """After its tag."""
    start = fields.at - 1
    require(fields.u(6) == 0, "no blocks lead the table of contents")
    table = Fields(fields.string())
    fields.crc(fields.data[start : fields.at])
    require(fields.at - start == fields.u(4) and fields.take(1) == b"T", "the table ends with its size and T")
    require([table.column(4) for _ in range(table.varint())] == pages, "the table agrees with the pages")
    require(all(table.u(2) == zlib.crc32(sample.name) % 2**16 for sample in samples), "the table has every name")
    table.end()


def read_container(archive):
    """With every checksum verified."""
    fields = Fields(archive)
    require(fields.take(4) == b"\x89MSI" and (version := fields.u(1)) in PARTS, "the magic and a known version")
    header = Fields(fields.string())
    fields.crc(archive[: fields.at])
    level = header.varint() if version >= 4 else None
    require(level in (None, 0, 1, 2), "the header's role is a level")
    embedded = fields.take(header.varint() if version >= 2 else 0)
    identity, samples, pages = read_identity(header), [], []
    embedded = read_sections(Fields(embedded), identity.size) if embedded else []
    while (tag := fields.take(1)) == b"S":
        pages.append(read_page(fields, samples, version))
    has_contents = version >= 2 and len(pages) > 8
    require(tag == (b"C" if has_contents else b"E"), "the ending is the one that the pages call for")
    if has_contents:
        check_contents(fields, pages, samples)
    fields.end()
    return SimpleNamespace(
        version=version, level=level, identity=identity, embedded=embedded, samples=samples, pages=pages
    )
