"""A reference is its bases; its prepared form is only a cache."""

import gzip
import os

import pytest

import genomsi
from tests.synthetic import CHROMOSOME, PLASMID, REFERENCE, bases, fasta, mutated, soft_masked

TEXT = fasta(mutated(CHROMOSOME + PLASMID, seed=3))


def test_renaming_reordering_rewrapping_masking_and_gzip_change_nothing(lab, small_blocks):
    twins = [bases(700, seed) + b"N" * 9_000 + b"RY" for seed in range(5)]  # equal lengths: only digests order them
    records = [CHROMOSOME, PLASMID, *twins]
    original = lab.write("original.fa", fasta({f"a{n}": record for n, record in enumerate(records)}))
    text = TEXT + fasta({"twins": b"".join(twins)})
    archive = lab.compress(text, reference=original)
    shuffled = {f"b{n} renamed": soft_masked(records[n], n) for n in (4, 1, 6, 2, 0, 3, 5)}
    other = lab.write("other", gzip.compress(fasta({"empty": b"", **shuffled}, width=77)))
    assert lab.restore(archive, reference=other) == {"sample.fa": text}


@pytest.mark.parametrize(
    ("records", "difference"),
    [
        ({**REFERENCE, "plasmid": b"N" + PLASMID[1:]}, "some bases differ; 'plasmid' has other bases"),
        ({**REFERENCE, "phage": b"ACGT"}, r"'phage' \(4 bases\) is unexpected"),
        ({"chr": CHROMOSOME}, "a record of 9,000 bases is missing"),
    ],
)
def test_a_wrong_reference_is_told_from_the_right_one(lab, records, difference):
    archive, wrong = lab.compress(TEXT), lab.write("wrong.fa", fasta(records))
    before = set(lab.folder.iterdir())
    with pytest.raises(
        genomsi.WrongReferenceError, match=rf"made with 'reference.fa' \(2 records, 69,000.*{difference}"
    ):
        lab.restore(archive, reference=wrong)
    assert set(lab.folder.iterdir()) == before


@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "no sequence"), (b">a\n", "no sequence"), (b"@a\nA\n+\nI\n", "FASTQ")]
)
def test_an_unusable_reference_is_refused(lab, content, cause):
    with pytest.raises(genomsi.InputError, match=cause):
        genomsi.Reference(lab.write("bad.fa", content))


def test_a_loaded_reference_serves_without_its_file(lab):
    loaded = genomsi.Reference(lab.reference)
    lab.reference.unlink()
    assert lab.round_trip(TEXT, reference=loaded).samples[0].aligned_bases > 60_000


@pytest.mark.filterwarnings("error")
def test_a_prepared_reference_gives_the_same_archive_without_parsing(lab, monkeypatch):
    plain = lab.compress(TEXT).read_bytes()
    assert genomsi.index(lab.reference).name == "reference.fa.msx"
    monkeypatch.delattr("genomsi.reference.loaded.parse_reference")
    monkeypatch.delattr("genomsi.reference.loaded.fill_index")
    assert lab.compress(TEXT).read_bytes() == plain
    lab.reference.write_bytes(lab.reference.read_bytes())  # a new stamp on the same bytes
    assert lab.compress(TEXT).read_bytes() == plain


def test_a_stale_one_is_noticed_even_with_the_old_size_and_time(lab):
    archive, status = lab.compress(TEXT), lab.reference.stat()
    genomsi.index(lab.reference)
    lab.reference.write_bytes(lab.reference.read_bytes().replace(b"ACGT", b"ACGA", 1))
    os.utime(lab.reference, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.warns(genomsi.GenomsiWarning, match="stale"), pytest.raises(genomsi.WrongReferenceError):
        lab.restore(archive)


@pytest.mark.parametrize("damage", ["header", "planes", "seeds", "cut off"])
def test_a_damaged_one_never_changes_a_result(lab, damage):
    archive, prepared = lab.compress(TEXT), genomsi.index(lab.reference)
    data = bytearray(prepared.read_bytes())
    if damage == "cut off":
        del data[9_000:]
    else:
        data[{"header": 20, "planes": 9_000, "seeds": -1_000}[damage]] ^= 0x10
    prepared.write_bytes(data)
    with pytest.warns(genomsi.GenomsiWarning, match=r"reference\.fa\.msx is (damaged|cut off)"):
        assert lab.compress(TEXT).read_bytes() == archive.read_bytes()
        assert lab.restore(archive) == {"sample.fa": TEXT}
        with genomsi.open(archive, reference=lab.reference) as opened:
            assert fasta(opened.fetch("chr").encode()) == TEXT
