"""What the pipeline asks of a codec, and what it gives one to work with.

A codec says what a block depends on, encodes it and decodes it. What a block leaves to those that depend on it is its
*legacy*, which only the codec looks into.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

from genomsi.archive.entries import BlockEntry, BlockId, Counts, SampleEntry
from genomsi.archive.reader import ArchiveReader
from genomsi.arrays import Bytes, Rows
from genomsi.codec.pool import StoredPool
from genomsi.formats.inputs import TextInput
from genomsi.frozen.sequence.planes import Planes
from genomsi.frozen.sequence.residues import Marks
from genomsi.frozen.streams import Streams
from genomsi.frozen.text.block import Outline
from genomsi.reference.loaded import LoadedReference
from genomsi.workers import Workers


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


class Reading(NamedTuple):
    reader: ArchiveReader
    pool: StoredPool
    reference: LoadedReference  # `outline` and `segments` must do without
    is_sparse: bool  # whether single blocks are wanted, and not whole samples


class BlockDecoder(Protocol):
    """Safe across threads. A key is a `BlockId`, or names something of the codec's own that is made from blocks."""

    def outline(self, block: BlockId) -> Outline: ...

    def segments(self, block: BlockId) -> Rows: ...

    def depends_on(self, key: Any) -> Sequence[Hashable]:
        """The keys of this codec whose legacies `decode` needs. All are earlier, so there is no cycle."""

    def decode(self, key: Any, inherited: Sequence[Any]) -> Decoded: ...


class Stored(Protocol):
    """An archive as it has been written so far."""

    reader: ArchiveReader
    pool: StoredPool

    def codec(self, sample: int) -> Any: ...

    def legacy(self, sample: int, key: Hashable) -> Future[Any]:
        """That of a key of this sample's codec."""


class CodedBlock(NamedTuple):
    entry: BlockEntry  # the writer fills in its streams
    streams: Streams
    counts: Counts
    informative_bases: int  # outside long runs of N


class Writing(NamedTuple):
    reference: LoadedReference
    workers: Workers
    samples: list[SampleEntry]  # all so far. The last is being encoded, and recent ones may still lack their blocks
    read_back: Callable[[], Stored]  # waits until all earlier samples are written; only before a sample's first block


class BlockEncoder(Protocol):
    """Lives as long as an archive is written, and is called from one thread."""

    def encode(self, sample: SampleEntry, text: TextInput) -> Iterator[Future[CodedBlock]]:
        """Read the text block by block, and hand each to the workers. Sets the entry's parent, mate and rounds."""


class Codec(NamedTuple):
    decoder: Callable[[Reading], BlockDecoder]
    encoder: Callable[[Writing], BlockEncoder]
