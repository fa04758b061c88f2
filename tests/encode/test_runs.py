"""Runs as they are delivered: files in any order, reads that one file lacks, barcodes, and reads in FASTA."""

import io
import random
import uuid
import warnings

import pytest

import genomsi
from genomsi.archive.opening import open_archive
from genomsi.fastx.inputs import TextInput
from genomsi.frozen.container.entries import Kind
from genomsi.routing.kinds import guess_kind
from tests.synthetic import CHROMOSOME, bases, fasta, fastq, read_pairs

pytestmark = pytest.mark.kernels
FIRST, SECOND = read_pairs(CHROMOSOME, 1_200, seed=1)
OTHER_LANE = read_pairs(CHROMOSOME, 600, seed=2)


@pytest.fixture(autouse=True)
def _several_blocks(monkeypatch):
    monkeypatch.setattr("genomsi.limits.BLOCK_BYTES", 30_000)


def barcodes(length, number):
    return [
        (title.replace(b" 1:", b" %d:" % number), bases(length, seed), b"F" * length)
        for seed, (title, _, _) in enumerate(FIRST)
    ]


def stored(lab, files):
    """The streams of each sample by name, once all have come back without a warning."""
    with warnings.catch_warnings(action="error", category=genomsi.GenomsiWarning):
        samples = lab.round_trip({f"{name}.fq": fastq(reads) for name, reads in files.items()}).samples
    return {sample.name: sample.streams for sample in samples}


def title_bytes(streams):
    return streams.get("titles", 0) + streams.get("mates", 0)


def mates_in(archive):
    with open_archive(str(archive)) as reader:
        return [sample.mate for sample in reader.samples]


@pytest.mark.parametrize("order", ["I1 R1 R2 R3", "R1 R3 R2 I1", "R2 R3 I1 R1"])
def test_a_run_holds_its_names_once_and_its_barcodes_draw_no_warning(lab, order):
    files = {"I1": barcodes(8, 1), "R1": FIRST, "R2": barcodes(16, 3), "R3": SECOND}
    streams = stored(lab, {name: files[name] for name in order.split()})
    first, *others = map(title_bytes, streams.values())
    assert max(others) < first / 10
    placed_first, placed_second = (streams[name]["segments"] for name in streams if name in ("R1", "R3"))
    assert placed_second < 0.7 * placed_first


def test_a_run_of_which_nothing_aligns_is_doubted(lab):
    with pytest.warns(genomsi.GenomsiWarning, match="right reference") as caught:
        lab.compress({"I1.fq": fastq(barcodes(8, 1)), "R1.fq": fastq(barcodes(50, 1))})
    assert len(caught) == 2


def test_lanes_pair_up_when_all_first_reads_come_first(lab):
    files = {"L1_R1.fq": FIRST, "L2_R1.fq": OTHER_LANE[0], "L1_R2.fq": SECOND, "L2_R2.fq": OTHER_LANE[1]}
    assert mates_in(lab.compress({name: fastq(reads) for name, reads in files.items()})) == [None, None, 0, 1]


def test_lanes_whose_reads_are_merely_numbered_are_told_apart_by_where_they_lie(lab):
    files = {
        f"{name}.fq": fastq((b"%d" % number, *read[1:]) for number, read in enumerate(reads))
        for name, reads in {"L1_R1": FIRST, "L1_R2": SECOND, "L2_R1": OTHER_LANE[0], "L2_R2": OTHER_LANE[1]}.items()
    }
    assert mates_in(lab.compress(files))[1::2] == [0, 2]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (FIRST[1:], SECOND),
        (FIRST, SECOND[1:]),
        (FIRST[:300] + FIRST[305:], SECOND[:700] + SECOND[703:]),
        (FIRST, SECOND[::4]),
        (FIRST, SECOND[:200] + SECOND[500:]),
    ],
    ids=["R1 lacks the first", "R2 lacks the first", "both lack some", "a subsample", "a long gap"],
)
def test_pairing_recovers_from_missing_reads(lab, first, second):
    paired, alone = stored(lab, {"R1": first, "R2": second})["R2"], stored(lab, {"R2": second})["R2"]
    assert title_bytes(paired) < 0.35 * title_bytes(alone)
    assert paired["segments"] < 0.8 * alone["segments"]


def test_titles_that_differ_from_their_mates_in_more_than_a_byte_are_guided_by_them(lab):
    second = [(title + b" trimmed=%d" % (len(read) % 3), read, qualities) for title, read, qualities in SECOND]
    streams = stored(lab, {"R1": FIRST, "R2": second})
    assert title_bytes(streams["R2"]) < 0.4 * title_bytes(streams["R1"])


def test_mates_that_are_trimmed_alike_share_their_lengths(lab):
    lengths = random.Random(1).choices(range(40, 90), k=len(FIRST))
    first, second = (
        [
            (title, read[:length], qualities[:length])
            for (title, read, qualities), length in zip(reads, lengths, strict=True)
        ]
        for reads in (FIRST, SECOND)
    )
    streams = stored(lab, {"R1": first, "R2": second})
    assert streams["R2"]["lines"] < streams["R1"]["lines"] / 3


def test_mates_are_found_by_append_kept_by_merge_and_read_at_random(lab):
    archive, merged = lab.compress({"R1.fq": fastq(FIRST)}), lab.folder / "merged.msi"
    genomsi.append([lab.write("R2.fq", fastq(SECOND))], archive, reference=lab.reference)
    genomsi.merge([lab.compress({"other.fq": fastq(OTHER_LANE[0])}), archive], merged, reference=lab.reference)
    assert mates_in(merged) == [None, None, 1]
    assert lab.restore(merged, samples="R2") == {"R2.fq": fastq(SECOND)}
    with genomsi.open(merged, reference=lab.reference, sample="R2") as opened:
        title, read, _ = SECOND[1_000]
        assert opened.fetch(title.split()[0].decode()) == read.decode()


def test_the_archive_is_the_same_on_any_number_of_threads(lab):
    files = {"R1.fq": fastq(FIRST[3:]), "R2.fq": fastq(SECOND[:500] + SECOND[520:])}
    assert lab.compress(files, threads=1).read_bytes() == lab.compress(files, threads=3).read_bytes()


def records(title, lengths, width=10**6):
    return fasta({title(number): b"A" * length for number, length in enumerate(lengths)}, width)


VARIED = random.Random(1).choices(range(200, 500), k=2_000)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (records(lambda n: f"{uuid.UUID(int=n)} ch=5", [9_000] * 30), Kind.FASTA_READS),
        (records(lambda n: f"m64062_190806_063919/{n}/ccs", [15_000] * 30), Kind.FASTA_READS),
        (records(lambda n: f"SRR1234.{n} {n} length=9000", [9_000] * 30, 70), Kind.FASTA_READS),
        (records(lambda n: f"M1:7:FC:1:1101:{n}:9", VARIED), Kind.FASTA_READS),
        (records(str, [150] * 4_000), Kind.FASTA_READS),
        (records(lambda n: f"NODE_{n}_length_300_cov_2.5", [300] * 2_000), Kind.GENOME),
        (records(lambda n: f"k141_{n} flag=1", VARIED), Kind.GENOME),
        (records(str, sorted(VARIED, reverse=True)), Kind.GENOME),
        (records(str, VARIED, 60), Kind.GENOME),
        (records(lambda n: "ERR1234.1 consensus", [30_000]), Kind.GENOME),
        (records(lambda n: f"NC_00{n}.1", [30_000] * 30), Kind.GENOME),
    ],
    ids=lambda value: value[:16].split()[0].decode() if isinstance(value, bytes) else value.name,
)
def test_the_kind_is_guessed_from_titles_and_lengths(text, kind):
    assert guess_kind(TextInput(io.BufferedReader(io.BytesIO(text)), "sample")) == kind


@pytest.mark.filterwarnings("ignore:only")
@pytest.mark.parametrize("held_bytes", [100, 1 << 20])
def test_a_guessed_genome_that_keeps_filling_the_pool_is_stored_as_reads(lab, held_bytes):
    lab.tuning = {"most_novel_bases": 100_000, "held_bytes": held_bytes}
    island = bases(3_000, seed=0)
    samples = {
        "before.fa": fasta(CHROMOSOME + island),
        "unknown.fa": fasta({f"x{n}": bases(600, seed=n + 1) for n in range(1_300)}),
        "after.fa": fasta(island + CHROMOSOME),
    }
    with pytest.warns(genomsi.GenomsiWarning, match="unknown.fa has so much new sequence"):
        guessed = lab.compress(samples)
    assert lab.restore(guessed) == samples
    assert genomsi.info(guessed).samples[2].stored_bytes < len(island) / 8
    for archive, kind in ((guessed, Kind.FASTA_READS), (lab.compress(samples, kind="genome"), Kind.GENOME)):
        with open_archive(str(archive)) as reader:
            assert [sample.kind for sample in reader.samples] == [Kind.GENOME, kind, Kind.GENOME]
