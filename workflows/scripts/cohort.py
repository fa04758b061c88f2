"""Bring the cohort up to date: append to the previous one if nothing in it has changed, and otherwise build a new one.

The previous cohort lies beside a ledger of what it was made from. It may be the only copy of its samples, so it gives
way only to a finished one that has been compared with it.
"""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from keeping import digest, link_or_copy, set_aside

MOST_NAMED = 20
NAMES_IN_COMMAND = 1000

Checksums = dict[str, str | None]  # by sample; None if it cannot be decoded


def warn(message: str) -> None:
    print(f"genomsi: warning: {message}", file=sys.stderr)


def listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + (f" and {len(names) - MOST_NAMED:,} more" if names[MOST_NAMED:] else "")


def stamp(path: str) -> list[Any]:
    status = os.stat(path)
    return [path, status.st_size, status.st_mtime_ns]


def line(path: Path | str, name: str | None = None) -> str:
    return (f"{name}\t" if name else "") + f'"{os.path.join(os.curdir, path)}"'


def genomsi(*arguments: Any, lines: Iterable[str] = (), quiet: bool = False) -> bytes:
    """`lines` are for `--list -`, since thousands of files would not fit on a command line."""
    listing = os.fsencode("".join(f"{each}\n" for each in lines))
    messages = subprocess.DEVNULL if quiet else sys.stderr
    command = ["genomsi", *map(str, arguments)]
    return subprocess.run(command, input=listing, stdout=subprocess.PIPE, stderr=messages, check=True).stdout


def describe(archive: Path, quiet: bool = False) -> dict[str, Any]:
    return json.loads(genomsi("info", "--json", archive, quiet=quiet))


def names_in(archive: Path) -> list[str]:
    return [sample["name"] for sample in describe(archive)["samples"]]


class Update:
    def __init__(self, job: Any) -> None:
        self.params, self.files = job.params, job.params.files
        self.cohort, self.ledger = Path(job.params.cohort), Path(job.params.ledger)
        self.scratch, self.threads = Path(job.params.scratch), ["--threads", job.threads]
        self.then: dict[str, Any] = {"files": [], "strays": [], "samples": [], "stamps": {}}
        if self.cohort.exists():
            with contextlib.suppress(OSError, ValueError):
                self.then |= json.loads(self.ledger.read_bytes())
        self.now = {
            "files": [[file["name"], file["path"]] for file in self.files],
            "stamps": {file["path"]: file["stamps"] for file in self.files},
            "parts": job.params.parts,
            "archives": list(map(stamp, job.input.archives)),
            "settings": [job.params.embed_reference, job.params.level, job.params.reference_stamp],
            "reference": [os.path.realpath(path) for path in job.input.reference],
            "discard": job.params.discard,
            "strays": self.then["strays"],  # the name and path of each sample that stays though its row has left
        }
        self._numbers = itertools.count()

    def run(self) -> None:
        if gone := [file["path"] for file in self.files if file["is_gone"]]:
            warn(f"these inputs are gone or have lost files, and their samples stay in the cohort: {listed(gone)}")
        new = self.files[len(self.then["files"]) :]
        if not self._can_append(new):
            shutil.rmtree(self.scratch, ignore_errors=True)  # a killed job leaves it
            self.scratch.mkdir(parents=True)
            try:
                self._rebuild()
            finally:
                shutil.rmtree(self.scratch, ignore_errors=True)
        elif new:
            print(f"appending {len(new)} of {len(self.files)} samples to the previous cohort", file=sys.stderr)
            self._store("append", self.cohort, lines=[file["line"] for file in new])
        partial = self.ledger.with_suffix(".partial")
        partial.write_text(json.dumps(self.now | {"samples": names_in(self.cohort), "digest": digest(self.cohort)}))
        partial.replace(self.ledger)

    def _can_append(self, new: list[dict[str, Any]]) -> bool:
        then, now, taken = self.then, self.now, set(self.then["samples"])
        return (
            then.get("settings") == now["settings"]
            and then["files"] == now["files"][: len(then["files"])]
            and all(then["stamps"][path] == now["stamps"][path] for _, path in then["files"])
            and set(map(tuple, now["archives"])) <= set(map(tuple, then["archives"]))
            and set(now["discard"]) <= set(then["discard"])
            and not any(file["is_gone"] or file["name"] in taken for file in new)
            and then["digest"] == digest(self.cohort)
        )

    def _store(self, *arguments: Any, lines: Iterable[str]) -> None:
        genomsi(*arguments, *self.threads, *self.params.reference, *self.params.level, "--list", "-", lines=lines)

    def _unused_path(self) -> Path:
        return self.scratch / str(next(self._numbers))

    def _checksums(self, archive: Path, reference: list[str], quiet: bool = False) -> Checksums:
        info = describe(archive, quiet)
        if info["reference"]["embedded_bytes"]:
            reference = []
        lines = genomsi("verify", "--checksums", "sha256", *self.threads, *reference, archive, quiet=quiet).splitlines()
        return {sample["name"]: each.split()[0].decode() for sample, each in zip(info["samples"], lines, strict=True)}

    def _previous_reference(self) -> list[str]:
        """The one that the previous cohort was made with, unless that has moved."""
        path = next(filter(os.path.exists, self.then.get("reference", [])), None)
        return ["-r", path] if path else self.params.reference

    def _previous_checksums(self) -> Checksums:
        if not self.cohort.exists():
            return {}
        with contextlib.suppress(subprocess.CalledProcessError):
            return self._checksums(self.cohort, self._previous_reference(), quiet=True)
        with contextlib.suppress(subprocess.CalledProcessError):
            return dict.fromkeys(sample["name"] for sample in describe(self.cohort, quiet=True)["samples"])
        return dict.fromkeys(self.then["samples"] or [name for name, _ in self.then["files"]])

    def _restored(self, names: list[str]) -> dict[str, Path]:
        if not names:
            return {}
        folder, info = self._unused_path(), describe(self.cohort)
        reference = [] if info["reference"]["embedded_bytes"] else self._previous_reference()
        for first in range(0, len(names), NAMES_IN_COMMAND):
            chosen = [f"--sample={name}" for name in names[first : first + NAMES_IN_COMMAND]]
            genomsi("decompress", *self.threads, *reference, *chosen, "-d", folder, self.cohort)
        return {sample["name"]: folder / sample["file_name"] for sample in info["samples"]}

    def _stand_ins(self, old: Checksums) -> dict[str, str]:
        """By a gone file's name in the sheet, the line of its restored copy. A folder, tar or zip gets none."""
        gone = {file["name"]: file["path"] for file in self.files if file["is_gone"]}
        has_bundles = old.keys() - dict([*self.then["strays"], *self.then["files"]]).keys()
        if not has_bundles and (absent := [path for name, path in gone.items() if name not in old]):
            sys.exit(f"genomsi: error: {absent[0]} is gone, and {self.cohort} does not hold it; bring it back")
        restored = self._restored(held := [name for name in gone if name in old])
        return {name: line(restored[name]) for name in held}

    def _build(self, target: Path, stand_ins: dict[str, str]) -> None:
        """From the sheet, in its order. The target is not made if all that the sheet has are gone bundles."""
        archives, lines = [], list[str]()
        for archive, files in itertools.groupby(self.files, lambda file: file["archive"]):
            if archive is None:
                found = (stand_ins.get(file["name"]) if file["is_gone"] else file["line"] for file in files)
                lines = list(filter(None, found))
                continue
            if lines:
                archives.append(self._unused_path())
                self._store("compress", "-o", archives[-1], lines=lines)
            archives, lines = [*archives, archive], []
        if len(archives) == 1 and not self.params.embed_reference:
            shutil.copyfile(archives[0], target)
        elif archives:
            self._store("merge", *self.params.embed_reference, "-o", target, lines=map(line, archives))
        self._add(target, lines)

    def _add(self, target: Path, lines: list[str]) -> None:
        if lines and target.exists():
            self._store("append", target, lines=lines)
        elif lines:
            self._store("compress", *self.params.embed_reference, "-o", target, lines=lines)

    def _still_on_disk(self, departed: list[list[str]], old: Checksums) -> Checksums:
        """What the files of rows that left the sheet would give now. Only genomsi can tell what a bundle holds."""
        discarded = old.keys() & self.params.discard
        lines = [
            line(found, name if name in old and os.path.isfile(found) else None)
            for name, path in departed
            if name not in discarded and os.path.exists(found := os.path.join(self.params.prefix, path))
        ]
        trial, reference = self._unused_path(), self.params.reference
        with contextlib.suppress(subprocess.CalledProcessError):
            if lines:
                options = "--fast", "--no-verify", *self.threads, *reference
                genomsi("compress", *options, "--list", "-", "-o", trial, lines=lines, quiet=True)
                return self._checksums(trial, reference, quiet=True)
        return {}

    def _unmatched(self, old: Checksums, new: Checksums, departed: list[list[str]]) -> list[str]:
        """The old samples that neither the new cohort nor a file has, and that are not to be discarded."""
        name_at = {path: name for name, path in self.now["files"]}
        renamed = {name: new.get(name_at[path]) for name, path in departed if path in name_at}
        on_disk = self._still_on_disk([entry for entry in departed if entry[0] not in renamed], old)
        unmatched = []
        for name, checksum in old.items():
            copies = {new.get(name), renamed.get(name), on_disk.get(name)} - {None}
            if name not in self.params.discard and not (checksum in copies if checksum else copies):
                unmatched.append(name)
        return unmatched

    def _rebuild(self) -> None:
        target, old = self.scratch / "cohort.msi", self._previous_checksums()
        if unknown := [name for name in self.params.discard if name not in old]:
            advice = "those of a folder, tar or zip go by their own names, as in summary.tsv"
            warn(f"`discard` matches no stored sample with {listed(unknown)}; {advice}")
        self._build(target, self._stand_ins(old))
        new = self._checksums(target, self.params.reference) if old and target.exists() else {}
        rows = set(map(tuple, self.now["files"]))
        departed = [entry for entry in [*self.then["strays"], *self.then["files"]] if tuple(entry) not in rows]
        unmatched = self._unmatched(old, new, departed)
        staying, replaced = [name for name in unmatched if name not in new], [name for name in unmatched if name in new]
        restored = self._restored(staying)
        self._add(target, [line(restored[name]) for name in staying])
        if not target.exists():
            sys.exit("genomsi: error: no sample would be left in the cohort")
        if self.cohort.exists() and not (old and all(old.values())):
            kept = set_aside(self.cohort, Path(self.params.superseded))
            warn(f"the previous cohort is damaged or its reference is gone, so it was not compared; it is now {kept}")
        elif replaced:
            kept = set_aside(self.cohort, Path(self.params.superseded))
            warn(f"these samples have new content, and the old is now only in {kept}: {listed(replaced)}")
        if staying:
            warn(f"these samples are kept from the previous cohort, unless `discard` names them: {listed(staying)}")
        path_of = dict(departed)
        self.now["strays"] = [[name, path_of[name]] for name in staying if name in path_of]
        target.replace(self.cohort)


job = snakemake  # noqa: F821 (Snakemake defines it before the script runs)
sys.stderr = Path(job.log[0]).open("w", buffering=1)  # noqa: SIM115 (a traceback is printed after any `with`)
try:
    Update(job).run()
except subprocess.CalledProcessError as error:
    if os.path.exists(job.params.cohort):
        warn(f"the update failed, but every stored sample is still in {job.params.cohort}")
    sys.exit(error.returncode)
link_or_copy(Path(job.params.cohort), Path(job.output.archive))
