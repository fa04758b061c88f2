import os
import sys
import sysconfig
from pathlib import Path

import yaml
from snakemake.utils import validate


include: "../lib/sheet.py"
include: "../lib/plan.py"
include: "../lib/guard.py"


def located(path):
    """Where Snakemake takes a path to be, since an importing workflow may give it a prefix."""
    return str(MODIFIER.modify_path(str(path)))


def per_attempt(resource):
    return lambda wildcards, attempt: config[resource] * attempt


def part_files(wildcards):
    return list(PLANNER.files_in(wildcards.sample).values())


def list_lines(wildcards):
    """Quotes and a leading ./ keep genomsi from reading anything into a path."""
    files = PLANNER.files_in(wildcards.sample)
    return [f'{name}\t"{os.path.join(os.curdir, located(path))}"' for name, path in files.items()]


def loose_files(wildcards):
    """Also checks every input, because Snakemake overlooks a missing one while the outputs are there.

    It is a function so that it runs once the rules of an importing workflow are known.
    """
    if workflow.is_main_process:
        for name, path in [("the reference", config["reference"]), *FILES.items()]:
            file = located(path)
            if not os.path.exists(file) and not any(each.is_producer(file) for each in workflow.rules):
                # Snakemake would overlook an exception too.
                sys.exit(f"Error: the file of {name}, {path}, does not exist, and no rule makes it.")
    return list(LOOSE.values())


def cohort_minutes(wildcards, attempt):
    loose_bytes = sum(os.path.getsize(path) for path in map(located, LOOSE.values()) if os.path.exists(path))
    return (config["runtime"] + len(PARTS) + loose_bytes // 10**8) * attempt


def all_written():
    """But for the link to the reference."""
    by_part = ("samples/{}.msi", "samples/{}.verified", "logs/compress/{}.log", "logs/verify/{}.log")
    names = ["cohort.msi", "cohort.json", "cohort.vcf.gz", "summary.tsv"]
    names += [f"logs/{rule}.log" for rule in ("warm_up", "index", "merge", "describe", "summary", "variants")]
    names += [pattern.format(part) for part in {*PARTS, *ROWS} for pattern in by_part]
    return [KERNELS, PREPARED_REFERENCE, PREVIOUS_COHORT, LEDGER, *(RESULTS / name for name in names)]


validate(config, "../schemas/config.schema.yaml")

MODIFIER = workflow.modifier
RESULTS = Path(config["results"])
KERNELS = RESULTS / "kernels.ready"
LINKED_REFERENCE = RESULTS / "index" / Path(config["reference"]).name
PREPARED_REFERENCE = f"{LINKED_REFERENCE}.msx"
PREVIOUS_COHORT = RESULTS / "previous/cohort.msi"
LEDGER = RESULTS / "previous/cohort.json"

ROWS = read_sheet(
    config["samples"], yaml.safe_load(Path(workflow.source_path("../schemas/samples.schema.yaml")).read_bytes())
)
FILES = {name: path for files in ROWS.values() for name, path in files.items()}
PLANNER = Planner(ROWS)
PARTS = PLANNER.merged_parts(Path(located(LEDGER))) or PLANNER.parts(
    Path(located(RESULTS / "samples")), config["batch_mb"] * 10**6
)
LOOSE = PLANNER.files_after(PARTS)  # appended straight from their files

if workflow.is_main_process:
    require_apart(
        [config["samples"], *map(str, workflow.configfiles), *map(located, [config["reference"], *FILES.values()])],
        map(located, all_written()),
        located(LINKED_REFERENCE),
    )

# Jobs then find a genomsi that is installed with Snakemake even if its environment is not activated.
os.environ.update(PATH=os.pathsep.join([*os.get_exec_path(), sysconfig.get_path("scripts")]))
