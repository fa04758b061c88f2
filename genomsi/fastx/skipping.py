"""What folders, tars and zips held besides sequence files."""

import logging
import warnings
from typing import Literal, NamedTuple, TypeAlias

from genomsi.errors import GenomsiWarning, counted
from genomsi.runtime.progress import log

skip_log = log.getChild("skipped")

_MOST_NAMED = 3
_REASONS = {
    "file": "with no FASTA or FASTQ",
    "unreadable file": "whose suffix means an unfinished download or a packing that genomsi cannot undo",
    "link": "or the like, as those are not followed",
}

Skip: TypeAlias = Literal["file", "unreadable file", "link"]


class SkippedSample(NamedTuple):
    """A link or an unreadable file that is named as a sequence file, a tar or a zip is."""

    what: Skip
    label: str
    file_name: str  # as for a `Member`
    folder: str
    same_as: str | None = None  # for a hard link in a tar, the label of an earlier member


class Skipped:
    """Gathers them for one note. `skip_log` gets each, unless this is a look ahead or back."""

    def __init__(self, is_logged: bool = False) -> None:
        self._is_logged = is_logged
        self._counts = dict.fromkeys(_REASONS, 0)
        self._named: dict[str, list[str]] = {what: [] for what in _REASONS}
        self.samples: list[SkippedSample] = []

    def add(self, what: Skip, label: str) -> None:
        if self._is_logged:
            skip_log.debug("skipped %s %s", what, label)
        self._counts[what] += 1
        if len(self._named[what]) < _MOST_NAMED:
            self._named[what].append(label)

    def warn(self) -> None:
        parts = [
            f"{counted(count, what)} {_REASONS[what]} ({', '.join(self._named[what])}{', ...' * (count > _MOST_NAMED)})"
            for what, count in self._counts.items()
            if count
        ]
        has_unnamed = max(self._counts.values()) > _MOST_NAMED and not skip_log.isEnabledFor(logging.DEBUG)
        if parts:
            advice = "; --show-skipped names them all" * has_unnamed
            warnings.warn(f"skipped {' and '.join(parts)}{advice}", GenomsiWarning, stacklevel=2)
