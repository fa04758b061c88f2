"""The Snakemake workflow on many small genomes, against one `compress` of the same files. Kernels are cached for both.

Run as `python -m benchmarks.workflow FOLDER`, where FOLDER holds reference.fa and the samples in targets/.
"""

import argparse
import csv
from pathlib import Path

from benchmarks import subject
from benchmarks.measure import THREADS, fastest, once, scratch_folder
from benchmarks.subject import GENOMSI, Case
from benchmarks.tables import TARGET_COLUMNS, at_most, print_table, unjudged
from genomsi.api.workflow import snakefile


def write_sheet(path: Path, samples: list[Path]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("sample", "path"), *((sample.stem, sample) for sample in samples)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    given = parser.parse_args().folder
    once(GENOMSI, "warm-up")
    with scratch_folder() as folder:
        case = subject.linked(Case(given / "reference.fa", sorted((given / "targets").iterdir())), folder)
        direct, results = folder / "direct.msi", folder / "results"
        alone = subject.compress(case, direct)

        write_sheet(folder / "sheet.csv", list(case.samples))
        options = "--cores", THREADS, "--config", f"reference={case.reference}", "samples=sheet.csv"
        command = GENOMSI.with_name("snakemake"), "--snakefile", snakefile(), *options
        workflow = fastest(*command, outputs=[results, folder / ".snakemake"], cwd=folder)
        subject.restore(case, results / "cohort.msi")
        rows = [
            unjudged("one compress, s", alone.seconds),
            unjudged("the workflow, s", workflow.seconds),
            at_most("the workflow / one compress, time", workflow.seconds / alone.seconds, 2),
            unjudged("the same, bytes", (results / "cohort.msi").stat().st_size / direct.stat().st_size),
        ]
    print_table(f"The workflow on {len(case.samples):,} samples", TARGET_COLUMNS, rows)


if __name__ == "__main__":
    main()
