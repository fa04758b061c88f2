"""How the golden archives were made. A new format version adds a folder; one that is there is never made again.

python -m tests.golden_inputs tests/golden/vN
"""

import contextlib
import gzip
import hashlib
import json
import random
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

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


@contextlib.contextmanager
def as_if_large():
    """Let a small reference have the sparse coders of a large one."""
    with (
        mock.patch("genomsi.frozen.format2.genomes.sparse._SMALL_REFERENCE", 0),
        mock.patch("genomsi.frozen.format2.reads.sparse._SMALL_REFERENCE", 0),
    ):
        yield


def real_bases(name, start, stop):
    return b"".join((DATA / name).read_bytes().splitlines()[1:])[start:stop]


def repeats():
    return b"".join(bases(40, n) + bases(1 + n % 6, -n) * (3 + n % 11) for n in range(60))


def inputs():
    """The reference, and for each archive its block size and samples."""
    masked, genes = soft_masked(real_bases("COL.fa", 0, 16_000), seed=1), real_bases("COL.fa", 100_000, 104_000)
    twin = bases(300, seed=2)
    records = {"masked": masked, "repeats": repeats(), "twin1": twin + b"NNRY", "twin2": twin[::-1] + b"ACGT"}
    strain, island = real_bases("N315.fa", 0, 9_000), bases(700, seed=3)
    mosaic = [
        strain,
        genes,
        reverse_complement(mutated(genes[500:2_500], seed=4, rate=0.05)),
        b"N" * 100,
        mutated(masked.upper()[9_000:12_000], seed=5, rate=0.15),
        reverse_complement(mutated(repeats(), seed=7, rate=0.02)),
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


def run_files(genome):
    rng, (first, second) = random.Random(1), read_pairs(genome, 150, seed=1)

    def binned(read):
        return bytes(rng.choices(b"F:,#", [40, 3, 2, 1], k=len(read)))

    def tags():
        return b"\tML:B:C" + b"".join(b",%d" % rng.choice([0, 1, 1, 37, 255, 70_000]) for _ in range(30))

    trimmed = [rng.choice([90, 90, 61, 75]) for _ in first]
    long = [mutated(genome[start : start + 700], start, 0.1) + b"NN" + bases(90, 2) for start in range(0, 9_000, 900)]
    long[::2] = map(reverse_complement, long[::2])
    grades = [bytes(rng.choices(range(35, 90), k=len(read))) for read in long]
    grades[-1] = b"~" + grades[-1][1:]
    return {
        "I1.fq": fastq((title, b"GATTACAG", b"F" * 8) for title, _, _ in first),
        **{
            f"R{number}.fq": fastq(
                (title + b" odd" * (length == 61), read[:length], binned(read[:length]))
                for (title, read, _), length in zip(reads, trimmed, strict=True)
                if rng.random() > 0.03
            )
            for number, reads in enumerate((first, second), 1)
        },
        "long.fq": fastq((b"long" + tags(), read, grade) for read, grade in zip(long, grades, strict=True)),
        "reads.fa": b";comment\n" + fasta({f"read{n}": read.lower() for n, read in enumerate(long)}),
    }


def outbreak(genome):
    """Close relatives, with recombinants, rearrangements, drafts, and amplicons that fail again and again."""
    rng, island = random.Random(1), bases(400, seed=12)
    clades = [mutated(genome, seed, 0.02) for seed in (1, 2, 3)]
    files = {f"clade{n}.fa": fasta(clade[:2_000] + island + clade[2_000:], 70) for n, clade in enumerate(clades)}
    files["recombinant.fa"] = fasta(b"".join(clades[n % 2][n * 2_200 :][:2_200] for n in range(4)))
    for number in range(18):
        strain = clades[number // 6] = mutated(clades[number // 6], number + 10, 0.00012)
        start = 4_000 + rng.choice((0, 0, 5))
        stop = 4_200 + rng.choice((0, 0, 7, 150))
        strain = strain[:start] + b"N" * (stop - start) + strain[stop:]
        forms = (
            strain[:2_000] + island + strain[2_000:],
            strain[rng.randrange(60) : 2_000] + island + strain[2_000 : -rng.randrange(1, 90)],
            strain[:3_000] + strain[3_500:],
            reverse_complement(strain[:2_000] + island + strain[2_000:]),
            {f"contig{at}": strain[at : at + 1_500] for at in range(0, len(strain), 1_500)},
            strain,
        )
        files[f"case{number}.fa"] = fasta(forms[number % 6], 70)
    rows = [clades[2][:7_000] + b"N" * length + clades[2][7_000 + length :] for length in (200, 200, 207, 200, 500)]
    files["amplicons.fa"] = fasta({f"a{n}": row for n, row in enumerate([*rows, rows[0][:6_000] + rows[0][6_002:]])})
    parts = [clade[at : at + 1_500] for at in (0, 6_000, 3_000) for clade in (clades[0], clades[1], clades[0])]
    files["parts.fa"] = fasta({f"part{n}": part for n, part in enumerate(parts)})
    return files


def alignments(genome):
    """Rows with gap columns, rows that share their edits, and so many ambiguous bases that a catalogue fills up."""
    rng, row, rows = random.Random(2), mutated(genome[:900], seed=1, rate=0.03), {}
    for number in range(6):
        shifted = row[30 * number :][:700]
        rows[f"row{number}"] = b"---".join(shifted[at : at + 100] for at in range(0, 700, 100))
    others = {f"other{n}": mutated(genome[n * 900 :][:600], seed=n, rate=0.03) for n in range(1, 20)}
    noisy = {}
    for number in range(12):
        residues = bytearray(genome[:1_500])
        for at in [*range(0, 1_500, 15), *rng.sample(range(1_500), 330)]:
            residues[at] = rng.choice(b"RYKMSW") if at % 15 else ord("R")
        noisy[f"noisy{number}"] = bytes(residues)
    records = {"aligned": rows, "repeated": {"a": row, **others, "b": row}, "noisy": noisy}
    return {f"{name}.fa": fasta(each) for name, each in records.items()}


def sparse_files(genome):
    """Few edits, but for a cluster. Repeats of many lengths, some of which slip."""
    unique, cluster = mutated(genome, seed=1, rate=0.001), mutated(genome[5_000:5_040], seed=2, rate=0.2)
    slipped = repeats().replace(bases(4, -3) * 5, bases(4, -3) * 6).replace(b"A" * 7, b"A" * 6, 2)
    first, second = read_pairs(genome, 200, seed=3)
    others = [mutated(genome[n * 70 :][:150], n, 0.07 * (n % 12 == 0)) for n in range(60)]
    reads = [(b"other%d" % n, read, b"F" * len(read)) for n, read in enumerate(others)]
    return {
        "close.fa": fasta({"a": unique[:5_000] + cluster + unique[5_040:], "b": reverse_complement(slipped)}),
        "R1.fq": fastq(reads[:30] + first + reads[30:]),
        "R2.fq": fastq(second),
    }


def inputs_of_format_2():
    """More archives for the reference of `inputs`. One with a list of samples is appended to, item by item."""
    genome, title = real_bases("COL.fa", 0, 16_000), "\ufeff>\u00e9\nACGT\n"
    pages = [{f"page{n}.fa": fasta(mutated(genome[:300], seed=n) + bases(40 * (n % 3), n))} for n in range(9)]
    pages[1] |= {"little.fa": title.encode("utf-16-le"), "big.fa": title.encode("utf-16-be")}
    places = [*range(0, 300, 7), 0]  # too few recur for a catalogue to pay
    ambiguous = {f"u{n}": genome[:at] + b"R" + genome[at + 1 : 300] for n, at in enumerate(places)}
    masked = soft_masked(genome, seed=1)  # as in the reference, whose mask this sample then needs
    standalone = {
        "cased.fa": fasta(mutated(masked[6_000:10_000], seed=1) + reverse_complement(repeats()[:600])),
        "R1.fq": fastq(read_pairs(genome, 5, seed=4)[0]),
    }
    return {
        "outbreak": (limits.BLOCK_BYTES, outbreak(genome[:8_800])),
        "alignments": (limits.BLOCK_BYTES, alignments(genome)),
        "ambiguous": (limits.BLOCK_BYTES, {"ambiguous.fa": fasta(ambiguous)}),
        "run": (6_000, run_files(genome)),
        "sparse": (12_000, sparse_files(genome)),
        "pages": (limits.BLOCK_BYTES, pages),
        "standalone": (limits.BLOCK_BYTES, standalone),
    }


def extracted(reference):
    """A reference as it comes back out of an archive."""
    records = (record.partition(b"\n") for record in reference.split(b">")[1:])
    return fasta({title.decode(): lines.replace(b"\n", b"") for title, _, lines in records if lines})


def write(folder, reference, archives, level="default"):
    folder.mkdir(parents=True)
    (folder / "reference.fa.gz").write_bytes(gzip.compress(reference, mtime=0))
    digests = {}
    for name, (block_size, batches) in archives.items():
        samples, archive = {}, folder / f"{name}.msi"
        coders = as_if_large() if name == "sparse" else contextlib.nullcontext()
        with tempfile.TemporaryDirectory() as scratch, small_blocks(block_size), coders:
            for batch in batches if isinstance(batches, list) else [batches]:
                for file_name, text in batch.items():
                    Path(scratch, file_name).write_bytes(text)
                store = genomsi.append if samples else partial(genomsi.compress, embed_reference=name == "standalone")
                kind = "genome" if name in ("alignments", "ambiguous") else None  # which would be taken for genes
                paths = [Path(scratch, each) for each in batch]
                store(paths, archive, reference=folder / "reference.fa.gz", kind=kind, level=level)
                samples |= batch
        digests[f"{name}.msi"] = {file_name: hashlib.sha256(text).hexdigest() for file_name, text in samples.items()}
    (folder / "sha256.json").write_text(json.dumps(digests, indent=1) + "\n")


def main(folder):
    reference, archives = inputs()
    write(folder, reference, archives | (newer := inputs_of_format_2()))
    real = {"N315.fa": fasta(real_bases("N315.fa", 0, 40_000))}
    write(folder.with_name(f"{folder.name}-real"), fasta(real_bases("COL.fa", 0, 40_000)), {"real": (30_000, real)})
    # A large reference has no weights per position for reads, and keeps short segments out of the panel.
    draft, (block_size, reads) = archives["genomes"][1]["draft.fa"], archives["reads"]
    mixed = {"draft.fa": draft, "again.fa": draft.replace(b"GATC", b"GATT"), "R1.fq": reads["R1.fq"]}
    # Embedded, it has plain novel bases, a title without a record, and a record across two chunks.
    large = reference + b">empty\n>gap of unknown bases\n" + b"N" * (2**24 - 8_000)
    both = {"mixed": (block_size, mixed), "standalone": newer["standalone"]}
    write(folder.with_name(f"{folder.name}-large"), large, both)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
