"""How a collection's costs grow with its size, and what one sample of it costs to get at.

Run as `python -m benchmarks.cohort [CASE ...]`. A case is a name from `benchmarks.corpus`, or a folder with
`reference.fa` and `targets/`. With `--growth`, each is compared with its first tenth.
"""

import argparse
from pathlib import Path

from benchmarks import subject
from benchmarks.measure import fastest, scratch_folder
from benchmarks.subject import Case
from benchmarks.tables import RESULT_COLUMNS, TARGET_COLUMNS, at_least, at_most, print_table, result_cells


def first_tenth(case: Case, folder: Path) -> Case:
    if len(case.samples) > 1:
        return Case(case.reference, case.samples[: len(case.samples) // 10])
    with case.samples[0].open("rb") as whole:
        text = whole.read(case.samples[0].stat().st_size // 10)
    (folder / "tenth.fa").write_bytes(text[: text.rfind(b">")])
    return Case(case.reference, [folder / "tenth.fa"])


def last_genome(case: Case, folder: Path) -> Case:
    """The last sample or, of a collection in one file, the last record."""
    if len(case.samples) > 1:
        return Case(case.reference, case.samples[-1:])
    with case.samples[0].open("rb") as whole:
        whole.seek(max(case.samples[0].stat().st_size - 2 * case.reference.stat().st_size, 0))
        tail = whole.read()
    (folder / case.samples[0].name).write_bytes(tail[tail.rfind(b">") :])
    return Case(case.reference, [folder / case.samples[0].name])


def access_ratios(name: str, case: Case, archive: Path, folder: Path) -> list[list[str]]:
    last, alone = last_genome(case, folder), folder / "alone.msi"
    subject.compress(last, alone)
    with last.samples[0].open() as file:
        record, sample = file.readline()[1:].split()[0], last.samples[0].stem
    get = [
        fastest(subject.GENOMSI, "get", "-r", case.reference, each, "-s", sample, f"{{{record}}}").seconds
        for each in (archive, alone)
    ]
    rows = [at_most(f"{name}: fetch the last genome's record / from an archive of its own", get[0] / get[1], 2)]
    if len(case.samples) > 1:
        among, single = (subject.restore(last, each, "--sample", sample).seconds for each in (archive, alone))
        rows.append(at_most(f"{name}: restore the last sample / from an archive of its own", among / single, 2))
    return rows


def measure(name: str, growth: bool, threads: bool) -> tuple[list[str], list[list[str]]]:
    case = subject.corpus_case(name)
    with scratch_folder() as folder:
        archive = folder / "cohort.msi"
        there, back = subject.compress(case, archive), subject.restore(case, archive)
        whole, rows = subject.RoundTrip(archive.stat().st_size, there, back), access_ratios(name, case, archive, folder)
        if threads:
            one = subject.round_trip(case, threads=1)
            rows.append(at_least(f"{name}: compress, one thread / two", one.compress.seconds / there.seconds, 1.6))
            rows.append(at_least(f"{name}: restore, one thread / two", one.decompress.seconds / back.seconds, 1.6))
        if growth:
            tenth = subject.round_trip(first_tenth(case, folder))
            rows.append(at_most(f"{name}: compress all / a tenth", there.seconds / tenth.compress.seconds, 12))
            rows.append(at_most(f"{name}: restore all / a tenth", back.seconds / tenth.decompress.seconds, 12))
            rows.append(at_most(f"{name}: peak GB", max(there.gigabytes, back.gigabytes), 2))
    return [name, *result_cells(whole.result)], rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["1000g", "drafts", "epidemic"], metavar="CASE")
    parser.add_argument("--growth", action="store_true", help="compare with the first tenth")
    parser.add_argument("--threads", action="store_true", help="compare with one thread")
    arguments = parser.parse_args()
    results = [measure(name, arguments.growth, arguments.threads) for name in arguments.cases]
    print_table("Collections", ["case", *RESULT_COLUMNS], (result for result, _ in results))
    print_table("Targets", TARGET_COLUMNS, (row for _, rows in results for row in rows))


if __name__ == "__main__":
    main()
