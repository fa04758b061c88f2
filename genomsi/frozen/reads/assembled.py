"""A block of assembled reads on its way out.

Implements "Decoding a block" in docs/format3-reads.md.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from genomsi.arrays import Ints, Rows, copied, offsets_of
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import NO_INTS, decode_symbol_runs
from genomsi.frozen.common.coding.range_coder import Coder, decoder
from genomsi.frozen.common.sequence.planes import WORD, Planes, new_planes, words_for
from genomsi.frozen.common.sequence.script import NOVEL
from genomsi.frozen.common.training import is_trainer
from genomsi.frozen.container.entries import BlockId, Codec, Kind
from genomsi.frozen.container.fields import FieldReader
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import BODY_PART, NOVEL_PART, OUTLINE_PART, Stream
from genomsi.frozen.decoding.blocks import NO_QUALITIES, Planar, checked
from genomsi.frozen.decoding.interface import Decoded, Reading
from genomsi.frozen.decoding.memory import Recent
from genomsi.frozen.format2.reads.mates import Mates
from genomsi.frozen.format2.reads.qualities import QualityModel
from genomsi.frozen.format3.reads.differences import (
    Differences,
    Sources,
    Target,
    code_differences,
    marked,
    starting_differences,
)
from genomsi.frozen.format3.reads.stretches import MATE, Limits, as_segments, decode_stretches
from genomsi.frozen.format4.reads.gaps import code_gaps, new_gap_weights
from genomsi.frozen.format4.reads.indexes import index_planes
from genomsi.frozen.format4.reads.qualities import AnyQualityModel, decode_qualities
from genomsi.frozen.format4.reads.shortcuts import Shortcuts, read_shortcuts
from genomsi.frozen.reads.consensus import (
    NO_CONSENSUS,
    Consensus,
    Link,
    decode_extension,
    novel_planes,
    read_link,
)
from genomsi.frozen.reads.outlines import CACHED_BLOCKS, TRAINED_BYTES, Outlines


class Extended(NamedTuple):
    """The key of a consensus: all of it, up to the end of the extension that this block carries."""

    carrier: BlockId


class Models(NamedTuple):
    differences: Differences | None = None
    gaps: Rows | None = None
    qualities: AnyQualityModel = QualityModel()


class MateReads(NamedTuple):
    """What a block takes from the blocks of its mate."""

    anchors: Ints = NO_INTS  # for each piece, that of the piece that it is linked to
    blocks: tuple[BlockId, ...] = ()
    stop: int = GUARD  # of their novel bases, end to end


def code_bases(
    coder: Coder, trained: Models, shortcuts: Shortcuts, stretches: Rows, sources: Sources, target: Target
) -> tuple[int, Models]:
    """Code the differences. Returns the count of substitutions, and the models as they have trained them."""
    model = starting_differences(trained.differences)
    if not shortcuts.by_gaps:
        return code_differences(coder, model, stretches, sources, target), trained._replace(differences=model)
    gaps = new_gap_weights() if trained.gaps is None else copied(trained.gaps)
    return code_gaps(coder, gaps, model, stretches, sources, target), trained._replace(differences=model, gaps=gaps)


def _require_stop(consensus: Consensus, link: Link) -> Consensus:
    if consensus.stop != link.stop:
        raise ArchiveError("the consensus is not as long as declared")
    return consensus


class AssembledDecoder(Outlines):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self._stretches = Recent[BlockId, tuple[Rows, Ints]](reading.memory, CACHED_BLOCKS, lambda both: both[0].nbytes)
        self._novel = Recent[BlockId, Planes](reading.memory, CACHED_BLOCKS, lambda planes: planes.nbytes)

    def _preamble(self, block: BlockId) -> tuple[Link, Shortcuts]:
        fields = FieldReader(self._reader.streams(block, OUTLINE_PART)[Stream.RELATIVES])
        return read_link(fields, self._reader, block), read_shortcuts(fields.rest())

    def link(self, block: BlockId) -> Link:
        return self._preamble(block)[0]

    def extension(self, carrier: BlockId) -> tuple[Link, FieldReader]:
        """The link to what it extends, and its other fields."""
        fields = FieldReader(self._reader.streams(carrier, NOVEL_PART)[Stream.CONSENSUS])
        return read_link(fields, self._reader, carrier._replace(block=carrier.block - 1)), fields

    def _decode_novel(self, block: BlockId) -> Planes:
        count, distance = self.entry(block).novel, self._preamble(block)[1].index_distance
        if not distance:
            return novel_planes(self._reader.streams(block, NOVEL_PART), count)
        head = self.head(block)
        if count != head.lengths.sum() or (planes := index_planes(head.titles, head.lengths, distance)) is None:
            raise ArchiveError("the titles do not hold the reads")
        return planes

    def novel(self, block: BlockId) -> Planes:
        return self._novel.get(block, self._decode_novel)

    def mate_reads(self, mates: Mates, blocks: Sequence[BlockId]) -> MateReads:
        """For a block with these links into these blocks."""
        if not blocks or self.entry(blocks[0]).codec != Codec.ASSEMBLED_READS:
            return MateReads()
        if len(set(blocks)) < len(blocks):
            raise ArchiveError("a block of the mate is listed twice")
        starts = WORD * offsets_of(np.array([words_for(self.entry(block).novel) for block in blocks]))
        anchors = {}
        for block, start in reversed(list(zip(blocks, starts.tolist(), strict=False))):
            own = self.stretches(block)[1]
            source = own & 3
            anchors[block.block] = np.where(source == NOVEL, own + 4 * start + MATE - NOVEL, own * (source != MATE))
        return MateReads(mates.gather(anchors.__getitem__), tuple(blocks), GUARD + int(starts[-1]))

    def mate_planes(self, mate: MateReads) -> Planes:
        counts = [2 * words_for(self.entry(block).novel) for block in mate.blocks]
        parts = [self.novel(block)[GUARD // 32 :][:count] for block, count in zip(mate.blocks, counts, strict=True)]
        return np.concatenate([np.zeros(GUARD // 32, np.int64), *parts, new_planes(0)])

    def _mate_reads_of(self, block: BlockId) -> MateReads:
        mates = self.head(block).mates
        return self.mate_reads(mates, [self._mate_block(block, number) for number in mates.blocks])

    def _decode_stretches(self, block: BlockId) -> tuple[Rows, Ints]:
        mate, novel = self._mate_reads_of(block), GUARD + self.entry(block).novel
        link, shortcuts = self._preamble(block)
        limits = Limits(self._reader.identity.size, link.stop, novel, mate.stop)
        data = self._reader.streams(block, BODY_PART)[Stream.SEGMENTS]
        return decode_stretches(data, self.head(block).lengths, mate.anchors, limits, shortcuts.tallied_levels)

    def stretches(self, block: BlockId) -> tuple[Rows, Ints]:
        """Those of a block, and the anchor of each piece."""
        return self._stretches.get(block, self._decode_stretches)

    def segments(self, block: BlockId) -> Rows:
        return as_segments(self.stretches(block)[0])

    def depends_on(self, key: BlockId | Extended) -> Sequence[Hashable]:
        """The consensus, if there is one, and then the trainer."""
        if isinstance(key, Extended):
            carrier, trainers = self.extension(key.carrier)[0].carrier, []
        else:
            carrier, trainers = self.link(key).carrier, self.trainers(key)
        return [Extended(carrier), *trainers] if carrier else trainers

    def decode(self, key: BlockId | Extended, inherited: Sequence[Any]) -> Decoded:
        consensus = next((each for each in inherited if isinstance(each, Consensus)), NO_CONSENSUS)
        if isinstance(key, Extended):
            link, fields = self.extension(key.carrier)
            consensus = decode_extension(fields, _require_stop(consensus, link), self._reading.reference)
            return Decoded(None, consensus, consensus.planes.nbytes)
        trained = next((each for each in inherited if isinstance(each, Models)), Models())
        return self._decode_block(key, _require_stop(consensus, self.link(key)), trained)

    def _decode_block(self, key: BlockId, consensus: Consensus, trained: Models) -> Decoded:
        sample, entry, reference = self._reader.samples[key.sample], self.entry(key), self._reading.reference
        head, streams, stretches = self.head(key), self._reader.streams(key, BODY_PART), self.stretches(key)[0]
        reference.load_around(as_segments(stretches))
        mate = self._mate_reads_of(key) if (stretches["source"] == MATE).any() else MateReads()
        sources = Sources(reference.planes, consensus.planes, self.novel(key), self.mate_planes(mate))
        calls, planes = np.empty(entry.bases + WORD, np.uint8), new_planes(entry.bases)
        coder, target = decoder(streams[Stream.EDITS]), Target(calls, calls, planes, 0)
        trained = code_bases(coder, trained, self._preamble(key)[1], stretches, sources, target)[1]
        quality_model = trained.qualities
        planes, qualities = checked(planes, key, entry), NO_QUALITIES
        if sample.kind == Kind.FASTQ_READS:
            calls = marked(calls, entry.bases, decode_symbol_runs(streams, entry.bases))
            qualities, quality_model = decode_qualities(streams[Stream.QUALITIES], head.lengths, calls, quality_model)
        block = Planar(key, head.outline, planes, entry.bases, lambda: streams, qualities)
        if is_trainer(key.block, sample.training_rounds):
            return Decoded(block, trained._replace(qualities=quality_model), TRAINED_BYTES)
        return Decoded(block)
