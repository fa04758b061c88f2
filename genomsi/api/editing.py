"""Renaming and removing the samples of an archive."""

import dataclasses
import warnings
from collections.abc import Iterable

from genomsi.api.origins import Origins
from genomsi.api.reference import Reference, reference_for, reference_to_change
from genomsi.api.samples import require_distinct, require_fit_name
from genomsi.api.store import LevelName, replacing, settings_for
from genomsi.archive.reader import ArchiveReader
from genomsi.archive.summary import ArchiveInfo, summarise
from genomsi.archive.writer import ArchiveWriter
from genomsi.encode.settings import BY_LEVEL
from genomsi.errors import GenomsiError, GenomsiWarning, InputError
from genomsi.fastx.inputs import PathLike, restored_name
from genomsi.frozen.container.entries import BlockId, sample_name
from genomsi.frozen.container.streams import PARTS
from genomsi.pipeline.checking import require_intact
from genomsi.pipeline.decoder import Decoder, OutlineDecoder
from genomsi.pipeline.writing import Job, keep_only
from genomsi.runtime.progress import Progress
from genomsi.runtime.workers import Workers


def _names_the_reference(reader: ArchiveReader, sample: int) -> bool:
    """Whether the embedded reference was taken from this sample, and bears its file name."""
    if not reader.embedded or restored_name(reader.identity.file_name) != reader.samples[sample].file_name:
        return False
    with Workers(None) as workers:
        return Origins(Decoder(reader, reference_for(reader, None, workers, None), workers)).has_bases(sample)


def _require_separable(removed: set[int], kept: list[int], reader: ArchiveReader, job: Job) -> list[str]:
    """Refuse to remove the sample that an embedded reference came from. Returns others with the reference's bases."""
    # The titles that would stay are the embedded ones, whatever those of a given reference are.
    reference = reference_for(reader, None, job.workers, None) if reader.embedded else job.reference
    decoder = Decoder(reader, reference, job.workers)
    require_intact(decoder, sorted(removed))
    origins = Origins(decoder)
    copies = list(filter(origins.has_bases, sorted(removed)))
    for number in copies if reader.embedded else ():
        if _names_the_reference(reader, number) or (
            origins.has_titles(number) and not any(origins.has_titles(n) and origins.has_bases(n) for n in kept)
        ):
            raise InputError(
                f"sample {reader.samples[number].name!r} is also the embedded reference, so its bases would stay; "
                "restore the other samples and compress them anew"
            )
    return [reader.samples[number].name for number in copies]


def rename(archive: PathLike, old: str, new: str) -> ArchiveInfo:
    """Give a sample another name; its file keeps its suffix. This needs no reference, and keeps the format.

    Args:
        archive: The file to change. It is replaced in one step.
        old: The sample's name.
        new: The name that it gets.

    Returns:
        What the archive now holds.

    Raises:
        UnknownNameError: There is no such sample.
        InputError: The new name is taken, or does not suit a file.
        ArchiveError: The archive is damaged.
        OutputError: The archive cannot be locked or replaced.
    """
    with replacing(archive, "rename") as (reader, _, file):
        require_intact(OutlineDecoder(reader))
        number, samples, identity = reader.find(old), list(reader.samples), reader.identity
        file_name = new + samples[number].file_name.removeprefix(samples[number].name)
        require_fit_name(new, file_name, f"sample {old!r}")
        if sample_name(file_name) != new:
            raise InputError(f"sample {old!r} cannot be named {new!r}: its file has no suffix, and this ends like one")
        if _names_the_reference(reader, number):
            identity = dataclasses.replace(identity, file_name=file_name)
        samples[number] = dataclasses.replace(samples[number], file_name=file_name)
        require_distinct((sample.file_name, reader.label) for sample in samples)
        writer = ArchiveWriter.create(file, identity, reader.version, reader.embedded_bytes(), reader.level)
        blocks = [[BlockId(rank, block) for block in range(len(each.blocks))] for rank, each in enumerate(samples)]
        for sample, own in zip(samples, blocks, strict=True):
            for block in own:
                writer.add_block(reader.entry(block), reader.streams(block, *PARTS))
            writer.end_sample(dataclasses.replace(sample))
        writer.flush()
        copy = ArchiveReader(file, reader.label)
        is_same = list(copy.samples) == samples and copy.embedded_bytes() == reader.embedded_bytes()
        if not is_same or any(copy.streams(b, *PARTS) != reader.streams(b, *PARTS) for own in blocks for b in own):
            raise GenomsiError("the renamed copy differs from the archive, which was left as it is")
        return summarise(copy)


def remove(
    archive: PathLike,
    samples: str | Iterable[str],
    *,
    reference: Reference | PathLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    level: LevelName | None = None,
) -> ArchiveInfo:
    """Take samples out. The others are aligned afresh without them, stored in the newest format, and verified.

    Args:
        archive: The file to change. It is replaced in one step.
        samples: The names of those to remove.
        reference: The one that the archive was made with. By default it is the embedded one, or is searched for.
        threads: How many to use; by default, all that are available.
        progress: Called with the stage, the bytes done, and their total or None.
        level: As for `compress`. By default it is the one that the archive was begun at, if its format records that.

    Returns:
        What the archive now holds.

    Raises:
        UnknownNameError: There is no such sample.
        InputError: No sample would stay, or the embedded reference was taken from one that is to go.
        WrongReferenceError: The reference is another one, or cannot be found.
        ArchiveError: The archive is damaged.
        OutputError: The archive cannot be locked or replaced.
    """
    with replacing(archive, "remove") as (reader, _, file), Workers(threads) as workers:
        removed = {reader.find(name) for name in ([samples] if isinstance(samples, str) else samples)}
        kept = [number for number in range(len(reader.samples)) if number not in removed]
        if not removed or not kept:
            raise InputError(f"name some, but not all, of the samples of {reader.label}")
        settings = settings_for(level) if level else BY_LEVEL[reader.level]
        job = Job(reference_to_change(reader, reference, workers, progress), workers, True, progress, settings)
        copies = _require_separable(removed, kept, reader, job)
        writer = ArchiveWriter.create(file, reader.identity, embedded=reader.embedded_bytes(), level=settings.level)
        keep_only(kept, reader, writer, job)
        for name in copies:
            fate = "stays in the archive" if reader.embedded else "the archive still names and needs"
            message = f"sample {name!r} has the bases of the reference {reader.identity.file_name!r}, which {fate}"
            warnings.warn(message, GenomsiWarning, stacklevel=2)
        return summarise(ArchiveReader(file, reader.label))
