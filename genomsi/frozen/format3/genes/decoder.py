"""A block of genes on its way out. Implements "A block" and "Shared blocks" in docs/format3-genes.md."""

import contextlib
import functools
import threading
import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xxhash

from genomsi.arrays import Bytes, Ints, Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import NO_SYMBOLS, decode_layout, decode_masks
from genomsi.frozen.common.coding.range_coder import decoder, most_items
from genomsi.frozen.common.sequence.script import unaligned
from genomsi.frozen.common.text.block import Outline, TextBlock, render
from genomsi.frozen.common.text.fasta import parsed
from genomsi.frozen.container.entries import BlockId, Codec, Kind
from genomsi.frozen.container.page3 import unpacked
from genomsi.frozen.container.streams import BODY_PART, NOVEL_PART, OUTLINE_PART, Stream
from genomsi.frozen.decoding.blocks import Spelt
from genomsi.frozen.decoding.interface import Decoded, Reading
from genomsi.frozen.decoding.memory import Recent
from genomsi.frozen.format3.genes.alphabet import spell
from genomsi.frozen.format3.genes.heads import PLAIN_FILTER, Head
from genomsi.frozen.format3.genes.residues import STEP
from genomsi.frozen.format3.genes.series import Outlines, Residues, with_room
from genomsi.frozen.format3.genes.substitutions import START
from genomsi.frozen.format3.wrapping import Wrapping, regular_lines
from genomsi.jit.bits import VECTOR_BYTES

_OUTLINES, _RESIDUES = "outlines of genes", "residues of genes"  # with a block, the key of half of its work
_CACHED_TEXTS = 2


class _Link(NamedTuple):
    head: Head
    previous: BlockId | None
    first: BlockId  # of its series
    rank: int  # in its series


class _Outlined(NamedTuple):
    block: BlockId
    outline: Outline
    sources: Ints
    records: int  # of the series, up to this block's last


class _Half:
    """The guard of one half of a series. Its model has learnt nonsense from a block that failed, so that is final."""

    def __init__(self) -> None:
        self.done, self.lock, self.failure = 0, threading.Lock(), ""


class Series:
    """As far as it has been decoded."""

    def __init__(self) -> None:
        self.outlines, self.outlined = Outlines(), list[_Outlined]()
        self.codes: Bytes = np.zeros(START, np.uint8)
        self.halves = {_OUTLINES: _Half(), _RESIDUES: _Half()}

    @functools.cached_property
    def residues(self) -> Residues:
        return Residues()


class GeneDecoder:
    """The keys for the halves of a block only order the work. Whoever needs a block first brings its series so far."""

    def __init__(self, reading: Reading) -> None:
        self._reader, self._lock = reading.reader, threading.Lock()
        self._links: dict[BlockId, _Link] = {}
        self._all_series = weakref.WeakValueDictionary[BlockId, Series]()  # legacies keep them, as memory allows
        self._latest: Series | None = None
        self._texts = Recent[BlockId, Bytes](reading.memory, _CACHED_TEXTS, len)

    def _read_head(self, block: BlockId) -> tuple[Head, BlockId | None]:
        located, entry = self._reader.samples.locate(block.sample), self._reader.entry(block)
        if located.entry.kind != Kind.GENES:
            raise ArchiveError("genes follow a block of another kind")
        head = Head.from_bytes(self._reader.streams(block, OUTLINE_PART)[Stream.RELATIVES], entry.stored_size)
        counts, share = (head.size, head.bases, head.records), located.entry.share
        if head.size != share.total if share else counts != (entry.size, entry.bases, entry.records):
            raise ArchiveError("a block of genes does not fit its entry")
        if (number := self._reader.samples.number_of(block)) < head.back:
            raise ArchiveError("a block draws on one that does not come before it")
        return head, self._reader.samples.block_numbered(number - head.back) if head.back else None

    def link(self, block: BlockId) -> _Link:
        """For a block that holds its streams."""
        unlinked: list[tuple[BlockId, Head, BlockId | None]] = []
        each: BlockId | None = block
        while each and each not in self._links:
            unlinked.append((each, *self._read_head(each)))
            each = unlinked[-1][2]
        for each, head, previous in reversed(unlinked):
            first, rank = (self._links[previous].first, self._links[previous].rank + 1) if previous else (each, 0)
            self._links[each] = _Link(head, previous, first, rank)
        return self._links[block]

    def _is_plain(self, block: BlockId) -> bool:
        return self._reader.entry(block).codec == Codec.LZMA

    def _add_outline(self, series: Series, block: BlockId) -> None:
        head, streams, outlines = self.link(block).head, self._reader.streams(block, OUTLINE_PART), series.outlines
        if head.records > most_items(streams[Stream.SEGMENTS], head.size):
            raise ArchiveError("a block of genes has impossible counts")
        sources, coders = np.zeros(head.records + 1, np.int64), (streams[Stream.SEGMENTS], streams[Stream.TITLES])
        titles = outlines.code_titles((decoder(coders[0]), decoder(coders[1])), sources, bytes(head.title_bytes))
        if head.width:
            lengths = outlines.code_lengths(decoder(streams[Stream.LINES]), sources, np.zeros_like(sources))
            if lengths.sum() != head.bases:
                raise ArchiveError("the bases are not as many as declared")
            outline = Outline(titles, b"", regular_lines(lengths, Wrapping(head.width, *[head.filler] * 3)))
        else:
            outline = decode_layout(streams, titles, head.size, head.bases)
            outlines.code_lengths(None, sources, outline.lengths)
        series.outlined.append(_Outlined(block, outline, sources, outlines.records))

    def _add_residues(self, series: Series, block: BlockId) -> None:
        _, _, sources, records = series.outlined[self.link(block).rank]
        starts, data = series.outlines.starts[: records + 1], self._reader.streams(block, BODY_PART)[Stream.EDITS]
        start = starts[records - len(sources)]
        series.codes = codes = with_room(series.codes, start, starts[-1])
        series.residues.code(decoder(data), codes, starts, (sources, np.zeros_like(sources), np.zeros(1, STEP)))
        if xxhash.xxh3_64_intdigest(codes[start : starts[-1]].data) & 0xFFFFFFFF != self._reader.entry(block).check:
            raise ArchiveError("the residues of a block fail their checksum")

    @contextlib.contextmanager
    def _guarded(self, half: _Half, first: BlockId) -> Iterator[None]:
        if half.failure:
            raise ArchiveError(half.failure)
        half.failure = "its decoding was interrupted"
        try:
            yield
        except ArchiveError as error:
            half.failure = str(error)
            raise
        except BaseException:
            self._all_series.pop(first, None)  # so that the next attempt starts afresh
            raise
        half.failure, half.done = "", half.done + 1

    def _advance(self, series: Series, block: BlockId, name: str, add: Callable[[Series, BlockId], None]) -> None:
        half, link = series.halves[name], self.link(block)
        if half.done <= link.rank:
            with half.lock:
                missing = [block][: link.rank + 1 - half.done] if half.done <= link.rank else []
                while 0 < len(missing) <= link.rank - half.done:
                    missing.append(self.link(missing[-1]).previous or block)
                for each in reversed(missing):
                    with self._guarded(half, link.first):
                        add(series, each)

    def series(self, block: BlockId, with_residues: bool = True) -> Series:
        """That of a block that holds its streams, decoded up to that block at least."""
        link = self.link(block)
        with self._lock:
            self._latest = series = self._all_series.get(link.first) or Series()
            self._all_series[link.first] = series
        self._advance(series, block, _OUTLINES, self._add_outline)
        if series.outlined[link.rank].block != block:
            raise ArchiveError("two blocks of genes follow the same one")
        if with_residues:
            self._advance(series, block, _RESIDUES, self._add_residues)
        return series

    def _modelled(self, block: BlockId) -> Spelt:
        series, link = self.series(block), self.link(block)
        _, outline, _, records = series.outlined[link.rank]
        bases, streams = link.head.bases, self._reader.streams(block, BODY_PART)
        codes = series.codes[series.outlines.starts[records] - bases :][:bases]

        def residues(uppercase: bool) -> Bytes:
            spell(codes, *decode_masks(streams, bases, uppercase), out := np.empty(bases + VECTOR_BYTES, np.uint8))
            return out

        return Spelt(block, outline, residues)

    def _make_text(self, block: BlockId) -> Bytes:
        size, sample = self.link(block).head.size, self._reader.samples[block.sample]
        if self._is_plain(block):
            plain = unpacked(self._reader.streams(block, NOVEL_PART)[Stream.NOVEL_PLAIN], [PLAIN_FILTER], size)
            text = np.frombuffer(plain, np.uint8)
        else:
            decoded = self._modelled(block)
            text = render(TextBlock(decoded.outline, decoded.residues(False), decoded.qualities, size), is_fastq=False)
        if len(text) != size or (sample.share and xxhash.xxh3_64_intdigest(text.data) != sample.digest):
            raise ArchiveError("its block does not match the digest of its original")
        return text

    def _parsed(self, block: BlockId) -> TextBlock:
        """A block that is a part of a shared one's text, or all of a plain one's."""
        whole, entry = self._texts.get(self._reader.holder(block), self._make_text), self._reader.entry(block)
        share = self._reader.samples.locate(block.sample).entry.share
        own = parsed(whole[share.offset if share else 0 :][: entry.size])
        if (len(own.residues) - VECTOR_BYTES, own.outline.titles.count(b"\n")) != (entry.bases, entry.records):
            raise ArchiveError("a block of genes does not fit its entry")
        return own

    def _goes_by_text(self, block: BlockId) -> bool:
        return bool(self._reader.samples.locate(block.sample).entry.share) or self._is_plain(block)

    def outline(self, block: BlockId) -> Outline:
        if self._goes_by_text(block):
            return self._parsed(block).outline
        return self.series(block, with_residues=False).outlined[self.link(block).rank].outline

    def segments(self, block: BlockId) -> Rows:
        return unaligned(self.outline(block).lengths, NO_SYMBOLS).segments

    def depends_on(self, key: Any) -> Sequence[Hashable]:
        if isinstance(key, BlockId):
            return [] if self._is_plain(holder := self._reader.holder(key)) else [(_RESIDUES, holder)]
        name, block = key
        previous = self.link(block).previous
        return [(_OUTLINES, block)] * (name == _RESIDUES) + [(name, previous)] * bool(previous)

    def decode(self, key: Any, inherited: Sequence[Any]) -> Decoded:
        if not isinstance(key, BlockId):
            name, block = key
            return Decoded(None, self.series(block, name == _RESIDUES), self.link(block).head.size)
        return Decoded(Spelt.of_text(key, self._parsed(key)) if self._goes_by_text(key) else self._modelled(key))
