"""How genomsi compiles and caches numba code. Every use of numba's internals is here.

Compiled code runs without the GIL and without numba's reference counting, which would otherwise dominate small
helpers. So it cannot allocate: Python makes the arrays, and kernels fill them and return counts.
"""

import contextlib
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import xxhash
from numba.core import caching, config, registry, types

from genomsi import progress

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(rb"^from (genomsi[\w.]*) import ", re.MULTILINE)


@functools.cache
def _fingerprint(module: str) -> int:
    """A digest of a module's source and of all it imports, since numba alone misses an edit to a callee."""
    try:
        source = Path(__file__).parent.parent.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except FileNotFoundError:  # a package, or a module outside genomsi
        return 0
    imported = [_fingerprint(name.decode()) for name in _IMPORT.findall(source)]
    return xxhash.xxh3_64_intdigest(source + repr(imported).encode())


class _Cache(caching.FunctionCache):
    """One file per signature and CPU, so jobs that fill a shared cache at once cannot mix up their entries."""

    def _select_file(self, signature: Any, codegen: Any) -> None:
        variant = xxhash.xxh3_64_hexdigest(repr((signature, codegen.magic_tuple(), config.BOUNDSCHECK)).encode())
        stamp = self._impl.locator.get_source_stamp(), _fingerprint(self._py_func.__module__)
        name = f"{self._py_func.__name__}-{variant}-{stamp[1]:x}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The base class first loads all of numba's compiler, which finished machine code does not need.
        self._select_file(signature, context.codegen())
        with contextlib.suppress(Exception):  # whatever is wrong with a cached file, compiling mends it
            if (compiled := self._load_overload(signature, context)) is not None:
                return compiled
        progress.announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._select_file(signature, compiled.codegen)
        with contextlib.suppress(OSError):  # a full or read-only cache costs only time
            super().save_overload(signature, compiled)


class _Helper(registry.CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Numba would compile the helper again for each constant that it is called with.
        return super().get_call_template(tuple(types.unliteral(kind) for kind in arguments), keywords)

    def __call__(self, *arguments: Any) -> None:
        raise TypeError(f"{self.__name__} can only be called from a kernel")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    dispatcher = registry.CPUDispatcher(function, targetoptions=dict(_OPTIONS))
    with contextlib.suppress(RuntimeError):  # no folder is writable: compile in every run
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, _Helper(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True}))


def inlined(function: Function) -> Function:
    """A helper for the innermost loops, copied into each caller at some cost in compile time."""
    return cast(
        Function, _Helper(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True})
    )
