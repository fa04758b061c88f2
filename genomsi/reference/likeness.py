"""How alike two sequences of any length are, by a sample of their k-mers that thins as they grow (FracMinHash)."""

import numpy as np

from genomsi.arrays import Bytes, Ints, ReadOnly
from genomsi.jit.bits import as_word, least, scramble, shift_right
from genomsi.jit.kernels import kernel

_K, _HASH_BITS = 31, 62
_DENSEST, _KEPT_BITS = 3, 14  # at most one k-mer in 2**3 is kept, and about 2**14 in all
_GAP, _OTHER = 4, 5
_CODES = np.full(256, _OTHER, np.uint8)
_CODES[list(b"ACGTUacgtu-.")] = 0, 1, 2, 3, 3, 0, 1, 2, 3, 3, _GAP, _GAP
_NOT_LETTERS = bytes(byte for byte in range(256) if not bytes([byte]).isalpha())
_MOST_SYMBOL_RUNS = 0.03  # for each residue
_PROTEIN_SHARE = 0.4  # about seven tenths of a protein's letters are none of ACGTUNX


def letters_of(residues: bytes) -> bytes:
    return residues.translate(None, _NOT_LETTERS)


def is_protein(residues: bytes) -> bool:
    letters = letters_of(residues)
    return len(letters.translate(None, b"ACGTUNXacgtunx")) > _PROTEIN_SHARE * len(letters) > 0


def is_full_of_symbols(residues: bytes) -> bool:
    """Whether gaps or ambiguity codes are so many that edits against a reference suit them badly."""
    is_symbol = _CODES[np.frombuffer(residues, np.uint8)] >= _GAP
    return bool(np.count_nonzero(is_symbol[1:] > is_symbol[:-1]) > _MOST_SYMBOL_RUNS * len(residues) + 1)


@kernel
def _sample(residues: ReadOnly[Bytes], thinning: int, out: Ints) -> int:
    """Fill `out` with the hashes of canonical k-mers whose top `thinning` bits are 0, and return their count."""
    forward = backward = run = count = 0
    for residue in residues:
        code = as_word(_CODES[residue])
        if code < _GAP:
            forward, backward = (forward & (1 << 2 * _K - 2) - 1) << 2 | code, backward >> 2 | 3 - code << 2 * _K - 2
            mixed, run = shift_right(scramble(least(forward, backward) + 1), 2), run + 1
            if mixed >> _HASH_BITS - thinning == 0 and run >= _K and count < len(out):
                out[count], count = mixed, count + 1
        elif code == _OTHER:
            run = 0
    return count


class Likeness:
    def __init__(self, residues: bytes = b"") -> None:
        self._thinning = max(len(residues).bit_length() - _KEPT_BITS, _DENSEST)
        room = np.empty(min(len(residues), 2 << _KEPT_BITS), np.int64)
        self._parts = [set(room[: _sample(np.frombuffer(residues, np.uint8), self._thinning, room)].tolist())]
        self._length = len(residues)

    def add(self, other: "Likeness") -> None:
        """Take in another record."""
        self._length += other._length
        if (thinning := self._length.bit_length() - _KEPT_BITS) > self._thinning:
            self._parts, self._thinning = self._thinned(thinning), thinning
        self._parts += other._thinned(self._thinning)

    def _thinned(self, thinning: int) -> list[set[int]]:
        limit = 1 << _HASH_BITS - thinning
        return list(filter(None, ({each for each in part if each < limit} for part in self._parts)))

    def _overlap(self, other: "Likeness") -> tuple[int, int, int]:
        """The k-mers that both have, and those of each. One that is in two of its records counts twice."""
        own, others = (each._thinned(max(self._thinning, other._thinning)) for each in (self, other))
        return len(set().union(*own) & set().union(*others)), sum(map(len, own)), sum(map(len, others))

    def share_in(self, other: "Likeness") -> float:
        shared, own, _ = self._overlap(other)
        return shared / max(own, 1)

    def jaccard(self, other: "Likeness") -> float:
        shared, own, others = self._overlap(other)
        return 1 if other is self else shared / max(own + others - shared, 1)
