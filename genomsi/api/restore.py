"""Getting samples back out of archives."""

import collections
import contextlib
import os
import warnings
from collections.abc import Iterable
from concurrent.futures import Future, wait
from pathlib import Path

from genomsi.api.reference import Reference, path_of, reference_for
from genomsi.api.selection import RecordRange, Selection, require_record_range
from genomsi.archive.opening import ArchiveLike, archive_path, open_archive
from genomsi.archive.reader import ArchiveReader
from genomsi.errors import GenomsiWarning, InputError, counted
from genomsi.fastx.inputs import PathLike, require_one_pipe
from genomsi.fastx.sinks import QUICKEST_LEVEL, SMALLEST_LEVEL, is_bgzf, is_compressed, require_text_name, write_text
from genomsi.fastx.splicing import Text
from genomsi.pipeline.checking import has_damage, prove_repair, require_intact
from genomsi.pipeline.decoder import Decoder
from genomsi.runtime.outputs import Outputs, made_directory, reserve
from genomsi.runtime.progress import Meter, Progress
from genomsi.runtime.workers import Workers


def _chosen(reader: ArchiveReader, samples: str | Iterable[str] | None) -> list[int]:
    """In the order given."""
    if samples is None:
        reader.samples.read_all()
        return list(range(len(reader.samples)))
    return list(dict.fromkeys(reader.find(name) for name in ([samples] if isinstance(samples, str) else samples)))


def _require_fit_output(target: str, as_directory: bool, count: int, interleave: bool) -> None:
    if as_directory and target == "-":
        raise InputError("'-' is standard output, not a folder; use -o - for that, or -d ./- for a folder of that name")
    if interleave and as_directory:
        raise InputError("--interleave writes one file; name it with -o")
    if interleave and (count % 2 or not count):
        raise InputError(f"{counted(count, 'sample')} cannot be interleaved; name the two mates' with --sample")
    if not (as_directory or interleave or count == 1 or (target == "-" and count)):
        raise InputError(
            f"{count} samples cannot go to one file; choose one with --sample, use -d DIR, or join them with -o -"
        )


def _level_for(name: str, level: int | None) -> int | None:
    if level is None:
        return QUICKEST_LEVEL if is_bgzf(name) else None
    if level not in range(QUICKEST_LEVEL, SMALLEST_LEVEL + 1):
        raise InputError(f"the compression level must be from {QUICKEST_LEVEL} to {SMALLEST_LEVEL}, not {level!r}")
    if not is_compressed(name):
        raise InputError("--compress-level needs an -o file that ends in .gz, .bz2, .xz or .zst")
    return level


def _write_folder(outputs: Outputs, paths: list[str], selection: Selection) -> None:
    reader, workers = selection.decoder.reader, selection.decoder.workers
    writes: collections.deque[Future[None]] = collections.deque()

    def write(path: str, size: int, texts: Iterable[Text]) -> None:
        with outputs.open(path) as file:
            reserve(file, 0 if selection.records else size)
            write_text(file, "", texts, workers)

    try:
        for (sample, texts), path in zip(selection.files(), paths, strict=True):
            if len(reader.samples[sample].blocks) == 1:  # writing takes longer than decoding
                writes.append(workers.submit(write, path, reader.samples[sample].size, list(texts)))
            else:
                write(path, reader.samples[sample].size, texts)
            while len(writes) >= workers.window:
                writes.popleft().result()
        while writes:
            writes.popleft().result()
    finally:
        wait(writes)  # before unfinished files are removed


def decompress(
    archive: ArchiveLike,
    output: PathLike,
    *,
    reference: Reference | PathLike | None = None,
    samples: str | Iterable[str] | None = None,
    as_directory: bool | None = None,
    uppercase: bool = False,
    repair: bool = False,
    threads: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
    records: RecordRange | None = None,
    interleave: bool = False,
    compress_level: int | None = None,
) -> list[Path]:
    """Restore samples. The files appear only if all are sound.

    Args:
        archive: A path, a URL or an open binary file.
        output: A directory, in which each sample gets its original file name; a file for one sample, compressed if
            it ends in .gz (as BGZF), .bz2, .xz or .zst; or `-` for standard output, which takes several in a row.
        reference: The one that the archive was made with. By default it is the embedded one, or is searched for.
        samples: The names of those to restore; by default, all.
        as_directory: Whether `output` is a directory. By default it is if it exists as one, ends in `/`, or is to
            take several samples that are not interleaved.
        uppercase: Drop the case, so that any soft-masking of the reference serves.
        repair: Read a damaged archive, where single changed bytes explain the damage.
        threads: How many to use; by default, all that are available.
        force: Replace existing files.
        progress: Called with the stage, the bytes done, and their total or None.
        records: The first and the last record to restore of each sample, counted from 1. The last may be None.
        interleave: Take the samples two by two, and write each read followed by its mate.
        compress_level: From 1, the quickest, to 9, the smallest, for a compressed file. For .gz the default is 1.

    Returns:
        The files written.

    Raises:
        UnknownNameError: There is no such sample.
        InputError: The arguments do not go together, or mates do not pair up.
        WrongReferenceError: The reference is another one, or cannot be found.
        ArchiveError: What is to be restored depends on damaged bytes.
        OutputError: A file exists, is one of the inputs, or cannot be written.
    """
    source, target = archive_path(archive), os.fspath(output)
    require_one_pipe(source, path_of(reference))
    require_record_range(records)
    with open_archive(archive) as reader, Workers(threads) as workers, contextlib.ExitStack() as stack:
        reader.may_repair, chosen = repair, _chosen(reader, samples)
        if samples is None and (reader.samples.is_incomplete or not repair):
            reader.require_sound_index()
        if as_directory is None:
            is_many = len(chosen) > 1 and not interleave
            as_directory = target != "-" and (is_many or target.endswith(os.sep) or os.path.isdir(target))
        _require_fit_output(target, as_directory, len(chosen), interleave)
        level, paths = _level_for("" if as_directory else target, compress_level), [target]
        if as_directory:
            chosen.sort()
            paths = [os.path.join(target, reader.samples[sample].file_name) for sample in chosen]
            stack.enter_context(made_directory(target))
        outputs = stack.enter_context(Outputs(paths, [source, path_of(reference)], force, follow=not as_directory))
        if not as_directory:
            require_text_name(target, reader.samples[chosen[0]].file_name)
        decoder = Decoder(reader, reference_for(reader, reference, workers, progress), workers)
        outputs.protect([decoder.reference.path])
        if not repair and not records:
            is_all = samples is None and not (reader.embedded and reference)  # a given one stands in for a damaged one
            require_intact(decoder, None if is_all else chosen)
        for sample in () if uppercase else chosen:
            decoder.require_mask(sample)
        if repair and has_damage(reader):
            size = sum(reader.samples[sample].size for sample in chosen)
            prove_repair(decoder, chosen, Meter(progress, "repairing", size))
        selection = Selection(decoder, chosen, records, uppercase, progress)
        if as_directory:
            _write_folder(outputs, paths, selection)
        else:
            with outputs.open(target) as file:
                write_text(file, target, selection.interleaved() if interleave else selection.joined(), workers, level)
        if reader.damage or reader.was_repaired:
            message = f"{reader.label} is damaged, though what was restored is sound; make a new archive"
            warnings.warn(message, GenomsiWarning, stacklevel=2)
        return [Path(path) for path in paths]
