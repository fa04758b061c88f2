"""How a case's costs grow with its size, and what its last genome or read costs to reach or to add."""

import mmap
import re
from pathlib import Path

import click
import numpy as np

from benchmarks.bench import ARCHIVE, runs_option, set_up
from benchmarks.cases import Case, cases_argument
from benchmarks.measure import RESULT_COLUMNS, THREADS, print_table, scratch_folder
from benchmarks.simulation import BASES

BASES_PER_CHANGE = 20_000
RECORD = re.compile(rb">|@.*\n.*\n\+")  # a line of qualities may start with @ too


def mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def last_record_start(text: mmap.mmap, stop: int) -> int:
    while (stop := text.rfind(b"\n" + text[:1], 0, stop)) >= 0 and not RECORD.match(text, stop + 1):
        pass
    return stop + 1


def first_tenth(case: Case, folder: Path) -> Case:
    """Of the files or, where those are few, of each."""
    name = f"{case.name}, the first tenth"
    if len(case.samples) >= 10:
        return Case(name, case.reference, case.samples[: len(case.samples) // 10])
    for path in case.samples:
        with mapped(path) as text:
            if not (stop := last_record_start(text, len(text) // 10)):
                raise click.ClickException(f"the first tenth of {path.name} holds no whole record")
            (folder / path.name).write_bytes(text[:stop])
    return Case(name, case.reference, [folder / path.name for path in case.samples])


def with_descendants(case: Case, folder: Path) -> Case:
    """The samples, and nine copies of each with random substitutions of their own."""
    rng, paths = np.random.RandomState(0), list(case.samples)
    for generation in range(9):
        for path in case.samples:
            text = np.fromfile(path, np.uint8)
            places = rng.randint(len(text), size=len(text) // BASES_PER_CHANGE)
            places = places[np.isin(text[places], BASES)]
            text[places] = rng.choice(BASES, len(places))
            paths.append(folder / f"{generation}-{path.name}")
            text.tofile(paths[-1])
    return Case(f"{case.name}, ten times", case.reference, paths)


def last_part(case: Case, folder: Path) -> Case:
    """The last genome of many files, or else the last record."""
    path = case.samples[-1]
    if case.are_reads or len(case.samples) == 1:
        with mapped(path) as text:
            (path := folder / path.name).write_bytes(text[last_record_start(text, len(text)) :])
    return case._replace(samples=[path])


def measure(case: Case, runs: int, threads: int = THREADS) -> list[str]:
    with scratch_folder() as folder, set_up(case, runs) as whole, set_up(last_part(case, folder), runs) as alone:
        result = whole.round_trip(threads=threads)
        alone.compress()
        with (alone.folder / alone.samples[0]).open() as file:
            get = "get", ARCHIVE, "-s", alone.samples[0], f"{{{file.readline()[1:].split()[0]}}}"
        among, single = (bench.genomsi(*get, threads=threads) for bench in (whole, alone))
    figures = among.seconds, among.seconds - single.seconds, among.gigabytes
    return [case.name, *result.cells, *(f"{figure:.2f}" for figure in figures)]


def appending(case: Case, runs: int) -> list[str]:
    if len(case.samples) == 1:
        raise click.ClickException(f"{case.name} has no second file to append")
    with set_up(case, runs) as bench:
        whole = bench.compress().seconds
        bench._replace(samples=bench.samples[:-1]).compress()
        last = bench.genomsi("append", "grown.msi", bench.samples[-1], output="grown.msi", original=ARCHIVE).seconds
    return [case.name, *(f"{figure:.2f}" for figure in (last, whole, last / whole))]


@click.command()
@cases_argument
@click.option("--tenth", is_flag=True, help="Measure the first tenth too.")
@click.option("--tenfold", is_flag=True, help="Measure ten times as many samples too, nine in ten simulated.")
@click.option("--one-thread", is_flag=True, help="Measure on one thread too.")
@click.option("--append", is_flag=True, help="Time appending the last sample to the others.")
@runs_option
def command(cases: list[Case], tenth: bool, tenfold: bool, one_thread: bool, append: bool, runs: int) -> None:
    """Costs at several sizes, and those of the last genome or read."""
    for case in cases:
        with scratch_folder() as folder:
            rows = [measure(first_tenth(case, folder), runs)] if tenth else []
            rows.append(measure(case, runs))
            if one_thread:
                rows.append(measure(case._replace(name=f"{case.name}, one thread"), runs, threads=1))
            if tenfold:
                rows.append(measure(with_descendants(case, folder), runs))
        print_table(case.name, ["input", *RESULT_COLUMNS, "get, s", "s more than alone", "get, GB"], rows)
        if append:
            print_table("Appending", ["case", "the last, s", "compress all, s", "ratio"], [appending(case, runs)])
