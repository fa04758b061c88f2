"""Restored text for another program to read: some of its records, several files in a row, or mates in turn."""

import codecs
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from genomsi.arrays import Bytes, Ints, offsets_of
from genomsi.errors import InputError
from genomsi.fastx.notes import warn_of
from genomsi.fastx.records import record_name
from genomsi.frozen.common.text.block import (
    BYTE_ORDER_MARK,
    COMMENT,
    PLUS,
    PLUS_TITLE,
    SPACES_SHIFT,
    TITLE,
    Outline,
)

Text: TypeAlias = Bytes | bytes

_LINE_ENDS = b"\r\n"
_MATE_ENDING = re.compile(rb"[/._:-][1-4FRfr]\Z")
_IGNORED_ENDING = re.compile(rb"/\d\Z")  # by aligners


class Piece(NamedTuple):
    """A stretch of a sample's text, and the records that begin in it."""

    text: Bytes
    titles: list[bytes]
    starts: Ints


def _line_lengths(lines: bytes) -> Ints:
    return np.diff(np.flatnonzero(np.frombuffer(lines, np.uint8) == ord("\n")), prepend=-1) - 1


def _filler_sizes(fillers: Ints) -> Ints:
    sizes, digits = fillers >> SPACES_SHIFT, fillers & (1 << SPACES_SHIFT) - 1
    while digits.any():
        sizes += (digits > 0) + (len(codecs.BOM_UTF8) - 1) * (digits & 7 == BYTE_ORDER_MARK)
        digits >>= 3
    return sizes


def piece_of(outline: Outline, text: Bytes) -> Piece:
    """A whole block. Its outline tells where records begin, which a search for `@` could not."""
    lines = outline.lines
    kinds, sizes = lines["kind"], lines["width"] + _filler_sizes(lines["filler"])
    is_title, title_sizes = kinds == TITLE, _line_lengths(outline.titles) + 1
    sizes[is_title] += title_sizes
    sizes[kinds == PLUS_TITLE] += title_sizes[np.cumsum(is_title)[kinds == PLUS_TITLE] - 1]
    sizes[kinds == COMMENT] += _line_lengths(outline.comments)
    sizes[kinds == PLUS] += 1
    return Piece(text, outline.titles.split(b"\n")[:-1], offsets_of(sizes * lines["count"])[:-1][is_title])


def within(pieces: Iterable[Piece], first: int, stop: int, is_file_start: bool) -> Iterator[Piece]:
    """The records from `first` up to `stop`, counted from 0 in the first piece. Each ends where the next begins."""
    for text, titles, starts in pieces:
        begin = starts[first] if first >= 0 and not is_file_start else 0
        end = starts[stop] if stop < len(starts) else len(text)
        yield Piece(text[begin:end], titles[max(first, 0) : stop], starts[max(first, 0) : stop] - begin)
        first, stop = -1, stop - len(starts)


def joined(files: Iterable[Iterable[Text]]) -> Iterator[Text]:
    """One after another, without byte-order marks, and each from the start of a line."""
    is_line_open = False
    for texts in files:
        for number, text in enumerate(filter(len, texts)):
            if number == 0 and bytes(text[:3]) == codecs.BOM_UTF8 and not len(text := text[3:]):
                continue
            if number == 0 and is_line_open:
                yield b"\n"
            yield text
            is_line_open = text[-1] not in _LINE_ENDS


def _whole_records(pieces: Iterable[Piece]) -> Iterator[tuple[list[bytes], list[bytes]]]:
    """Batches of titles and of their records' texts, each with its line end."""
    open_title: list[bytes] = []
    open_text: list[bytes] = []
    for text, titles, starts in pieces:
        whole, bounds = text.tobytes(), [0, *starts.tolist(), len(text)]
        head, *records = (whole[start:stop] for start, stop in itertools.pairwise(bounds))
        open_text.append(head)
        if titles:
            batch = [b"".join(open_text)] * len(open_title) + records[:-1]
            yield open_title + titles[:-1], [each if each[-1] in _LINE_ENDS else _ended(each) for each in batch]
            open_title, open_text = titles[-1:], records[-1:]
    if open_title:
        yield open_title, [_ended(b"".join(open_text))]


def _ended(record: bytes) -> bytes:
    record = record.rstrip(b" \t\f\x1a").removesuffix(codecs.BOM_UTF8)
    return record if record[-1] in _LINE_ENDS else record + b"\n"


class _Mates:
    """One file's reads, to be taken in any amounts."""

    def __init__(self, sample: str, pieces: Iterable[Piece]) -> None:
        self.sample, self._batches = sample, _whole_records(pieces)
        self.titles: list[bytes] = []
        self._records: list[bytes] = []

    def at_hand(self) -> int:
        while not self.titles and (batch := next(self._batches, None)):
            self.titles, self._records = batch
        return len(self.titles)

    def take(self, count: int) -> tuple[list[bytes], list[bytes]]:
        """Names and records."""
        titles, records = self.titles[:count], self._records[:count]
        del self.titles[:count], self._records[:count]
        return [(title.split(None, 1) or [b""])[0] for title in titles], records


def _ending(names: list[bytes], usual: bytes) -> bytes:
    """What tells a file's reads from their mates. It must repeat, since `.1` may also be a read's number."""
    ending = names[0][-2:]
    return ending if _MATE_ENDING.search(ending) and all(name.endswith(ending) for name in names[1:2]) else usual


def _warn_if_unlike(samples: tuple[str, str], one: bytes, other: bytes) -> None:
    if _IGNORED_ENDING.sub(b"", one) != _IGNORED_ENDING.sub(b"", other):
        warn_of(
            [
                f"the mates in {samples[0]!r} and {samples[1]!r} have names such as {record_name(one)!r} and "
                f"{record_name(other)!r}; bwa and minimap2 pair only names that are equal or end in /1 and /2, "
                "so give them the two files apart"
            ]
        )


def interleaved(samples: tuple[str, str], pieces: list[Iterable[Piece]], first_number: int) -> Iterator[bytes]:
    """Each read and then its mate. `first_number` is that of the first read, for messages."""
    left, right = map(_Mates, samples, pieces)
    number, endings = first_number, None
    problem = f"samples {left.sample!r} and {right.sample!r} do not pair up"
    advice = "name two files of one run with --sample, or first match their reads with a tool such as seqkit pair"
    while count := min(left.at_hand(), right.at_hand()):
        (left_names, left_records), (right_names, right_records) = left.take(count), right.take(count)
        endings = endings or (_ending(left_names, b"/1"), _ending(right_names, b"/2"))
        for rank, (one, other) in enumerate(zip(left_names, right_names, strict=True)):
            if one != other and one.removesuffix(endings[0]) != other.removesuffix(endings[1]):
                names = f"{record_name(one)!r} in the first and {record_name(other)!r} in the second"
                raise InputError(f"{problem}: read {number + rank:,} is {names}; {advice}")
        if number == first_number:
            _warn_if_unlike(samples, left_names[0], right_names[0])
        yield b"".join(itertools.chain.from_iterable(zip(left_records, right_records, strict=True)))
        number += count
    for mates in (left, right):
        if mates.at_hand():
            name = record_name(mates.titles[0])
            raise InputError(f"{problem}: read {number:,}, {name!r}, is only in {mates.sample!r}; {advice}")
