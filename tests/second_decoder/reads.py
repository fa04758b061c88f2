"""format-reads.md: mates, titles and lines, and the steps that decode a block."""

import re
from collections import defaultdict
from copy import deepcopy
from types import SimpleNamespace

from .coder import Decoder, N, Table, half, require
from .container import FASTQ_READS, Fields
from .edits import decode_edits, edit_tables
from .layout import COMMENT, QUALITIES, decode_lines, decode_symbols, mark, piece_lengths, write_lines
from .read_qualities import Calls, decode_read_qualities
from .reads4 import stamped
from .reads4_qualities import decode_qualities_4
from .reference import Space, planes, xxh3
from .segments import assemble, decode_novel, decode_segments, exits_by_piece
from .sparse import decode_read_edits, read_tables
from .text import decode_names

UNLINKED = SimpleNamespace(title=b"", length=0, exit=None)


def patched(guide, byte, from_name, back):
    at = (re.match(rb"[!-\xff]*", guide).end() + 2 if from_name else len(guide)) - back
    return guide[:at] + bytes([byte]) + guide[at + 1 :] if byte != 10 and 0 <= at < len(guide) else guide


def decode_mates(block, mate_sample):
    """Each record's mate, its guide, and whether it is repeated."""
    fields = Fields(block.streams["mates"])
    if not fields.data:
        return [(UNLINKED, None, False)] * block.records
    records = [record for _ in range(fields.varint()) for record in mate_sample.blocks[fields.varint()].as_mates]
    patch = fields.varint(), fields.varint(), fields.varint()
    coder, LINKED, NEXT, REPEATED = Decoder(fields.data[fields.at :]), *(Table(2, 0.25) for _ in range(3))
    SKIPPED, linked, is_next, repeated, expected, found = Table(N), 1, 1, 1, 0, []
    for _ in range(block.records):
        if linked := coder.bit(LINKED[linked]):
            link = expected if (is_next := coder.bit(NEXT[is_next])) else expected + coder.signed(SKIPPED)
            require(0 <= link < len(records), "a link numbers a record")
            repeated, expected = coder.bit(REPEATED[repeated]), link + 1
        found.append((records[link], repeated) if linked else (UNLINKED, False))
    fit = sum(len(mate.title) + 1 for mate, _ in found) <= block.size + 1 + sum(len(r.title) + 1 for r in records)
    return [(mate, patched(mate.title, *patch) if fit else b"", repeated) for mate, repeated in found]


def filled(template, fillings):
    return re.sub(rb"\r", lambda _: next(fillings), template)


def decode_columns(stream, count, block):
    fields, limit, most = Fields(stream), block.size + 1, 64 if block.version >= 4 else 24
    width, template_count = fields.varint(), fields.varint()
    require(width <= most, "the columns are no more than the version allows")
    block.met.update(["over 24 columns"] * (width > 24))
    templates, coder = decode_names(fields.string(), template_count, limit), Decoder(stream[fields.at :])
    LISTED, STEP, RELATIVE = Table(N), Table(most * N), Table(1)
    REPEATS, VALUE = Table(24 * most, 0.5), Table(3 * most * N)
    lists, relative, last, history = [], {}, defaultdict(int), defaultdict(int)
    for c in range(width):
        v = -1
        lists.append([v := v + 1 + coder.number(STEP + N * c) for _ in range(coder.number(LISTED))])
        if len(lists[c]) != 1:
            relative[c] = [coder.bit(RELATIVE[0]) for _ in range(3)]
    for _ in range(count):
        k = 0
        for c in reversed(relative):
            same = coder.bit(REPEATS[8 * (3 * c + k) + history[c]])
            history[c] = (2 * history[c] + same) % 8
            if not same:
                table = VALUE + N * (3 * c + k)
                last[c], k = last[c] + coder.signed(table) if relative[c][k] else coder.number(table), min(k + 1, 2)
        template, *values = (lists[c][last[c]] if lists[c] else last[c] for c in range(width))
        yield filled(templates[template], (b"%d" % value for value in values))


def decode_lists(stream):
    coder, TAG, SAME, COUNT = Decoder(stream), Table(8 * N), Table(8), Table(8 * N)
    ALONE, BY_SIZE, BY_ZEROS = Table(8 * 286), Table(136 * 286, 64), Table(16384, 64)

    def ask(n):
        fine = BY_SIZE[286 * (17 * tag + size) + n], BY_ZEROS[2 * (1024 * tag + zeros) + min(n, 1)]
        return coder.bit(ALONE[286 * tag + n], *fine)

    tag = count = 0
    while True:
        tag, size, zeros, text = coder.number(TAG + N * tag), 0, 0, b""
        count = count if coder.bit(SAME[tag]) else coder.number(COUNT + N * tag)
        for _ in range(count):
            length = next((n for n in range(30) if not ask(n)), 30)
            v = 2 ** (length - 1) + coder.uniform(2 ** (length - 1)) if length > 8 else min(length, 1)
            for _ in range(length - 1 if length <= 8 else 0):
                v = 2 * v + ask(30 + 2 ** (length - 1) + v)
            text, size, zeros = text + b",%d" % v, min(half(v), 16), (2 * zeros + (v == 0)) % 1024
        yield text


def decode_titles(block, mates):
    stream, guides = block.streams["titles"], [guide for _, guide, repeated in mates if not repeated]
    if guides and stream[0] == 1:
        others = decode_columns(stream[1:], len(guides), block)
    else:
        others = iter(decode_names(stream[1:], len(guides), block.size + 1, () if None in guides else guides))
    lists = decode_lists(block.streams["tags"])
    titles = [guide if repeated else filled(next(others), lists) for _, guide, repeated in mates]
    return stamped(titles, block) if block.streams["stamps"] else titles


def decode_rows(stream, titles, mates):
    if stream[0] == 0:
        return decode_lines(stream[1:], titles)
    fields, rows = Fields(stream[1:]), []
    record, longest, coder = decode_lines(fields.string(), [b""]), fields.varint(), Decoder(fields.data[fields.at :])
    LONGEST, AS_MATE, SHORTFALL = Table(2, 0.25), Table(1, 0.25), Table(N)
    for mate, _, _ in mates:
        short = 0 < mate.length < longest
        if coder.bit(LONGEST[short]):
            length = longest
        else:
            length = mate.length if short and coder.bit(AS_MATE[0]) else longest - 1 - coder.number(SHORTFALL)
        rows += [row._replace(width=length) if row.kind <= QUALITIES else row for row in record]
    return rows


def decode_read_block(sample, k, reference):
    """The text of a block whose earlier blocks, and whose sample's mate, are decoded."""
    block, fastq, qualities = sample.blocks[k], sample.kind == FASTQ_READS, b""
    block.met = set()
    streams, mates = block.streams, decode_mates(block, sample.mate)
    titles = decode_titles(block, mates)
    rows = decode_rows(streams["lines"], titles, mates)
    pieces = piece_lengths(rows)
    comments = decode_names(streams["comments"], sum(row.kind == COMMENT for row in rows), block.size + 1)

    slot, pool = decode_novel(streams, block.novel), Space()
    sizes = reference.size, len(pool) + block.novel
    pool.add(slot)
    mate_exits = {piece: mate.exit for piece, (mate, _, _) in enumerate(mates, 1) if mate.exit}
    segments = decode_segments(streams["segments"], pieces, sizes, mate_exits)
    block.segments, exits = segments, exits_by_piece(segments)
    block.as_mates = [SimpleNamespace(title=t, length=pieces[i], exit=exits.get(i)) for i, t in enumerate(titles, 1)]

    if k >= 2:
        tables, sparse, model = deepcopy(sample.blocks[min(k - 2, 2 * sample.rounds - 2 + k % 2)].weights)
    else:
        tables, sparse, model = edit_tables(reference.size if reference.size <= 2**17 else 0), read_tables(), None
    if streams["sparse_edits"]:
        decode_read_edits(streams["sparse_edits"], segments, (reference.space, pool), sparse, tables)
    else:
        decode_edits(streams["edits"], segments, (reference.space, pool), tables, b"", False)
    bases = assemble(segments, (reference.space, pool), slot)
    require(xxh3(planes(bases)) % 2**32 == block.check, "the planes match the block's check")
    if fastq:
        calls = Calls(bases, segments, decode_symbols(streams["symbols"]) if streams["symbols"] else ())
        if block.version >= 4:
            qualities, model = decode_qualities_4(streams["qualities"], pieces, calls, model, block.met)
        else:
            qualities, model = decode_read_qualities(streams["qualities"], pieces, calls, model)
    block.weights = tables, sparse, model
    return write_lines(rows, mark(bases, streams, segments, reference.mask), qualities, titles, comments, fastq)
