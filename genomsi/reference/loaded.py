"""A loaded reference, from its prepared file where that is sound and from its FASTA otherwise."""

import os
import threading
import warnings
from functools import cached_property

import numpy as np

from genomsi.alignment.seeds import SeedIndex, empty_index, fill_index
from genomsi.arrays import Ints, Rows
from genomsi.errors import GenomsiWarning, InputError, WrongReferenceError, counted
from genomsi.fastx.changes import WatchedFile, file_stamp
from genomsi.fastx.records import record_name
from genomsi.frozen.common.block_streams import NO_INTS, NO_SYMBOLS
from genomsi.frozen.common.sequence.planes import Planes, new_planes
from genomsi.frozen.common.sequence.reference import Arrays, digest_of
from genomsi.frozen.common.sequence.source import Source, lay_out
from genomsi.frozen.container.entries import LISTED_RECORDS, Identity
from genomsi.frozen.container.spacing import GUARD
from genomsi.reference.parsing import parse_reference
from genomsi.reference.prepared import SUFFIX, Prepared, UnusableError, file_digest, write_prepared
from genomsi.runtime.outputs import Outputs
from genomsi.runtime.progress import Progress
from genomsi.runtime.workers import Workers

_NAMED_DIFFERENCES = 3


class LoadedReference:
    """Safe across threads."""

    is_named_by_user = True

    def __init__(
        self, path: str, workers: Workers, progress: Progress | None = None, use_prepared: bool = True
    ) -> None:
        self.path, self._file, prepared = path, WatchedFile(path), None
        if use_prepared and os.path.exists(path + SUFFIX) and os.path.isfile(path):
            try:
                prepared = Prepared(path)
            except UnusableError as problem:
                self._warn(problem)
        self._adopt(path, prepared.arrays if prepared else parse_reference(path, workers, progress), prepared)
        self.require_unchanged()

    def _adopt(self, path: str, arrays: Arrays, prepared: Prepared | None = None) -> None:
        self.path, self.arrays, self._prepared, self._lock = path, arrays, prepared, threading.RLock()
        self._index: SeedIndex | None = None
        places = lay_out(arrays.lengths)
        self.size, self.starts = int(places[-1]), places[:-1]

    def load_around(self, segments: Rows) -> None:
        """Have at hand the bases that these segments copy, and their neighbours. From a file, all are."""

    def require_unchanged(self) -> None:
        """Refuse to go on if the file is no longer what was loaded."""

        def reads_the_same() -> bool:
            now = parse_reference(self.path, Workers(1), None)
            return np.array_equal(now.digests, self.arrays.digests) and np.array_equal(now.mask, self.mask)

        self._file.require_unchanged(reads_the_same)

    def _warn(self, problem: UnusableError) -> None:
        message = (
            f"{self.path}{SUFFIX} {problem}; reading the reference itself. Run 'genomsi index --force' to renew it"
        )
        warnings.warn(message, GenomsiWarning, stacklevel=2)

    def check(self, array: str = "planes") -> bool:
        """Make sure of a prepared file's large array. Returns False if it was damaged, and has been replaced."""
        with self._lock:
            try:
                if self._prepared:
                    self._prepared.check(array)
            except UnusableError as problem:
                self._warn(problem)
                arrays = parse_reference(self.path, Workers(1), None)
                if not np.array_equal(arrays.digests, self.arrays.digests):
                    raise InputError(f"the reference {self.path} changed while it was in use") from None
                self._prepared, self.arrays = None, arrays
                return False
            return True

    @property
    def planes(self) -> Planes:
        return self.arrays.planes

    @property
    def source(self) -> Source:
        return Source(self.arrays.planes, self.starts, self.starts + self.arrays.lengths)

    def seed_index(self, workers: Workers) -> SeedIndex:
        with self._lock:
            self.check("planes")
            self.check("seeds")
            if self._prepared:
                return self._prepared.index
            if self._index is None:
                index = empty_index(self.size)
                fill_index(index, self.arrays.planes, self.size, workers)
                self._index = index
            return self._index

    @property
    def mask(self) -> Ints:
        self.check("mask")
        return self.arrays.mask

    @cached_property
    def mask_digest(self) -> int:
        return digest_of(self.mask)

    @cached_property
    def names(self) -> list[str]:
        titles = self.arrays.titles.tobytes().split(b"\n")
        return [record_name(titles[index]) for index in self.arrays.file_order]

    def _longest(self) -> tuple[tuple[int, int], ...]:
        lengths, digests = self.arrays.lengths[:LISTED_RECORDS], self.arrays.digests[:LISTED_RECORDS]
        return tuple(zip(lengths.tolist(), (digests & 0xFFFF).tolist(), strict=True))

    @cached_property
    def identity(self) -> Identity:
        lengths, digests = self.arrays.lengths, self.arrays.digests
        longest = self._longest() if len(lengths) > 1 else ()
        digest = digest_of(digests)
        return Identity(os.path.basename(self.path), len(lengths), int(lengths.sum()), self.size, digest, longest)

    def matches(self, expected: Identity) -> bool:
        return (self.identity.digest, self.size) == (expected.digest, expected.size)

    def require(self, expected: Identity, archive: str) -> None:
        """Refuse to go on unless this is the reference that an archive was made with."""
        if self.matches(expected):
            return
        own = self.identity
        message = f"wrong reference: {archive} was made with {describe(expected)}, but was given {describe(own)}"
        if (own.records, own.bases) == (expected.records, expected.bases):
            message += "; the sizes agree but some bases differ"
        if expected.longest:
            lengths = {length for length, _ in expected.longest}
            differing = [
                f"{self.names[rank]!r} "
                + ("has other bases" if entry[0] in lengths else f"({entry[0]:,} bases) is unexpected")
                for rank, entry in enumerate(self._longest())
                if entry not in expected.longest and (entry[0] >= min(lengths) or expected.records <= LISTED_RECORDS)
            ]
            missing = sorted(lengths - set(self.arrays.lengths.tolist()), reverse=True)
            differing += [f"a record of {length:,} bases is missing" for length in missing]
            message += "".join(f"; {difference}" for difference in differing[:_NAMED_DIFFERENCES])
        raise WrongReferenceError(message)


class EmptyReference(LoadedReference):
    """What an archive has in place of a reference when none was given, and no sample could serve as one."""

    def __init__(self) -> None:
        no_titles = np.empty(0, np.uint8)
        self._adopt("", Arrays(new_planes(GUARD), NO_INTS, NO_INTS, NO_INTS, no_titles, NO_SYMBOLS, NO_INTS))

    def require_unchanged(self) -> None:
        """It has no file."""


def describe(identity: Identity) -> str:
    records = counted(identity.records, "record")
    return f"{identity.file_name!r} ({records}, {identity.bases:,} bases, digest {identity.digest:016x})"


def prepare(path: str, workers: Workers, force: bool, progress: Progress | None) -> str:
    """Write the prepared file beside a reference, and return its path."""
    if (os.path.exists(path) and not os.path.isfile(path)) or path == "-":
        raise InputError(f"{path} is not a regular file, so nothing can be kept beside it")
    with Outputs([path + SUFFIX], [path], force) as outputs, outputs.open(path + SUFFIX) as file:
        stamp = file_stamp(path)
        reference = LoadedReference(path, workers, progress, use_prepared=False)
        write_prepared(file, reference.arrays, reference.seed_index(workers), stamp, file_digest(path))
        reference.require_unchanged()
    return path + SUFFIX
