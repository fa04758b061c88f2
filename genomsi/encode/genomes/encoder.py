"""A block of a genome on its way in, as an edit script."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from genomsi import limits
from genomsi.alignment.columns import align_without, gap_columns
from genomsi.alignment.extend import GENOME_SCORING
from genomsi.alignment.guided import align_through
from genomsi.alignment.joining import join_segments
from genomsi.alignment.pool import MOST_BASES
from genomsi.alignment.sketch import containment, sketch_of
from genomsi.arrays import Ints, copied, joined, offsets_of
from genomsi.encode.genomes.footprints import Footprint, footprint_of
from genomsi.encode.genomes.library import Choice, Library
from genomsi.encode.genomes.lookalikes import Lookalikes
from genomsi.encode.interface import CodedBlock, Place, Stored, Writing
from genomsi.encode.steps import (
    GenomePool,
    PackedBlock,
    PooledBlock,
    align_to_reference,
    coded_block,
    genome_blocks,
    pool_block,
    unaligned_script,
)
from genomsi.frozen.common.genomes.profile import encode_profile
from genomsi.frozen.common.sequence.planes import Planes
from genomsi.frozen.common.sequence.residues import Packed
from genomsi.frozen.common.sequence.script import NOVEL, Script, Sources, apply, edit_indices
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.format2.genomes.decoder import ScriptDecoder
from genomsi.frozen.format2.genomes.edits import EditContext, encode_script
from genomsi.frozen.format2.genomes.legacy import Inheritance, Legacy, legacy_of
from genomsi.frozen.format2.genomes.outlines import ScriptPlan, encode_plan
from genomsi.frozen.format2.genomes.relatives import encode_relatives
from genomsi.frozen.format2.genomes.symbols import encode_symbol_stream
from genomsi.runtime.workers import Unawaited, Workers, done, field_of, pass_on

# Sketches are for genomes of a block or a few, and only where they are this unlike the reference, and so slow to align.
_LARGEST_SKETCHED_REFERENCE, _FEWEST_HASHES, _UNLIKE_REFERENCE = 1 << 28, 16, 0.93


class _BlockPlace(NamedTuple):
    number: int
    block: BlockId
    is_plotted: bool


def _without_edits(block: PackedBlock) -> PackedBlock:
    """The pool's search only adds edits, and need not copy the others. Those lie before its own, counted from 0."""
    segments, edits = copied(block.script.segments), block.script.edits
    for field in ("first_edit", "edit_stop"):
        segments[field] -= len(edits)
    return block._replace(script=Script(segments, edits[:0]))


def _with_edits(pooled: PooledBlock, aligned: PackedBlock) -> PooledBlock:
    """Undo `_without_edits`."""
    (segments, added), edits = pooled.script, aligned.script.edits
    for field in ("first_edit", "edit_stop"):
        segments[field] += len(edits)
    return pooled._replace(script=_in_segment_order(Script(segments, joined(edits, added) if len(added) else edits)))


def _in_segment_order(script: Script) -> Script:
    segments = script.segments
    offsets = offsets_of(segments["edit_stop"] - segments["first_edit"])
    if offsets[-1] == len(script.edits) and np.array_equal(offsets[:-1], segments["first_edit"]):
        return script
    edits, segments = script.edits.take(edit_indices(segments)), segments.copy()
    segments["first_edit"], segments["edit_stop"] = offsets[:-1], offsets[1:]
    return Script(segments, edits)


def _is_remembered(script: Script) -> bool:
    """Whether the pool still has all that the script needs."""
    return bool(script.segments["start"][script.segments["kind"] == NOVEL].max(initial=0) < MOST_BASES)


class ScriptEncoder:
    def __init__(self, writing: Writing, pool: GenomePool) -> None:
        self._reference, self._workers, self._pool = writing.reference, writing.workers, pool
        self._library = Library(self._reference.size, writing.settings)
        self._is_sketched = self._reference.size <= _LARGEST_SKETCHED_REFERENCE
        self._lookalikes: Lookalikes[Future[Script]] = Lookalikes()
        # The latest task of each step that takes blocks strictly in order.
        self._met: Future[Any] = done(None)
        self._chosen = self._met
        self._resume(writing.original)

    def _resume(self, stored: Stored) -> None:
        decoder = stored.decoder(ScriptDecoder)

        def offered() -> Iterator[tuple[BlockId, Any, Future[Legacy]]]:
            for block in genome_blocks(stored):
                relatives = decoder.open(block)[1]
                if relatives.is_donor:  # as every trainer is
                    yield block, relatives, stored.legacy(decoder, block)

        ancestries: dict[int | None, frozenset[int]] = {}
        for block, relatives, legacy in self._workers.ahead(offered()):
            number, donor = stored.reader.samples.number_of(block), legacy.result().donor
            ancestors = frozenset[int]().union(
                *(ancestries.get(each, ()) for each in (*relatives.blocks, relatives.trainer))
            )
            ancestries[number] = self._library.restore(number, block, donor.script, relatives, legacy, ancestors)
            if self._is_sketched and _is_remembered(donor.script):
                bases = stored.reader.entry(block).bases
                if (sketch := self._sketch(apply(donor.script, self._sources, bases), bases)) is not None:
                    self._lookalikes.meet(number, sketch, done(donor.script))

    @property
    def _sources(self) -> Sources:
        return Sources(self._reference.planes, self._pool.planes)

    @cached_property
    def _reference_sketch(self) -> Ints:
        return sketch_of(self._reference.planes, self._reference.size)

    def _sketch(self, planes: Planes, bases: int) -> Ints | None:
        if len(sketch := sketch_of(planes, bases)) < _FEWEST_HASHES:
            return None
        return sketch if containment(sketch, self._reference_sketch) < _UNLIKE_REFERENCE else None

    def encode(self, blocks: Iterable[Future[PackedBlock]], place: Place) -> Iterator[Future[CodedBlock]]:
        for rank, packed in enumerate(blocks):
            own = _BlockPlace(
                place.first_block + rank, BlockId(place.sample, rank), place.rank < limits.PLOTTED_GENOMES
            )
            yield self._encode_block(own, packed)

    def _encode_block(self, place: _BlockPlace, packed: Future[PackedBlock]) -> Future[CodedBlock]:
        """A block's whole way in. Only the steps that come `after` another block's are not done side by side."""
        submit = self._workers.submit
        script: Future[Script] = Future()
        legacy: Future[Legacy | None] = Future()
        if self._is_sketched:
            sketch = submit(lambda block: self._sketch(block.packed.planes, block.packed.bases), packed)
            self._met = submit(self._meet, place, sketch, Unawaited(script), after=self._met)
        lookalike = self._met
        aligned = submit(lambda block, found: submit(self._align, block, found and found[1]), packed, lookalike)
        self._pool.latest = submit(self._add_to_pool, aligned, after=self._pool.latest)
        pooled = submit(_with_edits, self._pool.latest, aligned)
        pass_on(pooled, script, PooledBlock._fields.index("script"))
        footprint = submit(lambda each: footprint_of(each.segments, self._reference.size), script)
        choice = self._chosen = submit(
            self._choose, place, script, footprint, lookalike, Unawaited(legacy), after=self._chosen
        )
        coded = submit(lambda block, chosen: submit(self._code, place, block, chosen, *chosen.legacies), pooled, choice)
        pass_on(coded, legacy, 1)
        return field_of(coded, 0)

    def _meet(self, place: _BlockPlace, sketch: Ints | None, script: Future[Script]) -> tuple[int, Any] | None:
        return None if sketch is None else self._lookalikes.meet(place.number, sketch, script)

    def _align(self, block: PackedBlock, lookalike: Script | None) -> PackedBlock:
        lengths, packed, sources, script = block.outline.lengths, block.packed, self._sources, block.script
        if len(columns := gap_columns(packed.marks.symbols, lengths)):
            script = align_without(
                columns, unaligned_script(lengths, packed), packed, lengths, sources, self._align_afresh
            )
        elif lookalike and _is_remembered(lookalike):
            script = align_through(unaligned_script(lengths, packed), packed, lookalike, sources, GENOME_SCORING)
            script = self._align_rest(script, packed)
        elif not block.is_aligned:
            script = self._align_rest(script, packed)
        return block._replace(script=join_segments(script, packed, lengths, self._reference.source, sources.pool))

    def _align_rest(self, script: Script, packed: Packed) -> Script:
        return align_to_reference(script, packed, self._reference, self._reference.seed_index(Workers(1)))

    def _align_afresh(self, packed: Packed, lengths: Ints) -> Script:
        script = self._align_rest(unaligned_script(lengths, packed), packed)
        return join_segments(script, packed, lengths, self._reference.source, self._pool.planes)

    def _add_to_pool(self, block: PackedBlock) -> PooledBlock:
        return pool_block(_without_edits(block), self._reference, self._pool, GENOME_SCORING)

    def _choose(
        self,
        place: _BlockPlace,
        script: Script,
        footprint: Footprint,
        lookalike: tuple[int, Any] | None,
        legacy: Future[Legacy | None],
    ) -> Choice:
        alike = lookalike[0] if lookalike else None
        return self._library.choose(place.number, place.block, script, footprint, alike, legacy)

    def _code(
        self, place: _BlockPlace, block: PooledBlock, choice: Choice, *inherited: Legacy
    ) -> tuple[CodedBlock, Legacy | None]:
        relatives, script, heir = choice.relatives, block.script, Inheritance.of(choice.relatives, inherited)
        plan = ScriptPlan(place.block.sample, block.outline, script.segments, None)
        streams, plan = encode_plan(plan, block.size, block.bounds, relatives, heir.guide, heir.trainer)
        context = EditContext(relatives, heir.donors, choice.members, heir.weights, block.sources, self._reference.size)
        of_edits, donor = encode_script(choice.own, choice.stretches, context)
        streams |= of_edits | {Stream.RELATIVES: encode_relatives(relatives, place.number)}
        streams[Stream.SYMBOLS], catalogue, symbol_weights = encode_symbol_stream(
            block.packed.marks.symbols, script, block.outline.lengths, heir.catalogue, heir.symbol_weights
        )
        if place.is_plotted:
            streams[Stream.PROFILE] = encode_profile(script, block.packed.bases)
        legacy = legacy_of(relatives, plan, donor, catalogue, (heir.weights, symbol_weights))
        return coded_block(block, streams, self._reference), legacy
