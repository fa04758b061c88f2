"""format3-genomes.md: the history, titles and lines of a copied block, and the steps that decode it."""

from .coder import bits, inherited, require
from .container import COPIES, Fields
from .layout import COMMENT, RESIDUES, TITLE, Row, decode_lines, mark, piece_lengths, write_lines
from .liftovers import Source
from .operations import Operations, operation_tables
from .reference import planes, xxh3
from .segments import decode_novel
from .text import decode_names, trained_name_tables

OWN_STREAMS = {
    "copies",
    "titles",
    "lines",
    "comments",
    "profile",
    "novel",
    "novel_plain",
    "symbols",
    "case",
    "uracil",
    "directory",
}


def find_history(block, back, earlier):
    if back == 0:
        return []
    require(back <= len(earlier), "the previous block is an earlier one")
    previous = earlier[-back]
    require(previous.codec == COPIES, "the previous block is copied")
    history = [*previous.history, previous]
    require(len(history) < 8192 and sum(each.bases for each in history) <= 2**34, "a history keeps to its limits")
    block.met.add("a back of 1" if back == 1 else "a back above 1")
    return history


def decode_operations(block, stream, reference, pool):
    """Leaves the block's `source`, its `order`, and the tables that it hands on."""
    history, H, start = block.history, len(block.history), len(pool)
    pool.add(decode_novel(block.streams, block.novel))
    slot = start, start + block.novel
    sources = [
        Source(reference.space, [(128, reference.size)], [(0, 0)]),
        Source(pool, [(128, slot[1])], [(0, reference.size)]),
        *(each.source for each in history),
    ]
    block.order = [H + 1, *history[-1].order] if history else [0, 1]
    got = history[-1].handed_on if history else operation_tables()
    operations = Operations(block, stream, sources, block.order, inherited(got), pool.parts, slot)
    block.source = operations.decode()
    block.handed_on = operations.tables if H < 64 or H % 16 == 0 else got
    if H > 64:
        block.met.add(f"tables of a long history, {'as left' if H % 16 == 1 else 'as got'}")


def decode_titles(block, pieces):
    H = len(block.history)
    guide = block.history[2 ** (bits(H) - 1) - 1] if H else None
    tables = block.name_tables = inherited(guide.name_tables if guide else trained_name_tables())
    block.names = decode_names(block.streams["titles"], block.records, block.size + 1, guide.names if H else (), tables)
    block.met |= {"a length in a title" for name in block.names if b"\r" in name}
    return [name.replace(b"\r", b"%d" % length, 1) for name, length in zip(block.names, pieces[1:], strict=True)]


def decode_rows(block, pieces):
    fields = Fields(block.streams["lines"])
    require((form := fields.varint()) <= 1, "the form of the lines is known")
    if form == 0:
        block.met.add("lines as rows")
        return decode_lines(fields.data[fields.at :], block.titles)
    require(1 <= (width := fields.varint()) <= block.size, "the width is within the block's size")
    has_fillers = fields.at < len(fields.data)
    usual, after_piece, after_block = fields.column(3) if has_fillers else (1, 1, 1)
    fields.end()
    block.met.add("lines of one width, with fillers" if has_fillers else "lines of one width")
    rows = []
    for i, n in enumerate(pieces):
        if i:
            rows.append(Row(TITLE, 0, usual, 1))
        if n:
            full, last = (n - 1) // width, after_block if i == block.records else after_piece
            rows += Row(RESIDUES, width, usual, full), Row(RESIDUES, n - full * width, last, 1)
    return rows


def decode_copied_block(block, earlier, reference, pool):
    """The block's text. Leaves on the block what later ones need, and in `met` the ways that it takes."""
    streams, fields, block.met = block.streams, Fields(block.streams["copies"]), set()
    require({name for name in streams if streams[name]} <= OWN_STREAMS, "a copied block's streams")
    block.history = find_history(block, fields.varint(), earlier)
    decode_operations(block, fields.data[fields.at :], reference, pool)
    bases, pieces = bytes(block.source.bases), [b - a for a, b in block.source.pieces]
    block.titles = decode_titles(block, pieces)
    rows = decode_rows(block, pieces)
    require(piece_lengths(rows) == pieces, "the lines agree with the operations")
    comments = decode_names(streams["comments"], sum(row.kind == COMMENT for row in rows), block.size + 1)
    require(xxh3(planes(bases)) % 2**32 == block.check, "the planes match the block's check")
    return write_lines(rows, mark(bases, streams, (), ()), b"", block.titles, comments, False)
