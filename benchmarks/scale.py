"""Time and memory on a 3.2 Gb genome, and random access to it. Needs zstd, and about 15 GB under TMPDIR.

Run as `python -m benchmarks.scale`.
"""

import argparse
import random
import statistics
import time
from pathlib import Path

import pysam

import genomsi
from benchmarks import scale_inputs, subject
from benchmarks.measure import THREADS, Result, fastest, scratch_folder
from benchmarks.subject import Case
from benchmarks.tables import RESULT_COLUMNS, TARGET_COLUMNS, at_least, at_most, print_table, result_cells, unjudged

CHROMOSOMES = 48
FETCHES = 500
FETCH_BASES = 1000
GROWTH = 1.5  # takes 3.2 Gb well past 2^32, so that whole chromosomes lie beyond


def zstd(sample: Path) -> Result:
    with scratch_folder() as folder:
        packed, restored = folder / "packed", folder / "restored"
        there = fastest("zstd", "-q", "-1", f"-T{THREADS}", sample, "-o", packed, outputs=[packed])
        back = fastest("zstd", "-q", "-d", packed, "-o", restored, outputs=[restored])
        return Result(packed.stat().st_size, None, there, back)


def print_throughput(case: Case, chromosomes: int) -> None:
    (sample,) = case.samples
    yardstick, two, one = zstd(sample), subject.round_trip(case), subject.round_trip(case, threads=1)
    with scratch_folder() as folder:
        part = scale_inputs.first_chromosomes(case, max(chromosomes // 4, 1), folder)
        quarter, share = subject.round_trip(part), part.samples[0].stat().st_size / sample.stat().st_size
    runs = {
        "genomsi": two.result,
        "genomsi, one thread": one.result,
        f"genomsi, the first {share:.0%}": quarter.result,
        f"zstd -1 -T{THREADS}": yardstick,
    }
    title = f"{chromosomes} chromosomes, {sample.stat().st_size:,} bytes"
    print_table(title, ["run", *RESULT_COLUMNS], ([name, *result_cells(result)] for name, result in runs.items()))

    rows, start_up = [], subject.start_up()
    for way, most_time, most_memory in (("compress", 0.9, 2), ("decompress", 0.6, 2)):
        cost, idle = getattr(two, way), getattr(start_up, way).seconds
        growth = (cost.seconds - idle) * share / (getattr(quarter, way).seconds - idle)
        rows += [
            at_most(f"{way}: time / zstd's to compress", cost.seconds / yardstick.compress.seconds, most_time),
            at_most(f"{way}: peak GB", cost.gigabytes, most_memory),
            at_least(f"{way}: one thread's time / two's", getattr(one, way).seconds / cost.seconds, 1.75),
            unjudged(f"{way}: time a byte, start-up aside, whole / first {share:.0%}", growth, "linear: about 1"),
        ]
    print_table("Targets", TARGET_COLUMNS, rows)


def fetch_milliseconds(case: Case, archive: Path) -> list[float]:
    """Of random fetches from one open archive, each checked against the original file."""
    chance, times = random.Random(0), []
    with (
        pysam.FastaFile(str(case.samples[0])) as original,
        genomsi.open(archive, reference=case.reference, threads=THREADS) as opened,
    ):
        for name in chance.choices(original.references, original.lengths, k=1 + FETCHES):
            start = chance.randrange(original.get_reference_length(name) - FETCH_BASES)
            started = time.perf_counter()
            bases = opened.fetch(name, start, start + FETCH_BASES)
            times.append(1000 * (time.perf_counter() - started))
            if bases != original.fetch(name, start, start + FETCH_BASES):
                raise SystemExit(f"fetch gave wrong bases at {name}:{start + 1}")
    return times


def get_seconds(case: Case, archive: Path) -> float:
    """For a region in the middle of the last record."""
    with pysam.FastaFile(str(case.samples[0])) as original:
        start = original.lengths[-1] // 2
        region = f"{{{original.references[-1]}}}:{start + 1}-{start + FETCH_BASES}"
    return subject.run("get", "-r", case.reference, archive, region).seconds


def print_random_access(case: Case) -> None:
    with scratch_folder() as folder:
        case, tiny = subject.linked(case, folder), subject.tiny_case(folder)
        archive, tiny_archive = folder / "case.msi", folder / "tiny.msi"
        indexing = subject.run("index", case.reference, output=Path(f"{case.reference}.msx"))
        compressing = subject.compress(case, archive)
        genomsi.index(tiny.reference)
        subject.compress(tiny, tiny_archive)
        get, start_up = get_seconds(case, archive), get_seconds(tiny, tiny_archive)
        first, *later = fetch_milliseconds(case, archive)
    rows = [
        unjudged("index, s", indexing.seconds),
        unjudged("compress, s", compressing.seconds),
        unjudged("first fetch, which loads the kernels, ms", first),
        at_most(f"median of the next {FETCHES} fetches, ms", statistics.median(later), 20),
        at_most("worst of them, ms", max(later), 20),
        unjudged("get, s", get),
        at_most("get, less the same on a tiny archive, s", get - start_up, 0.2),
    ]
    print_table(f"With a prepared reference; regions of {FETCH_BASES:,} bases", TARGET_COLUMNS, rows)


def print_enlarged(case: Case) -> None:
    with scratch_folder() as folder:
        wanted = int(GROWTH * scale_inputs.count_bases(case.reference))
        larger, bases = scale_inputs.enlarged(case, wanted, folder)
        row = [f"{bases:,}", "yes" if bases > 2**32 else "no", *result_cells(subject.round_trip(larger).result)]
    print_table("A larger reference", ["bases", "above 2^32", *RESULT_COLUMNS], [row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--chromosomes", type=int, choices=range(2, CHROMOSOMES + 1), default=CHROMOSOMES, metavar="N",
        help=f"use only the first N of {CHROMOSOMES}",
    )  # fmt: skip
    parser.add_argument("--huge", action="store_true", help="also round-trip a case half as large again: above 2^32")
    arguments = parser.parse_args()
    case = subject.corpus_case("scale")
    with scratch_folder() as folder:
        if arguments.chromosomes < CHROMOSOMES:
            case = scale_inputs.first_chromosomes(case, arguments.chromosomes, folder)
        print_throughput(case, arguments.chromosomes)
        print_random_access(case)
        if arguments.huge:
            print_enlarged(case)


if __name__ == "__main__":
    main()
