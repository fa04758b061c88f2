"""Collections for the corpus: simulated bacteria and viruses of any count, and real haplotypes from a VCF."""

import gzip
import itertools
import random
from collections.abc import Iterator
from pathlib import Path

Record = tuple[bytes, bytes]  # title without '>', bases

_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")
_ISOLATES_PER_LINEAGE = 8
_AMPLICON = 300


def _with_substitutions(genome: bytes, count: int, rng: random.Random) -> bytes:
    out = bytearray(genome)
    for position in rng.sample(range(len(out)), count):
        out[position] = rng.choice(b"ACGT".replace(out[position : position + 1], b""))
    return bytes(out)


def drafts(strains: list[bytes], count: int, seed: int) -> Iterator[list[Record]]:
    """Assemblies in no order. A lineage is 1,500 substitutions from a real strain, and an isolate 25 from its lineage.

    Each strain has 100 repeats, at about half of which an assembly breaks.
    """
    rng = random.Random(seed)
    repeats = [rng.sample(range(1000, len(strain) - 1000), 100) for strain in strains]
    lineages = [number // _ISOLATES_PER_LINEAGE for number in range(count)]
    rng.shuffle(lineages)
    for lineage in lineages:
        strain = lineage % len(strains)
        genome = _with_substitutions(_with_substitutions(strains[strain], 1500, random.Random(lineage)), 25, rng)
        cuts = sorted({0, len(genome), *(at + rng.randrange(-50, 50) for at in rng.sample(repeats[strain], 55))})
        contigs = sorted((genome[start:stop] for start, stop in itertools.pairwise(cuts)), key=len, reverse=True)
        yield [
            (
                b"NODE_%d_length_%d_cov_%f" % (rank, len(contig), rng.gauss(50, 8)),
                contig if rng.random() < 0.5 else contig[::-1].translate(_COMPLEMENT),
            )
            for rank, contig in enumerate(contigs, 1)
        ]


def epidemic(virus: bytes, count: int, seed: int) -> Iterator[Record]:
    """Each genome has up to three substitutions more than a random earlier one, and may have lost amplicons to N."""
    rng = random.Random(seed)
    failing = rng.sample(range(len(virus) - _AMPLICON), 20)
    histories = [[(rng.randrange(len(virus)), rng.choice(b"ACGT")) for _ in range(60)]]
    for number in range(count):
        new = [(rng.randrange(len(virus)), rng.choice(b"ACGT")) for _ in range(rng.randrange(4))]
        histories.append(rng.choice(histories) + new)
        genome = bytearray(virus)
        for position, base in histories[-1]:
            genome[position] = base
        for start in rng.sample(failing, rng.randrange(4)):
            genome[start : start + _AMPLICON] = b"N" * _AMPLICON
        yield b"lab%d/%d/2023" % (rng.randrange(30), number), bytes(genome)


def with_gap_columns(records: Iterator[Record], length: int, seed: int) -> Iterator[Record]:
    """Genomes of one length as rows of a multiple alignment, with 300 insertions that each a few of them have."""
    rng = random.Random(seed)
    cuts = [0, *sorted(rng.sample(range(1, length), 300)), length]
    insertions = [bytes(rng.choices(b"ACGT", k=rng.choice((1, 1, 3, 6, 12)))) for _ in cuts[2:]] + [b""]
    for title, genome in records:
        pieces = (genome[start:stop] for start, stop in itertools.pairwise(cuts))
        columns = (bases if rng.random() < 0.002 else b"-" * len(bases) for bases in insertions)
        yield title, b"".join(itertools.chain.from_iterable(zip(pieces, columns, strict=True)))


def phased_edits(vcf: Path, offset: int) -> Iterator[tuple[str, list[tuple[int, int, bytes]]]]:
    """The name of each haplotype, and its edits as position after `offset`, bases removed and bases added."""
    with gzip.open(vcf) as file:
        names, *sites = (line.rstrip().split(b"\t") for line in file if not line.startswith(b"##"))
    sites = [site for site in sites if not site[4].startswith(b"<")]
    for column, name in enumerate(names[9:], 9):
        for number, allele in ((1, slice(0, 1)), (2, slice(2, 3))):
            edits = [
                (int(site[1]) - offset - 1, len(site[3]), site[4]) for site in sites if site[column][allele] == b"1"
            ]
            yield f"{name.decode()}_{number}", edits
