"""Small inputs that reach every stream and branch of format 3's copied blocks."""

import random

from genomsi.encode.settings import BEST, DEFAULT, FAST
from tests.drafts import AS_IF_BACTERIAL, assembled
from tests.golden_inputs import real_bases
from tests.golden_inputs_genes3 import EARLY_DIRECTORY, Recipe, family, proteins
from tests.synthetic import bases, fasta, fastq, mutated, read_pairs, reverse_complement, soft_masked

_ISLANDS = bases(200, seed=100), bases(200, seed=101)
# Many small genomes would otherwise be stored as genes.
_TUNING = AS_IF_BACTERIAL | {"small_file_bytes": 500}


def _recombinants(ancestor, count, seed):
    """Descendants of three strains, each with a stretch of a relative or an island, cut into contigs."""
    rng, length = random.Random(seed), len(ancestor)
    genomes = [mutated(ancestor, seed + n, rate=0.02) for n in range(3)]
    while len(genomes) < count:
        genome, other, at = rng.choice(genomes), rng.choice(genomes), rng.randrange(length * 3 // 4)
        imported = other[at : at + length // 4] + rng.choice((b"", b"", *_ISLANDS))
        genomes.append(mutated(genome[:at] + imported + genome[at + length // 4 :], rng.random(), rate=0.001))
    return {
        f"d{n}.fa": fasta(assembled(genome, n, breaks=(length // 3, length * 3 // 4)))
        for n, genome in enumerate(genomes)
    }


def _rearranged(genome):
    """Stretches that return to where the last few left off, on either strand, and more than a liftover has rows for."""
    rng, strain, island = random.Random(1), mutated(genome[:5_000], seed=4, rate=0.02), bases(600, seed=5)
    strands = strain, reverse_complement(strain)
    woven = [strands[lane % 2][lane * 900 + turn * 120 :][:120] for turn in range(4) for lane in range(4)]
    braided = [strain[lane * 1_100 + turn * 120 :][:120] for turn in range(4) for lane in range(3)]
    shuffled = [rng.choice(strands)[rng.randrange(len(strain) - 50) :][:45] for _ in range(260)]
    doubled = strain[:2_000] + strain[500:900] + island + strain[2_000:3_000] + bases(24, seed=6) + strain[3_000:]
    new = bases(900, seed=7)
    stuttered = new[100:400] + new[300:600]
    twice = new, strain[:300], stuttered, strain[300:600], reverse_complement(stuttered)
    return {
        "doubled.fa": fasta(doubled),
        "woven.fa": fasta({"four": b"".join(woven), "three": b"".join(braided)}),
        "far.fa": fasta(reverse_complement(genome[15_000:15_400]) + genome[13_000:13_400]),
        "twice.fa": fasta(b"".join(twice)),
        "tandem.fa": fasta(bases(7, seed=6) * 600 + strain[:300]),
        "inverted.fa": fasta(reverse_complement(genome[:1_000] + doubled[1_000:])),
        "shuffled.fa": fasta(b"".join(shuffled)),
        "after.fa": fasta(b"".join(shuffled[-8:]) + genome[6_000:6_300]),  # leaves where the liftover was full
    }


def _overlaid(stretch, rows):
    """A genome whose first row is hidden behind so many others, and one that switches into that row."""
    strain = bytearray(stretch)
    strain[30::50] = reverse_complement(stretch[30::50])[::-1]
    hidden = {f"repeat{n}": strain[10 * n :][:70] for n in range(1, rows + 1)} | {"whole": strain}
    seeker = {"left": strain[400:900], "right": strain[900:]}
    return {f"hidden{rows}.fa": fasta(hidden), f"seeker{rows}.fa": fasta(seeker)}


def _long_runs(genome):
    """Runs of the greatest magnitudes, and enough of them for the greatest density."""
    long = genome[:300] + bases(171, seed=12) * 385 + genome[300:600]
    lengths = 20_000, 40_000, 20_000, *[len(long)] * 8
    return {"long.fa": fasta(long), "twins.fa": fasta({f"t{n}": long[:length] for n, length in enumerate(lengths)})}


def _odd(genome):
    """All that a copied block can hold besides plain contigs."""
    strain, repeat = mutated(genome[:1_500], seed=9, rate=0.02), bases(100, seed=10) + bases(37, seed=11) * 30
    scaffold = strain[:500] + b"N" * 200 + strain[650:900] + b"RY" + strain[902:] + repeat + b"N" * 30
    contigs = assembled(strain, 1, breaks=(400, 900))
    return {
        "scaffold.fa": fasta({"s": scaffold, "empty": b"", "short": b"ACGTT"}, width=70),
        "windows.fa": fasta(contigs).replace(b"\n", b"\r\n"),
        "spaced.fa": fasta(contigs).replace(b"\n>", b"  \n\n>").rstrip(),
        "ragged.fa": b"; note\n" + fasta({"a": strain[:500]}, 50) + fasta({"b": strain[500:]}, 61),
        "masked.fa": fasta({"m": soft_masked(strain[:900], 1), "rna": strain[900:].replace(b"T", b"U")}),
        "titles.fa": b">only\n>titles\n",
        "unknown.fa": fasta({"n": b"N" * 500}),
        "rowless.fa": fasta({f"r{n}": bases(31, seed=20 + n) for n in range(4)}),
        "heir.fa": fasta({f"r{n}": bases(31, seed=20 + n) + genome[14_000 + 200 * n :][:100] for n in range(4)}),
    }


def _interleaved(genome):
    """Appends that put blocks of every other kind between copied ones, and enough pages for a table of contents."""
    drafts = [{name: text} for name, text in _recombinants(genome[:5_000], 8, seed=4).items()]
    small = {f"gene{n}.fa": fasta(gene) for n, gene in enumerate(family(110, seed=5, length=60))}
    others = {"R1.fq": fastq(read_pairs(genome, 20, seed=6)[0])}, small, {"proteins.faa": fasta(proteins(4, seed=7))}
    return [drafts[0] | drafts[1], others[0], drafts[2], others[1], drafts[3], others[2], *drafts[4:]]


def inputs_of_copies():
    """The reference, and for each archive how to make it with `write_genes`."""
    genome = real_bases("COL.fa", 0, 16_000)
    reference = fasta({"genome": genome, "gap": b"N" * 2**17})  # only a long way is worth a jump
    cut_back = FAST._replace(history_blocks=8, **_TUNING, **EARLY_DIRECTORY)
    # A lone genome is an edit script, from whose slot the later ones copy.
    script = {"script.fa": fasta(genome[:1_000] + _ISLANDS[0] + genome[1_000:5_000])}
    batches = [script, _recombinants(genome[:5_000], 8, seed=1) | _rearranged(genome), _odd(genome)]
    batches.append(_overlaid(genome[7_000:9_000], 7) | _overlaid(genome[10_000:12_000], 8) | _long_runs(genome))
    listed = {"listed.fa": fasta({f"contig{n:02}": genome[50 * n :][:900] for n in range(40)})}  # has a directory
    return reference, {
        "copies": Recipe(batches, settings=BEST._replace(**_TUNING)),
        "long-history": Recipe([_recombinants(genome[:900], 83, seed=2)], settings=DEFAULT._replace(**_TUNING)),
        "cut-back": Recipe([_recombinants(genome[:3_000], 8, seed=3) | listed], 2_000, cut_back),
        "interleaved": Recipe(_interleaved(genome), settings=DEFAULT._replace(**_TUNING)),
    }
