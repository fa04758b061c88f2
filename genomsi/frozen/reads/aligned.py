"""A block of aligned reads on its way out. It has a pool to itself, so that memory does not grow with the file.

Implements the steps at the head of docs/format-reads.md.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from genomsi.arrays import Rows, copied
from genomsi.frozen.common.block_streams import decode_slot, decode_symbol_runs
from genomsi.frozen.common.edits.hints import quality_hints
from genomsi.frozen.common.edits.model import MOST_POSITIONS, new_weights
from genomsi.frozen.common.edits.walk import decode_edits
from genomsi.frozen.common.sequence.planes import new_planes
from genomsi.frozen.common.sequence.script import Sources
from genomsi.frozen.common.training import is_trainer
from genomsi.frozen.container.entries import BlockId, Kind
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import NOVEL_PART, Stream
from genomsi.frozen.decoding.blocks import NO_QUALITIES, Scripted
from genomsi.frozen.decoding.interface import Decoded
from genomsi.frozen.format2.reads.calls import base_calls
from genomsi.frozen.format2.reads.qualities import QualityModel
from genomsi.frozen.format2.reads.sparse import decode_sparse, new_sparse_weights
from genomsi.frozen.format4.reads.qualities import AnyQualityModel, decode_qualities
from genomsi.frozen.reads.outlines import TRAINED_BYTES, Outlines

NO_HINTS = quality_hints(NO_QUALITIES)  # the qualities come after the edits, and are predicted from them


class Models(NamedTuple):
    edits: Rows
    sparse: Rows
    qualities: AnyQualityModel


def starting_models(trainer: Models | None, reference_size: int) -> Models:
    if trainer:
        return Models(copied(trainer.edits), copied(trainer.sparse), trainer.qualities)
    positions = reference_size * (reference_size <= MOST_POSITIONS)
    return Models(new_weights(positions), new_sparse_weights(), QualityModel())


class AlignedDecoder(Outlines):
    def depends_on(self, key: BlockId) -> Sequence[Hashable]:
        return self.trainers(key)

    def decode(self, key: BlockId, inherited: Sequence[Any]) -> Decoded:
        sample, reference = self._reader.samples[key.sample], self._reading.reference
        bases, (_, slot_start, slot_stop) = self.entry(key).bases, self.own_pool(key)
        streams, head, segments = self.read(key)
        edit_weights, sparse_weights, quality_model = starting_models(
            inherited[0] if inherited else None, reference.size
        )
        reference.load_around(segments)
        sources = Sources(reference.planes, new_planes(slot_stop + GUARD))
        decode_slot(self._reader.streams(key, NOVEL_PART), sources.pool, slot_start, slot_stop)
        sources.reference.take(segments["start"] >> 5, mode="clip")  # into the cache, with many loads under way at once
        if streams[Stream.SPARSE_EDITS]:
            script = decode_sparse(streams[Stream.SPARSE_EDITS], segments, sources, sparse_weights, edit_weights)
        else:
            script = decode_edits(streams[Stream.EDITS], segments, sources, NO_HINTS, edit_weights)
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
            legacy_bytes = edit_weights.nbytes + TRAINED_BYTES
            return Decoded(block, Models(edit_weights, sparse_weights, quality_model), legacy_bytes)
        return Decoded(block)
