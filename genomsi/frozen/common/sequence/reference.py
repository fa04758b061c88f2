"""A reference as arrays, in an order that depends on its bases alone.

Implements "The reference" in docs/format.md.
"""

from typing import NamedTuple

import numpy as np
import xxhash

from genomsi.arrays import Bytes, Ints, Rows
from genomsi.frozen.common.sequence.planes import Planes, words_for


class Arrays(NamedTuple):
    """Records without bases are left out."""

    planes: Planes
    lengths: Ints
    digests: Ints
    file_order: Ints  # each record's index among the titles
    titles: Bytes
    symbols: Rows
    mask: Ints  # an even count of toggles


def record_words(planes: Planes, start: int, length: int) -> Planes:
    return planes[start // 32 :][: 2 * words_for(length)]


def record_digest(words: Planes, length: int, symbols: Rows) -> int:
    """Each symbol's start counts from that of the record."""
    return xxhash.xxh3_64_intdigest(words.data, seed=xxhash.xxh3_64_intdigest(symbols.data, seed=length))


def record_order(lengths: Ints, digests: Ints) -> Ints:
    return np.lexsort((digests.view(np.uint64), -lengths))


def digest_of(numbers: Ints) -> int:
    """Of the records' digests, or of the mask."""
    return xxhash.xxh3_64_intdigest(numbers.data)
