"""The source model of Section II."""

from numbers import Integral, Real

import numpy as np

from genomsi.arrays import Bytes
from genomsi.errors import InputError


def simulate(
    n: int, *, p: float = 0.5, d_x: float = 0.0, d_y: float = 0.0, q: float = 0.0, seed: int = 0
) -> tuple[Bytes, Bytes]:
    """Draw a source `x` and its side-information `y`.

    Both start as the same `n` bits, each 1 with probability `p`. A bit of `y` is flipped with probability `q`, and
    then `x` and `y` lose bits with probabilities `d_x` and `d_y`. With `d_x` alone, `x` is a subsequence of `y`.
    """
    for name, count in {"n": n, "seed": seed}.items():
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"{name} must be an integer of 0 or more, not {count!r}")
    for name, probability in {"p": p, "d_x": d_x, "d_y": d_y, "q": q}.items():
        if not isinstance(probability, Real) or not 0 <= probability <= 1:
            raise InputError(f"{name} must be a probability from 0 to 1, not {probability!r}")
    generator = np.random.default_rng(seed)
    bits, flipped, lost_in_x, lost_in_y = (generator.random(n) < probability for probability in (p, q, d_x, d_y))
    return bits[~lost_in_x].view(np.uint8), (bits ^ flipped)[~lost_in_y].view(np.uint8)
