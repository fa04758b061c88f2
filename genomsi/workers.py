"""A thread pool whose results come back in order, with a bounded number under way."""

import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self, TypeVar

from genomsi.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_BY_DEFAULT = 8


def _default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_BY_DEFAULT)


class Workers:
    """Tasks start in the order given, so one may wait for an earlier one. With one thread, the caller does the work."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = _default_threads() if threads is None else threads
        if self.threads < 1:
            raise InputError(f"the number of threads must be at least 1, not {threads}")
        self._process = os.getpid()
        self._executor = ThreadPoolExecutor(self.threads, "genomsi") if self.threads > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor:
            self._executor.shutdown(wait=False, cancel_futures=True)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        if self._executor is None or os.getpid() != self._process:  # a forked child has none of the threads
            yield from map(function, items)
            return
        pending: collections.deque[Future[Result]] = collections.deque()
        for item in items:
            pending.append(self._executor.submit(function, item))
            if len(pending) > 2 * self.threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
