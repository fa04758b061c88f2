"""Runs of many small FASTQ files, which share blocks, and long reads that overlap."""

import gzip
import random

import pytest

import genomsi
from genomsi import limits
from genomsi.archive.opening import open_archive
from tests.forge import in_format
from tests.synthetic import CHROMOSOME, bases, fasta, fastq, mutated, read_pairs
from tests.synthetic_reads import amplicons, called, fragments, with_graded_qualities

pytestmark = pytest.mark.filterwarnings("ignore::genomsi.GenomsiWarning")


def short_chunks(count, first=0):
    return {f"c{n}.fq": fastq(with_graded_qualities(amplicons(30, n), n)) for n in range(first, first + count)}


def long_reads(genome, count, seed, rate):
    cuts = fragments(genome, count, seed, 2_000, 4_000)
    reads = [mutated(cut, seed * 1000 + n, rate) for n, cut in enumerate(cuts)]
    return fastq([(b"l%d_%d" % (seed, n), read, b"5" * len(read)) for n, read in enumerate(reads)])


def long_chunks(count, first=0):
    return {f"c{n}.fq": long_reads(CHROMOSOME, 2, n, 0.05) for n in range(first, first + count)}


def sharing(archive):
    """For each sample, how many files its block has."""
    with open_archive(archive) as reader:
        return [sample.share.samples if sample.share else 1 for sample in reader.samples]


@pytest.fixture(params=[short_chunks, long_chunks])
def chunks(request):
    return request.param


def test_many_files_cost_little_more_than_one(lab, chunks):
    files = chunks(40)
    archive, joined = lab.compress(files), lab.compress({"all.fq": b"".join(files.values())})
    assert sharing(archive) == [40] * 40
    assert lab.restore(archive) == files
    assert archive.stat().st_size < joined.stat().st_size + 10 * len(files)
    [whole], samples = genomsi.info(joined).samples, genomsi.info(archive).samples
    assert {sample.codecs for sample in samples} == {whole.codecs}
    assert {sample.format for sample in samples} == {"FASTQ"}
    for field in ("records", "bases", "aligned_bases", "substitutions", "insertions"):
        assert sum(getattr(sample, field) for sample in samples) == getattr(whole, field)


def test_one_file_or_read_comes_out_alone(lab, chunks):
    archive = lab.compress(files := chunks(9))
    genomsi.verify(archive, against=[lab.folder / name for name in files])
    assert lab.restore(archive, samples="c4") == {"c4.fq": files["c4.fq"]}
    lines = files["c8.fq"].split(b"\n")
    assert lab.restore(archive, samples="c8", records=(2, 2)) == {"c8.fq": b"\n".join([*lines[4:8], b""])}
    with genomsi.open(archive) as opened:
        assert opened.select("c8").fetch(lines[4][1:].decode(), 3, 40).encode() == lines[5][3:40]
    lab.write("c4.fq", files["c4.fq"].replace(b"A", b"C", 1))
    with pytest.raises(genomsi.GenomsiError, match="c4"):
        genomsi.verify(archive, against=[lab.folder / name for name in files])


def test_append_merge_and_remove(lab, chunks):
    first, second, pair = chunks(9), chunks(9, 9), read_pairs(CHROMOSOME, 300, seed=1)
    archive, other = lab.compress(first), lab.compress(second)
    counts = [sample.aligned_bases for each in (archive, other) for sample in genomsi.info(each).samples]
    genomsi.merge([archive, other], merged := lab.folder / "merged.msi")
    assert lab.restore(merged) == first | second
    assert [sample.aligned_bases for sample in genomsi.info(merged).samples] == counts
    later = {"g.fa": fasta(CHROMOSOME), "R1.fq": fastq(pair[0]), "R2.fq": fastq(pair[1]), "again.fq": first["c0.fq"]}
    lab.append(second | later, archive)
    assert sharing(archive) == [9] * 18 + [1] * 4
    assert lab.restore(archive) == first | second | later
    genomsi.remove(archive, ["c0", "c12"])
    assert sharing(archive) == [16] * 16 + [1] * 4
    assert set(lab.restore(archive).items()) == {
        each for each in (first | second | later).items() if each[0] not in ("c0.fq", "c12.fq")
    }


def test_a_run_fills_block_after_block(lab, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 125_000)
    archives = [lab.compress(files := short_chunks(22), threads=threads) for threads in (1, 3)]
    assert sharing(archives[0]) == [10] * 20 + [2] * 2
    assert archives[0].read_bytes() == archives[1].read_bytes()
    assert lab.restore(archives[0], samples="c21") == {"c21.fq": files["c21.fq"]}


def test_files_share_though_fewer_than_eight_fill_a_block(lab, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 65_000)
    archive = lab.compress(files := short_chunks(12))
    assert sharing(archive) == [5] * 10 + [2] * 2
    assert lab.restore(archive) == files


@pytest.mark.parametrize(
    ("change", "shares"),
    [
        (lambda text: text.replace(b"\n", b"\r\n"), True),
        (lambda text: text + b"@n\nNNRY\n+n\n!!!!\n", True),
        (lambda text: b"@empty\n\n+\n\n" + text, True),
        (lambda text: text[:-1], False),
        (lambda text: text + b"\n", False),
        (lambda text: b"\xef\xbb\xbf" + text, False),
        (lambda text: text + b"@wrapped\nAC\nGT\n+\nII\nII\n", False),
        (lambda text: text + b"@lower\nacgt\n+\nIIII\n", False),
    ],
)
def test_an_odd_file_among_them_comes_back(lab, change, shares):
    files = short_chunks(9)
    files["c3.fq"] = change(files["c3.fq"])
    assert lab.restore(archive := lab.compress(files)) == files
    assert (sharing(archive)[3] > 1) == shares


def test_a_bad_file_is_named(lab):
    files = short_chunks(9)
    files["c5.fq"] += b"@bad\nACGT\n+\nII I\n"
    with pytest.raises(genomsi.InputError, match=r"c5\.fq.*line 12[1-4]"):
        lab.compress(files)


def test_compressed_files_give_the_same_archive(lab):
    files = short_chunks(9)
    packed = {f"{name}.gz": gzip.compress(text) for name, text in files.items()}
    assert lab.compress(packed).read_bytes() == lab.compress(files).read_bytes()


def test_few_files_and_large_mates_and_format_3_share_nothing(lab):
    assert sharing(lab.compress(short_chunks(7))) == [1] * 7
    runs = [read_pairs(CHROMOSOME, 500, seed) for seed in range(4)]
    assert sharing(lab.compress({f"s{n}_{m}.fq": fastq(runs[n][m]) for n in range(4) for m in (0, 1)})) == [1] * 8
    with in_format(3):
        assert sharing(lab.compress(short_chunks(9))) == [1] * 9


def fitting_chunks(count, reads):
    return {f"s{n}.fq": fastq(called(fragments(CHROMOSOME, reads, n, 100, 100), n)) for n in range(count)}


@pytest.mark.parametrize("place", [0, 9])
def test_a_foreign_file_among_them_is_named_alone(lab, place):
    files = list(fitting_chunks(9, 20).items())
    assert sharing(lab.compress(dict(files))) == [9] * 9
    files.insert(place, ("foreign.fq", fastq(amplicons(1_100, 99))))
    with pytest.warns(genomsi.GenomsiWarning) as caught:
        lab.compress(dict(files))
    assert [str(each.message).split(" aligns")[0] for each in caught] == [f"only 0.0% of {lab.folder / 'foreign.fq'}"]


@pytest.mark.parametrize(("reads", "fits", "files"), [(20, True, 8), (200, True, 1), (200, False, 8)])
def test_mates_that_fit_the_reference_share_only_if_tiny(lab, reads, fits, files):
    runs = [read_pairs(CHROMOSOME if fits else bases(50_000, 77), reads, seed) for seed in range(4)]
    archive = lab.compress({f"s{n}_{m}.fq": fastq(runs[n][m]) for n in range(4) for m in (0, 1)})
    assert sharing(archive) == [files] * 8


@pytest.mark.parametrize("marked", ["title", "file"])
def test_mates_that_come_far_apart_are_still_paired(lab, monkeypatch, marked):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 200_000)
    runs = [read_pairs(CHROMOSOME, 200, seed) for seed in range(4)]
    if marked == "title":
        files = {f"{'ab'[m]}{n}.fq": fastq(runs[n][m]) for m in (0, 1) for n in range(4)}
    else:
        plain = [[[(title.split()[0], *rest) for title, *rest in reads] for reads in run] for run in runs]
        files = {f"s{n}_R{m + 1}.fq": fastq(plain[n][m]) for m in (0, 1) for n in range(4)}
    with open_archive(lab.compress(files)) as reader:
        assert [sample.mate for sample in reader.samples] == [None] * 4 + [0, 1, 2, 3]


def test_damage_to_a_shared_block_spares_the_others(lab):
    archive = lab.compress({"g.fa": fasta(CHROMOSOME), **long_chunks(9)})
    with open_archive(archive) as reader:
        offset = reader.samples.locate(1).offsets[0]
    data = bytearray(archive.read_bytes())
    data[offset + 20] ^= 1
    archive.write_bytes(data)
    with pytest.raises(genomsi.ArchiveError, match=r"'c0'.*'g' can still be restored"):
        genomsi.verify(archive)
    assert lab.restore(archive, repair=True)["c8.fq"] == long_chunks(9)["c8.fq"]


@pytest.mark.parametrize(("rate", "codec"), [(0.003, "assembled-reads"), (0.2, "aligned-reads")])
def test_long_reads_without_a_reference_pay_for_their_genome_once(lab, monkeypatch, rate, codec):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 400_000)
    genome = bases(80_000, seed=random.Random(rate).random())
    [sample] = lab.round_trip({"long.fq": long_reads(genome, 400, 1, rate)}, reference=None).samples
    assert sample.codecs == (codec,)
    if codec == "assembled-reads":
        assert sample.streams["consensus"] + sample.streams.get("novel", 0) < 1.5 * len(genome) / 4
