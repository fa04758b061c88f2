"""What a block depends on, and the steps that decode it."""

from copy import deepcopy
from types import SimpleNamespace

from .coder import require
from .container import COPIES, FASTQ_READS, GENES, GENOME, Fields, new_block, read_container
from .copies import decode_copied_block
from .directory import check_directory
from .edits import decode_edits, edit_tables
from .genes import decode_gene_block
from .genomes import decode_genome_block
from .layout import COMMENT, TITLE, decode_lines, mark, piece_lengths, write_lines
from .reads import decode_read_block
from .reads3 import decode_stretched_block, is_assembled
from .reference import Space, planes, xxh3
from .segments import assemble, decode_novel, decode_segments, exits_by_piece
from .text import QualityModel, decode_names, decode_qualities
from .variants import decode_known_variants, make_panel, sharing, variant_tables


def starting_weights(sample, k, reference):
    if k >= 2:
        return deepcopy(sample.blocks[min(k - 2, 2 * sample.rounds - 2 + k % 2)].weights)
    if sample.ancestors and (blocks := sample.parent.blocks):
        return deepcopy(blocks[min(k, len(blocks) - 1)].weights)
    has_site = sample.kind != GENOME and reference.size <= 2**17
    return SimpleNamespace(
        edits=edit_tables(reference.size if has_site else 0), variants=variant_tables(), qualities=QualityModel()
    )


def decode_block(sample, k, reference, pool, panel):
    """A block of version 1 as text. Leaves on the block what later ones need: `titles`, `segments` and `weights`."""
    block, fastq = sample.blocks[k], sample.kind == FASTQ_READS
    streams = block.streams
    has_mate = sample.mate and k < len(sample.mate.blocks)
    mate = sample.mate.blocks[k] if has_mate else SimpleNamespace(titles=[], segments=[])
    block.weights = weights = starting_weights(sample, k, reference)

    block.titles = decode_names(streams["titles"], block.records, block.size + 1, mate.titles)
    rows = decode_lines(streams["lines"], block.titles)
    kinds, pieces = [row.kind for row in rows], piece_lengths(rows)
    require(kinds.count(TITLE) == block.records and sum(pieces) == block.bases, "the lines agree with the entry")
    comments = decode_names(streams["comments"], kinds.count(COMMENT), block.size + 1)

    slot, sizes = decode_novel(streams, block.novel), (reference.size, len(pool) + block.novel)
    pool.add(slot)
    sources = reference.space, pool
    block.segments = segments = decode_segments(streams["segments"], pieces, sizes, exits_by_piece(mate.segments))
    qualities = decode_qualities(streams["qualities"], pieces, weights.qualities) if fastq else b""
    if m := len(sample.ancestors):
        decode_known_variants(streams["known_variants"], sharing(segments, reference.size), panel, m, weights.variants)
    decode_edits(streams["edits"], segments, sources, weights.edits, qualities, m > 0)

    bases = assemble(segments, sources, slot)
    require(xxh3(planes(bases)) % 2**32 == block.check, "the planes match the block's check")
    text = write_lines(rows, mark(bases, streams, segments, reference.mask), qualities, block.titles, comments, fastq)
    require(len(text) == block.size, "the text has the block's size")
    return text


def texts_in_version_1(sample, reference, genome_pool):
    members = ([segment for block in each.blocks for segment in block.segments] for each in sample.ancestors)
    panel = make_panel(sharing(segments, reference.size) for segments in members)
    for k in range(len(sample.blocks)):
        yield decode_block(sample, k, reference, genome_pool if sample.kind == GENOME else Space(), panel)


def decode_reads(block, samples, reference):
    if is_assembled(block.sample):
        return decode_stretched_block(block, samples, reference)
    return decode_read_block(block.sample, block.k, reference)


def decode_shared_reads(block, samples, reference):
    """Its own part of the text."""
    block.met, holder = set(), block.sharers[0]
    if block is holder:
        own = block.size, block.bases, block.records
        size, bases, records = map(sum, zip(*((b.size, b.bases, b.records) for b in block.sharers), strict=True))
        new_block(bases, size - bases, records, block.novel, block.sizes, block.check)  # within the limits
        block.size, block.bases, block.records = size, bases, records
        block.unread = Fields(decode_reads(block, samples, reference))
        block.size, block.bases, block.records = own
        require(xxh3(block.unread.data) == block.page_digest, "a shared block matches its page's digest")
        block.met.add(f"a shared block of {'assembled' if is_assembled(block.sample) else 'aligned'} reads")
    return holder.unread.take(block.size)


def texts_from_version_2(sample, reference, genome_pool, earlier_blocks, samples):
    for k, block in enumerate(sample.blocks):
        block.sample, block.k = sample, k
        if sample.kind == GENES:
            text = decode_gene_block(block, earlier_blocks)
        elif block.codec == COPIES:
            text = decode_copied_block(block, earlier_blocks, reference, genome_pool)
        elif sample.kind == GENOME:
            text = decode_genome_block(block, earlier_blocks, reference, genome_pool)
        else:
            text = (decode_shared_reads if block.sharers else decode_reads)(block, samples, reference)
        require(len(text) == block.size, "the text has the block's size")
        earlier_blocks.append(block)
        yield text


def decode_archive(archive, reference):
    """The samples, each with the `text` of its original file."""
    container = read_container(archive)
    require(container.identity == reference.identity, "the reference is the archive's")
    genome_pool, blocks = Space(), []
    for sample in container.samples:
        uses_mask = any(block.streams["case_by_reference"] for block in sample.blocks)
        require(sample.mask_digest == (reference.mask_digest if uses_mask else None), "the mask digest matches")
        if container.version == 1:
            text = b"".join(texts_in_version_1(sample, reference, genome_pool))
        else:
            text = b"".join(texts_from_version_2(sample, reference, genome_pool, blocks, container.samples))
        require(sample.digest in (None, xxh3(text)), "the text matches its digest, unless it shares one")
        check_directory(sample)
        sample.text = text.decode().encode(("utf-16-le", "utf-16-be")[sample.encoding - 1]) if sample.encoding else text
    return container.samples
