"""Running blocks after those that they depend on, and keeping what they leave behind for as long as memory allows."""

import contextlib
import threading
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import Future
from typing import Any

from genomsi.errors import ArchiveError
from genomsi.frozen.decoding.interface import BlockDecoder, Decoded
from genomsi.frozen.decoding.memory import Memory
from genomsi.runtime.workers import Workers


class _Known:
    """A legacy on its way, or at hand."""

    __slots__ = ("future", "is_ready", "legacy")

    def __init__(self) -> None:
        self.future: Future[Any] = Future()
        self.legacy, self.is_ready = None, False


class Legacies:
    """Safe across threads. A legacy that was dropped, or failed, is made again when it is next needed."""

    def __init__(self, workers: Workers, memory: Memory) -> None:
        self._workers, self._memory, self._planning = workers, memory, threading.RLock()
        self._known: dict[Hashable, _Known] = {}
        self._spent_after: dict[Hashable, list[Hashable]] = {}

    def forget(self) -> None:
        with self._planning:
            for key in list(self._known):
                self._memory.drop(self._known, key)

    def expect(self, blocks: Iterable[tuple[BlockDecoder, Hashable]]) -> None:
        """Learn which blocks will be asked for, in order, so that each legacy can go after its last use."""
        last_users: dict[Hashable, Hashable] = {}
        with contextlib.suppress(ArchiveError):  # it is met again, and reported, when its block is decoded
            for decoder, block in blocks:
                unseen, last_users[block] = [block], block
                while unseen:
                    needs = decoder.depends_on(unseen.pop())
                    unseen += [key for key in needs if key not in last_users]
                    last_users.update(dict.fromkeys(needs, block))
            spent: dict[Hashable, list[Hashable]] = {}
            for key, user in last_users.items():
                spent.setdefault(user, []).append(key)
            self._spent_after = spent

    def adopt(self, legacies: dict[Hashable, Any]) -> None:
        """Take legacies that another decoder has made from the same blocks."""
        for key, legacy in legacies.items():
            known = self._known[key] = _Known()
            known.legacy, known.is_ready = legacy, True
            known.future.set_result(legacy)

    def legacy(self, decoder: BlockDecoder, key: Hashable) -> Future[Any]:
        with self._planning:
            return (self._known.get(key) or self._schedule(decoder, key)[0]).future

    def decode(self, decoder: BlockDecoder, key: Hashable) -> Future[Decoded]:
        """Decode this block, whether or not its legacy is known, after all that it depends on."""
        with self._planning:
            decoded = self._schedule(decoder, key)[1]
            for spent in self._spent_after.pop(key, ()):
                self._memory.drop(self._known, spent)
            return decoded

    def _schedule(self, decoder: BlockDecoder, wanted: Hashable) -> tuple[_Known, Future[Decoded]]:
        """Depth first, with a stack of its own, since a chain of dependencies may be long."""
        needs = decoder.depends_on(wanted)
        stack, held = [(wanted, needs, iter(needs))], {}
        while True:
            key, needs, unvisited = stack[-1]
            for other in unvisited:
                if other not in held:
                    if known := self._known.get(other):
                        held[other] = known
                    else:
                        others = decoder.depends_on(other)
                        stack.append((other, others, iter(others)))
                        break
            else:
                stack.pop()
                held[key], decoded = self._start(decoder.decode, key, [held[other] for other in needs])
                if not stack:
                    self._memory.touch(self._known, held)
                    return held[key], decoded

    def _start(self, decode: Callable[..., Decoded], key: Hashable, needs: list[_Known]) -> tuple[_Known, Future[Any]]:
        known = _Known()
        is_first = self._known.setdefault(key, known) is known

        def run(*inherited: Sequence[Any]) -> Decoded:
            return decode(key, inherited)

        def settle(decoded: Future[Decoded]) -> None:
            if error := decoded.exception():
                if is_first:
                    self._known.pop(key, None)
                known.future.set_exception(error)
                return
            _, known.legacy, size = decoded.result()
            known.is_ready = True
            with self._memory.lock:
                if size and self._known.get(key) is known:
                    self._memory.hold(self._known, key, size)
            known.future.set_result(known.legacy)

        try:
            decoded = self._workers.submit(run, *(each.legacy if each.is_ready else each.future for each in needs))
        except BaseException:
            self._known.pop(key, None)
            raise
        decoded.add_done_callback(settle)
        return known, decoded
