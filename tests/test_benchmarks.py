"""Each command of `python -m benchmarks` runs on small inputs. Sizes are checked; times and memory never are."""

import gzip
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

import genomsi
from benchmarks import cases, corpus, growth, paper, simulation
from benchmarks.__main__ import MODULES, main
from tests.synthetic import CHROMOSOME, fasta, mutated

ROOT = Path(__file__).parent.parent
ONCE = "--runs", 1


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def tables(*arguments):
    """By title, each table's rows by their first cell, and each row's cells by their heading."""
    done = invoke(*arguments)
    assert done.exit_code == 0, done.output
    found = {}
    for title, lines in re.findall(r"(.+)\n\n((?:\|.*\n)+)", done.stdout):
        header, _, *rows = (line[2:-2].split(" | ") for line in lines.splitlines())
        found[title] = {row[0]: dict(zip(header, row, strict=True)) for row in rows}
    return found


def number(cell):
    return float(cell.replace(",", ""))


def write_case(folder, samples):
    (folder / "targets").mkdir(parents=True)
    for name, text in samples:
        (folder / "targets" / name).write_bytes(text)
    return folder


@pytest.fixture
def genomes(tmp_path):
    """A case without a reference."""
    samples = [(f"{seed}.fa", fasta({"chr": mutated(CHROMOSOME, seed)})) for seed in range(10)]
    return write_case(tmp_path / "genomes", samples)


def test_sizes_are_those_of_the_archives_and_can_be_plotted(genomes, tmp_path):
    table, picture = tmp_path / "sizes.tsv", tmp_path / "sizes.png"
    found = tables("sizes", "example", genomes, "--levels", "--peer", "none", "--table", table, *ONCE)
    inputs = {"example": ([ROOT / "data/N315.fa"], ROOT / "data/COL.fa"), "genomes": (genomes / "targets", None)}
    for name, (samples, reference) in inputs.items():
        assert list(found[name]) == ["genomsi --fast", "genomsi", "genomsi --best"]
        genomsi.compress(samples, archive := tmp_path / f"{name}.msi", reference=reference)
        assert number(found[name]["genomsi"]["bytes"]) == archive.stat().st_size
        assert f"{name}\tgenomsi\t{archive.stat().st_size}\tyes\t" in table.read_text()
    tables("plot", table, picture)
    with Image.open(picture) as image:
        assert image.format == "PNG" and image.width > 2 * image.height  # two panels side by side


def test_a_peer_is_measured_checked_or_left_out(genomes, tmp_path, monkeypatch):
    for program, script in {"xz": "cat", "zstd": "tr A C", "mbgc": "exit 1"}.items():
        (tmp_path / program).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / program).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    sample = genomes / "targets/0.fa"
    rows, summary = tables("sizes", sample, *ONCE).values()
    assert {tool: row["exact"] for tool, row in rows.items()} == {"genomsi": "yes", "xz-9": "yes", "zstd-1": "no"}
    assert number(summary["0.fa"]["its bytes"]) == sample.stat().st_size


def test_growth_of_a_collection(genomes):
    found = tables("growth", genomes, "--tenth", "--tenfold", "--append", *ONCE)
    sizes = {name: number(row["bytes"]) for name, row in found["genomes"].items()}
    assert sizes["genomes, the first tenth"] < sizes["genomes"] < sizes["genomes, ten times"]
    assert list(found["Appending"]) == ["genomes"]


def test_growth_of_reads(tmp_path):
    reads = write_case(tmp_path / "reads", simulation.read_pairs(np.frombuffer(CHROMOSOME, np.uint8), np.ones(1), 200))
    rows = tables("growth", reads, "--one-thread", *ONCE)["reads"]
    assert rows["reads"]["bytes"] == rows["reads, one thread"]["bytes"]


@pytest.mark.parametrize("record", [b">%02d\nACGT\nAC\n", b"@%02d\nACGT\n+\n@III\n"])
def test_parts_of_a_file_are_whole_records(record, tmp_path):
    folder = write_case(tmp_path / "case", [("sample", b"".join(record % count for count in range(35)))])
    case = cases.find(str(folder))
    assert growth.first_tenth(case, tmp_path).samples[0].read_bytes() == record % 0 + record % 1 + record % 2
    assert growth.last_part(case, tmp_path).samples[0].read_bytes() == record % 34


def test_startup():
    rows = tables("startup", *ONCE)["Start-up"]
    assert list(rows)[2:] == ["a later one", "get", "import numpy"]
    assert rows["import numpy"]["units"] == "1.0"


def test_paper(tmp_path):
    table, *_ = tables("paper", "--bits", 20_000, "--plot", tmp_path / "rate.png").values()
    plain, positions, _, extents = (float(table["0.1"][column].split()[0]) for column in paper.COLUMNS.values())
    assert plain > positions > extents
    assert (tmp_path / "rate.png").read_bytes().startswith(b"\x89PNG")


def test_the_entropy_of_deletions_per_run():
    """Two of four runs lose a bit, which is one bit for each run."""
    x, y = np.array([0, 1, 0, 0, 1], np.uint8), np.array([0, 0, 1, 0, 0, 1, 1], np.uint8)
    assert paper.run_count_entropy(x, y) == 4 / 1000


def test_ablation():
    rows = tables("ablation", "example")["Bytes of edits"]
    assert 0 < number(rows["the full model"]["example"]) < number(rows["exact positions"]["example"])


def test_aligner():
    whole, extension = tables("aligner", "--shape", 200, 200, "--shape", 300, 16).values()
    assert {length: row["diagonals"] for length, row in whole.items()} == {"200": "all", "300": "33"}
    assert number(*extension) > 900_000


def test_a_named_case_is_built_once(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    files = iter([("reference.fa", b">r\nA\n"), ("sample.fa", b">a\nC\n"), ("sample.fa", b">b\nG\n")])
    monkeypatch.setitem(corpus.CASES, "tiny", lambda: files)
    for case in (cases.find("tiny"), cases.find("tiny")):
        assert case.reference == tmp_path / ".cache/genomsi-corpus/tiny/reference.fa"
        assert [path.read_bytes() for path in case.samples] == [b">a\nC\n>b\nG\n"]


def test_an_unfit_case_is_refused_by_name(genomes, tmp_path):
    (tmp_path / "packed.fa.gz").write_bytes(gzip.compress(b">a\nACGT\n"))
    for arguments, message in [
        (["sizes", tmp_path / "missing"], "missing is not a file, a folder with samples"),
        (["sizes", tmp_path / "packed.fa.gz"], "packed.fa.gz is not plain FASTA or FASTQ"),
        (["growth", "example", "--tenth"], "N315.fa holds no whole record"),
        (["ablation", genomes], "genomes is not one genome with a reference"),
    ]:
        done = invoke(*arguments)
        assert done.exit_code and message in done.stderr


def test_the_manual_names_the_commands_that_there_are():
    listed = subprocess.check_output([sys.executable, "-m", "benchmarks", "--help"], cwd=ROOT, text=True)
    manual = "".join(page.read_text() for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
    named = set(re.findall(r"-m benchmarks[ .]([a-z]\w+)", manual))
    assert named == set(re.findall(r"^  (\w+)  ", listed, re.MULTILINE)) == set(MODULES)
