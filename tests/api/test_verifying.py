"""Comparing an archive with its originals, and checksums for other programs."""

import gzip
import hashlib
import lzma
import os
import shutil
import subprocess
import tarfile

import pytest

import genomsi
from genomsi.archive.opening import open_archive
from tests.fastx.test_bundles import FORMS, READS, A, B, tar_of, zip_of

FILES = {"a.fa": A, "b.fa": B, "r.fq": READS}


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_originals_in_any_form_are_compared(lab, cli, version):
    archive = lab.compress_in_format(version, FILES)
    lab.write("in/a.fa.gz", gzip.compress(A))
    forms = ["b.fa", "in", lab.write("x.tgz", tar_of(FILES, "w:gz")), lab.write("x.zip", zip_of(FILES))]
    status, out, err = cli("verify", "-r", lab.reference, archive, "--against", "r.fq", "--against", *forms)
    assert (status, err) == (0, "") and b"9 files compared" in out


@pytest.mark.parametrize(
    ("originals", "message"),
    [
        ({"a.fa": A[:-1], "b.fa": B}, "1 of 2 files.*/a.fa differs from sample 'a'$"),
        ({"a.fa": B, "b.fa": A}, "a.fa differs.*b.fa differs"),
        ({"a.fa": A.decode().encode("utf-16-le")}, "a.fa differs"),
        ({"c.fa": A + B}, "c.fa is not in the archive"),
        ({"a.fa": A, "twin.fa": A}, "1 of 2 files.*twin.fa is not in the archive"),
        ({"a/contigs.fa": A + B}, "contigs.fa differs from sample 'a'"),
        ({"a.fa.gz": gzip.compress(A)[:-5]}, "a.fa.gz: .*cut off"),
        ({"README": b"Nothing"}, "holds no FASTA"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_could_not_be_restored_is_named(lab, originals, message):
    archive = lab.compress(FILES)
    with pytest.raises(genomsi.InputError, match=message):
        genomsi.verify(archive, reference=lab.reference, against=lab.write("x.tar", tar_of(originals)))


def test_a_sample_is_found_under_another_name(lab, cli):
    archive = lab.compress({"x/contigs.fa": A, "y/contigs.fa": B}, name_by="folder")
    genomsi.rename(archive, "y", "patient")
    status, _, err = cli("verify", "-r", lab.reference, archive, "--against", "x", "y")
    assert (status, err) == (0, "genomsi: warning: y/contigs.fa is stored under another name, as sample 'patient'\n")
    with pytest.raises(genomsi.InputError, match="one or more files"):
        genomsi.verify(archive, reference=lab.reference, against=[])


def test_files_of_a_shared_block_are_compared_one_by_one(lab, cli):
    files = {f"{n}.faa": b">p\n" + b"MKVLEQFPWILHEDSY" * 9 + end + b"\n" for n, end in enumerate([b"E", b"F", b"L"])}
    archive = lab.compress(files)
    with open_archive(archive) as reader:
        assert all(sample.share for sample in reader.samples)
    command = ("verify", "-r", lab.reference, archive, "--against")
    assert cli(*command, *files)[::2] == (0, "")
    assert "as sample '2'" in cli(*command, lab.write("other.faa", files["2.faa"]))[2]
    status, _, err = cli(*command, "0.faa", lab.write("1.faa", files["0.faa"]))
    assert status == 1 and "1 of 2 files" in err and "1.faa differs" in err


@pytest.mark.parametrize(
    ("name", "target", "problem"),
    [
        ("b.fa", "../b.fa", None),
        ("all.tar", "../all.tar", None),
        ("notes", "nowhere", None),
        ("b.fa", "../a.fa", "differs from sample 'b'"),
        ("x.fa", "../reference.fa", "is not in the archive"),
        ("b.fa", "nowhere", "is a link"),
        ("x.fa", "x.fa", "is a link"),
        ("x.zip", "nowhere", "is a link"),
        ("x.fa.lzma", "nowhere", "is a link"),
        ("x.fa", "a.fa", "is not in the archive"),
        ("x.fq.gz", None, "is a link or the like"),
    ],
)
def test_a_link_in_a_folder_is_compared_or_fails(lab, cli, name, target, problem):
    archive, path = lab.compress({"a.fa": A, "b.fa": B}), lab.write("in/a.fa", A).with_name(name)
    lab.write("all.tar", tar_of({"b.fa": B}))
    path.symlink_to(target) if target else os.mkfifo(path)
    status, _, err = cli("verify", "-r", lab.reference, archive, "--against", "in")
    assert status == bool(problem) and (not problem or f"in/{name} {problem}" in err)


@pytest.mark.parametrize("sample", ["a", "patient"])
def test_the_file_behind_a_stored_link_is_not_counted_again(lab, cli, sample):
    (lab.folder / "in/.git/annex/objects").mkdir(parents=True)
    archive, target = lab.compress({f"{sample}.fa": A}), lab.write("in/.git/annex/objects/x/SHA-1.fa", A)
    (lab.folder / "in/a.fa").symlink_to(".git/annex/objects/x/SHA-1.fa")
    command = ("verify", "-r", lab.reference, archive, "--against", "in")
    status, out, _ = cli(*command)
    assert status == 0 and b"1 file compared" in out
    (lab.folder / "in/x.fa").symlink_to(target)
    lab.write("in/.git/annex/objects/x/SHA-2.fa", A)
    status, _, err = cli(*command)
    assert status == 1 and "2 of 3 files" in err and "in/x.fa is not in" in err and "SHA-2.fa is not in" in err


@pytest.mark.parametrize("form", ["folder", "tar", "zip"])
def test_an_unreadable_sample_is_skipped_but_fails_the_comparison(lab, cli, form):
    names = ["b.fa.lzma", "b.tar.lzma", "b.fa.lz4", "b.fq.7z", "b.fastq.rar", "b.fq.gpg", "b.tar.Z", "b.fa.gz.part"]
    names += ["b.fq.gz.c4gh", "b.7z.001"]
    others = ["a.fa.fai", "a.fa.md5", "a.fa.gz.gzi", "b.fa.lzma.md5", "._b.fa.lzma", "notes.txt.lzma"]
    files = dict.fromkeys(names + others, lzma.compress(B, lzma.FORMAT_ALONE))
    bundle = FORMS[form](lab, {"a.fa": A} | files)
    status, _, err = cli("compress", bundle, "-o", "x.msi")
    assert status == 0 and "6 files with no FASTA" in err and "10 unreadable files whose suffix" in err
    status, _, err = cli("verify", "x.msi", "--against", bundle)
    assert status == 1 and "10 of 11 files" in err and all(f"/{name} is unfinished or packed" in err for name in names)


@pytest.mark.parametrize(
    ("name", "link_type", "problem"),
    [
        ("twin.fa", tarfile.LNKTYPE, None),
        ("x.fa", tarfile.LNKTYPE, "is not in the archive"),
        ("b.fa", tarfile.LNKTYPE, "differs from sample 'b'"),
        ("b.fa", tarfile.SYMTYPE, "is a link"),
    ],
)
def test_a_link_in_a_tar_is_compared_or_fails(lab, cli, name, link_type, problem):
    archive = lab.compress({"a.fa": A, "b.fa": B} | ({} if problem else {"twin.fa": A}))
    lab.write("in.tar", tar_of({"./x/a.fa": A, name: (link_type, "./x/a.fa")}))
    status, _, err = cli("verify", "-r", lab.reference, archive, "--against", "in.tar")
    assert status == bool(problem) and (not problem or f"in.tar/{name} {problem}" in err)


@pytest.mark.parametrize("algorithm", ["md5", "sha256"])
def test_checksums_are_those_of_the_restored_files(lab, cli, algorithm):
    files = {"a b.fa": A, "back\\slash\n.fa": B, "wide.fa": A.decode().encode("utf-16"), "r.fq": READS}
    archive = lab.compress(files)
    expected = {name: hashlib.new(algorithm, text).hexdigest() for name, text in files.items()}
    assert genomsi.checksums(archive, algorithm, reference=lab.reference) == expected
    status, out, err = cli("verify", "-r", lab.reference, archive, "--checksums", algorithm)
    assert (status, err, out.splitlines()[0]) == (0, "", f"{expected['a b.fa']}  a b.fa".encode())
    if shutil.which(f"{algorithm}sum"):
        subprocess.run([f"{algorithm}sum", "--strict", "-c"], input=out, cwd=lab.folder, check=True)


def test_damage_gives_no_checksums(lab, cli):
    archive = lab.compress(FILES)
    data = archive.read_bytes()
    archive.write_bytes(data[:-100] + b"damage" + data[-94:])
    assert cli("verify", "-r", lab.reference, archive, "--checksums", "md5")[:2] == (1, b"")
