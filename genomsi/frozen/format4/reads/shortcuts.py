"""What a block of assembled reads leaves out of format 3's models, to be quicker.

Implements "Shortcuts" in docs/format4-reads.md.
"""

from typing import NamedTuple

from genomsi.frozen.container.fields import FieldReader, varint
from genomsi.frozen.format3.reads.tallies import LEVELS


class Shortcuts(NamedTuple):
    tallied_levels: int = LEVELS
    by_gaps: bool = False
    index_distance: int = 0  # if the novel bases are the titles': how far before its title's end each read starts

    def to_bytes(self) -> bytes:
        return b"" if self == Shortcuts() else b"".join(map(varint, self))


def read_shortcuts(data: bytes) -> Shortcuts:
    if not data:
        return Shortcuts()
    fields = FieldReader(data)
    shortcuts = Shortcuts(fields.varint(LEVELS), bool(fields.varint(1)), fields.varint(1 << 16))
    fields.expect_end()
    return shortcuts
