"""The reference that an archive holds."""

import contextlib
import dataclasses
import threading
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from genomsi.archive.reader import ArchiveReader
from genomsi.arrays import Rows, offsets_of, ranges
from genomsi.errors import ArchiveError
from genomsi.frozen.common.sequence.script import REFERENCE
from genomsi.frozen.container.checksum import CHECKSUM_BYTES
from genomsi.frozen.container.entries import Identity
from genomsi.frozen.container.fields import FieldReader
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format2.reference import (
    CHUNK_BASES,
    FIRST_CHUNK,
    MASK,
    RECORDS,
    SIZE_BYTES,
    chunk_size,
    chunk_starts,
    decode_chunk,
    decode_mask,
    decode_records,
)
from genomsi.reference.loaded import LoadedReference
from genomsi.reference.parsing import record_digests
from genomsi.runtime.workers import Workers


class EmbeddedReference(LoadedReference):
    """Its chunks and its mask are decoded when first needed. Safe across threads."""

    is_named_by_user = False

    def __init__(self, reader: ArchiveReader, workers: Workers) -> None:
        self._reader, self._workers, size = reader, workers, reader.identity.size
        count = FIRST_CHUNK + len(chunk_starts(size))
        listing = range(reader.embedded.start, reader.embedded.start + SIZE_BYTES * count + CHECKSUM_BYTES)
        with self._blaming():
            sizes = np.frombuffer(self._read(listing), "<u4")
            self._offsets = (listing.stop + offsets_of(sizes)).tolist()
            if self._offsets[-1] != reader.embedded.stop or len(sizes) != count:
                raise ArchiveError("its parts do not add up to its size")
            self._adopt(f"the reference in {reader.label}", decode_records(self._section(RECORDS), size))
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

    def _load(self, number: int) -> None:
        with self._locks[number], self._blaming():
            if not self._is_loaded[number]:
                if number == MASK:
                    self.arrays = self.arrays._replace(mask=decode_mask(self._section(number), self.size))
                else:
                    start = (number - FIRST_CHUNK) * CHUNK_BASES
                    planes = decode_chunk(self._section(number), chunk_size(self.size, start))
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
            self._load(FIRST_CHUNK + chunk)

    def check(self, array: str = "planes") -> bool:
        if array == "mask":
            self._load(MASK)
        elif not all(self._is_loaded[FIRST_CHUNK:]):
            list(self._workers.map(self._load, range(FIRST_CHUNK, len(self._locks))))
        return True

    def require_unchanged(self) -> None:
        """Its checksums have vouched for all that was read."""

    @cached_property
    def identity(self) -> Identity:
        return dataclasses.replace(super().identity, file_name=self._reader.identity.file_name)
