"""format3-genes.md: the head, series, sources, lengths and lines, and the steps that decode a block."""

import re
from itertools import accumulate
from types import SimpleNamespace

from .coder import Decoder, N, Table, require, require_rows
from .container import GENES, LZMA, Fields, unpacked
from .gene_steps import Residues
from .gene_titles import Titles
from .layout import COMMENT, RESIDUES, TITLE, Row, decode_lines, decode_mask, lay_over, piece_lengths, write_lines
from .reference import outline_of, xxh3
from .text import decode_names

COMMON = b"ACGT-.NXLSEVKIDRPFQYMHWUBZJO*?~_"
BYTES = COMMON + bytes(byte for byte in range(256) if byte not in COMMON)


class Series:
    def __init__(self):
        self.source, self.start, self.titles, self.residues = [], [64], Titles(), Residues()
        self.SameDistance, self.Distance = Table(4), Table(N)
        self.Way, self.Length, self.Difference = Table(128), Table(N), Table(N)

    def length(self, r):
        return self.start[r + 1] - self.start[r]

    def decode_sources(self, stream, count):
        coder, distance, same = Decoder(stream), 0, 0
        for r in range(len(self.source), len(self.source) + count):
            if not (same := coder.bit(self.SameDistance[2 * same + (distance == 0)])):
                distance = coder.number(self.Distance)
            require(distance <= r, "a source is of the same series")
            self.source.append(r - distance)

    def decode_lengths(self, stream, first, met):
        coder, way = Decoder(stream), 0
        for r, source in enumerate(self.source[first:], first):
            has_source = source < r
            way = coder.symbol(3, self.Way + 8 * (2 * way + has_source))
            met.add(f"length way {way}")
            if way == 0:
                length = (
                    self.length(source) + coder.signed(self.Difference) if has_source else coder.number(self.Length)
                )
            elif way == 1:
                length = self.length(r - 1) if r else 0
            elif way == 2:
                require(has_source, "a length is that of a source that there is")
                length = self.length(source)
            else:
                numbers = re.findall(rb"[0-9]+", self.titles.of(r))
                require(len(numbers) >= way - 2, "a length is a number that the title has")
                length = min(int(numbers[2 - way]), 2**30)
            require(0 <= length < 2**30, "a length is below 2^30")
            self.start.append(self.start[-1] + length)


def read_head(block):
    names = "back", "size", "bases", "records", "title_bytes", "width", "filler"
    head = SimpleNamespace(**dict(zip(names, Fields(block.streams["relatives"]).column(7), strict=True)))
    require(head.size <= min(32 << 20, 16384 * (block.stored_bytes + 1)), "a block's text keeps to its limits")
    require(head.records <= head.title_bytes <= head.size - head.bases, "a head's counts fit its text")
    require(max(head.width, head.filler >> 30) <= head.size, "a line is no longer than its block")
    if block.sharers:
        require(head.size == sum(each.size for each in block.sharers), "a shared block has its samples' sizes")
    else:
        own = block.size, block.bases, block.records
        require((head.size, head.bases, head.records) == own, "the head agrees with the entry")
    return head


def take_series(block, back, earlier):
    if back == 0:
        block.met.add("a new series")
        return Series()
    require(back <= len(earlier) and earlier[-back].sample.kind == GENES, "a series is of earlier blocks of genes")
    series, earlier[-back].series = earlier[-back].series, None
    require(series, "the block before ends a series")
    block.met.add("a back of 1" if back == 1 else "a back above 1")
    return series


def regular_rows(lengths, width, filler):
    for i, length in enumerate(lengths):
        full, rest = divmod(length, width)
        yield Row(TITLE, 0, filler, int(i > 0))
        yield Row(RESIDUES, width, filler, full)
        yield Row(RESIDUES, rest, filler, int(rest > 0))


def decode_modelled(block, head, series):
    streams, first = block.streams, len(series.source)
    require_rows(head.records, len(streams["segments"]))
    series.decode_sources(streams["segments"], head.records + 1)
    block.titles = series.titles.decode(streams["titles"], series.source, head.title_bytes, block.met)
    block.met.add("regular lines" if head.width else "irregular lines")
    if head.width:
        series.decode_lengths(streams["lines"], first, block.met)
        rows = list(regular_rows(map(series.length, range(first, len(series.source))), head.width, head.filler))
    else:
        rows = decode_lines(streams["lines"], block.titles)
        series.start[-1:] = accumulate(piece_lengths(rows), initial=series.start[-1])
    require(len(series.start) == len(series.source) + 1, "the lines have the head's records")
    require(series.start[-1] - series.start[first] == head.bases, "the lengths add up to the head's bases")
    comments = decode_names(streams["comments"], sum(row.kind == COMMENT for row in rows), head.size + 1)

    codes = series.residues.decode(streams["edits"], first, series.start, series.source, block.met)
    require(xxh3(codes) % 2**32 == block.check, "the codes match the block's check")
    residues = bytearray(codes.translate(BYTES))
    lay_over(residues, decode_mask(streams["uracil"]), lambda run: run.replace(b"T", b"U"))
    lay_over(residues, decode_mask(streams["case"]), bytearray.lower)
    return write_lines(rows, residues, b"", block.titles, comments, False)


def decode_whole_block(block, earlier):
    head = read_head(block)
    if block.codec == LZMA:
        require(head.back == block.check == 0, "a plain block has no back and no check")
        block.met.add("a plain block")
        text = unpacked(block.streams["novel_plain"], 32 << 20)
        block.titles, bases = outline_of(text)
        counts = bases, len(block.titles), sum(len(title) + 1 for title in block.titles)
        require(counts == (head.bases, head.records, head.title_bytes), "a plain block has its head's counts")
    else:
        block.series = take_series(block, head.back, earlier)
        text = decode_modelled(block, head, block.series)
    require(len(text) == head.size, "the text has the head's size")
    return text


def decode_gene_block(block, earlier):
    """The block's text, or its own part of a shared one. Leaves in `met` the ways that it takes."""
    block.met, block.series = set(), None
    if not block.sharers:
        return decode_whole_block(block, earlier)
    if block is block.sharers[0]:
        block.unread = Fields(decode_whole_block(block, earlier))
        require(xxh3(block.unread.data) == block.page_digest, "a shared block matches its page's digest")
        block.met.add("a shared block")
    text = block.sharers[0].unread.take(block.size)
    titles, bases = outline_of(text)
    require((len(titles), bases) == (block.records, block.bases), "a sample's counts are those of its own text")
    return text
