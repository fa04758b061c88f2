"""Finding the case that a command is given, or building it."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks import corpus

DATA = Path(__file__).resolve().parent.parent / "data"


class Case(NamedTuple):
    name: str
    reference: Path | None
    samples: Sequence[Path]

    @property
    def are_reads(self) -> bool:
        return _first_byte(self.samples[0]) == b"@"


EXAMPLE = Case("example", DATA / "COL.fa", [DATA / "N315.fa"])


def _first_byte(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1)


def _build(files: corpus.Files, folder: Path) -> None:
    partial = folder.with_name(f"{folder.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    (partial / "targets").mkdir(parents=True)
    for name, content in files:
        with open(partial / ("" if name == "reference.fa" else "targets") / name, "ab") as file:
            file.write(content)
    partial.rename(folder)


def find(name: str) -> Case:
    """The example, a lone file, a folder of samples, or the name of such a folder in the corpus."""
    if name == EXAMPLE.name:
        return EXAMPLE
    path = Path(name).absolute()
    if path.is_file():
        case = Case(path.name, None, [path])
    else:
        folder = path if (path / "targets").is_dir() else corpus.home() / name
        if name in corpus.CASES and not folder.exists():
            _build(corpus.CASES[name](), folder)
        reference = folder / "reference.fa"
        case = Case(folder.name, reference if reference.exists() else None, sorted(folder.glob("targets/*")))
    if not case.samples:
        known = ", ".join([EXAMPLE.name, *corpus.CASES])
        raise click.BadParameter(f"{name} is not a file, a folder with samples in targets/, or one of: {known}")
    for sample in case.samples:
        if not sample.is_file() or _first_byte(sample) not in (b">", b"@"):
            raise click.BadParameter(f"{sample} is not plain FASTA or FASTQ")
    return case


cases_argument = click.argument(
    "cases", metavar="CASE...", nargs=-1, required=True, callback=lambda _, __, names: list(map(find, names))
)
