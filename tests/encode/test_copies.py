"""Large collections, whose genomes are copied from earlier ones."""

import contextlib
import random

import pytest

import genomsi
from genomsi.archive.opening import open_archive
from genomsi.frozen.container.entries import Codec
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.format3.genomes import decoder
from tests.drafts import AS_IF_BACTERIAL, assembled, drafts, odd_drafts, population
from tests.forge import Forgery
from tests.fuzz import mangled
from tests.synthetic import CHROMOSOME, fasta, mutated

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore:only")]
DRAFTS = drafts(24)


@pytest.fixture(autouse=True)
def bacterial(lab):
    lab.tuning |= AS_IF_BACTERIAL


def are_copied(archive):
    with open_archive(archive) as reader:
        return {block.codec == Codec.COPIES for sample in reader.samples for block in sample.blocks}


@pytest.mark.parametrize("block_bytes", [5 << 20, 20_000])
def test_drafts_of_every_form_come_back_whatever_the_threads(lab, monkeypatch, block_bytes):
    monkeypatch.setattr("genomsi.limits.BLOCK_BYTES", block_bytes)
    samples = DRAFTS | odd_drafts()
    one, three = (lab.compress(samples, threads=threads) for threads in (1, 3))
    assert one.read_bytes() == three.read_bytes()
    assert True in are_copied(one)
    assert lab.restore(one) == samples


def test_few_genomes_and_those_like_the_reference_stay_edit_scripts(lab):
    assert are_copied(lab.compress({"one.fa": DRAFTS["d0.fa"]})) == {False}
    assert are_copied(lab.compress({f"{n}.fa": fasta(mutated(CHROMOSOME, n)) for n in range(6)})) == {False}
    assert are_copied(lab.compress_in_format(2, DRAFTS)) == {False}


@pytest.mark.parametrize("level", ["fast", "default", "best"])
def test_a_twin_costs_little_however_it_was_assembled(lab, level):
    twin = fasta(assembled(population(24)[1], seed=99))
    info = genomsi.info(lab.compress(DRAFTS | {"twin.fa": twin}, level=level))
    sizes = [sample.streams["copies"] for sample in info.samples]
    assert sizes[-1] < sizes[1] / 15


def test_a_length_in_a_title_is_not_paid_again(lab):
    def title_bytes(title):
        genomes = (assembled(genome, n).values() for n, genome in enumerate(population(24)))
        samples = {
            f"d{n}.fa": fasta({title(k, each): each for k, each in enumerate(own)}) for n, own in enumerate(genomes)
        }
        return sum(sample.streams["titles"] for sample in lab.round_trip(samples).samples)

    assert title_bytes(lambda k, contig: f"c{k} len={len(contig)}") < title_bytes(lambda k, _: f"c{k} len=") + 30


def test_counts_are_against_the_reference_as_for_a_script(lab):
    whole = {"whole.fa": fasta(population(24)[-1])}
    copied = genomsi.info(lab.compress(DRAFTS | whole)).samples[-1]
    (alone,) = genomsi.info(lab.compress(whole)).samples
    for field, error in {"aligned_bases": 0.01, "substitutions": 0.15, "insertions": 0.5, "deletions": 0.5}.items():
        assert getattr(copied, field) == pytest.approx(getattr(alone, field), rel=error)


def test_appending_gives_the_blocks_of_one_compress(lab):
    whole, names = lab.compress(DRAFTS), list(DRAFTS)
    archive = lab.compress({name: DRAFTS[name] for name in names[:10]})
    for added in (names[10:11], names[11:]):
        lab.append({name: DRAFTS[name] for name in added}, archive)
    assert Forgery(archive).streams == Forgery(whole).streams


def test_a_collection_that_grows_turns_to_copies_and_merges(lab, from_format_3):
    archive, rest = lab.compress({"d0.fa": DRAFTS["d0.fa"]}), {name: DRAFTS[name] for name in list(DRAFTS)[1:]}
    lab.append(rest, archive)
    assert are_copied(archive) == {False, True}
    genomsi.merge([archive], merged := lab.folder / "merged.msi", reference=lab.reference, level=lab.level())
    assert are_copied(merged) == {True}
    assert lab.restore(archive) == lab.restore(merged) == DRAFTS


def test_a_full_history_bounds_the_work_for_one_sample(lab, monkeypatch):
    lab.tuning["history_blocks"] = 8
    archive, decoded, carry_out = lab.compress(DRAFTS), [], decoder.carry_out
    assert lab.restore(archive) == DRAFTS
    monkeypatch.setattr(decoder, "carry_out", lambda *given: decoded.append(1) or carry_out(*given))
    assert lab.restore(archive, samples="d23") == {"d23.fa": DRAFTS["d23.fa"]}
    assert 4 < len(decoded) <= 9


@pytest.mark.filterwarnings("ignore:left out")
def test_regions_and_variants_are_those_of_edit_scripts(lab):
    contigs = assembled(population(24)[17], 17)
    archive = lab.compress(DRAFTS)
    with genomsi.open(archive, reference=lab.reference, sample="d17") as opened:
        assert {name: opened.fetch(name, 5, 300).encode() for name in opened.references} == {
            name: contig[5:300] for name, contig in contigs.items()
        }
    texts = []
    for each in (archive, lab.compress({"d17.fa": DRAFTS["d17.fa"]})):
        genomsi.variants(each, lab.folder / "out.vcf", reference=lab.reference, samples="d17", force=True)
        texts.append((lab.folder / "out.vcf").read_text())
    assert texts[0] == texts[1]


def test_forged_streams_give_the_right_bytes_or_an_error(lab):
    samples, rng, refused = dict(list(DRAFTS.items())[:5]) | odd_drafts(), random.Random(1), 0
    archive, lab.reference = lab.compress(samples), genomsi.Reference(lab.reference)
    for _ in range(150):
        forgery = Forgery(archive)
        streams, stream = (
            rng.choice(forgery.streams)[0],
            rng.choice((Stream.COPIES, Stream.COPIES, Stream.LINES, Stream.TITLES)),
        )
        streams[stream], refused = mangled(streams[stream], rng), refused + 1
        with contextlib.suppress(genomsi.ArchiveError):
            assert lab.restore(forgery.write(lab.folder / "forged.msi"), threads=1) == samples
            refused -= 1
    assert refused > 100
