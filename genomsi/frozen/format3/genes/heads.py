"""The head of a block of genes: its place in a series, and its counts.

Implements "The head" in docs/format3-genes.md.
"""

import lzma
from typing import NamedTuple, Self

from genomsi.errors import ArchiveError
from genomsi.frozen.common.text.block import SPACES_SHIFT
from genomsi.frozen.container.fields import FieldReader, varint
from genomsi.frozen.container.streams import Streams
from genomsi.frozen.limits import MAX_BLOCK_BYTES

# A block is padded to a byte for so many of its text, so that a few forged bytes cannot claim much memory.
TEXT_PER_BYTE = 1 << 14
PLAIN_FILTER = {"id": lzma.FILTER_LZMA2, "dict_size": MAX_BLOCK_BYTES}


class Head(NamedTuple):
    back: int  # how many of the archive's blocks earlier the one before it in its series is; 0 if it is the first
    size: int  # of its text
    bases: int
    records: int  # titles
    title_bytes: int
    width: int  # of its lines if they are regular, or else 0
    filler: int  # what ends each of those

    def to_bytes(self, streams: Streams) -> bytes:
        """For a block with these other streams."""
        return b"".join(map(varint, self)).ljust(self.size // TEXT_PER_BYTE - sum(map(len, streams.values())), b"\0")

    @classmethod
    def from_bytes(cls, data: bytes, stored_size: int) -> Self:
        fields = FieldReader(data)
        head = cls(*(fields.varint() for _ in cls._fields))
        if not (
            head.bases + head.records <= head.size <= min(TEXT_PER_BYTE * (stored_size + 1), MAX_BLOCK_BYTES)
            and head.records <= head.title_bytes <= head.size - head.bases
            and head.width <= head.size
            and head.filler >> SPACES_SHIFT <= head.size
        ):
            raise ArchiveError("a block of genes has impossible counts")
        return head
