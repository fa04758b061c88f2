"""Blocks of genes into series, which are cut where a look-up would take too long."""

import collections
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future

from genomsi import limits
from genomsi.encode.genes.neighbours import MOST_RECORDS
from genomsi.encode.genes.series import GrowingSeries
from genomsi.encode.interface import CodedBlock, Place, Stored, Writing
from genomsi.encode.settings import DEFAULT, Settings
from genomsi.frozen.common.text.block import TextBlock
from genomsi.frozen.common.text.fasta import parsed
from genomsi.frozen.container.entries import BlockEntry, BlockId, Codec
from genomsi.frozen.container.streams import Streams
from genomsi.frozen.format3.genes.decoder import GeneDecoder
from genomsi.frozen.format3.genes.heads import Head
from genomsi.runtime.workers import Workers, done

_SECONDS_A_BYTE, _SECONDS_A_STORED_BYTE = 4e-9, 330e-9
_MOST_UNDER_WAY = 8  # blocks, whose stored size is not known yet
_MOST_RECORDS = MOST_RECORDS // 4  # with room for the blocks under way
_ALIKE_AT_ALL_LEVELS = 1 << 20  # bytes of a series that are known; in few, more candidates may lose by chance


def trial(text: bytes) -> Streams:
    """What this text would take in a series of its own."""
    return GrowingSeries(Workers(1)).add(done(parsed(text)), 0, DEFAULT.gene_candidates).result().streams


class _Load:
    """What a series holds so far."""

    def __init__(self) -> None:
        self.text_bytes = self.records = self._stored_bytes = self.blocks = 0

    def add(self, entry: BlockEntry | Head, stored_bytes: int) -> None:
        self.text_bytes, self.records = self.text_bytes + entry.size, self.records + entry.records + 1
        self._stored_bytes, self.blocks = self._stored_bytes + stored_bytes, self.blocks + 1

    def is_full(self, settings: Settings, under_way: int) -> bool:
        """Blocks that are under way are taken to be as large as any, and otherwise like the others."""
        text_bytes = self.text_bytes + under_way * limits.BLOCK_BYTES
        growth = 1 + under_way / max(self.blocks, 1)
        seconds = _SECONDS_A_BYTE * text_bytes + _SECONDS_A_STORED_BYTE * self._stored_bytes * growth
        return text_bytes > settings.series_bytes or seconds > settings.series_seconds or self.records > _MOST_RECORDS


class GeneEncoder:
    def __init__(self, writing: Writing) -> None:
        self._workers, self._settings = writing.workers, writing.settings
        self._series: GrowingSeries | None = None
        self._last, self._load = 0, _Load()  # the number of the series' last block
        self._under_way: collections.deque[Future[CodedBlock]] = collections.deque()
        self._resume(writing.original)

    def _resume(self, stored: Stored) -> None:
        """Go on with the archive's last series, if that has room."""
        reader, decoder = stored.reader, stored.decoder(GeneDecoder)
        samples = reversed(range(len(reader.samples)))
        blocks = (BlockId(n, rank) for n in samples for rank in reversed(range(len(reader.samples[n].blocks))))
        if last := next((reader.holder(block) for block in blocks if reader.entry(block).codec == Codec.GENES), None):
            block: BlockId | None = last
            while block:
                link = decoder.link(block)
                self._load.add(link.head, reader.entry(block).stored_size)
                block = link.previous
            if not self._load.is_full(self._settings, 0):
                stored.legacy(decoder, last).result()
                self._series = GrowingSeries(self._workers, decoder.series(last))
                self._last = reader.samples.number_of(last)

    def encode(self, blocks: Iterable[Callable[[], TextBlock]], place: Place) -> Iterator[Future[CodedBlock]]:
        for number, parse in enumerate(blocks, place.first_block):
            if len(self._under_way) == _MOST_UNDER_WAY:
                oldest = self._under_way.popleft().result()
                self._load.add(oldest.entry, sum(map(len, oldest.streams.values())))
            if self._series is None or self._load.is_full(self._settings, len(self._under_way)):
                self._series, self._last, self._load = GrowingSeries(self._workers), number, _Load()
                self._under_way.clear()
            settings = self._settings if self._load.text_bytes > _ALIKE_AT_ALL_LEVELS else DEFAULT
            coded = self._series.add(self._workers.submit(parse), number - self._last, settings.gene_candidates)
            self._under_way.append(coded)
            self._last = number
            yield coded
