"""How the golden archives of format 3 were made: `python -m tests.golden_inputs3 FOLDER`. Never make them again."""

import gzip
import hashlib
import json
import sys
import tempfile
from pathlib import Path

from genomsi.encode.settings import DEFAULT
from tests.forge import in_format
from tests.golden_inputs import inputs, real_bases, write
from tests.golden_inputs_copies3 import inputs_of_copies
from tests.golden_inputs_genes3 import inputs_of_genes, write_genes
from tests.golden_inputs_reads3 import SMALL_BATCHES, inputs_of_reads_3
from tests.second_decoder.reference import read_records
from tests.synthetic import fasta


def write_recipes(folder, reference, recipes):
    folder.mkdir(parents=True)
    (path := folder / "reference.fa.gz").write_bytes(gzip.compress(reference, mtime=0))
    digests = {}
    for name, recipe in recipes.items():
        with tempfile.TemporaryDirectory() as scratch:
            samples = write_genes(recipe, scratch, folder / f"{name}.msi", reference=path)
        digests[f"{name}.msi"] = {file_name: hashlib.sha256(text).hexdigest() for file_name, text in samples.items()}
    (folder / "sha256.json").write_text(json.dumps(digests, indent=1) + "\n")


def main(folder):
    reference, archives = inputs()
    reads = inputs_of_reads_3(read_records(reference)[0].upper())
    write(folder / "v3-reads", reference, reads, DEFAULT._replace(**SMALL_BATCHES))
    write(folder / "v3-scripts", reference, {name: archives[name] for name in ("genomes", "whole")})
    write_recipes(folder / "v3-copies", *inputs_of_copies())
    write_recipes(folder / "v3-genes", fasta(real_bases("COL.fa", 0, 1_000)), inputs_of_genes())


if __name__ == "__main__":
    with in_format(3):
        main(Path(sys.argv[1]))
