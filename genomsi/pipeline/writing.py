"""The operations that write an archive: compress, append and merge."""

import contextlib
import io
import itertools
import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import IO, NamedTuple

from genomsi.archive.opening import open_archive
from genomsi.archive.reader import ArchiveReader
from genomsi.archive.writer import ArchiveWriter
from genomsi.arrays import Bytes
from genomsi.decode.interface import DecodedBlock
from genomsi.encode.interface import Expected, Level
from genomsi.encode.steps import PackedBlock, unaligned_script
from genomsi.errors import ArchiveError, GenomsiError, GenomsiWarning, InputError
from genomsi.fastx.chunks import ChunkStream
from genomsi.fastx.inputs import TextInput
from genomsi.frozen.common.sequence.residues import pack, unpack
from genomsi.frozen.common.sequence.script import reference_only
from genomsi.frozen.container.entries import Encoding, Kind, SampleEntry
from genomsi.frozen.container.versions import VERSION
from genomsi.pipeline.alignments import stored_alignment
from genomsi.pipeline.checking import require_intact, verify_samples
from genomsi.pipeline.decoder import Decoder, own_reference
from genomsi.pipeline.encoder import Encoder
from genomsi.pipeline.kinds import LikelyReadsError, could_outgrow, guess_kind, warn_of_doubtful
from genomsi.pipeline.routing import Router
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.progress import Meter, Progress
from genomsi.runtime.workers import Workers

_FIRST_WITH_GENES = 3  # of the formats


class NewSample(NamedTuple):
    open: Callable[[], AbstractContextManager[tuple[str, TextInput]]]  # gives the file name too
    stored_size: int | None
    kind: Callable[[TextInput], Kind] = guess_kind
    may_start_over: bool = True  # its kind is a guess, and it can be opened again


class Job(NamedTuple):
    reference: LoadedReference
    workers: Workers
    verify: bool
    progress: Progress | None
    level: Level = Level.DEFAULT


def _encoder(writer: ArchiveWriter, label: str, job: Job, expected: Expected) -> Encoder:
    return Encoder(writer, label, job.reference, job.workers, job.level, expected)


def _verify_written(encoder: Encoder, first: int, job: Job) -> None:
    encoder.close()
    if job.verify:
        decoder = encoder.verifier()
        samples = decoder.reader.samples
        meter = Meter(job.progress, "verifying", sum(sample.size for sample in samples[first:]))
        try:
            verify_samples(decoder, range(first, len(samples)), meter)
        except ArchiveError as error:
            raise GenomsiError(f"the archive did not decode to its input, so it was not kept ({error})") from error


def _add_sample(
    new: NewSample, encoder: Encoder, router: Router | None, version: int, label: str, meter: Meter
) -> None:
    with new.open() as (file_name, text):
        encoding = Encoding[text.encoding] if text.encoding else Encoding.BYTES
        if text.encoding and version == 1:
            raise InputError(
                f"{text.label} is UTF-16, which an archive of format 1 cannot hold; "
                f"save it as UTF-8, or first upgrade {label} with 'genomsi merge'"
            )
        sample = SampleEntry(file_name, new.kind(text), encoding=encoding)
        if router and router.takes(sample, text):
            return
        if not (new.may_start_over and sample.kind == Kind.GENOME and could_outgrow(text, new.stored_size)):
            encoder.add_text(sample, text, meter)
            return
        with contextlib.suppress(LikelyReadsError):
            encoder.add_watched(sample, text, meter)
            return
    message = f"{text.label} has so much new sequence that it is stored as reads; --kind genome would keep it a genome"
    warnings.warn(message, GenomsiWarning, stacklevel=2)
    encoder.start_over()
    _add_sample(new._replace(kind=lambda _: Kind.FASTA_READS), encoder, None, version, label, meter)


def add_samples(
    samples: Iterable[NewSample], expected: Expected, is_guessed: bool, writer: ArchiveWriter, label: str, job: Job
) -> None:
    """The samples of a tar come as it is read, so each is read in its turn. Only a guessed kind may become genes."""
    first, encoder = len(writer.samples), _encoder(writer, label, job, expected)
    meter = Meter(job.progress, "compressing", expected.size or None)
    router = Router(encoder, job.reference, meter) if is_guessed and writer.version >= _FIRST_WITH_GENES else None
    for sample in samples:
        _add_sample(sample, encoder, router, writer.version, label, meter)
    if router:
        router.flush()
    encoder.finish()
    warn_of_doubtful(encoder.added, job.reference)
    _verify_written(encoder, first, job)


def copy_for_append(reader: ArchiveReader, original: IO[bytes], file: IO[bytes], job: Job) -> ArchiveWriter:
    require_intact(Decoder(reader, job.reference, job.workers))
    shutil.copyfileobj(original, file)
    file.flush()
    return ArchiveWriter.extend(file, reader)


def _repacked(decoder: Decoder, block: DecodedBlock) -> PackedBlock:
    entry, marks = decoder.reader.entry(block.id), decoder.marks(block, uppercase=False)
    packed, lengths = pack(unpack(block.planes(), marks, 0, entry.bases)), block.outline.lengths
    stored = stored_alignment(block, decoder.reference)
    script = reference_only(stored, lengths) if stored else unaligned_script(lengths, packed)
    return PackedBlock(block.outline, entry.size, block.qualities, packed, script, is_aligned=bool(stored))


def _metered(blocks: Iterable[PackedBlock], meter: Meter) -> Iterator[PackedBlock]:
    for block in blocks:
        meter.advance(block.size)
        yield block


def _as_input(old: SampleEntry, texts: Iterable[tuple[object, Bytes]]) -> tuple[SampleEntry, TextInput]:
    stream = io.BufferedReader(ChunkStream(text.tobytes() for _, text in texts))
    return SampleEntry(old.file_name, old.kind, encoding=old.encoding), TextInput(stream, f"sample {old.name!r}")


def recode(decoder: Decoder, chosen: Iterable[int], encoder: Encoder, meter: Meter, afresh: bool) -> None:
    """Add samples of another archive: `afresh` from their text, or else keeping their alignment where that can be."""
    reader, samples = decoder.reader, decoder.reader.samples
    may_copy = reader.version == VERSION and encoder.level == Level.DEFAULT  # another is asked for to take effect
    copied: dict[int | None, int | None] = {None: None}  # the new numbers of reads that are as they were
    for kind, numbers in itertools.groupby(chosen, lambda number: samples[number].kind):
        if kind == Kind.GENES:
            router = Router(encoder, decoder.reference, meter)
            for number, texts in decoder.texts(numbers):
                router.takes(*_as_input(samples[number], texts))
            router.flush()
            continue
        if kind == Kind.GENOME and not afresh:
            for number, blocks in decoder.map_samples(numbers, partial(_repacked, decoder)):
                old = samples[number]
                sample = SampleEntry(old.file_name, old.kind, encoding=old.encoding, digest=old.digest)
                encoder.add_aligned(sample, _metered(blocks, meter))
            continue
        for number in numbers:
            old = samples[number]
            if not afresh and may_copy and old.mate in copied:
                copied[number] = encoder.add_copy(reader, number, copied[old.mate])
                meter.advance(old.size)
            else:
                encoder.add_text(*_as_input(old, decoder.text_blocks(number)), meter)


def merge_into(archives: list[str], expected: Expected, writer: ArchiveWriter, label: str, job: Job) -> None:
    job.reference.check()
    encoder, meter = _encoder(writer, label, job, expected), Meter(job.progress, "merging", expected.size)
    for path in archives:
        with open_archive(path) as reader:
            own = None if job.reference.matches(reader.identity) else own_reference(reader, job.workers)
            decoder = Decoder(reader, own or job.reference, job.workers)
            require_intact(decoder)
            recode(decoder, range(len(reader.samples)), encoder, meter, afresh=own is not None)
    _verify_written(encoder, 0, job)


def keep_only(kept: list[int], reader: ArchiveReader, writer: ArchiveWriter, job: Job) -> None:
    """The samples are aligned afresh, since one may have taken over its alignment from one that is removed."""
    expected = Expected(len(kept), sum(reader.samples[number].size for number in kept))
    decoder, encoder = Decoder(reader, job.reference, job.workers), _encoder(writer, reader.label, job, expected)
    require_intact(decoder)
    job.reference.check()
    meter = Meter(job.progress, "recoding", expected.size)
    recode(decoder, kept, encoder, meter, afresh=True)
    _verify_written(encoder, 0, job)
