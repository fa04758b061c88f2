"""Opening an archive, wherever it is."""

import contextlib
import shutil
import sys
import tempfile
from collections.abc import Iterator

from genomsi.archive.reader import ArchiveReader
from genomsi.formats.inputs import open_binary


@contextlib.contextmanager
def open_archive(path: str) -> Iterator[ArchiveReader]:
    """Open an archive; `-` is standard input. A pipe is copied to a temporary file, since reading needs to seek."""
    with contextlib.ExitStack() as stack:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(open_binary(path))
        if not file.seekable():
            pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
            file.flush()
        yield ArchiveReader(file, "standard input" if path == "-" else path)
