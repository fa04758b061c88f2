"""format-genomes.md: the steps that decode a block."""

from copy import deepcopy
from types import SimpleNamespace

from .catalogue import decode_runs, symbol_tables
from .coder import require
from .edits import decode_edits, edit_tables
from .gaps import decode_relatives, decode_scattered, scattered_tables
from .layout import COMMENT, RESIDUES, TITLE, Row, decode_lines, line_tables, mark, piece_lengths, write_lines
from .mosaic import Mosaic, mosaic_tables
from .reference import planes, xxh3
from .segments import assemble, decode_novel, decode_segments, segment_tables
from .sparse import decode_genome_edits, genome_tables
from .templates import Templates, place_novel, template_tables
from .text import decode_names, trained_name_tables
from .variants import decode_known_variants, make_panel, sharing, variant_tables

NONE, PANEL, MOSAIC, CLOSE_MOSAIC = range(4)


def starting_tables(block):
    tables = block.trainer.tables if block.trainer else None
    tables = tables or SimpleNamespace(
        titles=trained_name_tables(),
        lines=line_tables(),
        segments=segment_tables(),
        templates=template_tables(),
        variants=variant_tables(),
        edits=edit_tables(0),
        scattered=scattered_tables(),
        sparse=genome_tables(),
        mosaic=mosaic_tables(),
        symbols=symbol_tables(),
    )
    # Those of titles are slow to copy, and need it only if they will change.
    return deepcopy(tables, {} if block.streams["titles"] else {id(tables.titles): tables.titles})


def decode_outline(block):
    """Leaves the block's `titles` and `rows`, and returns its comments."""
    streams, guide = block.streams, block.guide
    block.titles = guide.titles if block.records and guide and guide.sample is not block.sample else []
    if streams["titles"]:
        block.titles = decode_names(streams["titles"], block.records, block.size + 1, block.titles, block.tables.titles)
    elif block.records:
        block.met.add("the guide's titles")
    if streams["lines"]:
        block.rows = decode_lines(streams["lines"], block.titles, block.tables.lines)
    else:
        require(block.records <= 1, "lines without a stream have at most one title")
        w = (guide and max(row.width for row in guide.rows)) or 60
        full, rest = divmod(block.bases, w)
        rows = Row(TITLE, 0, 1, block.records), Row(RESIDUES, w, 1, full), Row(RESIDUES, rest, 1, int(rest > 0))
        block.rows = [row for row in rows if row.count]
        block.met.add("lines without a stream")
    kinds = [row.kind for row in block.rows]
    require(kinds.count(TITLE) == len(block.titles) == block.records, "the records agree with the entry")
    require(sum(piece_lengths(block.rows)) == block.bases, "the bases agree with the entry")
    return decode_names(streams["comments"], kinds.count(COMMENT), block.size + 1)


def members_of(relatives):
    """The segments of each."""
    members, before = [], None
    for relative in relatives:
        if not (before and before.sample is relative.sample and before.k + 1 == relative.k):
            members.append([])
        members[-1] += relative.segments
        before = relative
    require(len(members) <= 62, "a panel has at most 62 members")
    return members


def decode_with_panel(block, sources, reference_size):
    members, streams, tables = members_of(block.relatives), block.streams, block.tables
    panel, m = make_panel(members), len(members)
    if m:
        asked = sharing(block.segments, reference_size)
        decode_known_variants(streams["known_variants"], asked, panel, m, tables.variants)
    if block.sharing == NONE and streams["sparse_edits"]:
        decode_genome_edits(streams["sparse_edits"], block.segments, sources, tables.sparse, tables.edits)
        block.met |= {"a sparse indel" for each in block.segments for edit in each.edits if edit.is_indel}
    else:
        decode_edits(streams["edits"], block.segments, sources, tables.edits, b"", m > 0)
    ages = {(key, edit): min(carriers.bit_count(), 7) for key, edit, carriers in panel}
    for segment in block.segments:
        keys = [None, *(edit.key(segment.kind) for edit in segment.edits)]
        segment.ages = [ages.get((keys[i + 1], e), 0) * (keys[i] != keys[i + 1]) for i, e in enumerate(segment.edits)]


def decode_with_mosaic(block, sources):
    stream, tables = block.streams["edits"], block.tables
    if block.sharing == CLOSE_MOSAIC:
        decode_scattered(stream, block.segments, sources, tables.scattered, tables.edits)
        block.met |= {"a scattered indel" for each in block.segments for edit in each.edits if edit.is_indel}
    else:
        decode_edits(stream, block.segments, sources, tables.edits, b"", False)
    mosaic = Mosaic(block, tables.mosaic)
    for segment in block.segments:
        mosaic.complete(segment)
    require(sum(len(segment.edits) for segment in block.segments) <= block.bases, "edits are no more than bases")


def decode_genome_block(block, earlier, reference, pool):
    """The block's text. Leaves on the block what later ones need, and in `met` the ways that it takes."""
    decode_relatives(block, earlier)
    streams, block.met = block.streams, {f"sharing {block.sharing}"}
    tables = block.tables = starting_tables(block)
    comments = decode_outline(block)

    pieces, slot_start, slot = piece_lengths(block.rows), len(pool), decode_novel(streams, block.novel)
    pool.add(slot)
    sizes, sources = (reference.size, slot_start + block.novel), (reference.space, pool)
    templates = None
    if block.sharing != NONE:
        templates = Templates(block.guide.segments if block.guide else [], slot_start, tables.templates, block.met)
    block.segments = decode_segments(streams["segments"], pieces, sizes, {}, tables.segments, templates)
    for segment in block.segments:
        slot_start = place_novel(segment, slot_start)

    if block.sharing <= PANEL:
        decode_with_panel(block, sources, reference.size)
    else:
        decode_with_mosaic(block, sources)
    bases = assemble(block.segments, sources, slot)
    require(xxh3(planes(bases)) % 2**32 == block.check, "the planes match the block's check")
    residues = mark(bases, streams, block.segments, reference.mask, decode_runs(block, pieces, tables.symbols))
    return write_lines(block.rows, residues, b"", block.titles, comments, False)
