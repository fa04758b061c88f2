"""Format 1's codec for reads. A block has a pool to itself, so that memory does not grow with the file."""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

from genomsi.alignment.extend import READ_SCORING
from genomsi.alignment.pool import GrowingPool
from genomsi.archive.entries import BlockId, Kind, SampleEntry
from genomsi.arrays import Ints, Rows
from genomsi.codec.aligning import PooledBlock, align_reads, pack_block, pool_block
from genomsi.codec.interface import Codec, CodedBlock, Decoded, Reading, Writing
from genomsi.codec.scripted import NO_QUALITIES, Scripted, coded_block
from genomsi.format1.outlines import NO_MATE, Mate, Outlines, encode_outline_and_segments
from genomsi.format1.qualities import decode_qualities, encode_qualities, new_quality_model
from genomsi.formats import fasta, fastq
from genomsi.formats.inputs import TextInput
from genomsi.frozen.block_streams import decode_slot
from genomsi.frozen.edits.hints import quality_hints
from genomsi.frozen.edits.model import MOST_POSITIONS, new_weights, start_model
from genomsi.frozen.edits.segments import Bounds
from genomsi.frozen.edits.walk import decode_edits, encode_edits
from genomsi.frozen.sequence.planes import new_planes
from genomsi.frozen.sequence.script import Sources
from genomsi.frozen.spacing import GUARD
from genomsi.frozen.streams import NOVEL_PART, Stream
from genomsi.frozen.text.block import TextBlock
from genomsi.frozen.training import is_trainer, trainer_within
from genomsi.workers import field_of

_TRAINING_ROUNDS = 4
_MATE_NUMBER = re.compile(rb"[/._:][12]\Z")


class _Weights(NamedTuple):
    edits: Rows
    qualities: Ints


def _starting_weights(trainer: _Weights | None, reference_size: int) -> _Weights:
    if trainer:
        return _Weights(trainer.edits.copy(), trainer.qualities.copy())
    return _Weights(new_weights(reference_size * (reference_size <= MOST_POSITIONS)), new_quality_model())


class ReadDecoder(Outlines):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading.reader, self._own_pool)
        self._reading = reading

    def _own_pool(self, block: BlockId) -> Bounds:
        return Bounds(self._reader.identity.size, GUARD, GUARD + self._reader.entry(block).novel)

    def depends_on(self, key: BlockId) -> Sequence[Hashable]:
        trainer = trainer_within(key.block, self._reader.samples[key.sample].training_rounds)
        return [] if trainer is None else [BlockId(key.sample, trainer)]

    def decode(self, key: BlockId, inherited: Sequence[Any]) -> Decoded:
        sample, reference = self._reader.samples[key.sample], self._reading.reference
        streams, outline, segments = self.read(key)
        weights = _starting_weights(inherited[0] if inherited else None, reference.size)
        _, slot_start, slot_stop = self._own_pool(key)
        sources, qualities = Sources(reference.arrays.planes, new_planes(slot_stop + GUARD)), NO_QUALITIES
        decode_slot(self._reader.streams(key, NOVEL_PART), sources.pool, slot_start, slot_stop)
        if sample.kind == Kind.FASTQ_READS:
            qualities = decode_qualities(streams[Stream.QUALITIES], outline.lengths, weights.qualities)
        hints, model = quality_hints(qualities), start_model(weights.edits)
        script = decode_edits(streams[Stream.EDITS], segments, sources, hints, model)
        block = Scripted(key, outline, script, qualities, self._reading, streams, lambda: sources.pool)
        if is_trainer(key.block, sample.training_rounds):
            return Decoded(block, weights, weights.edits.nbytes + weights.qualities.nbytes)
        return Decoded(block)


def _pair_name(title: bytes) -> bytes:
    return _MATE_NUMBER.sub(b"", (title.split(None, 1) or [b""])[0])


class ReadEncoder:
    def __init__(self, writing: Writing) -> None:
        self._writing = writing

    def _first_reads(self, text: TextInput) -> Outlines | None:
        """A decoder of the sample just before, if that looks like the first reads of the same pairs."""
        number, earlier = len(self._writing.samples) - 2, self._writing.samples[-2:-1]
        if text.is_fastq and earlier and earlier[0].kind == Kind.FASTQ_READS and earlier[0].mate is None:
            outlines: Outlines = self._writing.read_back().codec(number)
            if _pair_name(outlines.outline(BlockId(number, 0)).titles) == _pair_name(text.first_line()[1:]):
                return outlines
        return None

    def encode(self, sample: SampleEntry, text: TextInput) -> Iterator[Future[CodedBlock]]:
        reference, workers, samples, _ = self._writing
        index, mates, first = reference.seed_index(workers), self._first_reads(text), len(samples) - 2
        sample.mate, sample.training_rounds = first if mates else None, _TRAINING_ROUNDS
        counts = [block.records for block in samples[first].blocks] if mates else []

        def prepare(parse: Callable[[], TextBlock]) -> PooledBlock:
            aligned = align_reads(pack_block(parse), reference, index)
            return pool_block(aligned, reference, GrowingPool(), READ_SCORING)

        trainers: list[Future[_Weights]] = []
        parsers = fastq.read_blocks(text, iter(counts)) if text.is_fastq else fasta.read_blocks(text)
        for number, parse in enumerate(parsers):
            pooled = workers.submit(prepare, parse)
            mate = workers.submit(mates.as_mate, BlockId(first, number)) if mates and number < len(counts) else NO_MATE
            trainer = trainer_within(number, _TRAINING_ROUNDS)
            coded = workers.submit(self._code, pooled, mate, None if trainer is None else trainers[trainer])
            if is_trainer(number, _TRAINING_ROUNDS):
                trainers.append(field_of(coded, 1))
            yield field_of(coded, 0)

    def _code(self, block: PooledBlock, mate: Mate, trainer: _Weights | None) -> tuple[CodedBlock, _Weights]:
        reference = self._writing.reference
        weights, streams = _starting_weights(trainer, reference.size), encode_outline_and_segments(block, mate)
        if len(block.qualities):
            streams[Stream.QUALITIES] = encode_qualities(block.qualities, block.outline.lengths, weights.qualities)
        hints, model = quality_hints(block.qualities), start_model(weights.edits)
        streams[Stream.EDITS] = encode_edits(block.script, block.sources, hints, model)
        return coded_block(block, streams, reference), weights


CODEC = Codec(ReadDecoder, ReadEncoder)
