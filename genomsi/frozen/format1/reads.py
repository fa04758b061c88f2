"""Format 1's codec for reads. A block has a pool to itself, so that memory does not grow with the file.

Implements "What a block depends on" in docs/format.md, and the steps at the head of docs/format-sequence.md.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from genomsi.arrays import Ints, Rows
from genomsi.frozen.common.block_streams import decode_slot
from genomsi.frozen.common.edits.hints import quality_hints
from genomsi.frozen.common.edits.model import MOST_POSITIONS, new_weights
from genomsi.frozen.common.edits.segments import Bounds
from genomsi.frozen.common.edits.walk import decode_edits
from genomsi.frozen.common.sequence.planes import new_planes
from genomsi.frozen.common.sequence.script import Sources
from genomsi.frozen.common.training import is_trainer, trainer_within
from genomsi.frozen.container.entries import BlockId, Kind
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import NOVEL_PART, Stream
from genomsi.frozen.decoding.blocks import NO_QUALITIES, Scripted
from genomsi.frozen.decoding.interface import Decoded, Reading
from genomsi.frozen.format1.outlines import Outlines
from genomsi.frozen.format1.qualities import decode_qualities, new_quality_model


class Weights(NamedTuple):
    edits: Rows
    qualities: Ints


def starting_weights(trainer: Weights | None, reference_size: int) -> Weights:
    if trainer:
        return Weights(trainer.edits.copy(), trainer.qualities.copy())
    return Weights(new_weights(reference_size * (reference_size <= MOST_POSITIONS)), new_quality_model())


class ReadDecoder(Outlines):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading, self._own_pool)

    def _own_pool(self, block: BlockId) -> Bounds:
        return Bounds(self._reader.identity.size, GUARD, GUARD + self._reader.entry(block).novel)

    def depends_on(self, key: BlockId) -> Sequence[Hashable]:
        trainer = trainer_within(key.block, self._reader.samples[key.sample].training_rounds)
        return [] if trainer is None else [BlockId(key.sample, trainer)]

    def decode(self, key: BlockId, inherited: Sequence[Any]) -> Decoded:
        sample, reference = self._reader.samples[key.sample], self._reading.reference
        streams, outline, segments = self.read(key)
        weights = starting_weights(inherited[0] if inherited else None, reference.size)
        _, slot_start, slot_stop = self._own_pool(key)
        sources, qualities = Sources(reference.planes, new_planes(slot_stop + GUARD)), NO_QUALITIES
        decode_slot(self._reader.streams(key, NOVEL_PART), sources.pool, slot_start, slot_stop)
        if sample.kind == Kind.FASTQ_READS:
            qualities = decode_qualities(streams[Stream.QUALITIES], outline.lengths, weights.qualities)
        script = decode_edits(streams[Stream.EDITS], segments, sources, quality_hints(qualities), weights.edits)
        block = Scripted(key, outline, script, qualities, self._reading, streams, lambda: sources.pool)
        if is_trainer(key.block, sample.training_rounds):
            return Decoded(block, weights, weights.edits.nbytes + weights.qualities.nbytes)
        return Decoded(block)
