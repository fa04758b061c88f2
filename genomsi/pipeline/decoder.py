"""A block's way out, for every command that reads an archive."""

import contextlib
import functools
import itertools
import operator
import pkgutil
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import xxhash

from genomsi.archive.reader import ArchiveReader
from genomsi.arrays import Bytes, Ints, Rows, offsets_of
from genomsi.errors import ArchiveError, WrongReferenceError
from genomsi.fastx.direct import SPARE_BYTES
from genomsi.frozen.common.sequence.residues import Marks, unpack
from genomsi.frozen.common.text.block import Outline, TextBlock, render
from genomsi.frozen.container.entries import BlockId, Codec, Kind
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.decoding.blocks import Spelt
from genomsi.frozen.decoding.interface import BlockDecoder, DecodedBlock, Reading
from genomsi.frozen.decoding.memory import Memory, Recent
from genomsi.frozen.decoding.pool import StoredPool
from genomsi.pipeline.legacies import Legacies
from genomsi.reference.loaded import EmptyReference, LoadedReference
from genomsi.runtime.workers import Workers

Result = TypeVar("Result")
OneDecoder = TypeVar("OneDecoder", bound=BlockDecoder)

# By name, so that a run imports only what it uses.
_DECODERS = {
    Codec.FORMAT_1_GENOMES: "format1.genomes:GenomeDecoder",
    Codec.FORMAT_1_READS: "format1.reads:ReadDecoder",
    Codec.EDIT_SCRIPTS: "format2.genomes.decoder:ScriptDecoder",
    Codec.ALIGNED_READS: "reads.aligned:AlignedDecoder",
    Codec.COPIES: "format3.genomes.decoder:CopyDecoder",
    Codec.GENES: "format3.genes.decoder:GeneDecoder",
    Codec.LZMA: "format3.genes.decoder:GeneDecoder",
    Codec.ASSEMBLED_READS: "reads.assembled:AssembledDecoder",
}
_OF_SHARED_READS = "reads.shared:SharedDecoder"
_FETCHED_BLOCKS = 64
_KEPT_BYTES = 768 << 20  # and 1.5 for each base of the reference: all that an encoder's library may have held


class RecordTable(NamedTuple):
    titles: list[bytes]
    offsets: Ints  # where each record starts among the sample's bases, and where the last ends


class Fetched(NamedTuple):
    """A block that is kept for random access."""

    residues: Callable[[int, int], Bytes]
    qualities: bytes
    nbytes: int


@functools.cache
def _decoder_class(name: str) -> type[BlockDecoder]:
    return cast(type[BlockDecoder], pkgutil.resolve_name(f"genomsi.frozen.{name}"))


def own_reference(reader: ArchiveReader, workers: Workers) -> LoadedReference | None:
    """The reference of an archive that stands alone: the embedded one, or the empty one."""
    if reader.embedded:
        from genomsi.reference.embedded import EmbeddedReference  # which few runs need

        return EmbeddedReference(reader, workers)
    return None if reader.identity.records else EmptyReference()


class OutlineDecoder:
    """What decodes without the reference: outlines and segments. Safe across threads."""

    def __init__(
        self, reader: ArchiveReader, reference: LoadedReference | None = None, is_random_access: bool = False
    ) -> None:
        self.reader, self.pool = reader, StoredPool(reader)
        self.memory = Memory(_KEPT_BYTES + 3 * reader.identity.size // 2)
        self._reading = Reading(reader, self.pool, cast(LoadedReference, reference), self.memory, is_random_access)
        self._decoders: dict[type[BlockDecoder], BlockDecoder] = {}
        self._lock = threading.Lock()

    def decoder(self, of_class: type[OneDecoder]) -> OneDecoder:
        with self._lock:
            if of_class not in self._decoders:
                self._decoders[of_class] = of_class(self._reading)
            return cast(OneDecoder, self._decoders[of_class])

    def decoder_of(self, block: BlockId) -> BlockDecoder:
        sample = self.reader.samples.locate(block.sample).entry
        is_shared_reads = sample.share and sample.kind.is_reads
        return self.decoder(
            _decoder_class(_OF_SHARED_READS if is_shared_reads else _DECODERS[sample.blocks[block.block].codec])
        )

    @contextlib.contextmanager
    def blaming(self, sample: int) -> Iterator[None]:
        try:
            yield
        except ArchiveError as error:
            if str(error).startswith(f"{self.reader.label}: "):
                raise
            name = self.reader.samples[sample].name
            raise ArchiveError(f"{self.reader.label}: sample {name!r} cannot be decoded: {error}") from None

    def outline(self, block: BlockId) -> Outline:
        with self.blaming(block.sample):
            return self.decoder_of(block).outline(block)

    def segments(self, block: BlockId) -> Rows:
        with self.blaming(block.sample):
            return self.decoder_of(block).segments(block)

    def blocks_of(self, sample: int) -> list[BlockId]:
        return [BlockId(sample, block) for block in range(len(self.reader.samples[sample].blocks))]

    def block_offsets(self, sample: int) -> Ints:
        """Where each block starts among the sample's bases, and where the last ends."""
        return offsets_of(np.array([block.bases for block in self.reader.samples[sample].blocks], np.int64))

    def record_offsets(self, sample: int) -> Ints:
        """How many of the sample's records begin before each block, and how many it has."""
        return offsets_of(np.array([block.records for block in self.reader.samples[sample].blocks], np.int64))

    def record_table(self, sample: int) -> RecordTable:
        titles, starts, block_offsets = [], [], self.block_offsets(sample)
        for block in self.blocks_of(sample):
            if self.reader.entry(block).records:
                outline = self.outline(block)
                titles += outline.titles.split(b"\n")[:-1]
                starts.append(block_offsets[block.block] + offsets_of(outline.lengths)[1:-1])
        return RecordTable(titles, np.concatenate([*starts, block_offsets[-1:]]))


class Decoder(OutlineDecoder):
    def __init__(
        self, reader: ArchiveReader, reference: LoadedReference, workers: Workers, is_random_access: bool = False
    ) -> None:
        """`is_random_access` is for single blocks, where otherwise whole samples are expected."""
        reference.require(reader.identity, reader.label)
        super().__init__(reader, reference, is_random_access)
        self.reference, self.workers = reference, workers
        self.legacies = Legacies(workers, self.memory)
        self.fetched = Recent[tuple[BlockId, bool], Fetched](self.memory, _FETCHED_BLOCKS, lambda block: block.nbytes)

    def legacy(self, decoder: BlockDecoder, key: Hashable) -> Future[Any]:
        return self.legacies.legacy(decoder, key)

    def forget(self) -> None:
        """Let go of all that was decoded, but for the pool. What is under way goes on."""
        self.legacies.forget()
        self.memory.clear()
        self._decoders.clear()

    def decode(self, block: BlockId, finish: Callable[[Any], Result]) -> Future[Result]:
        """Decode a block after those that it depends on, and `finish` its `DecodedBlock` on a worker."""
        try:
            decoded = self.legacies.decode(self.decoder_of(block), block)
        except ArchiveError as error:  # it belongs to this block, and not to the one that is awaited now
            decoded = Future()
            decoded.set_exception(error)
        return self.workers.submit(lambda each: finish(each.block), decoded)

    def map_samples(
        self, samples: Iterable[int], finish: Callable[[Any], Result]
    ) -> Iterator[tuple[int, Iterator[Result]]]:
        """Each sample with the finished results of its blocks, in order. Work runs ahead into the next samples."""
        self.reference.check()
        samples = list(samples)
        if len(samples) > 1:
            self.legacies.expect((self.decoder_of(block), block) for each in samples for block in self.blocks_of(each))

        def started() -> Iterator[tuple[int, Future[Result] | None]]:
            for sample in samples:
                blocks = self.blocks_of(sample)
                yield from ((sample, self.decode(block, finish)) for block in blocks) if blocks else [(sample, None)]

        def results(sample: int, futures: Iterable[tuple[int, Future[Result] | None]]) -> Iterator[Result]:
            for _, future in futures:
                if future:
                    with self.blaming(sample):
                        result = future.result()
                    yield result

        for sample, futures in itertools.groupby(self.workers.ahead(started()), operator.itemgetter(0)):
            yield sample, results(sample, futures)

    def map_blocks(self, sample: int, finish: Callable[[Any], Result]) -> Iterator[Result]:
        return itertools.chain.from_iterable(results for _, results in self.map_samples([sample], finish))

    def require_mask(self, sample: int) -> None:
        entry = self.reader.samples[sample]
        if entry.mask_digest is not None and entry.mask_digest != self.reference.mask_digest:
            raise WrongReferenceError(
                f"{self.reference.path} has the right bases but is soft-masked differently from the reference "
                f"against whose case sample {entry.name!r} was stored (the archive was begun with "
                f"{self.reader.identity.file_name!r}); "
                "use that reference, or --uppercase to restore every base in upper case"
            )

    def marks(self, block: DecodedBlock, uppercase: bool) -> Marks:
        if not uppercase:
            self.require_mask(block.id.sample)
        return block.marks(uppercase)

    def residues(self, block: DecodedBlock, uppercase: bool) -> Callable[[int, int], Bytes]:
        """A call that gives so many of the block's residues from some place on, and 64 spare bytes."""
        if isinstance(block, Spelt):
            residues = block.residues(uppercase)
            return lambda start, count: residues[start : start + count + SPARE_BYTES]
        return partial(unpack, block.planes(), self.marks(block, uppercase))

    def _text(self, uppercase: bool, decoded: DecodedBlock) -> tuple[TextBlock, Bytes]:
        entry, kind = self.reader.entry(decoded.id), self.reader.samples[decoded.id.sample].kind
        residues = self.residues(decoded, uppercase)(0, entry.bases)
        block = TextBlock(decoded.outline, residues, decoded.qualities, entry.size)
        return block, render(block, kind == Kind.FASTQ_READS)

    def some_texts(self, sample: int, blocks: range, uppercase: bool) -> Iterator[tuple[TextBlock, Bytes]]:
        """Some of a sample's blocks and their text. Each has its own checks, but the sample's digest is not tested."""
        self.reference.check()
        started = (self.decode(BlockId(sample, block), partial(self._text, uppercase)) for block in blocks)
        for future in self.workers.ahead(started):
            with self.blaming(sample):
                result = future.result()
            yield result

    def texts(
        self, samples: Iterable[int], uppercase: bool = False
    ) -> Iterator[tuple[int, Iterator[tuple[TextBlock, Bytes]]]]:
        """Each sample with its blocks and their text. At its end it is compared with the digest of its original."""
        for sample, blocks in self.map_samples(samples, partial(self._text, uppercase)):
            yield sample, self._digested(sample, blocks, uppercase)

    def _digested(
        self, sample: int, blocks: Iterator[tuple[TextBlock, Bytes]], uppercase: bool
    ) -> Iterator[tuple[TextBlock, Bytes]]:
        entry, digest = self.reader.samples[sample], xxhash.xxh3_64()
        for block, text in blocks:
            digest.update(text.data)
            yield block, text
        has_case = any(block.streams.keys() & {Stream.CASE, Stream.CASE_BY_REFERENCE} for block in entry.blocks)
        is_changed = uppercase and (has_case or entry.kind == Kind.GENES)
        if digest.intdigest() != entry.digest and not is_changed and not entry.share:  # its codec tests a shared block
            raise ArchiveError(f"{self.reader.label}: sample {entry.name!r} does not match the digest of its original")

    def text_blocks(self, sample: int, uppercase: bool = False) -> Iterator[tuple[TextBlock, Bytes]]:
        return itertools.chain.from_iterable(blocks for _, blocks in self.texts([sample], uppercase))
