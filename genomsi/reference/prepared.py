"""The prepared reference, `REF.msx`: its arrays and seed index, memory-mapped. It is a cache, and never trusted."""

import json
import mmap
from typing import IO, Any

import numpy as np
import xxhash

from genomsi.alignment.seeds import SeedIndex
from genomsi.arrays import Rows
from genomsi.fastx.changes import Stamp, file_stamp
from genomsi.frozen.common.sequence.reference import Arrays
from genomsi.frozen.common.sequence.residues import SYMBOL_RUN
from genomsi.frozen.container.checksum import is_intact, sealed

SUFFIX = ".msx"
_MAGIC = b"\x89MSX\x01"  # its last byte changes with the layout, or with how seeds are chosen
_HEADER_BYTES = 4096
_DTYPES = {"titles": np.dtype(np.uint8), "symbols": SYMBOL_RUN, "seeds": np.dtype(np.uint32)}
_LARGE = ("planes", "mask", "seeds")  # checked only when a caller depends on them


class UnusableError(Exception):
    """Says what is wrong with a prepared reference."""


def file_digest(path: str) -> int:
    digest = xxhash.xxh3_64()
    with open(path, "rb") as file:
        while chunk := file.read(1 << 22):
            digest.update(chunk)
    return digest.intdigest()


def write_prepared(file: IO[bytes], arrays: Arrays, index: SeedIndex, stamp: Stamp | None, digest: int) -> None:
    places = {}
    for name, array in {**arrays._asdict(), "seeds": index.table}.items():
        places[name] = (
            file.seek(max(-(-file.tell() // 64) * 64, _HEADER_BYTES)),
            len(array),
            xxhash.xxh3_64_intdigest(array.data),
        )
        file.write(array.data)
    header = json.dumps({"stamp": stamp, "digest": digest, "index": index[1:], "arrays": places}).encode()
    file.seek(0)
    file.write(sealed((_MAGIC + header).ljust(_HEADER_BYTES - 4)))


class Prepared:
    def __init__(self, reference_path: str) -> None:
        """Map the prepared file beside a reference, or raise UnusableError."""
        try:
            with open(reference_path + SUFFIX, "rb") as file:
                head = file.read(_HEADER_BYTES)
                if not is_intact(head) or not head.startswith(_MAGIC):
                    raise UnusableError("is damaged, or from another release")
                self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)  # writable, as kernels are typed
            self._header: dict[str, Any] = json.loads(head[len(_MAGIC) : -4])
            stamp, then = file_stamp(reference_path), Stamp(*self._header["stamp"])
            # A copied or touched reference has a new stamp, but may well have the same bytes.
            if stamp != then and (
                not stamp or stamp.size != then.size or file_digest(reference_path) != self._header["digest"]
            ):
                raise UnusableError("is stale: the reference has changed")
            self.arrays = Arrays(*map(self._array, Arrays._fields))
            self.index = SeedIndex(self._array("seeds"), *self._header["index"])
        except OSError as error:
            raise UnusableError(f"cannot be read ({error.strerror})") from error
        except ValueError as error:
            raise UnusableError("is cut off") from error
        self._checked: set[str] = set()
        for name in Arrays._fields:
            if name not in _LARGE:
                self.check(name)

    def _array(self, name: str) -> Rows:
        offset, count, _ = self._header["arrays"][name]
        return np.frombuffer(self._map, _DTYPES.get(name, np.int64), count, offset)

    def check(self, name: str) -> None:
        if name not in self._checked:
            if xxhash.xxh3_64_intdigest(self._array(name).data) != self._header["arrays"][name][2]:
                raise UnusableError("is damaged")
            self._checked.add(name)
