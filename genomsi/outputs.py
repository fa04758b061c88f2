"""Output files that appear under their final names only when all of them are complete."""

import contextlib
import io
import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Self

from genomsi.errors import OutputError


@contextlib.contextmanager
def _named_errors(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(
            f"cannot write {'standard output' if path == '-' else path}: {error.strerror or error}"
        ) from error


def _is_standard_output(path: str) -> bool:
    """Also by a link such as /dev/stdout, which must never be replaced."""
    with contextlib.suppress(OSError):
        return path == "-" or (os.path.islink(path) and os.path.samestat(os.stat(path), os.fstat(1)))
    return False


def _is_stream(path: str) -> bool:
    """Standard output, a pipe or a device: written to, never replaced."""
    return _is_standard_output(path) or (os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)))


def _identity(path: str, stream: IO[str]) -> tuple[int, int] | None:
    with contextlib.suppress(OSError, ValueError):
        status = os.fstat(stream.fileno()) if path == "-" else os.stat(path)
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None


class Outputs:
    """Within `with`, files are written under hidden names. Leaving it without an error gives them their own."""

    def __init__(
        self, paths: Iterable[str], inputs: Iterable[str], force: bool, durable: bool = False, streams: bool = True
    ) -> None:
        """Refuse at once what could not be finished.

        `durable` flushes to disk, for files that replace originals. Without `streams`, a path that leads to a pipe or
        a device is replaced like any other, for names that come from an archive.
        """
        self._force, self._durable, self._streams = force, durable, streams
        self._staged: dict[str, str] = {}
        protected = {_identity(path, sys.stdin) for path in inputs} - {None}
        for path in paths:
            if _identity(path, sys.stdout) in protected:
                raise OutputError(f"{path} is also an input; choose another output")
            if os.path.isdir(path) and path != "-":
                raise OutputError(f"{path} is a directory")
            if not (streams and _is_stream(path)):
                self._refuse_existing(path)
                if not os.path.isdir(os.path.dirname(path) or "."):
                    raise OutputError(f"cannot write {path}: its directory does not exist")

    def _refuse_existing(self, path: str) -> None:
        if os.path.lexists(path) and not self._force:
            raise OutputError(f"{path} exists; use --force to replace it")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        try:
            if error_type is None:
                self._publish()
        finally:
            for hidden in self._staged.values():
                Path(hidden).unlink(missing_ok=True)

    def _publish(self) -> None:
        for path in self._staged:
            self._refuse_existing(path)
        for path, hidden in self._staged.items():
            with _named_errors(path):
                os.replace(hidden, path)
            if self._durable:
                with contextlib.suppress(OSError):  # not every file system can sync a directory
                    folder = os.open(os.path.dirname(path) or ".", os.O_RDONLY)
                    os.fsync(folder)
                    os.close(folder)

    @contextlib.contextmanager
    def open(self, path: str, seekable: bool = False) -> Iterator[IO[bytes]]:
        """The file to write. If it must be `seekable`, a stream gets its bytes only once they are complete."""
        with _named_errors(path), contextlib.ExitStack() as stack:
            if self._streams and _is_stream(path):
                stream = sys.stdout.buffer if _is_standard_output(path) else stack.enter_context(open(path, "wb"))
                if isinstance(stream, io.RawIOBase):  # under PYTHONUNBUFFERED, where a write may silently be short
                    stream = stack.enter_context(open(stream.fileno(), "wb", closefd=False))
                file = stack.enter_context(tempfile.TemporaryFile()) if seekable else stream
                yield file
                if seekable:
                    file.seek(0)
                    shutil.copyfileobj(file, stream)
                stream.flush()
            else:
                hidden = self._staged[path] = os.path.join(
                    os.path.dirname(path), f".genomsi-{secrets.token_hex(6)}.part"
                )
                file = stack.enter_context(open(hidden, "x+b"))
                yield file
                file.flush()
                if self._durable:
                    os.fsync(file.fileno())


@contextlib.contextmanager
def made_directory(path: str) -> Iterator[None]:
    """Make a directory and its parents, and take them away again if the work fails."""
    missing = [folder for folder in (Path(path), *Path(path).parents) if not folder.exists()]
    try:
        with _named_errors(path):
            os.makedirs(path, exist_ok=True)
        yield
    except BaseException:
        with contextlib.suppress(OSError):
            for folder in missing:
                folder.rmdir()
        raise
