"""Putting samples into archives."""

import contextlib
import os
from collections.abc import Callable, Iterable
from functools import partial

from genomsi.api.reference import Reference, load, path_of
from genomsi.archive.entries import is_plain_file_name, sample_name
from genomsi.archive.opening import open_archive
from genomsi.archive.reader import ArchiveReader
from genomsi.archive.summary import ArchiveInfo, summarise
from genomsi.archive.writer import ArchiveWriter
from genomsi.errors import InputError
from genomsi.formats.inputs import PathLike, TextInput, open_text, require_one_pipe, restored_name, stored_size
from genomsi.formats.records import as_stream
from genomsi.outputs import Outputs
from genomsi.pipeline.writing import Job, NewSample, add_samples, copy_for_append, locked, merge_into
from genomsi.progress import Progress
from genomsi.workers import Workers


def _paths(given: PathLike | Iterable[PathLike], what: str) -> list[str]:
    items = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError(f"give one or more {what} as paths")
    return [os.fspath(item) for item in items]


def _require_distinct(origins: Iterable[tuple[str, str]]) -> None:
    """Refuse two samples of one name. Each comes as its file name and where it is from."""
    seen: dict[str, str] = {}
    for file_name, origin in origins:
        name = sample_name(file_name)
        if not is_plain_file_name(file_name):
            raise InputError(f"{origin} cannot be stored under the name {file_name!r}")
        if name in seen:
            raise InputError(f"two samples would be named {name!r}, from {seen[name]} and from {origin}; rename one")
        seen[name] = origin


def _from_files(paths: list[str], reference: Reference | PathLike) -> list[NewSample]:
    """Look at every file first, so that a mistake in the last does not show after hours of work."""
    require_one_pipe(*paths, path_of(reference))
    for path in paths:
        if path != "-" and (os.path.isfile(path) or os.path.isdir(path) or not os.path.exists(path)):
            with open_text(path):
                pass
    _require_distinct((restored_name(path), path) for path in paths)
    return [NewSample(restored_name(path), partial(open_text, path), stored_size(path)) for path in paths]


def _create(
    archive: PathLike,
    inputs: list[str],
    reference: Reference | PathLike,
    fill: Callable[[ArchiveWriter, str, Job], None],
    threads: int | None,
    force: bool,
    verify: bool,
    progress: Progress | None,
) -> ArchiveInfo:
    path = os.fspath(archive)
    with Outputs([path], [*inputs, path_of(reference)], force, durable=True) as outputs, Workers(threads) as workers:
        job = Job(load(reference, workers, progress), workers, verify, progress)
        with outputs.open(path, seekable=True) as file:
            fill(ArchiveWriter.create(file, job.reference.identity), path, job)
            return summarise(ArchiveReader(file, path))


def compress(
    samples: PathLike | Iterable[PathLike],
    archive: PathLike,
    *,
    reference: Reference | PathLike,
    threads: int | None = None,
    force: bool = False,
    verify: bool = True,
    progress: Progress | None = None,
) -> ArchiveInfo:
    """Store FASTA or FASTQ files in a new archive, each coded against the reference and the ones before it.

    `-` is standard input or output. The archive appears only once it is complete and, with `verify`, has been decoded
    and found equal to the input. `force` replaces an existing one.
    """
    paths = _paths(samples, "samples")
    fill = partial(add_samples, _from_files(paths, reference))
    return _create(archive, paths, reference, fill, threads, force, verify, progress)


def compress_records(
    records: Iterable[tuple[str, str] | tuple[str, str, str | None]],
    archive: PathLike,
    *,
    reference: Reference | PathLike,
    name: str = "sample",
    threads: int | None = None,
    force: bool = False,
    verify: bool = True,
    progress: Progress | None = None,
) -> ArchiveInfo:
    """Like `compress`, for one sample of `Record`s or (title, sequence[, qualities]) tuples, read as they come."""
    source = TextInput(as_stream(records), f"sample {name!r}")
    file_name = name + (".fq" if source.is_fastq else ".fa")
    _require_distinct([(file_name if name else "", "the records")])
    fill = partial(add_samples, [NewSample(file_name, lambda: contextlib.nullcontext(source), None)])
    return _create(archive, [], reference, fill, threads, force, verify, progress)


def append(
    samples: PathLike | Iterable[PathLike],
    archive: PathLike,
    *,
    reference: Reference | PathLike,
    threads: int | None = None,
    verify: bool = True,
    progress: Progress | None = None,
) -> ArchiveInfo:
    """Add files to an archive without recoding what it holds. It changes in one step, and appends take turns."""
    paths, label = _paths(samples, "samples"), os.fspath(archive)
    new = _from_files(paths, reference)
    if label == "-":
        raise InputError("append needs an archive that is a file")
    path = os.path.realpath(label) if os.path.islink(label) else label
    with locked(path) as original, Workers(threads) as workers:
        reader = ArchiveReader(original, label)
        stored = [(sample.file_name, label) for sample in reader.samples]
        _require_distinct(stored + [(sample.file_name, origin) for sample, origin in zip(new, paths, strict=True)])
        job = Job(load(reference, workers, progress), workers, verify, progress)
        with Outputs([path], [], force=True, durable=True) as outputs, outputs.open(path) as file:
            add_samples(new, copy_for_append(reader, original, file, job), label, job)
            return summarise(ArchiveReader(file, label))


def merge(
    archives: Iterable[PathLike],
    output: PathLike,
    *,
    reference: Reference | PathLike,
    threads: int | None = None,
    force: bool = False,
    verify: bool = True,
    progress: Progress | None = None,
) -> ArchiveInfo:
    """Join archives of one reference into a cohort-coded one, without aligning to the reference again."""
    paths, origins, size = _paths(archives, "archives"), [], 0
    for path in paths:
        if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
            raise InputError(f"merge needs archives that are files, and {path} is not")
        with open_archive(path) as reader:
            reader.require_sound_index()
            origins += [(sample.file_name, path) for sample in reader.samples]
            size += sum(sample.size for sample in reader.samples)
    _require_distinct(origins)
    return _create(output, paths, reference, partial(merge_into, paths, size), threads, force, verify, progress)
