"""Residues as text to bit-planes plus what the planes cannot hold, and back.

Implements "Bases and planes" in docs/format.md, and "Marks" in docs/format-sequence.md.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from genomsi.arrays import Bytes, Ints, Rows, int_fields, scratch, sparingly
from genomsi.errors import RoomError
from genomsi.frozen.common.sequence.planes import WORD, Planes, new_planes, to_bytes, words_for
from genomsi.jit.bits import bytes_below, bytes_matching, greatest, least, low_bits, shift_right, trailing_zeros
from genomsi.jit.kernels import helper, inlined, kernel

# A run of one symbol other than A, C, G, T and U. A letter is kept in upper case.
SYMBOL_RUN = int_fields("start", "length", "symbol")
SymbolRows: TypeAlias = Annotated[Rows, SYMBOL_RUN]
_CASE_BIT = 0x20


class Marks(NamedTuple):
    """A mask is its *toggles*: the rising positions where it turns on, off, on, and so on."""

    symbols: SymbolRows
    lower_case: Ints
    uracil: Ints  # where the planes' T is spelt U


class Packed(NamedTuple):
    planes: Planes  # with A in place of each symbol
    is_symbol: Ints  # one bit per residue
    marks: Marks
    bases: int


@inlined
def _add_toggles(toggles: Ints, count: int, start: int, on: int, off: int) -> int:
    """Follow a mask through one word. Residues in neither `on` nor `off` leave it as it is."""
    pending = off if count & 1 else on
    while pending:
        offset = trailing_zeros(pending)
        toggles[count] = start + offset
        count += 1
        pending = (off if count & 1 else on) & -1 << offset
    return count


@helper
def _add_symbols(text: Bytes, start: int, pending: int, letters: int, runs: Rows, count: int) -> int:
    while pending:
        offset = trailing_zeros(pending)
        mask = 0xFF ^ _CASE_BIT if letters >> offset & 1 else 0xFF
        symbol = text[start + offset] & mask
        length = trailing_zeros(~shift_right(bytes_matching(text, start, mask, symbol) & pending, offset))
        pending &= ~low_bits(offset + length)
        last = runs[greatest(count - 1, 0)]
        if count and last.symbol == symbol and last.start + last.length == start + offset:
            last.length += length
        else:
            run = runs[count]
            run.start, run.length, run.symbol = start + offset, length, symbol
            count += 1
    return count


@inlined
def _pack_plain(text: Bytes, packed: Packed, word: int) -> int:
    """Pack on from this word while each is 64 of ACGT, as most are. Returns the first that is not."""
    while word < packed.bases >> 6:
        start = WORD * word
        plain = bytes_matching(text, start, 0xFD, 0x41) | bytes_matching(text, start, 0xFF, 0x47)
        if plain | bytes_matching(text, start, 0xFF, 0x54) != -1:
            break
        low, high = bytes_matching(text, start, 2, 2), bytes_matching(text, start, 4, 4)
        packed.planes[np.uint64(2 * word)], packed.planes[np.uint64(2 * word + 1)] = low, high
        packed.is_symbol[np.uint64(word)] = 0
        word += 1
    return word


@kernel
def _pack(text: Bytes, packed: Packed, exact_case: bool) -> tuple[int, int, int]:
    """Pack text to two bits a base, 64 residues at a time. Fills the arrays of `packed`.

    Returns the numbers of symbol runs, of toggles of case, and of toggles between T and U.
    """
    symbol_runs = case_toggles = uracil_toggles = 0
    marks, start = packed.marks, 0
    while True:
        if not (case_toggles | uracil_toggles) & 1:
            start = WORD * _pack_plain(text, packed, start >> 6)
        if start >= packed.bases:
            return symbol_runs, case_toggles, uracil_toggles
        if greatest(symbol_runs, greatest(case_toggles, uracil_toggles)) + WORD > len(marks.symbols):
            raise RoomError("there are too many marks")
        inside = low_bits(packed.bases - start)
        t_or_u = bytes_matching(text, start, 0xDE, 0x54) & inside
        a_c_or_g = bytes_matching(text, start, 0xDD, 0x41) | bytes_matching(text, start, 0xDF, 0x47)
        bases = a_c_or_g & inside | t_or_u
        packed.planes[start >> 5] = bytes_matching(text, start, 2, 2) & bases
        packed.planes[(start >> 5) + 1] = bytes_matching(text, start, 4, 4) & bases
        packed.is_symbol[start >> 6] = inside & ~bases
        upper = bytes_below(text, start, 0x5B) & ~bytes_below(text, start, 0x41) & inside
        lower = bytes_below(text, start, 0x7B) & ~bytes_below(text, start, 0x61) & inside
        case_toggles = _add_toggles(
            marks.lower_case, case_toggles, start, lower, inside & ~lower if exact_case else upper
        )
        odd = bytes_matching(text, start, 1, 1)
        uracil_toggles = _add_toggles(marks.uracil, uracil_toggles, start, t_or_u & odd, t_or_u & ~odd)
        if bases != inside:
            symbol_runs = _add_symbols(text, start, inside & ~bases, upper | lower, marks.symbols, symbol_runs)
        start += WORD


def pack(residues: Bytes, exact_case: bool = False) -> Packed:
    """Pack residues that end in 64 spare bytes. Unless `exact_case`, a gap or `*` does not break a lower-case run."""
    count = len(residues) - WORD

    def fill(rows: int) -> Packed:
        room = Marks(*scratch((rows, SYMBOL_RUN), (rows, np.int64), (rows, np.int64)))
        packed = Packed(new_planes(count), np.empty(words_for(count), np.int64), room, count)
        used = _pack(residues, packed, exact_case)
        return packed._replace(marks=Marks(*(array[:size].copy() for array, size in zip(room, used, strict=True))))

    return sparingly(fill, count + WORD)


@helper
def _stretch(toggles: Ints, index: int, start: int, count: int) -> tuple[int, int]:
    """The stretch that `toggles[index]` turns on, as far as it lies in `count` residues from `start`."""
    stop = toggles[index + 1] - start if index + 1 < len(toggles) else count
    return greatest(toggles[index] - start, 0), greatest(least(stop, count), 0)


@kernel
def _overlay(text: Bytes, start: int, count: int, marks: Marks) -> None:
    """Lay U, other symbols and lower case over `text`, which spells the `count` bases from `start`."""
    for index in range(0, len(marks.uracil), 2):
        first, stop = _stretch(marks.uracil, index, start, count)
        for offset in range(np.uint64(first), np.uint64(stop)):
            text[offset] += text[offset] == 0x54
    for run in marks.symbols:
        first, stop = greatest(run.start - start, 0), greatest(least(run.start + run.length - start, count), 0)
        symbol = run.symbol
        for offset in range(np.uint64(first), np.uint64(stop)):
            text[offset] = symbol
    for index in range(0, len(marks.lower_case), 2):
        first, stop = _stretch(marks.lower_case, index, start, count)
        for offset in range(np.uint64(first), np.uint64(stop)):
            text[offset] |= np.uint8(_CASE_BIT) * (np.uint8(text[offset] - 0x41) < 26)


def unpack(planes: Planes, marks: Marks, start: int, count: int) -> Bytes:
    """`count` residues from `start`, and 64 spare bytes."""
    text = to_bytes(planes, start, count)
    if any(map(len, marks)):
        _overlay(text, start, count, marks)
    return text
