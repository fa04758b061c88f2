import bisect
import contextlib
import functools
from types import SimpleNamespace

import pytest

import genomsi
from genomsi import biopython
from genomsi.archive.opening import open_archive
from genomsi.frozen.container import page2
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.container.frames import PAGE_PREFIX
from genomsi.frozen.container.streams import BODY_PART, Stream
from genomsi.frozen.container.versions import CONTAINERS, VERSION
from tests.forge import Forgery
from tests.synthetic import CHROMOSOME, PLASMID, bases, fasta, fastq, mutated

SHARED = mutated(CHROMOSOME[:3_000], seed=1) + bases(80, seed=9)
SAMPLES = {"a.fa": fasta({"x": SHARED, "y": PLASMID[:500]}), "b.fa": fasta({"z": mutated(SHARED, seed=2, rate=0.001)})}
pytestmark = pytest.mark.filterwarnings("ignore:.*is damaged")


@pytest.fixture(params=[1, 2, 3, 4], ids="format {}".format)
def compress(lab, request):
    return functools.partial(lab.compress_in_format, request.param)


@pytest.fixture
def small(lab, compress):
    """The archive's bytes, where each sample's block lies, and how many of the bytes the first sample needs."""
    archive = compress(SAMPLES)
    lab.reference = genomsi.Reference(lab.reference)
    with open_archive(str(archive)) as reader:
        starts = [reader.samples.locate(number).offsets[0] for number in range(2)]
        blocks = [
            range(start, start + each.blocks[0].stored_size) for start, each in zip(starts, reader.samples, strict=True)
        ]
        return (
            archive.read_bytes(),
            blocks,
            blocks[0].stop if reader.version > 1 else reader.samples.contents.places[1].offset,
        )


def test_every_changed_byte_is_noticed_named_and_survived(lab, small):
    data, blocks, _ = small
    for position in range(len(data)):
        archive = lab.write(
            "bad.msi", data[:position] + bytes([data[position] ^ (position % 255 + 1)]) + data[position + 1 :]
        )
        with pytest.raises(genomsi.ArchiveError):
            lab.restore(archive, threads=1)
        with pytest.raises(genomsi.ArchiveError, match="damaged") as raised:
            genomsi.verify(archive, reference=lab.reference, threads=1)
        for name, block in zip("ab", blocks, strict=True):
            assert position not in block or f"sample {name!r} is damaged" in str(raised.value)
            with (
                contextlib.nullcontext()
                if name == "a" and position in blocks[1]
                else contextlib.suppress(genomsi.ArchiveError)
            ):
                assert lab.restore(archive, samples=name, threads=1) == {f"{name}.fa": SAMPLES[f"{name}.fa"]}
        assert lab.restore(archive, repair=True, threads=1) == SAMPLES


def test_every_truncation_is_noticed_and_spares_earlier_samples(lab, small):
    data, _, first_end = small
    for size in range(len(data)):
        archive = lab.write("cut.msi", data[:size])
        for attempt in (genomsi.info, lab.restore, lambda path: genomsi.verify(path, reference=lab.reference)):
            with pytest.raises(genomsi.ArchiveError, match=r"cut off|empty"):
                attempt(archive)
        if size >= first_end:
            assert lab.restore(archive, samples="a") == {"a.fa": SAMPLES["a.fa"]}
    assert len(list(lab.folder.glob("restored*"))) == len(data) - first_end


@pytest.fixture
def paged(lab, monkeypatch, from_format_3):
    """An archive of many pages, and so with a table of contents; and its samples."""
    monkeypatch.setitem(CONTAINERS, from_format_3, CONTAINERS[from_format_3]._replace(page_samples=3))
    samples = {f"s{n}.fa": fasta(mutated(SHARED, seed=n, rate=0.001)) for n in range(32)}
    lab.reference = genomsi.Reference(lab.reference)
    return lab.compress(samples), samples


def test_one_sample_of_many_is_found_without_reading_every_page(lab, paged, monkeypatch, from_format_3):
    (archive, samples), pages, container = paged, [], CONTAINERS[from_format_3]

    def noting(data, first):
        pages.append(first)
        return container.page_from_bytes(data, first)

    monkeypatch.setitem(CONTAINERS, from_format_3, container._replace(page_from_bytes=noting))
    assert lab.restore(archive, samples="s4") == {"s4.fa": samples["s4.fa"]}
    assert sorted(pages) == [0, 3]


def test_a_collection_survives_damage_at_every_kind_of_boundary(lab, paged):
    archive, samples = paged
    data = archive.read_bytes()
    with open_archive(str(archive)) as reader:
        pages, blocks = [place.offset for place in reader.samples.contents.places], reader.samples.locate(13).offsets
    for position in (
        pages[4],
        pages[4] + 3,
        blocks[0] - 1,
        blocks[0],
        pages[-1],
        len(data) - 9,
        len(data) - 3,
        len(data) - 1,
    ):
        cut = lab.write("cut.msi", data[:position])
        assert lab.restore(cut, samples="s11") == {"s11.fa": samples["s11.fa"]}
        changed = lab.write("changed.msi", data[:position] + bytes([data[position] ^ 4]) + data[position + 1 :])
        assert lab.restore(changed, repair=True) == samples
        for damaged in (cut, changed):
            with pytest.raises(genomsi.ArchiveError, match="damaged"):
                genomsi.verify(damaged, reference=lab.reference)
    wiped = lab.write("wiped.msi", data[: pages[-2]] + bytes(20) + data[pages[-2] + 20 :])
    with pytest.raises(genomsi.ArchiveError, match=r"damaged after sample 's29'.*can still be restored"):
        genomsi.verify(wiped, reference=lab.reference)


@pytest.fixture(params=[5, 16], ids=["few pages", "table of contents"])
def mixed(lab, monkeypatch, request, from_format_3):
    """A collection with its reference embedded, where s2 is large and leads its page. Reads depend on nothing."""
    monkeypatch.setitem(CONTAINERS, from_format_3, CONTAINERS[from_format_3]._replace(page_samples=2))
    lab.tuning |= {"held_bytes": 1_000, "small_reads_bytes": 0}
    monkeypatch.setattr("genomsi.limits.BLOCK_BYTES", 4_096)
    reads = [[(b"s%d" % n, CHROMOSOME[100 * n :][:100], b"F" * 100)] for n in range(request.param)]
    samples = {f"s{n}.fq": fastq(each) for n, each in enumerate(reads)}
    samples["s2.fq"] = fastq((b"r%d" % n, bases(100, seed=-n), b"F" * 100) for n in range(60))
    with pytest.warns(genomsi.GenomsiWarning, match="s2.fq aligns"):
        archive = lab.compress(
            samples, reference=lab.write("short.fa", fasta(CHROMOSOME[:2_000])), embed_reference=True
        )
    lab.reference, data = None, archive.read_bytes()
    with open_archive(archive) as reader:
        pages, embedded = [place.offset for place in reader.samples.contents.places], reader.embedded
        located = [reader.samples.locate(number) for number in range(len(samples))]
    blocks = [range(each.offsets[0], each.offsets[-1] + each.entry.blocks[-1].stored_size) for each in located]
    assert (blocks[2].start, data.endswith(b"T")) == (pages[1] + PAGE_PREFIX, len(samples) == 16)
    edges = {embedded.start, *pages[:4], *pages[-2:], *(page + PAGE_PREFIX for page in pages[:3]), *located[2].offsets}
    edges |= {*(block.start for block in blocks[:5]), blocks[2].stop, len(data) - 5, len(data)}
    near = sorted({edge + step for edge in edges for step in (-1, 0) if edge + step < len(data)})
    tried = [0, 1, 2, 3, len(samples) - 1]
    return SimpleNamespace(
        data=data, samples=samples, tried=tried, pages=pages, blocks=blocks, near_edges=near, embedded=embedded
    )


def survivors(lab, mixed, data):
    """Which of the samples that are tried can be restored one by one. Either way, `verify` must fail."""
    archive, found = lab.write("damaged.msi", data), []
    with pytest.raises(genomsi.ArchiveError, match="damaged"):
        genomsi.verify(archive, threads=1)
    for number in mixed.tried:
        name = f"s{number}.fq"
        with contextlib.suppress(genomsi.ArchiveError):
            assert lab.restore(archive, samples=name, threads=1) == {name: mixed.samples[name]}
            found.append(number)
    return found


def test_a_cut_spares_just_the_samples_whose_blocks_and_page_precede_it(lab, mixed):
    ends = [mixed.pages[2] if number == 2 else block.stop for number, block in enumerate(mixed.blocks)]
    for size in mixed.near_edges:
        assert survivors(lab, mixed, mixed.data[:size]) == [n for n in mixed.tried if ends[n] <= size]


def test_a_changed_byte_at_any_edge_touches_only_what_depends_on_it_and_is_repaired(lab, mixed):
    def is_touched(number, at):
        page = bisect.bisect_right(mixed.pages, mixed.blocks[number].start) - 1
        in_page = mixed.pages[page] <= at < mixed.pages[page + 1] and not any(at in block for block in mixed.blocks)
        return at in mixed.embedded or at in mixed.blocks[number] or in_page

    for at in mixed.near_edges:
        changed = mixed.data[:at] + bytes([mixed.data[at] ^ 0x81]) + mixed.data[at + 1 :]
        assert survivors(lab, mixed, changed) == [n for n in mixed.tried if not is_touched(n, at)]
        assert lab.restore(lab.write("changed.msi", changed), repair=True) == mixed.samples


def test_what_wider_damage_to_the_container_loses(lab, mixed):
    def wiped(at):
        return mixed.data[:at] + b"\xaa" * 6 + mixed.data[at + 6 :]

    everything, has_contents = mixed.tried, mixed.data.endswith(b"T")
    assert survivors(lab, mixed, wiped(8)) == []  # the header
    assert survivors(lab, mixed, wiped(mixed.blocks[2].start)) == [n for n in everything if n != 2]
    for at, lost in (mixed.pages[0] + 9, [0, 1]), (mixed.pages[1], [2]), (mixed.blocks[2].stop, [2]):
        spared = [n for n in everything if n not in lost and (has_contents or n < lost[0])]
        assert survivors(lab, mixed, wiped(at)) == spared
    for at in (mixed.pages[-1], mixed.pages[-1] + 12, len(mixed.data) - 6) if has_contents else ():
        assert survivors(lab, mixed, wiped(at)) == everything
        with pytest.raises(genomsi.ArchiveError, match="cut off or damaged"):  # more samples might have followed
            lab.restore(lab.write("wiped.msi", wiped(at)), repair=True)


def test_wider_damage_names_its_records_and_spares_the_others(lab, small_blocks, compress, monkeypatch):
    monkeypatch.setattr(page2, "_SMALL_BLOCK", 0)
    records = {f"r{n}": mutated(CHROMOSOME[10_000 * n :][:10_000], seed=n) for n in range(6)}
    archive = compress({"first.fa": fasta(PLASMID), "hit.fa": fasta(records), "heir.fa": fasta(records)})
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


@pytest.fixture
def falsely_repairable(lab, small_blocks, monkeypatch):
    """Reads whose first block, the trainer of the third, has wide damage that passes for one changed byte."""
    monkeypatch.setattr(page2, "_SMALL_BLOCK", 0)
    reads = [(b"r%d" % n, CHROMOSOME[100 * n :][:100], bases(100, seed=n)) for n in range(120)]
    archive = lab.compress({"r.fq": fastq(reads)})
    forgery = Forgery(archive)
    good = forgery.streams[0][0][Stream.QUALITIES]
    forgery.streams[0][0][Stream.QUALITIES] = bad = good[:-40] + bytes(16) + good[-24:]
    data = forgery.write(archive).read_bytes()
    archive.write_bytes(data.replace(bad, bad[:-1] + bytes([bad[-1] ^ 1])))
    return archive


def test_a_look_up_uses_no_repaired_bytes(lab, falsely_repairable):
    with (
        pytest.raises(genomsi.ArchiveError, match="block 1 of sample 'r' is damaged"),
        contextlib.closing(biopython.index(falsely_repairable, reference=lab.reference)) as index,
    ):
        index["r90"]


def test_a_false_repair_lets_out_no_byte(lab, cli, falsely_repairable):
    status, out, _ = cli("decompress", "--repair", "-r", lab.reference, falsely_repairable, "-o", "-")
    assert (status, out) == (1, b"")


def test_a_newer_format_is_refused_as_such(lab, monkeypatch):
    archive = lab.compress(SAMPLES)
    bumped = lab.write("bumped.msi", b"\x89MSI" + bytes([VERSION + 1]) + archive.read_bytes()[5:])
    forgery = Forgery(archive)
    monkeypatch.setitem(CONTAINERS, VERSION + 1, CONTAINERS[forgery.version])
    forgery.version = VERSION + 1
    for newer in (forgery.write(lab.folder / "new.msi"), bumped):
        with pytest.raises(genomsi.ArchiveError, match=rf"format version {VERSION + 1}.*newer genomsi"):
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
def test_impossible_counts_are_refused(lab, compress, fields):
    forgery = Forgery(compress(SAMPLES))
    forgery.change_block(0, 0, **fields)
    with pytest.raises(genomsi.ArchiveError):
        lab.restore(forgery.write(lab.folder / "forged.msi"))


def test_the_digest_of_the_original_has_the_last_word(lab):
    forgery, other = (
        Forgery(lab.compress(SAMPLES)),
        Forgery(lab.compress(SAMPLES | {"b.fa": SAMPLES["b.fa"].replace(b"z", b"q")})),
    )
    forgery.streams[1][0][Stream.TITLES] = other.streams[1][0][Stream.TITLES]
    with pytest.raises(genomsi.ArchiveError, match="does not match the digest"):
        lab.restore(forgery.write(lab.folder / "forged.msi"))
    assert not list(lab.folder.glob("restored*"))
