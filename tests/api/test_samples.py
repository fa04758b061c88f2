"""The files given to compress, append and merge: their names, pipes, and changes to them during the run."""

import contextlib
import logging
import os
import shutil
import threading

import pytest

import genomsi
from genomsi.archive.opening import open_archive
from genomsi.frozen.container.entries import Kind
from tests.fastx.test_bundles import FORMS
from tests.synthetic import CHROMOSOME, PLASMID, fasta, fastq, mutated, read_pairs

TEXT, OTHER = fasta(mutated(CHROMOSOME, seed=1)), fasta(PLASMID)


def rewrite_unseen(path):
    """The same size and time, and other bytes."""
    status = path.stat()
    data = path.read_bytes()
    path.write_bytes(data.replace(b"ACGT", b"ACGA", 1) if data.startswith(b">") else data[::-1])
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def swap(path):
    path.with_name("new").write_bytes(OTHER)
    path.with_name("new").replace(path)


CHANGES = {
    "cut": lambda path: os.truncate(path, path.stat().st_size // 2),
    "grown": lambda path: path.write_bytes(path.read_bytes() + OTHER),
    "rewritten": rewrite_unseen,
    "swapped": swap,
}


def once_during(stage, action):
    """A progress callback."""
    pending = [action]
    return lambda current, *_: current == stage and pending and pending.pop()()


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    ("name", "stage"),
    [
        ("sample.fa", "compressing"),
        ("sample.fa", "verifying"),
        ("reference.fa", "reading reference"),
        ("reference.fa", "verifying"),
    ],
)
def test_compress_refuses_an_input_that_changes(lab, small_blocks, change, name, stage):
    threads = 1 if change == "rewritten" else 2  # a worker might first read the new bytes, and rightly store those
    with pytest.raises(genomsi.InputError, match=f"{name} changed"):
        lab.compress(TEXT, threads=threads, progress=once_during(stage, lambda: CHANGES[change](lab.folder / name)))
    assert not list(lab.folder.glob("*.msi"))


@pytest.mark.parametrize("name", ["more.fa", "reference.fa", "archive0.msi"])
def test_append_refuses_an_input_that_changes(lab, name):
    archive, more, path = lab.compress(OTHER), lab.write("more.fa", TEXT), lab.folder / name
    before, progress = archive.read_bytes(), once_during("verifying", lambda: CHANGES["grown"](path))
    with pytest.raises(genomsi.InputError, match=f"{name} changed"):
        genomsi.append(more, archive, reference=lab.reference, progress=progress)
    assert archive.read_bytes().removesuffix(OTHER) == before


@pytest.mark.parametrize("stage", ["merging", "verifying"])
def test_merge_refuses_an_archive_that_gains_a_sample(lab, stage):
    archives, more = [lab.compress({"a.fa": OTHER}), lab.compress({"b.fa": OTHER})], lab.write("c.fa", OTHER)
    progress = once_during(stage, lambda: genomsi.append(more, archives[0], reference=lab.reference))
    with pytest.raises(genomsi.InputError, match=r"archive0\.msi changed"):
        genomsi.merge(archives, lab.folder / "all.msi", reference=lab.reference, progress=progress)
    assert not (lab.folder / "all.msi").exists()


def test_new_permissions_are_no_change_and_nor_is_removing_what_has_been_stored(lab):
    progress = once_during("verifying", lambda: [path.chmod(0o640) for path in lab.folder.glob("[!.]*")])
    archive = lab.compress(TEXT, progress=progress)
    progress = once_during("verifying", lambda: archive.chmod(0o600))
    genomsi.merge([archive], lab.folder / "merged.msi", reference=lab.reference, progress=progress)
    archive = lab.compress(TEXT, progress=once_during("verifying", (lab.folder / "sample.fa").unlink))
    assert lab.restore(archive) == lab.restore(lab.folder / "merged.msi") == {"sample.fa": TEXT}


ARRIVALS = {
    "new.fa": lambda path: path.write_bytes(OTHER),
    "deep/contigs": lambda path: (path.parent.mkdir(), path.write_bytes(OTHER)),
    "link.fa": lambda path: path.symlink_to("nowhere"),
}


@pytest.mark.parametrize("name", ARRIVALS)
@pytest.mark.parametrize("command", ["compress", "append", "verify"])
def test_a_sample_that_arrives_in_a_folder_is_an_error(lab, command, name):
    archive, folder = (
        lab.compress({"b.fa" if command == "append" else "a.fa": OTHER}),
        lab.write("in/a.fa", OTHER).parent,
    )
    before = archive.read_bytes()
    options = {"reference": lab.reference, "progress": once_during("verifying", lambda: ARRIVALS[name](folder / name))}
    commands = {
        "compress": lambda: genomsi.compress(folder, archive, force=True, **options),
        "append": lambda: genomsi.append(folder, archive, **options),
        "verify": lambda: genomsi.verify(archive, against=folder, **options),
    }
    with pytest.raises(genomsi.InputError, match=f"in/{name} arrived"):
        commands[command]()
    assert archive.read_bytes() == before


def test_a_folder_may_gain_the_archive_and_a_log_or_be_removed_once_it_is_read(lab):
    folder = lab.write("in/a.fa", OTHER).parent
    for archive, change in (
        (lab.folder / "x.msi", lambda: shutil.rmtree(folder)),
        (folder / "x.msi", lambda: lab.write("in/log", b"Running")),
    ):
        lab.write("in/a.fa", OTHER)
        genomsi.compress(folder, archive, reference=lab.reference, progress=once_during("verifying", change))
        assert lab.restore(archive) == {"a.fa": OTHER}


@pytest.mark.parametrize("form", ["folder", "tar"])
def test_the_advice_on_clashing_names_leads_to_an_end(lab, cli, form):
    bundle = FORMS[form](lab, {"a.fa": OTHER, "a.fna": OTHER})
    advice = [
        cli("compress", "-r", lab.reference, bundle, "-o", "x.msi", *options)[2].rpartition(";")[2]
        for options in (["--name", "one"], [], ["--name-by", "folder"])
    ]
    assert all("--list" in each and ("unpack" in each) == (form == "tar") for each in advice)
    assert not any("own --name" in each for each in advice)
    assert "--name-by" not in advice[0] and "leave" not in advice[2]


@pytest.mark.parametrize("opening_order", [1, -1])
def test_one_writer_may_feed_two_named_pipes_by_turns(lab, caplog, opening_order):
    caplog.set_level(logging.INFO, "genomsi")
    paths, mates = [lab.folder / "R1.fq", lab.folder / "R2.fq"], read_pairs(CHROMOSOME, 800, seed=1)

    def feed():
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(open(path, "wb")) for path in paths[::opening_order]][::opening_order]
            for pair in zip(*mates, strict=True):
                for file, read in zip(files, pair, strict=True):
                    file.write(fastq([read]))

    for path in paths:
        os.mkfifo(path)
    threading.Thread(target=feed, daemon=True).start()
    genomsi.compress(paths, lab.folder / "x.msi", reference=lab.reference)
    assert lab.restore(lab.folder / "x.msi") == {"R1.fq": fastq(mates[0]), "R2.fq": fastq(mates[1])}
    assert f"waiting for {paths[0]}" in caplog.text


def stored(archive):
    return {sample.name: sample.file_name for sample in genomsi.info(archive).samples}


def test_samples_are_named_by_option_list_or_folder(lab, cli):
    for folder in ("x", "y", "z.1"):
        lab.write(f"{folder}/contigs.fasta", OTHER)
    lab.write(
        "list.tsv", '007\ty/contigs.fasta\r\nz.1/contigs.fasta\r\n"E. coli"\t "x/contigs.fasta"\r\n'.encode("utf-16")
    )
    common = ("-r", "reference.fa", "x/contigs.fasta", "--list", "list.tsv")
    status, _, err = cli("compress", *common, "-o", "a.msi")
    assert status == 1 and "--name-by folder" in err
    assert cli("compress", *common, "-o", "a.msi", "--name", "one")[0] == 2
    assert cli("compress", *common, "-o", "a.msi", "--name", "one", "--name", "t.wo")[0] == 0
    assert list(stored("a.msi")) == ["one", "007", "t.wo", "E. coli"]
    assert (
        cli("append", "a.msi", "x/contigs.fasta", "z.1/contigs.fasta", "--name-by", "folder", "-r", "reference.fa")[0]
        == 0
    )
    assert lab.restore("a.msi") == {f"{name}.fasta": OTHER for name in ("one", "007", "t.wo", "E. coli", "x", "z.1")}


def test_a_named_pipe_gets_the_suffix_of_its_format(lab):
    ends = []
    for text in (OTHER, OTHER, fastq(read_pairs(CHROMOSOME, 1, seed=1)[0])):
        read_end, write_end = os.pipe()
        os.write(write_end, text)
        os.close(write_end)
        ends.append(read_end)
    paths, archive = [f"/dev/fd/{end}" for end in ends], lab.folder / "x.msi"
    with pytest.raises(genomsi.InputError, match="in no folder"):
        genomsi.compress(paths[0], archive, reference=lab.reference, name_by="folder")
    genomsi.compress(paths[1:], archive, reference=lab.reference, names=["E.coli", "run"])
    for end in ends:
        os.close(end)
    assert stored(archive) == {"E.coli": "E.coli.fa", "run": "run.fq"}


@pytest.mark.parametrize("names", [[""], ["../a"], ["a\0"], ["\x1b[32ma"], ["x" * 253], [7], ["a", "b"], []])
def test_names_that_cannot_be_restored_are_refused(lab, names):
    with pytest.raises(genomsi.InputError, match=r"cannot be named|give one each"):
        lab.compress(OTHER, names=names)


def test_a_list_tells_names_from_paths(lab, cli):
    lab.write("a\tb.fa", OTHER)
    lab.write("list", b"a\tb.fa\n")
    assert cli("compress", "-r", "reference.fa", "-l", "list", "-o", "x.msi")[0] == 0
    assert list(stored("x.msi")) == ["a\tb"]
    lab.write("list", b"a\tx.msi\n")
    assert "merge keeps" in cli("merge", "-l", "list", "-o", "y.msi")[2]
    lab.write("list", "Zoë\tb.fa\n".encode("cp1252"))
    assert "line 1: the name 'Zo\\udceb' is not UTF-8" in cli("append", "x.msi", "-l", "list")[2]
    lab.write("list", b"\na\tb.fa\tc.fa\n")
    assert "line 2: expected PATH or NAME<tab>PATH" in cli("append", "x.msi", "-l", "list")[2]


def test_the_kind_may_be_given(lab, cli):
    lab.write("a.fa", OTHER)
    lab.write("b.fa", fasta({f"r{n}": CHROMOSOME[n : n + 40] for n in range(1_100)}))
    assert cli("compress", "-r", "reference.fa", "a.fa", "--kind", "reads", "-o", "x.msi")[0] == 0
    assert cli("append", "-r", "reference.fa", "x.msi", "b.fa", "--kind", "genome")[0] == 0
    with open_archive("x.msi") as reader:
        assert [sample.kind for sample in reader.samples] == [Kind.FASTA_READS, Kind.GENOME]
    with pytest.raises(genomsi.InputError, match="can only be stored as reads"):
        genomsi.compress_records([("r", "A", "I")], "y.msi", reference=lab.reference, kind="genome")
    with pytest.raises(genomsi.InputError, match="kind must be"):
        lab.compress(OTHER, kind="contigs")
