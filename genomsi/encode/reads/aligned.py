"""The way in for aligned reads: each block is aligned to the reference, and has a pool to itself."""

from collections.abc import Iterator
from concurrent.futures import Future

from genomsi.alignment.extend import READ_SCORING
from genomsi.alignment.pool import GrowingPool
from genomsi.alignment.seeds import SeedIndex
from genomsi.alignment.short_reads import place_short_reads
from genomsi.encode.interface import CodedBlock, Writing
from genomsi.encode.reads.pairing import Linked, LinkedBlocks, MateSample
from genomsi.encode.reads.qualities import encode_qualities
from genomsi.encode.steps import PackedBlock, PooledBlock, align_reads, coded_block, pool_block
from genomsi.frozen.common.block_streams import NO_INTS, encode_symbol_runs
from genomsi.frozen.common.edits.segments import encode_segments
from genomsi.frozen.common.edits.walk import encode_edits
from genomsi.frozen.common.training import is_trainer, trainer_within
from genomsi.frozen.container.entries import Level
from genomsi.frozen.container.streams import Stream, Streams
from genomsi.frozen.format2.reads import qualities as format2
from genomsi.frozen.format2.reads.calls import base_calls
from genomsi.frozen.format2.reads.columns import MOST_COLUMNS, MOST_COLUMNS_BEFORE_4
from genomsi.frozen.format2.reads.layout import encode_read_layout
from genomsi.frozen.format2.reads.sparse import encode_sparse, suits_sparse_coder
from genomsi.frozen.format2.reads.titles import encode_titles
from genomsi.frozen.format3.reads.qualities import for_format2
from genomsi.frozen.format4.reads.qualities import for_format3
from genomsi.frozen.format4.reads.stamps import take_stamps
from genomsi.frozen.reads.aligned import NO_HINTS, Models, starting_models
from genomsi.runtime.workers import field_of

TRAINING_ROUNDS = 4


def outline_streams(block: PackedBlock, mate: MateSample | None, linked: Linked, version: int) -> Streams:
    """Titles, lines and symbols, which need nothing but the mate's titles and lengths."""
    outline, mates = block.outline, linked[0]
    heads = {number: mate.head(number) for number in mates.blocks} if mate else {}
    titles, stamps = take_stamps(outline.titles) if version >= 4 and not heads else (outline.titles, b"")
    columns = MOST_COLUMNS if version >= 4 else MOST_COLUMNS_BEFORE_4
    return {
        Stream.STAMPS: stamps,
        **encode_titles(titles, block.size, mates, [each.titles for each in heads.values()], columns),
        **encode_read_layout(outline, block.size, mates.gather(lambda number: heads[number].lengths)),
        **encode_symbol_runs(block.packed.marks.symbols, block.packed.bases),
    }


class Aligner:
    def __init__(self, writing: Writing) -> None:
        self._writing = writing

    def encode(self, blocks: LinkedBlocks, mate: MateSample | None) -> Iterator[Future[CodedBlock]]:
        workers = self._writing.workers
        index = self._writing.reference.seed_index(workers)
        trainers: list[Future[Models]] = []
        for number, (packed, linked) in enumerate(blocks):
            aligned = workers.submit(self._align, packed, index, mate, linked)
            trainer = trainer_within(number, TRAINING_ROUNDS)
            coded = workers.submit(self._code, aligned, None if trainer is None else trainers[trainer], number)
            if is_trainer(number, TRAINING_ROUNDS):
                trainers.append(field_of(coded, 1))
            yield field_of(coded, 0)

    def _align(
        self, block: PackedBlock, index: SeedIndex, mate: MateSample | None, linked: Linked
    ) -> tuple[PooledBlock, Streams]:
        """Align a block, and code the streams that need its mates but no trained model."""
        reference, outline, mates = self._writing.reference, block.outline, linked[0]
        exits = mates.gather(mate.exits) if mate else NO_INTS
        script = place_short_reads(block.script, block.packed, outline.lengths, exits, reference.source, index)
        block = align_reads(block._replace(script=script), reference, index)
        pooled = pool_block(block, reference, GrowingPool(), READ_SCORING)
        return pooled, {
            **outline_streams(block, mate, linked, self._writing.version),
            Stream.SEGMENTS: encode_segments(pooled.script.segments, outline.lengths, exits, pooled.bounds),
        }

    def _code(
        self, aligned: tuple[PooledBlock, Streams], trainer: Models | None, number: int
    ) -> tuple[CodedBlock, Models]:
        (block, streams), reference = aligned, self._writing.reference
        edit_weights, sparse_weights, quality_model = starting_models(trainer, reference.size)
        if self._writing.settings.takes_shortcuts or suits_sparse_coder(block.script, reference.size):
            sparse = encode_sparse(block.script, block.sources, sparse_weights, edit_weights)
            streams[Stream.SPARSE_EDITS] = sparse or b"\0"  # without the stream, a decoder trains the other model
        else:
            streams[Stream.EDITS] = encode_edits(block.script, block.sources, NO_HINTS, edit_weights)
        if len(block.qualities):
            calls = base_calls(block.packed.planes, block.packed.bases, block.script, block.packed.marks.symbols)
            arguments, settings = (block.qualities, block.outline.lengths, calls), self._writing.settings
            if self._writing.version >= 4 and settings.level != Level.BEST:
                streams[Stream.QUALITIES], quality_model = encode_qualities(
                    *arguments, quality_model, settings, is_trainer(number, TRAINING_ROUNDS)
                )
            else:  # a softmax of format 3 is for assembled reads alone
                inherited = for_format2(for_format3(quality_model))
                streams[Stream.QUALITIES], quality_model = format2.encode_qualities(*arguments, inherited)
        return coded_block(block, streams, reference, self._writing.settings.level == Level.FAST), Models(
            edit_weights, sparse_weights, quality_model
        )
