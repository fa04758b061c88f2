"""Starting Snakemake is slow, so each run here proves several things. The files beside this one need none."""

import csv
import gzip
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import genomsi
from genomsi.api.workflow import snakefile
from genomsi.archive.opening import open_archive
from tests.synthetic import CHROMOSOME, REFERENCE, fasta, fastq, mutated, read_pairs

BIN = Path(sys.executable).parent
AWKWARD = """it's a "name" $HOME; & (more)"""
GENOME = fasta(mutated(CHROMOSOME, seed=1))


def snakemake(folder, *arguments, workflow=None, succeeds=True):
    """Runs with genomsi off PATH, as from an environment that is not activated. Returns what was printed."""
    environment = {**os.environ, "PATH": f"{folder / 'bin'}{os.pathsep}{os.defpath}"}
    command = [BIN / "snakemake", "--snakefile", workflow or snakefile(), "--scheduler", "greedy", *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=900
    )
    logs = "".join(path.read_text() for path in folder.glob("*/logs/**/*.log"))
    assert (done.returncode == 0) == succeeds, done.stdout + logs
    return done.stdout


def jobs(printed):
    return sorted(re.findall(r"^(?:local)?rule (\w+):", printed, re.MULTILINE))


def configure(folder, sheet, **config):
    (folder / "sheet.csv").write_bytes(sheet if isinstance(sheet, bytes) else sheet.encode())
    (folder / "config.json").write_text(json.dumps({"reference": "reference.fa", "samples": "sheet.csv", **config}))
    return "--configfile", "config.json"


def install(folder, name, script):
    path = folder / "bin" / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


def restored(archive, folder):
    """The samples in their order, which are then removed again."""
    paths = genomsi.decompress(archive, folder / "restored", reference=folder / "reference.fa", as_directory=True)
    contents = [(path.name, path.read_bytes()) for path in paths]
    for path in paths:
        path.unlink()
    return contents


def summary(results):
    with (results / "summary.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def skip_warm_up(results):
    """It compiles every kernel, where these tests need only some. The manual's example runs it."""
    results.mkdir()
    (results / "kernels.ready").touch()


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "a project"
    folder.mkdir()
    (folder / "reference.fa").write_bytes(fasta(REFERENCE))
    (folder / "genome.fa").write_bytes(GENOME)
    return folder


def test_lint(folder):
    assert "Congratulations" in snakemake(folder, "--lint", *configure(folder, "sample,path\na,genome.fa\n"))


def test_a_cohort_is_made_once_and_then_grows(folder):
    inputs, results = folder / AWKWARD, folder / f"out {AWKWARD}"
    mates = [fastq(reads) for reads in read_pairs(CHROMOSOME, 200, seed=2)]
    files = {f"{AWKWARD}.fa": fasta(REFERENCE), "genome [1].fasta.gz": gzip.compress(GENOME), 'bare"': b">s\nACGT\n"}
    files |= {"R1.fq": mates[0], "R2.fq": mates[1]}
    inputs.mkdir()
    for name, content in files.items():
        (inputs / name).write_bytes(content)
    skip_warm_up(results)
    quoted = AWKWARD.replace('"', '""')
    sheet = (
        "\ufeffSample,path,note,path2\r\n"
        f'007,"{quoted}/genome [1].fasta.gz","a, b"\r\n'
        ",,\r\n"
        f'NA,"{quoted}/R1.fq",,"{quoted}/R2.fq"\r\n'
        "\r\n"
    )

    def run(sheet, *targets, succeeds=True):
        options = configure(folder, sheet, reference=f"{AWKWARD}/{AWKWARD}.fa", results=results.name)
        return snakemake(folder, "--cores", "2", *targets, *options, succeeds=succeeds)

    assert jobs(run(sheet)).count("compress") == 2
    expected = [("007.fasta", GENOME), ("NA_1.fq", mates[0]), ("NA_2.fq", mates[1])]
    assert restored(results / "cohort.msi", folder) == expected
    with open_archive(str(results / "cohort.msi")) as reader:
        assert reader.samples[2].mate == 1
    assert (results / "samples/007.verified").read_text().startswith("OK")
    assert (results / f"index/{AWKWARD}.fa.msx").exists()

    (folder / "notes.fa").write_text("not a sequence\n")
    assert "is not FASTA or FASTQ" in run(sheet + "bad,notes.fa\n", succeeds=False)
    assert not (results / "cohort.msi").exists()

    sheet += f' Zoë\'s strain.gz ,"{quoted}/bare""",\r\n'
    assert jobs(run(sheet)) == ["all", "await_files", "describe", "merge", "summary"]
    assert (results / "logs/merge.log").read_text().startswith("appending 1 of 4 samples to the previous cohort")
    assert restored(results / "cohort.msi", folder) == [*expected, ("Zoë's strain.gz.fa", files['bare"'])]
    assert [(row["sample"], int(row["stored_bytes"])) for row in summary(results)] == [
        (sample.name, sample.stored_bytes) for sample in genomsi.info(results / "cohort.msi").samples
    ]
    assert "Nothing to be done" in run(sheet)

    files['bare"'] = b">s\nTTTTT\n"
    files["R2.fq"] = mates[1] = mates[1].replace(b"F", b"G")
    for name in ('bare"', "R2.fq"):  # one was appended, and one is in a part
        (inputs / name).write_bytes(files[name])
        os.utime(inputs / name, (1, 1))
    sheet += "last,genome.fa\n"
    run(sheet, results.name + "/cohort.msi")
    assert [text for _, text in restored(results / "cohort.msi", folder)] == [GENOME, *mates, files['bare"'], GENOME]
    assert {path.name: path.read_bytes() for path in inputs.iterdir()} == files

    assert "gone.fq, does not exist" in run(sheet.replace("R2.fq", "gone.fq"), succeeds=False)


def test_the_originals_may_be_deleted(folder):
    genomes = {name: fasta(mutated(CHROMOSOME, seed=seed)) for seed, name in enumerate("abcd")}
    for name, content in genomes.items():
        (folder / f"{name}.fa").write_bytes(content)
    skip_warm_up(folder / "results")

    def run(names, *options, expected):
        sheet = "sample,path\n" + "".join(f"{name},{name}.fa\n" for name in names)
        printed = snakemake(folder, "results/cohort.msi", "--cores", "2", *options, *configure(folder, sheet))
        assert restored(folder / "results/cohort.msi", folder) == [(f"{name}.fa", genomes[name]) for name in expected]
        return printed

    run("ab", expected="ab")
    (folder / "a.fa").unlink()
    assert jobs(run("abc", expected="abc")) == ["merge"]
    assert "appending 1 of 3 samples to the previous cohort" in (folder / "results/logs/merge.log").read_text()
    (folder / "c.fa").unlink()
    printed = run("cbd", "--forcerun", "index", expected="cbda")
    assert "warning: these samples are kept from the previous cohort, unless `discard` names them: a" in printed


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"treads": 4}, "'treads' was unexpected"),
        ({"discard": 7}, "discard=[007]"),
        ({"reference": "index/reference.fa", "results": "."}, "the input index/reference.fa would be lost"),
    ],
)
def test_mistakes_are_refused_before_any_job(folder, config, message):
    (folder / "index").mkdir()
    (folder / "index/reference.fa").write_bytes(GENOME)
    options = configure(folder, "sample,path\na,genome.fa\n", **config)
    assert message in snakemake(folder, "--cores", "1", *options, succeeds=False)
    assert (folder / "index/reference.fa").read_bytes() == GENOME
    assert not list(folder.rglob("logs"))


def test_folders_of_reads_without_a_reference_at_a_level(folder):
    mates = [fastq(reads) for reads in read_pairs(CHROMOSOME, 200, seed=2)]
    (folder / "run/lane").mkdir(parents=True)
    for name, content in {"run/R1.fq": mates[0], "run/lane/R2.fq": mates[1], "bare": mates[0]}.items():
        (folder / name).write_bytes(content)
    (folder / "sheet.csv").write_text("sample,path\nrun,run/\nbare,bare\n")
    install(folder, "genomsi", f'echo "$@" >> calls\nexec "{BIN}/genomsi" "$@"')
    skip_warm_up(folder / "results")
    command = "results/cohort.msi", "--cores", "2", "--config", "samples=sheet.csv", "level=fast"
    snakemake(folder, *command)
    paths = genomsi.decompress(folder / "results/cohort.msi", folder / "restored", as_directory=True)
    assert {path.name: path.read_bytes() for path in paths} == {"R1.fq": mates[0], "R2.fq": mates[1], "bare": mates[0]}
    calls = [line.split() for line in (folder / "calls").read_text().splitlines()]
    assert [call[0] for call in calls if "--fast" in call] == ["compress", "compress", "merge"]
    assert not any("-r" in call for call in calls)
    os.utime(folder / "run/lane/R2.fq", (1, 1))
    assert jobs(snakemake(folder, "--dry-run", *command)) == ["compress", "merge", "verify"]


def test_a_forgotten_sheet_is_not_taken_from_the_example(folder):
    printed = snakemake(folder, "--dry-run", "--config", "reference=reference.fa", succeeds=False)
    assert "'samples' is a required property" in printed


IMPORTER = """
SETTINGS = {"reference": "reference.fa", "samples": "sheet.csv",
            "results": "lab's store", "vcf": "records", "embed_reference": "true"}

module genomsi:
    snakefile: %r
    config: SETTINGS

use rule * from genomsi as genomsi_*

use rule compress from genomsi as genomsi_compress with:
    log: "lab's store/logs/{sample}.changed.log"

rule assemble:
    output: temp("made/it's contigs.fa")
    shell: "cp genome.fa {output:q}"

rule everything:
    default_target: True
    input: rules.genomsi_summary.output.table, rules.genomsi_variants.output.vcf
"""


def test_rules_can_be_imported_and_fed_by_another_workflow(folder):
    rows = [f"s{number},genome.fa\n" for number in range(17)]
    (folder / "sheet.csv").write_text("".join(["sample,path\nassembly,made/it's contigs.fa\n", *rows]))
    (folder / "Snakefile").write_text(IMPORTER % str(snakefile()))
    results = folder / "lab's store"
    skip_warm_up(results)
    assert jobs(snakemake(folder, "--cores", "2", workflow="Snakefile")).count("genomsi_compress") == 2
    names = ["assembly", *(f"s{number}" for number in range(17))]
    assert restored(results / "cohort.msi", folder) == [(f"{name}.fa", GENOME) for name in names]
    assert [row["sample"] for row in summary(results)] == names
    with open_archive(str(results / "cohort.msi")) as reader:
        assert reader.embedded
    assert (results / "logs/assembly.changed.log").exists()
    assert b"FORMAT\tassembly:chr\ts0:chr\t" in gzip.decompress((results / "cohort.vcf.gz").read_bytes())

    assert "Nothing to be done" in snakemake(folder, "--dry-run", workflow="Snakefile")
    os.utime(folder / "reference.fa", (1, 1))
    assert "genomsi_index" in jobs(snakemake(folder, "--dry-run", workflow="Snakefile"))
    (folder / "genome.fa").unlink()
    assert jobs(snakemake(folder, "--dry-run", workflow="Snakefile")).count("genomsi_compress") == 1  # the assembly


UPSTREAM = """
module genomsi:
    snakefile: %r
    config: {"samples": "sheet.csv", "discard": "one name"}

use rule * from genomsi as genomsi_*

rule polish:
    input: "drafts/{name}.fa"
    output: "made/{name}.fa"
    shell: "cp {input} {output}"

rule assemble:
    input: lambda wildcards: {"kept": "genome.fa", "lost": "deleted.fa"}[wildcards.name]
    output: "drafts/{name}.fa"
    shell: "cp {input} {output}"

rule unpack:
    input: "made/{name}.gz"
    output: "made/{name}"
    shell: "zcat {input} > {output}"

ruleorder: polish > unpack
"""


def test_a_deleted_file_is_made_again_if_it_can_be_and_is_never_given_a_new_name(folder):
    files = [[name, f"made/{name}.fa"] for name in ("kept", "lost", "unknown")] + [["old", "in.fa"]]
    sheet = "sample,path\n" + "".join(f"{name},{path}\n" for name, path in files)
    (folder / "results/previous").mkdir(parents=True)
    (folder / "results/previous/cohort.msi").touch()
    (folder / "results/previous/cohort.json").write_text(json.dumps({"files": files}))
    (folder / "Snakefile").write_text(UPSTREAM % str(snakefile()))

    def run(sheet, succeeds):
        (folder / "sheet.csv").write_text(sheet)
        return snakemake(folder, "results/cohort.msi", "--dry-run", workflow="Snakefile", succeeds=succeeds)

    printed = run(sheet, succeeds=True)
    assert re.findall(r"output: ((?:made|drafts)/.*)", printed) == ["drafts/kept.fa", "made/kept.fa"]
    printed = run(sheet + "new,in.fa\n", succeeds=False)
    assert "new, in.fa, does not exist, and no rule makes it. The cohort has that path only as old." in printed


def test_every_output_is_guarded_and_warming_up_comes_first(folder):
    configure(folder, "sample,path\na,genome.fa\n")
    check = """
include: %r
written = {str(path).format(sample="a") for rule in workflow.rules for path in [*rule.output, *rule.log]}
print("unguarded:", written - set(map(str, all_written())))
print("local:", sorted(workflow._localrules))
"""
    (folder / "Snakefile").write_text(check % str(snakefile()))
    printed = snakemake(folder, "all", "--dry-run", "--configfile", "config.json", workflow="Snakefile")
    assert "unguarded: {'results/index/reference.fa'}" in printed  # that link has a guard of its own
    assert re.findall(r"^rule (\w+):", printed, re.MULTILINE)[:2] == ["warm_up", "index"]
    assert "local: ['await_files', 'describe', 'summary']" in printed


def test_slurm_profile_retries_with_more_memory_and_keeps_paths_from_the_shell(folder):
    """One job, against stand-ins for Slurm's commands; real_slurm.sh runs all on the real ones."""
    sbatch = """
echo "$@" >> submitted
job=$(wc -l < submitted)
for argument; do command=${argument#--wrap=}; done
if [ "$job" -eq 1 ]; then echo "$job|OUT_OF_MEMORY"
elif SLURM_JOB_ID=$job sh -c "$command" >> jobs.out 2>&1; then echo "$job|COMPLETED"
else echo "$job|FAILED"
fi >> states
echo "$job"
"""
    install(folder, "sbatch", sbatch)
    install(folder, "srun", 'while [ "${1#-}" != "$1" ]; do shift; done\nexec "$@"')
    install(folder, "squeue", "cat states")
    install(folder, "scontrol", "echo MinJobAge = 300 sec")
    install(folder, "sacct", "exit 1")
    for command in ("sinfo", "scancel", "sacctmgr"):
        install(folder, command, "")
    results, path = folder / "lab's results", "it's $(touch ran) `touch ran`.fa"
    (folder / path).write_bytes(GENOME)
    skip_warm_up(results)
    (results / "index").mkdir()
    (results / "index/reference.fa").symlink_to(folder / "reference.fa")
    genomsi.index(results / "index/reference.fa")
    snakemake(
        folder,
        "lab's results/samples/Ann's strain.msi",
        *("--profile", snakefile().parent / "profiles/slurm"),
        *("--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"),
        *configure(folder, f"sample,path\nAnn's strain,{path}\n", results=results.name),
    )
    submitted = (folder / "submitted").read_text()
    assert "touch" not in submitted and not (folder / "ran").exists()
    assert re.findall(r"rule_(\w+).* -t (\d+) .*--mem (\d+) .*--cpus-per-task=(\d+)", submitted) == [
        ("compress", "60", "4000", "2"),
        ("compress", "120", "8000", "2"),
    ]
    assert restored(results / "samples/Ann's strain.msi", folder) == [("Ann's strain.fa", GENOME)]
    options = configure(folder, "sample,path\na,genome.fa\n", reference=path)
    printed = snakemake(folder, "--profile", snakefile().parent / "profiles/slurm", *options, succeeds=False)
    assert "a shell would see it's $(touch" in printed and not (folder / "ran").exists()
