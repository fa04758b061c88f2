"""An archive at a URL, through fsspec. Each block is fetched once, and kept in a temporary file."""

import contextlib
import itertools
import os
import re
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import Any, TypeVar

from genomsi.archive.positional import PositionalFile, read_stretch
from genomsi.errors import InputError, OutputError

Result = TypeVar("Result")

_BLOCK_BYTES = 256 << 10
_MOST_BLOCKS_AT_ONCE = 64
_PAUSES_SECONDS = (0, 0.25, 0.5, 1, 2, 4)  # before each new try
_SILENCE_SECONDS = 60
_URL = re.compile(r"(?:[A-Za-z][\w+.-]+::)*[A-Za-z][\w+.-]+://")
_SECRETS = re.compile(r"(?<=://)[^/]*@|\?.*")
_PASSING_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


def is_url(path: str) -> bool:
    return bool(_URL.match(path)) and not os.path.exists(path)


def _locate(url: str, label: str) -> tuple[Any, str]:
    """fsspec's file system for a URL, and the path within it."""
    try:
        import fsspec  # type: ignore[import-untyped]

        if not url.startswith(("http://", "https://")):
            return fsspec.url_to_fs(url)
        import aiohttp

        session = {
            "timeout": aiohttp.ClientTimeout(sock_connect=_SILENCE_SECONDS, sock_read=_SILENCE_SECONDS),
            "headers": {"Accept-Encoding": "identity"},  # ranges are of the file, not of a compressed copy
            "trust_env": True,  # for proxies
        }
        return fsspec.filesystem("http", client_kwargs=session), url
    except ImportError as error:
        advice = "install it with: pip install 'genomsi[remote]'" if error.name else "install what it names"
        raise InputError(f"reading {label} needs another package ({error}); {advice}") from error
    except Exception as error:  # each file system has error classes of its own
        raise InputError(f"cannot read {label}: {error}") from error


def _diagnosis(error: BaseException) -> tuple[str, bool]:
    """What went wrong, and whether it may pass."""
    if isinstance(error, FileNotFoundError):  # fsspec's word for any failure to get a web page's size
        error = error.__cause__ or error
    if isinstance(status := getattr(error, "status", None), int):
        may_pass = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _PASSING_STATUSES
        return f"the server answered {status} {getattr(error, 'message', '')}".strip(), may_pass
    if isinstance(error, FileNotFoundError):
        return "no such file", False
    is_final = isinstance(error, PermissionError | IsADirectoryError | ValueError)
    return _SECRETS.sub("", str(error)) or type(error).__name__, not is_final


class RemoteFile(PositionalFile):
    def __init__(self, url: str) -> None:
        self.label, self._lock = _SECRETS.sub("", url), threading.Lock()
        self._system, self._path = _locate(url, self.label)
        self._remote = self._retried(partial(self._system.open, self._path, "rb", cache_type="none"))
        self._copy = tempfile.TemporaryFile()  # noqa: SIM115
        self._fetched: set[int] = set()
        self._last_run = range(0)
        try:
            self._retried(self._measure)
        except BaseException:
            self.close()
            raise

    def _retried(self, request: Callable[[], Result]) -> Result:
        pauses = iter(_PAUSES_SECONDS)
        while True:
            try:
                return request()
            except (MemoryError, OutputError):
                raise
            except Exception as error:  # each file system has error classes of its own
                cause, may_pass = _diagnosis(error)
                if not may_pass or (pause := next(pauses, None)) is None:
                    raise InputError(f"cannot read {self.label}: {cause}") from error
            time.sleep(pause)

    def _measure(self) -> None:
        try:
            self.size = self._remote.seek(0, os.SEEK_END)
        except ValueError:  # the server tells no size
            self._download()

    def _download(self) -> None:
        self._copy.seek(0)
        self._system.get_file(self._path, self._copy)
        self._copy.flush()
        self.size = self._copy.tell()
        self._fetched.update(range(-(-self.size // _BLOCK_BYTES)))

    def _fetch(self, run: range) -> None:
        start, stop = run.start * _BLOCK_BYTES, min(run.stop * _BLOCK_BYTES, self.size)
        try:
            data = read_stretch(self._remote, start, stop - start)
        except ValueError:  # the server ignores ranges
            self._download()
            return
        if len(data) != stop - start:
            raise OSError("it is no longer of the size that it had")
        try:
            self._copy.seek(start)
            self._copy.write(data)
            self._copy.flush()
        except OSError as error:
            raise OutputError(f"cannot keep {self.label} in {tempfile.gettempdir()}: {error.strerror}") from error
        self._fetched.update(run)

    def _run_from(self, block: int, needed_stop: int) -> range:
        """The missing blocks to ask for at once. Runs double while the reading goes straight on."""
        ahead = 2 * len(self._last_run) * (block == self._last_run.stop)
        stop = min(max(needed_stop, block + ahead), block + _MOST_BLOCKS_AT_ONCE, -(-self.size // _BLOCK_BYTES))
        missing = itertools.takewhile(lambda each: each not in self._fetched, range(block, stop))
        return range(block, max(missing) + 1)

    def read_at(self, offset: int, size: int) -> bytes:
        blocks = range(offset // _BLOCK_BYTES, -(-(offset + size) // _BLOCK_BYTES))
        for block in (block for block in blocks if block not in self._fetched):
            with self._lock:
                if block not in self._fetched:
                    self._last_run = self._run_from(block, blocks.stop)
                    self._retried(partial(self._fetch, self._last_run))
        return os.pread(self._copy.fileno(), size, offset)

    def close(self) -> None:
        self._copy.close()
        with contextlib.suppress(Exception):  # nothing is lost by it
            self._remote.close()

    @property
    def closed(self) -> bool:
        return self._copy.closed
