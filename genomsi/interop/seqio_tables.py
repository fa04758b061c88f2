"""Biopython has no public way to add a format to `SeqIO`. Every use of its private tables is here."""

from collections.abc import Callable, Generator, Iterable
from typing import Any, Self

import Bio
from Bio import SeqIO

from genomsi.errors import GenomsiError


def add_format(
    name: str, read: Callable[[Any], Generator[Any, None, None]], write: Callable[[Iterable[Any], Any], int]
) -> None:
    """`read` takes a path or handle; `write` takes records and a path or handle, and returns their count."""

    class Reader:
        """`SeqIO.read` needs an iterator that is also a context manager."""

        def __init__(self, source: Any) -> None:
            self._records = read(source)

        def __iter__(self) -> Self:
            return self

        def __next__(self) -> Any:
            return next(self._records)

        def __enter__(self) -> Self:
            return self

        def __exit__(self, *_: object) -> None:
            self._records.close()

    class Writer:
        def __init__(self, target: Any) -> None:
            self._target = target

        def write_file(self, records: Iterable[Any]) -> int:
            return write(records, self._target)

    try:
        readers, writers = SeqIO._FormatToIterator, SeqIO._FormatToWriter
    except AttributeError:
        raise GenomsiError(
            f"Biopython {Bio.__version__} keeps its formats in a way that this genomsi does not know; "
            "call genomsi.biopython.parse and write directly"
        ) from None
    readers[name], writers[name] = Reader, Writer
