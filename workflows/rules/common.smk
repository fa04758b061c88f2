import codecs
import csv
import io
import os
import re
import sysconfig
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import validate


def sheet_text(path):
    try:
        data = Path(path).read_bytes()
        return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except OSError as error:
        raise WorkflowError(f"cannot read the sample sheet {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise WorkflowError(f"the sample sheet {path} is not Unicode text; save it as CSV UTF-8") from None


def sheet_rows(path):
    """Each filled row and its line. Cells stay text, so that 007 and NA remain names."""
    text = sheet_text(path)
    for delimiter in "\t,;":
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
        header = [cell.lower() for cell in rows[0][1]] if rows else []
        if header.count("sample") == header.count("path") == 1:
            return [(line, dict(zip(header, cells))) for line, cells in rows[1:]]
    raise WorkflowError(f"the sample sheet {path} must start with a row that names the columns 'sample' and 'path'")


def read_samples(path):
    """The file of each sample, by name and in the sheet's order."""
    samples = {}
    for line, row in sheet_rows(path):
        try:
            validate(row, "../schemas/samples.schema.yaml")
        except WorkflowError as error:
            raise WorkflowError(f"{path}, line {line}:", error) from None
        if row["sample"] in samples:
            raise WorkflowError(f"{path}, line {line}: the sample name {row['sample']!r} is used twice")
        samples[row["sample"]] = row["path"]
    if not samples:
        raise WorkflowError(f"the sample sheet {path} lists no samples")
    return samples


def sample_file(wildcards):
    return SAMPLES[wildcards.sample]


def stored_name(wildcards):
    """The sheet's name with one suffix, which is what genomsi takes off again to name the sample."""
    plain = re.sub(r"(?i)(\.(gz|gzip|bgz|bgzf|bz2|bzip2|xz|zst|zstd))+$", "", sample_file(wildcards))
    suffix = re.search(r"\.[A-Za-z][A-Za-z0-9]{0,5}$", plain)
    return wildcards.sample + (suffix[0] if suffix else ".seq")


def per_attempt(resource):
    return lambda wildcards, attempt: config[resource] * attempt


validate(config, "../schemas/config.schema.yaml")

RESULTS = Path(config["results"])
LINKED_REFERENCE = RESULTS / "index" / Path(config["reference"]).name
PREPARED_REFERENCE = f"{LINKED_REFERENCE}.msx"
SAMPLES = read_samples(config["samples"])

# Jobs then find a genomsi that is installed with Snakemake even if its environment is not activated.
os.environ.update(PATH=os.pathsep.join([*os.get_exec_path(), sysconfig.get_path("scripts")]))
