"""How the golden archives were made. A new format version adds a folder; one that is there is never made again.

python -m tests.golden_inputs tests/golden/v2
"""

import contextlib
import gzip
import hashlib
import json
import sys
import tempfile
from pathlib import Path

import genomsi
from genomsi import limits
from tests.synthetic import DATA, bases, fasta, fastq, mutated, read_pairs, reverse_complement, soft_masked

GOLDEN = Path(__file__).parent / "golden"


@contextlib.contextmanager
def small_blocks(size):
    usual, limits.BLOCK_BYTES = limits.BLOCK_BYTES, size
    try:
        yield
    finally:
        limits.BLOCK_BYTES = usual


def real_bases(name, start, stop):
    return b"".join((DATA / name).read_bytes().splitlines()[1:])[start:stop]


def inputs():
    """The reference, and for each archive its block size and samples."""
    repeats = b"".join(bases(40, n) + bases(1 + n % 6, -n) * (3 + n % 11) for n in range(60))
    masked, genes = soft_masked(real_bases("COL.fa", 0, 16_000), seed=1), real_bases("COL.fa", 100_000, 104_000)
    twin = bases(300, seed=2)
    records = {"masked": masked, "repeats": repeats, "twin1": twin + b"NNRY", "twin2": twin[::-1] + b"ACGT"}
    strain, island = real_bases("N315.fa", 0, 9_000), bases(700, seed=3)
    mosaic = [
        strain,
        genes,
        reverse_complement(mutated(genes[500:2_500], seed=4, rate=0.05)),
        b"N" * 100,
        mutated(masked.upper()[9_000:12_000], seed=5, rate=0.15),
        reverse_complement(mutated(repeats, seed=7, rate=0.02)),
    ]
    odd = b"\xef\xbb\xbf; note\r\n>rna \xe9\r\n%b\r\n\r\n>\n>x\nAC-G*T \t\nnnry\f\x1a>glued\nACGT" % twin.replace(
        b"T", b"U"
    )
    genome = {
        "mosaic.fa": fasta({"chr1 complete genome": b"".join(mosaic)}, width=70),
        "draft.fa": fasta(
            {f"NODE_{n}_length_{50 * n}_cov_3.{n}": soft_masked(strain[300 * n :][: 50 * n], n) for n in range(1, 12)}
        ),
        "odd.txt": odd,
        "empty.fa": b"",
    }
    whole = {
        "cased.fa": fasta({"a": mutated(masked, seed=8), "b": reverse_complement(mutated(masked, seed=11)) + island}),
        "tandem.fa": fasta(bases(7, seed=6) * 3_000 + bases(171, seed=6) * 40 + real_bases("COL.fa", 200_000, 216_000)),
        "padded.fa": b">len=70\n%b  \n>len=200\n%b\n>len=3\nACGTA\n" % (strain[:70], strain[:200]),
    }
    lineage, cohort = masked.upper()[:3_000] + island, {}
    for number in range(34):
        lineage = mutated(lineage, seed=number, rate=0.002)
        cohort[f"s{number}.fa"] = fasta(lineage if number % 3 else reverse_complement(lineage))
    first, second = read_pairs(masked.upper()[:3_000], 50, seed=9)
    noisy = mutated(masked.upper()[:2_000], seed=10, rate=0.12)
    forms = b"@w\nACG\nTAC\n+w\n@+\n+@II\n@e\n\n+other\n\n" + fastq([(b"long/1/0_9", noisy, noisy.lower())] * 2)
    short = fasta({f"read{n}": masked.upper()[n : n + 30] for n in range(1_050)})
    return fasta(records), {
        "genomes": (6_000, genome),
        "whole": (limits.BLOCK_BYTES, whole),
        "cohort": (limits.BLOCK_BYTES, cohort),
        "reads": (1_000, {"R1.fq": fastq(first), "R2.fq": fastq(second), "forms.fq": forms}),
        "short-records": (limits.BLOCK_BYTES, {"short.fa": short}),
    }


def write(folder, reference, archives):
    folder.mkdir(parents=True)
    (folder / "reference.fa.gz").write_bytes(gzip.compress(reference, mtime=0))
    digests = {}
    for name, (block_size, samples) in archives.items():
        with tempfile.TemporaryDirectory() as scratch, small_blocks(block_size):
            for file_name, text in samples.items():
                Path(scratch, file_name).write_bytes(text)
            paths = [Path(scratch, file_name) for file_name in samples]
            genomsi.compress(paths, folder / f"{name}.msi", reference=folder / "reference.fa.gz")
        digests[f"{name}.msi"] = {file_name: hashlib.sha256(text).hexdigest() for file_name, text in samples.items()}
    (folder / "sha256.json").write_text(json.dumps(digests, indent=1) + "\n")


def main(folder):
    reference, archives = inputs()
    write(folder, reference, archives)
    real = {"N315.fa": fasta(real_bases("N315.fa", 0, 40_000))}
    write(folder.with_name(f"{folder.name}-real"), fasta(real_bases("COL.fa", 0, 40_000)), {"real": (30_000, real)})
    # A large reference has no weights per position for reads, and keeps short segments out of the panel.
    draft, (block_size, reads) = archives["genomes"][1]["draft.fa"], archives["reads"]
    mixed = {"draft.fa": draft, "again.fa": draft.replace(b"GATC", b"GATT"), "R1.fq": reads["R1.fq"]}
    write(
        folder.with_name(f"{folder.name}-large"), reference + b">gap\n" + b"N" * 2**24, {"mixed": (block_size, mixed)}
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
