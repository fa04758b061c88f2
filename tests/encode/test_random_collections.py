"""Random small collections come back exactly.

For many more: `python -m tests.encode.test_random_collections 0 2000`.
"""

import random
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import pytest

import genomsi
from genomsi.routing.collections import Trial
from tests.conftest import Lab
from tests.drafts import AS_IF_BACTERIAL
from tests.golden_inputs import small_blocks
from tests.synthetic import CHROMOSOME, PLASMID, bases, fasta, mutated, reverse_complement


def changed(genome, rng):
    start = rng.choice((0, *(rng.randrange(len(genome) + 1) for _ in range(4))))
    size = rng.choice((1, 3, 30, 64, 65, 200, 1_000, 5_000))
    head, middle, tail = genome[:start], genome[start : start + size], genome[start + size :]
    replacements = (
        b"",
        reverse_complement(middle),
        middle * rng.randint(2, 4),
        middle.lower(),
        b"N" * len(middle),
        b"N" * max(len(middle) + rng.randint(-70, 70), 0),
        b"-" * len(middle),
        b"-" * min(size, 200) + middle,
        bytes(rng.choices(b"NRY-ACGT", k=len(middle))),
        bases(size, rng.randrange(4)) + middle,
        bases(rng.randint(1, 9), rng.random()) * min(size, 200) + middle,
        mutated(PLASMID[:size], rng.random()),
        mutated(middle, rng.random(), 0.1),
    )
    return tail + head + middle if rng.random() < 0.05 else head + rng.choice(replacements) + tail


def collection(rng):
    """Each genome descends from an earlier one. A file has one genome, its contigs, or several genomes."""
    genomes = [mutated(CHROMOSOME[: rng.choice((300, 3_000, 12_000))], rng.random(), rng.choice((0, 0.005, 0.03)))]
    rate, files = rng.choice((0, 0.0005, 0.003, 0.02)), {}
    for number in range(rng.choice((1, 2, 5, 12))):
        records = {}
        for record in range(rng.choice((1, 1, 1, 2, 8))):
            genome = mutated(rng.choice(genomes[-3:]).upper(), rng.random(), rate)
            for _ in range(rng.choice((0, 1, 2, 6))):
                genome = changed(genome, rng)
            genomes.append(genome)
            genome = reverse_complement(genome) if rng.random() < 0.15 else genome
            size = rng.choice((700, 10**6, 10**6, 10**6))
            records |= {f"r{record}.{at}": genome[at : at + size] for at in range(0, len(genome) + 1, size)}
        files[f"s{number}.fa"] = fasta(records, rng.choice((60, 60, 60, 70, 10**5)))
    return files


CODECS = "edit-scripts", "copies", "as guessed"


def check(lab, seed, codec):
    lab.tuning = AS_IF_BACTERIAL | {"fewest_copied": 0} if codec == "copies" else {}
    with mock.patch.object(Trial, "offer", lambda trial, _: setattr(trial, "is_won", True)):  # where it is asked
        archive = round_trip(lab, random.Random(seed), {} if codec == "as guessed" else {"kind": "genome"})
    used = {name for sample in genomsi.info(archive).samples for name in sample.codecs}
    assert codec == "as guessed" or used == {codec}


def round_trip(lab, rng, kind):
    files, options = collection(rng), {"reference": lab.reference, "verify": False, "threads": rng.choice((1, 3))}
    options["level"] = lab.level()
    cut, way = rng.randint(1, len(files)), rng.choice(("at once", "append", "merge"))
    first, rest = dict(list(files.items())[:cut]), dict(list(files.items())[cut:])
    with small_blocks(rng.choice((500, 4_000, 30_000, 10**6))), warnings.catch_warnings():
        warnings.simplefilter("ignore", genomsi.GenomsiWarning)
        archive = lab.compress(first if rest and way != "at once" else files, **options, **kind)
        if way == "at once":
            assert archive.read_bytes() == lab.compress(files, **options | {"threads": 2}, **kind).read_bytes()
        elif rest and way == "append":
            genomsi.append([lab.write(name, text) for name, text in rest.items()], archive, **options, **kind)
        elif rest:
            parts, archive = [archive, lab.compress(rest, **options, **kind)], lab.folder / "merged.msi"
            genomsi.merge(parts, archive, **options)
    assert lab.restore(archive) == files
    name = rng.choice(list(files))
    assert lab.restore(archive, samples=[name]) == {name: files[name]}
    return archive


@pytest.mark.kernels
@pytest.mark.parametrize("seed", [*range(10), 94, 103, 1179])  # the last have gap columns beside runs of N
@pytest.mark.parametrize("codec", CODECS)
def test_a_random_collection_comes_back(lab, seed, codec):
    check(lab, seed, codec)


if __name__ == "__main__":
    for each in range(*map(int, sys.argv[1:])):
        print(each, end=" ", flush=True)
        for codec in CODECS:
            with tempfile.TemporaryDirectory() as folder:
                check(Lab(Path(folder)), each, codec)
