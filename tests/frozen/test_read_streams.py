"""The streams of format 2's reads, each by itself, and the aligner for short reads."""

import contextlib
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from genomsi.alignment.seeds import empty_index, fill_index
from genomsi.alignment.short_reads import place_short_reads
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import NO_INTS, NO_SYMBOLS
from genomsi.frozen.common.sequence.planes import to_bytes
from genomsi.frozen.common.sequence.residues import pack
from genomsi.frozen.common.sequence.script import NOVEL, REFERENCE, Sources, apply, unaligned
from genomsi.frozen.common.sequence.source import Source
from genomsi.frozen.common.text.names import encode_names
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format2.reads.calls import STATE_SHIFT, SUBSTITUTED
from genomsi.frozen.format2.reads.columns import MOST_COLUMNS
from genomsi.frozen.format2.reads.mates import Mates
from genomsi.frozen.format2.reads.qualities import QualityModel, decode_qualities, encode_qualities
from genomsi.frozen.format2.reads.titles import decode_titles, encode_titles
from tests.synthetic import CHROMOSOME, reverse_complement

pytestmark = pytest.mark.kernels
LENGTHS = np.full(500, 100)
CALLS = np.random.default_rng(1).integers(0, 4, LENGTHS.sum() + 64, np.uint8)
UNTRAINED = QualityModel()


def coded_qualities(qualities, lengths=LENGTHS, calls=CALLS, model=UNTRAINED):
    """The stream and the trained model, once the qualities are known to come back and to train a decoder alike."""
    qualities = np.array(qualities, np.uint8)
    data, trained = encode_qualities(qualities, lengths, calls, model)
    decoded, twin = decode_qualities(data, lengths, calls, model)
    assert np.array_equal(decoded, qualities)
    assert np.array_equal(trained.weights, twin.weights)
    return data, trained


QUALITIES = st.integers(33, 126) | st.sampled_from(b"FFFFFF:,")
READS = st.lists(st.lists(QUALITIES, max_size=40) | st.integers(0, 200).map(lambda run: [70] * run), max_size=6)


@given(st.lists(READS, max_size=4))
def test_any_qualities_come_back_whatever_the_blocks_before(blocks):
    model = UNTRAINED
    for reads in blocks:
        lengths = np.array([0, *map(len, reads)])
        _, model = coded_qualities([quality for read in reads for quality in read], lengths, model=model)


def test_a_quality_that_the_inherited_tree_lacks_is_escaped():
    qualities = 40 + np.random.default_rng(2).integers(0, 20, LENGTHS.sum())
    _, model = coded_qualities(qualities)
    qualities[[0, 777]] = 33, 126
    assert coded_qualities(qualities, model=model)[1].tree is model.tree


def test_qualities_are_predicted_from_the_bases_around():
    qualities = 40 + CALLS[1:][: LENGTHS.sum()]
    assert len(coded_qualities(qualities)[0]) < len(coded_qualities(qualities, calls=0 * CALLS)[0]) / 3


def test_binned_qualities_are_predicted_from_mismatches():
    is_low = np.random.default_rng(3).random(len(CALLS)) < 0.02
    qualities = np.where(is_low, ord("#"), ord("F"))[: LENGTHS.sum()]
    told, untold = (
        len(coded_qualities(qualities, calls=calls)[0])
        for calls in (CALLS | is_low * np.uint8(SUBSTITUTED << STATE_SHIFT), CALLS)
    )
    assert told < untold / 5 < 0.16 * LENGTHS.sum() / 8 / 5


def coded_titles(lines):
    titles = b"".join(line + b"\n" for line in lines)
    streams = encode_titles(titles, len(titles), Mates(), [], MOST_COLUMNS)
    assert decode_titles(streams, len(lines), len(titles), Mates(), []) == titles
    return streams


def size_of(streams):
    return sum(map(len, streams.values()))


NUMBERS = st.sampled_from([b"0", b"7", b"007", b"999999999", b"1000000000"]) | st.integers(0, 300).map(b"%d".__mod__)
PIECES = NUMBERS | st.sampled_from([b":", b" ", b",", b"x", b"\0", b"\tML:B:C", b",1,0,255,3,0,0,70000,1"])


@given(st.lists(st.lists(PIECES, max_size=30).map(b"".join), min_size=1, max_size=4), st.randoms(use_true_random=False))
def test_any_titles_come_back(forms, rng):
    coded_titles(forms)
    coded_titles([rng.choice(forms) + b":%d" % rng.randrange(9) * rng.randrange(3) for _ in range(20)] * 10)


def illumina_titles():
    rng = random.Random(4)
    wells = sorted(rng.sample(range(200 * 200), 3_000))
    return [
        b"A01:7:FC:1:1101:%d:%d 1:N:0:ACGT" % (1000 + 18 * (well % 200), 1000 + 16 * (well // 200)) for well in wells
    ]


def test_the_grid_of_a_flow_cell_is_found():
    lines = illumina_titles()
    assert size_of(coded_titles(lines)) < 0.8 * len(encode_names(b"\n".join([*lines, b""])))


def tagged_titles():
    rng = random.Random(5)
    return [
        b"read%d\tML:B:C%b\tmv:B:c,5%b"
        % (
            number,
            b"".join(b",%d" % rng.randrange(256) for _ in range(1_000)),
            b"".join(rng.choices([b",0", b",1"], k=8_000)),
        )
        for number in range(10)
    ]


def test_lists_of_numbers_cost_little_more_than_their_entropy():
    assert size_of(coded_titles(tagged_titles())) < 1.06 * 10 * (1_000 + 8_000 / 8)


def spoilt(data, rng):
    position = rng.randrange(min(len(data), rng.choice([8, 60, len(data)])))
    return data[:position] + rng.randbytes(1) + data[position + 1 :]


def test_spoilt_streams_are_refused_or_stay_within_their_limits():
    rng, refused = random.Random(6), 0
    for lines in (illumina_titles()[:300], tagged_titles()[:1]):
        streams, size = coded_titles(lines), sum(map(len, lines)) + len(lines)
        for _ in range(150):
            damaged = {stream: data and spoilt(data, rng) for stream, data in streams.items()}
            refused += 1
            with contextlib.suppress(ArchiveError):
                assert len(decode_titles(damaged, len(lines), size, Mates(), [])) < 3 * size
                refused -= 1
    for choices in (b"FFFFFFF:,", bytes(range(40, 70))):
        data, _ = coded_qualities(rng.choices(choices, k=500), LENGTHS[:5])
        for _ in range(150):
            with contextlib.suppress(ArchiveError):
                qualities, _ = decode_qualities(spoilt(data, rng), LENGTHS[:5], CALLS, UNTRAINED)
                assert 33 <= qualities.min() <= qualities.max() <= 126
    assert refused


def packed(text):
    return pack(np.frombuffer(bytearray(text + bytes(64)), np.uint8))


def placed(reads, genome, mates=NO_INTS):
    """The segments of these reads, once it is known that those placed spell them."""
    planes, query = packed(b"A" * GUARD + genome + b"A" * GUARD).planes, packed(b"".join(reads))
    index, lengths = empty_index(len(genome) + 2 * GUARD), np.array([0, *map(len, reads)])
    fill_index(index, planes, GUARD + len(genome))
    source = Source(planes, np.array([GUARD]), np.array([GUARD + len(genome)]))
    script = place_short_reads(unaligned(lengths, NO_SYMBOLS), query, lengths, mates, source, index)
    aligned = script._replace(segments=script.segments[script.segments["kind"] == REFERENCE])
    spelt = to_bytes(apply(aligned, Sources(planes, planes), query.bases), 0, query.bases)
    for segment in aligned.segments:
        stretch = slice(segment["position"], segment["position"] + segment["length"])
        assert spelt[stretch].tobytes() == b"".join(reads)[stretch]
    return script.segments


def substituted(read, *positions):
    return bytes(b"CGTA"[b"ACGT".index(base)] if at in positions else base for at, base in enumerate(read))


def test_short_reads_are_placed_unless_they_have_a_gap_or_hang_over_an_end():
    read, gapped = substituted(CHROMOSOME[900:1_050], 0, 63, 64, 149), CHROMOSOME[900:1_040] + CHROMOSOME[1_043:1_053]
    reads = [read, reverse_complement(read), CHROMOSOME[:100], CHROMOSOME[-100:], gapped, CHROMOSOME[-99:] + b"A"]
    segments = placed(reads, CHROMOSOME)
    assert segments["kind"].tolist() == [REFERENCE] * 4 + [NOVEL] * 2
    assert (segments["start"][:4] - GUARD).tolist() == [900, 900, 0, len(CHROMOSOME) - 100]


def test_a_read_in_a_repeat_is_placed_opposite_its_mate():
    genome, read = CHROMOSOME[:5_000] * 8, reverse_complement(CHROMOSOME[2_300:2_400])
    mate_end = GUARD + 7 * 5_000 + 2_100
    assert placed([read], genome, np.array([0, mate_end]))["start"].tolist() == [mate_end + 200]
