"""A plain file whose blocks are read by the threads that parse them, so that no one thread has to read it all."""

import collections
import os
import threading
import weakref
from collections.abc import Callable
from functools import partial

import numpy as np
import xxhash

from genomsi.arrays import Bytes
from genomsi.errors import InputError

SPARE_BYTES = 64  # after a buffer's text, for kernels that read a vector at a time


class _Claim:
    def __init__(self, offset: int, size: int, text: Bytes | None) -> None:
        self.offset, self.size, self.text, self.lock = offset, size, text, threading.Lock()


class DirectFile:
    """One thread deals the file out in order. Whichever thread has read what comes next adds it to the digest."""

    def __init__(self, descriptor: int, label: str, digest: xxhash.xxh3_64 | None) -> None:
        self.label, self._digest, self._descriptor = label, digest, os.dup(descriptor)
        self._close = weakref.finalize(self, os.close, self._descriptor)
        self.offset, self.size = 0, os.fstat(descriptor).st_size
        self._claims: collections.deque[_Claim] = collections.deque()
        self._peeked: Bytes | None = None
        self._lock, self._is_dealt = threading.Lock(), False

    def peek(self, wanted: int, skipped: int = 0) -> tuple[Bytes, int]:
        """As `TextInput.peek`."""
        text, size = self._read(self.offset + skipped, wanted)
        self._peeked, self._is_dealt = text if size else None, not size and not skipped
        self._digest_in_order()
        return text, size

    def consume(self, count: int) -> None:
        self.claim(count, self._peeked)()

    def claim(self, count: int, text: Bytes | None = None) -> Callable[[], Bytes]:
        """Move past the next bytes, and return a call that reads them, for any thread to make."""
        self._claims.append(claim := _Claim(self.offset, count, text))
        self.offset += count
        return partial(self._redeem, claim)

    def read_claimed(self) -> None:
        """Complete the digest now."""
        with self._lock:
            claims = list(self._claims)
        for claim in claims:
            self._redeem(claim)

    def _read(self, offset: int, wanted: int) -> tuple[Bytes, int]:
        text, size = np.empty(wanted + SPARE_BYTES, np.uint8), 0
        try:
            while size < wanted and (count := os.preadv(self._descriptor, [text[size:wanted].data], offset + size)):
                size += count
        except OSError as error:
            raise InputError(f"{self.label}: {error.strerror}") from error
        return text, size

    def _redeem(self, claim: _Claim) -> Bytes:
        with claim.lock:
            if (text := claim.text) is None:
                text, size = self._read(claim.offset, claim.size)
                if size < claim.size:
                    raise InputError(f"{self.label} changed while genomsi was using it: it was cut short")
                claim.text = text
        self._digest_in_order()
        return text

    def _digest_in_order(self) -> None:
        with self._lock:
            while self._claims and (text := self._claims[0].text) is not None:
                size = self._claims.popleft().size
                if self._digest:
                    self._digest.update(text[:size].data)
            if self._is_dealt and not self._claims:
                self._close()
