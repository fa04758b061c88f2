"""References that travel with their archive."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from genomsi.api.samples import SampleFiles
from genomsi.archive.opening import ArchiveLike, archive_path, open_archive
from genomsi.archive.reader import ArchiveReader
from genomsi.errors import GenomsiError, InputError
from genomsi.fastx.inputs import PathLike
from genomsi.fastx.records import wrapped
from genomsi.fastx.sinks import require_text_name, write_text
from genomsi.frozen.common.block_streams import NO_INTS
from genomsi.frozen.common.sequence.reference import Arrays
from genomsi.frozen.common.sequence.residues import Marks, unpack
from genomsi.reference.embedded import EmbeddedReference
from genomsi.reference.loaded import EmptyReference, LoadedReference
from genomsi.reference.parsing import parse_reference
from genomsi.reference.survey import Genome, typical_genome
from genomsi.runtime.outputs import Outputs
from genomsi.runtime.progress import Progress
from genomsi.runtime.workers import Workers

_LINE_WIDTH = 60
_STEP = _LINE_WIDTH << 16


class _SampledGenome(LoadedReference):
    """A reference that was taken from a sample. The archive knows it by its file name, and messages by its path."""

    is_named_by_user = False

    def __init__(self, arrays: Arrays, genome: Genome) -> None:
        self._adopt(genome.file_name, arrays)
        self.identity, self.path = self.identity, genome.label

    def require_unchanged(self) -> None:
        """Its file is watched as a sample."""


def chosen_reference(files: SampleFiles, workers: Workers, progress: Progress | None) -> LoadedReference:
    """A typical genome among the first of these samples, or else the empty reference."""
    import tempfile

    with contextlib.closing(files.genomes()) as genomes, contextlib.ExitStack() as copies:
        try:
            genome = typical_genome(genomes, lambda: copies.enter_context(tempfile.NamedTemporaryFile()))
        except OSError as error:
            problem = f"cannot keep a copy of the first genomes in {tempfile.gettempdir()}: {error.strerror}"
            raise InputError(f"{problem}; set TMPDIR, or give a reference with -r") from error
        with contextlib.suppress(InputError):  # its residues are none that a reference may have
            if genome:
                return _SampledGenome(parse_reference(genome.copy.name, workers, progress), genome)
    return EmptyReference()


def require_faithful(reader: ArchiveReader, original: LoadedReference, workers: Workers) -> None:
    embedded = EmbeddedReference(reader, workers)
    embedded.check("planes")
    embedded.check("mask")
    pairs: Iterable[tuple[Any, Any]] = zip(embedded.arrays, original.arrays, strict=True)
    if not all(np.array_equal(*pair) for pair in pairs):
        raise GenomsiError("the embedded reference did not decode to its input, so the archive was not kept")


def _fasta_text(reference: LoadedReference) -> Iterator[bytes]:
    reference.check()
    arrays, mask = reference.arrays, reference.mask
    titles, symbol_starts = arrays.titles.tobytes().split(b"\n"), arrays.symbols["start"].copy()
    for record in np.argsort(arrays.file_order):
        yield b">%b\n" % titles[arrays.file_order[record]]
        first, end = int(reference.starts[record]), int(reference.starts[record] + arrays.lengths[record])
        for start in range(first, end, _STEP):
            stop = min(start + _STEP, end)
            symbols = arrays.symbols[max(symbol_starts.searchsorted(start) - 1, 0) : symbol_starts.searchsorted(stop)]
            toggles = mask[mask.searchsorted(start) // 2 * 2 : mask.searchsorted(stop)]
            residues = unpack(arrays.planes, Marks(symbols, toggles, NO_INTS), start, stop - start)
            yield wrapped(residues[: stop - start].tobytes(), _LINE_WIDTH)


def extract_reference(
    archive: ArchiveLike, output: PathLike, *, threads: int | None = None, force: bool = False
) -> None:
    """Write an archive's embedded reference as FASTA of 60 columns, with its titles, order, symbols and case.

    Args:
        archive: A path, a URL or an open binary file.
        output: The file to write, compressed as its suffix says, or `-` for standard output.
        threads: How many to use; by default, all that are available.
        force: Replace an existing output.

    Raises:
        InputError: The archive has no embedded reference, or the output is named like another format.
        ArchiveError: The embedded reference is damaged.
        OutputError: The output exists, or cannot be written.
    """
    target = os.fspath(output)
    outputs = Outputs([target], [archive_path(archive)], force)
    require_text_name(target)
    with outputs, open_archive(archive) as reader, Workers(threads) as workers:
        if not reader.embedded:
            raise InputError(f"{reader.label} has no embedded reference; 'genomsi merge --embed-reference' adds one")
        reference = EmbeddedReference(reader, workers)
        reference.test_digests()
        with outputs.open(target) as file:
            write_text(file, target, _fasta_text(reference), workers)
