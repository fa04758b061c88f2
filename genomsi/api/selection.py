"""The text of chosen samples: whole or some records of each; file by file, in a row or interleaved."""

import numbers
import re
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from genomsi.archive.reader import ArchiveReader
from genomsi.arrays import Bytes
from genomsi.errors import InputError, counted
from genomsi.fastx import splicing, utf16
from genomsi.fastx.notes import warn_of
from genomsi.fastx.splicing import Piece, Text
from genomsi.frozen.common.text.block import TextBlock
from genomsi.frozen.container.entries import Encoding, SampleEntry
from genomsi.pipeline.decoder import Decoder
from genomsi.runtime.progress import Meter, Progress

RecordRange: TypeAlias = tuple[int, int | None]  # the first and the last, counted from 1

_ROLE = re.compile(r"(?<![^._-])([IR])[12](?![^._-])")
_LONGEST_INDEX_READ = 19


def require_record_range(records: RecordRange | None) -> None:
    if records is None:
        return
    if isinstance(records, tuple | list) and len(records) == 2:
        first, last = records[0], records[0] if records[1] is None else records[1]
        if all(isinstance(each, numbers.Integral) for each in (first, last)) and 1 <= first <= last:
            return
    raise InputError(f"records must be the first and the last, counted from 1 and in that order, not {records!r}")


def as_saved(reader: ArchiveReader, sample: int, texts: Iterable[Bytes]) -> Iterable[Text]:
    """In the encoding of the original file."""
    entry = reader.samples[sample]
    if entry.encoding == Encoding.BYTES:
        return texts
    return utf16.from_utf8(texts, entry.encoding.name, f"{reader.label}: sample {entry.name!r}")


def _warn_of_index_reads(samples: list[SampleEntry]) -> None:
    """They are known by Illumina's file names, or by being far shorter than the other reads."""
    lengths = [sample.bases / max(sum(block.records for block in sample.blocks), 1) for sample in samples]
    roles = ["".join(_ROLE.findall(sample.name)[-1:]) for sample in samples]
    names = [
        repr(sample.name)
        for sample, length, role in zip(samples, lengths, roles, strict=True)
        if role == "I" or (not role and 0 < length <= min(_LONGEST_INDEX_READ, max(lengths) / 3))
    ]
    if names:
        shown = ", ".join(names[:4]) + ", ..." * (len(names) > 4)
        warn_of([f"index reads ({shown}) are written as if they were mates; name only R1 and R2 with --sample"])


class Selection:
    """A whole file comes as it was saved. What is cut or joined is for programs, and so comes as UTF-8."""

    def __init__(
        self,
        decoder: Decoder,
        samples: list[int],
        records: RecordRange | None,
        uppercase: bool,
        progress: Progress | None,
    ) -> None:
        self.decoder, self.records, self._samples, self._uppercase = decoder, records, samples, uppercase
        entries = decoder.reader.samples
        size = None if records else sum(entries[sample].size for sample in samples)
        self._meter = Meter(progress, "restoring", size)
        if records:
            counts = ((entries[sample].name, int(decoder.record_offsets(sample)[-1])) for sample in samples)
            warn_of(
                f"sample {name!r} has only {counted(count, 'record')}, so nothing of it is written"
                for name, count in counts
                if count < records[0]
            )

    def _metered(self, blocks: Iterable[tuple[TextBlock, Bytes]]) -> Iterator[tuple[TextBlock, Bytes]]:
        for block, text in blocks:
            yield block, text
            self._meter.advance(len(text))

    def _pieces_of(self, blocks: Iterable[tuple[TextBlock, Bytes]]) -> Iterator[Piece]:
        return (splicing.piece_of(block.outline, text) for block, text in self._metered(blocks))

    def _pieces(self, sample: int) -> Iterable[Piece]:
        if not self.records:
            return self._pieces_of(self.decoder.text_blocks(sample, self._uppercase))
        offsets = self.decoder.record_offsets(sample)
        first, stop = self.records[0] - 1, min(self.records[1] or int(offsets[-1]), int(offsets[-1]))
        if first >= stop:
            return []
        # From the block in which the first record begins, to that in which the one after the last does.
        begin = int(offsets.searchsorted(first, "right")) - 1 if first else 0
        end = min(int(offsets.searchsorted(stop, "right")), len(offsets) - 1)
        pieces = self._pieces_of(self.decoder.some_texts(sample, range(begin, end), self._uppercase))
        return splicing.within(pieces, first - offsets[begin], stop - offsets[begin], is_file_start=not first)

    def _whole(self) -> Iterator[tuple[int, Iterable[Bytes]]]:
        for sample, blocks in self.decoder.texts(self._samples, self._uppercase):
            yield sample, (text for _, text in self._metered(blocks))

    def files(self) -> Iterator[tuple[int, Iterable[Text]]]:
        if self.records:
            return ((each, splicing.joined([(piece.text for piece in self._pieces(each))])) for each in self._samples)
        return ((sample, as_saved(self.decoder.reader, sample, texts)) for sample, texts in self._whole())

    def joined(self) -> Iterable[Text]:
        if len(self._samples) == 1:
            return next(self.files())[1]
        return splicing.joined(texts for _, texts in (self.files() if self.records else self._whole()))

    def interleaved(self) -> Iterator[Text]:
        entries, first_number = self.decoder.reader.samples, self.records[0] if self.records else 1
        _warn_of_index_reads([entries[sample] for sample in self._samples])
        for left, right in zip(self._samples[::2], self._samples[1::2], strict=True):
            names = entries[left].name, entries[right].name
            yield from splicing.interleaved(names, [self._pieces(left), self._pieces(right)], first_number)
