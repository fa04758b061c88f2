"""Archives in open files, and on a web server of the test's own."""

import gzip
import http.server
import io
import multiprocessing
import re
import sys
import threading
import traceback
import zipfile
from unittest import mock

import pytest

import genomsi
from genomsi.archive import remote
from genomsi.runtime.urls import shown, without_secrets
from tests.synthetic import CHROMOSOME, fasta, mutated

SEQUENCES = {f"s{number}": mutated(CHROMOSOME, seed=number) for number in range(3)}
SAMPLES = {f"{name}.fa": fasta(sequence) for name, sequence in SEQUENCES.items()}


class Handler(http.server.BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        server, data = self.server, self.server.data
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        server.requests.append(wanted and (int(wanted[1]), int(wanted[2]) + 1))
        server.paths.append(self.path)
        fault = server.fault(len(server.requests))
        if isinstance(fault, tuple):
            self.send_response(fault[0])
            self.send_header(*fault[1:])
            self.end_headers()
            return
        if fault == "no answer":
            return
        if isinstance(fault, int):
            self.send_error(fault)
            return
        is_partial = wanted and fault not in ("no ranges", "no size")
        data = data[slice(*server.requests[-1])] if is_partial else data
        data = data[:100] if fault == "short" and is_partial else data
        self.send_response(206 if is_partial else 200)
        if is_partial:
            size = "*" if fault == "no total" else len(server.data)
            self.send_header("Content-Range", f"bytes {wanted[1]}-{int(wanted[1]) + len(data) - 1}/{size}")
        self.send_header("ETag", f'"{len(server.requests) % 2 if fault == "mirrors" else hash(server.data)}"')
        if fault != "no size":
            self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(data[: len(data) // 2] if fault == "dropped" else data)

    do_HEAD = do_GET


@pytest.fixture
def server(lab, monkeypatch):
    pytest.importorskip("fsspec")
    pytest.importorskip("aiohttp")
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("NETRC", str(lab.write("netrc", b"")))
    monkeypatch.setattr(remote, "time", mock.Mock())
    monkeypatch.setattr(remote, "_BLOCK_BYTES", 256)
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.data, server.requests, server.fault = lab.compress(SAMPLES).read_bytes(), [], lambda _: None
        server.paths = []
        server.url = f"http://127.0.0.1:{server.server_port}/cohort.msi?token=secret"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


FAULTS = {
    "none": lambda _: None,
    "dropped connections": lambda number: (None, "dropped", "no answer")[number % 3],
    "a busy server": lambda number: 503 if number % 3 else None,
    "ranges ignored": lambda _: "no ranges",
    "ranges ignored, and dropped": lambda number: "dropped" if number == 4 else "no ranges",
    "ranges cut short": lambda _: "short",
    "no size told": lambda _: "no size",
    "no total told": lambda _: "no total",
    "mirrors with tags of their own": lambda _: "mirrors",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_url_restores_in_spite_of(lab, server, fault):
    server.fault = FAULTS[fault]
    assert lab.restore(server.url) == SAMPLES


def test_no_byte_is_fetched_twice(lab, server):
    assert genomsi.verify(server.url, reference=lab.reference).stored_bytes == len(server.data)
    fetched = sorted(filter(None, server.requests))
    assert b"".join(server.data[start:stop] for start, stop in fetched) == server.data


def test_the_commands_take_a_url(lab, cli, server, monkeypatch):
    monkeypatch.setattr(remote, "_BLOCK_BYTES", 1 << 18)
    assert cli("get", server.url, "-s", "s2", "chr:11-20")[:2] == (0, fasta({"chr:11-20": SEQUENCES["s2"][10:20]}))
    assert len(server.requests) == 1
    assert cli("info", server.url) == cli("info", "archive0.msi")
    assert "needs an archive that is a file" in cli("append", server.url, "s0.fa")[2]


@pytest.mark.parametrize(
    ("fault", "message", "most_requests"),
    [(404, "404", 2), (403, "403", 2), (500, "500", 14), ("dropped", "payload", 8)],
)
def test_a_lasting_failure_is_named_and_the_token_is_not(cli, server, fault, message, most_requests):
    server.fault = lambda _: fault
    status, _, err = cli("info", server.url)
    assert (status, err.count("\n")) == (1, 1)
    assert re.search(rf"cannot read http://\S+/cohort\.msi: .*{message}", err) and "secret" not in err
    assert len(server.requests) <= most_requests


def test_a_url_without_its_library_says_what_to_install(server, monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(genomsi.InputError, match=r"genomsi\[remote\]"):
        genomsi.info(server.url)


SIGNED = "/a%2Fb%7e/../c%3A.msi?Credential=k%2F2026%2fs3&at=12%3A00&Signature=a%2Bb+c%3D"


def test_a_signed_url_is_sent_as_given_also_after_a_redirect(server):
    origin = f"http://127.0.0.1:{server.server_port}"
    genomsi.info(origin + SIGNED)
    assert set(server.paths) == {SIGNED}
    server.paths.clear()
    server.fault = lambda _: None if "Signature" in server.paths[-1] else (302, "Location", origin + SIGNED)
    genomsi.info(f"{origin}/zoë's strain.msi")
    assert set(server.paths) == {"/zo%C3%AB's%20strain.msi", SIGNED}


def test_a_redirect_loop_is_named(server):
    server.fault = lambda _: (302, "Location", server.url)
    with pytest.raises(genomsi.InputError, match="redirects in a loop"):
        genomsi.info(server.url)


def test_retry_after_is_honoured(server, monkeypatch):
    pauses = []
    monkeypatch.setattr(remote.time, "sleep", pauses.append)
    monkeypatch.setattr(Handler, "date_time_string", lambda _: "Wed, 21 Oct 2015 07:28:00 GMT")
    server.fault = {1: (429, "Retry-After", "7"), 3: (503, "Retry-After", "Wed, 21 Oct 2015 07:28:30 GMT")}.get
    genomsi.info(server.url)
    assert pauses == [7, 30]
    server.fault = lambda _: (429, "Retry-After", "86400")
    with pytest.raises(genomsi.InputError, match=r"429 .* wait 86,400 seconds"):
        genomsi.info(server.url)


@pytest.mark.parametrize("fault", [None, "no ranges"])
@pytest.mark.parametrize("change", [lambda data: data + data, lambda data: data[:300], lambda data: data[::-1]])
def test_an_archive_that_is_replaced_is_not_called_damaged(lab, server, change, fault):
    with genomsi.open(server.url, reference=lab.reference, sample="s1") as opened:
        server.data, server.fault = change(server.data), lambda _: fault
        with pytest.raises(genomsi.InputError, match="was replaced on the server"):
            opened.fetch("chr")


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_and_its_parent_both_read_on(lab, server):
    def read(name):
        assert opened.select(name).fetch("chr").encode() == SEQUENCES[name]

    with genomsi.open(server.url, reference=lab.reference, threads=2) as opened:
        read("s0")
        before, child = len(server.requests), multiprocessing.get_context("fork").Process(target=read, args=["s2"])
        child.start()
        child.join(60)
        child.kill()
        assert (child.exitcode, len(server.requests) > before) == (0, True)
        read("s2")


@pytest.mark.parametrize(
    ("url", "fit"),
    [
        ("https://me:secret@host/a.msi?secret#secret", "https://***@host/a.msi"),
        ("https://me:sec/ret@x@host:8/a.msi", "https://***@host:8/a.msi"),
        ("https://me:sec?ret@host/a.msi", "https://***"),
        ("https://host/a.msi?secret@secret", "https://***"),
        ("https:/me:secret@host/a.msi", "https:/***@host/a.msi"),
        ("zip://a.msi::ftp://me:secret@host/all.zip", "zip://a.msi::ftp://***@host/all.zip"),
        ("file:///data/a@b.msi", "file:///data/a@b.msi"),
        ("data/a@b?.msi", "data/a@b?.msi"),
    ],
)
def test_what_is_shown_of_a_url(url, fit):
    assert (shown(url), without_secrets(f"got '{url}', and {url}: no")) == (fit, f"got '{fit}', and {fit}: no")


@pytest.mark.parametrize("password", ["hunter2", "hunter2/hunter2", "hunter2 hunter2?"])
def test_no_traceback_holds_a_password(server, password):
    server.fault, url = lambda _: 403, server.url.replace("//", f"//me:{password}@")
    with pytest.raises(genomsi.InputError, match=r"403|%2F") as caught:
        genomsi.info(url)
    assert not re.search("hunter2|=secret", "".join(traceback.format_exception(caught.value)))


def test_no_part_of_a_password_is_in_another_librarys_words():
    pytest.importorskip("fsspec")
    with pytest.raises(genomsi.InputError, match=r"ftp://\*\*\*@127.0.0.1/a.msi: Port .* '\*\*\*'"):
        genomsi.info("ftp://me:hunter2/x@127.0.0.1/a.msi")  # refused as it is parsed


@pytest.mark.parametrize(
    "command",
    [["decompress", "-r", "reference.fa", "-s", "s0", "-o"], ["variants", "-r", "reference.fa", "-o"]],
    ids=lambda command: command[0],
)
@pytest.mark.parametrize("spelling", ["file://{}", "file://localhost{}", "local://{}", "simplecache::file://{}"])
def test_the_file_behind_a_url_is_never_overwritten(lab, cli, command, spelling):
    path = lab.compress(SAMPLES).rename(lab.folder / "a.vcf")
    status, _, err = cli(*command, path, "-f", spelling.format(path))
    assert (status, "also an input" in err, len(genomsi.info(path).samples)) == (1, True, 3)


def test_other_file_systems_of_fsspec_work(lab, monkeypatch):
    fsspec = pytest.importorskip("fsspec")
    monkeypatch.setattr(remote, "_BLOCK_BYTES", 256)
    path = lab.compress(SAMPLES).rename(lab.folder / "a b.msi")
    with zipfile.ZipFile(lab.folder / "all.zip", "w") as bundle:
        bundle.write(path, "a.msi")
    assert lab.restore(f"zip://a.msi::file://{bundle.filename}") == lab.restore(path.as_uri()) == SAMPLES
    memory, url = fsspec.filesystem("memory"), f"memory://{path}"
    memory.pipe(url, path.read_bytes())
    with genomsi.open(url, reference=lab.reference, sample="s1") as opened:
        memory.pipe(url, b"another")
        with pytest.raises(genomsi.InputError, match="was replaced"):
            opened.fetch("chr")
    with pytest.raises(genomsi.InputError, match="No such file"):
        genomsi.info((lab.folder / "absent.msi").as_uri())


def test_any_seekable_binary_file_is_an_archive_and_stays_open(lab):
    path = lab.compress(SAMPLES)
    packed = lab.write("archive.gz", gzip.compress(path.read_bytes()))
    with gzip.open(packed) as unpacking, open(path, "rb") as plain:
        for file in (io.BytesIO(path.read_bytes()), unpacking, plain):
            assert (lab.restore(file), genomsi.info(file)) == (SAMPLES, genomsi.info(path))
            with genomsi.open(file, reference=lab.reference, sample="s1") as opened:
                assert opened.fetch("chr").encode() == SEQUENCES["s1"]
            assert (opened.closed, file.closed) == (True, False)
        with pytest.raises(genomsi.OutputError, match="also an input"):
            genomsi.decompress(plain, path, reference=lab.reference, samples="s1", force=True)
    for unfit in (io.StringIO(), plain, b"bytes"):
        with pytest.raises(genomsi.InputError, match="binary mode"):
            genomsi.open(unfit, reference=lab.reference)
