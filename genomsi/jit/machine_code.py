"""From an object file to a function that Python can call, without a linker.

On x86-64 Linux the object is linked when it is compiled, into an image that only has to be copied into memory and given
a few addresses. Any other object is kept as it is and loaded by llvmlite, which takes a tenth of a second to import.
"""

import ctypes
import errno
import marshal
import mmap
import pickle
import struct
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from genomsi.errors import GenomsiError
from genomsi.jit.signatures import Array, Group, Kind, Record, Signature

ENTRY = "entry"
# An entry's `self` is a tuple of these, then a dtype or class for each part of its signature.
REFUSE, RAISE, NDARRAY, VOID, NUMPY_BOOL, FIRST_PART = range(6)

_SECTION, _SYMBOL, _RELOCATION = struct.Struct("<IIQQQQIIQQ"), struct.Struct("<IBBHQQ"), struct.Struct("<QIIq")
_SYMBOLS, _RELOCATIONS, _PROGRAM, _ALLOCATED = 2, 4, 1, 2  # three kinds of section, and a flag
_ABSOLUTE, _RELATIVE, _THROUGH_TABLE = (1,), (2, 4), (9, 41, 42)  # R_X86_64_64; PC32 and PLT32; the GOTPCRELs
_JUMP = bytes.fromhex("ff2502000000cccc")  # to the address in the eight bytes that follow
_METH_FASTCALL = 0x80
_process = ctypes.CDLL(None, use_errno=True)
_new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)
_held: list[Any] = []  # code is never unloaded


class MissingFunctionError(OSError):
    """The code was compiled where the C library has a function that it lacks here."""


def _banned() -> GenomsiError:
    return GenomsiError(
        "this system does not let a program make memory executable, which genomsi needs to run its kernels; "
        "ask for an exception from SELinux's deny_execmem, or from systemd's MemoryDenyWriteExecute"
    )


def _link(elf: bytes) -> tuple[bytes, int, list[tuple[int, str]]]:
    """The image, its entry, and the words to which a function's address must be added, or for "" the image's own.

    Raises LookupError for an object that needs more than that.
    """
    if elf[:6] != b"\x7fELF\2\1" or elf[18:20] != b"\x3e\0":
        raise LookupError("not an ELF object for x86-64")
    table, count = struct.unpack_from("<Q12xH", elf, 40)
    sections = list(_SECTION.iter_unpack(elf[table : table + count * _SECTION.size]))
    contents = [elf[section[4] : section[4] + section[5]] for section in sections]
    image, starts, fixups = bytearray(), {}, []
    for number, (_, kind, flags, *_, alignment, _) in enumerate(sections):
        if kind == _PROGRAM and flags & _ALLOCATED:
            image += bytes(-len(image) % max(alignment, 64))
            starts[number] = len(image)
            image += contents[number]
    [(symbols, names)] = [(contents[at], contents[each[6]]) for at, each in enumerate(sections) if each[1] == _SYMBOLS]
    places, by_name = {}, {}
    for number, (name_at, _, _, section, value, _) in enumerate(_SYMBOL.iter_unpack(symbols)):
        name = names[name_at : names.index(0, name_at)].decode()
        if section in starts:
            places[number] = by_name[name] = starts[section] + value
        elif name and not section:  # a function of Python or of the C library
            image += bytes(-len(image) % 16)
            places[number] = len(image)
            fixups.append((len(image) + len(_JUMP), name))
            image += _JUMP + bytes(8)
    for content, (_, kind, *_, target, _, _) in zip(contents, sections, strict=True):
        for offset, how, symbol, addend in _RELOCATION.iter_unpack(
            content * (kind == _RELOCATIONS and target in starts)
        ):
            at, place = starts[target] + offset, places[symbol]
            if how in _ABSOLUTE:
                struct.pack_into("<q", image, at, place + addend)
                fixups.append((at, ""))
            elif how in _RELATIVE:
                struct.pack_into("<i", image, at, place + addend - at)
            elif how in _THROUGH_TABLE and image.startswith(_JUMP, place):
                struct.pack_into("<i", image, at, place + len(_JUMP) + addend - at)
            else:
                raise LookupError(f"relocation {how}")
    return bytes(image), by_name[ENTRY], fixups


def packed(object_file: bytes) -> bytes:
    """What `load` takes."""
    try:
        return marshal.dumps(_link(object_file), 2)
    except LookupError:
        return marshal.dumps(object_file, 2)


def address_of(function: str) -> int:
    """Raises MissingFunctionError unless it is a function of Python or of the C library."""
    try:
        return ctypes.c_void_p.from_buffer(getattr(_process, function)).value or 0
    except AttributeError:
        raise MissingFunctionError(f"this process has no function {function}") from None


def _mapped(image: bytes, entry: int, fixups: list[tuple[int, str]]) -> int:
    memory = mmap.mmap(-1, len(image), mmap.MAP_PRIVATE)
    memory.write(image)
    start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    for at, function in fixups:
        ctypes.c_uint64.from_address(start + at).value += address_of(function) if function else start
    if _process.mprotect(ctypes.c_void_p(start), ctypes.c_size_t(len(image)), mmap.PROT_READ | mmap.PROT_EXEC):
        raise MemoryError if ctypes.get_errno() == errno.ENOMEM else _banned()
    _held.append(memory)
    return start + entry


def _loaded_by_llvm(object_file: bytes) -> int:
    from llvmlite import binding

    try:
        binding.check_jit_execution()
    except PermissionError:
        raise _banned() from None
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    _held.append(engine)
    return int(engine.get_function_address(ENTRY))


def _described(kind: Kind) -> str:
    if isinstance(kind, Group):
        return f"a {kind.named_as.__name__}" if kind.named_as else f"a tuple of {len(kind.members)}"
    if isinstance(kind, Array | Record):
        shape = f"contiguous {kind.dimensions}-dimensional array" if isinstance(kind, Array) else "record"
        return f"a {'writable ' * kind.writable}{shape} of {kind.dtype}"
    return f"a 64-bit {kind.__name__}"


def _raise(pickled: bytes) -> NoReturn:
    error, arguments, _ = pickle.loads(pickled)
    raise error(*arguments or ())


def load(code: bytes, signature: Signature) -> Callable[..., Any]:
    """A built-in function that checks its arguments and runs the kernel."""
    parts = list(signature.parts())

    def refuse(number: int, given: Any) -> NoReturn:
        if number < 0:
            raise TypeError(f"{signature.kernel} takes {len(signature.names)} arguments")
        found = type(given).__name__
        if isinstance(given, np.ndarray | np.void):
            faults = [
                f", not {flag}" for flag in ("writeable", "contiguous", "aligned") if not getattr(given.flags, flag)
            ]
            found += f" of {given.dtype} with shape {given.shape}{''.join(faults)}"
        raise TypeError(f"{parts[number][0]} of {signature.kernel} must be {_described(parts[number][1])}: got {found}")

    unpacked = marshal.loads(code)
    entry = _loaded_by_llvm(unpacked) if isinstance(unpacked, bytes) else _mapped(*unpacked)
    name = ctypes.create_string_buffer(signature.kernel.encode())
    definition = (ctypes.c_size_t * 4)(ctypes.addressof(name), entry, _METH_FASTCALL, 0)  # a PyMethodDef
    _held.append((name, definition))
    expected = [
        kind.named_as or tuple if isinstance(kind, Group) else getattr(kind, "dtype", None) for _, kind in parts
    ]
    function: Callable[..., Any] = _new_function(
        definition, (refuse, _raise, np.ndarray, np.void, np.bool_, *expected), None
    )
    return function
