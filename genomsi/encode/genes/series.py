"""A block of genes on its way in, through the steps of its series."""

from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np
import xxhash

from genomsi.arrays import Bytes, Ints
from genomsi.encode.genes.folding import Folded, fold
from genomsi.encode.genes.neighbours import KmerTable, Neighbours
from genomsi.encode.genes.planning import Itinerary, plan_records
from genomsi.encode.interface import CodedBlock
from genomsi.frozen.common.block_streams import encode_layout, encode_masks
from genomsi.frozen.common.coding.range_coder import encoder, finish
from genomsi.frozen.common.text.block import RESIDUES, Outline, TextBlock
from genomsi.frozen.container.entries import BlockEntry, Counts
from genomsi.frozen.container.streams import Stream, Streams
from genomsi.frozen.format3.genes.decoder import Series
from genomsi.frozen.format3.genes.heads import Head
from genomsi.frozen.format3.genes.series import with_room
from genomsi.frozen.format3.wrapping import Wrapping, regular_lines
from genomsi.runtime.workers import Workers, done


class _Prepared(NamedTuple):
    outline: Outline
    head: Head
    folded: Folded


class _Searched(NamedTuple):
    codes: Bytes  # of the series
    starts: Ints  # of its records, up to this block's last
    first: int
    neighbours: Neighbours


def _regular_layout(outline: Outline) -> tuple[int, int]:
    """The width and filler from which the lines follow, or zeros."""
    lines = outline.lines
    width, filler = int(lines["width"][lines["kind"] == RESIDUES].max(initial=1)), int(lines["filler"][0])
    is_regular = width and regular_lines(outline.lengths, Wrapping(width, *[filler] * 3)).tobytes() == lines.tobytes()
    return (width, filler) if is_regular else (0, 0)


def _prepare(block: TextBlock, back: int) -> _Prepared:
    outline, folded = block.outline, fold(block.residues)
    counts = block.size, len(folded.codes), len(outline.lengths) - 1, len(outline.titles)
    return _Prepared(outline, Head(back, *counts, *_regular_layout(outline)), folded)


def _finished(block: _Prepared, of_outline: Streams, edits: bytes) -> CodedBlock:
    head, (codes, lower_case, uracil) = block.head, block.folded
    streams = of_outline | {Stream.EDITS: edits} | encode_masks(lower_case, uracil, head.bases)
    streams[Stream.RELATIVES] = head.to_bytes(streams)
    check = xxhash.xxh3_64_intdigest(codes.data) & 0xFFFFFFFF
    entry = BlockEntry(head.size, head.bases, head.records, 0, check, {})
    return CodedBlock(entry, streams, Counts(), 0, block.outline.titles)


class GrowingSeries:
    """A new series, or one that has been decoded to its end."""

    def __init__(self, workers: Workers, decoded: Series | None = None) -> None:
        self._workers, series, self._table = workers, decoded or Series(), KmerTable()
        self._outlines, self._residues, self._codes = series.outlines, series.residues, series.codes
        self._starts = series.outlines.starts[: series.outlines.records + 1].copy()
        # The latest task of each step that takes blocks strictly in order.
        self._searched: Future[Any] = done(None)
        self._outlined = self._coded = self._searched

    def add(self, block: Future[TextBlock], back: int, candidates: int) -> Future[CodedBlock]:
        """A block's whole way in. Each record is aligned to so many candidates, and follows the best."""
        submit = self._workers.submit
        prepared = submit(_prepare, block, back)
        searched = self._searched = submit(self._search, prepared, candidates, after=self._searched)
        plan = submit(lambda each: plan_records(*each), searched)
        self._coded = submit(self._code_residues, searched, plan, after=self._coded)
        self._outlined = submit(self._code_outline, prepared, plan, after=self._outlined)
        return submit(_finished, prepared, self._outlined, self._coded)

    def _search(self, block: _Prepared, candidates: int) -> _Searched:
        first, start = len(self._starts) - 1, self._starts[-1]
        self._starts = starts = np.concatenate((self._starts, start + np.cumsum(block.outline.lengths)))
        self._codes = codes = with_room(self._codes, start, starts[-1])
        codes[start : starts[-1]] = block.folded.codes
        return _Searched(codes, starts, first, self._table.search(codes, starts, first, candidates))

    def _code_residues(self, block: _Searched, plan: Itinerary) -> bytes:
        coder = encoder(32 * int(block.starts[-1] - block.starts[block.first]) + 64 * len(plan.steps))
        self._residues.code(coder, block.codes, block.starts, plan)
        return finish(coder)

    def _code_outline(self, block: _Prepared, plan: Itinerary) -> Streams:
        outline, head, sources = block.outline, block.head, plan.sources.copy()
        coders = encoder(64 * len(sources)), encoder(32 * head.title_bytes)
        self._outlines.code_titles(coders, sources, outline.titles)
        streams = {Stream.SEGMENTS: finish(coders[0], head.records), Stream.TITLES: finish(coders[1])}
        coder = encoder(64 * len(sources)) if head.width else None
        self._outlines.code_lengths(coder, sources, outline.lengths)
        return streams | ({Stream.LINES: finish(coder)} if coder else encode_layout(outline, head.size))
