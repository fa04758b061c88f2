"""A reference embedded in an archive, in chunks that decode on their own.

Implements "An embedded reference" in docs/format.md.
"""

import contextlib
import dataclasses
import threading
import zlib
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from genomsi.archive.reader import ArchiveReader
from genomsi.arrays import Ints, Rows, offsets_of, ranges
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import NO_INTS, decode_slot, planes_check
from genomsi.frozen.common.edits.model import new_weights
from genomsi.frozen.common.edits.segments import Bounds, decode_segments
from genomsi.frozen.common.edits.walk import decode_edits
from genomsi.frozen.common.genomes.known import NO_HINTS
from genomsi.frozen.common.sequence.planes import new_planes
from genomsi.frozen.common.sequence.residues import SYMBOL_RUN
from genomsi.frozen.common.sequence.script import REFERENCE, Sources, apply
from genomsi.frozen.common.sequence.source import lay_out
from genomsi.frozen.container.checksum import CHECKSUM_BYTES
from genomsi.frozen.container.entries import Identity
from genomsi.frozen.container.fields import FieldReader
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.reference import Arrays, record_digests
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.workers import Workers

CHUNK_BASES = 1 << 22
_RECORDS, _MASK, _FIRST_CHUNK = range(3)
CHUNK_STREAMS = (Stream.SEGMENTS, Stream.EDITS, Stream.NOVEL, Stream.NOVEL_PLAIN)
SIZE_BYTES = 4


def _inflated(fields: FieldReader) -> bytes:
    try:
        return zlib.decompress(fields.string())
    except zlib.error:
        raise ArchiveError("a table cannot be unpacked") from None


def _numbers(fields: FieldReader, most: int) -> Ints:
    data = np.frombuffer(_inflated(fields), np.uint8)
    numbers = data[: len(data) // 8 * 8].reshape(8, -1).T.copy().view("<i8").reshape(-1).astype(np.int64)
    if len(data) % 8 or numbers.min(initial=0) < 0 or numbers.sum(dtype=float) > most:
        raise ArchiveError("a table holds an impossible number")
    return numbers


def chunk_starts(size: int) -> range:
    return range(0, size, CHUNK_BASES)


def chunk_size(size: int, start: int) -> int:
    return min(size - start, CHUNK_BASES)


def _decode_chunk(fields: FieldReader, count: int) -> Ints:
    novel, check = fields.varint(count), fields.fixed(4)
    streams, pool = {stream: fields.string() for stream in CHUNK_STREAMS}, new_planes(2 * GUARD + novel)
    decode_slot(streams, pool, GUARD, GUARD + novel)
    segments = decode_segments(streams[Stream.SEGMENTS], np.array([count]), NO_INTS, Bounds(0, GUARD, GUARD + novel))
    sources = Sources(NO_INTS, pool)
    planes = apply(decode_edits(streams[Stream.EDITS], segments, sources, NO_HINTS, new_weights()), sources, count)
    if planes_check(planes, count) != check:
        raise ArchiveError("its bases fail their checksum")
    return planes[: count // 32]


class EmbeddedReference(LoadedReference):
    """Its chunks and its mask are decoded when first needed. Safe across threads."""

    is_named_by_user = False

    def __init__(self, reader: ArchiveReader, workers: Workers) -> None:
        self._reader, self._workers, size = reader, workers, reader.identity.size
        count = _FIRST_CHUNK + len(chunk_starts(size))
        listing = range(reader.embedded.start, reader.embedded.start + SIZE_BYTES * count + CHECKSUM_BYTES)
        with self._blaming():
            sizes = np.frombuffer(self._read(listing), "<u4")
            self._offsets = (listing.stop + offsets_of(sizes)).tolist()
            if self._offsets[-1] != reader.embedded.stop or len(sizes) != count:
                raise ArchiveError("its parts do not add up to its size")
            self._adopt(f"the reference in {reader.label}", self._read_records(self._section(_RECORDS), size))
        self._is_loaded, self._locks = [False] * count, [threading.Lock() for _ in range(count)]

    @contextlib.contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except ArchiveError as error:
            message = f"{self._reader.label}: the embedded reference is damaged ({error}); give the original with -r"
            raise ArchiveError(message) from None

    def _read(self, stretch: range) -> bytes:
        data = self._reader.sound(self._reader.read(stretch.start, len(stretch)))
        if not data or len(data) != len(stretch):
            raise ArchiveError("it fails its checksum")
        return data[:-CHECKSUM_BYTES]

    def _section(self, number: int) -> FieldReader:
        return FieldReader(self._read(range(*self._offsets[number : number + 2])))

    @staticmethod
    def _read_records(fields: FieldReader, size: int) -> Arrays:
        lengths, order, steps, letters = (_numbers(fields, most) for most in (size, 1 << 62, size, 255 * size))
        titles = _inflated(fields)
        digests = np.frombuffer(fields.take(8 * len(lengths)), "<i8").astype(np.int64)
        is_sound = len(order) == len(lengths) > 0 and len(steps) == 2 * len(letters) and lay_out(lengths)[-1] == size
        if not is_sound or order.max() >= titles.count(b"\n"):
            raise ArchiveError("its records do not fit together")
        symbols = np.empty(len(letters), SYMBOL_RUN)
        symbols["start"], symbols["length"], symbols["symbol"] = np.cumsum(steps)[::2], steps[1::2], letters
        return Arrays(new_planes(size), lengths, digests, order, np.frombuffer(titles, np.uint8), symbols, NO_INTS)

    def _load(self, number: int) -> None:
        with self._locks[number], self._blaming():
            if not self._is_loaded[number]:
                if number == _MASK:
                    steps = _numbers(self._section(number), self.size)
                    if len(steps) % 2 or not steps.all():
                        raise ArchiveError("its mask is impossible")
                    self.arrays = self.arrays._replace(mask=np.cumsum(steps))
                else:
                    start = (number - _FIRST_CHUNK) * CHUNK_BASES
                    planes = _decode_chunk(self._section(number), chunk_size(self.size, start))
                    self.arrays.planes[start // 32 :][: len(planes)] = planes
                self._is_loaded[number] = True

    def test_checksums(self) -> None:
        with self._blaming():
            for number in range(len(self._locks)):
                self._section(number)

    def test_digests(self) -> None:
        """For when it is wanted for itself: the samples' digests do not vouch for its symbols or its records' ends."""
        self.check()
        arrays, symbols = self.arrays, self.arrays.symbols.copy()
        records = np.maximum(np.searchsorted(self.starts, symbols["start"], "right") - 1, 0)
        symbols["start"] -= self.starts[records]
        digests = record_digests(arrays.planes, self.starts, arrays.lengths, symbols, records, self._workers)
        with self._blaming():
            if not np.array_equal(digests, arrays.digests) or not self.matches(self._reader.identity):
                raise ArchiveError("its records do not match their digests")

    def load_around(self, segments: Rows) -> None:
        copies = segments[segments["kind"] == REFERENCE]
        first = np.maximum(copies["start"] - 2 * GUARD, 0) // CHUNK_BASES
        last = np.minimum(copies["start"] + copies["span"] + 2 * GUARD, self.size - 1) // CHUNK_BASES
        for chunk in set(ranges(first, last + 1).tolist()):
            self._load(_FIRST_CHUNK + chunk)

    def check(self, array: str = "planes") -> bool:
        if array == "mask":
            self._load(_MASK)
        elif not all(self._is_loaded[_FIRST_CHUNK:]):
            list(self._workers.map(self._load, range(_FIRST_CHUNK, len(self._locks))))
        return True

    def require_unchanged(self) -> None:
        """Its checksums have vouched for all that was read."""

    @cached_property
    def identity(self) -> Identity:
        return dataclasses.replace(super().identity, file_name=self._reader.identity.file_name)
