"""Turn the output of `genomsi info --json` into a table with one row a sample."""

import csv
import json
import sys
from pathlib import Path

COUNTS = (
    "records", "bases", "aligned_bases", "substitutions", "insertions", "deletions", "original_bytes", "stored_bytes",
)  # fmt: skip


def write_summary(description: Path, table: Path) -> None:
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(["sample", "format", *COUNTS, "bits_per_base"])
        for sample in json.loads(description.read_bytes())["samples"]:
            counts = [sample[column] for column in COUNTS]
            writer.writerow([sample["name"], sample["format"], *counts, f"{sample['bits_per_base']:.4f}"])


job = snakemake  # noqa: F821 (Snakemake defines it before the script runs)
sys.stderr = Path(job.log[0]).open("w", buffering=1)  # noqa: SIM115 (a traceback is printed after any `with`)
write_summary(Path(job.input.description), Path(job.output.table))
