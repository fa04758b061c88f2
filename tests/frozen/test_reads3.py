"""Format 3's decoder of reads: its branches, what a block depends on, and forged streams."""

import random

import numpy as np
import pytest

import genomsi
from genomsi.archive.opening import open_archive
from genomsi.frozen.common.coding.range_coder import decoder, encoder, finish
from genomsi.frozen.common.sequence.script import NOVEL, REFERENCE
from genomsi.frozen.container.entries import BlockId, Codec
from genomsi.frozen.container.fields import string, varint
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import PARTS, Stream
from genomsi.frozen.format3.reads.softmax import code_softmax, new_softmax
from genomsi.frozen.format3.reads.stretches import CONSENSUS, MATE, STRETCH, Limits, decode_stretches, encode_stretches
from genomsi.frozen.format3.reads.tallies import LEVELS
from genomsi.frozen.reads.assembled import AssembledDecoder
from genomsi.pipeline.decoder import OutlineDecoder
from tests.conftest import Lab
from tests.forge import Forgery
from tests.golden_inputs import small_blocks
from tests.golden_inputs_reads3 import SMALL_BATCHES, inputs_of_reads_3
from tests.synthetic import CHROMOSOME, bases, fastq
from tests.synthetic_reads import amplicons, fragments, pairs

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore:only")]
NO_MATES = np.empty(0, np.int64)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A lab, and the archives by name."""
    lab, archives = Lab(tmp_path_factory.mktemp("reads3")), {}
    lab.tuning |= SMALL_BATCHES
    for name, (block_size, batches) in inputs_of_reads_3(CHROMOSOME).items():
        first, *later = batches if isinstance(batches, list) else [batches]
        with small_blocks(block_size):
            archives[name] = lab.compress(first)
            for batch in later:
                lab.append(batch, archives[name])
    return lab, archives


def is_assembled(sample):
    return sample.codec == Codec.ASSEMBLED_READS


def features_of(archive):
    with open_archive(str(archive)) as reader:
        for number, sample in enumerate(reader.samples):
            if sample.mate is not None:
                yield "mates", is_assembled(reader.samples[sample.mate]), is_assembled(sample)
            codec = OutlineDecoder(reader).decoder(AssembledDecoder)
            for block in (BlockId(number, n) for n in range(len(sample.blocks)) if is_assembled(sample)):
                stretches, streams = codec.stretches(block)[0], reader.streams(block, *PARTS)
                for field in ("way", "source", "conversion"):
                    yield from ((field, value) for value in stretches[field].tolist())
                yield from (stream for stream, data in streams.items() if data)
                yield "plan", streams[Stream.QUALITIES][:1]
                yield "long stretch", bool(((stretches["length"][:-1] > 256) & (stretches["offset"][1:] > 0)).any())
                yield "begun earlier", bool(codec.head(block).lengths[0])
                yield "carrier's sample is own", (carrier := codec.link(block).carrier) and carrier.sample == number
                yield "extends another", streams[Stream.CONSENSUS][:1] > b"\0"


def test_the_golden_inputs_reach_every_branch(written):
    reached = {feature for archive in written[1].values() for feature in features_of(archive)}
    wanted = {
        *(("way", way) for way in range(6)),
        *(("source", source) for source in (REFERENCE, CONSENSUS, NOVEL, MATE)),
        *(("conversion", conversion) for conversion in range(3)),
        *(("plan", plan) for plan in (b"", b"\0", b"\1", b"\2", b"\4", b"\5")),
        *(("mates", *ways) for ways in ((True, True), (True, False), (False, True))),
        *(("carrier's sample is own", answer) for answer in (None, False, True)),
        *((name, True) for name in ("long stretch", "begun earlier", "extends another")),
        *(Stream.NOVEL, Stream.NOVEL_PLAIN, Stream.SYMBOLS, Stream.CASE),
    }
    assert not wanted - reached


@pytest.mark.parametrize("name", ["isolate", "unrelated", "bisulfite", "qualities"])
def test_forged_streams_are_refused_or_harmless(written, name):
    lab, archives = written
    rng, original, refused = random.Random(1), lab.restore(archives[name]), 0
    kinds = Stream.SEGMENTS, Stream.EDITS, Stream.CONSENSUS, Stream.RELATIVES, Stream.QUALITIES
    for _ in range(30):
        forgery = Forgery(archives[name])
        streams = rng.choice(rng.choice(forgery.streams))
        data = bytearray(streams[kind := rng.choice([kind for kind in kinds if streams[kind]])])
        data[min(int(rng.expovariate(0.1)), len(data) - 1)] ^= rng.randrange(1, 256)
        streams[kind] = bytes(data)
        try:
            assert lab.restore(forgery.write(lab.folder / "forged.msi"), threads=1) == original
        except genomsi.ArchiveError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize(
    ("stream", "data", "cause"),
    [
        (Stream.RELATIVES, varint(500) + varint(0) + varint(1), "impossible consensus"),
        (Stream.RELATIVES, varint(1 << 27) + varint(0) + varint(0), "not as long as declared"),
        (Stream.CONSENSUS, varint(500) + varint(0) + varint(0), "impossible consensus"),
        (Stream.CONSENSUS, varint(0) + varint(1 << 27) + varint(0) + 4 * string(b""), "longer than its bytes allow"),
        (Stream.QUALITIES, b"\5", "qualities are impossible"),
        (Stream.QUALITIES, b"\4" + string(b"AB") + bytes([1, 2, 99]), "qualities are impossible"),
    ],
    ids=["later carrier", "wrong size", "extends itself", "huge", "nothing to inherit", "level"],
)
def test_forged_fields_are_named(written, stream, data, cause):
    lab, archives = written
    forgery = Forgery(archives["isolate"])
    forgery.streams[0][0][stream] = data
    with pytest.raises(genomsi.ArchiveError, match=cause):
        lab.restore(forgery.write(lab.folder / "forged.msi"))


@pytest.mark.parametrize("place", [GUARD + 460, -GUARD - 10])
def test_a_stretch_may_not_leave_its_source(place):
    stretches, lengths = np.array([(CONSENSUS, CONSENSUS, 0, 0, 5, place, 0)], STRETCH), np.array([50])
    limits = Limits(GUARD, GUARD + 500, GUARD, GUARD)
    data = encode_stretches(stretches, np.array([5]), NO_MATES, limits, LEVELS)
    assert decode_stretches(data, np.array([5]), NO_MATES, limits, LEVELS)[0]["place"] == place
    with pytest.raises(genomsi.ArchiveError, match="outside its source"):
        decode_stretches(data, lengths, NO_MATES, limits, LEVELS)


def test_the_softmax_keeps_qualities_that_have_no_symbol():
    rng = np.random.default_rng(1)
    lengths = rng.integers(0, 40, 50)
    qualities, calls = rng.integers(33, 127, lengths.sum(), np.uint8), np.zeros(lengths.sum() + 64, np.uint8)
    coder, restored = encoder(10_000), np.zeros_like(qualities)
    code_softmax(coder, new_softmax(b"ABC", bytes(4)), lengths, calls, qualities.copy())
    code_softmax(decoder(finish(coder)), new_softmax(b"ABC", bytes(4)), lengths, calls, restored)
    assert (restored == qualities).all()


@pytest.fixture
def shared(lab):
    """Two samples of one genome, and one of something else."""
    genome = bases(3_000, seed=3)
    reads = {name: pairs(fragments(genome, 300, seed), seed)[0] for seed, name in enumerate(("first", "second"))}
    samples = {f"{name}.fq": fastq(each) for name, each in (reads | {"other": amplicons(50, seed=9)}).items()}
    with small_blocks(8_000):
        return samples, Forgery(lab.compress(samples, reference=None))


def test_shared_sequence_decodes_without_the_rest_of_its_block(lab, shared):
    samples, forgery = shared
    for streams in forgery.streams[0]:
        streams.update({stream: b"\xff" for stream, data in streams.items() if data and stream != Stream.CONSENSUS})
    archive = forgery.write(lab.folder / "forged.msi")
    assert lab.restore(archive, reference=None, samples="second") == {"second.fq": samples["second.fq"]}


def test_damage_to_shared_sequence_spares_samples_that_do_not_share_it(lab, shared):
    samples, forgery = shared
    forgery.streams[0][0][Stream.CONSENSUS] = b"\xff"
    archive = forgery.write(lab.folder / "forged.msi")
    with pytest.raises(genomsi.ArchiveError, match="second"):
        lab.restore(archive, reference=None, samples="second")
    assert lab.restore(archive, reference=None, samples="other") == {"other.fq": samples["other.fq"]}


def test_one_read_needs_no_other_block_but_its_trainers(lab, shared):
    samples, forgery = shared
    for streams in forgery.streams[0][1:-1:2] if len(forgery.streams[0]) % 2 else forgery.streams[0][::2]:
        streams.update(dict.fromkeys((Stream.EDITS, Stream.SEGMENTS, Stream.QUALITIES), b"\xff"))
    title, read = samples["first.fq"].decode().splitlines()[-4:-2]
    with genomsi.open(forgery.write(lab.folder / "forged.msi"), sample="first") as archive:
        assert archive.fetch(title[1:]) == read
