"""Multiplicative hashing. Implements `hash` in docs/format3-genes.md."""

from genomsi.jit.bits import scramble, shift_right
from genomsi.jit.kernels import inlined


@inlined
def hashed(value: int, bits: int) -> int:
    return shift_right(scramble(value), 64 - bits)
