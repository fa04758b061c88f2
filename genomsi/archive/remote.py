"""An archive at a URL. Each block is fetched once, and kept in a temporary file."""

import contextlib
import itertools
import os
import threading
import time
from typing import TYPE_CHECKING

from genomsi.archive.positional import PositionalFile
from genomsi.errors import GenomsiError, InputError
from genomsi.runtime.progress import log
from genomsi.runtime.scratch import scratch_errors, scratch_file
from genomsi.runtime.urls import shown

if TYPE_CHECKING:
    from genomsi.archive.sources import Answer, Source

_BLOCK_BYTES = 256 << 10
_MOST_BLOCKS_AT_ONCE = 64
_PAUSES_SECONDS = (0, 0.25, 0.5, 1, 2, 4)  # before each new try
_LONGEST_WAIT_SECONDS = 300  # that a server may ask for
# In a forked child, the parent's connections. They must never be collected, since that would close them for both.
_INHERITED: list["Source | None"] = []


class RemoteFile(PositionalFile):
    def __init__(self, url: str) -> None:
        self.label, self._url, self._lock, self._process = shown(url), url, threading.Lock(), os.getpid()
        self._source: Source | None = None
        self._versions: list[tuple[object, ...]] = []  # under which the server has sent this same file
        self._fetched: set[int] = set()
        self._last_run = range(1)
        self._is_replaced = False
        self._resources = contextlib.ExitStack()
        self._copy = self._resources.enter_context(scratch_file(self.label))
        try:
            self._fetch(self._last_run)
        except BaseException:
            self.close()
            raise

    def _request(self, run: range) -> "Answer":
        """Ask for these blocks, and again while the failure is of a kind that may pass."""
        from genomsi.archive.sources import Failure, diagnosis, open_source, read_whole  # slow to import

        start, stop, pauses = run.start * _BLOCK_BYTES, run.stop * _BLOCK_BYTES, iter(_PAUSES_SECONDS)
        while True:
            self._require_usable()
            try:
                self._source = self._source or open_source(self._url)
                answer = read_whole(
                    self._source, start, min(stop, self.size) if self._versions else stop, self._keep_anew
                )
                if self._versions and answer.size != self.size:
                    self._is_replaced = True
                    self._require_usable()
                if answer.data is not None and len(answer.data) != min(stop, answer.size) - start:
                    raise Failure("the server sent less than it was asked for", may_pass=True)
                return answer
            except (MemoryError, GenomsiError):
                raise
            except Exception as error:
                failure = diagnosis(error, self._url)
            # Raised out here, since the error above may hold the whole URL and a traceback would show it.
            if failure.seconds > _LONGEST_WAIT_SECONDS:
                raise InputError(f"cannot read {self.label}: {failure}; it asks to wait {failure.seconds:,.0f} seconds")
            if not failure.may_pass or (pause := next(pauses, None)) is None:
                raise InputError(f"cannot read {self.label}: {failure}")
            if failure.seconds > pause:
                log.info("waiting %.0f s, as the server of %s asks", failure.seconds, self.label)
            time.sleep(max(pause, failure.seconds))

    def _require_usable(self) -> None:
        if self.closed:
            raise InputError(f"{self.label} has been closed")
        if self._is_replaced:
            raise InputError(f"{self.label} was replaced on the server while it was being read; read it again")

    def _keep(self, offset: int, data: bytes) -> None:
        """Without a position, which forked processes would share."""
        with scratch_errors(self.label):
            while data:
                count = os.pwrite(self._copy.fileno(), data, offset)
                offset, data = offset + count, data[count:]

    def _keep_anew(self, offset: int, data: bytes) -> None:
        """Keep bytes, once those of them that are here already have proved to be the same."""
        for block in self._fetched.intersection(_blocks(offset, len(data))):
            start, stop = max(block * _BLOCK_BYTES, offset), min((block + 1) * _BLOCK_BYTES, offset + len(data))
            if os.pread(self._copy.fileno(), stop - start, start) != data[start - offset : stop - offset]:
                self._is_replaced = True
                self._require_usable()
        self._keep(offset, data)

    def _fetch(self, run: range) -> None:
        answer = self._request(run)
        self.size = answer.size
        if answer.data is None:
            run = _blocks(0, self.size)
        else:
            if self._versions and answer.version not in self._versions:
                # Mirrors may tag one file differently. Its end has the index, which changes with all the rest.
                last = max(self._fetched)
                self._keep_anew(last * _BLOCK_BYTES, self._request(range(last, last + 1)).data or b"")
            self._keep(run.start * _BLOCK_BYTES, answer.data)
        if answer.version not in self._versions:
            self._versions.append(answer.version)
        self._fetched.update(run)

    def _run_from(self, block: int, needed_stop: int) -> range:
        """The missing blocks to ask for at once. Runs double while the reading goes straight on."""
        ahead = 2 * len(self._last_run) * (block == self._last_run.stop)
        stop = min(max(needed_stop, block + ahead), block + _MOST_BLOCKS_AT_ONCE, _blocks(0, self.size).stop)
        missing = itertools.takewhile(lambda each: each not in self._fetched, range(block, stop))
        return range(block, max(missing) + 1)

    def _leave_parent(self) -> None:
        """A forked child has neither the thread that serves the connection nor any that held the lock."""
        if self._process != os.getpid():
            _INHERITED.append(self._source)
            self._source, self._lock, self._process = None, threading.Lock(), os.getpid()

    def read_at(self, offset: int, size: int) -> bytes:
        self._leave_parent()
        blocks = _blocks(offset, size)
        for block in (block for block in blocks if block not in self._fetched):
            with self._lock:
                if block not in self._fetched:
                    self._last_run = self._run_from(block, blocks.stop)
                    self._fetch(self._last_run)
        self._require_usable()
        return os.pread(self._copy.fileno(), size, offset)

    def close(self) -> None:
        self._leave_parent()
        self._resources.close()
        if self._source:
            self._source.close()

    @property
    def closed(self) -> bool:
        return self._copy.closed


def _blocks(offset: int, size: int) -> range:
    return range(offset // _BLOCK_BYTES, -(-(offset + size) // _BLOCK_BYTES))
