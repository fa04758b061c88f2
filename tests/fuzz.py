"""Fuzz the readers and the decoder: `NUMBA_BOUNDSCHECK=1 python -m tests.fuzz --seconds 600 --seed 1`.

Whatever the input, genomsi must give the right bytes or a GenomsiError. Anything else stops the run, naming its seed.
"""

import argparse
import contextlib
import copy
import dataclasses
import gzip
import itertools
import pkgutil
import random
import re
import shutil
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import genomsi
from genomsi.encode.reference import encode_reference
from genomsi.frozen.container.entries import Codec, Kind
from genomsi.frozen.container.versions import CONTAINERS
from genomsi.runtime.workers import Workers
from tests.forge import Forgery, in_format
from tests.golden_inputs import GOLDEN, small_blocks
from tests.golden_inputs_genes3 import inputs_of_genes, write_genes
from tests.golden_inputs_reads4 import write_reads_4
from tests.synthetic import REFERENCE, fasta, two_bit

_PIECES = [b"\n", b"\r", b"\r\n", b" ", b">", b"@", b"+", b"\n+\n", b";", b"#", b"N" * 30, b"\xef\xbb\xbf", b"\0", b"u"]
SIDES = ("reader", "two_bit_reference", "decoder", "container")
_UTF_16 = ("utf-16-le", "utf-16-be")
_HALF_PAIRS = [b"\0\xd8", b"\xd8\0", b"\xdc\xdc", b"\xff\xfe", b"\xfe\xff"]
_GOLDEN_FOLDERS = ("v1", "v2", "v3-copies", "v3-copies", "v3-genes", "v3-reads", "v3-scripts")
_COLLECTIONS = ("v2/pages.msi", "v2/standalone.msi", "v3-scripts/genomes.msi", "v3-reads/isolate.msi")
_STEPS = (-100, -1, 1, 64, 10**4, 2**24, 2**40)
# What the container is written through. Each takes a number or bytes last, and comes before any checksum.
_WRITERS = [
    *(f"genomsi.frozen.container.page2.{name}" for name in ("varint", "string")),
    *(f"genomsi.frozen.container.page3.{name}" for name in ("varint", "string")),
    *(f"genomsi.frozen.container.{module}.varint" for module in ("page4", "header")),
    *(f"genomsi.archive.writer.{name}" for name in ("framed", "string")),
    *(f"genomsi.frozen.container.contents.{name}" for name in ("varint", "framed")),
    *(f"genomsi.encode.reference.{name}" for name in ("varint", "string", "sealed", "zlib.compress")),
]


def mangled(data, rng, pieces=(b"\0", b"\xff" * 8)):
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 5))):
        start = rng.choice((0, rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)))
        stop = start + rng.choice((0, 1, 1, 8, 200, len(data)))
        elsewhere = rng.randrange(len(data) + 1)
        choices = b"", rng.randbytes(1), rng.randbytes(40), rng.choice(pieces), data[elsewhere : elsewhere + 300]
        data[start:stop] = rng.choice(choices)
    return bytes(data)


def spoiled(value, rng):
    """Often of the same length, since a table of another is soon refused."""
    if isinstance(value, int):
        return max(value + rng.choice(_STEPS), 0)
    if not value or rng.random() < 0.4:
        return mangled(value, rng)
    at = rng.choice((rng.randrange(len(value)), rng.randrange(len(value) // 8 + 1)))  # a column's low bytes come first
    return value[:at] + bytes([value[at] ^ 1 << rng.randrange(8)]) + value[at + 1 :]


def with_a_call_spoiled(name, job, rng):
    """Do a job once to count its calls of a function, and again with the last argument of one of them spoiled."""
    function = pkgutil.resolve_name(name)
    with mock.patch(name, wraps=function) as counter:
        job()
    chosen, calls = rng.randrange(counter.call_count or 1), itertools.count()

    def spoiling(*given):
        return function(*given[:-1], spoiled(given[-1], rng) if next(calls) == chosen else given[-1])

    with mock.patch(name, spoiling):
        return job()


def _residues(text):
    """All of a reference that its digest covers."""
    return sorted(re.split(rb"(?m)^>.*\n", text.upper()))


class Fuzzer:
    def __init__(self, folder):
        self.folder, self.reference = folder, genomsi.Reference(GOLDEN / "v1/reference.fa.gz")
        homes = [GOLDEN / name for name in _GOLDEN_FOLDERS]
        references = {home: genomsi.Reference(home / "reference.fa.gz") for home in homes}
        archives = [(archive, references[home]) for home in homes for archive in sorted(home.glob("*.msi"))]
        (path := folder / "reference4.fa").write_bytes(fasta(REFERENCE))
        reference = genomsi.Reference(path)
        with warnings.catch_warnings(action="ignore", category=genomsi.GenomsiWarning):
            archives += [(archive, reference) for archive in write_reads_4(folder, reference)]
        self.forgeries = [(Forgery(archive), reference) for archive, reference in archives]
        self.forgeries += [(each.as_format_4(), its) for each, its in self.forgeries if each.version == 3]
        self.texts = sorted({item for path, its in archives for item in self._restore(path, reference=its).items()})
        self.residues = _residues(gzip.decompress((GOLDEN / "v1/reference.fa.gz").read_bytes()))
        self.collections = [Forgery(GOLDEN / name) for name in _COLLECTIONS]
        shared = folder / "shared.msi"  # against the same reference as the others
        with in_format(3):
            write_genes(inputs_of_genes()["shared"], folder, shared, reference=self.reference)
        self.collections.append(Forgery(shared))
        self.collections += [each.as_format_4() for each in self.collections]
        # No digest covers a sample's name or encoding, so a forged page may change those.
        plain = [text for _, text in self.texts] + ["\ufeff>\u00e9\nACGT\n".encode()]
        recoded = (text.decode(errors="replace").encode(each) for text in plain for each in _UTF_16)
        self.contents = {*plain, *recoded}

    def _restore(self, archive, **options):
        shutil.rmtree(self.folder / "out", ignore_errors=True)
        options = {"reference": self.reference, "as_directory": True, "threads": 2} | options
        paths = genomsi.decompress(archive, self.folder / "out", **options)
        return {path.name: path.read_bytes() for path in paths}

    def reader(self, rng):
        """Returns whether the text was accepted."""
        text, path = mangled(rng.choice(self.texts)[1][:6_000], rng, _PIECES), self.folder / "in.fa"
        if rng.random() < 0.25:
            text = (rng.choice(("", "\ufeff")) + text.decode("latin-1")).encode(rng.choice(_UTF_16))
            text = mangled(text, rng, _HALF_PAIRS) if rng.random() < 0.7 else text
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

    def two_bit_reference(self, rng):
        """Returns whether the file was accepted. Then it must serve, and be embedded, as any other reference."""
        records = {f"r{n}": bytes(rng.choices(b"ACGTNacgtn", k=rng.choice((0, 3, 64, 200)))) for n in range(3)}
        path, sample, archive = self.folder / "in.2bit", self.folder / "in.fa", self.folder / "in.msi"
        path.write_bytes(spoiled(two_bit(records, rng.choice("<>"), rng.randrange(2)), rng))
        sample.write_bytes(fasta(records))
        try:
            reference = genomsi.Reference(path)
        except genomsi.InputError:
            return False
        genomsi.compress(sample, archive, reference=reference, embed_reference=True, force=True)
        assert self._restore(archive, reference=None) == {"in.fa": fasta(records)}
        return True

    def _forge(self, rng):
        original, reference = rng.choice(self.forgeries)
        forgery = copy.deepcopy(original)
        # Of those that share a block, the first has its streams, and the second stands for the rest.
        samples = enumerate(forgery.samples)
        number = rng.choice([number for number, each in samples if each.blocks and (each.share or [0])[0] < 2])
        sample, what = forgery.samples[number], rng.random()
        block = rng.randrange(len(sample.blocks))
        streams = forgery.streams[number][block]
        if forgery.version >= 4 and rng.random() < 0.25:
            codec = rng.choice((rng.randrange(32), rng.randrange(max(Codec) + 1), sample.blocks[block].codec ^ 1))
            for each in rng.choice(([block], range(len(sample.blocks)))):
                forgery.change_block(number, each, codec=codec)
        elif what < 0.75:
            stream = rng.choice(
                [stream for stream, data in streams.items() if data or rng.random() < 0.2] or [*streams]
            )
            streams[stream] = mangled(streams[stream], rng)
        elif what < 0.9:
            field = rng.choice(("size", "bases", "records", "novel"))
            value = max(getattr(sample.blocks[block], field) + rng.choice(_STEPS), 0)
            forgery.change_block(number, block, **{field: value})
            forgery.change_block(number, block, size=max(sample.blocks[block].size, sample.blocks[block].bases))
        else:
            parent = rng.choice([None, *range(number)])
            change = rng.choice(
                ({"kind": rng.choice(list(Kind))}, {"parent": parent, "mate": parent}, {"training_rounds": 8})
            )
            forgery.samples[number] = dataclasses.replace(sample, **change)
        return forgery.write(self.folder / "forged.msi"), sample.name, reference

    def decoder(self, rng):
        """Returns whether the forged archive was still restored."""
        archive, name, reference = self._forge(rng)
        with (
            contextlib.suppress(genomsi.GenomsiError),
            genomsi.open(archive, reference=reference, sample=name) as opened,
        ):
            for record in opened.references[-2:]:
                opened.fetch(record)
        try:
            restored = self._restore(archive, reference=reference)
        except genomsi.GenomsiError:
            return False
        assert restored.items() <= set(self.texts)
        return True

    def _forge_container(self, rng):
        writer, held_bytes = rng.choice(_WRITERS), rng.choice((60, 1 << 20))
        forgery = rng.choice([each for each in self.collections if each.version >= 4 or "page4" not in writer])
        layout = CONTAINERS[forgery.version]._replace(
            page_samples=1 if "contents" in writer else rng.choice((1, 3, 256))
        )

        def written():
            embedded = encode_reference(self.reference._loaded, Workers(1))
            return forgery.write(self.folder / "forged.msi", embedded, held_bytes)

        with mock.patch.dict(CONTAINERS, {forgery.version: layout}):
            return with_a_call_spoiled(writer, written, rng), rng.choice(forgery.samples).name

    def container(self, rng):
        """Returns whether an archive with a forged header, page, table of contents or reference was still restored."""
        archive, name = self._forge_container(rng)
        with contextlib.suppress(genomsi.GenomsiError), genomsi.open(archive, sample=name) as opened:
            for record in opened.references[-2:]:
                opened.fetch(record)
        with contextlib.suppress(genomsi.GenomsiError):
            genomsi.extract_reference(archive, back := self.folder / "back.fa", force=True, threads=1)
            assert _residues(back.read_bytes()) == self.residues
        for command in (genomsi.info, genomsi.verify):
            with contextlib.suppress(genomsi.GenomsiError):
                command(archive)
        with contextlib.suppress(genomsi.GenomsiError):
            assert {*self._restore(archive, reference=None, samples=name).values()} <= self.contents
        try:
            restored = self._restore(archive, reference=None, repair=rng.random() < 0.5)
        except genomsi.GenomsiError:
            return False
        assert {*restored.values()} <= self.contents
        return True

    def run(self, seed):
        """One case for each side."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", genomsi.GenomsiWarning)
            try:
                return [getattr(self, side)(random.Random(seed)) for side in SIDES]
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
        outcomes = list(zip(*map(fuzzer.run, seeds), strict=True))
    for side, each in zip(SIDES, outcomes, strict=True):
        print(f"{side}: {len(each)} cases, {sum(each)} accepted")


if __name__ == "__main__":
    main()
