"""All of a copied block that decodes without the reference: its operations, its liftover and its outline.

Implements "A copied block" in docs/format3-genomes.md.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from genomsi.arrays import Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.common.text.block import Outline
from genomsi.frozen.container.entries import BlockId, Codec
from genomsi.frozen.container.fields import FieldReader
from genomsi.frozen.container.streams import OUTLINE_PART, Stream
from genomsi.frozen.decoding.interface import Reading
from genomsi.frozen.decoding.memory import Recent
from genomsi.frozen.format3.genomes.cursor import Model
from genomsi.frozen.format3.genomes.history import MOST_BASES, History, Liftover
from genomsi.frozen.format3.genomes.model import decode_operations, new_model
from genomsi.frozen.format3.genomes.operations import Shape
from genomsi.frozen.format3.genomes.outlines import Guide, decode_outline, decode_titles, guide_rank

_CACHED_PLANS = 4096
_CACHED_GUIDES = 32


class GuideChain(NamedTuple):
    """A block that guides the titles of others, and its own guide."""

    block: BlockId
    guide: "GuideChain | None"


class CopyPlan(NamedTuple):
    operations: Rows
    shape: Shape
    history: History[Liftover]  # with the block itself as its last
    history_bases: int
    model: Model
    guide: GuideChain | None
    next_guide: GuideChain  # that of a block whose history ends with this one

    @property
    def nbytes(self) -> int:
        return self.operations.nbytes + 3 * self.history.last.loci.nbytes


class Plans:
    """Safe across threads."""

    def __init__(self, reading: Reading) -> None:
        self._reader, self._pool = reading.reader, reading.pool
        self._previous: dict[BlockId, tuple[BlockId | None, int]] = {}  # and where the operations start in the stream
        self._plans = Recent[BlockId, CopyPlan](reading.memory, _CACHED_PLANS, lambda plan: plan.nbytes)
        self._guides = Recent[BlockId, Guide](
            reading.memory, _CACHED_GUIDES, lambda guide: len(guide.titles) + guide.weights.nbytes
        )

    def previous(self, block: BlockId) -> BlockId | None:
        """The last block of a copied block's history."""
        if block not in self._previous:
            fields = FieldReader(self._reader.streams(block, OUTLINE_PART)[Stream.COPIES])
            number = self._reader.samples.number_of(block)
            previous = self._reader.samples.block_numbered(number - back) if (back := fields.varint(number)) else None
            if previous and self._reader.entry(previous).codec != Codec.COPIES:
                raise ArchiveError("a block's history holds one that is not copied")
            self._previous[block] = previous, fields.position
        return self._previous[block][0]

    def after(self, block: BlockId, previous: CopyPlan | None) -> CopyPlan:
        """Decode a block's plan, given that of the `previous` block."""
        entry, data = self._reader.entry(block), self._reader.streams(block, OUTLINE_PART)[Stream.COPIES]
        history, bases, model = previous[2:5] if previous else (History[Liftover](), 0, new_model())
        if bases > MOST_BASES:
            raise ArchiveError("a block's history is too long")
        shape = Shape(entry.records + 1, entry.bases, self._pool.bounds(block))
        operations, liftover, model = decode_operations(data[self._previous[block][1] :], shape, history, model)
        guide = previous.next_guide if previous else None
        next_guide = guide if guide and guide_rank(history.count + 1) < history.count else GuideChain(block, guide)
        return CopyPlan(operations, shape, history.extended(liftover), bases + entry.bases, model, guide, next_guide)

    def is_at_hand(self, block: BlockId) -> bool:
        return self._plans.peek(block) is not None

    def of(self, block: BlockId) -> CopyPlan:
        """By way of the plans of its history, as far back as none is at hand."""
        if plan := self._plans.peek(block):
            return plan
        chain = [block]
        while (link := self.previous(chain[-1])) and not (plan := self._plans.peek(link)):
            chain.append(link)
        while len(chain) > 1:
            plan = self._plans.get(chain.pop(), partial(self.after, previous=plan))
        return self._plans.get(block, partial(self.after, previous=plan))

    def guide(self, chain: GuideChain | None) -> Guide | None:
        if chain is None:
            return None

        def decode(block: BlockId) -> Guide:
            data = self._reader.streams(block, OUTLINE_PART)[Stream.TITLES]
            return decode_titles(data, self._reader.entry(block), self.guide(chain.guide))

        return self._guides.get(chain.block, decode)

    def outline(self, block: BlockId, plan: CopyPlan) -> Outline:
        entry, streams = self._reader.entry(block), self._reader.streams(block, OUTLINE_PART)
        titles = decode_titles(streams[Stream.TITLES], entry, self.guide(plan.guide))
        return decode_outline(streams, titles, np.diff(plan.history.last.piece_starts), entry)
