"""Samples into an archive. A codec hands their blocks to the workers, and the results are written in order."""

import collections
import dataclasses
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import NamedTuple

from genomsi.archive.reader import ArchiveReader
from genomsi.archive.writer import ArchiveWriter
from genomsi.encode.directory import directory_of, may_have_directory
from genomsi.encode.interface import CodedBlock, Place, Writing
from genomsi.encode.settings import Settings
from genomsi.frozen.container.entries import Codec, Counts, SampleEntry
from genomsi.frozen.container.streams import Stream
from genomsi.pipeline.decoder import Decoder
from genomsi.pipeline.doubts import Added
from genomsi.reference.loaded import LoadedReference
from genomsi.routing.router import Route
from genomsi.runtime.workers import Workers

_FIRST_WITH_DIRECTORY = 3  # of the formats


class _End(NamedTuple):
    label: str
    digest: Callable[[], int]


class Encoder:
    def __init__(
        self, writer: ArchiveWriter, label: str, reference: LoadedReference, workers: Workers, settings: Settings
    ) -> None:
        self._writer, self._label, self._reference, self._workers = writer, label, reference, workers
        # Blocks under way, each with its sample and codec. After a sample's last comes its end.
        self._pending = collections.deque[tuple[SampleEntry, Codec, Future[CodedBlock] | CodedBlock | _End]]()
        # Of the sample that is being written: its latest block, which may be its last, and each block's titles.
        self._latest: CodedBlock | None = None
        self._titles: list[bytes] | None = []
        self._informative_bases = self._under_way = 0
        self._shared_amounts: list[int] = []  # the counts of the latest shared block, which its files divide
        self._blocks = sum(len(sample.blocks) for sample in writer.samples)
        self._of_kind = collections.Counter(sample.kind for sample in writer.samples)
        settings = settings.for_format(writer.version)
        self.writing = Writing(
            reference, workers, settings, list(writer.samples), self.read_back(), self.read_back, {}, writer.version
        )
        self.added: list[Added] = []

    def _directory(self) -> bytes:
        titles, self._titles = self._titles, []
        return directory_of(titles, self.writing.settings) if titles else b""

    def _write_latest(self, directory: bytes = b"") -> None:
        if self._latest:
            self._writer.add_block(self._latest.entry, self._latest.streams | {Stream.DIRECTORY: directory})
        self._latest = None

    def _write_oldest(self) -> None:
        sample, codec, block = self._pending.popleft()
        self._under_way -= isinstance(block, Future)
        if isinstance(block, _End):
            sample.digest = block.digest()
            self._write_latest(self._directory())
            self._writer.end_sample(sample)
            self.added.append(Added(len(self._writer.samples) - 1, sample, block.label, self._informative_bases))
            self._informative_bases = 0
            return
        coded = block.result() if isinstance(block, Future) else block
        self._write_latest()
        self._latest = coded._replace(entry=dataclasses.replace(coded.entry, codec=codec))
        is_wanted = self._writer.version >= _FIRST_WITH_DIRECTORY
        is_wanted = is_wanted and may_have_directory(sample.kind, self.writing.settings.level)
        if is_wanted and self._titles is not None and coded.titles.count(b"\n") == coded.entry.records:
            self._titles.append(coded.titles)
        else:
            self._titles = None
        amounts = [coded.informative_bases, *coded.counts]
        if share := sample.share:
            self._shared_amounts = self._shared_amounts if share.rank else amounts
            amounts = [share.portion(amount, coded.entry.size) for amount in self._shared_amounts]
        sample.counts = Counts(*map(sum, zip(sample.counts, amounts[1:], strict=True)))
        self._informative_bases += amounts[0]
        if coded.streams.get(Stream.CASE_BY_REFERENCE) and sample.mask_digest is None:
            sample.mask_digest = self._reference.mask_digest

    def _write_surplus(self) -> None:
        """Wait until there is room for another block under way."""
        while self._under_way >= self._workers.window or (
            self._pending and not isinstance(self._pending[0][2], Future)
        ):
            self._write_oldest()

    def add(self, routes: Iterable[Route], after_block: Callable[[], None] = lambda: None) -> None:
        for entry, label, digest, codec, encode in routes:
            place = Place(entry, len(self.writing.samples), self._blocks, self._of_kind[entry.kind])
            self.writing.samples.append(entry)
            self._of_kind[entry.kind] += 1
            for block in encode(place):
                self._pending.append((entry, codec, block))
                self._blocks, self._under_way = self._blocks + 1, self._under_way + isinstance(block, Future)
                after_block()
                self._write_surplus()
            self._pending.append((entry, codec, _End(label, digest)))

    def read_back(self) -> Decoder:
        """Between samples: write all that is under way, so that the file is a whole archive, and open that."""
        while self._pending:
            self._write_oldest()
        self._writer.flush()
        return Decoder(ArchiveReader(self._writer.file, self._label), self._reference, self._workers)

    def close(self) -> Decoder:
        """Returns a decoder that knows nothing of what this run wrote, but may know the blocks that were there."""
        decoder = self.read_back()
        decoder.legacies.adopt(self.writing.decoded)
        del self.writing  # with all that was decoded to go on from
        return decoder
