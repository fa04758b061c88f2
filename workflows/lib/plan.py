"""Which rows share a job, which are appended, and which the previous cohort stands in for.

A *part* is the archive of one row, named after it, or of a batch of consecutive rows, named FIRST~COUNT~DIGEST. A name
tells its rows, and the plan keeps what is on disk, so a job that reads the Snakefile again finds the same plan.
"""

import collections
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

MOST_ROWS_UNBATCHED = 16
MOST_ROWS_IN_BATCH = 2000


class Plan(NamedTuple):
    layout: list[str]  # the parts, with those that lack a file
    parts: list[str]  # the parts to merge
    part_of: dict[str, str]  # by a file's name in the cohort
    loose: dict[str, str]  # by name, the paths that the merge job reads itself
    gone: set[str]  # the names that it takes from the previous cohort


def read_ledger(path: Path) -> dict[str, Any]:
    """What the previous cohort was made from. Earlier releases wrote only some of the keys."""
    empty: dict[str, Any] = {"files": [], "parts": [], "strays": [], "stamps": {}}
    try:
        return empty | json.loads(path.read_bytes())
    except (OSError, ValueError):
        return empty


def gone_names(ledger: dict[str, Any], files: dict[str, str], is_spent: Callable[[str, list[str]], bool]) -> set[str]:
    """The files that the cohort stands in for. The name must match too, since a path may be used for another sample."""
    stored = [(name, path) for name, path in [*ledger["files"], *ledger["strays"]] if files.get(name) == path]
    return {name for name, path in stored if is_spent(path, ledger["stamps"].get(path, []))}


class Planner:
    def __init__(self, rows: dict[str, dict[str, str]], size_of: Callable[[str], float]) -> None:
        self._rows, self._size_of = list(rows.items()), size_of
        self._numbers = {row: number for number, row in enumerate(rows)}

    def _span(self, part: str) -> range:
        """The numbers of its rows."""
        row, *batch = part.split("~")
        return range(self._numbers[row], self._numbers[row] + (int(batch[0]) if batch else 1))

    def _name(self, first: int, count: int) -> str:
        digest = hashlib.sha256(json.dumps(self._rows[first : first + count]).encode()).hexdigest()[:12]
        return self._rows[first][0] + (f"~{count}~{digest}" if count > 1 else "")

    def _files(self, numbers: range) -> dict[str, str]:
        return {name: path for number in numbers for name, path in self._rows[number][1].items()}

    def files_in(self, part: str) -> dict[str, str]:
        return self._files(self._span(part))

    def files_after(self, parts: list[str]) -> dict[str, str]:
        return self._files(range(self._span(parts[-1]).stop, len(self._rows)))

    def _is_current(self, part: str) -> bool:
        try:
            span = self._span(part)
        except (KeyError, ValueError):
            return False
        return span.stop <= len(self._rows) and part == self._name(span.start, len(span))

    def _bytes(self, number: int) -> float:
        return sum(map(self._size_of, self._rows[number][1].values()))

    def parts(self, folder: Path, batch_bytes: int) -> list[str]:
        """Parts for all rows: those in `folder` where they still fit, and new ones between them."""
        made: dict[int, int] = collections.defaultdict(int)  # by first row, the rows in its longest part
        for span in map(self._span, filter(self._is_current, (path.stem for path in folder.glob("*.msi")))):
            made[span.start] = max(made[span.start], len(span))
        parts, first = [], 0
        while first < len(self._rows):
            count = made[first] or 1
            if not made[first] and len(self._rows) > MOST_ROWS_UNBATCHED:
                size = self._bytes(first)
                for number in range(first + 1, min(first + MOST_ROWS_IN_BATCH, len(self._rows))):
                    size += self._bytes(number)
                    if made[number] or size >= batch_bytes:
                        break
                    count += 1
            parts.append(self._name(first, count))
            first += count
        return parts

    def merged_parts(self, ledger: dict[str, Any]) -> list[str]:
        """The parts that the previous cohort was merged from, if the sheet still starts with all that it holds."""
        files = [[name, path] for name, path in self._files(range(len(self._rows))).items()]
        if files[: len(ledger["files"])] == ledger["files"] and all(map(self._is_current, ledger["parts"])):
            return ledger["parts"]
        return []

    def plan(self, merged: list[str], fresh: list[str], gone: set[str], temporary: set[str]) -> Plan:
        """A temporary file needs a part, or Snakemake would make it again for every later merge."""
        can_append = merged and temporary.isdisjoint(self.files_after(merged).values())
        files, layout = self._files(range(len(self._rows))), merged if can_append else fresh
        lost = {name for name in gone if files[name] not in temporary}
        parts = [part for part in layout if lost.isdisjoint(self.files_in(part))]
        part_of = {name: part for part in parts for name in self.files_in(part)}
        others = {name: path for name, path in files.items() if name not in part_of}
        loose = {name: path for name, path in others.items() if name not in gone}
        return Plan(layout, parts, part_of, loose, others.keys() - loose.keys())
