"""format3-reads.md: the consensus, the sources, and the steps that decode a block."""

from copy import deepcopy
from types import SimpleNamespace

from .coder import Decoder, require, require_rows
from .container import ASSEMBLED_READS, FASTA_READS, FASTQ_READS, Fields
from .layout import COMMENT, mark, piece_lengths, write_lines
from .reads import UNLINKED, decode_mates, decode_rows, decode_titles
from .reads3_differences import Differences
from .reads3_qualities import calls_of, decode_qualities_3
from .reads3_stretches import CONSENSUS, MATES_NOVEL, NOVEL, Stretches
from .reads4 import counted_bases, indexed_bases, read_shortcuts
from .reads4_qualities import decode_qualities_4
from .reference import planes, xxh3
from .segments import decode_novel
from .text import decode_names

MARGIN = bytes(128)


def is_assembled(sample):
    return bool(sample.blocks and sample.blocks[0].codec == ASSEMBLED_READS)


def linked_consensus(fields, block, samples):
    """Only a block whose extension is decoded has a `consensus`, so no later one can be the carrier."""
    if not (size := fields.varint()):
        block.met.add("a link to nothing")
        return b""
    back, k, own = fields.varint(), fields.varint(), next(n for n, each in enumerate(samples) if each is block.sample)
    require(back <= own and (sample := samples[own - back]).kind in (FASTA_READS, FASTQ_READS), "a carrier holds reads")
    require(k < len(sample.blocks) and hasattr(carrier := sample.blocks[k], "consensus"), "a carrier comes earlier")
    require(len(carrier.consensus) == size, "a consensus has its link's size")
    block.met.add(f"a link to {'an earlier sample' if back else 'itself' if k == block.k else 'an earlier block'}")
    return carrier.consensus


def novel_bases(streams, n):
    return counted_bases(streams["novel_counted"], n) if n and streams["novel_counted"] else decode_novel(streams, n)


def decode_extension(block, samples, reference):
    fields, met = Fields(block.streams["consensus"]), block.met
    consensus = bytearray(MARGIN + linked_consensus(fields, block, samples))
    old_limit, added, novel = len(consensus), fields.varint(), fields.varint()
    require(old_limit - 128 + added <= 2**28 and novel <= added, "an extension's counts are within their limits")
    stream, differences, modelled, plain = (fields.string() for _ in range(4))
    counted = fields.rest() if block.version >= 4 else b""
    fields.end()
    require_rows(added, len(differences))
    streams = {"novel": modelled, "novel_plain": plain, "novel_counted": counted}
    sources = reference.space, consensus, MARGIN + novel_bases(streams, novel)
    stretches, _ = Stretches(stream, (reference.size, old_limit + added, 128 + novel, 128), met).decode([added], [0])
    coder, weights = Decoder(differences), Differences()
    for stretch in stretches:
        stop = stretch.start + stretch.length
        require(stop <= len(sources[stretch.source]), "an extension copies only what comes before")
        met.add(f"an extension from source {stretch.source}")
        if stretch.source == CONSENSUS and stop > old_limit:
            met.add("an extension from itself")
        consensus += weights.decode(coder, stretch, sources, met)
    met.add("a further extension" if old_limit > 128 else "a first extension")
    kinds = {"modelled": modelled, "plain": plain, "counted": counted}
    met.update(f"an extension with {name} bases" for name, data in kinds.items() if data)
    return bytes(consensus[128:])


def mates_novel_bases(block):
    """Source 3, and how many of its bases come before those of each block, by the block's number."""
    fields, mate, bases, before = Fields(block.streams["mates"]), block.sample.mate, b"", {}
    for _ in range(fields.varint() if fields.data and is_assembled(mate) else 0):
        listed = mate.blocks[fields.varint()]
        require(listed.k not in before, "no block of the mate is listed twice")
        before[listed.k] = len(bases)
        bases += listed.novel_bases + bytes(-listed.novel % 64)
    return MARGIN + bases, before


def linked_anchor(mate, before, met):
    if mate is UNLINKED:
        return 0
    if not before:
        met.add("a mate without stretches")
        return 0
    met.add(f"a mate anchored in source {mate.anchor % 4}")
    if mate.anchor % 4 == NOVEL:
        if before[mate.k]:
            met.add("a mate's novel bases after another block's")
        return mate.anchor + 4 * before[mate.k] + 1
    return 0 if mate.anchor % 4 == MATES_NOVEL else mate.anchor


def decode_stretched_block(block, samples, reference):
    """The text of a block whose earlier blocks, and the earlier of the archive's `samples`, are decoded."""
    sample, k, streams, qualities = block.sample, block.k, block.streams, b""
    block.met = met = set()
    mates, fastq = decode_mates(block, sample.mate), sample.kind == FASTQ_READS
    titles = decode_titles(block, mates)
    rows = decode_rows(streams["lines"], titles, mates)
    pieces = piece_lengths(rows)
    comments = decode_names(streams["comments"], sum(row.kind == COMMENT for row in rows), block.size + 1)

    if streams["consensus"]:
        block.consensus = decode_extension(block, samples, reference)
    consensus = linked_consensus(link := Fields(streams["relatives"]), block, samples)
    levels, by_gaps, distance = read_shortcuts(link, block)
    block.novel_bases = (
        indexed_bases(block, titles, pieces, distance) if distance else novel_bases(streams, block.novel)
    )
    met.update(["counted bases"] * bool(streams["novel_counted"] and not distance))
    of_mates, before = mates_novel_bases(block)
    sources = reference.space, MARGIN + consensus, MARGIN + block.novel_bases, of_mates

    linked = [0, *(linked_anchor(mate, before, met) for mate, _, _ in mates)]
    stretches, anchors = Stretches(streams["segments"], list(map(len, sources)), met, levels).decode(pieces, linked)
    block.as_mates = [
        SimpleNamespace(title=title, length=pieces[r], exit=0, anchor=anchors[r], k=k)
        for r, title in enumerate(titles, 1)
    ]

    if k >= 2:
        weights, model = deepcopy(sample.blocks[min(k - 2, 2 * sample.rounds - 2 + k % 2)].weights)
        met.add("a trainer")
    else:
        weights, model = Differences(), None
    coder = Decoder(streams["edits"])
    bases = b"".join(weights.decode(coder, stretch, sources, met, by_gaps) for stretch in stretches)
    require(xxh3(planes(bases)) % 2**32 == block.check, "the planes match the block's check")
    if fastq:
        calls = calls_of(bases, stretches, streams["symbols"])
        decode_qualities = decode_qualities_4 if block.version >= 4 else decode_qualities_3
        qualities, model = decode_qualities(streams["qualities"], pieces, calls, model, met)
    block.weights = weights, model
    if pieces[0]:
        met.add("a read from the block before")
    return write_lines(rows, mark(bases, streams, (), reference.mask), qualities, titles, comments, fastq)
