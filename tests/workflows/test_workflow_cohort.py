"""The merge job, without the cost of starting Snakemake. No row has a part here; test_workflow.py has those."""

import os
import runpy
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import genomsi
from genomsi.cli.commands import cli
from tests.synthetic import CHROMOSOME, REFERENCE, fasta, mutated
from workflows.lib.inputs import is_spent, list_line, stamp_of, stamps_at
from workflows.lib.plan import gone_names, read_ledger
from workflows.scripts.keeping import secure

SCRIPTS = Path(__file__).parents[2] / "workflows/scripts"
COHORT, LEDGER, SUPERSEDED = Path("previous/cohort.msi"), Path("previous/cohort.json"), Path("superseded")
A, B, C, D = (fasta(mutated(CHROMOSOME, seed=seed)) for seed in range(4))


def run_in_this_process(command, input, **_):
    """Starting genomsi would take most of the time."""
    result = CliRunner().invoke(cli, command[1:], input=input)
    if result.exit_code:
        raise subprocess.CalledProcessError(result.exit_code, command) from result.exception
    return subprocess.CompletedProcess(command, 0, result.stdout_bytes)


@pytest.fixture(autouse=True)
def _in_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(SCRIPTS)
    monkeypatch.setattr(subprocess, "run", run_in_this_process)
    write({"ref.fa": fasta(REFERENCE), "a.fa": A, "b.fa": B})


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content)


def contents(archive, reference="ref.fa"):
    shutil.rmtree("restored", ignore_errors=True)
    paths = genomsi.decompress(archive, "restored", reference=reference, as_directory=True)
    return [(path.name, path.read_bytes()) for path in paths]


def merge(reference="ref.fa", discard=(), **rows):
    """Runs the job for a sheet of these rows, and returns what the cohort restores."""
    ledger = read_ledger(LEDGER)
    gone = gone_names(ledger, rows, is_spent)
    files = [
        {"name": name, "path": path, "is_gone": name in gone, "archive": None, "line": list_line(name, path)}
        | {"stamps": ledger["stamps"].get(path, []) if name in gone else stamps_at(path)}
        for name, path in rows.items()
    ]
    params = SimpleNamespace(
        **{"files": files, "parts": [], "level": [], "embed_reference": [], "discard": list(discard), "prefix": ""},
        **{"reference": ["-r", reference], "reference_stamp": stamp_of([reference])},
        **{"cohort": COHORT, "ledger": LEDGER, "scratch": "previous/scratch", "superseded": SUPERSEDED},
    )
    inputs, output = SimpleNamespace(archives=[], reference=[reference]), SimpleNamespace(archive="cohort.msi")
    job = SimpleNamespace(params=params, input=inputs, output=output, log=["log"], threads=1)
    Path("cohort.msi").unlink(missing_ok=True)
    console = sys.stderr
    try:
        runpy.run_path(SCRIPTS / "cohort.py", {"snakemake": job})
    finally:
        log, sys.stderr = sys.stderr, console
        log.close()
    return contents("cohort.msi", reference)


def test_a_row_that_leaves_takes_its_sample_only_if_a_file_has_it_or_it_is_discarded():
    write({"twin.fa": A, "c.fa": C, "d.fa": D})
    merge(a="a.fa", twin="twin.fa", b="b.fa", c="c.fa", d="d.fa")
    os.remove("twin.fa")
    os.remove("d.fa")
    write({"c.fa": B})
    assert merge(a="a.fa") == [("a.fa", A), ("twin.fa", A), ("c.fa", C), ("d.fa", D)]
    assert "unless `discard` names them: twin, c, d" in Path("log").read_text()
    assert merge(discard=["c"], d="d.fa", a="a.fa") == [("d.fa", D), ("a.fa", A), ("twin.fa", A)]
    assert not SUPERSEDED.exists()


def test_gone_files_follow_their_rows_to_a_new_place_and_reference():
    merge(a="a.fa", b="b.fa")
    os.remove("a.fa")
    os.rename("b.fa", "moved.fa")
    write({"other.fa": D})
    assert merge(reference="other.fa", b="moved.fa", a="a.fa") == [("b.fa", B), ("a.fa", A)]
    assert not SUPERSEDED.exists()


def test_a_missing_file_is_not_taken_from_another_sample():
    merge(a="a.fa", b="b.fa")
    os.remove("a.fa")
    with pytest.raises(SystemExit):
        merge(other="a.fa", b="b.fa")
    assert contents(COHORT) == [("a.fa", A), ("b.fa", B)]


def test_a_folder_without_samples_lets_the_cohort_grow():
    write({"inbox/c.fa": C, "inbox/README": b"one genome\n"})
    merge(inbox="inbox")
    os.remove("inbox/c.fa")
    write({"inbox/README": b"deleted\n"})
    assert merge(inbox="inbox", a="a.fa") == [("c.fa", C), ("a.fa", A)]


def test_discarding_a_folders_row_is_warned_of_and_changes_nothing():
    write({"inbox/c.fa": C})
    merge(a="a.fa", b="b.fa", inbox="inbox")
    assert merge(discard=["inbox", "b"], a="a.fa") == [("a.fa", A)]
    assert "`discard` matches no stored sample with inbox;" in Path("log").read_text()


def test_the_old_content_of_a_changed_file_is_set_aside():
    merge(a="a.fa", b="b.fa")
    write({"a.fa": C})
    assert merge(a="a.fa", b="b.fa") == [("a.fa", C), ("b.fa", B)]
    [kept] = SUPERSEDED.iterdir()
    assert contents(kept) == [("a.fa", A), ("b.fa", B)]
    assert f"only in {kept}: a\n" in Path("log").read_text()


def test_samples_outlast_their_folder_or_tar():
    write({"inbox/c.fa": C})
    for name in "ab":
        with tarfile.open(f"{name}.tar", "w") as tar:
            tar.add(f"{name}.fa")
    merge(gone="a.tar", removed="b.tar", inbox="inbox")
    os.remove("a.tar")
    os.remove("inbox/c.fa")
    write({"inbox/d.fa": D})
    assert merge(gone="a.tar", inbox="inbox") == [("d.fa", D), ("a.fa", A), ("c.fa", C)]


def test_a_cohort_that_cannot_be_decoded_is_never_deleted():
    merge(a="a.fa", b="b.fa")
    before = COHORT.read_bytes()
    write({"ref.fa": D})
    os.remove("b.fa")
    with pytest.raises(SystemExit):
        merge(a="a.fa")
    assert COHORT.read_bytes() == before
    assert f"still in {COHORT}" in Path("log").read_text()
    write({"b.fa": B})
    assert merge(a="a.fa", b="b.fa") == [("a.fa", A), ("b.fa", B)]
    assert [path.read_bytes() for path in SUPERSEDED.iterdir()] == [before]


def test_a_cohort_without_its_twin_and_ledger_keeps_its_samples():
    genomsi.compress("a.fa", "cohort.msi", reference="ref.fa")
    assert secure(Path("cohort.msi"), COHORT, SUPERSEDED) is None
    assert merge(b="b.fa") == [("b.fa", B), ("a.fa", A)]


def test_a_cohort_that_was_changed_by_hand_is_set_aside():
    write({COHORT: b"as made", "cohort.msi": b"as made"})
    assert secure(Path("cohort.msi"), COHORT, SUPERSEDED) is None
    write({"cohort.msi": b"appended to"})
    assert "changed outside the workflow" in secure(Path("cohort.msi"), COHORT, SUPERSEDED)
    assert [path.read_bytes() for path in SUPERSEDED.iterdir()] == [b"appended to"]
