"""The earlier blocks that the encoder can draw on, and its choice among them for each new one.

Restoring a block means decoding its *ancestry*: its relatives and its trainer, theirs, and so on. The library keeps
the estimated time for that within a budget. Part of it is kept back for near twins, which add next to nothing.
"""

import dataclasses
import heapq
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from genomsi import limits
from genomsi.arrays import Ints, Rows
from genomsi.encode.genomes.footprints import Footprint, footprint_of, footprint_words
from genomsi.encode.genomes.postings import no_postings, post_all, take_back, with_room
from genomsi.encode.genomes.search import BIT, Mosaic, find_mosaic
from genomsi.encode.settings import Settings
from genomsi.frozen.common.sequence.script import Script
from genomsi.frozen.container.entries import BlockId, Level
from genomsi.frozen.decoding.blocks import script_bytes
from genomsi.frozen.format2.genomes.donors import SCRIPT_AT, Donor, address_table
from genomsi.frozen.format2.genomes.mosaic import STRETCH
from genomsi.frozen.format2.genomes.panels import member_numbers
from genomsi.frozen.format2.genomes.relatives import MOST_RELATIVES, Relatives, Sharing
from genomsi.frozen.limits import MAX_PANEL_MEMBERS

_TWINS_SHARE = 0.2  # of the budget, above the fast level: only a near twin's closest relative may use it
_TIME_SHIFT = 48  # an ancestry holds each block as its time above its number, so that one sum gives the time
# Where a lone genome itself takes long, the budget is that of so many genomes, of at most so many blocks.
_ANCESTRY_GENOMES, _ANCESTRY_BLOCKS = 8, 8
_MOST_BYTES = 640 << 20  # and so many for each base of the reference:
_BYTES_PER_BASE = 1.5
_TRAINERS = 128  # the gap after the nth trainer is n * n / this many blocks
# A mosaic that breaks more often than once in so many edits does worse than a panel: one of all, or one of the best.
_SHORT_FOR_WHOLE_PANEL, _SHORT_FOR_PART_PANEL = 100, 12
_FIRST_TRAINERS = 12
_FOUNDER_SHARE = 0.35  # of the budget, for a block with many new edits: its own relatives are still to come
_LEAST_SHARED = 0.25
_FEW_SAMPLES, _QUICK_PANEL_EDITS = 8, 500_000
_BASES_PER_SCATTERED_EDIT = 8000
# Depths at which a block has much to share with itself, and at which it is too many genomes for one member of a panel.
_REPETITIVE, _MANY_GENOMES = 1.8, 2.5
_NO_MOSAIC = np.empty(0, STRETCH)


# What is asked of every held block for each new one, as arrays.
_FACTS = np.dtype(
    [("number", np.int64), ("sample", np.int64), ("depth", np.float64), ("is_posted", np.bool_)], align=True
)


@dataclasses.dataclass
class _Held:
    number: int  # in the archive
    block: BlockId
    donor: Donor  # with the ages that the search gave
    legacy: Any
    token: int = 0  # for it in an ancestry
    ancestry: frozenset[int] = frozenset()  # which includes the block itself


class Choice(NamedTuple):
    relatives: Relatives
    own: Donor
    stretches: Rows  # whose blocks go by their place among the relatives, and then the block itself
    members: list[int]
    legacies: list[Any]  # of the relatives, and then of the trainer


def _decoding_time(script: Script, sharing: Sharing, new_edits: int, offered_edits: int) -> int:
    """Rough microseconds, on any machine of today. It need only rank and bound."""
    walked = 0 if sharing == Sharing.CLOSE_MOSAIC else int(script.segments["span"].sum())
    of_panel = offered_edits // 80 + len(script.edits) // 4 if sharing == Sharing.PANEL else 0
    return 600 + len(script.segments) + len(script.edits) // 50 + new_edits // 3 + walked // 5000 + of_panel


def _is_close(searched: Donor) -> bool:
    return bool(searched.new_edits * _BASES_PER_SCATTERED_EDIT < searched.script.segments["span"].sum())


class Library:
    """Blocks come one at a time, in the archive's order. A block's `legacy` is only handed back."""

    def __init__(self, reference_size: int, settings: Settings) -> None:
        self._reference_size, self._settings = reference_size, settings
        self._held: dict[int, _Held] = {}  # by place among the scripts
        self._scripts, self._prices = np.zeros(64, SCRIPT_AT), np.zeros(64, np.int64)
        self._facts, self._bins = np.zeros(64, _FACTS), np.zeros((64, footprint_words(reference_size)), np.int64)
        self._count = self._bytes = self._posted = self._budget = self._bases = 0
        self._dispensable: list[tuple[float, int]] = []  # a heap, by how little each adds for its memory
        self._postings = no_postings()
        self._settled: frozenset[int] = frozenset()  # the last ancestry that the budget cut short
        self._settled_for = 0  # so many more blocks
        self._trainers: list[_Held] = []  # the last two
        self._trained, self._next_trainer = [0] * len(Sharing), [0] * len(Sharing)

    def _overlapping(self, footprint: Footprint) -> Ints:
        """None where only a little is shared, as by a lone genome's repeats: its blocks had better be independent."""
        words = footprint.bins.nonzero()[0]
        common = self._bins[: self._count, words] & footprint.bins[words]
        own, shared = (
            int.from_bytes(bins.tobytes()).bit_count() for bins in (footprint.bins, np.bitwise_or.reduce(common))
        )
        return np.flatnonzero(common.any(axis=1))[: None if _LEAST_SHARED * own <= shared else 0]

    def _ancestry(self, blocks: Iterable[_Held], known: frozenset[int] = frozenset()) -> frozenset[int]:
        for block in sorted(blocks, key=lambda each: -each.number):
            if block.token not in known:
                known |= block.ancestry
        return known

    def _time(self, ancestry: Iterable[int]) -> int:
        return sum(ancestry) >> _TIME_SHIFT

    def _affordable(
        self, places: list[int], known: frozenset[int], share: float = 1, is_twin: bool = False
    ) -> tuple[list[int], frozenset[int]]:
        """As many of these blocks as the budget allows, the first preferred, and their ancestry."""
        places = places[:MOST_RELATIVES]
        whole = self._ancestry((self._held[place] for place in places), known)
        if self._settings.level > Level.FAST:
            share = min(share, 1 - _TWINS_SHARE)
        if self._time(whole) <= share * self._budget:
            return places, whole
        taken, spent = [], self._time(known)
        for place in places:
            more = held.ancestry - known if (held := self._held[place]).token not in known else set()
            allowed = (1 if is_twin and place == places[0] else share) * self._budget
            if not (time := self._time(more)) or spent + time <= allowed:
                taken.append(place)
                known, spent = known | more if more else known, spent + time
        return taken, known

    def _prices_now(self) -> Ints:
        """A later block costs a little more than an earlier one, which keeps ancestries short."""
        prices = self._prices[: self._count + 1]
        prices[-1] = 1 + round(BIT * math.log2(2 + self._bases / self._reference_size) / 2)
        return (prices + 7 * BIT + prices[-1]) * (prices > 0)

    def _used(self, mosaic: Mosaic) -> list[int]:
        """The places of the blocks that a mosaic takes edits from, the most generous first."""
        gifts = np.bincount(mosaic.stretches["block"], mosaic.stretches["count"], self._count + 1)[:-1]
        places = np.flatnonzero(gifts)
        return places[np.argsort(-gifts[places], kind="stable")].tolist()

    def _within(self, ancestry: frozenset[int]) -> list[int]:
        return [place for place, held in self._held.items() if held.token in ancestry]

    def _allow_only(self, places: list[int], prices: Ints) -> None:
        prices[np.setdiff1d(np.arange(self._count), places[:MOST_RELATIVES])] = 0

    def _search(
        self, own: Donor, overlapping: Ints, likeliest: int, known: frozenset[int], may_settle: bool = False
    ) -> Mosaic:
        """Among all blocks and then, if that is past the budget, among those that fit.

        Blocks of many genomes tend to fit much the same ancestry, one after another. Then the first search is spared.
        """
        unposted = overlapping[~self._facts["is_posted"][overlapping]].tolist()
        wanted = len(own.ages) + sum(len(self._held[place].donor.ages) for place in unposted)
        self._postings = with_room(self._postings, wanted, (self._prices > 0).view(np.uint8))
        for place in unposted:
            post_all(self._postings, self._held[place].donor.script, place)
            self._facts["is_posted"][place] = True
        scripts, prices, self._posted = (
            self._scripts[: self._count + 1],
            self._prices_now(),
            int(self._postings.used[0]),
        )
        if may_settle and self._settled_for and known <= self._settled:
            self._settled_for -= 1
            self._allow_only(self._within(self._settled), prices)
        mosaic = find_mosaic(scripts, prices, self._postings, own.ages, likeliest)
        used, is_twin = self._used(mosaic), _is_close(own)
        taken, known = self._affordable(used, known, 1 if is_twin else _FOUNDER_SHARE, is_twin)
        if len(taken) < len(used):
            is_settled = is_twin and len(known ^ self._settled) <= self._settings.settled_drift * len(known)
            self._settled, self._settled_for = known, self._settings.settled_blocks if is_settled else 0
            self._allow_only([*dict.fromkeys(taken + self._within(known))], prices)
            take_back(self._postings, self._posted)
            mosaic = find_mosaic(scripts, prices, self._postings, own.ages, likeliest)
        return mosaic

    def _sharing(self, script: Script, mosaic: Mosaic, overlapping: Ints) -> Sharing:
        stretches = mosaic.stretches
        inherited = int(stretches["count"].sum())
        of_samples = self._facts["sample"][overlapping]
        samples = len(overlapping) - np.count_nonzero(of_samples[1:] == of_samples[:-1])
        # A panel saves only a little on dropped edits, which is not worth one that is slow to decode.
        is_quick = samples <= _FEW_SAMPLES or samples * len(script.edits) <= _QUICK_PANEL_EDITS
        breaks = mosaic.drops * is_quick + np.count_nonzero(np.diff(stretches["segment"]) == 0)
        from_itself = stretches["count"][stretches["block"] == self._count].sum()
        short = _SHORT_FOR_WHOLE_PANEL if samples <= MAX_PANEL_MEMBERS else _SHORT_FOR_PART_PANEL
        if samples and 4 * from_itself <= inherited < short * breaks:
            return Sharing.PANEL
        return Sharing.CLOSE_MOSAIC if _is_close(Donor(script, mosaic.ages)) else Sharing.MOSAIC

    def _panel(self, ranked: list[int]) -> list[int]:
        """The first of these blocks, as many as make a panel."""
        for count in range(min(len(ranked), 4 * MAX_PANEL_MEMBERS), 0, -1):
            if member_numbers(sorted(self._held[place].block for place in ranked[:count]))[-1] < MAX_PANEL_MEMBERS:
                return ranked[:count]
        return []

    def _trainer_for(self, number: int, block: BlockId) -> _Held | None:
        """Not the block just before in the same sample, so that two threads can start on it at once."""
        return next(
            (each for each in self._trainers[::-1] if each.number < number - 1 or each.block.sample != block.sample),
            None,
        )

    def _trainer_share(self, sharing: Sharing) -> float:
        """Of the budget. Every later block pays for a trainer's ancestry, but mosaics may begin late and must learn."""
        return 0.5 if sharing == Sharing.CLOSE_MOSAIC and self._trained[sharing] < _FIRST_TRAINERS else 0.2

    def _enter(self, script: Script) -> Donor:
        if self._count == len(self._scripts):
            self._scripts, self._prices = np.tile(self._scripts, 2), np.append(self._prices, 0 * self._prices)
            self._facts, self._bins = np.tile(self._facts, 2), np.tile(self._bins, (2, 1))
        own = Donor(script, np.zeros(len(script.edits), np.uint8))
        self._scripts[self._count] = address_table([own])[0]
        self._bases += int(script.segments["span"].sum())
        blocks = min(-(-self._reference_size // limits.BLOCK_BYTES), _ANCESTRY_BLOCKS)
        alone = _decoding_time(script, Sharing.NONE, len(script.edits), 0)
        self._budget = max(self._settings.ancestry_microseconds, _ANCESTRY_GENOMES * blocks * alone)
        return own

    def choose(
        self, number: int, block: BlockId, script: Script, footprint: Footprint, lookalike: int | None, legacy: Any
    ) -> Choice:
        """The script's edits must lie in the order of its segments."""
        own = self._enter(script)
        trainer = self._trainer_for(number, block)
        ancestry = trainer.ancestry if trainer else frozenset()
        overlapping = self._overlapping(footprint)
        sharing, places, mosaic = Sharing.NONE, [], None
        if len(overlapping) or footprint.depth > _REPETITIVE:
            alike = [] if lookalike is None else overlapping[self._facts["number"][overlapping] == lookalike].tolist()
            is_many = footprint.depth >= _MANY_GENOMES
            mosaic = self._search(own, overlapping, [*alike, self._count][0], ancestry, may_settle=is_many)
            haploid = overlapping[self._facts["depth"][overlapping] < _MANY_GENOMES]
            sharing = self._sharing(script, mosaic, haploid[:0] if is_many else haploid)
            places = self._used(mosaic)
            if sharing == Sharing.PANEL:
                places, _ = self._affordable(self._panel([*dict.fromkeys(places + haploid.tolist())]), ancestry)
                places = self._panel(places)
            elif not places:
                places, _ = self._affordable(alike or overlapping[-1:].tolist(), ancestry)
        held = [self._held[place] for place in sorted(places)]
        ancestry = self._ancestry(held, ancestry)
        offered = sum(len(each.donor.ages) for each in held)
        time = _decoding_time(script, sharing, own.new_edits, offered)
        spent = self._time(ancestry) + time
        is_due = number >= self._next_trainer[sharing] and (block.block < 2 or bool(places))
        relatives = Relatives(
            sharing,
            tuple(each.number for each in held),
            self._held[places[0]].number if places else None,
            trainer.number if trainer else None,
            is_donor=self._settings.level > Level.FAST or spent + time <= self._budget,
            is_trainer=is_due and spent <= self._trainer_share(sharing) * self._budget,
        )
        stretches = _NO_MOSAIC
        if mosaic and sharing != Sharing.PANEL:
            stretches = mosaic.stretches.copy()
            stretches["block"] = np.searchsorted(sorted(places), stretches["block"])
        self._keep(_Held(number, block, own, legacy), footprint, relatives, ancestry, time, mosaic)
        members = member_numbers([each.block for each in held]) if sharing == Sharing.PANEL else []
        return Choice(
            relatives, own, stretches, members, [each.legacy for each in held] + ([trainer.legacy] if trainer else [])
        )

    def restore(
        self, number: int, block: BlockId, script: Script, relatives: Relatives, legacy: Any, ancestry: frozenset[int]
    ) -> frozenset[int]:
        """Take in a block of an archive that is being added to, given its ancestors. Returns them with itself."""
        own, footprint = self._enter(script), footprint_of(script.segments, self._reference_size)
        overlapping = self._overlapping(footprint)
        mosaic = None if relatives.sharing == Sharing.NONE else self._search(own, overlapping, self._count, frozenset())
        offered = len(script.edits) * len(relatives.blocks)
        time = _decoding_time(script, relatives.sharing, own.new_edits, offered)
        self._keep(new := _Held(number, block, own, legacy), footprint, relatives, ancestry, time, mosaic)
        return new.ancestry

    def _keep(
        self,
        new: _Held,
        footprint: Footprint,
        relatives: Relatives,
        ancestry: frozenset[int],
        time: int,
        mosaic: Mosaic | None,
    ) -> None:
        new.token = time << _TIME_SHIFT | new.number
        new.ancestry = ancestry | {new.token}
        if relatives.is_trainer:
            self._trainers = [*self._trainers[-1:], new]
            self._trained[relatives.sharing] += 1
            self._next_trainer[relatives.sharing] = new.number + 1 + self._trained[relatives.sharing] ** 2 // _TRAINERS
        if not relatives.is_donor:
            if mosaic:
                take_back(self._postings, self._posted)
            return
        self._prices_now()
        size, new_edits = script_bytes(new.donor.script) + 4096, new.donor.new_edits
        heapq.heappush(self._dispensable, ((new_edits + (mosaic.drops if mosaic else 0)) / size, self._count))
        self._facts[self._count] = new.number, new.block.sample, footprint.depth, bool(mosaic)
        self._bins[self._count] = footprint.bins
        self._held[self._count], self._count, self._bytes = new, self._count + 1, self._bytes + size
        most_bytes = _MOST_BYTES + _BYTES_PER_BASE * self._reference_size
        while self._bytes > most_bytes or len(self._held) > self._settings.library_blocks:
            place = heapq.heappop(self._dispensable)[1]
            self._bytes -= script_bytes(self._held.pop(place).donor.script) + 4096
            self._prices[place] = self._bins[place] = self._scripts[place] = 0
