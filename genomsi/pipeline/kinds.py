"""Telling what kind of sample a file is, and whether it is likely to be the wrong one."""

import re
from typing import NamedTuple

import numpy as np

from genomsi.arrays import Ints
from genomsi.fastx.inputs import TextInput
from genomsi.fastx.notes import warn_of
from genomsi.frozen.container.entries import BlockEntry, Kind, SampleEntry
from genomsi.reference.loaded import LoadedReference

_READ_NAME = re.compile(
    rb""">(
        [0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}  # nanopore
      | m\d+[a-z]?_\w+/\d+/  # PacBio
      | [\w-]+(:[\w-]+){0,2}(:\d+){4}([\s/#:]|$)  # Illumina
      | [SED]RR\d+\.\d+(\.\d)?([\s/]|$)  # the Sequence Read Archive
      | \w{14}\ length=\d+\ xy=  # 454
      | (?i:read)[_.-]?\d
    )""",
    re.VERBOSE,
)
_CONTIG_NAME = re.compile(
    rb">(NODE_\d|k\d+_\d|\S*?(?i:contig|scaffold|(?<![a-z])(ctg|u?tig|utg|chr))|[A-Z]{4,6}\d{8,}\b)"
)
# Titles aside, a FASTA file with more records than this in its first bytes holds reads, unless they look like contigs.
_SNIFFED_BYTES, _MANY_RECORDS = 550_000, 1000
_SHORTEST_CONTIG, _LONGEST_SHORT_READ = 200, 320
_POORLY_ALIGNED = 0.5
# A genome's novel bases stay in memory. Beyond the reference's size and this many, in many records, it is reads.
_MOST_NOVEL_BASES, _NOVEL_SHARE_OF_READS = 1 << 28, 0.05


class Added(NamedTuple):
    number: int
    sample: SampleEntry
    label: str
    informative_bases: int  # outside long runs of N


def is_named_as_read(title: bytes) -> bool:
    return bool(_READ_NAME.match(title))


def is_named_as_contig(title: bytes) -> bool:
    return bool(_CONTIG_NAME.match(title))


def look_like_short_reads(lengths: Ints) -> bool:
    """They have a longest length, which many reach."""
    return bool(len(lengths) and (lengths.max() <= _LONGEST_SHORT_READ or np.mean(lengths == lengths.max()) > 0.1))


def _look_like_contigs(records: list[bytes]) -> bool:
    """Contigs trail off, and come sorted or wrapped."""
    sequences = [record.splitlines()[1:] for record in records]
    lengths = np.array([sum(map(len, lines)) for lines in sequences])
    if look_like_short_reads(lengths):
        return False
    is_wrapped = lengths.min() >= _SHORTEST_CONTIG and all(len(lines) > 1 for lines in sequences)
    return bool(is_wrapped or (np.diff(lengths) <= 0).all() or lengths.max() > 3 * np.median(lengths))


def guess_kind(text: TextInput) -> Kind:
    if text.is_fastq:
        return Kind.FASTQ_READS
    is_read = _READ_NAME.match(text.first_line())
    if not is_read and _CONTIG_NAME.match(text.first_line()):
        return Kind.GENOME
    head, size = text.peek(_SNIFFED_BYTES)
    records = np.count_nonzero(head[:size] == ord(">"))
    if is_read:  # a lone record may be a consensus that is named after a read
        return Kind.FASTA_READS if records > 1 or size == _SNIFFED_BYTES else Kind.GENOME
    if records <= _MANY_RECORDS or _look_like_contigs(head[:size].tobytes().split(b">")[1:-1]):
        return Kind.GENOME
    return Kind.FASTA_READS


def could_outgrow(text: TextInput, stored_size: int | None) -> bool:
    """Whether a guessed genome is worth watching. A pipe is not, as it cannot be read again."""
    is_large = 4 * (stored_size or 0) > _MOST_NOVEL_BASES  # even if packed at two bits a base
    return is_large and not _CONTIG_NAME.match(text.first_line())


class LikelyReadsError(Exception):
    """What was taken for a genome keeps filling the pool."""


class NovelWatch:
    def __init__(self, reference_size: int) -> None:
        self._most = _MOST_NOVEL_BASES + reference_size
        self._novel = self._bases = self._records = 0

    def note(self, block: BlockEntry) -> None:
        self._novel, self._bases = self._novel + block.novel, self._bases + block.bases
        self._records += block.records
        if self._records > _MANY_RECORDS and self._novel > max(self._most, _NOVEL_SHARE_OF_READS * self._bases):
            raise LikelyReadsError


def _is_poorly_aligned(added: Added) -> bool:
    return added.sample.counts.aligned < _POORLY_ALIGNED * added.informative_bases


def warn_of_doubtful(added: list[Added], reference: LoadedReference) -> None:
    """Index and barcode files do not align, so a run is doubted only if none of its files does."""
    runs: dict[int, int] = {}  # the first sample of each one's run, as far as these go back
    for number, sample, _, _ in added:
        runs[number] = number if sample.mate is None else runs.get(sample.mate, sample.mate)
    sound = {runs[each.number] for each in added if each.informative_bases and not _is_poorly_aligned(each)}
    messages = []
    for each in added:
        number, sample, label, bases = each
        if not any(block.records for block in sample.blocks):  # which is how a failed command in a pipe looks
            messages.append(f"{label} holds no records")
        if (
            reference.identity.records
            and reference.is_named_by_user
            and _is_poorly_aligned(each)
            and runs[number] not in sound
            and runs[number] in runs
        ):
            share = sample.counts.aligned / bases
            messages.append(f"only {share:.1%} of {label} aligns to {reference.path}; is it the right reference?")
    warn_of(messages)
