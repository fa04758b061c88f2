"""Putting samples into archives."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Literal, TypeAlias, get_args

from genomsi.api.embedding import chosen_reference, require_faithful
from genomsi.api.reference import Reference, load, path_of, reference_for, reference_to_change
from genomsi.api.samples import KindName, NameBy, SampleFiles, kind_of, require_distinct
from genomsi.archive.opening import open_archive
from genomsi.archive.reader import ArchiveReader
from genomsi.archive.summary import ArchiveInfo, summarise
from genomsi.archive.writer import ArchiveWriter
from genomsi.encode.interface import Expected
from genomsi.encode.reference import encode_reference
from genomsi.encode.settings import BY_LEVEL, Settings
from genomsi.errors import GenomsiWarning, InputError
from genomsi.fastx.changes import WatchedFile
from genomsi.fastx.inputs import PathLike, TextInput, require_one_pipe, stored_size
from genomsi.fastx.records import as_stream
from genomsi.frozen.container.entries import Level
from genomsi.pipeline.writing import Job, NewSample, add_samples, copy_for_append, merge_into
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.locking import locked
from genomsi.runtime.outputs import Outputs
from genomsi.runtime.progress import Progress
from genomsi.runtime.urls import is_url, shown
from genomsi.runtime.workers import Workers

LevelName: TypeAlias = Literal["fast", "default", "best"]


def settings_for(name: LevelName | Settings) -> Settings:
    if isinstance(name, Settings):  # which is no part of the public surface
        return name
    if name not in get_args(LevelName):
        raise InputError(f"level must be 'fast', 'default' or 'best', not {name!r}")
    return BY_LEVEL[Level[name.upper()]]


def _paths(given: PathLike | Iterable[PathLike], what: str) -> list[str]:
    items = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError(f"give one or more {what} as paths")
    return [os.fspath(item) for item in items]


def _require_same_reference(given: Reference | PathLike | None, loaded: LoadedReference) -> None:
    if not isinstance(given, Reference):  # which serves without its file
        loaded.require_unchanged()


def _create(
    archive: PathLike,
    inputs: list[str],
    reference: Reference | PathLike | None,
    fill: Callable[[ArchiveWriter, str, Job], None],
    threads: int | None,
    force: bool,
    verify: bool,
    progress: Progress | None,
    resolve: Callable[..., LoadedReference] = load,
    embed: bool = False,
    level: LevelName = "default",
) -> ArchiveInfo:
    path, settings = os.fspath(archive), settings_for(level)
    with Outputs([path], [*inputs, path_of(reference)], force, durable=True) as outputs, Workers(threads) as workers:
        job = Job(resolve(reference, workers, progress), workers, verify, progress, settings)
        embed = embed and bool(job.reference.identity.records)
        outputs.protect([job.reference.path])
        with outputs.open(path, seekable=True) as file:
            embedded = encode_reference(job.reference, workers) if embed else []
            writer = ArchiveWriter.create(file, job.reference.identity, embedded=embedded, level=settings.level)
            embedded.clear()
            fill(writer, path, job)
            if embed and verify:
                require_faithful(ArchiveReader(file, path), job.reference, workers)
            _require_same_reference(reference, job.reference)
            return summarise(ArchiveReader(file, path))


def _add_files(files: SampleFiles, kind: KindName | None, writer: ArchiveWriter, label: str, job: Job) -> None:
    expected = Expected(len(files.paths), files.size or 0, sum(stored_size(path) or 0 for path in files.paths))
    add_samples(files.new_samples(), expected, kind is None, writer, label, job)
    files.require_unchanged()


def compress(
    samples: PathLike | Iterable[PathLike],
    archive: PathLike,
    *,
    reference: Reference | PathLike | None = None,
    threads: int | None = None,
    force: bool = False,
    verify: bool = True,
    progress: Progress | None = None,
    names: str | Iterable[str | None] | None = None,
    name_by: NameBy = "file",
    kind: KindName | None = None,
    embed_reference: bool = False,
    level: LevelName = "default",
) -> ArchiveInfo:
    """Store FASTA or FASTQ files in a new archive, each coded against the reference and the ones before it.

    Args:
        samples: Files, plain or compressed; folders, tars or zips of them; or `-` for standard input.
        archive: The file to write, or `-` for standard output. It appears only once it is complete.
        reference: A FASTA or 2bit file, or a `Reference`. Without one, the first genome is taken and embedded,
            or one of the next if it is unlike them. If the samples hold no genome, the archive has no reference.
        threads: How many to use; by default, all that are available. The archive does not depend on it.
        force: Replace an existing archive.
        verify: Decode the archive and compare it with the input before it is kept.
        progress: Called with the stage, the bytes done, and their total or None.
        names: A name or None for each of `samples`, in order.
        name_by: Whether a sample without a name is named after its "file" or its "folder".
        kind: "genome" or "reads", to override the guess at what FASTA holds. Then it is not stored as genes.
        embed_reference: Store the reference too, so that the archive stands alone.
        level: "fast" stores soonest and keeps one sample quick to reach; "best" takes longest for the fewest bytes.

    Returns:
        What the new archive holds.

    Raises:
        InputError: A sample or the reference is missing, malformed or changes meanwhile, or two samples share a name.
        OutputError: The archive exists, is one of the inputs, or cannot be written.
    """
    paths = _paths(samples, "samples")
    require_one_pipe(*paths, path_of(reference))
    with SampleFiles(paths, names, name_by, kind) as files:

        def resolve(given: Reference | PathLike | None, workers: Workers, progress: Progress | None) -> LoadedReference:
            if given is None:
                return chosen_reference(files, workers, progress)
            return load(given, workers, progress)

        fill, embed = partial(_add_files, files, kind), embed_reference or reference is None
        return _create(archive, files.paths, reference, fill, threads, force, verify, progress, resolve, embed, level)


def compress_records(
    records: Iterable[tuple[str, str] | tuple[str, str, str | None]],
    archive: PathLike,
    *,
    reference: Reference | PathLike | None = None,
    name: str = "sample",
    threads: int | None = None,
    force: bool = False,
    verify: bool = True,
    progress: Progress | None = None,
    kind: KindName | None = None,
    level: LevelName = "default",
) -> ArchiveInfo:
    """Store one sample in a new archive, from records that are read as they come.

    Args:
        records: `Record`s, or tuples of title and sequence, with qualities as a third for FASTQ.
        name: The sample's name.
        reference: As for `compress`, but without one the archive has no reference.
        archive, threads, force, verify, progress, kind, level: As for `compress`.

    Returns:
        What the new archive holds.

    Raises:
        InputError: A record cannot be written as FASTA or FASTQ, or the reference cannot be read.
        OutputError: The archive exists, or cannot be written.
    """
    source = TextInput(as_stream(records), f"sample {name!r}")
    file_name = name + (".fq" if source.is_fastq else ".fa")
    require_distinct([(file_name if name else "", "the records")])
    sample = NewSample(lambda: contextlib.nullcontext((file_name, source)), None, partial(kind_of, wanted=kind))
    return _create(
        archive,
        [],
        reference,
        partial(add_samples, [sample], Expected(1), kind is None),
        threads,
        force,
        verify,
        progress,
        level=level,
    )


def append(
    samples: PathLike | Iterable[PathLike],
    archive: PathLike,
    *,
    reference: Reference | PathLike | None = None,
    threads: int | None = None,
    verify: bool = True,
    progress: Progress | None = None,
    names: str | Iterable[str | None] | None = None,
    name_by: NameBy = "file",
    kind: KindName | None = None,
    level: LevelName = "default",
) -> ArchiveInfo:
    """Add samples to an archive without recoding what it holds. It changes in one step, and appends take turns.

    Args:
        archive: The file to extend. It keeps its format.
        reference: The one that the archive was made with. By default it is the embedded one, or is searched for.
        samples, threads, verify, progress, names, name_by, kind, level: As for `compress`.

    Returns:
        What the archive now holds.

    Raises:
        InputError: A sample is missing or malformed, or its name is taken.
        WrongReferenceError: The reference is another one, or cannot be found.
        ArchiveError: The archive is damaged.
        OutputError: The archive cannot be locked or replaced.
    """
    paths = _paths(samples, "samples")
    require_one_pipe(*paths, path_of(reference))
    with (
        SampleFiles(paths, names, name_by, kind) as files,
        replacing(archive, "append to") as (reader, original, file),
        Workers(threads) as workers,
    ):
        files.require_distinct_from([(sample.file_name, reader.label) for sample in reader.samples])
        job = Job(
            reference_to_change(reader, reference, workers, progress), workers, verify, progress, settings_for(level)
        )
        _add_files(files, kind, copy_for_append(reader, original, file, job), reader.label, job)
        _require_same_reference(reference, job.reference)
        extended = ArchiveReader(file, reader.label)
        _warn_of_two_masks(reader, extended, job.reference)
        return summarise(extended)


def _warn_of_two_masks(before: ArchiveReader, after: ArchiveReader, reference: LoadedReference) -> None:
    old, new = ({sample.mask_digest for sample in reader.samples} - {None} for reader in (before, after))
    if old and new != old:
        message = (
            f"{reference.path} is soft-masked differently from the reference of the earlier samples of {before.label}; "
            "keep both, as each sample needs its own to be restored"
        )
        warnings.warn(message, GenomsiWarning, stacklevel=3)


@contextlib.contextmanager
def replacing(archive: PathLike, action: str) -> Iterator[tuple[ArchiveReader, IO[bytes], IO[bytes]]]:
    """Under the archive's lock: its reader, its file, and a new file that takes its place if all goes well."""
    label = os.fspath(archive)
    if label == "-" or is_url(label):
        raise InputError(f"{action.split()[0]} needs an archive that is a file; download or save it first")
    path = os.path.realpath(label) if os.path.islink(label) else label
    with locked(path, action) as original:
        watched, reader = _WatchedArchive(label), ArchiveReader(original, label)
        with Outputs([path], [], force=True, durable=True) as outputs, outputs.open(path) as file:
            yield reader, original, file
            watched.require_unchanged()  # by a program that ignores the lock


class _WatchedArchive:
    def __init__(self, path: str) -> None:
        self._file = WatchedFile(path)
        self.samples = self._listing()

    def _listing(self) -> list[tuple[str, int, int]]:
        """Each sample's file name, size and digest."""
        with open_archive(self._file.path) as reader:
            reader.require_sound_index()
            self.has_reference, self.needs_none = bool(reader.embedded), not reader.identity.records
            return [(sample.file_name, sample.size, sample.digest) for sample in reader.samples]

    def require_unchanged(self) -> None:
        self._file.require_unchanged(lambda: self._listing() == self.samples)


def merge(
    archives: Iterable[PathLike],
    output: PathLike,
    *,
    reference: Reference | PathLike | None = None,
    threads: int | None = None,
    force: bool = False,
    verify: bool = True,
    progress: Progress | None = None,
    embed_reference: bool = False,
    level: LevelName = "default",
) -> ArchiveInfo:
    """Join archives of one reference into one of the newest format, mostly without aligning to the reference again.

    The reference is embedded if that is asked for, or if any of them has it embedded. An archive that stands alone
    with another reference, or with none, is aligned afresh.

    Args:
        archives: Their paths. The samples keep this order.
        output: The archive to write.
        reference: By default the first one that is embedded, or else it is searched for.
        threads, force, verify, progress, embed_reference, level: As for `compress`.

    Returns:
        What the new archive holds.

    Raises:
        InputError: Two samples share a name, or an archive changes meanwhile.
        WrongReferenceError: An archive needs another reference, or the reference cannot be found.
        ArchiveError: An archive is damaged.
        OutputError: The output exists, is one of the inputs, or cannot be written.
    """
    paths = _paths(archives, "archives")
    for path in paths:
        if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
            raise InputError(f"merge needs archives that are files, and {path} is not")
    sources = list(map(_WatchedArchive, paths))
    origins = (
        (name, shown(path)) for path, source in zip(paths, sources, strict=True) for name, _, _ in source.samples
    )
    require_distinct(origins, "; give one of them another name with 'genomsi rename'")

    sizes = [size for source in sources for _, size, _ in source.samples]

    def fill(writer: ArchiveWriter, label: str, job: Job) -> None:
        try:
            merge_into(paths, Expected(len(sizes), sum(sizes)), writer, label, job)
        finally:  # a change also explains an error
            for source in sources:
                source.require_unchanged()

    standalone = [path for path, source in zip(paths, sources, strict=True) if source.has_reference]
    dependent = [path for path, each in zip(paths, sources, strict=True) if not (each.has_reference or each.needs_none)]
    with open_archive([*standalone, *dependent, *paths][0]) as first:
        resolve = partial(reference_for, first) if reference is None else load
        embed = embed_reference or bool(standalone)
        return _create(output, paths, reference, fill, threads, force, verify, progress, resolve, embed, level)
