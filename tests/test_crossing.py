"""Every command on every codec, in several orders and with the real thresholds. A new feature is added here too."""

import gc
import hashlib
import random

import pytest

import genomsi
from genomsi import biopython
from genomsi.frozen.format2.genomes.decoder import ScriptDecoder
from genomsi.frozen.format3.genes.decoder import GeneDecoder
from genomsi.frozen.format3.genomes.plans import CopyPlan
from tests.conftest import Lab
from tests.forge import Forgery, in_format, merge_as_first_released
from tests.golden_inputs import small_blocks
from tests.synthetic import bases, fasta, fastq, mutated, read_pairs, reverse_complement
from tests.synthetic_reads import amplicons, miscalled

pytestmark = pytest.mark.filterwarnings("ignore::genomsi.GenomsiWarning")

GENOME, SUBSTITUTIONS = bases(540_000, seed=29), 200


def draft(seed):
    """52 contigs. Half of the substitutions are common to all drafts."""
    genome, rng = bytearray(GENOME[10_000:530_000]), random.Random(seed)
    sites = [place for place in range(0, len(genome), 100) if place % 10_000 >= 200 and place % 10_000 <= 9_800]
    for place in [*random.Random(0).sample(sites[::2], 100), *rng.sample(sites[1::2], 100)]:
        genome[place] = b"CGTA"[b"ACGT".index(genome[place])]
    contigs = [bytes(genome[start : start + 10_000]) for start in range(0, len(genome), 10_000)]
    rng.shuffle(contigs)
    return fasta({f"contig{n}": rng.choice((bytes, reverse_complement))(each) for n, each in enumerate(contigs)})


def proteins(seed, count):
    families = [random.Random(family).choices(b"ACDEFGHIKLMNPQRSTVWY", k=300) for family in range(5)]
    rng = random.Random(seed)
    return fasta({f"p{seed}_{n}": miscalled(rng.choice(families), rng, 0.03) for n in range(count)})


def long_reads():
    starts = random.Random(3).sample(range(500_000), 30)
    sequences = [mutated(GENOME[start : start + 3_000], start, 0.08) for start in starts]
    return fastq([(b"long%d" % n, each, b"5" * len(each)) for n, each in enumerate(sequences)])


R1, R2 = map(fastq, read_pairs(GENOME[:20_000], 600, seed=4))
SETS = {
    "copies": {f"d{n}.fa": draft(n + 1) for n in range(24)},
    "script": {"whole.fa": fasta(mutated(GENOME, seed=5, rate=0.001))},
    "genes": {"16S.fa": fasta({f"g{n}": mutated(bases(1_500, seed=6), n, 0.02) for n in range(60)})},
    "proteins": {"all.faa": proteins(1, 200)},
    "shared": {f"few{n}.faa": proteins(10 + n, 3) for n in range(3)},
    "assembled": {"R1.fq": R1, "R2.fq": R2},
    "aligned": {"long.fq": long_reads()},
    "chunks": {f"chunk{n}.fq": fastq(amplicons(20, n)) for n in range(8)},
    "empty": {"nothing.fa": b""},
}
LEVELS = "fast", "default", "best"
ORDERS = {
    "genomes first": "script copies genes proteins shared assembled aligned empty chunks",
    "reads after genes": "proteins assembled shared aligned genes chunks empty copies script",
    "few genomes": "empty aligned shared script assembled proteins chunks genes",
}


class Project:
    """Some sets of files, and the archive that one `compress` makes of them."""

    def __init__(self, folder, sets):
        self.lab = Lab(folder)
        self.reference = self.lab.reference = self.lab.write("reference.fa", fasta(GENOME))
        self.parts = [SETS[name] for name in sets]
        self.samples = {name: text for part in self.parts for name, text in part.items()}
        self.archive = self.lab.compress(self.samples)

    def vcf(self, archive, samples):
        genomes = [name for name in ("d0.fa", "d23.fa", "whole.fa") if name in samples]
        genomsi.variants(archive, path := self.lab.folder / "out.vcf", samples=genomes, force=True)
        return path.read_text()

    def require_as_fresh(self, archive, samples=None, most_growth=1.02, **options):
        """The same text and VCF as from one `compress` of these samples, in about as many bytes."""
        fresh = self.lab.compress(samples, **options) if samples else self.archive
        samples = samples or self.samples
        assert list(self.lab.restore(archive).items()) == list(samples.items())
        assert self.vcf(archive, samples) == self.vcf(fresh, samples)
        assert archive.stat().st_size <= most_growth * fresh.stat().st_size

    def copy(self):
        return self.lab.write("copy.msi", self.archive.read_bytes())


@pytest.fixture(scope="module", params=ORDERS)
def project(request, tmp_path_factory):
    return Project(tmp_path_factory.mktemp("crossing"), ORDERS[request.param].split())


def test_each_set_takes_the_codec_that_it_stands_for(project):
    codecs = {sample.name: sample.codecs for sample in genomsi.info(project.archive).samples}
    assert (codecs["R1"], codecs["long"], codecs["nothing"]) == (("assembled-reads",), ("aligned-reads",), ())
    assert codecs["16S"] == codecs["all"] == codecs["few1"] == ("genes",)
    assert codecs.get("d23") == (("copies",) if "d23.fa" in project.samples else None)
    is_after_copies = "d23" in list(codecs)[: list(codecs).index("whole")]
    assert codecs["whole"] == ("copies" if is_after_copies else "edit-scripts",)


def test_whatever_reads_an_archive_gives_the_originals(project):
    archive, samples, folder = project.archive, project.samples, project.lab.folder
    assert project.lab.restore(archive) == samples
    genomsi.verify(archive, against=[folder / name for name in samples])
    assert genomsi.checksums(archive) == {name: hashlib.md5(text).hexdigest() for name, text in samples.items()}
    assert genomsi.plot(archive, folder / "plot.svg", reference=project.reference) == genomsi.info(archive)
    with genomsi.open(archive) as opened:
        for name, text in (list(part.items())[-1] for part in project.parts if b"" not in part.values()):
            assert project.lab.restore(archive, samples=name) == {name: text}
            lines = text.split(b"\n")
            first = next(biopython.parse(opened, sample=name))
            assert first.id.encode() == lines[0][1:].split()[0]
            assert opened.select(name).fetch(first.id, 5, 50).encode() == first.seq[5:50] == lines[1][5:50]
            assert text.startswith(project.lab.restore(archive, samples=name, records=(1, 2))[name])


def test_appending_set_by_set(project):
    archive = project.lab.compress(project.parts[0])
    for part in project.parts[1:]:
        genomsi.append([project.lab.folder / name for name in part], archive)
    project.require_as_fresh(archive, most_growth=1.05)


def test_merging_the_sets(project):
    parts = [project.lab.compress(part) for part in project.parts]
    genomsi.merge(parts, merged := project.lab.folder / "merged.msi", force=True)
    project.require_as_fresh(merged)


@pytest.mark.parametrize("level", LEVELS)
def test_merging_one_archive_at_a_level(project, level):
    genomsi.merge([project.archive], merged := project.lab.folder / "merged.msi", force=True, level=level)
    project.require_as_fresh(merged, project.samples, level=level)
    fresh = project.lab.compress(SETS["assembled"], level=level)
    sizes = [
        {each.name: each.streams["edits"] for each in genomsi.info(path).samples if each.name == "R1"}
        for path in (merged, fresh)
    ]
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize("level", ["default", "best"])
def test_removing(project, level):
    removed = {"R1.fq", "few0.faa", "d3.fa"} & project.samples.keys()
    genomsi.remove(archive := project.copy(), removed, level=level)
    kept = {name: text for name, text in project.samples.items() if name not in removed}
    project.require_as_fresh(archive, kept, most_growth=1, level=level)


def test_renaming(project):
    archive, names = project.copy(), {"few1.faa": "other.faa", "R1.fq": "first.fq"}
    for old, new in names.items():
        genomsi.rename(archive, old, new.partition(".")[0])
    project.require_as_fresh(archive, {names.get(name, name): text for name, text in project.samples.items()})


def test_standing_alone(project):
    alone, folder = project.lab.folder / "alone.msi", project.lab.folder
    genomsi.merge([project.archive], alone, embed_reference=True)
    genomsi.extract_reference(alone, folder / "extracted.fa")
    assert (folder / "extracted.fa").read_bytes() == project.reference.read_bytes()
    assert project.lab.restore(alone, reference=None) == project.samples
    assert project.lab.restore(project.lab.compress(project.samples, reference=None), reference=None) == project.samples


def test_drafts_that_an_earlier_merge_left_unaligned_have_their_variants(tmp_path):
    project = Project(tmp_path, ["copies"])
    names = list(project.samples)
    merge_as_first_released(project.archive, unaligned := tmp_path / "unaligned.msi", project.reference)
    assert genomsi.info(unaligned).samples[-1].aligned_bases == 0
    assert project.vcf(unaligned, names) == project.vcf(project.archive, names)
    assert project.vcf(unaligned, ["d23.fa"]).count("\t1\n") == SUBSTITUTIONS
    genomsi.merge([unaligned], merged := tmp_path / "merged.msi")
    project.require_as_fresh(merged)


@pytest.mark.parametrize("level", LEVELS)
def test_removing_keeps_the_level_that_the_archive_was_begun_at(tmp_path, level):
    project = Project(tmp_path, ["assembled", "proteins"])
    fresh = {each: project.lab.compress(project.samples, level=each).read_bytes() for each in LEVELS}
    assert len(set(fresh.values())) == len(LEVELS)
    archive = project.lab.compress(project.samples, level=level)
    project.lab.append(SETS["aligned"], archive)
    genomsi.rename(archive, "long", "other")
    genomsi.remove(archive, "other")
    assert archive.read_bytes() == fresh[level]


@pytest.mark.parametrize(("version", "begun_at"), [*((4, level) for level in LEVELS), (3, "default"), (2, "default")])
def test_merging_takes_reads_over_unless_another_level_is_wanted(tmp_path, version, begun_at):
    """The default level undoes no `--best`, and format 2 could not assemble."""
    project = Project(tmp_path, ["assembled"])
    with in_format(version), small_blocks(40_000):  # which tell reads that were taken over from those coded again
        archive = project.lab.compress(project.samples, level=begun_at)
    for level in LEVELS:
        genomsi.merge([archive], merged := tmp_path / f"{level}.msi", level=level)
        is_kept = version >= 3 and (level == begun_at or (begun_at, level) == ("best", "default"))
        kept, again = (Forgery(each).streams for each in (archive, project.lab.compress(project.samples, level=level)))
        assert kept != again and Forgery(merged).streams == (kept if is_kept else again)
        assert project.lab.restore(merged) == project.samples


def wordy(seed):
    """It suits LZMA better than the models of genes."""
    rng = random.Random(seed)
    words = [bytes(rng.choices(b"abcdefghijklmnopqrstuvwxyz0123456789", k=9)) for _ in range(300)]
    return b"".join(b">t%d\n%s\n" % (n, b"_".join(rng.choices(words, k=30))) for n in range(300))


@pytest.mark.parametrize("version", [3, 4])
def test_merging_and_removing_leave_under_lzma_what_was(lab, version):
    samples = {"a.fa": wordy(1), **SETS["proteins"], "b.fa": wordy(2), "more.faa": proteins(2, 200)}
    parts = [lab.compress_in_format(version, {name: text}) for name, text in samples.items()]
    merged = genomsi.merge(parts, archive := lab.folder / "merged.msi", reference=lab.reference)
    assert [sample.codecs for sample in merged.samples] == [("lzma",), ("genes",), ("lzma",), ("genes",)]
    assert merged.stored_bytes < sum(part.stat().st_size for part in parts)
    assert lab.restore(archive) == samples
    left = genomsi.remove(archive, "a", reference=lab.reference)
    assert [sample.codecs for sample in left.samples] == [("genes",), ("lzma",), ("genes",)]
    assert lab.restore(archive) == {name: text for name, text in samples.items() if name != "a.fa"}


@pytest.mark.parametrize(
    ("codec", "decoded"), [("copies", CopyPlan), ("script", ScriptDecoder), ("proteins", GeneDecoder)]
)
def test_an_append_lets_go_of_what_it_decoded_to_resume(tmp_path, codec, decoded):
    """Or what an encoder drops to make room would stay in memory. The last plan is kept for the verifying."""
    project, counts = Project(tmp_path, [codec]), []

    def alive():
        gc.collect()
        return {id(each): each for each in gc.get_objects() if type(each) is decoded}

    def count(stage, done, _total):
        if stage == "compressing" and done:
            counts.append(len(alive().keys() - earlier.keys()))

    earlier = alive()  # which the idle threads of other runs may hold
    more = project.lab.write("more.fa", proteins(2, 200) if codec == "proteins" else draft(30))
    genomsi.append(more, project.archive, progress=count, threads=1)
    assert counts[-1] == (1 if codec == "copies" else 0)
