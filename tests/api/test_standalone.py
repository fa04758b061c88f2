"""Embedded references, and renaming and removing samples."""

import gzip
import random

import pytest

import genomsi
from genomsi.archive.opening import open_archive
from genomsi.encode.reference import encode_reference
from genomsi.frozen.container.checksum import sealed
from genomsi.frozen.format2 import reference as embedding
from genomsi.reference import embedded as loading
from genomsi.runtime.workers import Workers
from tests.forge import Forgery
from tests.fuzz import mangled
from tests.synthetic import CHROMOSOME, PLASMID, bases, fasta, fastq, mutated, read_pairs, soft_masked

pytestmark = pytest.mark.kernels
MASKED = soft_masked(CHROMOSOME[:9_000] + b"N" * 500 + b"RY" + CHROMOSOME[9_000:] + mutated(CHROMOSOME[:3_000], 9), 1)
REFERENCE = fasta({"small one": PLASMID, "chr": MASKED})
SAMPLES = {"a.fa": fasta(mutated(MASKED[:9_000], seed=1)), "r.fq": fastq(read_pairs(CHROMOSOME, 30, seed=1)[0])}


@pytest.fixture
def standalone(lab, monkeypatch):
    for module in (embedding, loading):
        monkeypatch.setattr(module, "CHUNK_BASES", 1 << 14)
    lab.write("reference.fa", REFERENCE)
    archive = lab.compress(SAMPLES, embed_reference=True)
    lab.reference.unlink()
    lab.reference = None
    return archive


def test_every_command_works_without_the_reference(lab, cli, standalone):
    more = {name: fasta(mutated(CHROMOSOME, seed)) for seed, name in enumerate(("b.fa", "c.fa"))}
    commands = [
        ["append", standalone, *(lab.write(name, text) for name, text in more.items())],
        ["rename", standalone, "b", "d"],
        ["remove", standalone, "c"],
        ["merge", standalone, "-o", "merged.msi"],
        ["verify", "merged.msi"],
        ["variants", "merged.msi", "-o", "x.vcf"],
        ["extract-reference", "merged.msi", "-o", "back.fa"],
    ]
    assert [cli(*command)[0] for command in commands] == [0] * len(commands)
    assert lab.restore(lab.folder / "merged.msi") == SAMPLES | {"d.fa": more["b.fa"]}
    assert (lab.folder / "back.fa").read_bytes() == REFERENCE


def test_a_fetch_decodes_only_the_chunks_it_needs(standalone, monkeypatch):
    decoded, decode = [], loading.decode_chunk
    monkeypatch.setattr(loading, "decode_chunk", lambda *given: decoded.append(given) or decode(*given))
    with genomsi.open(standalone, sample="a") as opened:
        assert opened.fetch("chr").encode() == mutated(MASKED[:9_000], seed=1)
    assert len(decoded) == 1


@pytest.mark.filterwarnings("ignore:.*is damaged")
def test_damage_to_it_is_named_and_survived(lab, standalone):
    data = standalone.read_bytes()
    with open_archive(standalone) as reader:
        embedded = reader.embedded
    for at in (embedded[0], embedded[50], embedded[-9]):
        changed = lab.write("changed.msi", data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        for command in (genomsi.verify, lambda path: genomsi.rename(path, "a", "b")):
            with pytest.raises(genomsi.ArchiveError, match="embedded reference is damaged"):
                command(changed)
        assert lab.restore(changed, repair=True) == SAMPLES
    wiped = lab.write("wiped.msi", data[: embedded[-99]] + bytes(50) + data[embedded[-49] :])
    with pytest.raises(genomsi.ArchiveError, match="give the original with -r"):
        lab.restore(wiped)
    assert lab.restore(wiped, reference=lab.write("original.fa", REFERENCE)) == SAMPLES


def test_a_forged_one_gives_the_right_bytes_or_an_error(lab, standalone):
    data, rng, outcomes = standalone.read_bytes(), random.Random(1), set()
    with open_archive(standalone) as reader:
        offsets = loading.EmbeddedReference(reader, None)._offsets
    for _ in range(80):
        start, stop = offsets[rng.randrange(len(offsets) - 1) :][:2]
        section = mangled(data[start : stop - 4], rng)[: stop - 4 - start].ljust(stop - 4 - start, b"\0")
        try:
            assert lab.restore(lab.write("forged.msi", data[:start] + sealed(section) + data[stop:])) == SAMPLES
        except genomsi.GenomsiError as error:
            outcomes.add(type(error))
    assert genomsi.ArchiveError in outcomes


@pytest.mark.parametrize("field", ["lengths", "digests", "symbol", "start"])
def test_one_with_forged_records_is_not_extracted(lab, field):
    archive = lab.compress(SAMPLES, reference=lab.write("masked.fa", REFERENCE))
    reference = genomsi.Reference(lab.folder / "masked.fa")._loaded
    arrays = reference.arrays
    (getattr(arrays, field) if field in arrays._fields else arrays.symbols[field])[-1] += 1
    forged = Forgery(archive).write(lab.folder / "forged.msi", encode_reference(reference, Workers(1)))
    with pytest.raises(genomsi.ArchiveError, match="do not match their digests"):
        genomsi.extract_reference(forged, lab.folder / "back.fa")
    assert not (lab.folder / "back.fa").exists()


def test_without_a_reference_the_first_genome_is_paid_for_once(lab):
    genomes = {f"v{n}": mutated(CHROMOSOME, seed=n, rate=0.0005) for n in range(4)}
    info = lab.round_trip({"r.fq": SAMPLES["r.fq"], "many.fa": fasta(genomes)}, reference=None)
    assert (info.reference.records, info.reference.bases) == (1, len(genomes["v0"]))
    assert info.stored_bytes < 1.2 * len(CHROMOSOME) / 4
    archive = lab.compress({"one.fa": REFERENCE, "a.fa": SAMPLES["a.fa"]}, reference=None)
    assert genomsi.rename(archive, "one", "first").reference.records == 2
    with pytest.raises(genomsi.InputError, match="'first' is also the embedded reference"):
        genomsi.remove(archive, "first")


def test_reads_need_no_reference(lab):
    info = lab.round_trip({"r.fq": SAMPLES["r.fq"]}, reference=None)
    assert (info.reference.records, info.reference.embedded_bytes) == (0, 0)


def test_archives_made_without_a_reference_merge(lab):
    parts = [{"r.fq": SAMPLES["r.fq"]}, {"a.fa": SAMPLES["a.fa"]}, {"b.fa": fasta(mutated(MASKED[:9_000], seed=2))}]
    archives = [lab.compress(part, reference=None) for part in parts]
    merged = genomsi.merge(archives, lab.folder / "merged.msi")
    assert lab.restore(lab.folder / "merged.msi", reference=None) == parts[0] | parts[1] | parts[2]
    assert merged.stored_bytes < sum(archive.stat().st_size for archive in archives) - 1_000


@pytest.mark.parametrize("reference_name", ["one.fa.gz", "other.fa.gz"])
def test_the_sample_that_is_the_embedded_reference_is_known_by_content(lab, reference_name):
    lab.reference = lab.write(reference_name, gzip.compress(REFERENCE))
    archive = lab.compress({"one.fa": REFERENCE, "a.fa": SAMPLES["a.fa"]}, embed_reference=True)
    retitled = lab.write("retitled.fa", fasta({"x": MASKED, "y": PLASMID}))
    for given in (None, retitled):
        with pytest.raises(genomsi.InputError, match="'one' is also the embedded reference"):
            genomsi.remove(archive, "one", reference=given)


def test_a_namesake_of_the_embedded_reference_is_an_ordinary_sample(lab):
    other = fasta({"small one": mutated(PLASMID, seed=1).ljust(len(PLASMID), b"A")[: len(PLASMID)], "chr": MASKED})
    lab.write("reference.fa", REFERENCE)
    archive = lab.compress({"S1/reference.fa": other, "a.fa": SAMPLES["a.fa"]}, embed_reference=True)
    assert genomsi.rename(archive, "reference", "b").reference.file_name == "reference.fa"
    genomsi.rename(archive, "b", "reference")
    assert [sample.name for sample in genomsi.remove(archive, "reference").samples] == ["a"]


@pytest.mark.parametrize(("embed", "fate"), [(True, "stays in the archive"), (False, "still names and needs")])
def test_removing_a_copy_of_the_reference_says_what_stays(lab, embed, fate):
    lab.write("reference.fa", REFERENCE)
    archive = lab.compress({"one.fa": REFERENCE, "twin.fa": REFERENCE}, embed_reference=embed)
    with pytest.warns(genomsi.GenomsiWarning, match=f"'twin' has the bases of the reference.*{fate}"):
        genomsi.remove(archive, "twin")
    assert lab.restore(archive) == {"one.fa": REFERENCE}


def test_another_masking_given_to_append_or_remove_leaves_it_standing_alone(lab, standalone):
    text = fasta({"small one": PLASMID, "chr": soft_masked(MASKED.upper(), seed=2)})
    other, copy = lab.write("other.fa", text), text.replace(b"small", b"") + fasta({"more": PLASMID})
    genomsi.append(lab.write("b.fa", copy), standalone, reference=other)
    assert lab.restore(standalone) == SAMPLES | {"b.fa": copy}
    genomsi.remove(standalone, "a", reference=other)
    assert lab.restore(standalone) == {"r.fq": SAMPLES["r.fq"], "b.fa": copy}
    with pytest.raises(genomsi.WrongReferenceError):
        genomsi.remove(standalone, "r", reference=lab.write("wrong.fa", fasta(PLASMID)))


def test_append_warns_when_an_archive_comes_to_need_two_maskings(lab):
    first, second = (fasta(soft_masked(CHROMOSOME, seed)) for seed in (1, 2))
    archive, other = lab.compress({"a.fa": first}, reference=lab.write("first.fa", first)), lab.write("b.fa", second)
    with pytest.warns(genomsi.GenomsiWarning, match="keep both"):
        genomsi.append(other, archive, reference=other)
    assert lab.restore(archive, reference=other, samples="b") == {"b.fa": second}


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_removing_leaves_what_never_having_had_it_would(lab, version):
    island, (first, second) = bases(2_000, seed=8), read_pairs(CHROMOSOME, 30, seed=2)
    gone = {"gone.fa": fasta({"patient": CHROMOSOME + island + bases(900, seed=9)}), "R1.fq": fastq(first)}
    kept = {"R2.fq": fastq(second), "kept.fa": fasta(CHROMOSOME + island)}
    archive = lab.compress_in_format(version, gone | kept)
    assert genomsi.rename(archive, "R1", "first").format_version == version
    genomsi.remove(archive, ["gone", "first"], reference=lab.reference)
    assert archive.read_bytes() == lab.compress(kept).read_bytes()


@pytest.mark.parametrize(
    "command", ["rename a r", "rename a x/y", "rename nobody b", "remove nobody", "remove a r"]
)  # fmt: skip
def test_a_refused_change_leaves_the_archive_alone(lab, cli, standalone, command):
    before, (name, *arguments) = lab.files(), command.split()
    assert (cli(name, standalone, *arguments)[0], lab.files()) == (1, before)


def test_a_reference_that_nobody_named_is_not_doubted(lab, recwarn):
    archive = lab.compress({"a.fa": fasta(CHROMOSOME), "b.fa": fasta(bases(60_000, seed=7))}, reference=None)
    genomsi.append(lab.write("c.fa", fasta(bases(60_000, seed=8))), archive)
    assert not recwarn


def test_an_append_tells_how_little_aligns_to_a_reference_that_the_user_embedded(lab):
    archive = lab.compress(fasta(CHROMOSOME), embed_reference=True)
    with pytest.warns(genomsi.GenomsiWarning, match=r"only 0.0% of .*c.fa aligns to the reference in \S+$"):
        genomsi.append(lab.write("c.fa", fasta(bases(60_000, seed=8))), archive)
