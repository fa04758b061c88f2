"""Archives as Biopython's `SeqRecord`s."""

import contextlib
import io
import os
import shutil
import tempfile
from collections.abc import Generator, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any, Self

from Bio import StreamModeError
from Bio.Seq import Seq, SequenceDataAbstractBaseClass
from Bio.SeqIO.QualityIO import SANGER_SCORE_OFFSET
from Bio.SeqRecord import SeqRecord

from genomsi.api.archive import Archive
from genomsi.api.reference import Reference
from genomsi.api.store import compress_records
from genomsi.archive.opening import archive_path
from genomsi.errors import GenomsiError, InputError
from genomsi.fastx.inputs import PathLike
from genomsi.fastx.records import Record
from genomsi.interop.seqio_tables import add_format
from genomsi.runtime.progress import Progress

__all__ = ["Index", "index", "parse", "register", "write"]

_SCORE_OF_LETTER = bytes((letter - SANGER_SCORE_OFFSET) % 256 for letter in range(256))


def _seq_record(title: str, sequence: Any, qualities: bytes | None) -> SeqRecord:
    name = Record(title, "").name
    scores = None if qualities is None else {"phred_quality": list(qualities.translate(_SCORE_OF_LETTER))}
    return SeqRecord(Seq(sequence), id=name, name=name, description=title.rstrip(), letter_annotations=scores)


def _plain_record(record: SeqRecord) -> Record:
    """With the title and qualities that Biopython's own writers would give it."""
    if not isinstance(record, SeqRecord) or record.seq is None or not record.seq.defined:
        raise InputError(f"cannot store {getattr(record, 'id', record)!r:.80}: it is not a SeqRecord with a sequence")
    if record.letter_annotations.keys() & {"phred_quality", "solexa_quality"}:
        title, sequence, _, qualities = record.format("fastq")[1:].split("\n")[:4]
        return Record(title, sequence, qualities)
    heading = SeqRecord(Seq(""), id=record.id or "", description=record.description)
    return Record(heading.format("fasta")[1:].partition("\n")[0], bytes(record.seq).decode("latin-1"))


def _require_binary(handle: Any, method: str, argument: Any) -> None:
    with contextlib.suppress(TypeError):
        if not isinstance(getattr(handle, method)(argument), str):
            return
    raise StreamModeError("msi files must be opened in binary mode")


class _Pipe(io.RawIOBase):
    """A handle that seems unable to seek. It is therefore copied, from where it stands, and may then be closed."""

    def __init__(self, handle: IO[bytes]) -> None:
        self._handle, self.name = handle, archive_path(handle)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._handle.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _open(
    source: Archive | PathLike | IO[bytes], reference: Reference | PathLike | None, sample: str | None
) -> contextlib.AbstractContextManager[Archive]:
    """One that was open already stays so."""
    if isinstance(source, Archive):
        return contextlib.nullcontext(source if sample is None else source.select(sample))
    if isinstance(source, str | os.PathLike):
        return Archive(source, reference, sample, uppercase=False, threads=None)
    _require_binary(source, "read", 0)
    return Archive(io.BufferedReader(_Pipe(source)), reference, sample, uppercase=False, threads=None)


def parse(
    archive: Archive | PathLike | IO[bytes], *, reference: Reference | PathLike | None = None, sample: str | None = None
) -> Generator[SeqRecord, None, None]:
    """Read a sample's records, like `SeqIO.parse`.

    Unlike there, comment lines are never sequence, and a header starts a record even if it is indented or follows the
    line before it without a line break.

    Args:
        archive: A path, a URL, an open binary file, or an open `Archive`, which stays open and has its reference.
        reference: The one that the archive was made with. By default it is the embedded one, or is searched for.
        sample: Its name, which is needed if the archive has several.

    Yields:
        Each record in order. Those of FASTQ have `phred_quality`, read as Sanger.

    Raises:
        InputError: The archive cannot be read, or has several samples and none is named.
        UnknownNameError: It has no sample of that name.
        WrongReferenceError: The reference is another one, or cannot be found.
        ArchiveError: The archive is damaged, or is none.
    """
    with _open(archive, reference, sample) as opened:
        for title, sequence, qualities in opened:
            scores = None if qualities is None else qualities.encode("latin-1")
            yield _seq_record(title, sequence.encode("latin-1"), scores)


class _LazyBases(SequenceDataAbstractBaseClass):
    __slots__ = ("_archive", "_length", "_name")

    def __init__(self, archive: Archive, name: str) -> None:
        self._archive, self._name, self._length = archive, name, archive.get_reference_length(name)
        super().__init__()

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, key: int | slice) -> int | bytes:
        wanted = range(self._length)[key]
        if isinstance(wanted, int):
            return ord(self._archive.fetch(self._name, wanted, wanted + 1))
        if not wanted:
            return b""
        first, last = sorted((wanted[0], wanted[-1]))
        return self._archive.fetch(self._name, first, last + 1).encode("latin-1")[:: wanted.step]

    def __reduce__(self) -> tuple[type[bytes], tuple[bytes]]:
        """A pickle or a deep copy holds the bases themselves, since it cannot take the open archive along."""
        return bytes, (bytes(self),)


class Index(Mapping[str, SeqRecord]):
    """A sample's records by name; `index` makes one. A `Seq` decodes what is sliced from it, while this is open."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._close = archive, archive.close

    def __getitem__(self, name: str) -> SeqRecord:
        view = self._archive._view
        if not isinstance(name, str):
            raise KeyError(name)
        return _seq_record(view.title(name), _LazyBases(self._archive, name), view.access.qualities(*view.bounds(name)))

    def __contains__(self, name: object) -> bool:
        return name in self._archive

    def __iter__(self) -> Iterator[str]:
        return iter(self._archive.references)

    def __len__(self) -> int:
        return len(self._archive)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the archive, unless it was given open. Slices that were taken stay usable."""
        self._close()


def index(
    archive: Archive | PathLike | IO[bytes], *, reference: Reference | PathLike | None = None, sample: str | None = None
) -> Index:
    """Look a sample's records up by name, like `SeqIO.index`. A name that repeats means its first record.

    Args:
        archive: A path, a URL, an open binary file, or an open `Archive`, which stays open and has its reference.
        reference: The one that the archive was made with. By default it is the embedded one, or is searched for.
        sample: Its name, which is needed if the archive has several.

    Returns:
        A read-only mapping from names to records. Close it, or use it in a `with`.

    Raises:
        InputError: The archive cannot be read, or has several samples and none is named.
        UnknownNameError: It has no sample of that name.
        WrongReferenceError: The reference is another one, or cannot be found.
        ArchiveError: The archive is damaged, or is none.
    """
    with contextlib.ExitStack() as stack:
        opened = stack.enter_context(_open(archive, reference, sample))
        len(opened)  # refuses now, and not at the first look-up, if a sample has to be named
        records = Index(opened)
        records._close = stack.pop_all().close
    return records


def write(
    records: SeqRecord | Iterable[SeqRecord],
    archive: PathLike | IO[bytes],
    *,
    reference: Reference | PathLike | None = None,
    name: str = "sample",
    threads: int | None = None,
    force: bool = False,
    verify: bool = True,
    progress: Progress | None = None,
) -> int:
    """Store records as one sample of a new archive, as FASTQ if they have qualities.

    Args:
        records: One or many. What Biopython's FASTA or FASTQ writer keeps of them is stored.
        archive: A path or a file that is open for writing in binary mode.
        reference: What they are coded against. Without one, the archive restores by itself.
        name: The sample's.
        threads: How many to use; by default, all that are available.
        force: Replace an existing file.
        verify: Decode the archive and compare it with the records before it appears.
        progress: Called with the stage, the bytes done, and their total or None.

    Returns:
        The number of records.

    Raises:
        InputError: A record has no sequence, or the name or the reference cannot be used.
        OutputError: The archive exists or cannot be written.
    """
    plain = map(_plain_record, [records] if isinstance(records, SeqRecord) else records)
    store = partial(
        compress_records, plain, reference=reference, name=name, threads=threads, verify=verify, progress=progress
    )
    if isinstance(archive, str | os.PathLike):
        return store(archive, force=force).samples[0].records
    _require_binary(archive, "write", b"")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.msi")
        try:
            count = store(path).samples[0].records
        except GenomsiError as error:
            label = f"the copy of {archive_path(archive) or 'the archive'} in {tempfile.gettempdir()}"
            error.args = (str(error).replace(str(path), label),)
            raise
        with path.open("rb") as finished:
            shutil.copyfileobj(finished, archive)
    return count


def register(reference: Reference | PathLike | None = None) -> None:
    """Make "msi" a format of `SeqIO.parse`, `read`, `write` and `convert`, in the whole process.

    As for any other format, `SeqIO.write` replaces an existing file.

    Args:
        reference: The one to read and write with, until the next call. Without one, as for `parse` and `write`.

    Raises:
        InputError: The reference cannot be read.
    """
    loaded = reference if reference is None or isinstance(reference, Reference) else Reference(reference)
    add_format("msi", partial(parse, reference=loaded), partial(write, reference=loaded, force=True))
