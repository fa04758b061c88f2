"""What the readers of tars and zips have in common."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from genomsi.errors import InputError


class Entry(NamedTuple):
    path: str
    file_type: int  # as in `stat`
    size: int
    content: Iterator[bytes]
    same_as: str | None = None  # for a hard link, the path of an earlier entry


@contextlib.contextmanager
def blaming(label: str, what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except NotImplementedError as error:
        raise InputError(f"{label}: the {what} file cannot be read here ({error}); unpack it first") from error
    except Exception as error:  # each decompressor has an error class of its own
        raise InputError(f"{label}: the {what} file is damaged or cut off ({error}); fetch it again") from error
