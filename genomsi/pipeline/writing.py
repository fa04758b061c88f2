"""The operations that write an archive: compress, append and merge."""

import contextlib
import fcntl
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import IO, NamedTuple

import numpy as np

from genomsi.archive.directory import Kind
from genomsi.archive.reader import ArchiveReader, open_archive
from genomsi.archive.writer import ArchiveWriter
from genomsi.errors import ArchiveError, GenomsiError, OutputError
from genomsi.formats.inputs import TextInput
from genomsi.frozen.sequence.planes import words_for
from genomsi.frozen.sequence.residues import Packed
from genomsi.frozen.sequence.script import reference_only
from genomsi.pipeline.aligning import AlignedBlock
from genomsi.pipeline.checking import require_intact, verify_samples
from genomsi.pipeline.decoder import Decoder, Scripted
from genomsi.pipeline.encoder import Encoder
from genomsi.progress import Meter, Progress
from genomsi.reference.loaded import LoadedReference
from genomsi.workers import Workers


class NewSample(NamedTuple):
    file_name: str
    open: Callable[[], AbstractContextManager[TextInput]]
    stored_size: int | None


class Job(NamedTuple):
    reference: LoadedReference
    workers: Workers
    verify: bool
    progress: Progress | None


def _verify_written(encoder: Encoder, first: int, job: Job) -> None:
    if job.verify:
        decoder = encoder.read_back()
        samples = decoder.reader.samples
        meter = Meter(job.progress, "verifying", sum(sample.size for sample in samples[first:]))
        try:
            verify_samples(decoder, range(first, len(samples)), meter)
        except ArchiveError as error:
            raise GenomsiError(f"the archive did not decode to its input, so it was not kept ({error})") from error


def add_samples(samples: list[NewSample], writer: ArchiveWriter, label: str, job: Job) -> None:
    first, sizes = len(writer.samples), [sample.stored_size for sample in samples]
    encoder = Encoder(writer, label, job.reference, job.workers)
    meter = Meter(job.progress, "compressing", None if None in sizes else sum(filter(None, sizes)))
    for sample in samples:
        with sample.open() as source:
            encoder.add_text(source, sample.file_name, meter, is_last=sample is samples[-1])
    _verify_written(encoder, first, job)


@contextlib.contextmanager
def locked(path: str) -> Iterator[IO[bytes]]:
    """The archive, once no other append holds it. Each append replaces the file, so the lock must be on the latest."""
    while True:
        with contextlib.ExitStack() as stack:
            try:
                file = stack.enter_context(open(path, "r+b"))  # NFS locks only what is open for writing
                fcntl.flock(file, fcntl.LOCK_EX)
                is_latest = os.path.samestat(os.fstat(file.fileno()), os.stat(path))
            except OSError as error:
                raise OutputError(f"cannot append to {path}: {error.strerror}") from error
            if is_latest:
                yield file
                return


def copy_for_append(reader: ArchiveReader, original: IO[bytes], file: IO[bytes], job: Job) -> ArchiveWriter:
    require_intact(Decoder(reader, job.reference, job.workers))
    shutil.copyfileobj(original, file)
    file.flush()
    status = os.fstat(original.fileno())
    os.fchmod(file.fileno(), status.st_mode & 0o777)
    with contextlib.suppress(OSError):
        os.fchown(file.fileno(), -1, status.st_gid)
    return ArchiveWriter(file, reader.samples)


def _aligned_blocks(decoder: Decoder, sample: int, meter: Meter) -> Iterator[AlignedBlock]:
    entries = decoder.reader.samples[sample].blocks

    def finish(scripted: Scripted) -> AlignedBlock:
        entry, marks = entries[scripted.block], decoder.marks(scripted, uppercase=False)
        packed = Packed(decoder.planes(scripted), np.zeros(words_for(entry.bases), np.int64), marks, entry.bases)
        script = reference_only(scripted.script, scripted.outline.lengths)
        return AlignedBlock(scripted.outline, entry.size, scripted.qualities, packed, script)

    for block in decoder.map_blocks(sample, finish):
        meter.advance(block.size)
        yield block


def merge_into(archives: list[str], size: int, writer: ArchiveWriter, label: str, job: Job) -> None:
    job.reference.check()
    encoder, meter = Encoder(writer, label, job.reference, job.workers), Meter(job.progress, "merging", size)
    for path in archives:
        with open_archive(path) as reader:
            decoder = Decoder(reader, job.reference, job.workers)
            require_intact(decoder)
            for number, sample in enumerate(reader.samples):
                if sample.kind == Kind.GENOME:
                    encoder.add_aligned(sample, _aligned_blocks(decoder, number, meter), is_last=False)
                else:
                    encoder.copy_reads(reader, number)
                    meter.advance(sample.size)
    _verify_written(encoder, 0, job)
