"""The format pages are enough to decode every released archive, and describe each of its fields rightly.

The decoder itself refuses an archive whose checksums, digests, identity, sizes or limits are not as the pages say.
"""

import gzip
import hashlib
import json
import re
from functools import cache
from pathlib import Path

import pytest

from tests.forge import Forgery, in_format
from tests.golden_inputs import extracted, inputs, inputs_of_format_2, small_blocks, write
from tests.golden_inputs_copies3 import inputs_of_copies
from tests.golden_inputs_genes3 import inputs_of_genes, write_genes
from tests.second_decoder import copies, operations, summaries
from tests.second_decoder.archive import decode_archive
from tests.second_decoder.coder import FormatError
from tests.second_decoder.container import FASTQ_READS, GENES, GENOME, KNOWN_STREAMS, STREAMS, read_container
from tests.second_decoder.embedded import decode_reference
from tests.second_decoder.reference import Reference
from tests.synthetic import bases, fasta

TESTS = Path(__file__).parents[1]
ARCHIVES = sorted(TESTS.glob("golden/v*/*.msi"))


def short_name(archive):
    return f"{archive.parent.name}/{archive.stem}"


each_archive = pytest.mark.parametrize("archive", ARCHIVES, ids=short_name)


@cache
def reference_in(folder):
    return Reference(gzip.decompress((folder / "reference.fa.gz").read_bytes()))


def test_there_are_archives_to_decode():
    assert ARCHIVES


def test_the_decoder_borrows_nothing():
    source = "".join(path.read_text() for path in TESTS.glob("second_decoder/*.py"))
    imported = set(re.findall(r"^ *(?:from|import) (\w+)", source, re.MULTILINE))
    assert "xxhash" in imported
    assert not imported & {"genomsi", "numba", "tests"}


def reference_of(archive):
    """The embedded one if there is one, so that nothing outside the archive helps."""
    container = read_container(archive.read_bytes())
    if not container.identity.records:
        return Reference()
    if archive.stem != "standalone":  # FASTA that was given no reference embeds some of its own records
        return decode_reference(container) if container.embedded else reference_in(archive.parent)
    reference, original = decode_reference(container), (archive.parent / "reference.fa.gz").read_bytes()
    assert fasta({title.decode(): each for title, each in reference.titled}) == extracted(gzip.decompress(original))
    return reference


DECODED = {}  # by the archive's bytes: a new one is often the same as a released one


def decoded_and_checked(archive, originals=None):
    if (data := archive.read_bytes()) not in DECODED:
        DECODED[data] = decode_archive(data, reference_of(archive))
    samples = DECODED[data]
    texts = {sample.file_name.decode(): sample.text for sample in samples}
    if originals is None:
        digests = {name: hashlib.sha256(text).hexdigest() for name, text in texts.items()}
        assert digests == json.loads((archive.parent / "sha256.json").read_text())[archive.name]
    else:
        assert texts == originals
    genomes = [sample.name for sample in samples if sample.kind == GENOME]
    for sample in samples:
        if not all(hasattr(block, "segments") for block in sample.blocks):
            continue  # the pages do not say how the summaries of other blocks are made
        is_drawn = sample.name in (genomes if data[4] == 1 else genomes[:12])
        assert sample.counts == summaries.counts(sample)
        for block in sample.blocks:
            stored = block.streams["profile"]
            assert stored == (summaries.profile(block, 2 * (len(stored) - 1)) if is_drawn else b"")
    return samples


@each_archive
def test_the_pages_decode_a_released_archive(archive):
    decoded_and_checked(archive)


@each_archive
def test_a_change_to_any_byte_is_noticed(archive):
    data = archive.read_bytes()
    for at in range(0, len(data), 1 + len(data) // 1_000):  # every byte of the small ones: the time is quadratic
        with pytest.raises(FormatError):
            read_container(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])


@each_archive
def test_another_reference_is_refused(archive):
    with pytest.raises(FormatError, match="the reference is the archive's"):
        decode_archive(archive.read_bytes(), Reference(b">other\nACGT\n"))


def test_the_pages_decode_format_1_as_it_is_written_today(lab):
    reference, archives = inputs()
    lab.write("reference.fa", reference)
    samples = archives["genomes"][1] | archives["reads"][1] | dict(list(archives["cohort"][1].items())[:3])
    with small_blocks(4_000):
        archive = lab.compress_in_format(1, samples)
    decoded = decode_archive(archive.read_bytes(), Reference(reference))
    assert {sample.file_name.decode(): sample.text for sample in decoded} == samples


WAYS = {
    *(f"sharing {sharing}" for sharing in range(4)),
    *(f"template way {way}" for way in range(4)),
    *(f"template of kind {kind}" for kind in range(3)),
    *(f"same end {same}, ends piece {ends}" for same in range(2) for ends in range(2)),
    *(f"source way {way}" for way in range(5)),
    *(f"stretch ends {after}" for after in (1, 2, 3)),
    *(f"frame {frame}" for frame in range(3)),
    *(f"{way} end of a run" for way in ("usual", "near", "other")),
    *("step 1", "step -1", "the guide's titles", "lines without a stream"),
    *("a scattered indel", "a sparse indel", "a dropped edit", "a thinned catalogue"),
}


@pytest.mark.filterwarnings("ignore:only")
def test_the_pages_decode_all_of_format_2_as_it_is_written_today(tmp_path):
    reference, archives = inputs()
    archives["cohort"] = archives["cohort"][0], dict(list(archives["cohort"][1].items())[:8])
    archives = {name: archives[name] for name in ("genomes", "whole", "cohort")} | inputs_of_format_2()
    with in_format(2):
        write(folder := tmp_path / "v2", reference, archives)
    decoded = {archive.stem: decoded_and_checked(archive) for archive in folder.glob("*.msi")}
    samples = [sample for each in decoded.values() for sample in each]
    genomes, reads = (
        [b for s in samples if (s.kind == GENOME) == wanted for b in s.blocks] for wanted in (True, False)
    )
    assert set().union(*(block.met for block in genomes)) == WAYS
    assert {name for block in genomes + reads for name, data in block.streams.items() if data} == set(
        STREAMS[: KNOWN_STREAMS[2]]
    )
    assert any(block.streams["sparse_edits"] for block in reads)
    assert {len(block.parts) for block in genomes} == {1, 3}
    for field, values in {"kind": {0, 1, 2}, "encoding": {0, 1, 2}, "is_deflated": {0, 1}}.items():
        assert {getattr(sample, field) for sample in samples} == values
    for name, plans in {"titles": {0, 1}, "lines": {0, 1}, "qualities": {0, 1, 2, 3}}.items():
        assert {block.streams[name][0] for block in reads if block.streams[name]} == plans
    assert decoded["run"][2].mate.mate is decoded["run"][0]
    assert (folder / "pages.msi").read_bytes().endswith(b"T")


@pytest.mark.parametrize("version", [2, 3, 4])
def test_the_pages_find_blocks_that_lead_their_page(lab, version):
    lab.tuning["held_bytes"] = 100
    samples = {"small.fa": b">a\nACGT\n", "large.fa": fasta(bases(900, seed=7)), "after.fa": b">b\nACGT\n"}
    archive = lab.compress_in_format(version, samples).read_bytes()
    assert [page[1] for page in read_container(archive).pages] == [1, 1, 1]
    assert [each.text for each in decode_archive(archive, Reference(lab.reference.read_bytes()))] == [*samples.values()]


@pytest.mark.parametrize(("role", "level"), list(enumerate(("fast", "default", "best"))))
def test_the_pages_find_the_level_in_a_new_header(lab, role, level):
    container = read_container(lab.compress(fasta(bases(900, seed=7)), level=level, embed_reference=True).read_bytes())
    assert (container.version, container.level) == (4, role)
    assert decode_reference(container).identity == container.identity


@pytest.mark.parametrize("archive", sorted(TESTS.glob("golden/v[23]*/*.msi")), ids=short_name)
def test_format_4_states_the_codecs_that_the_earlier_ones_leave_to_be_told(archive, tmp_path):
    def blocks_in(path):
        samples = read_container(path.read_bytes()).samples
        return [(block.codec, block.streams) for sample in samples for block in sample.blocks]

    assert blocks_in(Forgery(archive).as_format_4().write(tmp_path / "stated.msi")) == blocks_in(archive)


def blocks_of_recipes(folder, recipes, **options):
    """The decoded blocks of each new archive."""
    blocks = {}
    for name, recipe in recipes.items():
        originals = write_genes(recipe, folder, archive := folder / f"{name}.msi", **options)
        blocks[name] = [block for sample in decoded_and_checked(archive, originals) for block in sample.blocks]
    return blocks


def streams_in(blocks):
    return {name for block in blocks for name, data in block.streams.items() if data}


WAYS_OF_COPIES = {
    *operations.KINDS,
    *(f"exit {e}" for e in range(4)),
    *(f"a {kind} to {to} on strand {s}" for kind in ("switch", "jump") for to in operations.SOURCES for s in range(2)),
    *(f"a jump to a piece, begins {begins}" for begins in range(2)),
    *(f"a revert on strand {strand}" for strand in range(2)),
    *(f"a run {form}" for form in ("from the end", "below 2", "of a power of 2", "with digits")),
    *(f"placed by {row}" for row in ("the last row", "an earlier row", "no row")),
    *(f"tables of a long history, as {how}" for how in ("left", "got")),
    *("lines as rows", "lines of one width", "lines of one width, with fillers", "a length in a title"),
    *("a back of 1", "a back above 1", "a full liftover", "a liftover without a row", "an insertion in two parts"),
    "a copy from the first slot",
}


@pytest.mark.filterwarnings("ignore:only")
def test_the_pages_decode_all_of_copied_blocks_as_they_are_written_today(tmp_path, from_format_3):
    reference, recipes = inputs_of_copies()
    (path := tmp_path / "reference.fa.gz").write_bytes(gzip.compress(reference))
    decoded = blocks_of_recipes(tmp_path, recipes, reference=path)
    blocks = [block for each in decoded.values() for block in each if block.streams["copies"]]
    assert set().union(*(block.met for block in blocks)) == WAYS_OF_COPIES
    assert streams_in(blocks) == copies.OWN_STREAMS
    assert any("a back above 1" in block.met for block in decoded["cut-back"])
    mixed = decoded["interleaved"]
    assert not decoded["copies"][0].streams["copies"]
    assert any("a copy from the first slot" in block.met for block in decoded["copies"])
    assert {block.sample.kind for block in mixed} == {GENOME, FASTQ_READS, GENES}
    assert any(block.sharers for block in mixed)
    assert mixed[-1].history[0] is mixed[0]
    assert (tmp_path / "interleaved.msi").read_bytes().endswith(b"T")


WAYS_OF_GENES = {
    *(f"attempt {attempt}" for attempt in range(3)),
    *(f"length way {way}" for way in range(8)),
    *(f"step of case {case}" for case in range(6)),
    *(f"literals to the end, later {later}" for later in range(2)),
    *(f"sites by column, lowest grade {is_lowest}" for is_lowest in range(2)),
    *("a new series", "a back of 1", "a back above 1", "a plain block", "a shared block"),
    *("regular lines", "irregular lines", "sites by context", "a short lag"),
    *("a code below 32", "a rare code", "a halved site", "a halved tally"),
}


def test_the_pages_decode_all_of_genes_as_they_are_written_today(tmp_path, from_format_3):
    decoded = blocks_of_recipes(tmp_path, inputs_of_genes())
    blocks = [block for each in decoded.values() for block in each]
    assert {block.sample.kind for block in blocks} == {GENES}
    assert set().union(*(block.met for block in blocks)) == WAYS_OF_GENES
    assert streams_in(blocks) == {
        *("relatives", "segments", "titles", "lines", "comments", "edits", "case", "uracil", "novel_plain", "directory")
    }
    assert sum("a new series" in block.met for block in decoded["series"]) > 1
    assert {block.sample.encoding for block in decoded["shared"]} == {0, 1}
    assert [decoded[f"by-{key}"][-1].streams["directory"][0] for key in ("name", "number", "filter")] == [0, 2, 7]
