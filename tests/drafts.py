"""Seeded collections of small draft assemblies, which are stored as copies from one another."""

import itertools
import random

from tests.synthetic import CHROMOSOME, bases, fasta, mutated, reverse_complement, soft_masked

# Settings under which a few genomes of a small reference count as a large collection.
AS_IF_BACTERIAL = {"copied_references": range(1 << 25), "fewest_copied": 2}


def assembled(genome, seed, breaks=(7_000, 19_000, 19_500, 33_000, 48_000)):
    """Contigs that end near the same places in every assembly, on either strand, the longest first."""
    rng = random.Random(seed)
    cuts = [0, *(place + rng.choice((0, 0, -3, 25)) for place in breaks if rng.random() < 0.8), len(genome)]
    contigs = sorted((genome[start:stop] for start, stop in itertools.pairwise(cuts)), key=len, reverse=True)
    return {
        f"NODE_{rank}_length_{len(contig)}_cov_{rng.randrange(99)}": rng.choice((bytes, reverse_complement))(contig)
        for rank, contig in enumerate(contigs, 1)
    }


def population(count, seed=0, ancestor=CHROMOSOME):
    """Descendants of three strains that mutate, recombine, and gain and lose islands."""
    rng, islands = random.Random(seed), [bases(1_500, seed=100 + n) for n in range(3)]
    genomes = [mutated(ancestor, seed + n, rate=0.01) for n in range(3)]
    while len(genomes) < count:
        genome, other, place = rng.choice(genomes), rng.choice(genomes), rng.randrange(len(ancestor) - 9_000)
        imported = rng.choice((other[place : place + 4_000], genome[place : place + 4_000] + rng.choice(islands), b""))
        genomes.append(mutated(genome[:place] + imported + genome[place + 4_000 :], rng.random(), rate=0.0002))
    return genomes


def drafts(count, seed=0, ancestor=CHROMOSOME):
    return {f"d{n}.fa": fasta(assembled(genome, n)) for n, genome in enumerate(population(count, seed, ancestor))}


def odd_drafts(ancestor=CHROMOSOME):
    """All that a copied block can hold besides plain contigs."""
    genome = mutated(ancestor, seed=0, rate=0.01)
    repeat = bases(300, seed=5) + bases(37, seed=6) * 30
    scaffold = genome[:9_000] + b"N" * 200 + genome[9_150:12_000] + b"RY" + genome[12_002:15_000] + repeat + b"N" * 30
    diverged = reverse_complement(mutated(ancestor[20_000:26_000], seed=7, rate=0.15))
    return {
        "scaffold.fa": fasta({"s": scaffold, "empty": b"", "short": b"ACGTT", "far": diverged}, width=70),
        "windows.fa": fasta(assembled(genome, 1)).replace(b"\n", b"\r\n"),
        "spaced.fa": fasta(assembled(genome, 2)).replace(b"\n>", b"\n\n>").rstrip(),
        "unwrapped.fa": fasta(assembled(genome, 3), width=10**6),
        "ragged.fa": b"; note\n" + fasta({"a": genome[:5_000]}, 50) + fasta({"b": genome[5_000:9_000]}, 61),
        "masked.fa": fasta({"m": soft_masked(genome[:4_000], 1), "rna": genome[4_000:6_000].replace(b"T", b"U")}),
        "titles.fa": b">only\n>titles\n",
        "unknown.fa": fasta({"n": b"N" * 500}),
    }
