"""docs/format-reads.md is enough to decode the streams of reads."""

import random
from types import SimpleNamespace

import pytest

from genomsi.archive.entries import BlockId
from genomsi.archive.opening import open_archive
from genomsi.frozen.streams import PARTS
from tests.second_decoder.reads import decode_read_block
from tests.second_decoder.reference import Reference
from tests.synthetic import CHROMOSOME, bases, fasta, fastq, mutated, read_pairs, reverse_complement


def run_files():
    rng, (first, second) = random.Random(1), read_pairs(CHROMOSOME, 150, seed=1)

    def binned(read):
        return bytes(rng.choices(b"F:,#", [40, 3, 2, 1], k=len(read)))

    def tags():
        return b"\tML:B:C" + b"".join(b",%d" % rng.choice([0, 1, 1, 37, 255, 70_000]) for _ in range(30))

    trimmed = [rng.choice([90, 90, 61, 75]) for _ in first]
    long = [
        mutated(CHROMOSOME[start : start + 700], start, 0.1) + b"NN" + bases(90, 2) for start in range(0, 9_000, 900)
    ]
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


def blocks_of(reader, number):
    for k, entry in enumerate(reader.samples[number].blocks):
        streams = {stream.name.lower(): data for stream, data in reader.streams(BlockId(number, k), *PARTS).items()}
        yield SimpleNamespace(**{**vars(entry), "streams": streams})


@pytest.mark.filterwarnings("ignore:only")
def test_the_page_decodes_what_is_written_today(lab, monkeypatch):
    monkeypatch.setattr("genomsi.limits.BLOCK_BYTES", 6_000)
    files, reference, samples = run_files(), Reference(lab.reference.read_bytes()), []
    with open_archive(str(lab.compress(files))) as reader:
        for number, entry in enumerate(reader.samples):
            mate, blocks = None if entry.mate is None else samples[entry.mate], list(blocks_of(reader, number))
            samples.append(SimpleNamespace(kind=entry.kind, rounds=entry.training_rounds, mate=mate, blocks=blocks))
            text = b"".join(decode_read_block(samples[-1], k, reference) for k in range(len(blocks)))
            assert text == files[entry.file_name]
    plans = {
        name: {block.streams[name][0] for sample in samples for block in sample.blocks if block.streams[name]}
        for name in ("titles", "lines", "qualities")
    }
    assert plans == {"titles": {0, 1}, "lines": {0, 1}, "qualities": {0, 1, 2, 3}}
    assert samples[2].mate.mate is samples[0]
