import csv
import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import genomsi

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
SLURM_PROFILE = ROOT / "workflows/profiles/slurm"
AWKWARD = """it's a "name" $HOME; & (more)"""


def snakemake(folder, *arguments, snakefile="workflows/Snakefile", succeeds=True):
    """Runs with genomsi off PATH, as from an environment that is not activated. Returns what was printed."""
    environment = {**os.environ, "PATH": f"{folder / 'bin'}{os.pathsep}{os.defpath}"}
    command = [BIN / "snakemake", "--snakefile", snakefile, *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=900
    )
    logs = "".join(path.read_text() for path in folder.glob("*/logs/**/*.log"))
    assert (done.returncode == 0) == succeeds, done.stdout + logs
    return done.stdout


def configure(folder, sheet, **config):
    (folder / "sheet.csv").write_bytes(sheet if isinstance(sheet, bytes) else sheet.encode())
    (folder / "config.json").write_text(json.dumps({"reference": "data/COL.fa", "samples": "sheet.csv", **config}))
    return "--configfile", "config.json"


def install(folder, name, script):
    path = folder / "bin" / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


def restored(archive):
    paths = genomsi.decompress(archive, archive.parent / "restored", reference=ROOT / "data/COL.fa", as_directory=True)
    return {path.name: path.read_bytes() for path in paths}


def summary(results):
    with (results / "summary.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def example(*names):
    return {name: (ROOT / "data" / name).read_bytes() for name in names}


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "a project"
    for name in ("data", "workflows"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.msx"))
    return folder


def test_lint(folder):
    assert "Congratulations" in snakemake(folder, "--lint")


def test_example_runs_once_and_leaves_its_inputs_alone(folder):
    inputs = sorted((folder / "data").iterdir())
    snakemake(folder, "--cores", "2")
    results = folder / "results"
    assert restored(results / "cohort.msi") == example("N315.fa", "COL.fa")
    assert [(row["sample"], int(row["stored_bytes"])) for row in summary(results)] == [
        (sample.name, sample.stored_bytes) for sample in genomsi.info(results / "cohort.msi").samples
    ]
    assert (results / "samples/N315.verified").read_text().startswith("OK")
    assert (results / "index/COL.fa.msx").exists()
    assert sorted((folder / "data").iterdir()) == inputs
    assert "Nothing to be done" in snakemake(folder, "--cores", "2")

    with (folder / "workflows/config/samples.tsv").open("a") as sheet:
        sheet.write("again\tdata/N315.fa\n")
    plan = snakemake(folder, "--dry-run")
    assert plan.count("rule compress:") == plan.count("rule merge:") == 1
    assert "rule index:" not in plan


def test_spreadsheet_names_and_awkward_paths(folder):
    inputs = folder / AWKWARD
    inputs.mkdir()
    genome, reads = (ROOT / "data/N315.fa").read_bytes(), b"@read\nACGTTGCA\n+\nIIIIFFFF\n"
    shutil.copy(ROOT / "data/COL.fa", inputs / f"{AWKWARD}.fa")
    (inputs / "genome [1].fasta.gz").write_bytes(gzip.compress(genome))
    (inputs / "reads.fq").write_bytes(reads)
    (inputs / "no suffix").write_bytes(b">short\nACGT\n")
    quoted = AWKWARD.replace('"', '""')
    sheet = (
        "\ufeffSample,path,note\r\n"
        f'007,"{quoted}/genome [1].fasta.gz","a, b"\r\n'
        ",,\r\n"
        f'NA,"{quoted}/reads.fq"\r\n'
        f' Zoë\'s strain.gz ,"{quoted}/no suffix",\r\n'
        "\r\n"
    )
    results = f"out {AWKWARD}"
    snakemake(folder, "--cores", "2", *configure(folder, sheet, reference=f"{AWKWARD}/{AWKWARD}.fa", results=results))
    assert [row["sample"] for row in summary(folder / results)] == ["007", "NA", "Zoë's strain.gz"]
    assert restored(folder / results / "cohort.msi") == {
        "007.fasta": genome,
        "NA.fq": reads,
        "Zoë's strain.gz.seq": b">short\nACGT\n",
    }


@pytest.mark.parametrize(
    "sheet",
    ["sample\tpath\r\n1e3\tdata/N315.fa\r\n".encode("utf-16"), b";\rpath;sample\rdata/N315.fa;1e3"],
    ids=["unicode text", "semicolons and CR"],
)
def test_other_sheet_dialects(folder, sheet):
    assert "results/samples/1e3.msi" in snakemake(folder, "--dry-run", *configure(folder, sheet))


@pytest.mark.parametrize(
    ("sheet", "config", "message"),
    [
        ("sample,path\na,data/N315.fa\n\na,data/COL.fa\n", {}, "line 4: the sample name 'a' is used twice"),
        ("sample,path\n../a,data/N315.fa\n", {}, "'../a' does not match"),
        ("sample,path\na\n", {}, "'path' is a required property"),
        ("name,file\na,data/N315.fa\n", {}, "the columns 'sample' and 'path'"),
        ("sample,path\n", {}, "lists no samples"),
        ("sample,path\nZoë,data/N315.fa\n".encode("cp1252"), {}, "save it as CSV UTF-8"),
        ("sample,path\na,data/N315.fa\n", {"treads": 4}, "'treads' was unexpected"),
    ],
)
def test_mistakes_are_refused_before_any_job(folder, sheet, config, message):
    assert message in snakemake(folder, "--cores", "1", *configure(folder, sheet, **config), succeeds=False)
    assert not (folder / "results").exists()


def test_a_forgotten_reference_is_not_taken_from_the_example(folder):
    printed = snakemake(folder, "--dry-run", "--config", "samples=workflows/config/samples.tsv", succeeds=False)
    assert "'reference' is a required property" in printed


def test_a_bad_sample_is_explained_in_its_log_and_stops_the_cohort(folder):
    (folder / "notes.fa").write_text("not a sequence\n")
    snakemake(folder, "--cores", "2", *configure(folder, "sample,path\nbad,notes.fa\n"), succeeds=False)
    assert "is not FASTA or FASTQ" in (folder / "results/logs/compress/bad.log").read_text()
    assert not (folder / "results/cohort.msi").exists()


def test_rules_can_be_imported_and_fed_by_another_workflow(folder):
    (folder / "sheet.csv").write_text("sample,path\nassembly,made/contigs.fa\n")
    (folder / "Snakefile").write_text(
        """
module genomsi:
    snakefile: "workflows/Snakefile"
    config: {"reference": "data/COL.fa", "samples": "sheet.csv", "results": "store"}

use rule * from genomsi as genomsi_*

use rule compress from genomsi as genomsi_compress with:
    log: "store/logs/{sample}.changed.log"

rule assemble:
    output: "made/contigs.fa"
    shell: "cp data/N315.fa {output:q}"

rule everything:
    default_target: True
    input: rules.genomsi_summary.output.table
"""
    )
    snakemake(folder, "--cores", "2", snakefile="Snakefile")
    assert restored(folder / "store/cohort.msi") == {"assembly.fa": (ROOT / "data/N315.fa").read_bytes()}
    assert [row["sample"] for row in summary(folder / "store")] == ["assembly"]
    assert (folder / "store/logs/assembly.changed.log").exists()


def test_cluster_generic_executor(folder):
    install(folder, "submit", 'echo "$1" >> submitted\nsh "$2" >> jobs.out 2>&1 &\necho $!')
    sheet = "sample,path\nN315,data/N315.fa\nthe reference's own,data/COL.fa\n"
    snakemake(
        folder,
        *("--executor", "cluster-generic", "--cluster-generic-submit-cmd", "submit {rule}"),
        *("--jobs", "2", "--seconds-between-status-checks", "1"),
        *configure(folder, sheet, results="lab's results"),
    )
    submitted = sorted((folder / "submitted").read_text().split())
    assert submitted == ["compress", "compress", "index", "merge", "verify", "verify"]
    assert [row["sample"] for row in summary(folder / "lab's results")] == ["N315", "the reference's own"]
    assert list(restored(folder / "lab's results/cohort.msi").values()) == list(example("N315.fa", "COL.fa").values())


def test_slurm_profile_retries_a_killed_job_with_more_memory(folder):
    sbatch = """
echo "$@" >> submitted
for script; do :; done
if [ "$(wc -l < submitted)" -eq 1 ]; then echo OUT_OF_MEMORY
elif sh "$script" >> jobs.out 2>&1; then echo COMPLETED
else echo FAILED
fi > state.$$
echo $$
"""
    install(folder, "sbatch", sbatch)
    install(folder, "sacct", 'for job; do :; done\ncat "state.$job"')
    options = "--profile", "workflows/profiles/slurm", "--seconds-between-status-checks", "1"
    snakemake(folder, "results/samples/N315.msi", *options)
    assert [line.split()[1:5] for line in (folder / "submitted").read_text().splitlines()] == [
        ["--job-name=index", "--cpus-per-task=2", "--mem=4000", "--time=60"],
        ["--job-name=index", "--cpus-per-task=2", "--mem=8000", "--time=120"],
        ["--job-name=compress", "--cpus-per-task=2", "--mem=4000", "--time=60"],
    ]
    assert restored(folder / "results/samples/N315.msi") == example("N315.fa")


@pytest.mark.parametrize(
    ("state", "status"),
    [("", "running"), ("PENDING", "running"), ("CANCELLED by 1000", "failed"), ("TIMEOUT", "failed")],
)
def test_slurm_states(tmp_path, state, status):
    install(tmp_path, "sacct", f"echo '{state}'")
    command = yaml.safe_load((SLURM_PROFILE / "config.yaml").read_text())["cluster-generic-status-cmd"]
    environment = {"PATH": f"{tmp_path / 'bin'}{os.pathsep}{os.defpath}"}
    assert subprocess.check_output(f"{command} '12'", shell=True, env=environment, text=True) == f"{status}\n"
