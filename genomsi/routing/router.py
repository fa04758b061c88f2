"""The one place where a codec is chosen, for `compress`, `append`, `merge` and `remove`."""

import dataclasses
import io
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
import xxhash

from genomsi import limits
from genomsi.archive.reader import ArchiveReader
from genomsi.arrays import Ints
from genomsi.encode.interface import CodedBlock, Expected, Place, Writing
from genomsi.encode.steps import GenomePool, PackedBlock, pack_block
from genomsi.errors import GenomsiWarning
from genomsi.fastx import fasta
from genomsi.fastx.fastq_cuts import cut_blocks
from genomsi.fastx.inputs import TextInput
from genomsi.frozen.common.text.block import TextBlock
from genomsi.frozen.common.text.fasta import parsed
from genomsi.frozen.container.entries import BlockEntry, BlockId, Codec, Counts, Kind, Level, SampleEntry, Share
from genomsi.frozen.container.page3 import MOST_SHARING
from genomsi.frozen.container.streams import PARTS
from genomsi.frozen.limits import MAX_BLOCK_BYTES
from genomsi.routing import gene_sets, kinds
from genomsi.routing.collections import FIRST_TRIED, Trial
from genomsi.runtime.workers import done

Made = TypeVar("Made")
Encode: TypeAlias = Callable[[Place], Iterable[Future[CodedBlock] | CodedBlock]]

_HEAD_BYTES = 1 << 18
FEWEST_SHARING = 64
_LARGER_AMONG_MANY = 8  # among that many small files, one of so many times the size may share too
_TRUSTED_STREAK, _UNTRIED = 3, 15  # after so many like verdicts in a row, so many files get it without a trial
_BYTES_BETWEEN_LZMA_TRIALS = 1 << 25


class Route(NamedTuple):
    """A sample, and what will code it once its place is known."""

    entry: SampleEntry
    label: str
    digest: Callable[[], int]  # once its blocks are coded
    codec: Codec
    encode: Encode


class Incoming(NamedTuple):
    """A sample as text."""

    entry: SampleEntry
    text: TextInput
    is_guessed: bool = False  # its kind, which may then be changed
    stored_size: int | None = None
    open_again: Callable[[], AbstractContextManager[tuple[str, TextInput]]] | None = None


class _SmallFile(NamedTuple):
    entry: SampleEntry
    label: str
    text: bytes


class _Streak(NamedTuple):
    verdict: bool = False
    length: int = 0


def _peeked(text: TextInput, wanted: int) -> bytes:
    buffer, size = text.peek(wanted)
    return buffer[:size].tobytes()


def _with_counts(sample: SampleEntry, entry: BlockEntry, shared: CodedBlock) -> CodedBlock:
    if sample.share and sample.kind.is_reads:
        sample.share = sample.share._replace(whole=shared.entry)
    return shared._replace(entry=dataclasses.replace(entry, check=shared.entry.check))


def keeps_reads(source: ArchiveReader, level: Level) -> bool:
    """Whether a merge takes an archive's reads over as they are. The default level undoes nobody's `--best`."""
    return source.version >= 3 and (source.level == level or (source.level, level) == (Level.BEST, Level.DEFAULT))


class Router:
    """Takes samples in order, and may hold small files back until `flush`. Each route must be coded before the next."""

    def __init__(self, writing: Writing, expected: Expected) -> None:
        self._writing, self._expected = writing, expected
        self._trial, self._made = Trial(writing, expected), dict[object, Any]()
        self._held: list[_SmallFile] = []
        self._held_bytes, self._streak, self._is_lzma = 0, _Streak(), False
        has_series = any(sample.codec == Codec.GENES for sample in writing.samples)  # of which a trial knows nothing
        self._untried_bytes = 0 if has_series else _BYTES_BETWEEN_LZMA_TRIALS

    def of_text(self, incoming: Incoming) -> Iterator[Route]:
        entry, text = incoming[:2]
        text.share_with(self._writing.workers)
        if text.is_fastq and self._writing.version >= 4:
            most = min(self._writing.settings.small_reads_bytes, limits.BLOCK_BYTES // 4)
            if (incoming.stored_size or 0) <= most and len(glance := _peeked(text, most + 1)) <= most:
                text.consume(len(glance))
                yield from self._hold(_SmallFile(entry, text.label, glance))
                return
        is_like_reads = text.is_fastq or kinds.is_named_as_read(text.first_line())
        if entry.kind == Kind.GENES or (self._writing.version >= 3 and incoming.is_guessed and not is_like_reads):
            last = self._writing.samples[-1:]
            is_among_many = len(self._held) >= FEWEST_SHARING or bool(last and last[0].share)
            most = self._writing.settings.small_file_bytes * (_LARGER_AMONG_MANY if is_among_many else 1)
            if len(glance := _peeked(text, most + 1)) <= most and text.first_line():
                text.consume(len(glance))
                yield from self._hold(_SmallFile(entry, text.label, glance))
                return
            yield from self.flush()
            is_draft = entry.kind != Kind.GENES and gene_sets.begins_with_long_contig(glance)
            if not is_draft and self._is_genes(entry, _peeked(text, _HEAD_BYTES)):
                entry = dataclasses.replace(entry, kind=Kind.GENES)
        yield from self.flush()
        if entry.kind == Kind.GENOME and self._outgrows_memory(incoming):
            entry = dataclasses.replace(entry, kind=Kind.FASTA_READS)
        yield self._route(entry, text, incoming.stored_size)

    def of_genome(self, entry: SampleEntry, blocks: Iterable[PackedBlock]) -> Iterator[Route]:
        """One from another archive, which may have brought its alignment along."""
        yield from self.flush()
        yield Route(entry, entry.name, partial(int, entry.digest), *self._genome(map(done, blocks)))

    def of_lzma(self, entry: SampleEntry, text: TextInput) -> Iterator[Route]:
        """Genes that had LZMA blocks of their own in another archive. Among other files they would get no trial."""
        yield from self.flush()
        yield Route(entry, text.label, text.digest_reader(), *self._lzma(fasta.read_blocks(text)))

    def of_stored(self, reader: ArchiveReader, number: int) -> Iterator[Route]:
        """Reads that stay as they are. They count back to other samples, so all of their archive's must come too."""
        yield from self.flush()
        entry = dataclasses.replace(reader.samples[number])
        if entry.mate is not None:
            entry.mate += len(self._writing.samples) - number
        blocks = (BlockId(number, block) for block in range(len(entry.blocks)))
        copies = (done(CodedBlock(reader.entry(block), reader.streams(block, *PARTS), Counts(), 0)) for block in blocks)
        yield Route(entry, entry.name, partial(int, entry.digest), entry.codec or Codec.ALIGNED_READS, lambda _: copies)

    def flush(self, is_full: bool = False) -> Iterator[Route]:
        files, self._held = self._held, []
        if files and files[0].entry.kind == Kind.FASTQ_READS:
            yield from self._small_reads(files, is_full)
        elif len(files) > 1 and self._should_share(files):
            yield from self._shared_genes(files)
        else:
            for entry, label, text in files:
                is_genes = (len(files) == 1 and self._is_among_genes()) or self._is_genes(entry, text)
                entry = dataclasses.replace(entry, kind=Kind.GENES) if is_genes else entry
                yield self._route(entry, TextInput(io.BytesIO(text), label), len(text))
        self._held_bytes = 0

    # The kind.

    def _is_among_genes(self) -> bool:
        return bool(self._writing.samples) and self._writing.samples[-1].kind == Kind.GENES

    def _is_genes(self, entry: SampleEntry, head: bytes) -> bool:
        if entry.kind == Kind.GENES or gene_sets.holds_proteins(head):
            return True
        if not (gene_sets.has_short_records(head, len(head) < _HEAD_BYTES) or gene_sets.holds_many_symbols(head)):
            return False
        verdict, length = self._streak
        if length < _TRUSTED_STREAK or length % (_UNTRIED + 1) == 0:
            verdict = gene_sets.is_smaller_as_genes(head, 1, entry.kind, self._writing.reference)
        self._streak = _Streak(verdict, length + 1 if verdict == self._streak.verdict else 1)
        return verdict

    def _outgrows_memory(self, incoming: Incoming) -> bool:
        (reference, workers, settings), (_, text, is_guessed, stored_size, open_again) = self._writing[:3], incoming
        if not (is_guessed and open_again and kinds.may_outgrow(text, stored_size, settings.most_novel_bases)):
            return False
        with open_again() as (_, again):
            is_reads = kinds.keeps_bringing_novel_bases(again, reference, workers, settings.most_novel_bases)
        if is_reads:
            message = f"{text.label} has so much new sequence that it is stored as reads"
            warnings.warn(f"{message}; --kind genome would keep it a genome", GenomsiWarning, stacklevel=2)
        return is_reads

    # Small files.

    def _hold(self, file: _SmallFile) -> Iterator[Route]:
        is_full = len(self._held) == MOST_SHARING or self._held_bytes + len(file.text) > limits.BLOCK_BYTES
        if is_full or len({each.entry.kind == Kind.FASTQ_READS for each in (*self._held[:1], file)}) > 1:
            yield from self.flush(is_full)
        self._held.append(file)
        self._held_bytes += len(file.text)

    def _should_share(self, files: list[_SmallFile]) -> bool:
        if self._is_among_genes() or files[0].entry.kind == Kind.GENES:
            return True
        head = b"".join(file.text for file in files)[:_HEAD_BYTES]
        in_head = len(files) * len(head) // self._held_bytes
        return gene_sets.holds_proteins(head) or (
            len(files) >= FEWEST_SHARING
            and gene_sets.is_smaller_as_genes(head, in_head, Kind.GENOME, self._writing.reference)
        )

    def _shared_genes(self, files: list[_SmallFile]) -> Iterator[Route]:
        text = b"".join(file.text for file in files)
        codec, encode = self._genes(text[:_HEAD_BYTES], len(text), [partial(parsed, text)], stands_alone=True)
        return self._shared(files, Kind.GENES, (parsed(file.text).outline.lengths for file in files), codec, encode)

    def _small_reads(self, files: list[_SmallFile], is_full: bool) -> Iterator[Route]:
        from genomsi.routing import small_reads

        goes_on = any(sample.share and sample.kind.is_reads for sample in self._writing.samples[-1:])
        is_many = len(files) >= (2 if goes_on or is_full else small_reads.FEWEST_SHARING)
        texts, names = [file.text for file in files], [file.entry.name for file in files]
        if is_many and (joined := small_reads.joined_block(texts, names, self._writing)):
            parts = np.split(joined[0].outline.lengths[1:], np.cumsum(joined[1])[:-1])
            lengths = (np.append(0, part) for part in parts)
            yield from self._shared(files, Kind.FASTQ_READS, lengths, *self._read_blocks(joined[0], ()))
        else:
            for entry, label, text in files:
                yield self._route(entry, TextInput(io.BytesIO(text), label), len(text))

    def _shared(
        self, files: list[_SmallFile], kind: Kind, lengths: Iterable[Ints], codec: Codec, encode: Encode
    ) -> Iterator[Route]:
        """`lengths` are those of each file's pieces, and `encode` codes the text of all."""
        text, offset = b"".join(file.text for file in files), 0
        digest = partial(int, xxhash.xxh3_64_intdigest(text))

        def own_block(entry: BlockEntry, rank: int, place: Place) -> list[Future[CodedBlock] | CodedBlock]:
            if rank:
                return [CodedBlock(entry, {}, Counts(), 0)]
            return [self._writing.workers.submit(_with_counts, place.entry, entry, *encode(place))]

        for rank, (file, own) in enumerate(zip(files, lengths, strict=True)):
            block = BlockEntry(len(file.text), int(own.sum()), len(own) - 1, 0, 0, {})
            entry = dataclasses.replace(file.entry, kind=kind, share=Share(rank, len(files), offset, len(text)))
            yield Route(entry, file.label, digest, codec, partial(own_block, block, rank))
            offset += len(file.text)

    # The codec. An encoder is imported and made when it is first needed, since it may have much to decode.

    def _the(self, of_class: Callable[..., Made], *more: object) -> Made:
        if of_class not in self._made:
            self._made[of_class] = of_class(self._writing, *more)
            self._writing.original.forget()  # the encoder has taken what it needs, and may drop it later
        return cast(Made, self._made[of_class])

    def _route(self, entry: SampleEntry, text: TextInput, size: int | None) -> Route:
        route, workers = partial(Route, entry, text.label, text.digest_reader()), self._writing.workers
        if entry.kind.is_reads:
            return route(*self._reads(text))
        if entry.kind == Kind.GENES:
            (files, total, _), head = self._expected, _peeked(text, _HEAD_BYTES)
            stands_alone = files <= 1 or total > files * MAX_BLOCK_BYTES
            return route(*self._genes(head, size or len(head), fasta.read_blocks(text), stands_alone))
        self._writing.reference.seed_index(workers)  # now, while all threads can help
        return route(*self._genome(workers.submit(pack_block, parse) for parse in fasta.read_blocks(text)))

    def _genome(self, blocks: Iterator[Future[PackedBlock]]) -> tuple[Codec, Encode]:
        if self._writing.version == 1:
            from genomsi.encode.format1.genomes import GenomeEncoder

            return Codec.FORMAT_1_GENOMES, partial(self._the(GenomeEncoder, self._the(GenomePool)).encode, blocks)
        tried: list[Future[PackedBlock]] = []
        if self._writing.version >= 3 and self._trial.is_open_to_next():
            while not self._trial.is_won and len(tried) < FIRST_TRIED and (block := next(blocks, None)):
                self._trial.offer(block)
                tried.append(block)
        if self._trial.is_won:
            from genomsi.encode.copies.encoder import CopyEncoder

            return Codec.COPIES, partial(
                self._the(CopyEncoder, self._the(GenomePool)).encode, itertools.chain(tried, blocks)
            )
        from genomsi.encode.genomes.encoder import ScriptEncoder

        return Codec.EDIT_SCRIPTS, partial(
            self._the(ScriptEncoder, self._the(GenomePool)).encode, itertools.chain(tried, blocks)
        )

    def _genes(
        self, head: bytes, size: int, blocks: Iterable[Callable[[], TextBlock]], stands_alone: bool
    ) -> tuple[Codec, Encode]:
        """Under LZMA a block shares nothing with others, so that is only for one that `stands_alone`."""
        if head and self._untried_bytes >= _BYTES_BETWEEN_LZMA_TRIALS:
            self._is_lzma = gene_sets.is_smaller_under_lzma(head, self._writing.settings.lzma_share)
            self._untried_bytes = 0 if len(head) == _HEAD_BYTES or not self._is_lzma else self._untried_bytes
        self._untried_bytes += size
        if self._is_lzma and stands_alone:
            return self._lzma(blocks)
        from genomsi.encode.genes.encoder import GeneEncoder

        return Codec.GENES, partial(self._the(GeneEncoder).encode, blocks)

    def _lzma(self, blocks: Iterable[Callable[[], TextBlock]]) -> tuple[Codec, Encode]:
        from genomsi.encode.genes.plain import LzmaEncoder

        return Codec.LZMA, partial(self._the(LzmaEncoder).encode, blocks)

    def _reads(self, text: TextInput) -> tuple[Codec, Encode]:
        if self._writing.version == 1:
            from genomsi.encode.format1.reads import ReadEncoder as Format1Encoder

            return Codec.FORMAT_1_READS, partial(self._the(Format1Encoder).encode, text)
        parses = iter(cut_blocks(text) if text.is_fastq else fasta.read_blocks(text))
        if (parse := next(parses, None)) is None:
            return Codec.ALIGNED_READS, lambda _: []
        return self._read_blocks(pack_block(parse), (self._writing.workers.submit(pack_block, each) for each in parses))

    def _read_blocks(self, first: PackedBlock, rest: Iterable[Future[PackedBlock]]) -> tuple[Codec, Encode]:
        from genomsi.encode.reads.encoder import ReadEncoder
        from genomsi.routing.reads import Prober

        probe = self._the(Prober).probe(first) if self._writing.version >= 3 else None
        encode = partial(self._the(ReadEncoder).encode, first, rest, probe)
        return Codec.ASSEMBLED_READS if probe else Codec.ALIGNED_READS, encode
