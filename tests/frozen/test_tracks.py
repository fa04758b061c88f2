"""The models of tracks give back what they were given, as docs/format4-reads.md says, and refuse what is forged."""

import random
from types import SimpleNamespace

import numpy as np
import pytest

from genomsi import ArchiveError
from genomsi.encode.reads.qualities import _encode_grades
from genomsi.frozen.common.sequence.planes import from_codes
from genomsi.frozen.container.fields import FieldReader, string
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format2.reads.qualities import QualityModel
from genomsi.frozen.format4.reads.graded import FIRSTS
from genomsi.frozen.format4.reads.novel import decode_counted, encode_counted
from genomsi.frozen.format4.reads.qualities import Method, decode_qualities, read_grades
from tests.fuzz import spoiled
from tests.second_decoder.container import Fields
from tests.second_decoder.reads4 import counted_bases
from tests.second_decoder.reads4_qualities import Grades, decode_qualities_4

pytestmark = pytest.mark.kernels
NO_MODEL = QualityModel()
STATES = (1 << 16).to_bytes(4, "little") * 32


def header(method, count, levels=None):
    return (
        bytes([6, method]) + string(bytes(range(33, 33 + count))) + (levels or bytes(n % 16 for n in range(count + 1)))
    )


def block(lengths, count, seed=0):
    """Qualities of so many values that often repeat, their reads' lengths, and calls of every state and strand."""
    rng, size = np.random.default_rng(seed), sum(lengths)

    def in_runs(values):
        return np.repeat(rng.integers(0, values, size), rng.choice([1, 1, 1, 2, 9], size))[:size]

    calls = in_runs(4) + 4 * in_runs(6) + 32 * in_runs(2)
    return (33 + in_runs(count)).astype(np.uint8), np.array(lengths), np.pad(calls, (0, 64)).astype(np.uint8)


def assert_both_decode(*headed_blocks, first=NO_MODEL, second=None):
    """Each block inherits from the one before. Returns what the second decoder met."""
    written, read, met = first, first, set()
    for fields, (qualities, lengths, calls) in headed_blocks:
        data, written = _encode_grades(fields, qualities, lengths, calls, written)
        restored, read = decode_qualities(data, lengths, calls, read)
        assert restored.tobytes() == qualities.tobytes()
        plain = SimpleNamespace(
            base=(calls & 3).tolist(), state=(calls >> 2 & 7).tolist(), reverse=(calls >> 5).tolist()
        )
        restored, second = decode_qualities_4(data, lengths.tolist(), plain, second, met)
        assert restored == qualities.tobytes()
    return met


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize(("count", "width"), [(1, 16), (15, 16), (16, 32), (47, 48), (63, 64), (64, 96), (94, 96)])
def test_each_width_and_method_is_new_then_inherited_then_resting(method, count, width):
    lengths, values = [0, 300, 0, 0, 1, 2, 75, 330], min(count + 1, 94)  # the three together pass step 64
    headers = header(method, count), b"\7\0", b"\7\3"
    met = assert_both_decode(*((each, block(lengths, values, seed)) for seed, each in enumerate(headers)))
    assert f"width {width}" in met
    assert ("escaped qualities" in met) == (count < 94)


@pytest.mark.parametrize("method", [Method.SOFTMAX, Method.EARLY_CYCLE])
@pytest.mark.parametrize(
    "lengths", [[1], [0, 1, 0], [0, 5, 1], [0, 31], [0, 32], [0, 33, 0], [0, 40, 1], [1] * 70], ids=str
)
def test_tracks_may_lie_past_the_last_quality(method, lengths):
    assert_both_decode((header(method, 20), block(lengths, 20)), (b"\7\0", block([0, 90], 20)))


@pytest.mark.parametrize("method", [Method.SOFTMAX, Method.HOMOPOLYMER])
def test_a_model_that_grows_sure_still_takes_a_surprise(method):
    """The softmax reaches its slowest learning, and the levels make its first steps as large as they can be."""
    qualities, lengths, calls = block([0, 9_000], 1)
    qualities[300::601] = 40
    assert_both_decode((header(method, 15, bytes([0] + [15] * 15)), (qualities, lengths, calls)))


def test_logits_and_their_sums_saturate():
    """No small input takes them that far, so they start there."""
    first, second = read_grades(FieldReader(header(0, 15)), NO_MODEL), Grades(Fields(header(0, 15)[1:]))
    extremes = np.random.default_rng(1).choice([-32_768, -32_700, -9_000, 0, 20_000, 32_767], (len(FIRSTS) - 1, 16))
    first.learnt.logits[:] = np.repeat(extremes, np.diff(FIRSTS), 0).ravel()
    second.learnt.new_logits = dict(enumerate(extremes))
    assert_both_decode((b"\7\0", block([0, 2_000], 15)), first=first, second=second)


def test_the_softmax_does_not_get_worse_with_long_training():
    """If rounding carried its logits to their limit, the seventh million would take twice the bytes."""
    model, sizes, same = NO_MODEL, [], block([100] * 10_000, 5)
    for fields in (header(Method.SOFTMAX, 5, bytes(6)), *[b"\7\0"] * 7):
        data, model = _encode_grades(fields, *same, model)
        sizes.append(len(data))
    assert sizes[-1] < sizes[0]


def test_a_read_may_be_longer_than_16_bits_count():
    qualities, lengths, calls = block([0, 1_200_000], 40)
    for method in Method:
        data = _encode_grades(header(method, 40), qualities, lengths, calls, NO_MODEL)[0]
        assert decode_qualities(data, lengths, calls, NO_MODEL)[0].tobytes() == qualities.tobytes()


@pytest.mark.parametrize("method", [Method.SOFTMAX, Method.BASES])
def test_an_heir_leaves_its_trainer_s_model_as_it_is(method):
    trained = _encode_grades(header(method, 20), *block([0, 900], 20), NO_MODEL)[1]
    first, second = (_encode_grades(b"\7\0", *block([0, 3_000], 20, seed=1), trained)[0] for _ in range(2))
    assert first == second
    nothing, left = decode_qualities(b"", *block([0, 0], 20)[1:], trained)
    assert len(nothing) == 0
    assert left is trained


def with_escapes(escaped):
    """One quality that has no symbol."""
    fields = header(Method.SOFTMAX, 1)
    data = _encode_grades(fields, np.array([50], np.uint8), *block([1], 1)[1:], NO_MODEL)[0]
    return fields + string(escaped) + data[len(fields) + 2 :]


@pytest.mark.parametrize(
    ("forged", "cause"),
    [
        pytest.param(lambda: b"\7\0\0" + STATES, "values of the qualities", id="nothing to inherit"),
        pytest.param(lambda: header(5, 1), "impossible", id="method"),
        pytest.param(lambda: header(0, 0), "values of the qualities", id="no values"),
        pytest.param(lambda: header(0, 95), "values of the qualities", id="too many values"),
        pytest.param(lambda: b"\6\0\1 \0\0", "values of the qualities", id="a space"),
        pytest.param(lambda: header(1, 1, b"\0\20"), "values of the qualities", id="level"),
        pytest.param(lambda: header(0, 1) + b"\0" + STATES[4:], "slices is impossible", id="few states"),
        pytest.param(lambda: header(0, 1) + b"\0" + bytes(128), "slices is impossible", id="low states"),
        pytest.param(lambda: header(0, 1) + b"\0" + STATES, "does not end", id="no words"),
        pytest.param(lambda: with_escapes(b"2") + b"\0", "slices is impossible", id="part of a word"),
        pytest.param(lambda: with_escapes(b"2") + bytes(2), "does not end", id="a spare word"),
        pytest.param(lambda: with_escapes(b""), "a quality is impossible", id="no escape"),
        pytest.param(lambda: with_escapes(b"22"), "a quality is impossible", id="a spare escape"),
        pytest.param(lambda: with_escapes(b"\n"), "a quality is impossible", id="an escaped newline"),
    ],
)
def test_forged_qualities_are_named(forged, cause):
    with pytest.raises(ArchiveError, match=cause):
        decode_qualities(forged(), *block([1], 1)[1:], NO_MODEL)


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("count", [3, 94])
def test_noise_in_place_of_slices_is_refused(method, count):
    """It decodes to any symbol, also those without a value, and to slots that no symbol has."""
    rng, (_, lengths, calls) = random.Random(count), block([0, 7, 9_000], 1)
    for words in (rng.randbytes(8_000), b"\xff" * 8_000, bytes(8_000)):
        with pytest.raises(ArchiveError, match="does not end"):
            decode_qualities(header(method, count) + b"\0" + b"\xff" * 128 + words, lengths, calls, NO_MODEL)


def skewed_codes(count):
    return np.random.default_rng(count).choice(4, count, p=[0.6, 0.1, 0.25, 0.05]).astype(np.uint8)


@pytest.mark.parametrize("count", [1, 2, 3, 63, 64, 65, 129, 9_001])
def test_counted_bases_come_back(count):
    planes = from_codes(codes := skewed_codes(count), GUARD)
    data = encode_counted(planes, count)
    assert np.array_equal(decode_counted(data, count), planes)
    assert counted_bases(data, count) == codes.tobytes()


def test_spoilt_counted_bases_are_refused():
    rng, data = random.Random(1), encode_counted(from_codes(skewed_codes(5_001), GUARD), 5_001)
    for forged in {spoiled(data, rng) for _ in range(100)} - {data}:
        with pytest.raises(ArchiveError, match="a stream of slices"):
            decode_counted(forged, 5_001)
