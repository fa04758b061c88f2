"""How alike two sequences of any length are, by a sample of their k-mers that thins as they grow."""

import numpy as np

from genomsi.alignment.sketch import K, sketch_of, thinned_bits
from genomsi.frozen.common.sequence.residues import pack
from genomsi.frozen.common.text.block import padded

_MOTIF_BASES, _DENSEST, _KEPT_BITS = 2, 1, 16  # at most one k-mer in 2**3 is kept, and about 2**14 in all
_BASES = b"ACGTUacgtu"
_IS_SYMBOL = np.array([byte not in _BASES for byte in range(256)])
_SYMBOLS = bytes(np.flatnonzero(_IS_SYMBOL).tolist())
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
    is_symbol = _IS_SYMBOL[np.frombuffer(residues, np.uint8)]
    return bool(np.count_nonzero(is_symbol[1:] > is_symbol[:-1]) > _MOST_SYMBOL_RUNS * len(residues) + 1)


class Likeness:
    def __init__(self, residues: bytes = b"") -> None:
        self._thinning = max(len(residues).bit_length() - _KEPT_BITS, _DENSEST)
        packed = pack(padded(residues.translate(None, _SYMBOLS)))
        self._parts = [
            set(sketch_of(packed.planes, max(packed.bases - K + 1, 0), _MOTIF_BASES, self._thinning).tolist())
        ]
        self._length = len(residues)

    def add(self, other: "Likeness") -> None:
        """Take in another record."""
        self._length += other._length
        if (thinning := self._length.bit_length() - _KEPT_BITS) > self._thinning:
            self._parts, self._thinning = self._thinned(thinning), thinning
        self._parts += other._thinned(self._thinning)

    def _thinned(self, thinning: int) -> list[set[int]]:
        bits = thinned_bits(thinning)
        return list(filter(None, ({each for each in part if not each & bits} for part in self._parts)))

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
