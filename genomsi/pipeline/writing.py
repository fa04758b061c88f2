"""The operations that write an archive: compress, append and merge."""

import io
import itertools
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import IO, NamedTuple

from genomsi.archive.opening import open_archive
from genomsi.archive.reader import ArchiveReader
from genomsi.archive.writer import ArchiveWriter
from genomsi.encode.interface import Expected
from genomsi.encode.settings import Settings
from genomsi.encode.steps import PackedBlock, unaligned_script
from genomsi.errors import ArchiveError, GenomsiError, InputError
from genomsi.fastx.chunks import ChunkStream
from genomsi.fastx.inputs import TextInput
from genomsi.frozen.common.sequence.residues import pack, unpack
from genomsi.frozen.common.sequence.script import reference_only
from genomsi.frozen.container.entries import Codec, Encoding, Kind, SampleEntry
from genomsi.frozen.decoding.interface import DecodedBlock
from genomsi.pipeline.alignments import stored_alignment
from genomsi.pipeline.checking import require_intact, verify_samples
from genomsi.pipeline.decoder import Decoder, own_reference
from genomsi.pipeline.doubts import Added, warn_of_doubtful
from genomsi.pipeline.encoder import Encoder
from genomsi.reference.loaded import LoadedReference
from genomsi.routing.router import Incoming, Router, keeps_reads
from genomsi.runtime.progress import Meter, Progress
from genomsi.runtime.workers import Workers


class NewSample(NamedTuple):
    open: Callable[[], AbstractContextManager[tuple[str, TextInput]]]  # gives the file name too
    stored_size: int | None
    kind: Callable[[TextInput], Kind]
    opens_again: bool = False


class Job(NamedTuple):
    reference: LoadedReference
    workers: Workers
    verify: bool
    progress: Progress | None
    settings: Settings


def _write(
    fill: Callable[[Router, Encoder], None], expected: Expected, writer: ArchiveWriter, label: str, job: Job
) -> list[Added]:
    first, writer.held_bytes = len(writer.samples), job.settings.held_bytes
    encoder = Encoder(writer, label, job.reference, job.workers, job.settings)
    fill(router := Router(encoder.writing, expected), encoder)
    encoder.add(router.flush())
    del router  # with its encoders, which hold much
    decoder = encoder.close()
    if job.verify:
        samples = decoder.reader.samples
        meter = Meter(job.progress, "verifying", sum(sample.size for sample in samples[first:]))
        try:
            verify_samples(decoder, range(first, len(samples)), meter)
        except ArchiveError as error:
            raise GenomsiError(f"the archive did not decode to its input, so it was not kept ({error})") from error
    return encoder.added


def _advance(meter: Meter, text: TextInput) -> None:
    meter.advance(text.newly_read())


def add_samples(
    samples: Iterable[NewSample], expected: Expected, is_guessed: bool, writer: ArchiveWriter, label: str, job: Job
) -> None:
    """The samples of a tar come as it is read, so each is read in its turn."""
    meter = Meter(job.progress, "compressing", expected.size or None)

    def add(new: NewSample, router: Router, encoder: Encoder) -> None:
        with new.open() as (file_name, text):
            if text.encoding and writer.version == 1:
                raise InputError(
                    f"{text.label} is UTF-16, which an archive of format 1 cannot hold; "
                    f"save it as UTF-8, or first upgrade {label} with 'genomsi merge'"
                )
            entry = SampleEntry(file_name, new.kind(text), encoding=Encoding[text.encoding or "BYTES"])
            incoming = Incoming(entry, text, is_guessed, new.stored_size, new.open if new.opens_again else None)
            encoder.add(router.of_text(incoming), partial(_advance, meter, text))
            _advance(meter, text)

    def fill(router: Router, encoder: Encoder) -> None:
        for sample in samples:
            add(sample, router, encoder)

    warn_of_doubtful(_write(fill, expected, writer, label, job), job.reference, writer.samples)


def copy_for_append(reader: ArchiveReader, original: IO[bytes], file: IO[bytes], job: Job) -> ArchiveWriter:
    require_intact(Decoder(reader, job.reference, job.workers))
    shutil.copyfileobj(original, file)
    file.flush()
    return ArchiveWriter.extend(file, reader)


def _repacked(decoder: Decoder, block: DecodedBlock) -> PackedBlock:
    entry, marks = decoder.reader.entry(block.id), decoder.marks(block, uppercase=False)
    packed, lengths = pack(unpack(block.planes(), marks, 0, entry.bases)), block.outline.lengths
    stored = stored_alignment(block, decoder)
    script = reference_only(stored, lengths) if stored else unaligned_script(lengths, packed)
    return PackedBlock(block.outline, entry.size, block.qualities, packed, script, is_aligned=bool(stored))


def _metered(blocks: Iterable[PackedBlock], meter: Meter) -> Iterator[PackedBlock]:
    for block in blocks:
        meter.advance(block.size)
        yield block


def _recode(
    decoder: Decoder, chosen: Iterable[int], meter: Meter, afresh: bool, router: Router, encoder: Encoder
) -> None:
    """Add samples of another archive: `afresh` from their text, or else keeping what can be kept."""
    reader, samples = decoder.reader, decoder.reader.samples
    require_intact(decoder)
    may_keep = not afresh and keeps_reads(reader, encoder.writing.settings.level)

    def entry_of(old: SampleEntry) -> SampleEntry:
        return SampleEntry(old.file_name, old.kind, encoding=old.encoding, digest=old.digest)

    for kind, numbers in itertools.groupby(chosen, lambda number: samples[number].kind):
        if kind == Kind.GENOME and not afresh:
            for number, blocks in decoder.map_samples(numbers, partial(_repacked, decoder)):
                encoder.add(router.of_genome(entry_of(samples[number]), _metered(blocks, meter)))
        elif kind.is_reads and may_keep:
            for number in numbers:
                encoder.add(router.of_stored(reader, number))
                meter.advance(samples[number].size)
        else:
            for number, texts in decoder.texts(numbers):
                stream = io.BufferedReader(ChunkStream(text.tobytes() for _, text in texts))
                old = samples[number]
                text = TextInput(stream, f"sample {old.name!r}")
                if old.codec == Codec.LZMA and not old.share:
                    routes = router.of_lzma(entry_of(old), text)
                else:
                    routes = router.of_text(Incoming(entry_of(old), text, stored_size=old.size))
                encoder.add(routes, partial(_advance, meter, text))
                _advance(meter, text)


def merge_into(archives: list[str], expected: Expected, writer: ArchiveWriter, label: str, job: Job) -> None:
    job.reference.check()
    meter = Meter(job.progress, "merging", expected.size)

    def fill(router: Router, encoder: Encoder) -> None:
        for path in archives:
            with open_archive(path) as reader:
                own = None if job.reference.matches(reader.identity) else own_reference(reader, job.workers)
                decoder = Decoder(reader, own or job.reference, job.workers)
                _recode(decoder, range(len(reader.samples)), meter, own is not None, router, encoder)

    _write(fill, expected, writer, label, job)


def keep_only(kept: list[int], reader: ArchiveReader, writer: ArchiveWriter, job: Job) -> None:
    """The samples are aligned afresh, since one may have taken over its alignment from one that is removed."""
    expected = Expected(len(kept), sum(reader.samples[number].size for number in kept))
    decoder, meter = Decoder(reader, job.reference, job.workers), Meter(job.progress, "recoding", expected.size)
    job.reference.check()
    _write(partial(_recode, decoder, kept, meter, True), expected, writer, reader.label, job)
