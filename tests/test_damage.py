import itertools

import pytest

import genomsi
from genomsi.archive.entries import BlockId
from genomsi.archive.opening import open_archive
from genomsi.archive.versions import CONTAINERS
from genomsi.frozen.streams import BODY_PART, Stream
from tests.forge import Forgery
from tests.synthetic import CHROMOSOME, PLASMID, bases, fasta, mutated

SHARED = mutated(CHROMOSOME[:3_000], seed=1) + bases(80, seed=9)
SAMPLES = {"a.fa": fasta({"x": SHARED, "y": PLASMID[:500]}), "b.fa": fasta({"z": mutated(SHARED, seed=2, rate=0.001)})}
pytestmark = pytest.mark.filterwarnings("ignore:.*is damaged")


@pytest.fixture
def small(lab):
    """The archive's bytes, and where each sample starts and the last one ends."""
    archive = lab.compress(SAMPLES)
    lab.reference = genomsi.Reference(lab.reference)
    info = genomsi.info(archive)
    sizes = [sample.stored_bytes for sample in info.samples]
    return archive.read_bytes(), list(itertools.accumulate(sizes, initial=info.stored_bytes - sum(sizes) - 1))


def test_every_changed_byte_is_noticed_named_and_survived(lab, small):
    data, edges = small
    for position in range(len(data)):
        archive = lab.write(
            "bad.msi", data[:position] + bytes([data[position] ^ (position % 255 + 1)]) + data[position + 1 :]
        )
        hit = {
            name
            for name, (start, stop) in zip("ab", itertools.pairwise(edges), strict=True)
            if start <= position < stop
        }
        with pytest.raises(genomsi.ArchiveError):
            lab.restore(archive, threads=1)
        with pytest.raises(genomsi.ArchiveError) as raised:
            genomsi.verify(archive, reference=lab.reference, threads=1)
        for name in "ab":
            if name in hit:
                assert f"sample {name!r} is damaged" in str(raised.value)
            else:
                assert lab.restore(archive, samples=name, threads=1) == {f"{name}.fa": SAMPLES[f"{name}.fa"]}
        assert lab.restore(archive, repair=True, threads=1) == SAMPLES


def test_every_truncation_is_noticed_and_spares_earlier_samples(lab, small):
    data, edges = small
    for size in range(len(data)):
        archive = lab.write("cut.msi", data[:size])
        for attempt in (genomsi.info, lab.restore, lambda path: genomsi.verify(path, reference=lab.reference)):
            with pytest.raises(genomsi.ArchiveError, match=r"cut off|empty"):
                attempt(archive)
        if size >= edges[1]:
            assert lab.restore(archive, samples="a") == {"a.fa": SAMPLES["a.fa"]}
    assert len(list(lab.folder.glob("restored*"))) == len(data) - edges[1]


def test_wider_damage_names_its_records_and_spares_the_others(lab, small_blocks):
    records = {f"r{n}": mutated(CHROMOSOME[10_000 * n :][:10_000], seed=n) for n in range(6)}
    archive = lab.compress({"first.fa": fasta(PLASMID), "hit.fa": fasta(records), "heir.fa": fasta(records)})
    with open_archive(str(archive)) as reader:
        edits = reader.streams(BlockId(1, 3), BODY_PART)[Stream.EDITS]
    archive.write_bytes(archive.read_bytes().replace(edits, bytes(len(edits))))
    with pytest.raises(
        genomsi.ArchiveError, match=r"'hit' is damaged in records 'r2', 'r3'; sample 'heir'.*'first' can"
    ):
        genomsi.verify(archive, reference=lab.reference)
    with genomsi.open(archive, reference=lab.reference, sample="hit") as opened:
        assert opened.fetch("r5").encode() == records["r5"]
        with pytest.raises(genomsi.ArchiveError, match="damaged"):
            opened.fetch("r2")


def test_a_newer_format_is_refused_as_such(lab, monkeypatch):
    archive = lab.compress(SAMPLES)
    bumped = lab.write("bumped.msi", b"\x89MSI\x03" + archive.read_bytes()[5:])
    forgery = Forgery(archive)
    monkeypatch.setitem(CONTAINERS, 3, CONTAINERS[forgery.version])
    forgery.version = 3
    for newer in (forgery.write(lab.folder / "new.msi"), bumped):
        with pytest.raises(genomsi.ArchiveError, match=r"format version 3.*newer genomsi"):
            genomsi.info(newer)


@pytest.mark.parametrize("name", ["../escaped.fa", "/escaped.fa", "sub/a.fa", "..", "", "a\0"])
def test_a_stored_name_cannot_lead_outside_the_directory(lab, name):
    forgery = Forgery(lab.compress(SAMPLES))
    forgery.samples[0].file_name = name
    with pytest.raises(genomsi.ArchiveError, match="not a plain file name"):
        lab.restore(forgery.write(lab.folder / "forged.msi"))


def test_a_link_in_the_directory_is_replaced_and_not_followed(lab):
    outside = lab.write("outside", b"keep")
    (lab.folder / "out").mkdir()
    (lab.folder / "out/a.fa").symlink_to(outside)
    genomsi.decompress(lab.compress(SAMPLES), lab.folder / "out", reference=lab.reference, force=True)
    assert (outside.read_bytes(), (lab.folder / "out/a.fa").read_bytes()) == (b"keep", SAMPLES["a.fa"])


@pytest.mark.kernels
@pytest.mark.parametrize(
    "fields",
    [{"size": 2**60}, {"bases": 2**60, "size": 2**60}, {"bases": 3_000}, {"records": 2**40}, {"records": 1},
     {"novel": 2**40}, {"novel": 3_000}, {"novel": 0}, {"size": 2**26}, {"check": 0}],
    ids=str,
)  # fmt: skip
def test_impossible_counts_are_refused(lab, fields):
    forgery = Forgery(lab.compress(SAMPLES))
    forgery.change_block(0, 0, **fields)
    with pytest.raises(genomsi.ArchiveError):
        lab.restore(forgery.write(lab.folder / "forged.msi"))


def test_the_digest_of_the_original_has_the_last_word(lab):
    forgery = Forgery(lab.compress(SAMPLES))
    forgery.streams[1][0][Stream.TITLES] = Forgery(lab.compress(fasta({"q": SHARED}))).streams[0][0][Stream.TITLES]
    with pytest.raises(genomsi.ArchiveError, match="does not match the digest"):
        lab.restore(forgery.write(lab.folder / "forged.msi"))
    assert not list(lab.folder.glob("restored*"))
