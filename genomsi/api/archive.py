"""An open archive, in the manner of `pysam.FastaFile`."""

import contextlib
import copy
import os
from collections.abc import Iterator
from typing import Self

import numpy as np

from genomsi.api.reference import Reference, path_of, reference_for
from genomsi.archive.opening import ArchiveLike, archive_path, open_archive
from genomsi.errors import InputError, UnknownNameError
from genomsi.fastx.inputs import PathLike, require_one_pipe
from genomsi.fastx.records import Record, as_text, from_blocks, other_strand
from genomsi.fastx.regions import parse_region, unknown_name
from genomsi.frozen.common.text.block import TextBlock
from genomsi.frozen.container.entries import Kind
from genomsi.pipeline.checking import require_intact
from genomsi.pipeline.decoder import Decoder
from genomsi.pipeline.finding import Records
from genomsi.pipeline.random_access import RandomAccess
from genomsi.runtime.workers import Workers


class SampleView:
    """One sample's records, by name or by whole title."""

    def __init__(self, decoder: Decoder, number: int, uppercase: bool) -> None:
        self.number, self.numbers = number, Records(decoder, number)
        self.access = RandomAccess(decoder, number, uppercase)

    def number_of(self, name: str | bytes) -> int:
        name = as_text(name) if isinstance(name, bytes) else name
        if name not in self.numbers:
            raise unknown_name("record", str(name), self.numbers)
        return self.numbers[name]

    def title(self, name: str) -> str:
        return as_text(self.numbers.title(self.number_of(name)))

    def bounds(self, name: str) -> list[int]:
        """Where the record starts and stops among all of the sample's bases."""
        return self.numbers.bounds(self.number_of(name))

    def fetch(self, reference: str | None, start: int | None, end: int | None, region: str | None, flip: bool) -> str:
        if region is not None and (reference, start, end) == (None, None, None):
            reference, start, end = parse_region(region, self.numbers)
        elif reference is None or region is not None:
            raise InputError("give either a record's name, with any start and end, or a region")
        if (start or 0) < 0 or (end is not None and end < (start or 0)):
            raise InputError(f"invalid coordinates: start {start}, end {end}")
        first, stop = self.bounds(reference)
        last = stop if end is None else min(first + int(end), stop)
        residues = self.access.residues(first + int(start or 0), last)
        return (other_strand(residues) if flip else residues).decode("latin-1")


class Archive:
    """Random access to one sample of an archive; `genomsi.open` makes one. Safe across threads."""

    def __init__(
        self,
        archive: ArchiveLike,
        reference: Reference | PathLike | None,
        sample: str | None,
        uppercase: bool,
        threads: int | None,
    ) -> None:
        require_one_pipe(archive_path(archive), path_of(reference))
        with contextlib.ExitStack() as stack:
            self._reader = stack.enter_context(open_archive(archive))
            if sample is None:
                self._reader.require_no_known_damage()
            number = None if sample is None else self._reader.find(sample)
            self._workers = stack.enter_context(Workers(threads))
            loaded = reference_for(self._reader, reference, self._workers, None)
            self._decoder = Decoder(self._reader, loaded, self._workers, is_random_access=True)
            self._uppercase = uppercase
            self._choose(0 if len(self._reader.samples) == 1 else number)
            self._resources = stack.pop_all()

    def _choose(self, number: int | None) -> None:
        self._chosen = None if number is None else SampleView(self._decoder, number, self._uppercase)

    def _require_open(self) -> None:
        if self.closed:
            raise InputError(f"{self._reader.label} has been closed")

    @property
    def _view(self) -> SampleView:
        self._require_open()
        if self._chosen is None:
            names = ", ".join(map(repr, self.samples[:5])) + ", ..." * (len(self.samples) > 5)
            raise InputError(
                f"{self._reader.label} holds {len(self.samples)} samples ({names}); choose one with sample= or --sample"
            )
        return self._chosen

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the file, also for every `select`ion from it."""
        self._resources.close()

    @property
    def closed(self) -> bool:
        return self._reader.closed

    def is_open(self) -> bool:
        return not self.closed

    @property
    def filename(self) -> bytes:
        """The archive's path, in bytes as pysam gives it. A URL comes without its secrets."""
        return os.fsencode(self._reader.label)

    @property
    def samples(self) -> list[str]:
        """The names of all samples in the archive."""
        return [sample.name for sample in self._reader.samples]

    @property
    def sample(self) -> str | None:
        """The name of the sample that is read, if one has been chosen."""
        return self._reader.samples[self._chosen.number].name if self._chosen else None

    def select(self, sample: str) -> Self:
        """Another sample, sharing this one's file and reference."""
        other = copy.copy(self)
        other._choose(self._reader.find(sample))
        return other

    @property
    def references(self) -> list[str]:
        """The names of the sample's records, in their order."""
        return list(self._view.numbers)

    @property
    def lengths(self) -> list[int]:
        return np.diff(self._view.numbers.table.offsets)[list(self._view.numbers.values())].tolist()

    @property
    def nreferences(self) -> int:
        return len(self._view.numbers)

    def get_reference_length(self, reference: str) -> int:
        first, stop = self._view.bounds(reference)
        return stop - first

    def fetch(
        self,
        reference: str | None = None,
        start: int | None = None,
        end: int | None = None,
        region: str | None = None,
        *,
        reverse_complement: bool = False,
    ) -> str:
        """A stretch of one record.

        Args:
            reference: The record's name, which is the first word of its title; or its whole title.
            start: The first position, counted from 0.
            end: The position after the last.
            region: In place of those three, a region as samtools reads it, counted from 1: `chr1:1,000-2,000`.
            reverse_complement: Give the other strand of that stretch.

        Returns:
            The residues, as far as the record reaches.

        Raises:
            UnknownNameError: There is no such record.
            InputError: The coordinates make no sense, no sample has been chosen, or the archive is closed.
            ArchiveError: The stretch depends on damaged bytes.
        """
        return self._view.fetch(reference, start, end, region, reverse_complement)

    def _views(self) -> Iterator[tuple[str, SampleView]]:
        """Each FASTA sample. To look in a FASTQ sample would be to decode every read's title."""
        self._require_open()
        self._reader.require_sound_index()
        for number, sample in enumerate(self._reader.samples):
            self._require_open()
            if sample.kind != Kind.FASTQ_READS:
                yield sample.name, SampleView(self._decoder, number, self._uppercase)

    def fetch_all(
        self,
        reference: str | None = None,
        start: int | None = None,
        end: int | None = None,
        region: str | None = None,
        *,
        reverse_complement: bool = False,
    ) -> Iterator[tuple[str, str]]:
        """As `fetch`, from every FASTA sample that has the record: each one's name and residues."""
        is_found, missing = False, UnknownNameError(f"{self._reader.label} holds no FASTA sample")
        for name, view in self._views():
            try:
                residues = view.fetch(reference, start, end, region, reverse_complement)
            except UnknownNameError as error:
                missing = error
            else:
                is_found = True
                yield name, residues
        if not is_found:
            raise missing

    def __getitem__(self, reference: str) -> str:
        return self.fetch(reference)

    def __contains__(self, reference: object) -> bool:
        return reference in self._view.numbers

    def __len__(self) -> int:
        return self.nreferences

    def __iter__(self) -> Iterator[Record]:
        """Every record in order, those with repeated names too."""
        number = self._view.number
        decoder = Decoder(self._reader, self._decoder.reference, self._workers)  # one that expects whole samples
        require_intact(decoder, [number])

        def blocks() -> Iterator[TextBlock]:
            for block, _ in decoder.text_blocks(number, self._uppercase):
                yield block
                self._require_open()

        return from_blocks(blocks(), self._reader.samples[number].kind == Kind.FASTQ_READS)


def open(
    archive: ArchiveLike,
    *,
    reference: Reference | PathLike | None = None,
    sample: str | None = None,
    uppercase: bool = False,
    threads: int | None = None,
) -> Archive:
    """Open an archive for random access, in the manner of `pysam.FastaFile`.

    Args:
        archive: A path, a URL or an open binary file.
        reference: The one that the archive was made with. By default it is the embedded one, or is searched for.
        sample: The one to read. If there are several, name it here or `select` it later.
        uppercase: Drop the case, so that any soft-masking of the reference serves.
        threads: How many to use; by default, all that are available.

    Returns:
        An `Archive`, to be closed or used in a `with` statement.

    Raises:
        UnknownNameError: There is no such sample.
        WrongReferenceError: The reference is another one, or cannot be found.
        ArchiveError: The file is no archive, or is damaged.
    """
    return Archive(archive, reference, sample, uppercase, threads)
