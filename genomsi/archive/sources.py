"""Where the bytes of a remote archive come from: a web server, or any other file system of fsspec."""

import asyncio
import contextlib
import email.utils
import os
import re
import string
import threading
import time
import weakref
from collections.abc import Callable, Coroutine
from http import HTTPStatus
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar
from urllib.parse import quote

from genomsi.archive.positional import read_stretch
from genomsi.runtime.urls import without_secrets

Result = TypeVar("Result")
Keep: TypeAlias = Callable[[int, bytes], None]  # called with an offset and the bytes there

_SILENCE_SECONDS = 60
_MOST_REDIRECTS = 20
_CHUNK_BYTES = 1 << 20
_PASSING_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_VERSION_FIELDS = ("ETag", "etag", "generation", "mtime", "modify", "LastModified")  # as fsspec's systems name them


class Answer(NamedTuple):
    size: int  # of the whole file
    version: tuple[object, ...]  # changes if the file does, and perhaps if it does not
    data: bytes | None  # None if the whole file was sent instead


class Failure(Exception):
    """What went wrong, in words that hold no secret; whether it may pass; and how long the server asks us to wait."""

    def __init__(self, cause: str, may_pass: bool = False, seconds: float = 0) -> None:
        super().__init__(cause)
        self.may_pass, self.seconds = may_pass, seconds


class Source(Protocol):
    def read(self, start: int, stop: int, keep: Keep) -> Answer:
        """The file's `start:stop`, as far as it reaches. If a server can only send all of it, `keep` gets that."""

    def close(self) -> None: ...


def read_whole(source: Source, start: int, stop: int, keep: Keep) -> Answer:
    """A server may send only the first part of a range. The rest is asked for, as long as some more comes."""
    first = answer = source.read(start, stop, keep)
    parts = []
    while answer.data and answer[:2] == first[:2]:
        parts.append(answer.data)
        if (start := start + len(answer.data)) >= min(stop, answer.size):
            return answer._replace(data=b"".join(parts))
        answer = source.read(start, stop, keep)
    return answer


def diagnosis(error: Exception, url: str) -> Failure:
    """Each file system has error classes of its own."""
    if isinstance(error, Failure):
        return error
    if isinstance(error, ImportError):
        advice = "install it with: pip install 'genomsi[remote]'" if error.name else "install what it names"
        return Failure(f"that needs another package ({error}); {advice}")
    if isinstance(error, FileNotFoundError):
        return Failure("no such file")
    is_final = isinstance(error, PermissionError | IsADirectoryError | ValueError | RuntimeError)
    return Failure(without_secrets(str(error), url) or type(error).__name__, not is_final)


class FsspecSource:
    def __init__(self, url: str) -> None:
        import fsspec  # type: ignore[import-untyped]

        self._system, self._path = fsspec.url_to_fs(url)
        self._file = self._system.open(self._path, "rb", cache_type="none")

    def read(self, start: int, stop: int, keep: Keep) -> Answer:
        data = read_stretch(self._file, start, stop - start)
        self._system.invalidate_cache(self._path)
        details = self._system.info(self._path)  # afterwards, so that it vouches for the bytes
        size = self._file.seek(0, os.SEEK_END) if details.get("size") is None else details["size"]
        return Answer(size, tuple(map(details.get, _VERSION_FIELDS)), data)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # nothing is lost by it
            self._file.close()


def _seconds_to_wait(headers: Any) -> float:
    """Retry-After holds seconds or a date. A date is set against the server's own clock, if that is told."""
    value = headers.get("Retry-After", "").strip()
    if value.isdecimal():
        return int(value)
    then, now = (email.utils.parsedate_tz(date) for date in (value, headers.get("Date", "")))
    return email.utils.mktime_tz(then) - (email.utils.mktime_tz(now) if now else time.time()) if then else 0


def _as_given(url: str) -> Any:
    """A signature covers the exact spelling of path and query, so only what cannot be sent at all is quoted."""
    import yarl

    _, origin, rest = re.split(r"\A(\w+://[^/?#]*)", url)
    try:
        return yarl.URL(str(yarl.URL(origin)) + quote(rest, string.punctuation, errors="surrogateescape"), encoded=True)
    except ValueError:
        raise Failure("it is not a valid URL; in a password, write / as %2F, ? as %3F and # as %23") from None


def _run_until_stopped(loop: asyncio.AbstractEventLoop, sessions: list[Any]) -> None:
    loop.run_forever()
    for task in asyncio.all_tasks(loop):
        task.cancel()
        loop.run_until_complete(asyncio.wait([task]))
    for session in sessions:
        loop.run_until_complete(session.close())
    loop.close()


def _stop(loop: asyncio.AbstractEventLoop, process: int) -> None:
    if os.getpid() == process:
        loop.call_soon_threadsafe(loop.stop)


class WebSource:
    """Range requests over a connection that is kept. They get a thread, since the caller's may run an event loop."""

    def __init__(self, url: str) -> None:
        import aiohttp

        self._aiohttp, self._url, self._loop = aiohttp, _as_given(url), asyncio.new_event_loop()
        self._sessions: list[Any] = []
        arguments = self._loop, self._sessions
        threading.Thread(target=_run_until_stopped, args=arguments, name="genomsi-web", daemon=True).start()
        self._stop = weakref.finalize(self, _stop, self._loop, os.getpid())

    def _wait_for(self, work: Coroutine[Any, Any, Result]) -> Result:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        while self._stop.alive:
            with contextlib.suppress(TimeoutError):
                future.exception(timeout=1)
                return future.result()
        raise Failure("it has been closed")

    def read(self, start: int, stop: int, keep: Keep) -> Answer:
        try:
            return self._wait_for(self._request(range(start, stop), keep))
        except self._aiohttp.TooManyRedirects:
            raise Failure(f"the server redirects in a loop, or more than {_MOST_REDIRECTS} times") from None
        except self._aiohttp.ClientConnectorError as error:  # whose text has the host, which may be part of a password
            is_final = isinstance(error, self._aiohttp.ClientSSLError)
            raise Failure(f"no connection to the server ({error.strerror})", not is_final) from None

    async def _request(self, wanted: range | None, keep: Keep) -> Answer:
        if not self._sessions:
            session = self._aiohttp.ClientSession(
                timeout=self._aiohttp.ClientTimeout(sock_connect=_SILENCE_SECONDS, sock_read=_SILENCE_SECONDS),
                headers={"Accept-Encoding": "identity"},  # ranges are of the file, not of a compressed copy
                trust_env=True,  # for proxies and .netrc
                requote_redirect_url=False,
            )
            self._sessions.append(session)
        headers = {"Range": f"bytes={wanted.start}-{wanted.stop - 1}"} if wanted else {}
        async with self._sessions[0].get(self._url, headers=headers, max_redirects=_MOST_REDIRECTS) as response:
            status, version = response.status, tuple(map(response.headers.get, ("ETag", "Last-Modified")))
            if status == HTTPStatus.OK:
                size = 0
                async for chunk in response.content.iter_chunked(_CHUNK_BYTES):
                    keep(size, chunk)
                    size += len(chunk)
                return Answer(size, version, None)
            if not wanted or status not in (HTTPStatus.PARTIAL_CONTENT, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE):
                may_pass = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _PASSING_STATUSES
                cause = f"the server answered {status} {without_secrets(response.reason or '')}".strip()
                raise Failure(cause, may_pass, _seconds_to_wait(response.headers))
            told = re.fullmatch(rf"bytes (\*|{wanted.start}-\d+)/(\d+)", response.headers.get("Content-Range", ""))
            if told:
                return Answer(int(told[2]), version, b"" if told[1] == "*" else await response.read())
        return await self._request(None, keep)  # the server tells no size, or sent another range

    def close(self) -> None:
        self._stop()


def open_source(url: str) -> Source:
    return WebSource(url) if url.lower().startswith(("http://", "https://")) else FsspecSource(url)
