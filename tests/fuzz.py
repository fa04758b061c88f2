"""Fuzz the readers and the decoder: `NUMBA_BOUNDSCHECK=1 python -m tests.fuzz --seconds 600 --seed 1`.

Whatever the input, genomsi must give the right bytes or a GenomsiError. Anything else stops the run, naming its seed.
"""

import argparse
import contextlib
import copy
import dataclasses
import itertools
import random
import shutil
import tempfile
import time
import warnings
from pathlib import Path

import genomsi
from genomsi.archive.entries import Kind
from tests.forge import Forgery
from tests.golden_inputs import GOLDEN, inputs, inputs_of_format_2, small_blocks, write

_PIECES = [b"\n", b"\r", b"\r\n", b" ", b">", b"@", b"+", b"\n+\n", b";", b"#", b"N" * 30, b"\xef\xbb\xbf", b"\0", b"u"]


def mangled(data, rng, pieces=(b"\0", b"\xff" * 8)):
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 5))):
        start = rng.choice((0, rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)))
        stop = start + rng.choice((0, 1, 1, 8, 200, len(data)))
        elsewhere = rng.randrange(len(data) + 1)
        choices = b"", rng.randbytes(1), rng.randbytes(40), rng.choice(pieces), data[elsewhere : elsewhere + 300]
        data[start:stop] = rng.choice(choices)
    return bytes(data)


class Fuzzer:
    def __init__(self, folder):
        self.folder, self.reference = folder, genomsi.Reference(GOLDEN / "v1/reference.fa.gz")
        reference, archives = inputs()
        newer = {name: each for name, each in inputs_of_format_2().items() if name != "pages"}
        with warnings.catch_warnings(action="ignore"):
            write(folder / "v2", reference, {"genomes": archives["genomes"], "whole": archives["whole"], **newer})
        archives = sorted(GOLDEN.glob("v1/*.msi")) + sorted(folder.glob("v2/*.msi"))
        self.forgeries = list(map(Forgery, archives))
        self.texts = sorted({item for archive in archives for item in self._restore(archive).items()})

    def _restore(self, archive):
        shutil.rmtree(self.folder / "out", ignore_errors=True)
        paths = genomsi.decompress(archive, self.folder / "out", reference=self.reference, as_directory=True, threads=2)
        return {path.name: path.read_bytes() for path in paths}

    def reader(self, rng):
        """Returns whether the text was accepted."""
        text, path = mangled(rng.choice(self.texts)[1][:6_000], rng, _PIECES), self.folder / "in.fa"
        path.write_bytes(text)
        try:
            with small_blocks(rng.choice((100, 1_000, 100_000))):
                genomsi.compress(path, self.folder / "in.msi", reference=self.reference, force=True, verify=False)
        except genomsi.InputError:
            return False
        assert self._restore(self.folder / "in.msi") == {"in.fa": text}
        with contextlib.suppress(genomsi.InputError):
            genomsi.Reference(path)
        return True

    def _forge(self, rng):
        forgery = copy.deepcopy(rng.choice(self.forgeries))
        number = rng.choice([number for number, sample in enumerate(forgery.samples) if sample.blocks])
        sample, what = forgery.samples[number], rng.random()
        block = rng.randrange(len(sample.blocks))
        streams = forgery.streams[number][block]
        if what < 0.75:
            stream = rng.choice([stream for stream, data in streams.items() if data or rng.random() < 0.2])
            streams[stream] = mangled(streams[stream], rng)
        elif what < 0.9:
            field = rng.choice(("size", "bases", "records", "novel"))
            value = max(getattr(sample.blocks[block], field) + rng.choice((-100, -1, 1, 64, 10**4, 2**24, 2**40)), 0)
            forgery.change_block(number, block, **{field: value})
            forgery.change_block(number, block, size=max(sample.blocks[block].size, sample.blocks[block].bases))
        else:
            parent = rng.choice([None, *range(number)])
            change = rng.choice(
                ({"kind": rng.choice(list(Kind))}, {"parent": parent, "mate": parent}, {"training_rounds": 8})
            )
            forgery.samples[number] = dataclasses.replace(sample, **change)
        return forgery.write(self.folder / "forged.msi"), sample.name

    def decoder(self, rng):
        """Returns whether the forged archive was still restored."""
        archive, name = self._forge(rng)
        with (
            contextlib.suppress(genomsi.GenomsiError),
            genomsi.open(archive, reference=self.reference, sample=name) as opened,
        ):
            for record in opened.references[-2:]:
                opened.fetch(record)
        try:
            restored = self._restore(archive)
        except genomsi.GenomsiError:
            return False
        assert restored.items() <= set(self.texts)
        return True

    def run(self, seed):
        """One case for each side."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", genomsi.GenomsiWarning)
            try:
                return self.reader(random.Random(seed)), self.decoder(random.Random(seed))
            except BaseException as error:
                error.add_note(f"seed {seed}")
                raise


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0, help="the first of a rising series")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        fuzzer, deadline = Fuzzer(Path(folder)), time.monotonic() + options.seconds
        seeds = itertools.takewhile(lambda _: time.monotonic() < deadline, itertools.count(options.seed))
        accepted, restored = zip(*map(fuzzer.run, seeds), strict=True)
    print(f"{len(accepted)} texts, {sum(accepted)} accepted; {len(restored)} forged archives, {sum(restored)} restored")


if __name__ == "__main__":
    main()
