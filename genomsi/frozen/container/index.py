"""An archive's samples and where their blocks lie. With a table of contents, a page is read when first needed."""

import bisect
import itertools
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, overload

from genomsi.errors import ArchiveError
from genomsi.frozen.container.contents import Contents, Place, pool_rooms
from genomsi.frozen.container.entries import BlockEntry, BlockId, Identity, SampleEntry
from genomsi.frozen.container.frames import END, PAGE_PREFIX, PAGE_TAG, FrameReader
from genomsi.frozen.container.streams import Part, Streams
from genomsi.frozen.container.versions import Container


class Located(NamedTuple):
    entry: SampleEntry
    stored_bytes: int  # with its share of the page
    first_block: int  # among all of the archive's
    offsets: list[int]  # of its blocks in the file
    slot_starts: list[int]  # of its blocks in the pool
    was_repaired: bool  # its page: enough to name what is damaged, but not to be trusted


class _Page(NamedTuple):
    samples: list[SampleEntry]
    blocks: list[BlockId]
    slot_starts: list[int]


def _shared_bytes(sample: SampleEntry, block: BlockEntry) -> int:
    """A sample's portion of each stream of a block that it shares. The first also has the checksums."""
    checksums = sample.blocks[0].stored_size - sum(sample.blocks[0].streams.values())
    return sum(map(sample.portion, block.streams.values())) + checksums


class Index(Sequence[SampleEntry]):
    """Damage is noted as it is met and, where one byte explains it, read around. Safe across threads."""

    def __init__(self, frames: FrameReader, container: Container, start: int, label: str) -> None:
        self._frames, self._container, self._label, self._lock = frames, container, label, threading.RLock()
        self.damage: list[str] = []
        self.is_incomplete = False
        self._start = start
        if contents := Contents.read(frames, start) if container.is_extended else None:
            self._reset(contents)
        else:
            self._walk()

    def _reset(self, contents: Contents) -> None:
        self.contents = contents
        self._pages: dict[int, _Page] = {}
        self._located: dict[int, Located] = {}
        self._names: set[str] = set()

    def _walk(self) -> None:
        """Read page after page, as far as they go."""
        self._reset(contents := Contents(self._start))
        size, places = self._frames.size, contents.places
        while places[-1].offset < size - len(END) and (stop := self._read_page(len(places) - 1)):
            contents.add_page(self._pages[len(places) - 1].samples, stop)
        ending, offset = contents.ending() if self._container.is_extended else END, places[-1].offset
        found = self._frames.read(offset, len(ending) + 1)
        if found != ending:
            where = f"after sample {self[-1].name!r}" if len(self) else "in its first sample"
            differing = sum(byte != expected for byte, expected in zip(found, ending, strict=False))
            self.is_incomplete = offset + len(ending) != size or differing > 1 or found == PAGE_TAG
            self.damage.append(f"the file is cut off or damaged {where}")

    def _read_page(self, number: int) -> int | None:
        """Returns where the page and its blocks end, or None if there is no page. Samples cut off are left out."""
        place = self.contents.places[number]
        frame = self._frames.frame_at(place.offset)
        if frame is None or not frame.prefix.startswith(PAGE_TAG):
            return None
        samples = self._container.page_from_bytes(frame.payload, place.sample)
        sizes = [[block.stored_size for block in sample.blocks] for sample in samples]
        blocks_follow = self._container.is_extended and not frame.lead_size
        if not samples or not (blocks_follow or sum(map(sum, sizes)) == frame.lead_size):
            raise ArchiveError("the blocks of a page do not add up to its size")
        page, located, names = _Page([], [], []), {}, set()
        share, rest = divmod(frame.stop - place.offset - frame.lead_size, len(samples))
        at = place._replace(offset=frame.stop if blocks_follow else place.offset + PAGE_PREFIX)
        for sample, block_sizes in zip(samples, sizes, strict=True):
            *offsets, stop = itertools.accumulate(block_sizes, initial=at.offset)
            *slot_starts, pool_stop = itertools.accumulate(pool_rooms(sample), initial=at.pool)
            if stop > self._frames.size:
                break
            if sample.name in self._names or sample.name in names:
                raise ArchiveError(f"two samples are named {sample.name!r}")
            names.add(sample.name)
            block_bytes = _shared_bytes(sample, samples[0].blocks[0]) if sample.share else stop - at.offset
            stored_bytes = block_bytes + share + (len(page.samples) < rest)
            located[at.sample] = Located(sample, stored_bytes, at.block, offsets, slot_starts, frame.was_damaged)
            page.samples.append(sample)
            page.blocks.extend(BlockId(at.sample, block) for block in range(len(offsets)))
            page.slot_starts.extend(slot_starts)
            at = Place(stop, at.sample + 1, at.block + len(offsets), pool_stop)
        if frame.was_damaged:
            which = f"samples {samples[0].name!r} to" if len(samples) > 1 else "sample"
            self.damage.append(f"the index entry of {which} {samples[-1].name!r} is damaged")
        stop = max(at.offset, frame.stop) if len(page.samples) == len(samples) else self._frames.size
        if self.contents.places[number + 1 : number + 2] not in ([], [at._replace(offset=stop)]):
            raise ArchiveError("the table of contents does not fit the pages")
        # Only now: the pool is sized by the contents, so no slot of a page that does not fit them may be seen.
        self._pages[number] = page
        self._located |= located
        self._names |= names
        return stop

    def _page(self, number: int) -> _Page:
        with self._lock:
            try:
                if number not in self._pages and not self._read_page(number):
                    raise ArchiveError(f"page {number + 1} of the index is damaged")
            except ArchiveError as error:
                raise ArchiveError(f"{self._label}: {error}") from None
            return self._pages[number]

    def read_all(self) -> None:
        """Make `damage` complete. After a page that is lost, the samples that follow it are out of sight."""
        with self._lock:
            try:
                for number in range(len(self.contents.places) - 1):
                    self._page(number)
            except ArchiveError:
                self.damage[:] = [problem for problem in self.damage if problem.startswith("the header")]
                self._walk_within(self.contents)
                self.damage[:] = self.damage or ["the table of contents is damaged"]

    def _walk_within(self, listed: Contents) -> None:
        """A decoder may have sized its pool by the contents already."""
        try:
            self._walk()
            if self.contents.places[-1].pool > listed.places[-1].pool:
                raise ArchiveError("the table of contents does not fit the pages")
        except ArchiveError as error:
            self._reset(listed)
            raise ArchiveError(f"{self._label}: {error}") from None

    def __len__(self) -> int:
        return self.contents.places[-1].sample

    @overload
    def __getitem__(self, number: int) -> SampleEntry: ...

    @overload
    def __getitem__(self, number: slice) -> list[SampleEntry]: ...

    def __getitem__(self, number: Any) -> Any:
        if isinstance(number, slice):
            return [self[each] for each in range(len(self))[number]]
        return self.locate(range(len(self))[number]).entry

    def locate(self, sample: int) -> Located:
        if sample not in self._located:
            self._page(self.contents.page_with("sample", sample))
        return self._located[sample]

    def number_of(self, block: BlockId) -> int:
        """Among all of the archive's blocks."""
        return self.locate(block.sample).first_block + block.block

    def block_numbered(self, number: int) -> BlockId:
        page = self.contents.page_with("block", number)
        return self._page(page).blocks[number - self.contents.places[page].block]

    def block_with_slot_at(self, position: int) -> BlockId:
        page = self._page(self.contents.page_with("pool", position))
        return page.blocks[bisect.bisect_right(page.slot_starts, position) - 1]


class Reader(Protocol):
    """An archive, as far as a decoder sees it."""

    identity: Identity
    samples: Index

    def entry(self, block: BlockId) -> BlockEntry: ...

    def holder(self, block: BlockId) -> BlockId: ...

    def streams(self, block: BlockId, *wanted: Part) -> Streams: ...
