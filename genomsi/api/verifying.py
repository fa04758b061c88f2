"""Making sure of an archive before its originals are deleted."""

import collections
import os
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, TypeAlias, get_args

import xxhash

from genomsi.api.reference import Reference, path_of, reference_for
from genomsi.api.selection import as_saved
from genomsi.archive.opening import ArchiveLike, archive_path, open_archive
from genomsi.archive.summary import ArchiveInfo, summarise
from genomsi.errors import InputError, counted
from genomsi.fastx.bundles import Member
from genomsi.fastx.inputs import PathLike, require_one_pipe, restored_name
from genomsi.fastx.notes import warn_of
from genomsi.fastx.skipping import SkippedSample
from genomsi.fastx.sources import Inputs, Source, text_of
from genomsi.frozen.container.entries import Encoding, sample_name
from genomsi.pipeline.checking import read_whole_index, require_intact, verify_samples
from genomsi.pipeline.decoder import Decoder
from genomsi.runtime.progress import Meter, Progress
from genomsi.runtime.workers import Workers

Algorithm: TypeAlias = Literal["md5", "sha256"]
_Content: TypeAlias = tuple[int, int, Encoding]  # a text's size and digest, and how it was saved

_MOST_NAMED = 50


class _Original(NamedTuple):
    label: str
    name: str
    folder: str
    content: _Content | None  # unknown for an unreadable file, and for a link that cannot be followed
    is_link: bool
    real_label: str | None = None  # once links on disk are followed


class Verdict(NamedTuple):
    info: ArchiveInfo
    checksums: dict[str, str]
    compared: int  # files


def _originals(sources: list[Source], workers: Workers, meter: Meter) -> Iterator[_Original]:
    for source in sources:
        is_link, real_path = os.path.islink(source.path), os.path.realpath(source.path)
        for each in source.read():
            (text := text_of(each)).share_with(workers)
            with source.reading(None):
                size = text.read_to_end()
            meter.advance(size)
            if isinstance(each, Member):
                file_name, folder = each.file_name, each.folder
            else:
                file_name, folder = restored_name(source.path), os.path.abspath(source.path).split(os.sep)[-2]
            content = size, text.digest_reader()(), Encoding[text.encoding or "BYTES"]
            real_label = real_path + text.label.removeprefix(source.label)
            yield _Original(text.label, sample_name(file_name), folder, content, is_link, real_label)


def _skipped_originals(skipped: list[SkippedSample], files: list[_Original]) -> list[_Original]:
    contents: dict[str | None, _Content | None] = {each.label: each.content for each in files}
    return [
        _Original(each.label, sample_name(each.file_name), each.folder, contents.get(each.same_as), each.what == "link")
        for each in skipped
    ]


def _stored_contents(decoder: Decoder, originals: list[_Original]) -> dict[str, _Content]:
    """Samples in a shared block carry the digest of all of it, so any that may equal an original is decoded again."""
    samples, sizes = decoder.reader.samples, {each.content[0] for each in originals if each.content}
    stored = {sample.name: (sample.size, sample.digest, sample.encoding) for sample in samples}
    sharing = [number for number, sample in enumerate(samples) if sample.share and sample.size in sizes]
    for number, blocks in decoder.texts(sharing):
        sample, digest = samples[number], xxhash.xxh3_64()
        for _, text in blocks:
            digest.update(text.data)
        stored[sample.name] = sample.size, digest.intdigest(), sample.encoding
    return stored


def _require_stored(originals: list[_Original], stored: dict[str, _Content], label: str) -> int:
    """A file is the sample named after it or its folder. Failing that, it may be one that was given another name.

    Returns the count of files, without those that only stand behind a stored link, as git-annex's objects do.
    """
    claimed, others, behind_links = set[str](), list[_Original](), set[str | None]()
    for each in originals:
        names = (name for name in (each.name, each.folder) if name in stored and stored[name] == each.content)
        if name := next(names, None):
            claimed.add(name)
            if each.is_link:
                behind_links.add(each.real_label)
        else:
            others.append(each)
    unclaimed = collections.defaultdict(list)
    for name in stored:
        if name not in claimed:
            unclaimed[stored[name]].append(name)
    problems, renamed, count = [], [], len(originals)
    for each in sorted(others, key=lambda each: not each.is_link):  # a link has the first claim to another name
        if each.content is None:
            what = "a link or the like" if each.is_link else "unfinished or packed in a way that genomsi cannot undo"
            problems.append(f"{each.label} is {what}, with no text to compare")
        elif not each.is_link and each.real_label in behind_links:
            count -= 1
        elif each.name in stored and each.name not in claimed:
            problems.append(f"{each.label} differs from sample {each.name!r}")
        elif unclaimed[each.content]:
            renamed.append(f"{each.label} is stored under another name, as sample {unclaimed[each.content].pop(0)!r}")
            if each.is_link:
                behind_links.add(each.real_label)
        elif each.folder in stored and each.folder not in claimed:
            problems.append(f"{each.label} differs from sample {each.folder!r}")
        else:
            problems.append(f"{each.label} is not in the archive")
    warn_of(renamed)
    if problems:
        more = [f"and {len(problems) - _MOST_NAMED:,} more"] * (len(problems) > _MOST_NAMED)
        raise InputError(
            f"{label} cannot restore {len(problems):,} of {counted(count, 'file')}, which must be "
            f"kept or stored again: {'; '.join(problems[:_MOST_NAMED] + more)}"
        )
    return count


def _checksums(decoder: Decoder, algorithm: Algorithm, meter: Meter) -> dict[str, str]:
    import hashlib  # slow to import

    require_intact(decoder)
    reader, checksums = decoder.reader, {}
    for sample, blocks in decoder.texts(range(len(reader.samples))):
        checksum = hashlib.new(algorithm, usedforsecurity=False)
        for text in as_saved(reader, sample, (text for _, text in blocks)):
            checksum.update(text if isinstance(text, bytes) else text.data)
        meter.advance(reader.samples[sample].size)
        checksums[reader.samples[sample].file_name] = checksum.hexdigest()
    return checksums


def examine(
    archive: ArchiveLike,
    reference: Reference | PathLike | None,
    threads: int | None,
    progress: Progress | None,
    against: PathLike | Iterable[PathLike] | None,
    algorithm: Algorithm | None,
) -> Verdict:
    """All of `verify` and `checksums`, for one decoding."""
    paths = [os.fspath(path) for path in ([against] if isinstance(against, str | os.PathLike) else against or ())]
    if against is not None and not paths:  # as from a pattern that matched nothing
        raise InputError("give one or more files to compare the archive with")
    require_one_pipe(archive_path(archive), path_of(reference), *paths)
    with open_archive(archive) as reader, Inputs(paths, follows_links=True) as inputs, Workers(threads) as workers:
        for source in inputs.sources:
            source.glance()
        decoder = Decoder(reader, reference_for(reader, reference, workers, progress), workers)
        read_whole_index(reader)
        meter, checksums = Meter(progress, "verifying", sum(sample.size for sample in reader.samples)), {}
        if algorithm:
            checksums = _checksums(decoder, algorithm, meter)
        else:
            verify_samples(decoder, range(len(reader.samples)), meter)
        originals = list(_originals(inputs.sources, workers, Meter(progress, "comparing", None)))
        originals += _skipped_originals(inputs.skipped.samples, originals)
        inputs.warn()
        if paths and not originals:
            raise InputError(f"{paths[0]} holds no FASTA or FASTQ file to compare the archive with")
        compared = _require_stored(originals, _stored_contents(decoder, originals), reader.label)
        inputs.require_unchanged()
        return Verdict(summarise(reader), checksums, compared)


def verify(
    archive: ArchiveLike,
    *,
    reference: Reference | PathLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    against: PathLike | Iterable[PathLike] | None = None,
) -> ArchiveInfo:
    """Decode every sample and compare it with the digest of its original.

    Args:
        archive: A path, a URL or an open binary file.
        reference: The one that the archive was made with. By default it is the embedded one, or is searched for.
        threads: How many to use; by default, all that are available.
        progress: Called with the stage, the bytes done, and their total or None.
        against: Originals to read now and compare too: files, plain or compressed, or folders, tars or zips of them.

    Returns:
        What the archive holds.

    Raises:
        ArchiveError: The archive is damaged. The message names the samples that are, and those that are not.
        InputError: An original differs from its sample, is not in the archive, cannot be read, or changes meanwhile.
        WrongReferenceError: The reference is another one, or cannot be found.
    """
    return examine(archive, reference, threads, progress, against, None).info


def checksums(
    archive: ArchiveLike,
    algorithm: Algorithm = "md5",
    *,
    reference: Reference | PathLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> dict[str, str]:
    """Verify an archive, and take a checksum of each file that it restores: of its text, never of a .gz.

    Args:
        algorithm: "md5" or "sha256".
        archive, reference, threads, progress: As for `verify`.

    Returns:
        Each file's name with its checksum in hexadecimal, in the order of the samples.

    Raises:
        ArchiveError: The archive is damaged.
        WrongReferenceError: The reference is another one, or cannot be found.
    """
    if algorithm not in get_args(Algorithm):
        raise InputError(f"algorithm must be 'md5' or 'sha256', not {algorithm!r}")
    return examine(archive, reference, threads, progress, None, algorithm).checksums
