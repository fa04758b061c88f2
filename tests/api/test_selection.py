"""Output for other programs: samples in a row, mates in turn, ranges of records, and .gz."""

import gzip
import itertools
import random

import pysam
import pytest

import genomsi
from genomsi.archive.opening import open_archive
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.container.streams import PARTS
from genomsi.pipeline.decoder import Decoder
from tests.synthetic import CHROMOSOME, PLASMID, fasta, fastq, read_pairs

LEFT, RIGHT = read_pairs(CHROMOSOME, 200, seed=1)
RECORDS = {
    "reads.fq": [fastq([read]) for read in LEFT],
    "odd.fq": [
        b"# note\n@a\r\nAC\r\nGT\r\n+a\r\n@@\r\n@+\r\n\r\n",
        b"@b \n\n+other\n\n; remark\n",
        b"@\nA\n+\n@ \n\xef\xbb\xbf",
    ]
    + [b"@c\nAC\n+c\n>@\n"] * 900,
    "genome.fa": [
        b";first\n" + fasta({"long": CHROMOSOME[:20_000]}),
        b">empty\n",
        b">glued\nACGT",
        fasta({"next": PLASMID}).replace(b"\n", b" \r\n"),
        b">last\nAC",
    ],
}


def restored(lab, archive, name="out", **options):
    genomsi.decompress(archive, lab.folder / name, reference=lab.reference, force=True, **options)
    return (lab.folder / name).read_bytes()


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_records_are_the_original_s_bytes(lab, small_blocks, version):
    archive = lab.compress_in_format(version, {name: b"".join(records) for name, records in RECORDS.items()})
    for name, records in RECORDS.items():
        edges = [1, 2, 3, 4, len(records) // 2 + 3, len(records), len(records) + 9]
        for first, last in [*itertools.pairwise(sorted(edges)), (1, 1), (2, 2), (2, None)]:
            got = restored(lab, archive, samples=name[:-3], records=(first, last))
            assert got == b"".join(records[first - 1 : last]), (name, first, last)


def test_records_decode_only_their_blocks(lab, cli, small_blocks, monkeypatch):
    archive, decoded, decode = lab.compress({"r.fq": fastq(LEFT)}), [], Decoder.decode
    monkeypatch.setattr(Decoder, "decode", lambda *given: decoded.append(given[1].block) or decode(*given))
    command = ("decompress", "-r", lab.reference, archive, "-o", "-", "--records")
    assert cli(*command, "1-3") == (0, fastq(LEFT[:3]), "") and decoded == [0]
    assert cli(*command, "200") == (0, fastq(LEFT[-1:]), "") and len(decoded) == 2 and decoded[1] > 3
    assert cli(*command, "1,000-")[:2] == (0, b"") and "has only 200 records" in cli(*command, "201-300")[2]
    assert [cli(*command, text)[0] for text in ("0-5", "5-4", "x", "-5")] == [2] * 4


def test_damage_stops_only_the_records_that_depend_on_it(lab, small_blocks):
    archive = lab.compress({"r.fq": fastq(LEFT)})
    with open_archive(archive) as reader:
        last = BlockId(0, len(reader.samples[0].blocks) - 1)
        stream = max(reader.streams(last, *PARTS).values(), key=len)
    archive.write_bytes(archive.read_bytes().replace(stream, bytes(len(stream))))
    assert restored(lab, archive, records=(1, 3)) == fastq(LEFT[:3])
    with pytest.raises(genomsi.ArchiveError, match="sample 'r'"):
        restored(lab, archive, records=(199, 200))


@pytest.mark.parametrize("records", [(0, 5), (5, 4), 5, (1.5, 2), (1, 2, 3), "1-2", range(1, 3)])
def test_a_senseless_range_is_refused(records):
    with pytest.raises(genomsi.InputError, match="counted from 1"):
        genomsi.decompress("unread.msi", "-", records=records)


def test_samples_in_a_row_never_run_into_each_other(lab, cli):
    files = {"a.fa": b">a\nAC", "b.fa": "\ufeff>b\nGT\n".encode("utf-16-le"), "c.fa": b"\xef\xbb\xbf>c\nTT"}
    command = ("decompress", "-r", lab.reference, lab.compress(files))
    assert cli(*command, "-o", "-") == (0, b">a\nAC\n>b\nGT\n>c\nTT", "")
    assert cli(*command, "-o", "-", "-s", "c", "-s", "a")[1] == b">c\nTT\n>a\nAC"
    assert cli(*command, "-o", "-", "-s", "b")[1] == files["b.fa"]
    assert "not a folder" in cli(*command, "-d", "-")[2] and not (lab.folder / "-").exists()


def renamed(reads, pattern):
    return [(pattern % number, bases, qualities) for number, (_, bases, qualities) in enumerate(reads, 1)]


@pytest.mark.parametrize(
    ("version", "left", "right"),
    [
        (1, LEFT, RIGHT),
        (2, renamed(LEFT, b"r%d/1"), renamed(RIGHT, b"r%d/2")),
        (3, renamed(LEFT, b"SRR1.%d.1 x"), renamed(RIGHT, b"SRR1.%d.2 a much longer title")),
    ],
)
@pytest.mark.filterwarnings("ignore:the mates")
def test_mates_come_in_turn(lab, small_blocks, version, left, right):
    archive = lab.compress_in_format(version, {"1.fq": fastq(left)[:-1], "2.fq": fastq(right)})
    pairs = list(zip(left, right, strict=True))
    assert restored(lab, archive, interleave=True) == fastq(itertools.chain(*pairs))
    swapped = restored(lab, archive, "x.gz", interleave=True, samples=["2", "1"], records=(50, 120))
    assert gzip.decompress(swapped) == fastq(read for pair in pairs[49:120] for read in pair[::-1])


def test_mates_in_fasta_may_span_blocks(lab, small_blocks):
    left, right = ([fasta({f"r{n}": CHROMOSOME[n : n + size]}) for n in range(4)] for size in (20_000, 50))
    archive = lab.compress({"1.fa": b"".join(left), "2.fa": b"".join(right)}, kind="reads")
    assert restored(lab, archive, interleave=True) == b"".join(itertools.chain(*zip(left, right, strict=True)))


@pytest.mark.parametrize(
    ("left", "right", "message"),
    [
        (LEFT, RIGHT[:150] + RIGHT[151:], f"read 151 is '{LEFT[150][0].split()[0].decode()}' in the first"),
        (LEFT[:-1], RIGHT, f"read 200, '{RIGHT[-1][0].split()[0].decode()}', is only in '2'"),
        (renamed(LEFT, b"SRR1.%d"), renamed(RIGHT, b"SRR1.%d")[1:], "read 1 is 'SRR1.1'"),
    ],
    ids=["missing", "shorter", "numbered"],
)
def test_the_first_read_without_a_mate_is_named(lab, small_blocks, left, right, message):
    archive = lab.compress({"1.fq": fastq(left), "2.fq": fastq(right)})
    with pytest.raises(genomsi.InputError, match=message):
        restored(lab, archive, interleave=True)
    with pytest.raises(genomsi.InputError, match="1 sample cannot be interleaved"):
        restored(lab, archive, interleave=True, samples="1")
    assert not (lab.folder / "out").exists()


def test_every_level_gives_bgzf_and_higher_ones_less_of_it(lab):
    text = fasta({"a": CHROMOSOME * 2}) + b">" + random.Random(1).randbytes(200_000).translate(None, b"\0\r\n") + b"\n"
    archive, sizes = lab.compress(text), []
    for level in (None, 2, 3, 9):
        sizes.append(len(packed := restored(lab, archive, "x.fa.gz", compress_level=level)))
        with pysam.BGZFile(str(lab.folder / "x.fa.gz"), "rb") as file:
            assert file.read() == gzip.decompress(packed) == text
    assert sizes[0] > sizes[-1]
    for name, level in (("x.fa", 3), ("x.gz", 10)):
        with pytest.raises(genomsi.InputError, match="level"):
            restored(lab, archive, name, compress_level=level)


@pytest.mark.parametrize(("ending", "is_doubted"), [(b".", True), (b"_", True), (b"/", False), (b" ", False)])
def test_names_that_aligners_do_not_pair_draw_a_warning(lab, recwarn, ending, is_doubted):
    mates = {f"{n}.fq": fastq(renamed(reads, b"SRR1.%%d%b%d" % (ending, n))) for n, reads in ((1, LEFT), (2, RIGHT))}
    restored(lab, lab.compress(mates), interleave=True)
    assert ["bwa and minimap2" in str(each.message) for each in recwarn] == [True] * is_doubted


@pytest.mark.parametrize(
    ("names", "length"), [("s_I1_001 s_I2_001 fam_I1_R1_001 fam_I1_R2_001", 100), ("s_3 s_4 s_1 s_2", 8)]
)
def test_index_reads_among_the_mates_draw_a_warning(lab, recwarn, names, length):
    index, names = [(title, read[:length], qualities[:length]) for title, read, qualities in LEFT], names.split()
    archive = lab.compress(
        {f"{n}.fq": fastq(reads) for n, reads in zip(names, (index, index, LEFT, RIGHT), strict=True)}
    )
    restored(lab, archive, interleave=True, samples=names[2:])
    assert not recwarn
    with pytest.warns(genomsi.GenomsiWarning, match=f"index reads \\('{names[0]}', '{names[1]}'\\)"):
        restored(lab, archive, interleave=True)


@pytest.mark.parametrize("name", ["x.zip", "x.BAM", "x.tar.gz", "x.tgz", "x.cram", "x.msi"])
def test_text_is_not_written_under_the_name_of_another_format(lab, name):
    archive = lab.compress(fasta(CHROMOSOME), embed_reference=True)
    with pytest.raises(genomsi.InputError, match="writes FASTA or FASTQ"):
        restored(lab, archive, name)
    with pytest.raises(genomsi.InputError, match="writes FASTA or FASTQ"):
        genomsi.extract_reference(archive, lab.folder / name)
    assert not (lab.folder / name).exists()


def test_a_file_may_come_back_under_the_odd_suffix_that_it_had(lab):
    assert restored(lab, lab.compress({"odd.sam": fasta(CHROMOSOME)}), "x.sam") == fasta(CHROMOSOME)
