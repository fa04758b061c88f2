"""The decorators that compile genomsi's hot loops with numba.

Python calls a `@kernel`. Only kernels call a `@helper` or an `@inlined` one. Compiled code runs without the GIL and
without numba's reference counting. So it cannot allocate: Python makes the arrays, and kernels fill them and return
counts. It raises only with constant arguments, does not print, and reads no global array of over a megabyte.

A kernel is a function at the top of its module. Its annotations are its signature, and it is compiled for no other:

    int, bool, float                  64-bit numbers
    Bytes, Ints, NDArray[np.int32]    a contiguous, writable array of one dimension
    Annotated[Rows, EDIT]             the same, of the structured dtype EDIT
    Annotated[Row, _STATE]            one element of such an array, whose fields the kernel may set
    IntTable, Annotated[Bytes, 2]     a C-contiguous array of two dimensions
    ReadOnly[Bytes]                   an array that the kernel only reads, so it may be a view of `bytes` or a file
    tuple[Bytes, Bytes]               a tuple of any of these, with each member written out
    Script                            a NamedTuple whose fields are annotated in the same way

It returns None, a number, or a tuple of numbers such as `tuple[int, int]`. Arguments are passed by position, without
defaults, and one of another type or layout is a TypeError. A dtype that several modules use has an alias beside it,
such as `SegmentRows`, `EditRows`, `WeightRows`, `SymbolRows` and `LineRows`.

Helpers declare nothing: they are compiled for whatever their callers pass, so plain `Rows` and `Row` will do.
Import whatever compiled code uses with `from genomsi... import` at the top of the module, which is how an edit to it
is noticed. Such a module, and all that it imports, may need only what `build-system` in pyproject.toml requires.
"""

import contextlib
import functools
import os
import re
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import xxhash

from genomsi.jit import cache, machine_code
from genomsi.jit.deferred import Callee, NumbaChangedError, compiler
from genomsi.jit.processors import ARCHITECTURE, this_processor
from genomsi.jit.signatures import signature_of
from genomsi.runtime.progress import announce_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
_IMPORT = re.compile(rb"\nfrom (genomsi[\w.]*) import (\([^)]*|.*)")
_CHECKS_BOUNDS = os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")
# The size of an object's header is all that the code assumes of Python beyond its stable ABI.
_BUILD = f"{ARCHITECTURE}-{sys.getsizeof(object())}{'-bounds' * _CHECKS_BOUNDS}"
_loading = threading.Lock()


@functools.cache
def _fingerprint(path: str) -> int:
    """A digest of a module's source and of all that it imports, or 0 if there is no such file."""
    try:
        with open(path, "rb", buffering=0) as file:
            source = file.read()
    except OSError:
        return 0
    imported = []
    for module, names in _IMPORT.findall(b"\n" + source):
        stem = f"{_ROOT}/{module.decode().replace('.', '/')}"
        # A package holds no code, so what is imported from one are its modules.
        imported.append(
            _fingerprint(f"{stem}.py")
            or [_fingerprint(f"{stem}/{name}.py") for name in re.findall(r"\w+", names.decode())]
        )
    return xxhash.xxh3_64_intdigest(source + repr(imported).encode())


class Kernel(functools.partial[Any]):
    """It is a `partial` of its machine code, once that is loaded, because no callable in Python adds less to a call."""

    def __new__(cls, function: Callable[..., Any]) -> "Kernel":
        def first_call(*arguments: Any) -> Any:
            with _loading:
                if self.func is first_call:
                    self.__setstate__((self._load(), (), None, self.__dict__))  # type: ignore[attr-defined]
            return self(*arguments)

        self = super().__new__(cls, first_call)
        self._first_call = first_call  # type: ignore[attr-defined]  # it must outlive the calls that are under way
        return self

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.name = function, f"{function.__module__}.{function.__name__}"
        self.__name__, self.__doc__ = function.__name__, function.__doc__
        # Read now, as the files may be edited before the first call.
        own, compiling = _fingerprint(function.__code__.co_filename), _fingerprint(f"{_ROOT}/genomsi/jit/compiler.py")
        self._source = own ^ compiling if own and function.__qualname__ == function.__name__ else 0

    @property
    def _numba_type_(self) -> Any:
        """Another kernel calls it as a helper."""
        return compiler.helper_type(self.function, False)

    def key(self, processor: str) -> cache.Key:
        return cache.Key(self.name, _BUILD, processor, self._source)

    def _load(self) -> Callable[..., Any]:
        key, signature = self.key(this_processor()), signature_of(self.function)
        if found := cache.active.find(key):
            with contextlib.suppress(machine_code.MissingFunctionError):
                return machine_code.load(found[1], signature)
        announce_compiling()
        try:
            [code] = compiler.compile_kernel(self.function, [key.processor])
        except NumbaChangedError:
            return cast(Callable[..., Any], compiler.public_kernel(self.function))
        if key.source:  # without a file, or within a function, it has no fingerprint
            with contextlib.suppress(OSError):  # a full or read-only cache costs only time
                cache.active.write(key, code)
        return machine_code.load(code, signature)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cast(Function, Kernel(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, Callee(function, lambda: compiler.helper_type(function, False)))


def inlined(function: Function) -> Function:
    """A helper for the innermost loops, copied into each caller at some cost in compile time."""
    return cast(Function, Callee(function, lambda: compiler.helper_type(function, True)))
