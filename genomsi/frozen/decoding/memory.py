"""One budget for all that a reader keeps of decoded blocks. Whatever is dropped can be decoded again."""

import collections
import threading
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


class Memory:
    """Counts the bytes of entries in other dicts, and drops the least recently used. Safe across threads."""

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes, self._bytes, self.lock = most_bytes, 0, threading.RLock()
        self._held = collections.OrderedDict[tuple[int, Hashable], tuple[dict[Any, Any], int]]()

    def hold(self, owner: dict[Any, Any], key: Hashable, size: int) -> None:
        with self.lock:
            self._bytes += size - self._held.pop((id(owner), key), (owner, 0))[1]
            self._held[id(owner), key] = owner, size
            while self._bytes > self.most_bytes and len(self._held) > 1:
                (_, oldest), (its_owner, _) = next(iter(self._held.items()))
                self.drop(its_owner, oldest)

    def touch(self, owner: dict[Any, Any], keys: Iterable[Hashable]) -> None:
        with self.lock:
            for key in keys:
                if (id(owner), key) in self._held:
                    self._held.move_to_end((id(owner), key))

    def drop(self, owner: dict[Any, Any], key: Hashable) -> None:
        with self.lock:
            owner.pop(key, None)
            self._bytes -= self._held.pop((id(owner), key), (owner, 0))[1]

    def clear(self) -> None:
        with self.lock:
            for (_, key), (owner, _) in list(self._held.items()):
                self.drop(owner, key)


class Recent(Generic[Key, Value]):
    """The values of one sort that were used last. Of threads that want the same one, only one makes it."""

    def __init__(self, memory: Memory, most: int, size_of: Callable[[Value], int]) -> None:
        self._memory, self._most, self._size_of = memory, most, size_of
        self._slots = collections.OrderedDict[Key, tuple[threading.Lock, list[Value]]]()

    def peek(self, key: Key) -> Value | None:
        return made[0] if (made := self._slots.get(key, (None, []))[1]) else None

    def get(self, key: Key, make: Callable[[Key], Value]) -> Value:
        with self._memory.lock:
            lock, made = self._slots[key] = self._slots.pop(key, (threading.Lock(), []))
            while len(self._slots) > self._most:
                self._memory.drop(self._slots, next(iter(self._slots)))
        with lock:
            if not made:
                made.append(make(key))
            self._memory.hold(self._slots, key, self._size_of(made[0]))
            return made[0]
