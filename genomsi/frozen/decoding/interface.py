"""What the pipeline asks of a decoder, and what it gives one to work with.

A decoder says what a block depends on, and decodes it. What a block leaves to those that depend on it is its *legacy*,
which only its codec looks into.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, Protocol

from genomsi.arrays import Bytes, Ints, Rows
from genomsi.frozen.common.sequence.planes import Planes
from genomsi.frozen.common.sequence.residues import Marks
from genomsi.frozen.common.text.block import Outline
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.container.index import Reader
from genomsi.frozen.decoding.memory import Memory
from genomsi.frozen.decoding.pool import StoredPool


class DecodedBlock(Protocol):
    """A block decoded as far as others depend on it. The rest is done on request."""

    @property
    def id(self) -> BlockId: ...

    @property
    def outline(self) -> Outline: ...

    @property
    def qualities(self) -> Bytes: ...

    def planes(self) -> Planes:
        """Its bases, tested against the check in its entry."""

    def marks(self, uppercase: bool) -> Marks: ...


class Decoded(NamedTuple):
    block: DecodedBlock | None
    legacy: Any = None
    legacy_bytes: int = 0  # of memory; 0 if it is small, or must be kept


class ReferenceBases(Protocol):
    size: int

    @property
    def planes(self) -> Planes: ...

    @property
    def mask(self) -> Ints: ...

    def load_around(self, segments: Rows) -> None:
        """Have at hand the bases that these segments copy, and their neighbours."""


class Reading(NamedTuple):
    reader: Reader
    pool: StoredPool
    reference: ReferenceBases  # `outline` and `segments` must do without
    memory: Memory
    is_random_access: bool  # whether single blocks are wanted, and not whole samples


class BlockDecoder(Protocol):
    """Safe across threads. A key is a `BlockId`, or names something of the codec's own that is made from blocks."""

    def __init__(self, reading: Reading) -> None: ...

    def outline(self, block: BlockId) -> Outline: ...

    def segments(self, block: BlockId) -> Rows: ...

    def depends_on(self, key: Any) -> Sequence[Hashable]:
        """The keys of this codec whose legacies `decode` needs. All are earlier, so there is no cycle."""

    def decode(self, key: Any, inherited: Sequence[Any]) -> Decoded: ...
