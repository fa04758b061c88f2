"""A block of a large collection on its way in, as copies from earlier genomes."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from genomsi import limits
from genomsi.alignment.extend import GENOME_SCORING
from genomsi.arrays import Rows, offsets_of
from genomsi.encode.copies.breakpoints import add_block, empty_index, forget_from
from genomsi.encode.copies.counts import counts_of
from genomsi.encode.copies.gaps import fill_gaps, gaps_of
from genomsi.encode.copies.matching import Query, query_of
from genomsi.encode.copies.parse import Effort, parse_block
from genomsi.encode.interface import CodedBlock, Place, Stored, Writing
from genomsi.encode.steps import GenomePool, PackedBlock, align_to_reference, genome_blocks, informative_bases
from genomsi.frozen.common.block_streams import encode_masks, encode_slot, encode_symbol_runs, planes_check
from genomsi.frozen.common.edits.segments import Bounds
from genomsi.frozen.common.genomes.profile import encode_profile
from genomsi.frozen.common.sequence.planes import Planes
from genomsi.frozen.common.sequence.script import Sources
from genomsi.frozen.container.entries import BlockEntry, BlockId, Codec
from genomsi.frozen.container.fields import varint
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.format3.genomes.copying import planes_table
from genomsi.frozen.format3.genomes.cursor import Model
from genomsi.frozen.format3.genomes.decoder import CopyDecoder, PlanOf
from genomsi.frozen.format3.genomes.history import (
    FIRST_BLOCK,
    LIFTOVER_AT,
    History,
    Liftover,
    fixed_liftovers,
)
from genomsi.frozen.format3.genomes.model import encode_operations, new_model, order_with_newcomers
from genomsi.frozen.format3.genomes.operations import Shape
from genomsi.frozen.format3.genomes.outlines import Guide, encode_titles, encode_wrapping, guide_rank
from genomsi.frozen.format3.genomes.plans import CopyPlan
from genomsi.runtime.workers import done, field_of


class _Link(NamedTuple):
    """A block of the history, and all that the next one is coded with."""

    number: int | None  # in the archive
    liftovers: History[Liftover]
    planes: History[tuple[Planes]]
    bases: int
    model: Model
    guide: Future[Any]


class _Copied(NamedTuple):
    stream: bytes
    liftover: Liftover
    query: Query
    pool: Planes
    bounds: Bounds


class CopyEncoder:
    """Blocks meet the history one at a time, in the archive's order."""

    def __init__(self, writing: Writing, pool: GenomePool) -> None:
        self._reference, self._workers, self._pool = writing.reference, writing.workers, pool
        self._settings, self._seeds = writing.settings, writing.reference.seed_index(writing.workers)
        self._decoded = writing.decoded
        self._index, self._links = empty_index(), [_Link(None, History(), History(), 0, new_model(), done(None))]
        blocks = genome_blocks(stored := writing.original)
        if blocks and stored.reader.entry(blocks[-1]).codec == Codec.COPIES:
            self._resume(stored, blocks[-1])

    def _resume(self, stored: Stored, last: BlockId) -> None:
        """Take up the history that a stored block ends."""
        decoder, chain = stored.decoder(CopyDecoder), [last]
        while previous := decoder.plans.previous(chain[-1]):
            chain.append(previous)
        entry = stored.reader.entry(last)
        if not self._is_worth_keeping(entry.streams[Stream.COPIES], entry.bases):
            del chain[0]

        def decoded() -> Iterator[tuple[BlockId, Future[CopyPlan], Future[Any]]]:
            for block in reversed(chain):
                yield block, stored.legacy(decoder, PlanOf(block)), stored.legacy(decoder, block)

        for block, future, planes in self._workers.ahead(decoded()):
            plan, link = future.result(), self._links[-1]
            number = stored.reader.samples.number_of(block)
            guide = done(decoder.plans.guide(plan.next_guide)) if plan.next_guide.block == block else link.guide
            link = _Link(number, plan.history, planes.result(), plan.history_bases, plan.model, guide)
            self._keep(link, plan.operations)
            if block == chain[0]:
                self._decoded |= {PlanOf(block): plan, block: link.planes}

    def encode(self, blocks: Iterable[Future[PackedBlock]], place: Place) -> Iterator[Future[CodedBlock]]:
        submit, pool, is_plotted = self._workers.submit, self._pool, place.rank < limits.PLOTTED_GENOMES
        for number, packed in enumerate(blocks, place.first_block):
            query = submit(lambda block: query_of(block.packed.planes), packed)
            pool.latest = submit(self._meet_history, number, packed, query, is_plotted, after=pool.latest)
            yield submit(lambda started: field_of(started[0], 0), pool.latest)

    def _tables(self, link: _Link) -> tuple[Rows, Rows, Any]:
        """Those of the history's liftovers and planes, and what must be held with them."""
        fixed = fixed_liftovers(Bounds(self._reference.size, 0, self._pool.stop))
        sources = Sources(self._reference.planes, self._pool.planes)
        return link.liftovers.table(*fixed).view(LIFTOVER_AT), planes_table(link.planes, sources), (fixed, sources)

    def _is_worth_keeping(self, stream_size: int, bases: int) -> bool:
        return stream_size * self._settings.bases_per_kept_byte > bases

    def _keep(self, link: _Link, operations: Rows) -> None:
        liftovers, planes, _held = self._tables(link)
        add_block(self._index, link.planes.last[0], operations, liftovers, planes)
        self._links.append(link)

    def _make_room(self) -> None:
        """A full history loses its later half. The earlier depends on nothing else, and has most of what is common."""
        links, most_blocks, most_bases = self._links, self._settings.history_blocks, self._settings.history_bases
        if len(links) > most_blocks or links[-1].bases > most_bases:
            while 2 * len(links) > most_blocks + 2 or 2 * links[-1].bases > most_bases:
                links.pop()
            self._decoded.clear()
            forget_from(self._index, FIRST_BLOCK + len(links) - 1)
            liftovers, planes = links[-1].liftovers.unshared(), links[-1].planes.unshared()
            links[:] = [
                link._replace(liftovers=liftovers.first(n), planes=planes.first(n)) for n, link in enumerate(links)
            ]

    def _meet_history(self, number: int, block: PackedBlock, query: Query, is_plotted: bool) -> list[Future[Any]]:
        """Copy what the history has, align the rest to the reference and the pool, and code that. Starts `_finish`."""
        self._make_room()
        link, reference, piece_starts = self._links[-1], self._reference, offsets_of(block.outline.lengths)
        liftovers, planes, _held = self._tables(link)
        order = order_with_newcomers(link.model, link.liftovers)
        effort = Effort(*self._settings.copy_search)
        operations = parse_block(query, piece_starts, liftovers, planes, self._index, order, effort)
        packed = block.packed._replace(is_symbol=np.zeros(len(block.packed.is_symbol), np.int64))
        gaps = align_to_reference(gaps_of(operations, packed.marks.symbols), packed, reference, self._seeds)
        gaps, slot_start, slot_stop = self._pool.absorb(gaps, packed, GENOME_SCORING)
        pool = self._pool.planes_for(gaps, packed, slot_start, slot_stop)
        if len(gaps.segments):
            operations = fill_gaps(operations, gaps, Sources(reference.planes, pool), packed.planes)
        shape = Shape(len(piece_starts) - 1, packed.bases, Bounds(reference.size, slot_start, slot_stop))
        stream, liftover, model = encode_operations(operations, shape, link.liftovers, link.model)
        stream = varint(0 if link.number is None else number - link.number) + stream
        copied = _Copied(stream, liftover, query, pool, shape.bounds)
        finished = self._workers.submit(self._finish, block, copied, link.guide, is_plotted)
        if self._is_worth_keeping(len(stream), packed.bases):
            guide = field_of(finished, 1) if guide_rank(len(self._links)) == len(self._links) - 1 else link.guide
            histories = link.liftovers.extended(liftover), link.planes.extended((packed.planes,))
            self._keep(_Link(number, *histories, link.bases + packed.bases, model, guide), operations)
        return [finished]

    def _finish(
        self, block: PackedBlock, copied: _Copied, guide: Guide | None, is_plotted: bool
    ) -> tuple[CodedBlock, Guide]:
        """The streams that no later block waits for."""
        packed, (_, slot_start, slot_stop) = block.packed, copied.bounds
        titles, own = encode_titles(block.outline, guide)
        streams = {Stream.COPIES: copied.stream, Stream.TITLES: titles, **encode_wrapping(block.outline, block.size)}
        streams |= encode_slot(copied.pool, slot_start, slot_stop) | encode_masks(*packed.marks[1:], packed.bases)
        streams |= encode_symbol_runs(packed.marks.symbols, packed.bases)
        if is_plotted:
            script = align_to_reference(block.script, packed, self._reference, self._seeds)
            streams[Stream.PROFILE] = encode_profile(script, packed.bases)
        check, records = planes_check(packed.planes, packed.bases), len(block.outline.lengths) - 1
        entry = BlockEntry(block.size, packed.bases, records, slot_stop - slot_start, check, {})
        counts = counts_of(
            copied.liftover, copied.query, packed.is_symbol, self._reference.planes, self._reference.size
        )
        return CodedBlock(entry, streams, counts, informative_bases(block.script), block.outline.titles), own
