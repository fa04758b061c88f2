"""Keeping a cohort that would else be deleted. The Snakefile includes this, and the merge job imports it."""

import filecmp
import hashlib
import os
import shutil
from pathlib import Path


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    try:
        os.link(source, target)
    except OSError:  # the file system has no hard links
        shutil.copyfile(source, partial := target.with_suffix(".partial"))
        partial.replace(target)


def set_aside(cohort: Path, folder: Path) -> Path:
    target = folder / f"cohort-{digest(cohort)[:16]}.msi"
    if not target.exists():
        link_or_copy(cohort, target)
    return target


def secure(output: Path, previous: Path, superseded: Path) -> str | None:
    """Snakemake deletes the output before the merge job starts, so it must have a twin. Returns any warning."""
    if output.exists() and not previous.exists():
        link_or_copy(output, previous)
    elif output.exists() and not filecmp.cmp(output, previous):
        kept = set_aside(output, superseded)
        return f"{output} was changed outside the workflow, which will undo that; it is kept as {kept}"
    return None
