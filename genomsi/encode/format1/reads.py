"""Appending reads to an archive of format 1."""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future

from genomsi.alignment.extend import READ_SCORING
from genomsi.alignment.pool import GrowingPool
from genomsi.encode.format1.outlines import encode_outline_and_segments
from genomsi.encode.interface import CodedBlock, Place, Writing
from genomsi.encode.steps import PooledBlock, align_reads, coded_block, pack_block, pool_block
from genomsi.fastx import fasta, fastq
from genomsi.fastx.inputs import TextInput
from genomsi.frozen.common.edits.hints import quality_hints
from genomsi.frozen.common.edits.walk import encode_edits
from genomsi.frozen.common.text.block import TextBlock
from genomsi.frozen.common.training import is_trainer, trainer_within
from genomsi.frozen.container.entries import BlockId, Kind
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.format1.outlines import NO_MATE, Mate, Outlines
from genomsi.frozen.format1.qualities import encode_qualities
from genomsi.frozen.format1.reads import ReadDecoder, Weights, starting_weights
from genomsi.runtime.workers import field_of

_TRAINING_ROUNDS = 4

_MATE_NUMBER = re.compile(rb"[/._:][12]\Z")


def _pair_name(title: bytes) -> bytes:
    return _MATE_NUMBER.sub(b"", (title.split(None, 1) or [b""])[0])


class ReadEncoder:
    def __init__(self, writing: Writing) -> None:
        self._writing = writing

    def _first_reads(self, text: TextInput) -> Outlines | None:
        """A decoder of the sample just before, if that looks like the first reads of the same pairs."""
        number, earlier = len(self._writing.samples) - 2, self._writing.samples[-2:-1]
        if text.is_fastq and earlier and earlier[0].kind == Kind.FASTQ_READS and earlier[0].mate is None:
            outlines = self._writing.read_back().decoder(ReadDecoder)
            if _pair_name(outlines.outline(BlockId(number, 0)).titles) == _pair_name(text.first_line()[1:]):
                return outlines
        return None

    def encode(self, text: TextInput, place: Place) -> Iterator[Future[CodedBlock]]:
        (reference, workers), samples, sample = self._writing[:2], self._writing.samples, place.entry
        index, mates, first = reference.seed_index(workers), self._first_reads(text), len(samples) - 2
        sample.mate, sample.training_rounds = first if mates else None, _TRAINING_ROUNDS
        counts = [block.records for block in samples[first].blocks] if mates else []

        def prepare(parse: Callable[[], TextBlock]) -> PooledBlock:
            aligned = align_reads(pack_block(parse), reference, index)
            return pool_block(aligned, reference, GrowingPool(), READ_SCORING)

        trainers: list[Future[Weights]] = []
        parsers = fastq.read_blocks(text, iter(counts)) if text.is_fastq else fasta.read_blocks(text)
        for number, parse in enumerate(parsers):
            pooled = workers.submit(prepare, parse)
            mate = workers.submit(mates.as_mate, BlockId(first, number)) if mates and number < len(counts) else NO_MATE
            trainer = trainer_within(number, _TRAINING_ROUNDS)
            coded = workers.submit(self._code, pooled, mate, None if trainer is None else trainers[trainer])
            if is_trainer(number, _TRAINING_ROUNDS):
                trainers.append(field_of(coded, 1))
            yield field_of(coded, 0)

    def _code(self, block: PooledBlock, mate: Mate, trainer: Weights | None) -> tuple[CodedBlock, Weights]:
        reference = self._writing.reference
        weights, streams = starting_weights(trainer, reference.size), encode_outline_and_segments(block, mate)
        if len(block.qualities):
            streams[Stream.QUALITIES] = encode_qualities(block.qualities, block.outline.lengths, weights.qualities)
        streams[Stream.EDITS] = encode_edits(block.script, block.sources, quality_hints(block.qualities), weights.edits)
        return coded_block(block, streams, reference), weights
