"""Start-up with cached kernels, and the first run's compilation.

Run as `python -m benchmarks.startup`.
"""

import argparse
import shutil
import sys
from pathlib import Path

from benchmarks import corpus, subject
from benchmarks.measure import THREADS, fastest, once, scratch_folder
from benchmarks.subject import EXAMPLE, GENOMSI, Case
from benchmarks.tables import TARGET_COLUMNS, at_most, print_table, unjudged

BARE_SCRIPT = """
import numba
import numpy

@numba.njit(cache=True)
def first(values):
    return values[0]

first(numpy.ones(1))
"""
FIRST_RUNS = ("genome", "cohort", "fastq")
READS, READ_BASES = 1000, 100


def bare_seconds() -> float:
    with scratch_folder() as folder:
        script = folder / "bare.py"
        script.write_text(BARE_SCRIPT)
        once(sys.executable, script)  # fills its cache
        return fastest(sys.executable, script).seconds


def print_cached() -> None:
    example, bare = subject.round_trip(EXAMPLE), bare_seconds()
    rows = [unjudged("a bare script that calls one cached kernel, s", bare)]
    for way, cost in (("compress", example.compress), ("decompress", example.decompress)):
        rows += [unjudged(f"{way}, s", cost.seconds), at_most(f"{way} / bare script", cost.seconds / bare, 1.5)]
    rows.append(unjudged("--help, s", fastest(GENOMSI, "--help").seconds))
    print_table("The example in data/, kernels cached", TARGET_COLUMNS, rows)


def first_run_case(kind: str, folder: Path) -> Case:
    (genome,) = EXAMPLE.samples
    if kind == "genome":
        return EXAMPLE
    if kind == "cohort":
        return Case(EXAMPLE.reference, [genome, shutil.copyfile(genome, folder / "twin.fa")])
    bases, reads = corpus.only_sequence(genome.read_bytes()), folder / "reads.fq"
    with reads.open("wb") as file:
        for start in range(0, READS * READ_BASES, READ_BASES):
            file.write(b"@read.%d\n%b\n+\n%b\n" % (start, bases[start : start + READ_BASES], b"I" * READ_BASES))
    return Case(EXAMPLE.reference, [reads])


def first_run_rows(kind: str) -> list[list[str]]:
    with scratch_folder() as folder:
        case, archive = first_run_case(kind, folder), folder / "case.msi"
        empty_cache, options = {"NUMBA_CACHE_DIR": str(folder / "cache")}, ("-t", THREADS, "-r", case.reference)
        there = once(GENOMSI, "compress", *options, *case.samples, "-o", archive, variables=empty_cache)
        back = once(GENOMSI, "decompress", *options, archive, "-d", folder / "restored", variables=empty_cache)
    return [
        unjudged(f"{kind}: compress, s", there.seconds),
        unjudged(f"{kind}: then decompress, s", back.seconds),
        at_most(f"{kind}: both, s", there.seconds + back.seconds, 60),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-runs", nargs="*", choices=FIRST_RUNS, default=FIRST_RUNS, help="each compiles anew")
    kinds = parser.parse_args().first_runs
    print_cached()
    if kinds:
        rows = [row for kind in kinds for row in first_run_rows(kind)]
        print_table("First runs, each kind on an empty cache", TARGET_COLUMNS, rows)


if __name__ == "__main__":
    main()
