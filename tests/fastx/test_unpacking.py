"""The readers of tars and zips: what they notice, and how much they hold at once."""

import io
import itertools
import random
import stat
import tarfile
import zipfile

import pytest

import genomsi
from genomsi.fastx import zips
from genomsi.fastx.chunks import CHUNK_BYTES
from genomsi.fastx.tars import tar_entries
from tests.fastx.test_bundles import flipped, tar_of, zip_of

FILES = {"a.fa": b">a\nACGT\n", "b" * 120 + ".fa": b">b\nGGCC\n", "c.fa": b">c\nTTAA\n"}
EXPANDING = [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA, *filter(None, [getattr(zipfile, "ZIP_ZSTANDARD", None)])]


def untarred(data):
    doubts = []
    return {entry.path: b"".join(entry.content) for entry in tar_entries(iter([data]), "x", doubts)}, doubts


def unzipped(data):
    entries = zips.zip_entries(io.BytesIO(data), "x")
    return {entry.path: b"".join(entry.content) for entry in entries if entry.file_type != stat.S_IFDIR}


@pytest.mark.parametrize("tar_format", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_tar_cut_anywhere_or_with_any_header_damaged_is_refused(tar_format):
    whole = tar_of(FILES, format=tar_format)
    end = whole.index(b">c") + 512
    headers = [place for place in range(0, end, 512) if whole.startswith(b"ustar", place + 257)]
    assert len(headers) == 4 and untarred(whole) == untarred(whole[: end + 1024] + whole) == (FILES, [])
    for faulty in [whole[:cut] for cut in range(128, end + 1, 128)] + [flipped(whole, place, 1) for place in headers]:
        with pytest.raises(genomsi.InputError, match="damaged or cut off"):
            untarred(faulty)


def test_more_zeros_than_end_a_tar_are_doubted():
    assert "zero bytes where an entry could be" in untarred(tar_of(FILES) + bytes(10_240))[1][0]


@pytest.mark.parametrize("blocks", [32, 256, 2048])
def test_the_padding_of_a_large_record_is_not_doubted(blocks):
    whole, record_bytes = tar_of(FILES), blocks * 512
    assert untarred(whole.ljust(record_bytes, b"\0")) == (FILES, [])
    assert untarred(whole.ljust(3 * record_bytes, b"\0"))[1]


def test_a_zeroed_end_is_doubted_even_if_a_large_record_would_explain_it():
    whole = tar_of({"a.fa": b"A" * 68_000, "b.fa": b"C" * 11_000})
    assert len(whole) == 5 * 16_384 and untarred(whole[: whole.index(b"b.fa")].ljust(len(whole), b"\0"))[1]


@pytest.mark.parametrize("before", [b"", tar_of(FILES)[:1024]], ids=["first", "later"])
@pytest.mark.parametrize("kind", [tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK, tarfile.XHDTYPE, tarfile.XGLTYPE])
def test_a_huge_header_is_refused_unread(before, kind):
    header = tarfile.TarInfo("long")
    header.type, header.size = kind, 4 << 30
    filling = itertools.repeat(b"a" * CHUNK_BYTES, 8)
    with pytest.raises(genomsi.InputError, match="limit of 1 MiB"):
        list(tar_entries(itertools.chain([before, header.tobuf()], filling), "x", []))
    assert len(list(filling)) >= 6


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, *EXPANDING])
def test_no_changed_bit_makes_a_zip_lose_or_alter_a_file(method):
    files = {name[-4:]: text for name, text in FILES.items()}
    whole, refusals = zip_of(files, method), 0
    for place, bit in itertools.product(range(len(whole)), (1, 64)):
        try:
            assert unzipped(flipped(whole, place, bit)) == files
        except genomsi.InputError:
            refusals += 1
    assert 0 < refusals < 2 * len(whole)


def test_a_zip_may_have_a_comment_padding_and_a_64_bit_count(monkeypatch):
    assert unzipped(zip_of(FILES)[:-2] + b"\5\0hello" + bytes(999)) == FILES
    monkeypatch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", 1)
    whole = zip_of(FILES)
    whole = whole[:-14] + b"\xff" * 4 + whole[-10:]
    assert b"PK\6\6" in whole and unzipped(whole) == FILES
    with pytest.raises(genomsi.InputError, match="damaged or cut off"):
        unzipped(flipped(whole, whole.index(b"PK\1\2") + 33, 1))


@pytest.mark.parametrize("method", EXPANDING)
def test_a_zip_s_file_is_expanded_in_steps(method):
    text = random.Random(1).randbytes(CHUNK_BYTES + 9) + b"N" * (2 * CHUNK_BYTES)
    assert unzipped(zip_of({"a": text, "empty": b""}, method)) == {"a": text, "empty": b""}
    entries = zips.zip_entries(io.BytesIO(zip_of({"a": bytes(24 << 20)}, method)), "x")
    assert max(map(len, next(entries).content)) == CHUNK_BYTES


def test_a_huge_lzma_dictionary_is_refused():
    whole = bytearray(zip_of({"a": b">a\n"}, zipfile.ZIP_LZMA))
    size = whole.index(b"PK\1\2") + 24
    whole[36:40] = whole[size : size + 4] = (1 << 30).to_bytes(4, "little")
    with pytest.raises(genomsi.InputError, match="limit of 256 MiB"):
        unzipped(whole)
