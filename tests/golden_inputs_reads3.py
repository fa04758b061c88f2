"""Small inputs that reach each stream and branch of format 3's decoder of reads."""

import random

from tests.synthetic import bases, fasta, fastq, mutated, reverse_complement
from tests.synthetic_reads import (
    amplicons,
    called,
    cell_barcodes,
    converted,
    fragments,
    pairs,
    with_graded_qualities,
)

SMALL_BATCHES = {"batch_blocks": 2}  # settings that give several extensions of a consensus from a small file


def _files(**samples):
    return {f"{name}.fq": fastq(reads) for name, reads in samples.items()}


def _isolate(genome):
    """A strain with variants, gaps and a gene of its own that it has twice; then more of it, interleaved and sorted."""
    gene = bases(500, seed=5)
    strain = mutated(genome[:1_500], seed=1, rate=0.02) + gene + genome[1_500:2_000] + reverse_complement(gene)
    first, second = pairs(fragments(strain, 150, seed=1, shortest=70), seed=1)
    first[3] = (first[3][0], first[3][1][:40].lower() + b"N" * 60, first[3][2])
    interleaved = [read for pair in zip(*pairs(fragments(strain, 30, seed=2), seed=2), strict=True) for read in pair]
    in_order = [genome[at : at + 80] for at in range(3_000, 7_800, 80)]
    in_order[::3] = map(reverse_complement, in_order[::3])
    records = {f"read{n}": read for n, (_, read, _) in enumerate(first[:30])}
    records |= {"read30": genome[2_000:2_400] + bases(300, seed=6) + genome[1_000:8_000]}  # crosses into another block
    return [
        _files(R1=first, R2=second),
        _files(interleaved=interleaved, sorted=called(in_order, seed=3)) | {"reads.fa": fasta(records)},
    ]


def _unrelated():
    """Mates that overlap and nothing else does; barcodes whose counts are halved; amplicons in two samples."""
    first, second = pairs(fragments(bases(200_000, seed=7), 90, seed=4, shortest=110, longest=170), seed=4)
    barcodes = [(b"", read, qualities) for _, read, qualities in cell_barcodes(1_100, seed=5, cells=3)]
    return _files(R1=first, R2=second, cells=barcodes, gut=amplicons(60, seed=6), soil=amplicons(30, seed=7))


def _overlapping(genome):
    """Mates that overlap across a gap or an inversion, in blocks that end at different reads; and a mate's mate."""
    unknown = fragments(bases(200_000, seed=8), 40, seed=10, shortest=150, longest=180)
    ends = [reverse_complement(molecule)[:150] for molecule in unknown]
    ends[::4] = [end[:90] + end[92:] for end in ends[::4]]
    ends[1::4] = [end[:90] + reverse_complement(end[90:]) for end in ends[1::4]]
    molecules = fragments(genome, 30, seed=11) + fragments(bases(200_000, seed=9), 20, 11, shortest=110, longest=130)
    random.Random(1).shuffle(molecules)
    first, second = pairs(molecules, seed=11)
    return _files(
        left=called([molecule[:140] for molecule in unknown], 10, b"/1"),
        right=called(ends, 10, b"/2"),
        R1=first,
        R2=second,
        R3=[(title[:-1] + b"3", *rest) for title, *rest in first],
    )


def _forms(genome):
    """Gaps against the consensus, U, tags and comments."""
    reads = fragments(bases(400, seed=11), 40, seed=11, shortest=150, longest=160)
    reads[30:] = [read[:70] + read[73:] for read in reads[30:]]
    rna = [
        (title + b"\tML:B:C" + b",7,0,255" * 4, read.replace(b"T", b"U"), qualities)
        for title, read, qualities in called(fragments(genome, 8, seed=12), seed=12)
    ]
    noted = b";note\n" + fasta({f"read{n}": read for n, read in enumerate(fragments(genome, 20, seed=13))})
    return _files(gapped=called(reads, seed=11), rna=rna) | {"noted.fa": noted}


def _calls(genome):
    """Each model of qualities, new and inherited, over substitutions, novel bases, N and conversions."""
    molecules = converted(fragments(genome[:3_000], 28, seed=14, shortest=70, longest=90), seed=14)
    molecules[::5] = [read[:50] + b"NN" + bases(20, n) + b"N" for n, read in enumerate(molecules[::5])]
    reads, rng = called(molecules, seed=14, rate=0.01), random.Random(14)
    return _files(
        softmax=[(b"s" + title, *rest) for title, *rest in with_graded_qualities(reads, seed=3)],
        tree=[(b"t" + title, read, bytes(rng.choices(range(35, 75), k=len(read)))) for title, read, _ in reads],
        bins=[(title, read, bytes(rng.choices(b"F:,", [20, 2, 1], k=len(read)))) for title, read, _ in reads],
    )


def _qualities(genome):
    """The softmax, with escapes in a trainer and its heir; then format 2's tree, bins and constant."""
    reads = called(fragments(genome, 120, seed=8, shortest=20, longest=200), seed=8)
    graded = with_graded_qualities(reads, seed=1)
    graded[1] = (b"empty", b"", b"")
    wide = with_graded_qualities(reads[:20], seed=2, values=80)
    binned = [(title, read, (b"FFFFFFFF:F," * 20)[: len(read)]) for title, read, _ in reads[:40]]
    rare = [(title, read, b"~" + own[1:] if n in (50, 95) else own) for n, (title, read, own) in enumerate(graded)]
    return _files(graded=rare + binned + reads[:60], wide=[(b"w" + title, *rest) for title, *rest in wide])


def _mixed(genome):
    """Long reads go format 2's way, as a mate of short ones and with short ones as their mate."""
    long_reads = called([mutated(genome[n * 500 :][:900], n, 0.05) for n in range(8)], seed=9)
    short_reads = called([reverse_complement(genome[n * 500 + 900 :][:100]) for n in range(8)], seed=9)
    later_short, later_long = ([(b"x" + title, *rest) for title, *rest in reads] for reads in (short_reads, long_reads))
    return _files(long=long_reads, short=short_reads, later_short=later_short, later_long=later_long)


def inputs_of_reads_3(genome):
    """Archives for a reference that holds `genome`, of at least 8,000 bases in upper case.

    Each is a block size and its samples, or a list of those to append item by item. Write them with `SMALL_BATCHES`.
    """
    first, second = pairs(converted(fragments(genome[:3_000], 60, seed=3), seed=3), seed=3)
    return {
        "isolate": (6_000, _isolate(genome)),
        "unrelated": (100_000, _unrelated()),
        "bisulfite": (6_000, _files(R1=first, R2=second)),
        "qualities": (5_000, _qualities(genome)),
        "calls": (1_500, _calls(genome)),
        "mixed": (6_000, _mixed(genome)),
        "overlapping": (4_000, _overlapping(genome)),
        "forms": (100_000, _forms(genome)),
    }
