"""How the container differs from one format version to the next."""

from collections.abc import Callable
from typing import NamedTuple

from genomsi.frozen.container import page1, page2, page3, page4
from genomsi.frozen.container.entries import SampleEntry
from genomsi.frozen.container.streams import Part, Stream

VERSION = 4  # of new archives


class Container(NamedTuple):
    page_samples: int  # at most, unless they share a block
    page_to_bytes: Callable[[list[SampleEntry], int], bytes]
    page_from_bytes: Callable[[bytes, int], list[SampleEntry]]
    parts_for: Callable[[dict[Stream, int]], tuple[Part, ...]]
    # Whether blocks may follow their page, and contents end the file.
    is_extended: bool


CONTAINERS = {
    1: Container(page1.MOST_SAMPLES, page1.to_bytes, page1.from_bytes, page1.parts_for, is_extended=False),
    2: Container(page2.MOST_SAMPLES, page2.to_bytes, page2.from_bytes, page2.parts_for, is_extended=True),
    3: Container(page2.MOST_SAMPLES, page3.to_bytes, page3.from_bytes, page2.parts_for, is_extended=True),
    4: Container(page2.MOST_SAMPLES, page4.to_bytes, page4.from_bytes, page2.parts_for, is_extended=True),
}
