"""Seeded sequences and files for the tests."""

import random
import re
import struct
from pathlib import Path

DATA = Path(__file__).parent.parent / "data"
_COMPLEMENT = bytes.maketrans(b"ACGTacgt", b"TGCAtgca")


def bases(length, seed):
    return bytes(random.Random(seed).choices(b"ACGT", k=length))


def reverse_complement(sequence):
    return sequence.translate(_COMPLEMENT)[::-1]


def mutated(sequence, seed, rate=0.005):
    """Substitutions, and a few short insertions, duplications and deletions."""
    rng, out = random.Random(seed), bytearray(sequence)
    for position in sorted(rng.sample(range(len(sequence)), int(rate * len(sequence))), reverse=True):
        kind, size = rng.random(), rng.choice((1, 1, 1, 2, 3, 8))
        if kind < 0.8:
            out[position] = rng.choice(b"ACGT".replace(bytes([out[position] & 0xDF]), b"")) | out[position] & 0x20
        elif kind < 0.85:
            out[position:position] = rng.choices(b"ACGT", k=size)
        elif kind < 0.9:
            out[position:position] = out[position : position + size]
        else:
            del out[position : position + size]
    return bytes(out)


def soft_masked(sequence, seed):
    rng, out, position = random.Random(seed), bytearray(sequence), 0
    while (position := position + rng.randint(20, 200)) < len(out):
        stop = position + rng.randint(20, 200)
        out[position:stop], position = out[position:stop].lower(), stop
    return bytes(out)


def fasta(records, width=60):
    """Records are a dict of title to sequence, or one sequence."""
    records = records if isinstance(records, dict) else {"chr": records}
    return b"".join(
        b">%b\n" % title.encode() + b"".join(sequence[i : i + width] + b"\n" for i in range(0, len(sequence), width))
        for title, sequence in records.items()
    )


def two_bit(records, order="<", version=0):
    def runs(pattern, sequence):
        spans = [match.span() for match in re.finditer(pattern, sequence)]
        numbers = [len(spans), *(start for start, _ in spans), *(stop - start for start, stop in spans)]
        return struct.pack(f"{order}{len(numbers)}I", *numbers)

    head, body = struct.pack(f"{order}4I", 0x1A412743, version, len(records), 0), b""
    start = len(head) + sum(1 + len(name) + 4 + 4 * version for name in records)
    for name, sequence in records.items():
        head += bytes([len(name)]) + name.encode() + struct.pack(order + "IQ"[version], start + len(body))
        digits = sequence.upper().translate(bytes.maketrans(b"TCAGN", b"01230")) + b"0" * (-len(sequence) % 4)
        body += struct.pack(f"{order}I", len(sequence)) + runs(b"[Nn]+", sequence) + runs(b"[a-z]+", sequence)
        body += bytes(4) + bytes(int(digits[at : at + 4], 4) for at in range(0, len(digits), 4))
    return head + body


def read_pairs(genome, count, seed, length=100):
    """Two lists of (title, bases, qualities) from the ends of fragments."""
    rng, first, second = random.Random(seed), [], []
    for number in range(count):
        start = rng.randrange(len(genome) - 400)
        fragment = genome[start : start + rng.randint(280, 320)]
        fragment = reverse_complement(fragment) if rng.random() < 0.5 else fragment
        name = b"M1:7:FC:1:%d:%d:%d" % (1101 + number // 500, rng.randrange(30000), number * 3)
        for mate, (reads, strand) in enumerate(((first, fragment), (second, reverse_complement(fragment))), 1):
            read = mutated(strand[:length], rng.random(), 0.01)
            reads.append((b"%b %d:N:0" % (name, mate), read, bytes(rng.choices(b"FFFFFF:,", k=len(read)))))
    return first, second


def fastq(reads):
    return b"".join(b"@%b\n%b\n+\n%b\n" % read for read in reads)


CHROMOSOME, PLASMID = bases(60_000, seed=1), bases(9_000, seed=2)
REFERENCE = {"chr": CHROMOSOME, "plasmid": PLASMID}
