"""Small inputs that reach each stream and branch of what format 4 adds for reads."""

import random
import uuid

import genomsi
from genomsi.encode.settings import DEFAULT, FAST
from tests.golden_inputs import small_blocks
from tests.synthetic import CHROMOSOME, bases, fasta, fastq, mutated
from tests.synthetic_reads import called, converted, fragments, miscalled, pairs, with_graded_qualities

# Settings under which a small file gets what a large one would.
AS_IF_LARGE = {"fewest_in_tracks": 0}


def _files(**samples):
    return {f"{name}.fq": fastq(reads) for name, reads in samples.items()}


def _nanopore():
    """Long reads of both strands that are aligned. Their titles have stamps."""
    rng, reads = random.Random(1), []
    for n, molecule in enumerate(fragments(CHROMOSOME, 6, seed=1, shortest=700, longest=900)):
        own, other = (str(uuid.UUID(int=rng.getrandbits(128), version=4)) for _ in range(2))
        time = f"2024-05-01T23:59:{50 + n}" + ("", ".5", ".012345")[n % 3]
        title = f"{own} start_time={time}+01:00\tparent_read_id={other if n % 3 else own}"
        reads.append((title.encode(), mutated(molecule, n, rate=0.05).replace(b"GATC", b"GNNC"), b""))
    return _files(long=with_graded_qualities(reads, seed=1, values=45))


def _graded():
    """Blocks that train, one of them with an escape, and blocks that only inherit; then bins, and grades again."""
    reads = called(fragments(CHROMOSOME[:2_000], 130, seed=2, shortest=1, longest=90), seed=2, rate=0.02)
    reads = [(title, read, bytes(random.Random(title).choices(range(40, 46), k=len(read)))) for title, read, _ in reads]
    reads[3], reads[4] = (b"empty", b"", b""), (b"one", b"A", b")")
    reads[30] = (b"rare", CHROMOSOME[:50], b"()*+," * 9 + b"()~+,")
    binned = [(b"b" + title, read, (b"FFFFFFFF:F," * 9)[: len(read)]) for title, read, _ in reads[:30]]
    return _files(graded=reads, changing=reads[40:60] + binned + reads[60:80])


def _differences():
    """Bisulfite with a mate, and stretches with many substitutions."""
    rng = random.Random(3)
    first, second = pairs(converted(fragments(CHROMOSOME[:3_000], 30, seed=3), seed=3), seed=3)
    noisy = [miscalled(read, rng, 0.04) for read in fragments(CHROMOSOME, 20, seed=4)]
    return _files(R1=first, R2=second, noisy=called(noisy, seed=4))


def _novel():
    """Sequence poor in C and G, in a consensus and outside it."""
    rng = random.Random(5)
    genome, lone = (bytes(rng.choices(b"ACGT", [9, 1, 1, 9], k=7_001)) for _ in range(2))
    tiled = [genome[at : at + 200] for at in range(0, 6_900, 100)]
    short = [lone[at : at + 19] for at in range(0, 7_001, 19)]
    return {
        f"{name}.fa": fasta({f"{name}{n}": read for n, read in enumerate(reads)}, 200)
        for name, reads in (("tiled", tiled), ("short", short))
    }


def indexed_run(count):
    """R1, I1 and I2 of a dual index, of which some have an N."""
    rng, run = random.Random(6), {"R1": [], "I1": [], "I2": []}
    for n, read in enumerate(fragments(CHROMOSOME, count, seed=6, shortest=40, longest=40)):
        first, second = bases(8, rng.random()), (b"N" if n % 7 == 3 else b"G") + bases(9, rng.random())
        title = b"M:%d 1:N:0:%b+%b" % (n, first, second)
        for reads, sequence in zip(run.values(), (read, first, second), strict=True):
            reads.append((title, sequence, b"F" * len(sequence)))
    return run


def _columns():
    """Titles with as many numbers as there are columns for, and with one more."""
    return _files(
        **{
            f"numbers{count}": [
                (b"".join(b"%d:" % (count + n * c % 7) for c in range(count)), b"ACGT", b"FFFF") for n in range(20)
            ]
            for count in (63, 64)
        }
    )


def _chunks(genome, shortest):
    """Enough small files to share a block, and then one that is too large."""
    counts = {f"chunk{n}": 1 + n % 2 for n in range(8)} | {"later": 6_000 // shortest}
    return _files(
        **{
            name: called(fragments(genome, count, seed, shortest, shortest + 50), seed)
            for seed, (name, count) in enumerate(counts.items())
        }
    )


def inputs_of_reads_4():
    """For `synthetic.REFERENCE`. Each archive is its block size, its settings and its samples."""
    default, fast = (level._replace(**AS_IF_LARGE) for level in (DEFAULT, FAST))
    return {
        "nanopore": (4_000, default, _nanopore()),
        "nanopore-fast": (4_000, fast, _nanopore()),
        "graded": (1_200, default._replace(escaped_grades=0.01), _graded()),
        "graded-fast": (1_200, fast._replace(escaped_grades=0.01), _graded()),
        "differences": (2_000, fast, _differences()),
        "novel": (100_000, default, _novel()),
        "indexes": (1_000, default, _files(**indexed_run(50))),
        "columns": (100_000, default, _columns()),
        "short-chunks": (40_000, default, _chunks(bases(600, seed=8), 100)),
        "long-chunks": (40_000, default, _chunks(CHROMOSOME, 700)),
    }


def write_reads_4(folder, reference, store=genomsi.compress):
    """The samples of each archive, by its path."""
    written = {}
    for name, (block_size, settings, samples) in inputs_of_reads_4().items():
        (home := folder / name).mkdir()
        for file_name, text in samples.items():
            (home / file_name).write_bytes(text)
        with small_blocks(block_size):
            paths, archive = [home / file_name for file_name in samples], folder / f"{name}.msi"
            store(paths, archive, reference=reference, kind="reads", level=settings)
        written[archive] = samples
    return written
