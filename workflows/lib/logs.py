"""Finding what the jobs of this run had to say. They may have run on other machines, so it is read from their logs."""

import os
from collections.abc import Iterator
from pathlib import Path

SHOWN = ("genomsi: warning:", "genomsi: error:")


def log_times(folder: Path) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in sorted(folder.rglob("*.log"))}


def messages_since(folder: Path, before: dict[Path, int]) -> Iterator[str]:
    """The warnings and errors in the logs that were written since `log_times` gave `before`."""
    for path, time in log_times(folder).items():
        if before.get(path) != time:
            lines = path.read_text(errors="replace").splitlines()
            yield from (f"{line} ({os.path.relpath(path)})" for line in lines if line.startswith(SHOWN))
