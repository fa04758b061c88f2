import atexit
import functools
import os
import sys
import sysconfig
from pathlib import Path

import yaml
from snakemake.io import is_flagged
from snakemake.logging import logger
from snakemake.utils import validate


include: "../lib/sheet.py"
include: "../lib/inputs.py"
include: "../lib/plan.py"
include: "../lib/upstream.py"
include: "../lib/guard.py"
include: "../lib/logs.py"
include: "../scripts/keeping.py"


def located(path):
    """Where Snakemake takes a path to be, since an importing workflow may give it a prefix."""
    return str(MODIFIER.modify_path(str(path)))


def per_attempt(resource):
    return lambda wildcards, attempt: config[resource] * attempt


@functools.cache
def temporary():
    """The paths that a rule marks with temp(). Like `plan`, this must wait for the rules of an importing workflow."""
    outputs = [output for each in workflow.rules for output in each.output if is_flagged(output, "temp")]
    return {path for path in FILES.values() if any(output.match(located(path)) for output in outputs)}


@functools.cache
def gone():
    """What a rule can make again is left to that rule. A temporary file is, too, by the part that it always has."""
    names = gone_names(STORED, FILES, lambda path, stamps: is_spent(located(path), stamps)) if HAS_COHORT else []
    rules, missing = list(workflow.rules), {path for path in map(FILES.get, names) if not os.path.exists(located(path))}
    remade = {path for path in missing - temporary() if can_make(located(path), rules)}
    return {name for name in names if FILES[name] not in remade}


@functools.cache
def plan():
    return PLANNER.plan(MERGED_PARTS, FRESH_PARTS, gone(), temporary())


def described_files():
    """For the merge job. A file keeps its stamps when it goes, and a temporary one has none."""

    def describe(name, path):
        part, is_gone = plan().part_of.get(name), name in plan().gone
        stamps = STORED["stamps"].get(path, []) if is_gone else stamps_at(located(path))
        return {
            "name": name,
            "path": path,
            "stamps": [] if path in temporary() else stamps,
            "is_gone": is_gone,
            "archive": part and located(RESULTS / f"samples/{part}.msi"),
            "line": list_line(name, located(path)) if name in plan().loose else None,
        }

    return [describe(name, path) for name, path in FILES.items()]


def paths_in(part):
    return list((plan().loose if part == APPENDED else PLANNER.files_in(part)).values())


def is_awaited(path):
    """Snakemake would delete a temporary file as soon as its marker is made."""
    return not is_plain(path) and path not in temporary()


def inputs_of(part):
    """For a job that may be sent to a cluster. A marker stands in for the paths that no shell must see."""
    before_any_job()
    direct = [path for path in paths_in(part) if not is_awaited(path)]
    return direct if len(direct) == len(paths_in(part)) else [*direct, RESULTS / f"samples/{part}.ready"]


def list_lines(files):
    return [list_line(name, located(path)) for name, path in files.items()]


def reference_option(wildcards, input):
    return ["-r", str(input.reference)] if REFERENCE else []


def require_usable_inputs():
    """Snakemake overlooks a missing input while the outputs are there. It would overlook an exception too."""
    unstored = [(name, path) for name, path in FILES.items() if name not in gone()]
    for name, path in [*(("the reference", path) for path in REFERENCE), *unstored]:
        file = located(path)
        if not os.path.exists(file) and not any(each.is_producer(file) for each in workflow.rules):
            message = f"Error: the file of {name}, {path}, does not exist, and no rule makes it."
            for other, stored_path in [*STORED["files"], *STORED["strays"]]:
                if HAS_COHORT and name in FILES and stored_path == path and other != name:
                    message += (
                        f" The cohort has that path only as {other}. If {name} is a new name for {other}, first"
                        f" restore the file from {located(PREVIOUS_COHORT)} with `genomsi decompress`."
                    )
                    break
            sys.exit(message)
    if workflow.non_local_exec:
        for path in [os.getcwd(), *map(str, workflow.configfiles), *map(located, [RESULTS, *REFERENCE, *temporary()])]:
            if set(path) & set('$`\\"'):
                sys.exit(f"Error: on a cluster a shell would see {path}; choose a name without $, `, \\ and \".")


@functools.cache
def before_any_job():
    """Input functions call this, so it runs once the executor and the rules of an importing workflow are known."""
    if not workflow.is_main_process:
        return
    require_usable_inputs()
    cohorts = (Path(located(path)) for path in (RESULTS / "cohort.msi", PREVIOUS_COHORT, SUPERSEDED))
    if not workflow.dryrun and (warning := secure(*cohorts)):
        logger.warning(f"genomsi: warning: {warning}")


def show_messages(folder, before):
    for message in messages_since(folder, before):
        print(message, file=sys.stderr)


def cohort_minutes(wildcards, attempt):
    loose_bytes = sum(size_of(path) for path in map(located, plan().loose.values()) if os.path.exists(path))
    return (config["runtime"] + len(plan().layout) + loose_bytes // 10**8) * attempt


def all_written():
    """But for the link to the reference."""
    by_part = ["samples/{}.msi", "samples/{}.verified", "samples/{}.ready"]
    by_part.extend(["logs/await_files/{}.log", "logs/compress/{}.log", "logs/verify/{}.log"])
    names = ["cohort.msi", "cohort.json", "cohort.vcf.gz", "summary.tsv", "cohort.partial", "previous/cohort.partial"]
    names += [f"logs/{rule}.log" for rule in ("warm_up", "index", "merge", "describe", "summary", "variants")]
    names += [pattern.format(part) for part in {*MERGED_PARTS, *FRESH_PARTS, *ROWS, APPENDED} for pattern in by_part]
    return [KERNELS, *PREPARED_REFERENCE, PREVIOUS_COHORT, LEDGER, SCRATCH, *(RESULTS / name for name in names)]


if isinstance(config.get("discard"), int | float):  # 007 has become 7, which may be another sample
    sys.exit("Error: `discard` was read as a number. Write it as discard=[007], or in quotes in a configuration file.")
validate(config, "../schemas/config.schema.yaml")

MODIFIER = workflow.modifier
RESULTS = Path(config["results"])
KERNELS = RESULTS / "kernels.ready"
# Each of these three lists has one path, or none if there is no reference.
REFERENCE = [config["reference"]] if "reference" in config else []
LINKED_REFERENCE = [RESULTS / "index" / Path(path).name for path in REFERENCE]
PREPARED_REFERENCE = [f"{path}.msx" for path in LINKED_REFERENCE]
LEVEL = [] if config["level"] == "default" else [f"--{config['level']}"]
DISCARDED = [config["discard"]] if isinstance(config.get("discard"), str) else config.get("discard", [])
APPENDED = "@appended"  # stands for the rows that are in no part; no row can have this name
PREVIOUS_COHORT = RESULTS / "previous/cohort.msi"
LEDGER = RESULTS / "previous/cohort.json"
SCRATCH = RESULTS / "previous/scratch"
SUPERSEDED = RESULTS / "superseded"

ROWS = read_sheet(
    config["samples"], yaml.safe_load(Path(workflow.source_path("../schemas/samples.schema.yaml")).read_bytes())
)
FILES = {name: path for files in ROWS.values() for name, path in files.items()}
PLANNER = Planner(ROWS, lambda path: size_of(located(path)))
STORED = read_ledger(Path(located(LEDGER)))
HAS_COHORT = any(os.path.exists(located(path)) for path in (PREVIOUS_COHORT, RESULTS / "cohort.msi"))
MERGED_PARTS = PLANNER.merged_parts(STORED) if config["append"] in (True, "true") else []
FRESH_PARTS = PLANNER.parts(Path(located(RESULTS / "samples")), config["batch_mb"] * 10**6)

if workflow.is_main_process:
    require_apart(
        [config["samples"], *map(str, workflow.configfiles), *map(located, [*REFERENCE, *FILES.values()])],
        map(located, all_written()),
        next(map(located, LINKED_REFERENCE), None),
    )
    # Snakemake ignores the `onsuccess` and `onerror` of an imported workflow.
    LOGS = Path(located(RESULTS / "logs")).absolute()
    atexit.register(show_messages, LOGS, log_times(LOGS))

# Jobs then find a genomsi that is installed with Snakemake even if its environment is not activated.
os.environ.update(PATH=os.pathsep.join([*os.get_exec_path(), sysconfig.get_path("scripts")]))
