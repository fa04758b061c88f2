"""Format 3's way in for reads. A batch of blocks is surveyed, what fits nothing is assembled, and all is then placed.

Only assembly takes batches in order. Titles are coded beside it, and blocks after it, on any thread.
"""

import itertools
from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from genomsi.arrays import Ints, Rows, offsets_of
from genomsi.encode.interface import CodedBlock, Writing
from genomsi.encode.reads.aligned import TRAINING_ROUNDS, outline_streams
from genomsi.encode.reads.assembly import Growing, extend, with_consensus
from genomsi.encode.reads.contigs import KEY, LONGEST_READ
from genomsi.encode.reads.matching import Library
from genomsi.encode.reads.pairing import Linked, LinkedBlocks, MateSample
from genomsi.encode.reads.qualities import encode_qualities
from genomsi.encode.reads.strategy import (
    POOR_COST,
    Consensuses,
    Probe,
    Strategy,
    query_of,
    with_mate,
    without_reference,
)
from genomsi.encode.reads.ways import UNPLACED, Placed, gather_novel, place_reads
from genomsi.encode.steps import PackedBlock
from genomsi.frozen.common.block_streams import NO_INTS, encode_masks, encode_slot, planes_check
from genomsi.frozen.common.coding.range_coder import encoder, finish
from genomsi.frozen.common.edits.novel import encode_plain
from genomsi.frozen.common.sequence.planes import CODES, Planes, copy_stretches, new_planes, to_bytes
from genomsi.frozen.common.sequence.script import REFERENCE
from genomsi.frozen.common.training import is_trainer, trainer_within
from genomsi.frozen.container.entries import BlockEntry, BlockId, Counts, Level
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import Stream, Streams
from genomsi.frozen.format3.reads.consensus import Link, encode_extension, link_to_bytes
from genomsi.frozen.format3.reads.decoder import Models
from genomsi.frozen.format3.reads.differences import (
    ANY_BASE,
    Sources,
    Target,
    code_differences,
    marked,
    starting_differences,
)
from genomsi.frozen.format3.reads.stretches import encode_stretches
from genomsi.runtime.workers import done, field_of

_TRIED_BASES, _WORTH_MODELLING = 1 << 15, 0.99
_POLISHING_DEPTH = 4


class _Surveyed(NamedTuple):
    block: PackedBlock
    library: Library  # with the mate's novel bases
    anchors: Ints  # of the reads' mates
    placed: Placed


class _Extension(NamedTuple):
    growing: Growing
    link: Link
    base: Link
    stretches: Rows


def _encode_novel(planes: Planes, stop: int, may_model: bool) -> Streams:
    """Plainly if the model gains nothing on the first bases, as on random barcodes."""
    if may_model and stop > 2 * _TRIED_BASES:
        trial = encode_slot(planes, GUARD, GUARD + _TRIED_BASES)
        may_model = 4 * sum(map(len, trial.values())) < _WORTH_MODELLING * _TRIED_BASES
    if may_model:
        return encode_slot(planes, GUARD, stop)
    return {Stream.NOVEL_PLAIN: encode_plain(planes[GUARD // 32 :], stop - GUARD)}


class Assembler:
    def __init__(self, writing: Writing) -> None:
        self._writing, self._settings, self._consensuses = writing, writing.settings, Consensuses(writing)

    def encode(
        self, first: PackedBlock, blocks: LinkedBlocks, mate: MateSample | None, probe: Probe, sample: int
    ) -> Iterator[Future[CodedBlock]]:
        workers, strategy, number = self._writing.workers, self._consensuses.strategy(probe, first, bool(mate)), 0
        trainers: list[Future[Models]] = []
        while batch := list(itertools.islice(blocks, strategy.batch_blocks)):
            before = strategy.shared.latest
            surveys = [workers.submit(self._survey, *block, mate, strategy, before, len(batch)) for block in batch]
            extension = workers.submit(self._extend, strategy, before, BlockId(sample, number), *surveys)
            strategy.shared.latest = workers.submit(lambda each: each[:2], extension)
            outlines = [workers.submit(outline_streams, packed, mate, linked) for packed, linked in batch]
            carried = workers.submit(self._code_extension, strategy.library, extension, sample)
            batch.clear()
            while surveys:
                placed = workers.submit(self._place, surveys.pop(0), extension, strategy, sample)
                trainer = trainer_within(number, TRAINING_ROUNDS)
                trained = Models() if trainer is None else trainers[trainer]
                coded = workers.submit(self._code, placed, trained, strategy)
                if is_trainer(number, TRAINING_ROUNDS):
                    trainers.append(field_of(coded, 1))
                yield workers.submit(_completed, field_of(coded, 0), outlines.pop(0), carried)
                number, carried = number + 1, done({})

    def _survey(
        self,
        block: PackedBlock,
        linked: Linked,
        mate: MateSample | None,
        strategy: Strategy,
        before: tuple[Growing, Link],
        batch_blocks: int,
    ) -> _Surveyed:
        """Place the reads on the consensus as it stands."""
        library, anchors = with_consensus(strategy.library, before[0]), NO_INTS
        if mate:
            library, anchors = with_mate(library, mate.assembled, mate.number, linked[0])
        is_deep = block.packed.bases * batch_blocks > _POLISHING_DEPTH * library.limits.reference
        if strategy.is_polished and (is_deep or before[0].stop > library.limits.reference // 2):
            library = without_reference(library)
        return _Surveyed(block, library, anchors, place_reads(library, query_of(block), block.outline.lengths, anchors))

    def _extend(
        self, strategy: Strategy, before: tuple[Growing, Link], carrier: BlockId, *surveys: _Surveyed
    ) -> _Extension:
        """Assemble the reads that fit poorly."""
        chosen = []
        for block, _, _, placed in surveys:
            lengths = block.outline.lengths
            is_poor = (placed.costs >= strategy.library.poor_cost) & (lengths >= KEY) & (lengths <= LONGEST_READ)
            chosen.append((block.packed.planes, offsets_of(lengths)[:-1][is_poor], lengths[is_poor]))
        offsets = GUARD + offsets_of(np.concatenate([lengths for _, _, lengths in chosen]))
        pile, first = new_planes(int(offsets[-1])), 0
        for planes, starts, lengths in chosen:
            copy_stretches(pile, offsets[first:], planes, starts, lengths)
            first += len(lengths)
        growing, stretches = extend(before[0], strategy.library, pile, offsets, self._settings)
        return _Extension(growing, Link(carrier, growing.stop) if len(stretches) else before[1], before[1], stretches)

    def _code_extension(self, library: Library, extension: _Extension, sample: int) -> Streams:
        (planes, _, stop, *_), _, base, stretches = extension
        if not len(stretches):
            return {}
        novel, novel_stop = gather_novel(stretches, planes, base.stop)
        data = encode_extension(
            link_to_bytes(base, sample),
            base.stop,
            stretches,
            to_bytes(planes, base.stop, stop - base.stop, CODES),
            Sources(library.reference, planes, novel, library.mate),
            library.limits._replace(consensus=stop, novel=novel_stop),
            _encode_novel(novel, novel_stop, base.stop + novel_stop <= self._settings.modelled_bases),
        )
        return {Stream.CONSENSUS: data}

    def _place(
        self, survey: _Surveyed, extension: _Extension, strategy: Strategy, sample: int
    ) -> tuple[PackedBlock, Rows, Sources, int, Streams]:
        """Place the reads for good, and code what needs no trained model."""
        (block, library, anchors, placed), lengths = survey, survey.block.outline.lengths
        limits = library.limits._replace(reference=strategy.library.limits.reference, consensus=extension.growing.stop)
        if limits != library.limits:
            library = with_consensus(library._replace(limits=limits), extension.growing)
            earlier = UNPLACED if library.poor_cost < POOR_COST else placed  # a thorough search starts afresh
            placed = place_reads(library, query_of(block), lengths, anchors, earlier)
        novel, stop = gather_novel(placed.stretches, block.packed.planes)
        streams = {
            Stream.RELATIVES: link_to_bytes(extension.link, sample),
            Stream.SEGMENTS: encode_stretches(placed.stretches, lengths, anchors, limits._replace(novel=stop)),
            **_encode_novel(novel, stop, self._settings.level > Level.FAST),
        }
        sources = Sources(library.reference, library.consensus, novel, library.mate)
        return block, placed.stretches, sources, stop - GUARD, streams

    def _code(
        self, placed: tuple[PackedBlock, Rows, Sources, int, Streams], trained: Models, strategy: Strategy
    ) -> tuple[CodedBlock, Models]:
        block, stretches, sources, novel, streams = placed
        (planes, _, marks, bases), lengths = block.packed, block.outline.lengths
        wanted = marked(to_bytes(planes, 0, bases, CODES), bases, marks.symbols, ANY_BASE)
        target, coder = Target(np.empty_like(wanted), wanted, new_planes(bases), 0), encoder(16 * bases)
        model, quality_model = starting_differences(trained.differences), trained.qualities
        substitutions = code_differences(coder, model, stretches, sources, target)
        streams |= {Stream.EDITS: finish(coder), **encode_masks(*marks[1:], bases)}
        if len(block.qualities):
            calls = marked(target.calls, bases, marks.symbols)
            streams[Stream.QUALITIES], quality_model = encode_qualities(
                block.qualities, lengths, calls, quality_model, self._settings
            )
        entry = BlockEntry(block.size, bases, len(lengths) - 1, novel, planes_check(target.planes, bases), {})
        # A consensus may copy the reference in turn, so the share of the first reads that align stands in for it.
        direct = int(stretches["length"][stretches["source"] == REFERENCE].sum())
        counts = Counts(max(direct, int(strategy.aligned_share * (bases - novel))), substitutions)
        informative = bases - int(marks.symbols["length"].sum())
        return CodedBlock(entry, streams, counts, informative), Models(model, quality_model)


def _completed(block: CodedBlock, outline: Streams, extension: Streams) -> CodedBlock:
    return block._replace(streams=block.streams | outline | extension)
