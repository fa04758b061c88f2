"""Samples into an archive: blocks are aligned on threads, offered to the pool in order, and coded on threads."""

import dataclasses
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from genomsi.alignment.pool import GrowingPool
from genomsi.archive.directory import BlockEntry, Counts, Kind, SampleEntry, Stream
from genomsi.archive.reader import ArchiveReader
from genomsi.archive.writer import ArchiveWriter, block_bytes
from genomsi.errors import GenomsiWarning
from genomsi.format1.qualities import encode_qualities
from genomsi.formats.inputs import TextInput
from genomsi.frozen.edits.segments import Bounds, encode_segments
from genomsi.frozen.genomes.panel import Panel, with_sample
from genomsi.frozen.genomes.profile import encode_profile
from genomsi.frozen.sequence.planes import new_planes
from genomsi.frozen.sequence.script import BLANK, REFERENCE, Script, Sources, apply
from genomsi.frozen.text.block import TextBlock
from genomsi.pipeline.aligning import AlignedBlock, PooledBlock, align_block, pool_block, read_sample
from genomsi.pipeline.decoder import Decoder
from genomsi.pipeline.lineage import Lineage, Lineages, Primers, choose_parent
from genomsi.pipeline.streams import (
    EditContext,
    Mate,
    encode_marks,
    encode_outline,
    encode_script,
    encode_slot,
    planes_check,
)
from genomsi.progress import Meter
from genomsi.reference.loaded import LoadedReference
from genomsi.workers import Item, Workers

_PRIMER_ROUNDS = {Kind.GENOME: 1, Kind.FASTA_READS: 4, Kind.FASTQ_READS: 4}
_POORLY_ALIGNED = 0.5
_MATE_NUMBER = re.compile(rb"[/._:][12]\Z")


class _Coded(NamedTuple):
    entry: BlockEntry
    data: bytes
    script: Script


def _counts(script: Script) -> Counts:
    lengths, segments = script.edits["length"], script.segments
    aligned = segments["length"][segments["kind"] == REFERENCE].sum()
    return Counts(*map(int, (aligned, np.sum(lengths == 0), np.sum(lengths > 0), np.sum(lengths < 0))))


def _pair_name(title: bytes) -> bytes:
    return _MATE_NUMBER.sub(b"", (title.split(None, 1) or [b""])[0])


class Encoder:
    def __init__(self, writer: ArchiveWriter, label: str, reference: LoadedReference, workers: Workers) -> None:
        self._writer, self._label, self._reference, self._workers = writer, label, reference, workers
        self._pool, self._lineages = GrowingPool(), Lineages()
        if writer.samples:
            self._resume()

    def read_back(self) -> Decoder:
        """A decoder of what has been written so far."""
        return Decoder(ArchiveReader(self._writer.file, self._label), self._reference, self._workers)

    def _resume(self) -> None:
        decoder = self.read_back()
        decoder.lineage_after(choose_parent(self._writer.samples))
        list(self._workers.map(decoder.pool.load, range(len(decoder.pool.lengths))))
        self._pool, self._lineages = GrowingPool(decoder.pool.planes, decoder.pool.lengths), decoder.lineages

    def _first_reads(self, source: TextInput) -> tuple[int | None, Decoder | None]:
        """The sample just before, if it looks like the first reads of the same pairs, and a decoder for it."""
        number = len(self._writer.samples) - 1
        last = self._writer.samples[number] if number >= 0 else None
        if last and last.kind == Kind.FASTQ_READS and last.parent is None:
            decoder = self.read_back()
            if _pair_name(decoder.outline(number, 0).titles) == _pair_name(source.first_line()[1:]):
                return number, decoder
        return None, None

    def add_text(self, source: TextInput, file_name: str, meter: Meter, is_last: bool) -> None:
        parent, mates = self._first_reads(source) if source.is_fastq else (None, None)
        counts = [] if parent is None else [block.records for block in self._writer.samples[parent].blocks]
        kind, parsers = read_sample(source, counts)
        index = self._reference.seed_index(self._workers)
        align = partial(align_block, self._reference.source, index, kind)

        def metered() -> Iterator[Callable[[], TextBlock]]:
            for parse in parsers:
                meter.advance(source.newly_read())
                yield parse

        sample = SampleEntry(file_name, kind, parent, _PRIMER_ROUNDS[kind])
        if kind == Kind.GENOME:
            bases = self._add_genome(sample, self._workers.map(align, metered()), is_last, source.digest.intdigest)
        else:
            bases = self._add(
                sample, metered(), lambda parse: pool_block(None, align(parse)), mates, True, source.digest.intdigest
            )
        if not any(block.records for block in sample.blocks):  # which is how a failed command in a pipe looks
            warnings.warn(f"{source.label} holds no records", GenomsiWarning, stacklevel=2)
        if sample.counts.aligned < _POORLY_ALIGNED * bases:
            share = sample.counts.aligned / bases
            message = f"only {share:.1%} of {source.label} aligns to {self._reference.path}; is it the right reference?"
            warnings.warn(message, GenomsiWarning, stacklevel=2)

    def add_aligned(self, original: SampleEntry, blocks: Iterable[AlignedBlock], is_last: bool) -> None:
        """Add a genome from another archive, whose blocks are aligned to the reference already."""
        sample = SampleEntry(original.file_name, Kind.GENOME, None, _PRIMER_ROUNDS[Kind.GENOME])
        self._add_genome(sample, blocks, is_last, lambda: original.digest)

    def _add_genome(
        self, sample: SampleEntry, blocks: Iterable[AlignedBlock], is_last: bool, digest: Callable[[], int]
    ) -> int:
        sample.parent = choose_parent(self._writer.samples)
        pooled = (pool_block(self._pool, block) for block in blocks)  # in order, as each adds to what the next searches
        return self._add(sample, pooled, lambda block: block, None, is_last, digest)

    def copy_reads(self, reader: ArchiveReader, number: int) -> None:
        """Add reads from another archive as they are: they depend on nothing but their mates, which were just added."""
        sample = reader.samples[number]
        self._writer.begin_sample()
        for block in range(len(sample.blocks)):
            self._writer.write_block(reader.block_bytes(number, block))
        parent = None if sample.parent is None else len(self._writer.samples) - number + sample.parent
        self._writer.end_sample(dataclasses.replace(sample, parent=parent))

    def _add(
        self,
        sample: SampleEntry,
        items: Iterable[Item],
        prepare: Callable[[Item], PooledBlock],
        mates: Decoder | None,
        is_last: bool,
        digest: Callable[[], int],
    ) -> int:
        """Code and write a sample, `prepare` running on the workers. Returns its bases outside long runs of N."""
        panel, inherited = self._lineages[sample.parent if sample.kind == Kind.GENOME else None]
        primers, scripts, bases = Primers(sample, inherited, self._reference.size), [], 0

        def code(numbered: tuple[int, Item]) -> _Coded:
            number, item = numbered
            with primers.failing(number):
                mate = mates.as_mate(sample.parent, number) if mates else Mate()
                return self._code_block(number, prepare(item), mate, panel, primers)

        self._writer.begin_sample()
        for entry, data, script in self._workers.map(code, enumerate(items)):
            self._writer.write_block(data)
            sample.blocks.append(entry)
            sample.counts = Counts(*map(sum, zip(sample.counts, _counts(script), strict=True)))
            bases += int(script.segments["length"][script.segments["kind"] != BLANK].sum())
            if Stream.CASE_BY_REFERENCE in entry.streams:
                sample.mask_digest = self._reference.mask_digest
            if not is_last:
                scripts.append(script)
        sample.digest = digest()
        self._writer.end_sample(sample)
        if scripts:
            self._lineages.keep(
                len(self._writer.samples) - 1, Lineage(with_sample(panel, scripts, self._reference.size), primers)
            )
        return bases

    def _code_block(self, number: int, pooled: PooledBlock, mate: Mate, panel: Panel, primers: Primers) -> _Coded:
        (outline, size, qualities, packed, script), pool, slot_start, slot_stop = pooled
        reference, novel = self._reference, slot_stop - slot_start
        sources, slot = Sources(reference.arrays.planes, pool), new_planes(novel)
        slot[: -(-novel // 64) * 2] = pool[slot_start // 32 : -(-slot_stop // 64) * 2]
        streams = (
            encode_outline(outline, size, mate)
            | encode_slot(slot, novel)
            | encode_marks(packed.marks, script, packed.bases, reference)
        )
        bounds = Bounds(reference.size, slot_start, slot_stop)
        streams[Stream.SEGMENTS] = encode_segments(script.segments, outline.lengths, mate.exits, bounds)
        if primers.sample.kind == Kind.GENOME:
            streams[Stream.PROFILE] = encode_profile(script, packed.bases)
        models = primers.take(number)
        if primers.sample.kind == Kind.FASTQ_READS:
            streams[Stream.QUALITIES] = encode_qualities(qualities, outline.lengths, models.extra)
        streams |= encode_script(script, EditContext(sources, panel, models, qualities, reference.size))
        primers.hand_on(number, models)
        check = planes_check(apply(script, sources, packed.bases), packed.bases)
        sizes = {stream: len(data) for stream, data in streams.items() if data}
        entry = BlockEntry(size, packed.bases, len(outline.lengths) - 1, novel, check, sizes)
        return _Coded(entry, block_bytes(streams), script)
