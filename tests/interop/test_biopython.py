import io
import pickle
import random
from pathlib import Path

import pytest
from Bio import SeqIO, StreamModeError
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

import genomsi
from genomsi import biopython, limits
from genomsi.pipeline.decoder import Decoder

pytestmark = pytest.mark.filterwarnings("ignore:only .* aligns")

DATA = Path(__file__).parents[2] / "data"
BASES = "".join((DATA / "N315.fa").read_text().splitlines()[1:])
TEXTS = {
    "fasta": f">a first  \n{BASES[:500]}\n>empty\n>b\tsecond\n{BASES[500:900].lower()}NNRY\n>\nACGU\n",
    "fastq": f"@r1 x=1\n{BASES[:6]}\n+\n!#5I~@\n@r2\n{BASES[50:54]}\n+r2\nIIII\n",
}


@pytest.fixture(scope="module")
def reference():
    return genomsi.Reference(DATA / "COL.fa")


@pytest.fixture
def registered(reference, monkeypatch):
    for table in ("_FormatToIterator", "_FormatToWriter"):
        monkeypatch.setattr(SeqIO, table, dict(getattr(SeqIO, table)))
    biopython.register(reference)


def fields(records):
    return [(each.id, each.name, each.description, str(each.seq), dict(each.letter_annotations)) for each in records]


def originals(kind):
    return list(SeqIO.parse(io.StringIO(TEXTS[kind]), kind))


def store(folder, reference, *kinds):
    for kind in kinds:
        (folder / kind).write_text(TEXTS[kind])
    genomsi.compress([folder / kind for kind in kinds], folder / "a.msi", reference=reference)
    return folder / "a.msi"


@pytest.mark.parametrize("kind", TEXTS)
def test_records_are_those_of_the_original(tmp_path, reference, kind):
    archive = store(tmp_path, reference, *TEXTS)
    assert fields(biopython.parse(archive, reference=reference, sample=kind)) == fields(originals(kind))
    with biopython.index(archive, reference=reference, sample=kind) as records:
        assert fields(records.values()) == fields(originals(kind))
        assert len(records) == len(originals(kind))
        assert "absent" not in records and records.get("absent") is None and records.get(1) is None


def test_one_of_several_samples_must_be_named(tmp_path, reference):
    archive = store(tmp_path, reference, *TEXTS)
    with pytest.raises(genomsi.InputError, match="choose one"):
        biopython.index(archive, reference=reference)
    with pytest.raises(genomsi.InputError, match="choose one"):
        next(biopython.parse(archive, reference=reference))


def test_a_seq_decodes_only_when_sliced(tmp_path, reference, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 50_000)
    genomsi.compress_records([("c", BASES)], tmp_path / "a.msi", reference=reference)
    decoded, decode = [], Decoder.decode
    monkeypatch.setattr(Decoder, "decode", lambda *given: decoded.append(given) or decode(*given))
    with biopython.index(tmp_path / "a.msi", reference=reference) as records:
        seq, rng = records["c"].seq, random.Random(1)
        assert len(seq) == len(BASES) and not decoded
        assert seq[120_000:120_050] == BASES[120_000:120_050] and len(decoded) == 1
        for _ in range(100):
            bounds = (rng.choice([None, rng.randint(-400_000, 400_000)]) for _ in range(2))
            key = slice(*bounds, rng.choice([None, 3, -1, -7]))
            assert seq[key] == BASES[key]
        assert (seq[0], seq[-1]) == (BASES[0], BASES[-1])
        with pytest.raises(IndexError):
            seq[len(BASES)]
        assert seq.reverse_complement() == Seq(BASES).reverse_complement()
        pickled = pickle.dumps(records["c"])
    assert pickle.loads(pickled).seq == BASES
    with pytest.raises(genomsi.InputError, match="closed"):
        seq[:10]


@pytest.mark.parametrize("kind", TEXTS)
def test_writing_stores_what_biopython_would_write(tmp_path, reference, kind):
    records = originals(kind)
    records[0].id, records[1].description = "renamed", "two\nlines"
    assert biopython.write(iter(records), tmp_path / "a.msi", reference=reference) == len(records)
    genomsi.decompress(tmp_path / "a.msi", tmp_path / "back", reference=reference)
    assert (tmp_path / "back").read_text() == "".join(record.format(kind) for record in records)
    with pytest.raises(genomsi.OutputError, match="exists"):
        biopython.write(records, tmp_path / "a.msi", reference=reference)
    assert biopython.write([], tmp_path / "a.msi", reference=reference, force=True) == 0


@pytest.mark.parametrize("record", ["ACGT", SeqRecord(None, id="x"), SeqRecord(Seq(None, 5), id="x")])
def test_a_record_without_a_sequence_is_refused(tmp_path, reference, record):
    with pytest.raises(genomsi.InputError, match="with a sequence"):
        biopython.write([record], tmp_path / "a.msi", reference=reference)
    assert not list(tmp_path.iterdir())


def test_importing_registers_nothing():
    with pytest.raises(ValueError, match="Unknown format"):
        SeqIO.parse("a.msi", "msi")


@pytest.mark.parametrize("kind", TEXTS)
def test_seqio_with_paths_and_handles(tmp_path, registered, kind):
    path, handle, text, expected = tmp_path / "a.msi", io.BytesIO(), io.StringIO(), originals(kind)
    assert SeqIO.write(expected[0], path, "msi") == 1
    assert fields([SeqIO.read(str(path), "msi")]) == fields(expected[:1])
    assert SeqIO.convert(io.StringIO(TEXTS[kind]), kind, path, "msi") == len(expected)
    with path.open("rb") as file:
        assert fields(SeqIO.parse(file, "msi")) == fields(expected)
    assert SeqIO.write(expected, handle, "msi") == len(expected)
    handle.seek(0)
    assert SeqIO.convert(handle, "msi", text, kind) == len(expected)
    assert text.getvalue() == "".join(record.format(kind) for record in expected)


def test_seqio_refuses_text_handles(registered):
    with pytest.raises(StreamModeError):
        SeqIO.write(originals("fasta"), io.StringIO(), "msi")
    with pytest.raises(StreamModeError):
        next(SeqIO.parse(io.StringIO(), "msi"))


def test_a_biopython_without_the_tables_is_reported(reference, monkeypatch):
    monkeypatch.delattr(SeqIO, "_FormatToWriter")
    with pytest.raises(genomsi.GenomsiError, match="directly"):
        biopython.register(reference)


def test_a_missing_name_costs_no_suggestion_unless_it_is_shown(tmp_path, reference, monkeypatch):
    with biopython.index(store(tmp_path, reference, "fasta"), reference=reference) as records:
        with monkeypatch.context() as patch:
            patch.delattr("difflib.get_close_matches")
            assert records.get("emty") is None
        with pytest.raises(KeyError) as caught:
            records["emty"]
    assert str(pickle.loads(pickle.dumps(caught.value))).endswith("did you mean 'empty'?")


@pytest.mark.parametrize("text", [">a\nAC\n;note\n#note\n>b\nGT\n", ">a\nAC>b\nGT\n", ">a\nAC\n >b\nGT\n"])
def test_comments_and_misplaced_headers_are_not_sequence_as_they_are_for_seqio(tmp_path, reference, text):
    (tmp_path / "a.fa").write_text(text)
    genomsi.compress(tmp_path / "a.fa", tmp_path / "a.msi", reference=reference)
    records = list(biopython.parse(tmp_path / "a.msi", reference=reference))
    assert [(record.id, record.seq) for record in records] == [("a", "AC"), ("b", "GT")]
    assert len(next(SeqIO.parse(tmp_path / "a.fa", "fasta"))) > 2


def test_records_need_no_reference(tmp_path):
    assert biopython.write(SeqRecord(Seq("GATTACA"), id="a"), tmp_path / "a.msi") == 1
    assert [(record.id, record.seq) for record in biopython.parse(tmp_path / "a.msi")] == [("a", "GATTACA")]


def test_registering_needs_no_reference(tmp_path, registered):
    biopython.register()
    SeqIO.write(originals("fasta"), tmp_path / "a.msi", "msi")
    assert genomsi.info(tmp_path / "a.msi").reference.records == 0
    assert fields(SeqIO.parse(tmp_path / "a.msi", "msi")) == fields(originals("fasta"))


def test_an_open_archive_is_read_and_stays_open(tmp_path):
    biopython.write(originals("fasta"), tmp_path / "a.msi")
    with genomsi.open(tmp_path / "a.msi") as opened:
        assert fields(biopython.parse(opened)) == fields(originals("fasta"))
        with biopython.index(opened, sample="sample") as records:
            assert records["a"].seq == BASES[:500]
        assert not opened.closed
