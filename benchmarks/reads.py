"""Reads: speed beside bgzip, SPRING and CRAM, memory as they grow in number, pairs, and FASTA against FASTQ.

Run as `python -m benchmarks.reads [PART ...]`. Needs bgzip, and for `memory` about 25 GB under TMPDIR.
"""

import argparse
import itertools
import shutil
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from benchmarks import read_inputs, subject
from benchmarks.measure import THREADS, Result, scratch_folder, total
from benchmarks.peers import Bench, cram, shell, spring
from benchmarks.subject import Case, RoundTrip
from benchmarks.tables import RESULT_COLUMNS, TARGET_COLUMNS, at_most, print_table, result_cells, unjudged

REPEATS = 10
PARTS = ("speed", "memory", "small")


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
    return growth_rows(name, few, many)


def growth_rows(name: str, few: RoundTrip, many: RoundTrip) -> list[list[str]]:
    print_runs(name, {"once": few.result, f"{REPEATS} times over": many.result})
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


def bgzip(bench: Bench) -> Result:
    there = bench.run(*shell(f'cat "$@" | bgzip -@ {THREADS} > packed', *bench.samples), output="packed")
    back = bench.run(*shell(f"bgzip -d -@ {THREADS} < packed > out"), output="out")
    return Result(bench.size("packed"), None, there, back)


def beside(case: Case) -> dict[str, Result]:
    results = {}
    for name, programs, measure in (
        ("bgzip", ["bgzip"], bgzip),
        ("SPRING", ["spring"], spring),
        ("CRAM 3.1", ["minimap2", "samtools"], partial(cram, preset="sr")),
    ):
        if name == "bgzip" or (len(case.samples) <= 2 and all(map(shutil.which, programs))):
            with scratch_folder() as folder:
                subject.linked(case, folder)
                results[name] = measure(Bench(folder, case.reference.name, [path.name for path in case.samples]))
    return results


def from_and_to_gzip(case: Case) -> Result:
    with scratch_folder() as folder:
        packed, archive = read_inputs.gzipped(subject.linked(case, folder), folder), folder / "run.msi"
        there, backs = subject.compress(packed, archive), []
        for sample in case.samples:
            out = folder / "out.fq.gz"
            options = "-r", packed.reference, archive, "--sample", sample.name, "-o", out
            backs.append(subject.run("decompress", *options, output=out))
        return Result(archive.stat().st_size, None, there, total(backs))


def speed(case: Case, plain: RoundTrip) -> list[list[str]]:
    runs = {
        "genomsi": plain.result,
        "genomsi, from .gz and to a .fq.gz per file": from_and_to_gzip(case),
        **beside(case),
    }
    print_runs(f"A run of {sum(path.stat().st_size for path in case.samples):,} bytes", runs)
    unit = runs["bgzip"].compress.seconds
    return [
        at_most("compress time / bgzip's", plain.compress.seconds / unit, 1),
        at_most("decompress time / bgzip's to compress", plain.decompress.seconds / unit, 0.35),
        at_most("peak GB", max(plain.compress.gigabytes, plain.decompress.gigabytes), 2),
    ]


def memory(case: Case, once_over: RoundTrip) -> list[list[str]]:
    with scratch_folder() as folder:
        many = subject.round_trip(read_inputs.repeated(case, REPEATS, folder))
    return growth_rows("the run", once_over, many)


def small(arguments: argparse.Namespace) -> list[list[str]]:
    reference, short = load("short-reads", arguments.short_reads)
    return [
        *growth("short-reads", reference, short),
        *growth("long-reads", *load("long-reads", arguments.long_reads)),
        *pairing(reference, short),
        *short_records(reference, short, arguments.records),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--run", type=Path, nargs="+", metavar="FILE", help="a reference and plain FASTQ files to time")
    parser.add_argument("--pairs", type=int, default=1_500_000, help="to simulate, without --run")
    parser.add_argument("--short-reads", type=int, metavar="N", help="use only the first N of that case")
    parser.add_argument("--long-reads", type=int, metavar="N", help="use only the first N of that case")
    parser.add_argument("--records", type=int, default=2_000_000, help="for FASTA against FASTQ")
    arguments = parser.parse_args()
    if (parts := set(arguments.parts or PARTS)) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    rows = []
    if parts - {"small"}:
        with scratch_folder() as folder:
            given = arguments.run
            case = Case(given[0], given[1:]) if given else read_inputs.simulated_run(arguments.pairs, folder)
            plain = subject.round_trip(case)
            rows += speed(case, plain) if "speed" in parts else []
            rows += memory(case, plain) if "memory" in parts else []
    print_table("Targets", TARGET_COLUMNS, rows + (small(arguments) if "small" in parts else []))


if __name__ == "__main__":
    main()
