"""UUIDs and times leave their titles, and come back as docs/format4-reads.md says."""

import random
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from genomsi import ArchiveError
from genomsi.frozen.format4.reads.stamps import restore_stamps, take_stamps
from tests.second_decoder.reads4 import stamped

pytestmark = pytest.mark.kernels
UUID, OTHER = b"0a1b2c3d-4e5f-4a6b-8c7d-9e0f1a2b3c4d", b"ffffffff-0000-1fff-0000-ffffffffffff"


def marked_and_restored(*titles):
    """Returns the titles with their marks."""
    text = b"".join(title + b"\n" for title in titles)
    marked, data = take_stamps(text)
    assert restore_stamps(marked, data, len(text)) == text
    marked = marked.split(b"\n")[:-1]
    if data:
        assert stamped(marked, SimpleNamespace(streams={"stamps": data}, met=set(), size=len(text))) == [*titles]
    return marked


@pytest.mark.parametrize(
    ("title", "marked"),
    [
        (UUID + b" parent=" + UUID, b"\1 parent=\1"),
        (OTHER + b"\t" + UUID + b"\t" + OTHER + UUID, b"\1\t\1\t\1\1"),
        (b"f" + UUID + b"f-", b"f\1f-"),
        (UUID[:-8] + UUID, b"\1" + UUID[8:]),
        (b"T00:00:00", b"\2"),
        (b"2024-05-01T99:59:59+01:00", b"2024-05-01\2+01:00"),
        (b"T10:20:30.000Z T10:20:30.0 T10:20:30.0", b"\2Z \2 \2"),
        (b"T10:20:30.999999999", b"\2"),
        (b"T10:20:30.1234567891", b"\0021"),
        (b"T10:20:30. T10:20:30.a T10:20:30.", b"\2. \2.a \2."),
        (b"T10:20:30." + UUID, b"\2" + UUID[1:]),
        (b"\0\3\t\x0b\xff" + UUID, b"\0\3\t\x0b\xff\1"),
    ],
)
def test_stamps_leave_marks(title, marked):
    assert marked_and_restored(UUID, title, b"", title) == [b"\1", marked, b"", marked]


@pytest.mark.parametrize(
    "title",
    [
        *(UUID.upper(), UUID[:-1], UUID[1:], UUID[:-1] + b"g", UUID.replace(b"-", b":"), UUID.replace(b"-", b"", 1)),
        *(b"T10:60:00", b"T10:00:60", b"T1a:00:00", b"t10:00:00", b"10:00:00", b"T10:00:0", b"T10-00-00", b":", b"-"),
    ],
)
def test_near_misses_stay(title):
    assert marked_and_restored(title + b" " + UUID, title) == [title + b" \1", title]


@pytest.mark.parametrize("titles", [[], [b""], [UUID.upper()], [b"T10:00:00", UUID], [UUID, b"\1"], [UUID + b"\2"]])
def test_nothing_is_taken_without_a_first_uuid_or_if_a_mark_is_there(titles):
    text = b"".join(title + b"\n" for title in titles)
    assert take_stamps(text) == (text, b"")


def test_a_stamp_may_end_the_titles_at_any_place_in_a_vector():
    for size in range(130):
        for stamp, mark in ((OTHER, b"\1"), (b"T01:02:03.4", b"\2")):
            assert marked_and_restored(UUID, b"x" * size + stamp) == [b"\1", b"x" * size + mark]


def test_a_uuid_that_a_title_repeats_is_stored_once():
    rng = random.Random(1)
    uuids = [UUID[:24] + rng.randbytes(6).hex().encode() for _ in range(100)]
    once, twice = (len(take_stamps(b"".join(each * times + b"\n" for each in uuids))[1]) for times in (1, 2))
    assert twice <= once + 3 < 100 * 16


PIECES = st.sampled_from(
    [UUID, OTHER, UUID[:9], UUID[9:], b"T23:59:59", b"T00:", b"00:", b".", b"7", b"0000", b"\t", b"-"]
)


@given(st.lists(st.lists(PIECES).map(b"".join), min_size=1))
def test_any_titles_come_back(titles):
    assert b"\1" in marked_and_restored(UUID + titles[0], *titles[1:])[0]


@pytest.mark.parametrize("last", [UUID, b"T10:20:30.123456789", b"x" * 200], ids=["UUID", "time", "plain"])
def test_titles_may_not_outgrow_their_block(last):
    marked, data = take_stamps(text := UUID + last + b"\n")
    for limit in range(len(text)):
        with pytest.raises(ArchiveError, match="longer than declared"):
            restore_stamps(marked, data, limit)


def test_noise_gives_titles_or_is_refused():
    rng, outcomes = random.Random(1), set()
    for _ in range(300):
        marked = bytes(rng.choices(b"\1\2\nx", k=rng.randrange(1, 6))) + b"\n"
        try:
            titles = restore_stamps(marked, data := rng.randbytes(rng.randrange(1, 60)), 100)
        except ArchiveError as error:
            outcomes.add(str(error))
        else:
            block = SimpleNamespace(streams={"stamps": data}, met=set(), size=100)
            assert titles.split(b"\n")[:-1] == stamped(marked.split(b"\n")[:-1], block)
            outcomes.add("titles")
    assert outcomes >= {"titles", "a time in a title is impossible", "the titles are longer than declared"}
