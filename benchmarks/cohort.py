"""How a cohort's costs grow with its samples. By default it needs about 7 GB of memory and 13 GB under TMPDIR.

Run as `python -m benchmarks.cohort`.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

from benchmarks import corpus, subject
from benchmarks.measure import scratch_folder
from benchmarks.subject import Case
from benchmarks.tables import TARGET_COLUMNS, at_most, print_table

SEED = 2


class Figures(NamedTuple):
    """The first two are for one sample, start-up aside."""

    compress_seconds: float
    decompress_seconds: float
    compress_gigabytes: float
    decompress_gigabytes: float
    last_seconds: float
    last_alone_seconds: float
    bytes_per_sample: int


LABELS = (
    "compress, s a sample, start-up aside",
    "decompress, s a sample, start-up aside",
    "compress, peak GB",
    "decompress, peak GB",
    "restore the last sample, s",
    "restore it from an archive of its own, s",
    "bytes a sample",
)
MAY_DOUBLE = 4  # the first so many figures


def simulated(count: int, bases: int, folder: Path) -> Case:
    paths = []
    for name, content in corpus.people(corpus.chr20()[:bases], b"chr20", count, SEED):
        paths.append(folder / name)
        paths[-1].write_bytes(content)
    return Case(paths[0], paths[1:])


def measure(case: Case, start_up: subject.RoundTrip) -> Figures:
    count, last = len(case.samples), Case(case.reference, case.samples[-1:])
    with scratch_folder() as folder:
        archive = folder / "cohort.msi"
        there, back = subject.compress(case, archive), subject.restore(case, archive)
        return Figures(
            (there.seconds - start_up.compress.seconds) / count,
            (back.seconds - start_up.decompress.seconds) / count,
            there.gigabytes,
            back.gigabytes,
            subject.restore(last, archive, "--sample", last.samples[0].stem).seconds,
            subject.round_trip(last).decompress.seconds,
            archive.stat().st_size // count,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", nargs=2, type=int, default=[32, 320], metavar=("FEW", "MANY"))
    parser.add_argument("--bases", type=int, default=20_000_000, help="of each sample")
    arguments = parser.parse_args()
    counts = sorted(arguments.samples)
    with scratch_folder() as folder:
        population, start_up = simulated(counts[1], arguments.bases, folder), subject.start_up()
        few, many = (measure(Case(population.reference, population.samples[:count]), start_up) for count in counts)
    figures = list(zip(LABELS, few, many, strict=True))
    print_table(
        f"Simulated haplotypes of {arguments.bases:,} bases; the smaller cohort is the start of the larger",
        ["figure", *(f"{count} samples" for count in counts)],
        ([label, *(f"{round(value, 3):,}" for value in values)] for label, *values in figures),
    )
    rows = [at_most(f"{label}: {counts[1]} / {counts[0]}", b / a, 2) for label, a, b in figures[:MAY_DOUBLE]]
    ratio = many.last_seconds / many.last_alone_seconds
    rows.append(at_most(f"restore the last of {counts[1]} / from an archive of its own", ratio, 3))
    print_table("Targets", TARGET_COLUMNS, rows)


if __name__ == "__main__":
    main()
