"""Small inputs that reach every stream and branch of format 3's genes, shared blocks and directories."""

import random
from pathlib import Path
from typing import NamedTuple

import genomsi
from genomsi import limits
from genomsi.encode.settings import DEFAULT, FAST, Settings
from tests.golden_inputs import small_blocks
from tests.synthetic import bases, fasta, mutated, soft_masked

AMINO_ACIDS = b"ACDEFGHIKLMNPQRSTVWY"
EARLY_DIRECTORY = {"fewest_ranged": 1, "fewest_filtered": 1}  # settings under which few records get one


class Recipe(NamedTuple):
    batches: list[dict[str, bytes]]  # the first is compressed, and each later one appended
    block_bytes: int = limits.BLOCK_BYTES
    settings: Settings = DEFAULT


def family(count, seed, length=400, rate=0.02):
    """Genes that each descend from a random earlier one."""
    rng, genes = random.Random(seed), [bases(length, seed)]
    while len(genes) < count:
        genes.append(mutated(rng.choice(genes), rng.random(), rate))
    return genes


def titled(genes, first=0):
    species = "Escherichia coli", "Bacillus subtilis", "uncultured bacterium clone"
    return {
        f"AB{first + 7 * n:06}.1 {species[n % 3]} X{n % 5}-{n} 16S rRNA, {len(gene)} bp": gene
        for n, gene in enumerate(genes)
    }


def proteins(count, seed):
    rng, chains = random.Random(seed), []
    for number in range(count):
        chain = rng.choice(chains) if number > 2 else bytes(rng.choices(AMINO_ACIDS, k=150))
        chain = bytes(rng.choice(AMINO_ACIDS) if rng.random() < 0.1 else residue for residue in chain)
        chains.append(chain[:70] + b"WU" * (number % 3) + chain[70 + number % 4 :])
    return {f"sp|P{10_000 + 3 * n}|PROT{n}_HUMAN": chain + b"*" for n, chain in enumerate(chains)}


def alignment(rows, seed):
    rng, columns = random.Random(seed), b"".join(bases(6, n) + b"-" * (n % 9) for n in range(40))
    changed = (bytes(rng.choice(b"ACGT-") if rng.random() < 0.03 else c for c in columns) for _ in range(rows))
    return {f"row{n}": b"." * (n % 7) + row[n % 7 :] for n, row in enumerate(changed)}


def _every_step():
    genes, (other, third) = family(24, seed=1), (bases(400, seed=n) for n in (2, 3))
    records = titled([*genes, other, third])
    records |= {
        "there and back": genes[3][:130] + other[100:290] + genes[3][130:],
        "three sources": third[:150] + other[:150] + genes[5][200:],
        "new at both ends": bases(30, seed=4) + genes[6] + bases(150, seed=5),
        "a part 400 1 2 3 4": genes[7][50:300] + bases(150, seed=6),
        "numbered 300 2 3 4": genes[8][:300],
        "numbered 310 3 4": genes[8][:310],
        "numbered 320 44444444444444": genes[8][:320],
        "tandem": bases(40, seed=7) + b"".join(bases(n, n) * 15 for n in range(9, 15)) + bases(90, seed=8) * 3,
        "rare": genes[9][:200] + b"NNRY1\xe9" + genes[9][206:],
        "rarer": genes[9][:200] + b"NNRY2\xe9" + genes[9][206:],
        "empty": b"",
        "masked": soft_masked(genes[10], seed=1),
        "RNA": genes[11].replace(b"T", b"U"),
        "rna": genes[12].replace(b"T", b"U").lower(),
        "": genes[13],
        "café " + "long title " * 9: genes[14],
    }
    return fasta(records)


def _saturating():
    """So many like windows, each with a change at its end, that the counts of sites and their tallies are halved."""
    changes = ([bytes([base]) for base in bases(100, seed=n)] for n in range(260))
    return fasta({f"r{n}": b"ACCGTTGACTGAGCA".join(each) for n, each in enumerate(changes)})


def _edges():
    """Rare codes as predictions, rows of the lowest grade, and words near the longest that a title skips."""
    rng, gene, row = random.Random(6), bases(200, seed=9), b"--".join(bases(6, seed=n) for n in range(200))
    rare = {
        f"rare{n}": b"".join(gene[at : at + 25] + bytes(rng.choices(b"01A")) for at in range(0, 200, 25))
        for n in range(12)
    }
    rows = {f"like{n}": row[: 15 * n] + b"-" + row[15 * n + 1 :] for n in range(24)}
    words = {f"{n}{word} and the rest": gene for n in range(22, 27) for word in ("-" + "w" * n, "-")}
    return {"rare.fa": fasta(rare | words), "rows.fa": fasta(rows)}


def _small_files():
    files = {f"gene{n:03}.fa": fasta(titled([gene], n)) for n, gene in enumerate(family(110, seed=2, length=200))}
    unusual = {
        "unended.fa": b">no newline\nACGT",
        "title.fa": b">only a title",
        "commented.fa": b"\xef\xbb\xbf;note\r\n>a\r\nAC GT\r\n\r\n>b\r\nacgu\r\n",
        "wide.fa": "﻿>é\nACGT\n".encode("utf-16-le"),
    }
    return [files | unusual, {"later.fa": files["gene001.fa"], "last.fa": files["gene002.fa"]}]


def _directory(titles):
    genes = family(len(titles), seed=3, length=150)
    return Recipe([{"many.fa": fasta(dict(zip(titles, genes, strict=True)))}], 1_000, FAST._replace(**EARLY_DIRECTORY))


def inputs_of_genes():
    """For each archive, how to make it. None is given a reference."""
    genes, shuffled = family(60, seed=4), random.Random(5).sample(range(1000, 1100), 100)
    ragged = b"".join(fasta({f"r{n}": gene}, 50 + n % 4) + b";remark\n" * (n % 2) for n, gene in enumerate(genes[:20]))
    as_plain, never_plain = (DEFAULT._replace(lzma_share=share) for share in (100, 0))
    return {
        "genes": Recipe(
            [
                {"steps.fa": _every_step(), "proteins.faa": fasta(proteins(20, 1)), "rows.fa": fasta(alignment(20, 1))},
                {"ragged.fa": ragged, "crlf.fa": fasta(titled(genes[20:40]), 1000).replace(b"\n", b"\r\n")},
            ],
            4_000,
            DEFAULT._replace(small_file_bytes=0),
        ),
        "saturated": Recipe([{"motifs.fa": _saturating()}], settings=never_plain),
        "edges": Recipe([_edges()], settings=never_plain._replace(small_file_bytes=0)),
        "series": Recipe([{"genes.fa": fasta(titled(genes))}], 3_000, DEFAULT._replace(series_bytes=9_000)),
        "shared": Recipe(_small_files(), 22_000),
        "plain": Recipe([{"genes.fa": ragged}, _small_files()[1]], settings=as_plain),
        "by-name": _directory([f"{chr(65 + n // 26)}{chr(97 + n % 26)}{'_' * (n % 40)} x" for n in range(100)]),
        "by-number": _directory([f"site{n * 7 % 10}/{900 + 3 * n} x" for n in range(100)]),
        "by-filter": _directory([f"id{n} x" for n in shuffled]),
    }


def write_genes(recipe, folder, archive, **options):
    """Make the archive from files in this folder, and return their contents by name."""
    samples = {}
    with small_blocks(recipe.block_bytes):
        for batch in recipe.batches:
            for name, text in batch.items():
                Path(folder, name).write_bytes(text)
            store = genomsi.append if samples else genomsi.compress
            store([Path(folder, name) for name in batch], archive, level=recipe.settings, **options)
            samples |= batch
    return samples
