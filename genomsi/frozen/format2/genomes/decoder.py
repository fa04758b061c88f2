"""A block of a genome on its way out.

Implements the steps at the head of docs/format-genomes.md.
"""

import collections
import threading
from collections.abc import Sequence

from genomsi.arrays import Rows
from genomsi.decode.interface import Decoded, Reading
from genomsi.decode.scripted import NO_QUALITIES, Scripted
from genomsi.errors import ArchiveError
from genomsi.frozen.common.sequence.planes import Planes
from genomsi.frozen.common.sequence.script import Sources
from genomsi.frozen.common.text.block import Outline
from genomsi.frozen.container.entries import BlockId, Kind
from genomsi.frozen.container.streams import BODY_PART, OUTLINE_PART, Part, Stream, Streams
from genomsi.frozen.format2.genomes.edits import EditContext, decode_script
from genomsi.frozen.format2.genomes.legacy import Inheritance, Legacy, legacy_of
from genomsi.frozen.format2.genomes.outlines import Plan, decode_plan
from genomsi.frozen.format2.genomes.panels import member_numbers
from genomsi.frozen.format2.genomes.relatives import Relatives, Sharing, decode_relatives
from genomsi.frozen.format2.genomes.symbols import decode_symbol_stream

_CACHED_PLANS = 512


class GenomeDecoder:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._reader, self._lock = reading, reading.reader, threading.Lock()
        self._blocks: dict[int, BlockId] = {}  # by number
        self._plans: collections.OrderedDict[BlockId, Plan] = collections.OrderedDict()
        self._relatives: dict[BlockId, Relatives] = {}

    def _block(self, number: int) -> BlockId:
        if number not in self._blocks:
            block = self._reader.samples.block_numbered(number)
            if self._reader.samples[block.sample].kind != Kind.GENOME:
                raise ArchiveError("a genome draws on a sample of another kind")
            self._blocks[number] = block
        return self._blocks[number]

    def open(self, block: BlockId, *more: Part) -> tuple[Streams, Relatives]:
        streams = self._reader.streams(block, OUTLINE_PART, *more)
        if block not in self._relatives:
            number = self._reader.samples.locate(block.sample).first_block + block.block
            self._relatives[block] = decode_relatives(streams[Stream.RELATIVES], number)
        return streams, self._relatives[block]

    def _decode_plan(
        self, block: BlockId, streams: Streams, relatives: Relatives, guide: Plan | None, trainer: Plan | None
    ) -> Plan:
        if (plan := self._plans.get(block)) is None:
            entry, bounds = self._reader.entry(block), self._reading.pool.bounds(block)
            plan = decode_plan(streams, block.sample, entry, bounds, relatives, guide, trainer)
        with self._lock:
            self._plans[block] = plan
            self._plans.move_to_end(block)
            if len(self._plans) > _CACHED_PLANS:
                self._plans.popitem(last=False)
        return plan

    def _plan(self, block: BlockId) -> Plan:
        """Without the reference: by way of the plans of the block's guide and trainer, of theirs, and so on."""
        plans: dict[BlockId | None, Plan] = {}
        stack: list[tuple[BlockId, tuple[Streams, Relatives] | None]] = [(block, None)]
        while stack:
            link, opened = stack.pop()
            if plan := plans.get(link) or self._plans.get(link):
                plans[link] = plan
                continue
            streams, relatives = opened or self.open(link)
            guide, trainer = (
                None if each is None else self._block(each) for each in (relatives.guide, relatives.trainer)
            )
            if opened:
                plans[link] = self._decode_plan(link, streams, relatives, plans.get(guide), plans.get(trainer))
            else:
                stack += [(link, (streams, relatives)), *((each, None) for each in (guide, trainer) if each)]
        return plans[block]

    def outline(self, block: BlockId) -> Outline:
        return self._plan(block).outline

    def segments(self, block: BlockId) -> Rows:
        return self._plan(block).segments

    def depends_on(self, key: BlockId) -> list[BlockId]:
        relatives = self._relatives.get(key) or self.open(key)[1]
        trainers = () if relatives.trainer is None else (relatives.trainer,)
        return [self._block(number) for number in (*relatives.blocks, *trainers)]

    def decode(self, key: BlockId, inherited: Sequence[Legacy | None]) -> Decoded:
        """A block's whole way out, as far as its edit script. `Scripted` and `Decoder.texts` take it on from there."""
        reading, (streams, relatives) = self._reading, self.open(key, BODY_PART)
        heir = Inheritance.of(relatives, inherited)
        plan = self._decode_plan(key, streams, relatives, heir.guide, heir.trainer)
        reading.reference.load_around(plan.segments)
        sources = Sources(reading.reference.arrays.planes, reading.pool.with_copied(plan.segments))
        members = member_numbers(list(map(self._block, relatives.blocks))) if relatives.sharing == Sharing.PANEL else []
        context = EditContext(relatives, heir.donors, members, heir.weights, sources, reading.reference.size)
        donor = decode_script(streams, plan.segments, context)
        symbols, catalogue, symbol_weights = decode_symbol_stream(
            streams[Stream.SYMBOLS], donor.script, plan.outline.lengths, heir.catalogue, heir.symbol_weights
        )

        def pool() -> Planes:
            reading.pool.load(key)
            return sources.pool

        legacy = legacy_of(relatives, plan, donor, catalogue, (heir.weights, symbol_weights))
        block = Scripted(key, plan.outline, donor.script, NO_QUALITIES, reading, streams, pool, symbols)
        return Decoded(block, legacy, legacy.size if legacy else 256)
