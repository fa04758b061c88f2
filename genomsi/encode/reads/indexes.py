"""Telling index reads, as in the files I1 and I2, by their bases standing in their titles."""

import numpy as np

from genomsi.arrays import Ints, offsets_of
from genomsi.encode.reads.ways import Placed
from genomsi.encode.steps import PackedBlock
from genomsi.frozen.common.sequence.planes import words_for
from genomsi.frozen.common.sequence.residues import unpack
from genomsi.frozen.common.sequence.script import NOVEL
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format3.reads.stretches import STRETCH
from genomsi.frozen.format4.reads.indexes import index_planes

_LONGEST_INDEX, _FARTHEST = 32, 128


def index_distance(block: PackedBlock) -> int:
    """How far before its title's end every read of the block stands, or 0."""
    (planes, _, marks, bases), titles, lengths = block.packed, block.outline.titles, block.outline.lengths
    if len(lengths) < 2 or not 0 < lengths[1] <= lengths.max() <= _LONGEST_INDEX:
        return 0
    title, read = (
        titles[: titles.find(b"\n")][-_FARTHEST:],
        unpack(planes, marks, 0, lengths[1])[: lengths[1]].tobytes(),
    )
    words = 2 * words_for(bases)
    for start in (start for start in range(len(title)) if title.startswith(read, start)):
        found = index_planes(titles, lengths, len(title) - start)
        if found is not None and np.array_equal(found[GUARD // 32 :][:words], planes[:words]):
            return len(title) - start
    return 0


def all_novel(lengths: Ints) -> Placed:
    """Each read as one novel stretch, at no cost."""
    stretches = np.zeros(np.count_nonzero(lengths), STRETCH)
    stretches["way"] = stretches["source"] = NOVEL
    stretches["length"], stretches["position"] = lengths[lengths > 0], offsets_of(lengths)[:-1][lengths > 0]
    stretches["place"] = GUARD + stretches["position"]
    return Placed(stretches, np.zeros_like(lengths))
