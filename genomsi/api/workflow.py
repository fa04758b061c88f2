"""Where the Snakemake workflow is."""

from pathlib import Path

from genomsi.errors import InputError

_PACKAGE = Path(__file__).resolve().parent.parent


def snakefile() -> Path:
    """An installed package holds the workflow; in a checkout it lies beside the package."""
    for folder in (_PACKAGE, _PACKAGE.parent):
        if (path := folder / "workflows" / "Snakefile").is_file():
            return path
    raise InputError(f"{_PACKAGE / 'workflows'} has no Snakefile; install genomsi again")
