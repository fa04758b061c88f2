"""The scripts of many blocks in the hands of one kernel, by address, since copying them together would take longest.

Implements "Relatives" and "Mosaic" in docs/format-genomes.md.
"""

import struct
from collections.abc import Sequence
from typing import Annotated, TypeAlias

import numpy as np

from genomsi.arrays import Bytes, Row, Rows, int_fields
from genomsi.frozen.common.sequence.script import EDIT, SEGMENT, Script, order_key
from genomsi.jit.addresses import array_reader
from genomsi.jit.bits import multiply_add, scramble
from genomsi.jit.kernels import helper, inlined

_FIELDS = ("segments", "segment_count", "edits", "edit_count", "ages")
SCRIPT_AT = int_fields(*_FIELDS)
ScriptRows: TypeAlias = Annotated[Rows, SCRIPT_AT]
_ROW = struct.Struct(f"={len(_FIELDS)}q")
OLDEST = 7


class Donor:
    """The script of a *donor*, a block that later ones may draw on. Its edits lie in the order of its segments.

    An edit's *age* counts the blocks that handed it down, up to OLDEST. A young one is likely to be private.
    """

    __slots__ = ("addresses", "ages", "script")

    def __init__(self, script: Script, ages: Bytes) -> None:
        self.script, self.ages = script, ages
        segments, edits, of_ages = (array.ctypes.data for array in (*script, ages))
        self.addresses = _ROW.pack(segments, len(script.segments), edits, len(script.edits), of_ages)

    @property
    def new_edits(self) -> int:
        return len(self.ages) - int(np.count_nonzero(self.ages))


def address_table(donors: Sequence[Donor]) -> Rows:
    """Valid for as long as the donors are held."""
    return np.frombuffer(bytearray().join([donor.addresses for donor in donors]), SCRIPT_AT)


segments_at = array_reader(SEGMENT, SCRIPT_AT, "segments", "segment_count")
edits_at = array_reader(EDIT, SCRIPT_AT, "edits", "edit_count")
ages_at = array_reader(np.dtype(np.uint8), SCRIPT_AT, "ages", "edit_count")


@inlined
def same_edit(first: Row, second: Row) -> bool:
    differing = (first.position ^ second.position) | (first.length ^ second.length)
    return differing | (first.low ^ second.low) | (first.high ^ second.high) == 0


@inlined
def edit_hash(edit: Row, kind: int) -> int:
    place = scramble((2 * edit.position + kind) * 256 + edit.length)
    return scramble(multiply_add(edit.high, 3, multiply_add(edit.low, 5, place)))


@helper
def first_from(edits: Rows, low: int, high: int, key: int) -> int:
    """The first of `edits[low:high]` whose order key is at least `key`, or `high`."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if order_key(edits[middle]) < key else (low, middle)
    return low
