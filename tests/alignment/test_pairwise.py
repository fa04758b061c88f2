import re

import numpy as np
import pytest
from Bio.Align import PairwiseAligner
from Bio.Seq import MutableSeq, Seq
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.internals import scalar_dp
from genomsi.alignment.banded import Scoring
from genomsi.alignment.pairwise import _cigar, align
from genomsi.errors import InputError

UNIT_COSTS = {"match": 0, "mismatch": -1, "gap": -1, "gap_open": 0}
SCORES = st.fixed_dictionaries(
    {
        "match": st.integers(-3, 5),
        "mismatch": st.integers(-6, 2),
        "gap": st.integers(-4, 0),
        "gap_open": st.integers(-8, 0),
    }
)
SCALES = [1, 1 << 10, 1 << 25]  # for lanes of 16, 32 and 64 bits


def best_score(a, b, match, mismatch, gap, gap_open):
    aligner = PairwiseAligner(
        mode="global", match_score=match, mismatch_score=mismatch, open_gap_score=gap_open + gap, extend_gap_score=gap
    )
    return aligner.score(a, b)


def score_of_cigar(cigar, a, b, match, mismatch, gap, gap_open):
    """Walk a CIGAR over both sequences, checking that it tells the truth about each symbol."""
    score = in_a = in_b = 0
    for digits, letter in re.findall(r"(\d+)(\D)", cigar):
        count = int(digits)
        if letter in "=X":
            assert all((a[in_a + k] == b[in_b + k]) == (letter == "=") for k in range(count))
        score += {"=": count * match, "X": count * mismatch}.get(letter, gap_open + count * gap)
        in_a += count * (letter != "D")
        in_b += count * (letter != "I")
    assert (in_a, in_b) == (len(a), len(b))
    return score


def random_dna(generator, length):
    return "".join(generator.choice(list("ACGT"), length))


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ("", "", (0, "")),
        ("ACG", "", (-3, "3I")),
        ("", "ACG", (-3, "3D")),
        ("ACGT", "ACGT", (0, "4=")),
        ("ACGGT", "ACT", (-2, "2=2I1=")),
        ("ACT", "ACGGT", (-2, "2=2D1=")),
        ("kitten", "sitting", (-3, "1X3=1X1=1D")),
        ("naïve", "naive", (-1, "2=1X2=")),
        ([1000, -7, 2**40], [1000 + 256, -7, 2**40], (-1, "1X2=")),
    ],
)
def test_known_alignments(a, b, expected):
    assert align(a, b) == expected


@pytest.mark.parametrize(
    "convert", [Seq, MutableSeq, str.encode, lambda text: bytearray(text.encode()), lambda text: list(text.encode())]
)
def test_every_kind_of_sequence_aligns_alike(convert):
    assert align(convert("GATTACA"), "GACTAA") == align("GATTACA", convert("GACTAA")) == (-2, "2=1X2=1I1=")


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("ACG", min_size=1, max_size=60), st.text("ACG", min_size=1, max_size=60), SCORES)
def test_optimal_for_any_scores(a, b, scores):
    score, cigar = align(a, b, **scores)
    assert score == best_score(a, b, **scores) == score_of_cigar(cigar, a, b, **scores)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 2**32), st.integers(0, 150), st.integers(0, 150), SCORES)
def test_optimal_far_from_the_diagonal(seed, before, after, scores):
    generator = np.random.default_rng(seed)
    shared = random_dna(generator, 300)
    a, b = random_dna(generator, before) + shared, shared + random_dna(generator, after)
    score, cigar = align(a, b, **scores)
    assert score == best_score(a, b, **scores) == score_of_cigar(cigar, a, b, **scores)


@settings(max_examples=400)
@given(st.text("AC", max_size=100), st.text("AC", max_size=100), SCORES, st.integers(0, 80), st.sampled_from(SCALES))
def test_lanes_of_every_width_find_the_scalar_path(a, b, scores, band, scale):
    scores = {name: score * scale for name, score in scores.items()}
    query, source = (np.array(list(text.encode()), np.int64) for text in (a, b))
    lowest, highest = min(len(b) - len(a), 0) - band, max(len(b) - len(a), 0) + band
    scoring = Scoring(scores["match"], scores["mismatch"], scores["gap_open"], scores["gap"])
    score, steps = scalar_dp.align_within(query, source, lowest, highest, scoring)
    assert align(a, b, band=band, **scores) == (score, _cigar(steps, len(a)))


@pytest.mark.parametrize("bits", [16, 32])
def test_scores_and_symbols_at_the_edge_of_a_lane(bits):
    for score in np.geomspace(2 ** (bits - 11), 2 ** (bits - 5), 40).astype(int).tolist():
        options = {"match": score, "mismatch": -score, "gap": -score}
        assert align("A" * 70, "A" * 70, **options) == (70 * score, "70=")
        assert align("A" * 139, "C", **options).score == align("C", "A" * 139, **options).score == -139 * score
    assert align([1, -1], [1 + 2**bits, -1 - 2**bits]) == (-2, "2X")


def test_a_fixed_band_finds_only_what_it_covers():
    shared = random_dna(np.random.default_rng(0), 400)
    a, b = "N" * 30 + shared, shared + "N" * 30
    assert align(a, b, band=30) == align(a, b, band=10**12) == align(a, b) == (-60, "30I400=30D")
    for band in (0, 5):
        score, cigar = align(a, b, band=band)
        assert score == score_of_cigar(cigar, a, b, **UNIT_COSTS) < -60


@pytest.mark.parametrize(
    ("a", "options", "message"),
    [
        (None, {}, "a must be"),
        ([0.5], {}, "a must be"),
        ([[1], [2]], {}, "a must be"),
        ([[1], [2, 3]], {}, "a must be"),
        (Seq(None, 5), {}, "a must be"),
        ("A", {"match": 0.5}, "match must be an integer"),
        ("A", {"gap": 1}, "0 or negative"),
        ("A", {"gap_open": 1}, "0 or negative"),
        ("A", {"mismatch": -(2**60)}, "too large"),
        ("A", {"band": -1}, "band must be"),
    ],
)
def test_bad_arguments_are_refused(a, options, message):
    with pytest.raises(InputError, match=message):
        align(a, "ACGT", **options)


def test_an_absurd_matrix_is_refused():
    with pytest.raises(InputError, match="GiB"):
        align("A" * 200_000, "C" * 400_000)
