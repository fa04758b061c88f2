"""Samples into an archive. A codec hands their blocks to the workers, and the results are written in order."""

import collections
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import xxhash

from genomsi.archive.reader import ArchiveReader
from genomsi.archive.writer import ArchiveWriter
from genomsi.decode.spelt import parsed
from genomsi.encode.directory import directory_of, may_have_directory
from genomsi.encode.interface import BlockEncoder, CodedBlock, Expected, Level, Writing
from genomsi.fastx.inputs import TextInput
from genomsi.frozen.container.entries import BlockEntry, BlockId, Counts, Kind, SampleEntry, Share
from genomsi.frozen.container.streams import PARTS, Stream
from genomsi.pipeline.codecs import Codec, codec_for
from genomsi.pipeline.decoder import Decoder
from genomsi.pipeline.kinds import Added, NovelWatch
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.progress import Meter
from genomsi.runtime.workers import Workers, done

_FIRST_WITH_DIRECTORY = 3  # of the formats


class _End(NamedTuple):
    label: str
    digest: Callable[[], int]

    @classmethod
    def of(cls, stored: SampleEntry) -> "_End":
        return cls(stored.name, lambda: stored.digest)


class SmallFile(NamedTuple):
    sample: SampleEntry
    label: str
    text: bytes


def _with_counts(entry: BlockEntry, shared: CodedBlock) -> CodedBlock:
    return shared._replace(entry=dataclasses.replace(entry, check=shared.entry.check))


class Encoder:
    def __init__(
        self,
        writer: ArchiveWriter,
        label: str,
        reference: LoadedReference,
        workers: Workers,
        level: Level,
        expected: Expected,
    ) -> None:
        self._writer, self._label, self._reference, self._workers = writer, label, reference, workers
        self._writing = Writing(
            reference, workers, list(writer.samples), self.read_back, writer.version, level, expected, {}
        )
        self.level = level
        self._codecs: dict[Codec, BlockEncoder] = {}
        # Blocks under way, each with its sample. After a sample's last comes its end.
        self._pending: collections.deque[tuple[SampleEntry, Future[CodedBlock] | CodedBlock | _End]]
        self._pending = collections.deque()
        # Of the sample that is being written: its latest block, which may be its last, and each block's titles.
        self._latest: CodedBlock | None = None
        self._titles: list[bytes] | None = []
        self._informative_bases = 0
        self._watch: NovelWatch | None = None
        self.added: list[Added] = []

    def _codec(self, kind: Kind) -> Any:
        if (codec := codec_for(self._writer.version, kind)) not in self._codecs:
            self._codecs[codec] = codec.encoder(self._writing)
        return self._codecs[codec]

    def _directory(self) -> bytes:
        titles, self._titles = self._titles, []
        return directory_of(titles, self._writing.level) if titles else b""

    def _write_latest(self, directory: bytes = b"") -> None:
        if self._latest:
            self._writer.add_block(self._latest.entry, self._latest.streams | {Stream.DIRECTORY: directory})
        self._latest = None

    def _write_oldest(self) -> None:
        sample, block = self._pending.popleft()
        if isinstance(block, _End):
            sample.digest = block.digest()
            self._write_latest(self._directory())
            self._writer.end_sample(sample)
            self.added.append(Added(len(self._writer.samples) - 1, sample, block.label, self._informative_bases))
            self._informative_bases = 0
            return
        coded = block.result() if isinstance(block, Future) else block
        if self._watch:
            self._watch.note(coded.entry)
        self._write_latest()
        self._latest = coded
        is_wanted = self._writer.version >= _FIRST_WITH_DIRECTORY
        is_wanted = is_wanted and may_have_directory(sample.kind, self._writing.level)
        if is_wanted and self._titles is not None and coded.titles.count(b"\n") == coded.entry.records:
            self._titles.append(coded.titles)
        else:
            self._titles = None
        sample.counts = Counts(*map(sum, zip(sample.counts, coded.counts, strict=True)))
        self._informative_bases += coded.informative_bases
        if coded.streams.get(Stream.CASE_BY_REFERENCE) and sample.mask_digest is None:
            sample.mask_digest = self._reference.mask_digest

    def _write_all(self) -> None:
        while self._pending:
            self._write_oldest()

    def _write_surplus(self) -> None:
        """Wait until there is room for another block under way."""
        under_way = sum(isinstance(each, Future) for _, each in self._pending)
        while under_way >= self._workers.window or (self._pending and not isinstance(self._pending[0][1], Future)):
            under_way -= isinstance(self._pending[0][1], Future)
            self._write_oldest()

    def _add(self, sample: SampleEntry, blocks: Iterable[Future[CodedBlock]], end: Callable[[], _End]) -> None:
        self._writing.samples.append(sample)
        for block in blocks:
            self._pending.append((sample, block))
            self._write_surplus()
        self._pending.append((sample, end()))

    def add_text(self, sample: SampleEntry, text: TextInput, meter: Meter) -> None:
        def blocks() -> Iterator[Future[CodedBlock]]:
            for block in self._codec(sample.kind).encode(sample, text):
                meter.advance(text.newly_read())
                yield block

        text.share_with(self._workers)
        self._add(sample, blocks(), lambda: _End(text.label, text.digest_reader()))

    def add_shared(self, files: list[SmallFile]) -> None:
        """Add small FASTA files as one block of genes."""
        text, offset = b"".join(file.text for file in files), 0
        digest = partial(int, xxhash.xxh3_64_intdigest(text))
        for rank, file in enumerate(files):
            lengths, share = parsed(file.text).outline.lengths, Share(rank, len(files), offset, len(text))
            entry = BlockEntry(len(file.text), int(lengths.sum()), len(lengths) - 1, 0, 0, {})
            self._writing.samples.append(sample := dataclasses.replace(file.sample, kind=Kind.GENES, share=share))
            if rank:
                self._pending.append((sample, CodedBlock(entry, {}, Counts(), 0)))
            else:
                shared = self._codec(Kind.GENES).encode_shared(text, len(files))
                self._pending.append((sample, self._workers.submit(_with_counts, entry, shared)))
            self._pending.append((sample, _End(file.label, digest)))
            offset += len(file.text)
        self._write_surplus()

    @property
    def last_sample(self) -> SampleEntry | None:
        return self._writing.samples[-1] if self._writing.samples else None

    def add_watched(self, sample: SampleEntry, text: TextInput, meter: Meter) -> None:
        """Like `add_text`, but may raise `LikelyReadsError`, which only `start_over` recovers from."""
        self._write_all()
        self._watch = NovelWatch(self._reference.size)
        self.add_text(sample, text, meter)
        self._write_all()
        self._watch = None

    def start_over(self) -> None:
        """Forget the sample under way, and all that the codecs have learnt from it."""
        self._pending.clear()
        self._codecs.clear()
        self._writer.drop_sample()
        self._writing.samples[:] = self._writer.samples
        self._watch, self._informative_bases, self._latest, self._titles = None, 0, None, []

    def add_aligned(self, sample: SampleEntry, blocks: Iterable[Any]) -> None:
        """Add a genome from another archive, whose `PackedBlock`s may be aligned to the reference already."""
        self._add(sample, self._codec(sample.kind).encode_aligned(sample, blocks), lambda: _End.of(sample))

    def add_copy(self, reader: ArchiveReader, number: int, mate: int | None) -> int:
        """Add reads from an archive of the same format as they are, and return their new number."""
        original = reader.samples[number]
        blocks = (BlockId(number, block) for block in range(len(original.blocks)))
        copies = (done(CodedBlock(reader.entry(block), reader.streams(block, *PARTS), Counts(), 0)) for block in blocks)
        self._add(dataclasses.replace(original, mate=mate), copies, lambda: _End.of(original))
        return len(self._writing.samples) - 1

    def finish(self) -> None:
        """Between samples: write all that is under way, so that the file is a whole archive."""
        self._write_all()
        self._writer.flush()

    def close(self) -> None:
        """Finish, and let go of all that the codecs hold."""
        self.finish()
        self._codecs.clear()

    def verifier(self) -> Decoder:
        """A decoder that knows nothing of what this run wrote, but may know the blocks that were there before."""
        decoder = self.read_back()
        decoder.legacies.adopt(self._writing.decoded)
        self._writing.decoded.clear()
        return decoder

    def read_back(self) -> Decoder:
        self.finish()
        return Decoder(ArchiveReader(self._writer.file, self._label), self._reference, self._workers)
