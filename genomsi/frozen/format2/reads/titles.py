"""A block's titles. Those that repeat a mate's cost nothing, and the rest go in columns if they can.

Implements "Titles" in docs/format-reads.md.
"""

import enum
import statistics
from collections.abc import Sequence

import numpy as np

from genomsi.arrays import Bytes
from genomsi.errors import ArchiveError
from genomsi.frozen.common.text.names import decode_names, encode_names
from genomsi.frozen.container.streams import Stream, Streams
from genomsi.frozen.format2.reads.columns import decode_columns, encode_columns
from genomsi.frozen.format2.reads.lines import Lines, lines_of, picked
from genomsi.frozen.format2.reads.mates import UNLINKED, Mates, Patch, apply_patch, encode_mates
from genomsi.frozen.format2.reads.number_lists import restore_lists, take_lists
from genomsi.jit.kernels import kernel

_SAMPLED = 9  # titles, whose commonest patch serves the block


class _Plan(enum.IntEnum):
    FIELDS = 0
    COLUMNS = 1


@kernel
def _compare(first: Lines, second: Lines, is_same: Bytes) -> None:
    """Fill `is_same` with whether each line of `first` equals that of `second`."""
    for line in range(len(is_same)):
        start, other = first.offsets[line], second.offsets[line]
        size = first.offsets[line + 1] - start
        differing = size ^ (second.offsets[line + 1] - other)
        for offset in range(0 if differing else size):
            differing |= first.text[np.uint64(start + offset)] ^ second.text[np.uint64(other + offset)]
        is_same[line] = differing == 0


def _guides(mates: Mates, mate_titles: Sequence[bytes], size: int) -> Lines:
    """Each record's mate's title, or an empty line. All are empty if many links to long titles would swell them."""
    titles = lines_of(b"".join([*mate_titles, b"\n"]))
    numbers = np.where(mates.links == UNLINKED, len(titles.offsets) - 2, mates.links)
    if np.diff(titles.offsets)[numbers].sum() > size + titles.offsets[-1]:
        return lines_of(b"\n" * len(numbers))
    return picked(titles, numbers)


def _find_patch(titles: Lines, guides: Lines, record: int) -> Patch:
    title, guide = (each.text[each.offsets[record] : each.offsets[record + 1]] for each in (titles, guides))
    if len(title) != len(guide) or len(places := np.flatnonzero(title != guide)) != 1:
        return Patch()
    place, past_name = int(places[0]), int(np.argmax(guide <= ord(" "))) + 2
    from_name = place <= past_name
    return Patch(int(title[place]), int(from_name), (past_name if from_name else len(title) - 1) - place)


def encode_titles(titles: bytes, size: int, mates: Mates, mate_titles: Sequence[bytes], most_columns: int) -> Streams:
    """`mate_titles` are those of the blocks that `mates` names. Of `mates`, only the blocks and links are given."""
    guide_text, is_guided = b"", False
    if mates.blocks:
        own, guides = lines_of(titles), _guides(mates, mate_titles, size)
        is_linked, is_repeated = mates.links != UNLINKED, np.empty(len(mates.links), np.uint8)
        patch = statistics.mode(_find_patch(own, guides, record) for record in np.flatnonzero(is_linked)[:_SAMPLED])
        apply_patch(guides, patch)
        _compare(own, guides, is_repeated)
        mates = mates._replace(patch=patch, is_repeated=is_repeated & is_linked)
        rest = np.flatnonzero(mates.is_repeated == 0)
        titles, guide_text = picked(own, rest).to_bytes(), picked(guides, rest).to_bytes()
        is_guided = 2 * int(is_linked[rest].sum()) > len(rest)
    titles, lists = take_lists(titles)
    if not is_guided and (columns := encode_columns(titles, most_columns)):
        coded = bytes([_Plan.COLUMNS]) + columns
    else:
        coded = titles and bytes([_Plan.FIELDS]) + encode_names(titles, guide_text)
    return {Stream.TITLES: coded, Stream.TAGS: lists, Stream.MATES: encode_mates(mates)}


def _decode_unrepeated(streams: Streams, count: int, limit: int, guide_text: bytes) -> bytes:
    if not count:
        return b""
    plan, data = streams[Stream.TITLES][:1], streams[Stream.TITLES][1:]
    if plan == bytes([_Plan.COLUMNS]):
        titles = decode_columns(data, count, limit)
    elif plan == bytes([_Plan.FIELDS]):
        titles = decode_names(data, count, limit, guide_text)
    else:
        raise ArchiveError("the titles are coded in no known way")
    return restore_lists(titles, streams[Stream.TAGS], limit)


def decode_titles(streams: Streams, count: int, size: int, mates: Mates, mate_titles: Sequence[bytes]) -> bytes:
    if not mates.blocks:
        return _decode_unrepeated(streams, count, size + 1, b"")
    guides = _guides(mates, mate_titles, size)
    apply_patch(guides, mates.patch)
    if not len(rest := np.flatnonzero(mates.is_repeated == 0)):
        return guides.to_bytes()
    others = _decode_unrepeated(streams, len(rest), size + 1, picked(guides, rest).to_bytes())
    numbers = np.arange(count)
    numbers[rest] = count + np.arange(len(rest))
    return picked(lines_of(guides.to_bytes() + others), numbers).to_bytes()
