"""Compiling every kernel ahead of time. Numba compiles on one thread, so small jobs run in processes of their own."""

import os
import re
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

from genomsi import kernel_cache
from genomsi.api.warm_up_jobs import JOBS
from genomsi.errors import OutputError
from genomsi.progress import Meter, Progress
from genomsi.workers import Workers

_KERNEL = re.compile(r"^@kernel\ndef (\w+)", re.MULTILINE)


class Warmed(NamedTuple):
    folder: Path
    kernels: set[str]


def kernel_names() -> set[str]:
    """Read from the source, which spares this process importing numba."""
    root = Path(__file__).parents[2]
    modules = {".".join(path.relative_to(root).with_suffix("").parts): path for path in root.glob("genomsi/**/*.py")}
    return {f"{module}.{name}" for module, path in modules.items() for name in _KERNEL.findall(path.read_text("utf-8"))}


def warm_up(*, portable: bool = False, threads: int | None = None, progress: Progress | None = None) -> Warmed:
    """Compile and cache what is not cached yet: for this processor, or if `portable` for any of its architecture."""
    folder = kernel_cache.active.destination
    if folder is None:
        tried = ", ".join(map(str, kernel_cache.candidate_folders()))
        raise OutputError(f"cannot keep kernels in any of {tried}; set NUMBA_CACHE_DIR to a folder of your own")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    if portable:
        environment |= {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    ready: set[str] = set()
    meter, counting = Meter(progress, "compiling", len(kernel_names())), threading.Lock()
    meter.advance(0)

    def run(job: str) -> None:
        command = [sys.executable, "-P", "-m", "genomsi.api.warm_up_process", job, scratch, *["--portable"] * portable]
        with tempfile.TemporaryFile("w+") as errors:
            with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=errors, text=True) as child:
                for name in map(str.strip, child.stdout or ()):
                    with counting:
                        meter.advance(name not in ready)
                        ready.add(name)
            if child.returncode:
                errors.seek(0)
                cause = errors.read().strip().rpartition("\n")[2] or f"its process ended with {child.returncode}"
                raise OutputError(f"warm-up failed in the job {job!r}: {cause}")

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, Workers(threads) as workers:
        for finished in [workers.submit(run, job) for job in JOBS]:
            finished.result()
    return Warmed(folder, ready)
