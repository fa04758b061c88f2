"""What the pipeline asks of an encoder, and what it gives one to work with."""

from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol, TypeVar

from genomsi.archive.reader import ArchiveReader
from genomsi.encode.settings import Settings
from genomsi.frozen.container.entries import BlockEntry, Counts, SampleEntry
from genomsi.frozen.container.streams import Streams
from genomsi.frozen.decoding.interface import BlockDecoder
from genomsi.frozen.decoding.pool import StoredPool
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.workers import Workers

Decoder = TypeVar("Decoder", bound=BlockDecoder)


class CodedBlock(NamedTuple):
    entry: BlockEntry  # the writer fills in its streams and its codec
    streams: Streams
    counts: Counts
    informative_bases: int  # outside long runs of N
    titles: bytes = b""  # if they may go into a directory of the sample's records


class Expected(NamedTuple):
    """How much a run is going to add, at least."""

    files: int = 0
    size: int = 0  # in bytes, if all of it is known
    packed_size: int = 0  # otherwise that of the files, tars and zips as they are


class Place(NamedTuple):
    """Where in the archive a sample goes."""

    entry: SampleEntry  # of which its encoder sets the parent, the mate and the rounds
    sample: int
    first_block: int
    rank: int  # among the samples of its kind


class Stored(Protocol):
    """An archive as far as it has been written."""

    reader: ArchiveReader
    pool: StoredPool

    def decoder(self, of_class: type[Decoder]) -> Decoder: ...

    def legacy(self, decoder: BlockDecoder, key: Hashable) -> Future[Any]: ...

    def forget(self) -> None: ...


class Writing(NamedTuple):
    """An encoder lives as long as an archive is written, and is called from one thread."""

    reference: LoadedReference
    workers: Workers
    settings: Settings
    samples: list[SampleEntry]  # all so far. The last is being encoded, and recent ones may still lack their blocks
    original: Stored  # as it was before this run
    read_back: Callable[[], Stored]  # waits until all earlier samples are written; only before a sample's first block
    decoded: dict[Hashable, Any]  # an encoder may leave legacies of older blocks here, to spare the verifying decode
    version: int  # of the format
