"""The reference, as callers hold it."""

import os
from pathlib import Path

from genomsi.formats.inputs import PathLike
from genomsi.progress import Progress
from genomsi.reference.loaded import LoadedReference, prepare
from genomsi.workers import Workers


class Reference:
    """A reference genome, loaded once for any number of calls and threads. It uses `PATH.msx` if that is there."""

    def __init__(self, path: PathLike, *, threads: int | None = None, progress: Progress | None = None) -> None:
        with Workers(threads) as workers:
            self._loaded = LoadedReference(os.fspath(path), workers, progress)

    def __repr__(self) -> str:
        return f"Reference({self._loaded.path!r})"


def path_of(reference: Reference | PathLike) -> str:
    return reference._loaded.path if isinstance(reference, Reference) else os.fspath(reference)


def load(reference: Reference | PathLike, workers: Workers, progress: Progress | None) -> LoadedReference:
    return (
        reference._loaded
        if isinstance(reference, Reference)
        else LoadedReference(os.fspath(reference), workers, progress)
    )


def index(
    reference: PathLike, *, threads: int | None = None, force: bool = False, progress: Progress | None = None
) -> Path:
    """Write `REFERENCE.msx`, with which later runs skip parsing and indexing. Returns its path."""
    with Workers(threads) as workers:
        return Path(prepare(os.fspath(reference), workers, force, progress))
