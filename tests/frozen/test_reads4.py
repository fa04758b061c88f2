"""What format 4 adds for reads, in whole archives."""

import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import genomsi
from genomsi.archive.writer import ArchiveWriter
from genomsi.frozen.common.coding.range_coder import decoder, encoder, finish
from genomsi.frozen.common.sequence.planes import new_planes
from genomsi.frozen.container.fields import varint
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.format3.reads.differences import Sources, Target
from genomsi.frozen.format3.reads.stretches import STRETCH
from genomsi.frozen.format4.reads.shortcuts import Shortcuts
from genomsi.frozen.reads.assembled import Models, code_bases
from tests.conftest import Lab
from tests.forge import Forgery
from tests.fuzz import spoiled
from tests.golden_inputs import small_blocks
from tests.golden_inputs_reads4 import indexed_run, write_reads_4
from tests.second_decoder.archive import decode_archive
from tests.second_decoder.coder import Decoder
from tests.second_decoder.reads3_stretches import Stretch
from tests.second_decoder.reads4 import Gaps
from tests.second_decoder.reference import Reference
from tests.synthetic import CHROMOSOME, fastq, mutated
from tests.synthetic_reads import called, fragments

pytestmark = pytest.mark.filterwarnings("ignore:only")

WAYS = {
    "nanopore": {
        *("a first UUID", "a later UUID", "a repeated UUID", "a time with a fraction", "a time without a fraction"),
        *("method 0", "qualities of plan 6", "qualities of plan 7"),
    },
    "nanopore-fast": {"a repeated UUID", "qualities of plan 7"},
    "graded": {"method 0", "qualities of plan 1", "escaped qualities", "resting softmax"},
    "graded-fast": {"qualities of plan 1", "escaped qualities", "resting counts"},
    "differences": {
        *("fewer levels", "gaps", "gaps after conversions", "over 8 gaps"),
        "a trainer",
    },
    "novel": {"an extension with counted bases", "counted bases"},
    "indexes": {"a distance"},
    "columns": {"over 24 columns"},
    "short-chunks": {"a shared block of assembled reads", "a link to an earlier sample"},
    "long-chunks": {"a shared block of aligned reads"},
}
NAMES = list(WAYS)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A lab, and each archive with its samples by name."""
    lab = Lab(tmp_path_factory.mktemp("reads4"))
    return lab, {path.stem: (path, samples) for path, samples in write_reads_4(lab.folder, lab.reference).items()}


def decoded_by_the_pages(lab, archive, samples):
    decoded = decode_archive(archive.read_bytes(), Reference(lab.reference.read_bytes()))
    assert {sample.file_name.decode(): sample.text for sample in decoded} == samples
    return decoded


def met_in(decoded):
    return set().union(*(block.met for sample in decoded for block in sample.blocks))


@pytest.mark.kernels
@pytest.mark.parametrize("name", NAMES)
def test_both_decoders_restore_every_way(written, name):
    lab, (archive, samples) = written[0], written[1][name]
    assert lab.restore(archive) == samples
    missed = WAYS[name] - met_in(decoded_by_the_pages(lab, archive, samples))
    assert not missed


def by_gaps(coder, wanted):
    """The bases of one stretch, whose source is all A."""
    size, wanted = len(wanted), np.array([*wanted, *bytes(64)], np.uint8)
    stretches, target = (
        np.array([(0, 0, 0, 0, size, GUARD, 0)], STRETCH),
        Target(0 * wanted, wanted, new_planes(size), 0),
    )
    code_bases(coder, Models(), Shortcuts(by_gaps=True), stretches, Sources(*[new_planes(GUARD + size)] * 4), target)
    return (target.calls[:size] & 3).tolist()


@pytest.mark.kernels
@pytest.mark.parametrize("length", [1, 2, 3, 9, 65, 1_500])
@pytest.mark.parametrize("share", [0, 0.02, 0.7, 1])
def test_any_share_of_a_stretch_may_differ_by_gaps(length, share):
    rng, second = random.Random(length), bytearray(length)
    wanted = [rng.randint(1, 3) * (rng.random() < share) for _ in range(length)]
    by_gaps(coder := encoder(16 * length), wanted)
    data = finish(coder)
    assert by_gaps(decoder(data), bytes(length)) == wanted
    Gaps().substitute(Decoder(data), Stretch(0, GUARD, length, 0, 0, 0, 0), second, set())
    assert [*second] == wanted


@pytest.mark.kernels
def test_a_stretch_may_not_have_more_differences_than_bases():
    by_gaps(coder := encoder(100), [1, 1, 1])
    with pytest.raises(genomsi.ArchiveError, match="more differences than bases"):
        by_gaps(decoder(finish(coder)), bytes(2))


@pytest.mark.kernels
def test_a_trainer_of_aligned_reads_may_have_no_edits(lab):
    """Its sparse edits must still have a byte, or a decoder would train the other model of edits."""
    molecules = fragments(CHROMOSOME, 12, seed=1, shortest=700, longest=900)
    molecules[6:] = [mutated(read, seed, rate=0.05) for seed, read in enumerate(molecules[6:])]
    with small_blocks(4_000):
        archive = lab.compress(samples := {"long.fq": fastq(called(molecules, seed=1, rate=0))}, "fast")
    assert lab.restore(archive) == samples


def test_an_append_to_format_3_uses_none_of_it(lab):
    """The second decoder refuses all of it in that format."""

    def append(paths, archive, **options):
        with open(archive, "w+b") as file:
            ArchiveWriter.create(file, genomsi.Reference(lab.reference)._loaded.identity, 3).flush()
        genomsi.append(paths, archive, **options)

    for archive, samples in write_reads_4(lab.folder, lab.reference, append).items():
        assert {block.version for each in decoded_by_the_pages(lab, archive, samples) for block in each.blocks} == {3}


def test_a_generic_processor_writes_and_reads_the_same_bytes(written, tmp_path):
    script = (
        "import pathlib, sys\n"
        "from tests.golden_inputs_reads4 import write_reads_4\n"
        "write_reads_4(*map(pathlib.Path, sys.argv[1:]))"  # which verifies
    )
    command, (lab, archives) = [sys.executable, "-c", script, tmp_path], written
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic"}
    subprocess.run([*command, lab.reference], cwd=Path(__file__).parents[2], env=environment, check=True)
    for archive, _ in archives.values():
        assert (tmp_path / archive.name).read_bytes() == archive.read_bytes()


@pytest.mark.kernels
@pytest.mark.parametrize("level", ["fast", "default", "best"])
@pytest.mark.parametrize(
    ("change", "is_taken"),
    [
        pytest.param(lambda title, read: (title, read), True, id="as in the title"),
        pytest.param(lambda title, read: (title, read[:5]), True, id="trimmed"),
        pytest.param(lambda title, read: (title, b""), True, id="empty"),
        pytest.param(lambda title, read: (title, read.lower()), True, id="lower case"),
        pytest.param(lambda title, read: (title, b"C" + read[1:]), False, id="another base"),
        pytest.param(lambda title, read: (title, read + b"A"), False, id="longer"),
        pytest.param(lambda title, read: (title + b" ", read), False, id="further from the end"),
        pytest.param(lambda title, read: (b"short", read), False, id="a short title"),
    ],
)
def test_index_reads_are_taken_from_their_titles_if_all_stand_there(lab, level, change, is_taken):
    run = indexed_run(20)
    title, read = change(*run["I2"][9][:2])
    run["I2"][9] = title, read, b"F" * len(read)
    archive = lab.compress(samples := {f"{name}.fq": fastq(reads) for name, reads in run.items()}, level)
    assert lab.restore(archive) == samples
    taken = {each.name: "a distance" in met_in([each]) for each in decoded_by_the_pages(lab, archive, samples)}
    assert taken == {b"R1": False, b"I1": True, b"I2": is_taken}


@pytest.mark.kernels
def test_index_reads_may_have_more_bases_than_their_bytes_would_allow(lab):
    reads = [(b"r:ACGTTGCAAC", b"ACGTTGCAAC", b"F" * 10)] * 3_000
    archive = lab.compress(samples := {"I1.fq": fastq(reads)})
    assert lab.restore(archive) == samples
    forgery = Forgery(archive)
    forgery.streams[0][0][Stream.NOVEL_COUNTED] = b""
    with pytest.raises(genomsi.ArchiveError, match="impossible block"):
        lab.restore(forgery.write(lab.folder / "forged.msi"))


@pytest.mark.kernels
@pytest.mark.parametrize("name", NAMES)
def test_forged_streams_are_refused_or_harmless(written, name):
    lab, (archive, samples), rng, refused = written[0], written[1][name], random.Random(1), 0
    kinds = Stream.SEGMENTS, Stream.EDITS, Stream.CONSENSUS, Stream.RELATIVES, Stream.QUALITIES, Stream.TITLES
    for _ in range(20):
        forgery = Forgery(archive)
        streams = rng.choice([each for sample in forgery.streams for each in sample if any(each.values())])
        kind = rng.choice([kind for kind in (*kinds, Stream.STAMPS, Stream.NOVEL_COUNTED) if streams[kind]])
        streams[kind] = spoiled(streams[kind], rng)
        try:
            assert lab.restore(forgery.write(lab.folder / "forged.msi"), threads=1) == samples
        except genomsi.ArchiveError:
            refused += 1
    assert refused > 10


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("shortcuts", "cause"),
    [
        ((43, 0, 0), "impossible"),
        ((4, 2, 0), "impossible"),
        ((4, 1, 2**16 + 1), "impossible"),
        ((4, 1), "ends too early"),
        ((4, 1, 0, 0), "longer than its fields"),
        ((42, 0, 7), "titles do not hold the reads"),
        ((42, 0, 2**16), "titles do not hold the reads"),
    ],
    ids=str,
)
def test_forged_shortcuts_are_named(written, shortcuts, cause):
    lab, forgery = written[0], Forgery(written[1]["indexes"][0])
    forgery.streams[1][0][Stream.RELATIVES] = b"".join(map(varint, (0, *shortcuts)))
    with pytest.raises(genomsi.ArchiveError, match=cause):
        lab.restore(forgery.write(lab.folder / "forged.msi"))
