"""Index reads, as in the files I1 and I2, whose bases their titles end in.

Implements "Shortcuts" in docs/format4-reads.md.
"""

import numpy as np

from genomsi.arrays import Ints, ranges
from genomsi.frozen.common.sequence.planes import ALPHABET, Planes, from_codes
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format2.reads.lines import lines_of

_CODE_OF = np.array([max(ALPHABET.find(byte), 0) for byte in range(256)], np.uint8)


def index_planes(titles: bytes, lengths: Ints, distance: int) -> Planes | None:
    """The bases from GUARD, if each read starts so far before its title's end. None if one would not lie within it."""
    text, offsets = lines_of(titles)
    starts = offsets[1:] - 1 - distance
    if len(starts) != len(lengths) - 1 or lengths[0] or lengths.max() > distance or (starts < offsets[:-1]).any():
        return None
    return from_codes(_CODE_OF[text[ranges(starts, starts + lengths[1:])]], GUARD)
