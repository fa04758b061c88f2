"""The algorithms of Ma, Ramchandran and Tse, "A Compression Algorithm Using Mis-aligned Side-information", on bits.

As in the paper, `x` is the source and `y` the side-information, which encoder and decoder both hold.
"""

from genomsi.binary.codec import decode, encode
from genomsi.binary.source import simulate

__all__ = ["decode", "encode", "simulate"]
