"""`genomsi.open` and `genomsi get`, against pysam and samtools on the original file."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import pysam
import pytest

import genomsi
from genomsi.frozen.format2.genomes.decoder import ScriptDecoder
from tests.synthetic import CHROMOSOME, PLASMID, fasta, fastq, mutated, read_pairs, soft_masked

RECORDS = {
    "a first": soft_masked(mutated(CHROMOSOME, seed=1), seed=1).replace(b"ACGTA", b"NNRNN"),
    "a:1-5": b"GGGGGGGGGG",
    "HLA:2": mutated(PLASMID, seed=2),
}


@pytest.fixture
def archive(lab, small_blocks):
    return lab.compress(fasta(RECORDS, width=70))


@pytest.mark.parametrize(
    "region",
    ["a", "a:1-150", "a:8,000-17,000", "a:59900", "a:59900-", "a:-5", "a:", "a:0", "a:0-3", "a:2e2-0.3k", "a:9-0",
     "a:59000-99999", "a:99999", "{a}:1-5", "{a:1-5}", "{a:1-5}:2", "HLA:2", "HLA:2:3-400"],
)  # fmt: skip
def test_get_prints_what_samtools_does(lab, cli, archive, region):
    pysam.faidx("sample.fa", "-n", "60", "-o", "expected.fa", region)
    assert cli("get", "-r", lab.reference, archive, region, "-n", 60)[:2] == (
        0,
        (lab.folder / "expected.fa").read_bytes(),
    )


@pytest.mark.parametrize("region", ["a", "a:8,000-17,000", "a:59000-99999", "a:0-3"])
def test_the_other_strand_is_that_of_samtools(lab, cli, archive, region, monkeypatch):
    monkeypatch.setattr("genomsi.api.faidx._CHUNK", 1000)
    pysam.faidx("sample.fa", "-i", "-n", "60", "-o", "expected.fa", region)
    expected = (lab.folder / "expected.fa").read_bytes()
    status, out, err = cli("get", "-r", lab.reference, archive, region, "-i", "-n", 60)
    assert (status, out) == (0, expected)
    assert ("is empty" in err) == (region == "a:0-3")


def test_bed_strands_and_whole_titles(lab, cli):
    archive = lab.compress(fasta({"contig 1": b"AACCGGTTAC", "contig 2 x": b"ACGTRYKMbdhu"}))
    bed = lab.write("x.bed", b"chrom\tstart\tend\ncontig 2 x\t2\t12\tgene a\t0\t-\ncontig\t0\t3\t\t0\t.\n")
    get = ("get", "-r", lab.reference, archive)
    assert cli(*get, "--bed", bed, "--strand")[1] == b">contig 2 x:3-12/rc\nadhvKMRYAC\n>contig:1-3\nAAC\n"
    assert cli(*get, "--bed", bed, "--strand", "-i")[1] == b">contig 2 x:3-12\nGTRYKMbdhu\n>contig:1-3/rc\nGTT\n"
    assert cli(*get, "--all-samples", "-i", "contig 2 x:1-3")[1] == b">sample contig 2 x:1-3/rc\nCGT\n"
    assert "line 1: expected +, - or ." in cli(*get, "--bed", lab.write("y.bed", b"contig 0 3\n"), "--strand")[2]
    with genomsi.open(archive, reference=lab.reference) as opened:
        regions = genomsi.read_bed(bed, strand=True)
        assert [opened.fetch(*place, reverse_complement=flip) for *place, flip in regions] == ["adhvKMRYAC", "AAC"]
        assert (opened.references, opened.filename, opened.is_open()) == (["contig"], bytes(archive), True)
    assert not opened.is_open()


def test_bed_positions_may_be_as_r_and_spreadsheets_write_them(lab):
    bed = lab.write("x.bed", b'"a"\t1e+05\t1.5E+05\na\t10.0\t2,000\n')
    assert genomsi.read_bed(bed) == [("a", 100_000, 150_000, False), ("a", 10, 2000, False)]
    for position in (b"2.000", b"1.25e1", b"2,00", b"0"):
        with pytest.raises(genomsi.InputError, match="line 1: expected a name"):
            genomsi.read_bed(lab.write("x.bed", b"a\t1\t%b\n" % position))


def test_get_keeps_the_line_length_and_reads_bed(lab, cli, archive):
    bed = lab.write("regions.bed", b"\xef\xbb\xbftrack name=x\r\n# note\r\na\t10\t200\tgene\r\n\r\nHLA:2 0 3\r\n")
    expected = fasta({"a:11-200": RECORDS["a first"][10:200], "HLA:2:1-3": RECORDS["HLA:2"][:3]}, width=70)
    assert cli("get", "-r", lab.reference, archive, "--bed", bed) == (0, expected, "")


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ("hla:2:1-5", "did you mean 'HLA:2'"),
        ("a:1-5", "ambiguous"),
        ("a:5-3", "ends before"),
        ("a:1-3x", "cannot read"),
    ],
)
def test_a_bad_region_prints_nothing_but_why(lab, cli, archive, region, message):
    status, out, err = cli("get", "-r", lab.reference, archive, "HLA:2", region)
    assert (status, out) == (1, b"")
    assert message in err


def test_it_feels_like_a_fasta_file(lab, archive):
    with genomsi.open(archive, reference=lab.reference) as ours, pysam.FastaFile(lab.folder / "sample.fa") as theirs:
        for attribute in ("references", "lengths", "nreferences"):
            assert getattr(ours, attribute) == getattr(theirs, attribute)
        for arguments in [("a",), ("a", 5), ("a", 8_000, 25_000), ("a", None, 9), ("HLA:2", 3, 10**9), ("a", 10**6)]:
            assert ours.fetch(*arguments) == theirs.fetch(*arguments)
        assert ours.fetch(region="a:11-20") == theirs.fetch(region="a:11-20")
        assert ("a" in ours, "b" in ours, len(ours), ours["a:1-5"]) == (True, False, 3, "G" * 10)
        assert [(record.title, record.sequence.encode()) for record in ours] == list(RECORDS.items())
        with pytest.raises(KeyError):
            ours.fetch("b")
        with pytest.raises(ValueError, match="invalid coordinates"):
            ours.fetch("a", 5, 4)
    with pytest.raises(genomsi.InputError, match="closed"):
        ours.fetch("a")


def test_samples_are_chosen_and_read_from_many_threads(lab, small_blocks):
    shared = mutated(CHROMOSOME, seed=1)
    cohort = {f"s{n}": mutated(shared[3_000 * n :] + shared[: 3_000 * n], seed=n, rate=0.001) for n in range(5)}
    archive = lab.compress({f"{name}.fa": fasta(sequence) for name, sequence in cohort.items()})
    with genomsi.open(archive, reference=lab.reference) as opened:
        assert (opened.samples, opened.sample) == (list(cohort), None)
        with pytest.raises(genomsi.InputError, match=r"5 samples.*choose one"):
            opened.fetch("chr")
        views = {name: opened.select(name) for name in cohort}
        wanted = [(name, start) for start in range(57_000, 0, -2_500) for name in cohort]
        with ThreadPoolExecutor(8) as pool:
            got = list(pool.map(lambda item: views[item[0]].fetch("chr", item[1], item[1] + 900).encode(), wanted))
    assert got == [cohort[name][start : start + 900] for name, start in wanted]


def test_a_fetch_decodes_only_the_blocks_it_needs(lab, archive, monkeypatch):
    decoded, decode = [], ScriptDecoder.decode

    def noting(codec, key, inherited):
        decoded.append(key.block)
        return decode(codec, key, inherited)

    monkeypatch.setattr(ScriptDecoder, "decode", noting)
    with genomsi.open(archive, reference=lab.reference) as opened:
        for start in (42_000, 42_500, 26_000):
            opened.fetch("a", start, start + 100)
    assert decoded == [1, 5, 3]  # block 1 trains the model of both


def test_records_are_compressed_from_memory(lab):
    reads = [genomsi.Record(*(part.decode() for part in read)) for read in read_pairs(CHROMOSOME, 50, seed=1)[0]]
    genomsi.compress_records(iter(reads), lab.folder / "reads.msi", reference=lab.reference, name="run.1")
    assert lab.restore(lab.folder / "reads.msi") == {"run.1.fq": fastq(read_pairs(CHROMOSOME, 50, seed=1)[0])}
    with genomsi.open(lab.folder / "reads.msi", reference=lab.reference) as opened:
        assert list(opened) == reads


@pytest.mark.parametrize(
    "records", [[("a\n>b", "AC")], [("a", "AC>b")], [("a", "AC", "I")], ["ACGT"], [("a", "A"), ("b", "A", "I")]]
)
def test_records_that_would_not_come_back_are_refused(lab, records):
    with pytest.raises(genomsi.InputError, match=r"record \d"):
        genomsi.compress_records(records, lab.folder / "bad.msi", reference=lab.reference)


def test_the_library_is_silent_but_for_its_callback(lab, capfd):
    calls, text = [], fasta(RECORDS)
    lab.compress(text, progress=lambda *call: calls.append(call))
    assert capfd.readouterr() == ("", "")
    assert {("compressing", len(text), len(text)), ("verifying", len(text), len(text))} <= set(calls)


def test_an_interrupted_fetch_can_be_made_again(lab, archive, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with genomsi.open(archive, reference=lab.reference) as opened:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(ScriptDecoder, "decode", interrupt)
            opened.fetch("a", 0, 10)
        assert opened.fetch("a", 50_000, 50_010).encode() == RECORDS["a first"][50_000:50_010]


def test_a_forked_child_can_read_on(lab, archive):
    with genomsi.open(archive, reference=lab.reference, threads=2) as opened:
        records = list(opened)
        child = multiprocessing.get_context("fork").Process(
            target=lambda: os._exit(list(opened) != records), daemon=True
        )
        child.start()
        child.join(60)
    assert child.exitcode == 0
