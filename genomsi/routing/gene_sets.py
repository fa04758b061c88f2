"""Telling whether FASTA is better stored as genes, against its own earlier records, than against the reference."""

from collections.abc import Callable

import numpy as np

from genomsi.encode.afresh import aligned_afresh
from genomsi.frozen.common.sequence.residues import pack
from genomsi.frozen.common.sequence.script import NOVEL
from genomsi.frozen.common.text.fasta import parsed
from genomsi.frozen.container.entries import Kind
from genomsi.frozen.container.streams import Stream
from genomsi.reference.likeness import is_full_of_symbols, is_protein, letters_of
from genomsi.reference.loaded import LoadedReference
from genomsi.routing.kinds import is_named_as_contig, look_like_short_reads

_GLANCED_BYTES, _STRIDE = 1 << 12, 17  # at which letters are counted
_FEWEST_RECORDS, _FEWEST_ROWS = 16, 4  # in a whole file, and in the head of a longer one
_LONGEST_MEAN, _LONGEST_MEAN_CONTIG = 5000, 500  # in letters
# What the codec of genomes takes, roughly, in bytes.
_A_NOVEL_BASE, _AN_EDIT, _A_SEGMENT, _A_FILE = 0.25, 1.2, 3, 40
_CLEARLY_SMALLER = 0.9
_LARGEST_GENE_AS_REFERENCE, _UNRELATED = 1 << 15, 0.22  # bytes a base, of records that share next to nothing
_MOST_BYTES_A_BASE_OF_READS = 0.1


def _residues_in(head: bytes) -> bytes:
    records = head.replace(b"\r", b"\n").split(b">")[1:]
    return b"".join(record.partition(b"\n")[2] for record in records).translate(None, b" \t\n")


def _holds(is_so: Callable[[bytes], bool], head: bytes) -> bool:
    """For the first bytes of a FASTA file. A glance rules most out, and one odd record does not decide."""
    return is_so(_residues_in(head[:_GLANCED_BYTES])) and is_so(_residues_in(head))


def holds_proteins(head: bytes) -> bool:
    return _holds(is_protein, head)


def holds_many_symbols(head: bytes) -> bool:
    return len(head) > _GLANCED_BYTES and _holds(is_full_of_symbols, head)


def begins_with_long_contig(head: bytes) -> bool:
    """As most draft genomes do, which need no closer look."""
    is_one_contig = is_named_as_contig(head) and head.find(b">", 1) < 0
    return is_one_contig and not (holds_proteins(head) or holds_many_symbols(head))


def has_short_records(head: bytes, is_whole: bool) -> bool:
    if (records := head.count(b">")) < (_FEWEST_RECORDS if is_whole else _FEWEST_ROWS):
        return False
    longest_mean = _LONGEST_MEAN_CONTIG if is_named_as_contig(head[head.find(b">") :]) else _LONGEST_MEAN
    return len(letters_of(head[::_STRIDE])) * _STRIDE <= longest_mean * records


def is_smaller_as_genes(head: bytes, files: int, guess: Kind, reference: LoadedReference) -> bool:
    """Code the head of a sample, or of so many small files, as genes, and weigh that against its alignment.

    The head of a large set shows little of what its records share, so genes win unless they clearly lose.
    """
    from genomsi.encode.genes.encoder import trial  # slow to import

    streams, block = trial(head), parsed(head)
    as_genes, lengths = len(streams[Stream.EDITS]) + len(streams[Stream.SEGMENTS]), block.outline.lengths
    are_reads = guess.is_reads and look_like_short_reads(lengths[1:-1])
    if are_reads and as_genes > _MOST_BYTES_A_BASE_OF_READS * lengths.sum():
        return False  # only their own codec joins reads that overlap
    if reference.size > _LARGEST_GENE_AS_REFERENCE and as_genes > _UNRELATED * lengths.sum():
        return False  # they may be pieces of a genome, or reads, with the wrong reference
    segments, edits = aligned_afresh(packed := pack(block.residues), lengths, reference)
    novel = np.sum(segments["length"][segments["kind"] == NOVEL])
    differences = len(edits) + len(packed.marks.symbols)
    as_genome = _A_NOVEL_BASE * novel + _AN_EDIT * differences + _A_SEGMENT * len(segments) + _A_FILE * files
    return bool(as_genome > _CLEARLY_SMALLER * as_genes)


def is_smaller_under_lzma(head: bytes, share: float) -> bool:
    from genomsi.encode.genes.encoder import trial  # slow to import
    from genomsi.encode.genes.plain import packed

    return len(packed(head)) < share * sum(map(len, trial(head).values()))
