"""Format 2's codec for reads. A block has a pool to itself, so that memory does not grow with the file."""

from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

from genomsi.alignment.extend import READ_SCORING
from genomsi.alignment.pool import GrowingPool
from genomsi.alignment.seeds import SeedIndex
from genomsi.alignment.short_reads import place_short_reads
from genomsi.archive.entries import BlockId, Kind, SampleEntry
from genomsi.arrays import Rows, copied
from genomsi.codec.aligning import PackedBlock, PooledBlock, align_reads, pack_block, pool_block
from genomsi.codec.interface import Codec, CodedBlock, Decoded, Reading, Writing
from genomsi.codec.scripted import NO_QUALITIES, Scripted, coded_block
from genomsi.format2.reads.calls import base_calls
from genomsi.format2.reads.layout import encode_read_layout
from genomsi.format2.reads.mates import Mates
from genomsi.format2.reads.outlines import Outlines
from genomsi.format2.reads.pairing import Cursor, MateSample, Runs, name_hashes
from genomsi.format2.reads.qualities import QualityModel, decode_qualities, encode_qualities
from genomsi.format2.reads.sparse import decode_sparse, encode_sparse, is_sparse, new_sparse_weights
from genomsi.format2.reads.titles import encode_titles
from genomsi.formats import fasta
from genomsi.formats.fastq_cuts import cut_blocks
from genomsi.formats.inputs import TextInput
from genomsi.frozen.block_streams import decode_slot, decode_symbol_runs, encode_symbol_runs
from genomsi.frozen.edits.hints import quality_hints
from genomsi.frozen.edits.model import MOST_POSITIONS, new_weights, start_model
from genomsi.frozen.edits.segments import encode_segments
from genomsi.frozen.edits.walk import decode_edits, encode_edits
from genomsi.frozen.sequence.planes import new_planes
from genomsi.frozen.sequence.script import Sources
from genomsi.frozen.spacing import GUARD
from genomsi.frozen.streams import NOVEL_PART, Stream, Streams
from genomsi.frozen.training import is_trainer, trainer_within
from genomsi.workers import done, field_of

_TRAINING_ROUNDS = 4
_NO_HINTS = quality_hints(NO_QUALITIES)  # the qualities come after the edits, and are predicted from them


class _Models(NamedTuple):
    edits: Rows
    sparse: Rows
    qualities: QualityModel


def _starting_models(trainer: _Models | None, reference_size: int) -> _Models:
    if trainer:
        return _Models(copied(trainer.edits), copied(trainer.sparse), trainer.qualities)
    positions = reference_size * (reference_size <= MOST_POSITIONS)
    return _Models(new_weights(positions), new_sparse_weights(), QualityModel())


class ReadDecoder(Outlines):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading.reader)
        self._reading = reading

    def depends_on(self, key: BlockId) -> Sequence[Hashable]:
        trainer = trainer_within(key.block, self._reader.samples[key.sample].training_rounds)
        return [] if trainer is None else [BlockId(key.sample, trainer)]

    def decode(self, key: BlockId, inherited: Sequence[Any]) -> Decoded:
        sample, reference = self._reader.samples[key.sample], self._reading.reference
        bases, (_, slot_start, slot_stop) = self._reader.entry(key).bases, self.own_pool(key)
        streams, head, segments = self.read(key)
        edit_weights, sparse_weights, quality_model = _starting_models(
            inherited[0] if inherited else None, reference.size
        )
        reference.load_around(segments)
        sources = Sources(reference.arrays.planes, new_planes(slot_stop + GUARD))
        decode_slot(self._reader.streams(key, NOVEL_PART), sources.pool, slot_start, slot_stop)
        sources.reference.take(segments["start"] >> 5, mode="clip")  # into the cache, with many loads under way at once
        if streams[Stream.SPARSE_EDITS]:
            script = decode_sparse(streams[Stream.SPARSE_EDITS], segments, sources, sparse_weights, edit_weights)
        else:
            script = decode_edits(streams[Stream.EDITS], segments, sources, _NO_HINTS, start_model(edit_weights))
        symbols = decode_symbol_runs(streams, bases)
        block = Scripted(
            key, head.outline(), script, NO_QUALITIES, self._reading, streams, lambda: sources.pool, symbols
        )
        if sample.kind == Kind.FASTQ_READS:
            block = block._replace(checked_planes=block.planes())
            calls = base_calls(block.planes(), bases, script, symbols)
            qualities, quality_model = decode_qualities(streams[Stream.QUALITIES], head.lengths, calls, quality_model)
            block = block._replace(qualities=qualities)
        if is_trainer(key.block, sample.training_rounds):
            legacy_bytes = edit_weights.nbytes + quality_model.weights.nbytes
            return Decoded(block, _Models(edit_weights, sparse_weights, quality_model), legacy_bytes)
        return Decoded(block)


def _link(mate: MateSample, block: PackedBlock, before: tuple[Mates, Cursor]) -> tuple[Mates, Cursor]:
    return mate.link(name_hashes(block.outline.titles), before[1])


class ReadEncoder:
    def __init__(self, writing: Writing) -> None:
        self._writing, self._runs = writing, Runs(writing)

    def encode(self, sample: SampleEntry, text: TextInput) -> Iterator[Future[CodedBlock]]:
        workers, sample.training_rounds = self._writing.workers, _TRAINING_ROUNDS
        index, mate, linked = self._writing.reference.seed_index(workers), None, done((Mates(), Cursor()))
        trainers: list[Future[_Models]] = []
        for number, parse in enumerate(cut_blocks(text) if text.is_fastq else fasta.read_blocks(text)):
            if number:
                packed = workers.submit(pack_block, parse)
            else:  # the first reads decide the mate
                packed = done(pack_block(parse))
                mate = self._runs.join(packed.result())
                sample.mate = mate.number if mate else None
            if mate:
                linked = workers.submit(_link, mate, packed, linked)
            aligned = workers.submit(self._align, packed, index, mate, linked)
            trainer = trainer_within(number, _TRAINING_ROUNDS)
            coded = workers.submit(self._code, aligned, None if trainer is None else trainers[trainer])
            if is_trainer(number, _TRAINING_ROUNDS):
                trainers.append(field_of(coded, 1))
            yield field_of(coded, 0)

    def _align(
        self, block: PackedBlock, index: SeedIndex, mate: MateSample | None, linked: tuple[Mates, Cursor]
    ) -> tuple[PooledBlock, Streams]:
        """Align a block, and code the streams that need its mates but no trained model."""
        reference, outline, mates = self._writing.reference, block.outline, linked[0]
        mate_blocks = {number: mate.block(number) for number in mates.blocks} if mate else {}
        exits = mates.gather(lambda number: mate_blocks[number].exits)
        script = place_short_reads(block.script, block.packed, outline.lengths, exits, reference.source, index)
        block = align_reads(block._replace(script=script), reference, index)
        pooled = pool_block(block, reference, GrowingPool(), READ_SCORING)
        return pooled, {
            **encode_titles(outline.titles, block.size, mates, [each.titles for each in mate_blocks.values()]),
            **encode_read_layout(outline, block.size, mates.gather(lambda number: mate_blocks[number].lengths)),
            **encode_symbol_runs(block.packed.marks.symbols, block.packed.bases),
            Stream.SEGMENTS: encode_segments(pooled.script.segments, outline.lengths, exits, pooled.bounds),
        }

    def _code(self, aligned: tuple[PooledBlock, Streams], trainer: _Models | None) -> tuple[CodedBlock, _Models]:
        (block, streams), reference = aligned, self._writing.reference
        edit_weights, sparse_weights, quality_model = _starting_models(trainer, reference.size)
        if is_sparse(block.script, reference.size):
            streams[Stream.SPARSE_EDITS] = encode_sparse(block.script, block.sources, sparse_weights, edit_weights)
        else:
            streams[Stream.EDITS] = encode_edits(block.script, block.sources, _NO_HINTS, start_model(edit_weights))
        if len(block.qualities):
            calls = base_calls(block.packed.planes, block.packed.bases, block.script, block.packed.marks.symbols)
            streams[Stream.QUALITIES], quality_model = encode_qualities(
                block.qualities, block.outline.lengths, calls, quality_model
            )
        return coded_block(block, streams, reference), _Models(edit_weights, sparse_weights, quality_model)


CODEC = Codec(ReadDecoder, ReadEncoder)
