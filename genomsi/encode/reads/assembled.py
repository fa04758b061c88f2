"""The way in for assembled reads. A batch of blocks is surveyed, what fits nothing is assembled, and all is placed.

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
from genomsi.encode.reads.assembly import Chosen, Growing, extend, pieces_of, with_consensus
from genomsi.encode.reads.contigs import KEY, LONGEST_READ
from genomsi.encode.reads.indexes import all_novel, index_distance
from genomsi.encode.reads.matching import BASE_COST, Library, poorly_placed
from genomsi.encode.reads.pairing import Linked, LinkedBlocks, MateSample
from genomsi.encode.reads.qualities import encode_qualities, estimated_size
from genomsi.encode.reads.strategy import (
    POOR_COST,
    Consensuses,
    Probe,
    Shared,
    Strategy,
    query_of,
    with_mate,
    without_reference,
)
from genomsi.encode.reads.ways import UNPLACED, Placed, gather_novel, place_reads
from genomsi.encode.settings import Settings
from genomsi.encode.steps import PackedBlock
from genomsi.frozen.common.block_streams import NO_INTS, encode_masks, encode_slot, planes_check
from genomsi.frozen.common.coding.range_coder import encoder, finish
from genomsi.frozen.common.edits.novel import encode_plain
from genomsi.frozen.common.sequence.planes import CODES, Planes, new_planes, to_bytes
from genomsi.frozen.common.sequence.script import NOVEL, REFERENCE
from genomsi.frozen.common.training import is_trainer, trainer_within
from genomsi.frozen.container.entries import BlockEntry, BlockId, Counts, Level
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import Stream, Streams
from genomsi.frozen.format3.reads.differences import (
    ANY_BASE,
    Sources,
    Target,
    marked,
)
from genomsi.frozen.format3.reads.stretches import Limits, encode_stretches
from genomsi.frozen.format4.reads.novel import encode_counted
from genomsi.frozen.format4.reads.shortcuts import Shortcuts
from genomsi.frozen.limits import ITEMS_PER_BYTE
from genomsi.frozen.reads.assembled import Models, code_bases
from genomsi.frozen.reads.consensus import Link, encode_extension, link_to_bytes
from genomsi.runtime.workers import done, field_of

_TRIED_BASES, _WORTH_MODELLING = 1 << 15, 0.99
_POLISHING_DEPTH, _LEAST_PIECE, _SAMPLES_PER_TRIAL = 4, 256, 8
_QUICK = Shortcuts(tallied_levels=4, by_gaps=True)


class _Surveyed(NamedTuple):
    block: PackedBlock
    library: Library  # with the mate's novel bases
    anchors: Ints  # of the reads' mates
    placed: Placed
    index_distance: int = 0


class _Extension(NamedTuple):
    growing: Growing
    link: Link
    base: Link
    stretches: Rows


class _Final(NamedTuple):
    """A block that is placed for good."""

    block: PackedBlock
    stretches: Rows
    anchors: Ints
    sources: Sources
    limits: Limits
    link: Link
    index_distance: int
    streams: Streams  # of its novel bases


def _new_in_long_reads(placed: Placed, lengths: Ints) -> tuple[Ints, Ints]:
    """The stretches that are worth adding to the consensus as they are, and their reads."""
    if lengths.max() <= LONGEST_READ:
        return NO_INTS, NO_INTS
    new = np.flatnonzero((placed.stretches["source"] == NOVEL) & (placed.stretches["length"] >= _LEAST_PIECE))
    reads = np.searchsorted(offsets_of(lengths), placed.stretches["position"][new], "right") - 1
    return new[lengths[reads] > LONGEST_READ], reads[lengths[reads] > LONGEST_READ]


def _encode_novel(planes: Planes, stop: int, may_model: bool, settings: Settings) -> Streams:
    """Plainly if the model gains nothing on the first bases, as on random barcodes."""
    if may_model and stop - GUARD >= settings.fewest_in_tracks:
        counted = encode_counted(planes, stop - GUARD)
        if ITEMS_PER_BYTE * len(counted) >= stop:  # a reader would not believe fewer bytes
            if 4 * len(counted) < _WORTH_MODELLING * (stop - GUARD):
                return {Stream.NOVEL_COUNTED: counted}
            may_model = False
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
        settings, shortcuts = self._settings, done(_QUICK if self._settings.takes_shortcuts else Shortcuts())
        while batch := list(itertools.islice(blocks, strategy.batch_blocks)):
            before = strategy.shared.latest
            surveys = [workers.submit(self._survey, *block, mate, strategy, before, len(batch)) for block in batch]
            extension = workers.submit(self._extend, strategy, before, BlockId(sample, number), *surveys)
            strategy.shared.latest = workers.submit(lambda each: each[:2], extension)
            outlines = [
                workers.submit(outline_streams, block[0], mate, block[1], self._writing.version) for block in batch
            ]
            carried = workers.submit(self._code_extension, strategy.library, extension, sample)
            batch.clear()
            while surveys:
                placed = workers.submit(self._place, surveys.pop(0), extension, strategy)
                if number == 0 and settings.shortcut_share:
                    shortcuts = self._verdict(strategy.shared, bool(mate), placed)
                trainer = trainer_within(number, TRAINING_ROUNDS)
                trained = Models() if trainer is None else trainers[trainer]
                coded = workers.submit(self._code, placed, shortcuts, trained, strategy, BlockId(sample, number))
                if is_trainer(number, TRAINING_ROUNDS):
                    trainers.append(field_of(coded, 1))
                yield workers.submit(_completed, field_of(coded, 0), outlines.pop(0), carried)
                number, carried = number + 1, done({})

    def _verdict(self, shared: Shared, has_mate: bool, placed: Future[_Final]) -> Future[Shortcuts]:
        """One trial serves several samples that are alike."""
        verdict, uses = shared.verdicts.get(has_mate, (None, 0))
        if not verdict or uses == _SAMPLES_PER_TRIAL:
            verdict, uses = self._writing.workers.submit(self._try_shortcuts, placed), 0
        shared.verdicts[has_mate] = verdict, uses + 1
        return verdict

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
        if self._writing.version >= 4 and (distance := index_distance(block)):
            return _Surveyed(block, library, anchors, all_novel(block.outline.lengths), distance)
        is_deep = block.packed.bases * batch_blocks > _POLISHING_DEPTH * library.limits.reference
        if strategy.is_polished and (is_deep or before[0].stop > library.limits.reference // 2):
            library = without_reference(library)
        return _Surveyed(block, library, anchors, place_reads(library, query_of(block), block.outline.lengths, anchors))

    def _extend(
        self, strategy: Strategy, before: tuple[Growing, Link], carrier: BlockId, *surveys: _Surveyed
    ) -> _Extension:
        """Assemble the reads that fit poorly, and take in what is new in long ones."""
        reads, pieces = [], []
        for block, _, _, placed, _ in surveys:
            planes, lengths = block.packed.planes, block.outline.lengths
            is_poor = (
                poorly_placed(strategy.library, placed.costs, lengths) & (lengths >= KEY) & (lengths <= LONGEST_READ)
            )
            reads.append(Chosen(planes, offsets_of(lengths)[:-1][is_poor], lengths[is_poor]))
            new = placed.stretches[_new_in_long_reads(placed, lengths)[0]]
            pieces.append(pieces_of(planes, new["position"], new["length"]))
        growing, stretches = extend(before[0], strategy.library, reads, pieces, self._settings)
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
            _encode_novel(novel, novel_stop, base.stop + novel_stop <= self._settings.modelled_bases, self._settings),
        )
        return {Stream.CONSENSUS: data}

    def _place(self, survey: _Surveyed, extension: _Extension, strategy: Strategy) -> _Final:
        """Place the reads for good, and code their novel bases."""
        (block, library, anchors, placed, distance), lengths = survey, survey.block.outline.lengths
        limits = library.limits._replace(reference=strategy.library.limits.reference, consensus=extension.growing.stop)
        if limits != library.limits and not distance:
            library = with_consensus(library._replace(limits=limits), extension.growing)
            placed.costs[_new_in_long_reads(placed, lengths)[1]] = BASE_COST * lengths.max()  # to be placed again
            earlier = UNPLACED if library.poor_cost < POOR_COST else placed  # a thorough search starts afresh
            placed = place_reads(library, query_of(block), lengths, anchors, earlier)
        novel, stop = gather_novel(placed.stretches, block.packed.planes)
        if distance:
            streams = {Stream.NOVEL_COUNTED: bytes(stop // ITEMS_PER_BYTE)}  # only for a reader to believe their count
        else:
            streams = _encode_novel(novel, stop, self._settings.level > Level.FAST, self._settings)
        sources = Sources(library.reference, library.consensus, novel, library.mate)
        limits = limits._replace(novel=stop)
        return _Final(block, placed.stretches, anchors, sources, limits, extension.link, distance, streams)

    def _code_bases(self, final: _Final, shortcuts: Shortcuts, trained: Models) -> tuple[Streams, Target, int, Models]:
        """The stretches and their differences. Also returns what `code_bases` fills and returns."""
        (planes, _, marks, bases), lengths = final.block.packed, final.block.outline.lengths
        wanted = marked(to_bytes(planes, 0, bases, CODES), bases, marks.symbols, ANY_BASE)
        target, coder = Target(np.empty_like(wanted), wanted, new_planes(bases), 0), encoder(16 * bases)
        substitutions, trained = code_bases(coder, trained, shortcuts, final.stretches, final.sources, target)
        places = encode_stretches(final.stretches, lengths, final.anchors, final.limits, shortcuts.tallied_levels)
        return {Stream.SEGMENTS: places, Stream.EDITS: finish(coder)}, target, substitutions, trained

    def _try_shortcuts(self, final: _Final) -> Shortcuts:
        """Those that add little to this block, as where reads lie evenly and differ by errors alone."""
        (slow, target, *_), quick = (self._code_bases(final, each, Models()) for each in (Shortcuts(), _QUICK))
        size = sum(map(len, (slow | final.streams).values()))
        size += estimated_size(final.block.qualities, final.block.outline.lengths, target.calls, self._settings)
        by_gaps, by_levels = (len(quick[0][stream]) - len(slow[stream]) for stream in (Stream.EDITS, Stream.SEGMENTS))
        allowed = self._settings.shortcut_share * size
        takes_gaps = by_gaps <= allowed
        return Shortcuts(
            (_QUICK if by_levels + by_gaps * takes_gaps <= allowed else Shortcuts()).tallied_levels, takes_gaps
        )

    def _code(
        self, final: _Final, shortcuts: Shortcuts, trained: Models, strategy: Strategy, key: BlockId
    ) -> tuple[CodedBlock, Models]:
        block, stretches, novel = final.block, final.stretches, final.limits.novel - GUARD
        (_, _, marks, bases), lengths = block.packed, block.outline.lengths
        streams, target, substitutions, trained = self._code_bases(final, shortcuts, trained)
        streams |= final.streams | encode_masks(*marks[1:], bases)
        shortcuts = shortcuts._replace(index_distance=final.index_distance)
        streams[Stream.RELATIVES] = link_to_bytes(final.link, key.sample) + shortcuts.to_bytes()
        quality_model = trained.qualities
        if len(block.qualities):
            calls = marked(target.calls, bases, marks.symbols)
            streams[Stream.QUALITIES], quality_model = encode_qualities(
                block.qualities, lengths, calls, quality_model, self._settings, is_trainer(key.block, TRAINING_ROUNDS)
            )
        entry = BlockEntry(block.size, bases, len(lengths) - 1, novel, planes_check(target.planes, bases), {})
        # A consensus may copy the reference in turn, so the share of the first reads that align stands in for it.
        direct = int(stretches["length"][stretches["source"] == REFERENCE].sum())
        counts = Counts(max(direct, int(strategy.aligned_share * (bases - novel))), substitutions)
        informative = bases - int(marks.symbols["length"].sum())
        return CodedBlock(entry, streams, counts, informative), trained._replace(qualities=quality_model)


def _completed(block: CodedBlock, outline: Streams, extension: Streams) -> CodedBlock:
    return block._replace(streams=block.streams | outline | extension)
