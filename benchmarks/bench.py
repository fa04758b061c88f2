"""Running a case: with the genomsi command that is installed beside this Python, or with any other."""

import filecmp
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks.cases import Case
from benchmarks.measure import THREADS, Argument, Cost, Result, scratch_folder, timed

GENOMSI = Path(sys.executable).parent / "genomsi"
ARCHIVE = "case.msi"
ENOUGH_SECONDS = 2

runs_option = click.option("--runs", type=click.IntRange(1), default=3, help="The most runs of a short command.")


class Bench(NamedTuple):
    """A folder of links to a case's files, so that no index is found beside them and none is left there.

    Commands run in it on bare file names, since some peers store the paths that they are given.
    """

    folder: Path
    reference: str | None
    samples: list[str]
    runs: int

    def run(self, *command: Argument, output: str = "", original: str = "") -> Cost:
        """The fastest run. Before each, off the clock, `output` is removed or made a copy of `original`."""
        costs: list[Cost] = []
        while len(costs) < self.runs and sum(cost.seconds for cost in costs) < ENOUGH_SECONDS:
            if output:
                self.remove(output)
            if original:
                shutil.copyfile(self.folder / original, self.folder / output)
            costs.append(timed(*command, cwd=self.folder))
        return min(costs)

    def remove(self, name: str) -> None:
        if (path := self.folder / name).is_dir():
            shutil.rmtree(path)
        path.unlink(missing_ok=True)

    def size(self, name: str) -> int:
        return (self.folder / name).stat().st_size

    def same(self, original: str, copy: str) -> bool:
        return (self.folder / copy).exists() and filecmp.cmp(self.folder / original, self.folder / copy, shallow=False)

    def genomsi(self, *arguments: Argument, threads: int = THREADS, **files: str) -> Cost:
        """With any reference, and with kernels that are already compiled."""
        command = GENOMSI, *arguments, "-t", threads, *(["-r", self.reference] if self.reference else [])
        cost = self.run(*command, **files)
        return self.run(*command, **files) if "compiling" in cost.stderr else cost

    def compress(self, *options: str, threads: int = THREADS) -> Cost:
        return self.genomsi("compress", *options, *self.samples, "-o", ARCHIVE, output=ARCHIVE, threads=threads)

    def round_trip(self, *options: str, threads: int = THREADS) -> Result:
        """Ends the benchmark unless the samples come back byte for byte. The archive stays."""
        there = self.compress(*options, threads=threads)
        back = self.genomsi("decompress", ARCHIVE, "-d", "restored", output="restored", threads=threads)
        for name in self.samples:
            if not self.same(name, f"restored/{name}"):
                raise click.ClickException(f"{name} did not come back byte for byte")
        self.remove("restored")
        return Result(self.size(ARCHIVE), True, there, back)


@contextmanager
def set_up(case: Case, runs: int) -> Iterator[Bench]:
    with scratch_folder() as folder:
        for path in filter(None, (case.reference, *case.samples)):
            (folder / path.name).symlink_to(path.resolve())
        yield Bench(folder, case.reference and case.reference.name, [path.name for path in case.samples], runs)
