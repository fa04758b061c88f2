"""Reads: memory as they grow in number, pairs together and apart, and FASTA against FASTQ.

Run as `python -m benchmarks.reads`.
"""

import argparse
import itertools
from collections.abc import Iterable
from pathlib import Path

from benchmarks import subject
from benchmarks.measure import Result, scratch_folder, total
from benchmarks.subject import Case, RoundTrip
from benchmarks.tables import RESULT_COLUMNS, TARGET_COLUMNS, at_most, print_table, result_cells, unjudged

REPEATS = 10


def load(name: str, count: int | None) -> tuple[Path, list[bytes]]:
    """A corpus case's reference, and its first reads as FASTQ records."""
    case = subject.corpus_case(name)
    with case.samples[0].open("rb") as file:
        return case.reference, list(itertools.islice(map(b"".join, zip(file, file, file, file, strict=True)), count))


def round_trip(reference: Path, files: dict[str, Iterable[bytes]]) -> RoundTrip:
    with scratch_folder() as folder:
        for name, records in files.items():
            with (folder / name).open("wb") as file:
                file.writelines(records)
        return subject.round_trip(Case(reference, [folder / name for name in files]))


def print_runs(title: str, runs: dict[str, Result]) -> None:
    print_table(title, ["input", *RESULT_COLUMNS], ([name, *result_cells(result)] for name, result in runs.items()))


def growth(name: str, reference: Path, reads: list[bytes]) -> list[list[str]]:
    few, many = (round_trip(reference, {"reads.fq": reads * repeats}) for repeats in (1, REPEATS))
    print_runs(name, {f"{len(reads):,} reads": few.result, f"the same {REPEATS} times over": many.result})
    return [
        unjudged(f"{name}: {way} memory, {REPEATS}x / 1x", large.gigabytes / small.gigabytes, "no growth: about 1")
        for way, small, large in (
            ("compress", few.compress, many.compress),
            ("decompress", few.decompress, many.decompress),
        )
    ]


def pairing(reference: Path, interleaved: list[bytes]) -> list[list[str]]:
    files: dict[str, Iterable[bytes]] = {"reads_R1.fq": interleaved[::2], "reads_R2.fq": interleaved[1::2]}
    together = round_trip(reference, files)
    sizes, there, back = zip(*(round_trip(reference, {name: reads}) for name, reads in files.items()), strict=True)
    apart = RoundTrip(sum(sizes), total(there), total(back))
    print_runs("R1 and R2 of short-reads", {"in one archive": together.result, "in an archive each": apart.result})
    return [at_most("R1 and R2: bytes together / apart", together.size / apart.size, 1)]


def short_records(reference: Path, reads: list[bytes], count: int) -> list[list[str]]:
    without_qualities = [b">%b\n%b\n" % tuple(read[1:].split(b"\n")[:2]) for read in reads]
    fastq, fasta = (
        round_trip(reference, {name: itertools.islice(itertools.cycle(records), count)})
        for name, records in (("reads.fq", reads), ("reads.fa", without_qualities))
    )
    print_runs(f"short-reads repeated to {count:,} records", {"FASTQ": fastq.result, "FASTA": fasta.result})
    return [
        at_most("compress time, FASTA / FASTQ", fasta.compress.seconds / fastq.compress.seconds, 1),
        at_most("decompress time, FASTA / FASTQ", fasta.decompress.seconds / fastq.decompress.seconds, 1),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short-reads", type=int, metavar="N", help="use only the first N of that case")
    parser.add_argument("--long-reads", type=int, metavar="N", help="use only the first N of that case")
    parser.add_argument("--records", type=int, default=2_000_000, help="for FASTA against FASTQ")
    arguments = parser.parse_args()
    reference, short = load("short-reads", arguments.short_reads)
    rows = [
        *growth("short-reads", reference, short),
        *growth("long-reads", *load("long-reads", arguments.long_reads)),
        *pairing(reference, short),
        *short_records(reference, short, arguments.records),
    ]
    print_table("Targets", TARGET_COLUMNS, rows)


if __name__ == "__main__":
    main()
