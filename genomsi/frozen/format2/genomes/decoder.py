"""A block of a genome on its way out.

Implements the steps at the head of docs/format-genomes.md.
"""

from collections.abc import Sequence

from genomsi.arrays import Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.common.sequence.planes import Planes
from genomsi.frozen.common.sequence.script import Sources
from genomsi.frozen.common.text.block import Outline
from genomsi.frozen.container.entries import BlockId, Codec
from genomsi.frozen.container.streams import BODY_PART, OUTLINE_PART, Part, Stream, Streams
from genomsi.frozen.decoding.blocks import NO_QUALITIES, Scripted
from genomsi.frozen.decoding.interface import Decoded, Reading
from genomsi.frozen.decoding.memory import Recent
from genomsi.frozen.format2.genomes.edits import EditContext, decode_script
from genomsi.frozen.format2.genomes.legacy import Inheritance, Legacy, legacy_of
from genomsi.frozen.format2.genomes.outlines import ScriptPlan, decode_plan
from genomsi.frozen.format2.genomes.panels import member_numbers
from genomsi.frozen.format2.genomes.relatives import Relatives, Sharing, decode_relatives
from genomsi.frozen.format2.genomes.symbols import decode_symbol_stream

_CACHED_PLANS = 512


class ScriptDecoder:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._reader = reading, reading.reader
        self._blocks: dict[int, BlockId] = {}  # by number
        self._plans = Recent[BlockId, ScriptPlan](
            reading.memory, _CACHED_PLANS, lambda plan: plan.outline.nbytes + plan.segments.nbytes
        )
        self._relatives: dict[BlockId, Relatives] = {}

    def _block(self, number: int) -> BlockId:
        if number not in self._blocks:
            block = self._reader.samples.block_numbered(number)
            if self._reader.entry(block).codec != Codec.EDIT_SCRIPTS:
                raise ArchiveError("an edit script draws on a block that has none")
            self._blocks[number] = block
        return self._blocks[number]

    def open(self, block: BlockId, *more: Part) -> tuple[Streams, Relatives]:
        streams = self._reader.streams(block, OUTLINE_PART, *more)
        if block not in self._relatives:
            self._relatives[block] = decode_relatives(streams[Stream.RELATIVES], self._reader.samples.number_of(block))
        return streams, self._relatives[block]

    def _decode_plan(
        self,
        block: BlockId,
        streams: Streams,
        relatives: Relatives,
        guide: ScriptPlan | None,
        trainer: ScriptPlan | None,
    ) -> ScriptPlan:
        entry, bounds = self._reader.entry(block), self._reading.pool.bounds(block)
        return self._plans.get(
            block, lambda _: decode_plan(streams, block.sample, entry, bounds, relatives, guide, trainer)
        )

    def _plan(self, block: BlockId) -> ScriptPlan:
        """Without the reference: by way of the plans of the block's guide and trainer, of theirs, and so on."""
        plans: dict[BlockId | None, ScriptPlan] = {}
        stack: list[tuple[BlockId, tuple[Streams, Relatives] | None]] = [(block, None)]
        while stack:
            link, opened = stack.pop()
            if plan := plans.get(link) or self._plans.peek(link):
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
        sources = Sources(reading.reference.planes, reading.pool.with_copied(plan.segments))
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
