"""The scheduler: tasks run on a pool of threads once those that they depend on are done, the oldest first."""

import atexit
import collections
import heapq
import itertools
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

from genomsi.errors import InputError
from genomsi.runtime.machine import default_threads

Item = TypeVar("Item")
Result = TypeVar("Result")
# Its number in the order of submission, its future, the function, the arguments, and any future that must come first.
_Task: TypeAlias = tuple[int, Future[Any], Callable[..., Any], tuple[Any, ...], Future[Any] | None]

_PATIENCE_AT_FORK_SECONDS = 2.0
_CLOSED = "the archive has been closed; finish reading from it first"
_FORKED = "this process was forked while the archive was being read; open it again in the child"


class Unawaited(NamedTuple):
    """An argument that gives a task the future itself, which may even depend on that task."""

    future: Future[Any]


def done(result: Result) -> Future[Result]:
    future: Future[Result] = Future()
    future.set_result(result)
    return future


def pass_on(source: Future[Any], target: Future[Result], field: int | None = None) -> Future[Result]:
    """Give the target the source's outcome, or one field of it, once there is one. That takes no task."""

    def settle(outcome: Future[Any]) -> None:
        if error := outcome.exception():
            target.set_exception(error)
        else:
            target.set_result(outcome.result() if field is None else outcome.result()[field])

    source.add_done_callback(settle)
    return target


def field_of(source: Future[Any], field: int) -> Future[Any]:
    return pass_on(source, Future(), field)


def _value(argument: Any) -> Any:
    if isinstance(argument, Future):
        return argument.result()
    return argument.future if isinstance(argument, Unawaited) else argument


def _run(task: _Task) -> None:
    _, future, function, arguments, after = task
    try:
        if after:
            after.result()
        result = function(*map(_value, arguments))
    except BaseException as error:
        future.set_exception(error)
        if not isinstance(error, Exception) and threading.current_thread() is threading.main_thread():
            raise  # a signal, which the caller must see at once
    else:
        if isinstance(result, Future):
            pass_on(result, future)
        else:
            future.set_result(result)


class Workers:
    """A pool of threads. No task waits for another while it holds a thread, and every future gets an outcome.

    The caller does the work itself if one thread is asked for, if none can be started, and in a forked child.
    Tasks that have not begun when the pool is closed fail with an `InputError`.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = default_threads() if threads is None else threads
        if self.threads < 1:
            raise InputError(f"the number of threads must be at least 1, not {threads}")
        self.window = 2 * self.threads + 1 if self.threads > 1 else 1  # blocks under way that keep every thread busy
        self.idle_seconds = 5.0  # after which a thread ends, so that an archive that is never closed keeps none
        self._is_serial, self._lock, self._numbers = self.threads == 1, threading.Lock(), itertools.count()
        self._ready: list[_Task] = []  # a heap; while it holds a task, some thread is in `_run_ready`
        self._under_way: dict[int, Future[Any]] = {}  # by thread
        self._sleepers: list[threading.Lock] = []  # each idle thread waits for one of these to be released
        self._running = 0
        self._refusal = ""  # why no more tasks are run
        if not self._is_serial:
            _POOLS[id(self)] = self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._refusal = _CLOSED
            while self._sleepers:
                self._running += 1
                self._sleepers.pop().release()

    def submit(self, function: Callable[..., Any], *arguments: Any, after: Future[Any] | None = None) -> Future[Any]:
        """Call `function` once `after` and all arguments that are futures are done, with their results in their place.

        An error in any of them is this task's too. A function that returns a future passes on that one's result.
        """
        future: Future[Any] = Future()
        task = next(self._numbers), future, function, arguments, after
        if self._is_serial:
            _run(task)
        else:
            self._start_after([each for each in (after, *arguments) if isinstance(each, Future)], task)
        return future

    def _start_after(self, awaited: list[Future[Any]], task: _Task) -> None:
        while awaited:
            if not (latest := awaited.pop()).done():
                held = [task]  # a future keeps its callbacks for good, and must not keep the task's arguments too
                latest.add_done_callback(lambda _: self._start_after(awaited, held.pop()))  # noqa: B023
                return
        with self._lock:
            heapq.heappush(self._ready, task)
            if self._running == self.threads:
                return
            if self._wake_thread():
                self._running += 1
                return
            if self._running:
                return
            self._running = 1
        self._run_ready(None)

    def _wake_thread(self) -> bool:
        """Rouse an idle thread or start one, if that can be done."""
        if self._sleepers:
            self._sleepers.pop().release()
            return True
        if self._refusal:
            return False
        try:  # a daemon, since Python would else wait for idle ones to end; `_close_all` waits for the busy ones
            threading.Thread(target=self._serve, name="genomsi", daemon=True).start()
        except RuntimeError:  # a limit on threads, or Python is shutting down
            return False
        return True

    def _serve(self) -> None:
        alarm = threading.Lock()
        alarm.acquire()
        while self._run_ready(alarm):
            if not alarm.acquire(timeout=self.idle_seconds):
                with self._lock:
                    if not alarm.acquire(blocking=False):  # nor was it roused just now
                        self._sleepers.remove(alarm)
                        return

    def _run_ready(self, alarm: "threading.Lock | None") -> bool:
        """Run tasks until none is ready. Returns whether the thread has then been listed as idle, by its `alarm`."""
        thread = threading.get_ident()
        while True:
            with self._lock:
                if not self._ready:
                    self._running -= 1
                    self._under_way.pop(thread, None)
                    if alarm is None or self._refusal:
                        return False
                    self._sleepers.append(alarm)
                    return True
                task = heapq.heappop(self._ready)
                self._under_way[thread] = task[1]
            if self._refusal:
                task[1].set_exception(InputError(self._refusal))
            else:
                try:
                    _run(task)
                except BaseException:  # a signal, on the caller's thread, which is the only one
                    self._refusal = "the work was interrupted; open the archive again"
                    self._run_ready(None)
                    raise
            del task  # so that its arguments can go

    def _disown_threads(self) -> None:
        """In a forked child, which has none of them: fail what they were to do."""
        self._under_way.pop(threading.get_ident(), None)  # a task that forks goes on
        begun, self._under_way = self._under_way.values(), {}
        self._lock, self._sleepers, self._running = threading.Lock(), [], 1
        self._is_serial, self._refusal = True, self._refusal or _FORKED
        for future in begun:
            future._condition = threading.Condition()  # its thread may have held the old one
            if not future.done():
                future.set_exception(InputError(self._refusal))
        self._run_ready(None)

    def ahead(self, items: Iterable[Item]) -> Iterator[Item]:
        """The same items, each drawn a window before it is given, so that the tasks they stand for can start."""
        pending: collections.deque[Item] = collections.deque()
        for item in items:
            pending.append(item)
            if len(pending) >= self.window:
                yield pending.popleft()
        while pending:
            yield pending.popleft()

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return map(Future.result, self.ahead(self.submit(function, item) for item in items))


_POOLS: weakref.WeakValueDictionary[int, Workers] = weakref.WeakValueDictionary()


def _pools() -> list[Workers]:
    return [pool for reference in _POOLS.valuerefs() if (pool := reference())]


def _finish_all(seconds: float) -> None:
    """Wait, for at most so long, until no other thread is in a task."""
    deadline, thread = time.monotonic() + seconds, threading.get_ident()
    while any(pool._running > (thread in pool._under_way) for pool in _pools()) and time.monotonic() < deadline:
        time.sleep(0.001)


def _disown_all() -> None:
    for pool in _pools():
        pool._disown_threads()


@atexit.register
def _close_all() -> None:
    """A kernel must not run on while Python frees its arrays. Whoever still has work after this does it alone."""
    for pool in _pools():
        pool._is_serial = True
        pool.__exit__()
    _finish_all(float("inf"))


# Blocks that are being decoded ahead can then be used by the child, and no lock of theirs stays held there.
os.register_at_fork(before=lambda: _finish_all(_PATIENCE_AT_FORK_SECONDS), after_in_child=_disown_all)
