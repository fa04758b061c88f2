"""Sets of genes and proteins: their size, their series, and every command on them."""

import lzma
import random

import pytest

import genomsi
from genomsi import biopython
from genomsi.archive.opening import open_archive
from genomsi.encode.settings import BEST, DEFAULT, FAST
from genomsi.frozen.container.entries import Kind
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.format3.genes.decoder import GeneDecoder
from genomsi.pipeline.decoder import OutlineDecoder
from tests.golden_inputs_genes3 import alignment, family, inputs_of_genes, proteins, titled, write_genes
from tests.synthetic import CHROMOSOME, bases, fasta, mutated, soft_masked

pytestmark = pytest.mark.kernels

RECIPES = inputs_of_genes()
GENES = titled(family(200, seed=9))
FILES = {f"gene{n:03}.fa": fasta({title: gene}) for n, (title, gene) in enumerate(GENES.items())}


def entries(archive):
    with open_archive(str(archive)) as reader:
        return list(reader.samples)


def series_of(archive):
    """The first block of each series."""
    with open_archive(str(archive)) as reader:
        decoder = OutlineDecoder(reader)
        blocks = (block for sample in range(len(reader.samples)) for block in decoder.blocks_of(sample))
        return {decoder.decoder(GeneDecoder).link(reader.holder(block)).first for block in blocks}


@pytest.mark.parametrize("name", RECIPES)
def test_genes_come_back_from_an_archive_that_does_not_depend_on_the_threads(lab, name):
    one, many = lab.folder / "one.msi", lab.folder / "many.msi"
    samples = write_genes(RECIPES[name], lab.folder, one, threads=1)
    write_genes(RECIPES[name], lab.folder, many, threads=3)
    assert one.read_bytes() == many.read_bytes()
    assert {sample.kind for sample in entries(one)} == {Kind.GENES}
    assert lab.restore(one, reference=None, threads=3) == samples
    stored = [block.streams for sample in entries(one) for block in sample.blocks if block.streams]
    assert {Stream.NOVEL_PLAIN in streams for streams in stored} == {name == "plain"}
    assert (Stream.DIRECTORY in stored[-1]) == name.startswith("by-")


@pytest.mark.parametrize(
    "records",
    [
        GENES,
        proteins(300, seed=1),
        alignment(200, seed=1),
        {f"{n} LN:i:{40 + n % 300}": bases(40 + n % 300, n) for n in range(300)},
        {f"copy{n}": soft_masked(CHROMOSOME[:900], n % 3) for n in range(1000)},
        {"ambiguous": bytes(random.Random(1).choices(b"ACGT" * 10 + b"RYKM", k=40_000))},
    ],
    ids=["genes", "proteins", "alignment", "unrelated", "repeated", "ambiguous"],
)
def test_fasta_without_a_reference_is_hardly_larger_than_under_xz(lab, records):
    stored = lab.round_trip(text := fasta(records), reference=None).stored_bytes
    assert stored < 1.1 * len(lzma.compress(text)) + 400


def test_contigs_of_the_reference_and_a_given_kind_stay_genomes(lab):
    pieces = {f"s{n}": mutated(CHROMOSOME[at : at + 900], n) for n, at in enumerate(range(0, 54_000, 900))}
    assert entries(lab.compress(fasta(pieces)))[0].kind == Kind.GENOME
    assert entries(lab.compress(fasta(GENES)))[0].kind == Kind.GENES
    assert entries(lab.compress(fasta(GENES), reference=None, kind="genome"))[0].kind == Kind.GENOME


def test_an_append_to_format_2_stays_in_it(lab):
    archive = lab.compress_in_format(2, {"proteins.fa": fasta(proteins(20, seed=1))})
    assert (genomsi.info(archive).format_version, entries(archive)[0].kind) == (2, Kind.GENOME)


def test_small_files_cost_little_more_than_their_records_in_one(lab):
    apart = lab.round_trip(FILES, reference=None)
    assert apart.stored_bytes < lab.round_trip(fasta(GENES), reference=None).stored_bytes + 4 * len(FILES)
    assert [sample.bases for sample in apart.samples] == list(map(len, GENES.values()))
    assert all(min(sample.streams.values()) >= 0 and sample.stored_bytes > 10 for sample in apart.samples)
    assert 0 < apart.stored_bytes - apart.reference.embedded_bytes - sum(s.stored_bytes for s in apart.samples) < 80


def test_a_large_shared_block_goes_before_its_page_among_other_samples(lab):
    lab.tuning["held_bytes"] = 100
    genome = fasta(mutated(CHROMOSOME * 3, 1))
    samples = {"first.fa": genome, **FILES, "genome.fa": genome, "more.fa": fasta(titled(family(100, seed=9)))}
    archive = lab.compress(samples)
    assert [entries(archive)[n].kind for n in (0, 1, -2, -1)] == [Kind.GENOME, Kind.GENES, Kind.GENOME, Kind.GENES]
    assert lab.restore(archive) == samples


def test_a_series_ends_where_its_level_says_and_an_append_goes_on_with_the_last(lab):
    write_genes(RECIPES["series"], lab.folder, cut := lab.folder / "cut.msi")
    assert len(series_of(cut)) > 1
    archive = lab.compress(fasta(GENES), reference=None)
    before = archive.stat().st_size
    genomsi.append(lab.write("again.fa", again := fasta(dict(list(GENES.items())[77:78]))), archive)
    assert len(series_of(archive)) == 1 and archive.stat().st_size < before + 120
    assert lab.restore(archive, reference=None)["again.fa"] == again


def test_a_higher_level_has_longer_series_and_fewer_bytes(lab, small_blocks):
    shrunk = [level._replace(series_bytes=level.series_bytes >> 11) for level in (FAST, DEFAULT, BEST)]
    text = fasta(titled(family(600, seed=1)))
    archives = [lab.compress(text, reference=None, level=level) for level in shrunk]
    (fast, default, best), series = (each.stat().st_size for each in archives), [len(series_of(a)) for a in archives]
    assert fast > default > best and series[0] > series[1] > series[2] == 1


@pytest.mark.parametrize("samples", [FILES, {"genes.fa": fasta(GENES), "other.fa": FILES["gene007.fa"]}])
def test_genes_can_be_renamed_removed_and_merged(lab, samples):
    archive, last = lab.compress(samples, reference=None), list(samples)[-1]
    genomsi.rename(archive, last, "renamed")
    expected = {name.replace(last, "renamed.fa"): text for name, text in samples.items()}
    assert lab.restore(archive, reference=None) == expected
    other = lab.compress({"proteins.fa": (text := fasta(proteins(30, seed=2)))}, reference=None)
    genomsi.merge([archive, other], merged := lab.folder / "merged.msi")
    assert merged.stat().st_size < archive.stat().st_size + other.stat().st_size + 100
    genomsi.remove(merged, "renamed")
    del expected["renamed.fa"]
    assert lab.restore(merged, reference=None) == expected | {"proteins.fa": text}


def test_records_are_fetched_in_either_case_from_one_file_or_many(lab, small_blocks):
    genes = {title: soft_masked(gene, 1) for title, gene in GENES.items()}
    title, gene = list(genes.items())[150]
    name, files = title.split()[0], {f"g{n}.fa": fasta(dict([each])) for n, each in enumerate(genes.items())}
    with genomsi.open(lab.compress(fasta(genes), reference=None)) as archive:
        assert (archive[name], archive.fetch(name, 10, 50)) == (gene.decode(), gene[10:50].decode())
        assert {record.title: record.sequence.encode() for record in archive} == genes
    with genomsi.open(lab.compress({"all.fa": fasta(GENES), **files}, reference=None), uppercase=True) as archive:
        assert list(archive.fetch_all(name)) == [(sample, gene.upper().decode()) for sample in ("all", "g150")]


def test_variants_and_the_reference_come_from_genes_as_from_genomes(lab):
    gene = bases(900, seed=1)
    changed = {f"g{n}.fa": fasta(gene[: 100 + n] + b"N" * (n == 0) + gene[101 + n :]) for n in range(1, 70)}
    samples = {"first.fa": fasta(gene), **changed}
    outputs = []
    for kind in (None, "genome"):
        archive = lab.compress(samples, reference=None, kind=kind)
        assert (entries(archive)[-1].kind == Kind.GENES) == (kind is None)
        genomsi.variants(archive, vcf := lab.folder / f"{kind}.vcf")
        genomsi.extract_reference(archive, reference := lab.folder / f"{kind}.fasta")
        outputs.append((vcf.read_text(), reference.read_bytes()))
    assert outputs[0] == outputs[1] and outputs[0][1] == fasta(gene) and outputs[0][0].count("\nchr\t") > 40


def test_biopython_reads_proteins(lab):
    records = proteins(30, seed=3)
    archive = lab.compress(fasta(records), reference=None)
    assert {record.id: bytes(record.seq) for record in biopython.parse(archive)} == records
    with pytest.raises(genomsi.InputError, match="without a reference"):
        genomsi.variants(archive, lab.folder / "proteins.vcf")


def test_genes_are_drawn(lab):
    pytest.importorskip("matplotlib")
    archive = lab.compress(FILES, reference=None)
    genomsi.extract_reference(archive, reference := lab.folder / "gene.fasta")
    for name, options in (("estimated.svg", {}), ("exact.svg", {"reference": reference})):
        genomsi.plot(archive, lab.folder / name, **options)
        assert "gene000" in (lab.folder / name).read_text()
