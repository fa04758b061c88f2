"""Telling what kind of sample a file is, and whether it is likely to be the wrong one."""

import warnings
from typing import NamedTuple

import numpy as np

from genomsi.archive.entries import Kind, SampleEntry
from genomsi.errors import GenomsiWarning
from genomsi.formats.inputs import TextInput

# A FASTA file with more records than this in its first bytes is taken for reads.
_SNIFFED_BYTES, _MANY_RECORDS = 550_000, 1000
_POORLY_ALIGNED = 0.5


class Added(NamedTuple):
    number: int
    sample: SampleEntry
    label: str
    informative_bases: int  # outside long runs of N


def guess_kind(text: TextInput) -> Kind:
    if text.is_fastq:
        return Kind.FASTQ_READS
    head, size = text.peek(_SNIFFED_BYTES)
    return Kind.FASTA_READS if np.count_nonzero(head[:size] == ord(">")) > _MANY_RECORDS else Kind.GENOME


def warn_of_doubtful(added: list[Added], reference_path: str) -> None:
    for _, sample, label, bases in added:
        if not any(block.records for block in sample.blocks):  # which is how a failed command in a pipe looks
            warnings.warn(f"{label} holds no records", GenomsiWarning, stacklevel=2)
        if sample.counts.aligned < _POORLY_ALIGNED * bases:
            share = sample.counts.aligned / bases
            message = f"only {share:.1%} of {label} aligns to {reference_path}; is it the right reference?"
            warnings.warn(message, GenomsiWarning, stacklevel=2)
