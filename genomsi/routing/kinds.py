"""Telling whether a file holds a genome or reads."""

import re
from collections.abc import Callable

import numpy as np

from genomsi.alignment.sketch import BASES_PER_HASH, is_in, sketch_of
from genomsi.arrays import Ints
from genomsi.fastx import fasta
from genomsi.fastx.inputs import TextInput
from genomsi.frozen.common.sequence.residues import pack
from genomsi.frozen.common.text.block import TextBlock
from genomsi.frozen.container.entries import Kind
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.workers import Workers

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
_NOVEL_SHARE_OF_READS, _LONGEST_READ = 0.05, 1 << 20
_SURVEYED_AT_LEAST = 1 / 8  # of the novel bases that a genome may have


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


def may_outgrow(text: TextInput, stored_size: int | None, most_novel: int) -> bool:
    """Whether a guessed genome is worth a survey."""
    if 4 * (stored_size or 0) <= most_novel or is_named_as_contig(text.first_line()):  # even at two bits a base
        return False
    head, size = text.peek(_LONGEST_READ)
    return bool(np.count_nonzero(head[:size] == ord(">")) > 1)


def keeps_bringing_novel_bases(text: TextInput, reference: LoadedReference, workers: Workers, most_novel: int) -> bool:
    """Read on, and count by sketches the bases that neither the reference nor the text so far has."""

    def sketched(parse: Callable[[], TextBlock]) -> tuple[Ints, int, int]:
        packed = pack((block := parse()).residues)
        return sketch_of(packed.planes, packed.bases), packed.bases, len(block.outline.lengths) - 1

    known, novel, bases, records = sketch_of(reference.planes, reference.size), set[int](), 0, 0
    for sketch, more_bases, more_records in workers.map(sketched, fasta.read_blocks(text)):
        novel.update(sketch[~is_in(sketch, known)].tolist())
        bases, records, novel_bases = bases + more_bases, records + more_records, len(novel) * BASES_PER_HASH
        if novel_bases <= _NOVEL_SHARE_OF_READS * bases and bases > _SURVEYED_AT_LEAST * most_novel:
            break
        if records > _MANY_RECORDS and novel_bases > most_novel + reference.size:
            return True
    return False
