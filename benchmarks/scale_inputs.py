"""Smaller and larger versions of the scale case."""

import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pysam

from benchmarks import corpus
from benchmarks.measure import scratch_folder
from benchmarks.subject import Case

_CODES = bytes.maketrans(b"ACGT", bytes(range(4)))
_BASES = bytes.maketrans(bytes(range(4)), b"ACGT")
_STEP_AFTER = np.array([1, 2, 3, 1], np.uint8)


def chromosomes(path: Path) -> Iterator[corpus.Record]:
    with pysam.FastxFile(str(path)) as file:
        for record in file:
            yield record.name.encode(), record.sequence.encode()


def count_bases(path: Path) -> int:
    with scratch_folder() as folder:
        pysam.faidx(str(path), "--fai-idx", str(folder / "index"))
        return sum(int(line.split("\t")[1]) for line in (folder / "index").read_text().splitlines())


def first_chromosomes(case: Case, count: int, folder: Path) -> Case:
    for path in (case.reference, *case.samples):
        with (folder / path.name).open("wb") as file:
            file.writelines(corpus.fasta([record]) for record in itertools.islice(chromosomes(path), count))
    return Case(folder / case.reference.name, [folder / path.name for path in case.samples])


def disguised(bases: bytes) -> bytes:
    """Each base relabelled according to the one before it, which keeps the differences between two genomes local.

    Reversing would not make a new chromosome: the case has every relabelling, so also each one's complement.
    """
    codes = np.frombuffer(bases.translate(_CODES), np.uint8)
    moved = (codes + _STEP_AFTER[np.roll(codes, 1) & 3]) & 3
    return np.where(codes < 4, moved, codes).tobytes().translate(_BASES)


def enlarged(case: Case, least_bases: int, folder: Path) -> tuple[Case, int]:
    """The case with disguised copies of its chromosomes added, and the bases that its reference then has."""
    (sample,) = case.samples
    copies = [Path(shutil.copyfile(path, folder / path.name)) for path in (case.reference, sample)]
    bases = count_bases(case.reference)
    for pair in zip(chromosomes(case.reference), chromosomes(sample), strict=True):
        if bases >= least_bases:
            break
        bases += len(pair[0][1])
        for path, (name, sequence) in zip(copies, pair, strict=True):
            with path.open("ab") as file:
                file.write(corpus.fasta([(name + b"b", disguised(sequence))]))
    return Case(copies[0], copies[1:]), bases
