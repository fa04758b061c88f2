"""Wall time and peak memory of a command on two cores, and tables of them."""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import click

THREADS = 2
RESULT_COLUMNS = ["bytes", "exact", "compress, s", "decompress, s", "compress, GB", "decompress, GB"]

# A child's peak memory starts from its parent's, so the parent is a bare interpreter of a few megabytes.
# Confining it to two cores also holds pipelines, and programs without a thread option, to two threads' worth.
_LAUNCHER = f"""
import os, sys, time
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:{THREADS}])
silence = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=silence), 0)
print(time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""

Argument = str | int | Path


class Cost(NamedTuple):
    """The memory of a pipeline is that of its largest process."""

    seconds: float
    gigabytes: float
    stderr: str = ""


class Result(NamedTuple):
    """One compressor on one case. A peer that fails to restore has no cost for that."""

    size: int
    exact: bool
    compress: Cost
    decompress: Cost | None

    @property
    def cells(self) -> list[str]:
        costs = self.compress, self.decompress
        seconds = [f"{cost.seconds:.2f}" if cost else "-" for cost in costs]
        gigabytes = [f"{cost.gigabytes:.2f}" if cost else "-" for cost in costs]
        return [f"{self.size:,}", "yes" if self.exact else "no", *seconds, *gigabytes]


class CommandError(click.ClickException):
    pass


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="genomsi-benchmark-") as folder:
        yield Path(folder)


def timed(*command: Argument, cwd: Path) -> Cost:
    words = [str(word) for word in command]
    launch = [sys.executable, "-I", "-S", "-c", _LAUNCHER, *words]
    done = subprocess.run(launch, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise CommandError(f"{' '.join(words[:12])} failed: {done.stderr.strip()[-500:]}")
    seconds, peak_bytes = map(float, done.stdout.split())
    return Cost(seconds, peak_bytes / 1e9, done.stderr)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    print(title, "", *lines, "", sep="\n", flush=True)
