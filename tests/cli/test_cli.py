import gzip
import json
import os
import pty
import resource
import signal
import subprocess
import sys
import time
import weakref

import pysam
import pytest
from xopen import xopen

import genomsi
from genomsi.api import warm_up
from tests.golden_inputs import GOLDEN
from tests.golden_inputs_genes3 import proteins
from tests.synthetic import CHROMOSOME, fasta, mutated

TEXT = fasta(mutated(CHROMOSOME, seed=1))


def test_the_main_job(lab, cli):
    lab.write("in/a.fa.gz", gzip.compress(TEXT))
    lab.write("in/b c.fa", TEXT)
    lab.write("in/list.txt", "\ufeff# samples\r\n\r\nb c.fa \r\n".encode())
    assert cli("compress", "-r", "reference.fa", "in/a.fa.gz", "--list", "in/list.txt", "-o", "x.msi") == (0, b"", "")
    assert cli("decompress", "-r", "reference.fa", "x.msi", "-d", "new/out") == (0, b"", "")
    assert {path.name: path.read_bytes() for path in (lab.folder / "new/out").iterdir()} == {
        "a.fa": TEXT,
        "b c.fa": TEXT,
    }
    assert cli("decompress", "-r", "reference.fa", "x.msi", "--sample", "b c", "-o", "-") == (0, TEXT, "")
    assert cli("verify", "-r", "reference.fa", "x.msi")[1].startswith(b"OK: 2 samples")
    info = json.loads(cli("info", "x.msi", "--json")[1])
    assert info["stored_bytes"] == (lab.folder / "x.msi").stat().st_size
    assert [sum(sample["streams"].values()) for sample in info["samples"]] == [
        s["stored_bytes"] for s in info["samples"]
    ]
    assert b"bits/base" in cli("info", "x.msi")[1]


def test_pipes_at_both_ends(lab):
    archive, _ = lab.start("compress", "-r", "reference.fa", "-", "-o", "-", stdin=subprocess.PIPE).communicate(
        gzip.compress(TEXT)
    )
    job = lab.start("decompress", "-r", "reference.fa", "-", "-o", "-", stdin=subprocess.PIPE)
    assert job.communicate(archive)[0] == TEXT


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zst"])
def test_the_output_is_compressed_as_its_name_says(lab, cli, small_blocks, suffix):
    cli("decompress", "-r", "reference.fa", lab.compress(TEXT), "-o", f"x.fa.{suffix}")
    with xopen(f"x.fa.{suffix}", "rb", format=suffix) as file:
        assert file.read() == TEXT
    if suffix == "gz":
        pysam.faidx("x.fa.gz")
        assert pysam.FastaFile("x.fa.gz").fetch("chr", 50_000).encode() == mutated(CHROMOSOME, seed=1)[50_000:]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compress -r reference.fa a.fa -o archive0.msi", "exists; use --force"),
        ("compress -r reference.fa a.fa -o link.fa --force", "also an input"),
        ("compress -r reference.fa a.fa -o reference.fa --force", "also an input"),
        ("compress -r reference.fa a.fa -o missing/x.msi", "directory does not exist"),
        ("compress -r reference.fa a.fa nothing.fa -o x.msi", "nothing.fa: No such file"),
        ("compress -r nothing.fa a.fa -o x.msi", "nothing.fa: No such file"),
        ("compress -r . a.fa -o x.msi", "Is a directory"),
        ("compress -r reference.fa archive0.msi -o x.msi", "it is a genomsi archive"),
        ("compress -r - - -o x.msi", "only one input"),
        ("decompress -r reference.fa archive0.msi -o x.fa", "2 samples cannot go to one file"),
        ("decompress -r reference.fa archive0.msi -d .", "a.fa exists"),
        ("decompress -r reference.fa archive0.msi -s a -o archive0.msi --force", "also an input"),
        ("decompress -r reference.fa archive0.msi -s bb -d out", "did you mean 'b'"),
        ("decompress -r a.fa archive0.msi -d out/deep", "wrong reference"),
        ("decompress -r reference.fa a.fa -o x.fa", "not a genomsi archive"),
        ("append -r a.fa archive0.msi link.fa", "wrong reference"),
        ("append -r reference.fa x.msi a.fa", "cannot append to x.msi"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(lab, cli, command, message):
    lab.compress({"a.fa": TEXT, "b.fa": TEXT})
    (lab.folder / "link.fa").symlink_to("a.fa")
    before = lab.files()
    status, out, err = cli(*command.split())
    assert (status, out, err.count("\n")) == (1, b"", 1)
    assert message in err
    assert lab.files() == before
    assert not (lab.folder / "out").exists()


def test_an_option_given_twice_gets_a_warning_that_names_the_value_used(lab, cli):
    lab.write("a.fa", TEXT)
    command = "compress -r no.fa --reference=reference.fa a.fa -o x.msi -ff --verify --no-verify"
    assert cli(*command.split())[::2] == (
        0,
        "genomsi: warning: -r/--reference was given 2 times; using the last, reference.fa\n"
        "genomsi: warning: --verify/--no-verify was given 2 times; using the last, --no-verify\n",
    )
    assert cli("decompress", "-r", "reference.fa", "x.msi", "-s", "a", "-s", "a", "-d", "out") == (0, b"", "")


def test_info_on_many_samples_shows_the_costliest_and_the_totals(lab, cli):
    archive = lab.compress({f"s{n}.fa": TEXT if n == 17 else fasta(CHROMOSOME[:200]) for n in range(21)})

    def rows(*options):
        return cli("info", archive, *options)[1].decode().split("\n\n")[1].splitlines()[1:]

    assert (len(rows()), rows()[0].split()[0], len(rows("--all"))) == (12, "s17", 22)
    total = len(mutated(CHROMOSOME, seed=1)) + 4_000
    assert rows()[-2].split()[:5] == ["all", "21", "FASTA", "21", f"{total:,}"]
    assert len(json.loads(cli("info", archive, "--json")[1])["samples"]) == 21


def test_a_region_is_fetched_from_all_samples_that_have_it(lab, cli):
    a, c = CHROMOSOME[:300], CHROMOSOME[500:650]
    archive = lab.compress({"a.fa": fasta({"x": a}), "b.fa": fasta({"y": a}), "c.fa": fasta({"y": a, "x": c})})
    command = ("get", "-r", "reference.fa", archive, "--all-samples")
    status, out, err = cli(*command, "x:101-200")
    assert (status, out) == (0, fasta({"a x:101-200": a[100:200], "c x:101-200": c[100:]}))
    assert "past the end of its record in 1 sample" in err
    assert cli(*command, "z")[:2] == (1, b"")
    assert cli(*command, "x", "-s", "a")[0] == 2
    with genomsi.open(archive, reference=lab.reference) as opened:
        expected = {"a": a[100:200].decode(), "c": c[100:].decode()}
        assert dict(opened.fetch_all("x", 100, 200)) == dict(opened.fetch_all(region="x:101-200")) == expected
        with pytest.raises(genomsi.UnknownNameError, match="no record is named 'z'"):
            list(opened.fetch_all("z"))


def test_fetching_from_all_samples_lets_go_of_each(lab):
    archive = lab.compress({f"s{n}.fa": fasta(CHROMOSOME[:200]) for n in range(3)})
    with genomsi.open(archive, reference=lab.reference, threads=1) as opened:
        passed = [weakref.ref(view.access) for _, view in opened._views() if view.fetch("chr", 0, 9, None, False)]
        assert [access() for access in passed] == [None] * 3


def test_by_record_workflow_and_warm_up_reach_their_functions(lab, cli, monkeypatch):
    archive = lab.compress(fasta({"x": CHROMOSOME[:900], "y": CHROMOSOME[:900]}))
    assert b"FORMAT\tx\ty\n" in cli("variants", "-r", "reference.fa", archive, "--by-record", "-o", "-")[1]
    assert os.path.isfile(cli("workflow")[1].strip())
    monkeypatch.setattr(
        warm_up, "warm_up", lambda portable, threads, progress: warm_up.Warmed("any" * portable, {"a", "b"})
    )
    assert cli("warm-up", "--portable") == (0, b"2 kernels ready in any\n", "")


def test_force_replaces(lab, cli):
    lab.write("x.fa", b"old")
    assert cli("decompress", "-r", "reference.fa", lab.compress(TEXT), "-o", "x.fa", "--force")[0] == 0
    assert (lab.folder / "x.fa").read_bytes() == TEXT


def test_names_cannot_drive_the_terminal(lab, cli):
    archive = lab.compress({os.fsdecode(b"\x1b[2J\xff\n.fa"): TEXT.replace(b">", b">\x1b]0;x\x07")})
    shown = cli("info", archive)[1].decode() + cli("get", "-r", "reference.fa", archive, "chr")[2]
    assert "\x1b" not in shown
    assert r"\x1b[2J" in shown
    assert json.loads(cli("info", archive, "--json")[1])["samples"][0]["name"].startswith("\x1b[2J")


@pytest.mark.parametrize("arguments", [["--help"], ["compress", "--help"], ["info", "archive0.msi"]])
def test_help_and_info_do_without_numba(lab, arguments):
    lab.compress(TEXT)
    command = [sys.executable, "-X", "importtime", "-m", "genomsi", *arguments]
    imports = subprocess.run(command, cwd=lab.folder, capture_output=True, check=True).stderr
    assert b"click" in imports
    assert b"numba" not in imports


def test_a_terminal_gets_a_progress_bar(lab):
    lab.compress(TEXT)
    ours, theirs = pty.openpty()
    job = lab.start(
        "compress", "-r", "reference.fa", "sample.fa", "-o", "x.msi", stderr=theirs, env={**os.environ, "TERM": "xterm"}
    )
    shown = b""
    while b"ratio" not in shown and b"error" not in shown:
        shown += os.read(ours, 4096)
    assert job.communicate() and job.returncode == 0
    assert b"compressing" in shown


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_quietly(lab, monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    archive = lab.compress(TEXT * 20)
    with lab.start("decompress", "-r", "reference.fa", archive, "-o", "-") as job:
        assert job.stdout.read(4) == b">chr"
        job.stdout.close()
        assert (job.stderr.read(), job.wait()) == (b"", 128 + signal.SIGPIPE)


@pytest.mark.parametrize("command", ["compress -r reference.fa sample.fa", "decompress -r reference.fa archive0.msi"])
def test_a_full_disk_leaves_the_old_file(lab, command):
    lab.round_trip(TEXT)
    lab.write("out", b"old")
    before = lab.files()
    job = lab.start(
        *command.split(), "-o", "out", "-f", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))
    )
    assert job.communicate()[1] == b"genomsi: error: cannot write out: File too large\n"
    assert (job.returncode, lab.files()) == (1, before)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_archive(lab, number):
    lab.compress(TEXT)
    with lab.start("compress", "-r", "reference.fa", "-", "-o", "x.msi", stdin=subprocess.PIPE) as job:
        while not list(lab.folder.glob(".genomsi-*")):
            assert job.poll() is None
            time.sleep(0.02)
        job.send_signal(number)
        assert job.wait() != 0
        assert not (lab.folder / "x.msi").exists()
        if number != signal.SIGKILL:
            assert job.stderr.read() == b"genomsi: interrupted\n"
            assert not list(lab.folder.glob(".genomsi-*"))


def test_a_link_to_standard_output_is_written_to_and_kept(lab):
    (lab.folder / "stdout").symlink_to("/dev/fd/1")
    with open(lab.folder / "redirected", "wb") as file:
        lab.start("decompress", "-r", "reference.fa", lab.compress(TEXT), "-o", "stdout", stdout=file).communicate()
    assert (lab.folder / "redirected").read_bytes() == TEXT
    assert (lab.folder / "stdout").is_symlink()


def test_a_closed_standard_output_does_not_matter_to_a_file(lab):
    lab.compress(TEXT)
    job = lab.start("compress", "-r", "reference.fa", "sample.fa", "-o", "x.msi", preexec_fn=lambda: os.close(1))
    assert (job.communicate()[1], job.returncode) == (b"", 0)


def test_like_warnings_become_one_and_unlike_ones_stay(lab, cli):
    archive = lab.compress(fasta({"a": b"ACGT"}))
    err = cli("get", "-r", lab.reference, archive, "a:0-2", *(f"a:1-{end}" for end in range(5, 45)))[2]
    assert len(err.splitlines()) == 2 and "is empty" in err and "(and 39 more like it)" in err


def test_two_levels_are_a_usage_error(lab, cli):
    status, _, err = cli("compress", "reference.fa", "-o", "x.msi", "--fast", "--best")
    assert status == 2 and "either --fast or --best" in err


def test_info_says_that_an_archive_has_no_reference(lab, cli):
    out = cli("info", lab.compress({"r.fq": b"@r\nACGT\n+\nIIII\n"}, reference=None))[1].decode()
    assert "no reference" in out and "aligned" not in out and "digest" not in out


@pytest.mark.parametrize(
    "command",
    [
        "compress URL -o x.msi",
        "compress -r URL reference.fa -o x.msi",
        "compress --list URL -o x.msi",
        "index URL",
        "info x.msi URL",
        "verify x.msi URL",
        "get x.msi --bed URL",
    ],
)
def test_a_misplaced_url_is_refused_without_its_secrets(lab, cli, command):
    status, _, err = cli(*command.replace("URL", "https://me:se/cret@example.invalid/a.fa?token=secret").split())
    assert status and "example.invalid/a.fa" in err and "cret" not in err


@pytest.mark.parametrize("line", [b"S1,reference.fa", b"S1 reference.fa", b"reference.fa\tS1"])
def test_a_list_with_other_columns_is_told_so(lab, cli, line):
    err = cli("compress", "--list", lab.write("list.txt", line), "-o", "x.msi")[2]
    assert "line 1" in err and "NAME and then PATH with a tab" in err


def test_the_version_names_the_formats(cli):
    status, out, _ = cli("--version")
    assert (status, genomsi.__version__.split(".")[1]) == (0, "4")
    assert out.decode().endswith(
        f"version {genomsi.__version__}\nreads archives of formats 1 to 4, and writes format 4\n"
    )


@pytest.mark.filterwarnings("ignore:.*holds no records")
def test_info_names_the_codecs_and_no_relatives_of_proteins(lab, cli, from_format_3):
    archive = lab.compress({"a.fa": fasta(CHROMOSOME), "p.faa": fasta(proteins(200, seed=1)), "empty.fa": b""})
    rows = {line.split()[0]: line.split()[1:] for line in cli("info", archive)[1].decode().splitlines() if line}
    codecs = [rows[name][-1] for name in ("sample", "a", "p", "empty")]
    assert codecs == ["codec", "edit-scripts", "genes", "-"]
    out = cli("info", lab.compress({"p.faa": fasta(proteins(200, seed=1))}, reference=None))[1]
    assert b"\nheads " in out and b"relatives" not in out


@pytest.mark.parametrize(
    ("archive", "codec", "released", "shown"),
    [
        ("v3-genes/genes.msi", "genes", {"relatives": 49}, {"heads": "144"}),
        ("v3-genes/plain.msi", "lzma", {"relatives": 9, "novel_plain": 1026}, {"heads": "18", "text": "1,221"}),
        ("v3-reads/isolate.msi", "assembled-reads", {"relatives": 24, "consensus": 208}, {"consensus": "305"}),
    ],
)
def test_info_gives_programs_the_released_streams_and_people_their_meaning(cli, archive, codec, released, shown):
    first = json.loads(cli("info", GOLDEN / archive, "--json")[1])["samples"][0]
    assert first["codecs"] == [codec] and released.items() <= first["streams"].items()
    _, samples, streams = (table.splitlines() for table in cli("info", GOLDEN / archive)[1].decode().split("\n\n"))
    assert samples[0].split()[:4] == ["sample", "format", "records", "bases"] and samples[1].split()[-1] == codec
    sizes = dict(line.split()[:2] for line in streams)
    assert shown.items() <= sizes.items() and "relatives" not in sizes
