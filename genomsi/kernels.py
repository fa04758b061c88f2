"""How genomsi compiles and caches numba code. Every use of numba's internals is here.

Compiled code runs without the GIL and without numba's reference counting, which would otherwise dominate small
helpers. So it cannot allocate: Python makes the arrays, and kernels fill them and return counts.
"""

import contextlib
import functools
import os
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import xxhash
from numba.core import caching, config, registry, serialize, types

from genomsi import progress

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (genomsi[\w.]*) import ", re.MULTILINE)


@functools.cache
def _fingerprint(path: Path) -> int:
    """A digest of a module's source and of all it imports, since numba alone misses an edit to a callee."""
    if not path.is_file():  # it is a package, and those hold no code
        return 0
    source = path.read_bytes()
    imported = [_fingerprint(_ROOT / f"{name.decode().replace('.', '/')}.py") for name in _IMPORT.findall(source)]
    return xxhash.xxh3_64_intdigest(source + repr(imported).encode())


class _NoCache(caching.NullCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        progress.announce_compiling()


class _Cache(_NoCache):
    """One checksummed file per kernel and machine, put in place whole.

    Numba's own cache keeps an index beside the code, which jobs that start at once can mix up, runs damaged code
    unchecked, and loads the whole compiler just to read a file.
    """

    def __init__(self, function: Any) -> None:
        self._function, self._format = function, caching.CompileResultCacheImpl(function)

    def _path(self, signature: Any, codegen: Any) -> Path:
        machine = signature, codegen.magic_tuple(), config.BOUNDSCHECK, numba.__version__, np.__version__, sys.version
        variant = xxhash.xxh3_64_hexdigest(repr(machine).encode())
        name = f"{self._function.__module__}.{self._function.__name__}-{variant}.nbc"
        return Path(self._format.locator.get_cache_path(), name)

    def _seal(self, code: bytes) -> bytes:
        return xxhash.xxh3_64_digest(code, seed=_fingerprint(Path(self._function.__code__.co_filename)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError):
            stored = self._path(signature, context.codegen()).read_bytes()
            if stored[:8] == self._seal(stored[8:]):
                return self._format.rebuild(context, pickle.loads(stored[8:]))
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path, code = self._path(signature, compiled.codegen), serialize.dumps(self._format.reduce(compiled))
        draft = path.with_suffix(f".{os.urandom(8).hex()}")
        with contextlib.suppress(OSError):  # a full or read-only cache costs only time
            try:
                draft.write_bytes(self._seal(code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)


class _Helper(registry.CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Numba would compile the helper again for each constant that it is called with.
        return super().get_call_template(tuple(types.unliteral(kind) for kind in arguments), keywords)

    def __call__(self, *arguments: Any) -> None:
        raise TypeError(f"{self.__name__} can only be called from a kernel")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    dispatcher = registry.CPUDispatcher(function, targetoptions=dict(_OPTIONS))
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # no folder is writable: compile in every run
        dispatcher._cache = _NoCache()
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, _Helper(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True}))


def inlined(function: Function) -> Function:
    """A helper for the innermost loops, copied into each caller at some cost in compile time."""
    return cast(
        Function, _Helper(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True})
    )
