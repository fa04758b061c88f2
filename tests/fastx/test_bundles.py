"""Folders, tars and zips as samples."""

import gzip
import io
import lzma
import os
import stat
import subprocess
import tarfile
import zipfile

import pytest

import genomsi
from genomsi.fastx import bundles
from tests.synthetic import PLASMID, bases, fasta, fastq, mutated, read_pairs

A, B = (fasta(mutated(PLASMID, seed)) for seed in (1, 2))
READS = fastq(read_pairs(PLASMID, 20, seed=1)[0])
FILES = {
    "README.md": b"> A quotation\nand some prose, with a comma.\n",
    "empty": b"",
    "r.fq.xz": lzma.compress(READS),
    "run.bat": b"@echo off\nexit\n",
    "x/._a.fa": b"\0\5\26\7" + bytes(80),
    "x/a.fa": A,
    "y/é b.txt.gz": gzip.compress(B),
}
SAMPLES = {"r.fq": READS, "a.fa": A, "é b.txt": B}


def tar_of(files, mode="w", **options):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode=mode, **options) as tar:
        for name, content in files.items():
            header = tarfile.TarInfo(name)
            if isinstance(content, bytes):
                header.size = len(content)
            else:
                header.type, header.linkname = content
            tar.addfile(header, io.BytesIO(content) if header.size else None)
    return out.getvalue()


def zip_of(files, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def folder_of(lab, files):
    (lab.folder / "in").mkdir()
    for name in reversed(files):
        lab.write(f"in/{name}", files[name])
    return lab.folder / "in"


FORMS = {
    "folder": folder_of,
    "tar": lambda lab, files: lab.write("in.tar", tar_of(files)),
    "gnu tar.xz": lambda lab, files: lab.write("in", tar_of(files, "w:xz", format=tarfile.GNU_FORMAT)),
    "joined tars": lambda lab, files: lab.write("in.tar", b"".join(tar_of({name: files[name]}) for name in files)),
    "zip": lambda lab, files: lab.write("in.zip", zip_of(files)),
    "split zip of one piece": lambda lab, files: lab.write("in.zip", b"PK\7\x08" + zip_of(files)),
    "bzip2 zip": lambda lab, files: lab.write("in.zip", zip_of(files, zipfile.ZIP_BZIP2)),
    "lzma zip": lambda lab, files: lab.write("in.zip", zip_of(files, zipfile.ZIP_LZMA)),
    "nested": lambda lab, files: folder_of(lab, {"a.tgz": tar_of({"b.zip": zip_of(files)}, "w:gz")}),
}


def stored(lab, bundle, **options):
    genomsi.compress(bundle, lab.folder / "x.msi", force=True, **options)
    return lab.restore(lab.folder / "x.msi", reference=None)


@pytest.mark.parametrize("form", FORMS)
def test_each_sequence_file_is_a_sample_and_the_first_genome_is_the_reference(lab, form):
    with pytest.warns(genomsi.GenomsiWarning, match="skipped 4 files .*README.md") as notes:
        restored = stored(lab, FORMS[form](lab, FILES))
    assert list(restored.items()) == list(SAMPLES.items()) and len(notes) == 1
    assert genomsi.info(lab.folder / "x.msi").reference.file_name == "a.fa"


@pytest.mark.parametrize("pack", [tar_of, zip_of])
def test_a_bundle_in_a_pipe_gives_the_same_archive(lab, pack):
    bundle = pack({"a.fa": A, "b.fa": B})
    stored(lab, lab.write("bundle", bundle))
    job = lab.start("compress", "-", "-o", "-", stdin=subprocess.PIPE)
    assert job.communicate(gzip.compress(bundle)) == ((lab.folder / "x.msi").read_bytes(), b"")


def test_names_lead_nowhere_and_links_are_not_followed(lab):
    link = zipfile.ZipInfo("link.fa")
    link.external_attr = stat.S_IFLNK << 16
    special = {"link.fa": (tarfile.SYMTYPE, str(lab.reference)), "device.fa": (tarfile.CHRTYPE, "")}
    folder = folder_of(lab, {"a.fa": A, "b.fa": B})
    (folder / "link.fa").symlink_to(lab.reference)
    (folder / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe.fa")
    for bundle in (
        lab.write("in.tar", tar_of({"../../a.fa": A, "/abs/b.fa": B, **special})),
        lab.write("in.zip", zip_of({"..\\..\\a.fa": A, "/abs/b.fa": B, link: str(lab.reference)})),
        folder,
    ):
        with pytest.warns(genomsi.GenomsiWarning, match=r"skipped \d links?"):
            assert stored(lab, bundle) == {"a.fa": A, "b.fa": B}


TWO = tar_of({"a.fa": A, "b.fa": B})
SECOND = TWO.index(b"b.fa")
ZIP = zip_of({"a.fa": A, "b.fa": B})
ZIP_OF_ZIPS = zip_of({"1.zip": zip_of({"a.fa": A}), "2.zip": zip_of({"b.fa": B})}, zipfile.ZIP_STORED)


def flipped(data, place, bit):
    return data[:place] + bytes([data[place] ^ bit]) + data[place + 1 :]


@pytest.mark.parametrize(
    ("bundle", "message"),
    [
        (TWO[:SECOND], "no end marker"),
        (TWO[: SECOND + 100], "damaged or cut off"),
        (TWO[: SECOND + 2000], "damaged or cut off"),
        (TWO[:SECOND] + b"c" + TWO[SECOND + 1 :], "damaged or cut off"),
        (gzip.compress(TWO)[:-4], "cut off"),
        (ZIP[:-30], "damaged or cut off"),
        (ZIP[:500] + b"damage" + ZIP[506:], "damaged or cut off"),
        (flipped(ZIP, ZIP.index(b"PK\1\2") + 33, 1), "damaged or cut off"),  # the length of a comment
        (zip_of({"c.fa": A}) + ZIP, "lists nothing before byte"),
        (b"PK\7\x08" + zip_of({"c.fa": A}) + ZIP, "lists nothing before byte"),
        (b"PK\7\x08" + ZIP[:500], "damaged or cut off"),
        (ZIP + zip_of({}), "lists nothing before byte"),
        (ZIP + zip_of({"c.fa": A})[:-30], "more follows its end"),
        (ZIP_OF_ZIPS[: ZIP_OF_ZIPS.rindex(b"PK\5\6", 0, -22) + 22], "lists nothing before byte"),
        (tar_of({"a.fa": A, "b" * 5000 + "/b.fa": B}), "limit of 4,096 characters"),
        (tar_of({"a.fa": A, "b.fa": b"<html>Not found"}), "in/b.fa is not FASTA"),
        (tar_of({"a.fa": A, "b.fa.gz": gzip.compress(B)[:-9]}), "in/b.fa.gz: .* cut off"),
        (tar_of({"README": b"Nothing"}), "holds no FASTA"),
        (tar_of({"x/a.fa": A, "y/a.fa": B}), "in/x/a.fa and from .*in/y/a.fa; .*--name-by folder"),
        (tar_of({"a" * 300 + ".fa": A}), "too long a name"),
        (tar_of({"2.tar": tar_of({"3.zip": zip_of({"4.tar": TWO})})}), "within 3 other"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_bundle_is_an_error_and_never_a_smaller_one(lab, bundle, message):
    with pytest.raises(genomsi.InputError, match=message):
        stored(lab, lab.write("in", bundle), reference=lab.reference)
    assert not (lab.folder / "x.msi").exists()


@pytest.mark.parametrize("form", ["folder", "tar", "zip"])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("x.tar", TWO[:100]),
        ("x.tar", flipped(TWO, 0, 1)),
        ("x.tar.gz", b""),
        ("x.tgz", gzip.compress(b"")),
        ("x.zip", b"<html>Not found"),
        ("x.zip", ZIP[100:]),
        ("x.tar", bytes(20_480)),
        ("x.tar.gz", bytes(10_240)),
        ("x.zip", bytes(1024)),
        ("x.tgz", gzip.compress(bytes(10_240) + b"x" * 512)),
    ],
    ids=[
        "cut off",
        "damaged",
        "empty",
        "empty gzip",
        "error page",
        "last piece",
        "zeroed",
        "zeroed gzip",
        "zeroed zip",
        "zeroed start",
    ],
)
def test_a_file_named_like_a_bundle_that_is_none_is_an_error(lab, form, name, content):
    with pytest.raises(genomsi.InputError, match=f"{name} is named like a tar or zip"):
        stored(lab, FORMS[form](lab, {"a.fa": A, name: content}), reference=lab.reference)
    with pytest.raises(genomsi.InputError, match=name):
        stored(lab, lab.write(name, content), reference=lab.reference)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["folder", "tar", "zip"])
def test_a_bundle_with_no_files_is_valid(lab, form):
    empty = {"1.tar": tar_of({}), "2.tar.gz": tar_of({}, "w:gz"), "3.tgz": gzip.compress(bytes(1 << 20))}
    assert stored(lab, FORMS[form](lab, empty | {"4.zip": zip_of({}), "a.fa": A})) == {"a.fa": A}
    with pytest.raises(genomsi.InputError, match="holds no FASTA"):
        stored(lab, lab.write("1.tar", tar_of({})))


@pytest.mark.parametrize("form", ["folder", "tar"])
def test_a_record_counts_under_any_name(lab, form):
    assert stored(lab, FORMS[form](lab, {"._a.fa": A, "b.zip": B})) == {"._a.fa": A, "b.zip": B}


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress, bytes])
def test_an_entry_that_has_turned_to_zeros_gets_a_warning(lab, compress, is_nested):
    whole = tar_of({"a.fa": A, "b.fa": B, "c.fa": A})
    third = whole.index(b"c.fa")
    bundle = compress(whole[:SECOND]) + bytes(len(compress(whole[SECOND:third]))) + compress(whole[third:])
    path = lab.write("out.zip", zip_of({"in.tar": bundle})) if is_nested else lab.write("in.tar", bundle)
    with pytest.warns(genomsi.GenomsiWarning, match="in.tar has .*zero bytes.*lost data"):
        assert list(stored(lab, path)) == ["a.fa", "c.fa"]
    with pytest.warns(genomsi.GenomsiWarning, match="in.tar has .*zero bytes.*lost data"):
        genomsi.verify(lab.folder / "x.msi", against=path)


def test_every_skipped_file_can_be_shown_once(lab, cli, caplog):
    notes = {f"{n}.txt": b"Nothing" for n in range(4)}
    folder = folder_of(lab, notes | {"x.tar": tar_of(notes | {"a.fa": A, "link": (tarfile.SYMTYPE, "a.fa")})})
    expected = [f"skipped file in/{place}{name}" for place in ("", "x.tar/") for name in notes]
    expected.append("skipped link in/x.tar/link")
    job = lab.start("compress", "in", "-o", "x.msi", "--show-skipped")
    lines = job.communicate()[1].decode().splitlines()
    assert [line.removeprefix("genomsi: ") for line in lines if line.startswith("genomsi: skipped")] == expected
    assert "--show-skipped" not in cli("verify", "x.msi", "--against", "in", "--show-skipped")[2]
    assert [message for message in caplog.messages if message.startswith("skipped")] == expected
    assert "--show-skipped names them all" in cli("verify", "x.msi", "--against", folder)[2]


@pytest.mark.parametrize("form", ["folder", "tar"])
def test_naming_and_counting(lab, form, monkeypatch):
    bundle = FORMS[form](lab, {"x/contigs.fa": A, "y/contigs.fa": B})
    assert stored(lab, bundle, name_by="folder") == {"x.fa": A, "y.fa": B}
    with pytest.raises(genomsi.InputError, match="cannot take one name"):
        stored(lab, bundle, names="one")
    with pytest.raises(genomsi.InputError, match=r"would be named 'x'.*needs one sample to each folder"):
        stored(lab, [bundle, lab.write("x/other.fa", A)], name_by="folder")
    monkeypatch.setattr(bundles, "MOST_ENTRIES", 1)
    with pytest.raises(genomsi.InputError, match="more than 1 entries"):
        stored(lab, bundle)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_tar_is_appended_to_any_format(lab, version):
    archive, bundle = lab.compress_in_format(version, {"c.fa": A}), lab.write("in.tar", TWO)
    genomsi.append(bundle, archive, reference=lab.reference)
    with pytest.raises(genomsi.InputError, match="would be named 'a'"):
        genomsi.append(bundle, archive, reference=lab.reference)
    assert lab.restore(archive) == {"c.fa": A, "a.fa": A, "b.fa": B}


def test_a_folder_s_file_is_not_overwritten(lab):
    folder = folder_of(lab, {"a.fa": A})
    with pytest.raises(genomsi.OutputError):
        genomsi.compress(folder, folder / "a.fa", force=True)


def test_a_file_of_headers_is_passed_over_for_the_reference(lab):
    files = {"0.fa": b">only\n>headers\n", "1.fa": A} | {f"far{n}.fa": fasta(bases(999, 30 + n)) for n in range(5)}
    archive = lab.folder / "a.msi"
    assert genomsi.compress(folder_of(lab, files), archive).reference.file_name == "1.fa"
    assert lab.restore(archive, reference=None) == files


@pytest.mark.parametrize("form", ["folder", "tar"])
def test_like_doubts_about_many_files_are_one_warning(lab, form):
    bundle = FORMS[form](lab, {f"{n}.fa.gz": gzip.compress(A) + bytes(100) for n in range(5)})
    with pytest.warns(genomsi.GenomsiWarning, match=r"0.fa.gz ends in .* zero bytes.*and 4 more") as notes:
        stored(lab, bundle)
    assert len(notes) == 1
