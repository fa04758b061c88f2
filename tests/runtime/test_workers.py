"""The scheduler, the default count of threads, and inputs that the workers read."""

import gc
import gzip
import io
import multiprocessing
import subprocess
import sys
import threading
import weakref

import pytest
import xxhash
from Bio.bgzf import BgzfWriter

import genomsi
from genomsi.fastx import fasta as fasta_format
from genomsi.fastx.inputs import TextInput, open_text
from genomsi.runtime import machine
from genomsi.runtime import workers as scheduler
from genomsi.runtime.workers import Workers
from tests.synthetic import CHROMOSOME, fasta


def test_a_task_that_waits_holds_no_thread():
    release = threading.Event()
    with Workers(2) as workers:
        slow = workers.submit(release.wait)
        waiting = [workers.submit(int, slow) for _ in range(5)]
        workers.submit(release.set)
        assert [future.result() for future in waiting] == [1] * 5


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_reaches_every_task_that_depends_on_it(threads):
    with Workers(threads) as workers:
        failed = workers.submit(lambda: workers.submit(int, "x"))
        for heir in (workers.submit(str, failed), workers.submit(str, 1, after=failed)):
            with pytest.raises(ValueError, match="'x'"):
                heir.result()


def test_a_future_that_is_kept_does_not_keep_its_heirs_arguments():
    release, block = threading.Event(), threading.Event()
    alive = weakref.ref(block)
    gc.disable()
    try:
        with Workers(2) as workers:
            kept = workers.submit(release.wait)
            heir = workers.submit(lambda *_: None, kept, block)
            release.set()
            heir.result()
        scheduler._finish_all(60)
        del block
        assert alive() is None
    finally:
        gc.enable()


def test_closing_fails_every_task_that_has_not_begun():
    release, begun = threading.Event(), threading.Barrier(3)
    with Workers(2) as workers:
        busy = [workers.submit(lambda: (begun.wait(), release.wait())[1]) for _ in range(2)]
        chain = [workers.submit(int)]
        for _ in range(2000):
            chain.append(workers.submit(int, after=chain[-1]))
        begun.wait()
    release.set()
    assert [future.result(60) for future in busy] == [True, True]
    for future in (chain[-1], workers.submit(int), workers.submit(int, busy[0])):
        with pytest.raises(genomsi.InputError, match="closed"):
            future.result(60)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("taken", [0, 1])
def test_an_iterator_that_outlives_its_archive_raises(lab, small_blocks, threads, taken):
    archive = lab.compress(fasta({str(start): CHROMOSOME[start:][:3000] for start in range(0, 60_000, 1000)}))
    with genomsi.open(archive, reference=lab.reference, threads=threads) as opened:
        records = iter(opened)
        for _ in range(taken):
            next(records)
    with pytest.raises(genomsi.InputError, match="closed"):
        list(records)


@pytest.mark.parametrize("allowed", [0, 1])
def test_work_is_done_though_threads_cannot_be_started(lab, small_blocks, monkeypatch, allowed):
    start, tickets = threading.Thread.start, [None] * allowed

    def limited(thread):
        if not tickets:
            raise RuntimeError("can't start new thread")
        tickets.pop()
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    assert lab.round_trip(fasta(CHROMOSOME), threads=3).samples[0].bases == len(CHROMOSOME)


def test_a_thread_works_on_after_the_main_one_has_ended():
    program = """
import threading
from genomsi.runtime.workers import Workers
def late():
    threading.main_thread().join()
    print(sum(Workers(2).map(abs, range(100))))
threading.Thread(target=late).start()
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60).stdout == b"4950\n"


def test_idle_threads_end_and_others_take_their_place():
    workers = Workers(2)
    workers.idle_seconds = 0.0001
    for _ in range(50):
        thread = workers.submit(threading.current_thread).result(60)
    thread.join(60)
    assert (thread.is_alive(), workers.submit(int, "7").result(60)) == (False, 7)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_waits_for_none_of_its_parents_threads():
    def in_child():
        for future in (stuck, heir):
            with pytest.raises(genomsi.InputError, match="forked"):
                future.result()
        assert workers.submit(int, "7").result() == 7

    release = threading.Event()
    with Workers(2) as workers:
        stuck = workers.submit(release.wait)
        heir, child = workers.submit(int, stuck), multiprocessing.get_context("fork").Process(target=in_child)
        child.start()
        child.join(60)
        child.kill()
        release.set()
        assert (child.exitcode, heir.result(60)) == (0, 1)


@pytest.mark.parametrize(
    ("group", "files", "threads"),
    [
        ("0::/job/step", {}, 64),
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "400000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 4),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("0::/", {"memory.max": str(4 << 30)}, 8),
        ("0::/", {"memory.max": str(4 << 30), "memory.high": str(1 << 30)}, 2),
        ("4:cpuacct,cpu:/job", {"cpu/job/cpu.cfs_quota_us": "500000", "cpu/job/cpu.cfs_period_us": "100000"}, 5),
        ("5:memory:/docker/a\n0::/", {"memory/memory.limit_in_bytes": str(3 << 30)}, 6),
        ("0::/", {"SLURM_CPUS_PER_TASK": "7"}, 7),
        ("0::/", {"SLURM_CPUS_PER_TASK": "many", "SLURM_MEM_PER_NODE": "0"}, 64),
        ("0::/", {"SLURM_MEM_PER_NODE": "2048"}, 4),
        ("0::/", {"SLURM_MEM_PER_CPU": "256", "SLURM_CPUS_ON_NODE": "6"}, 3),
    ],
)  # fmt: skip
def test_the_default_threads_respect_quota_and_memory(tmp_path, monkeypatch, group, files, threads):
    for name, text in {"proc/self/cgroup": group, **{f"sys/fs/cgroup/{name}": files[name] for name in files}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr("os.environ", {name: text for name, text in files.items() if name.startswith("SLURM")})
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr("os.sysconf", lambda _: 1 << 20)
    assert machine.default_threads(tmp_path) == threads


@pytest.mark.parametrize("width", [60, 100_000])
def test_blocks_read_in_any_order_are_those_of_a_pipe(lab, small_blocks, width):
    text = fasta(CHROMOSOME, width)
    with open_text(str(lab.write("a.fa", text))) as source:
        parsers, digest = list(fasta_format.read_blocks(source)), source.digest_reader()
    piped = [parse().size for parse in fasta_format.read_blocks(TextInput(io.BytesIO(text), "pipe"))]
    assert [parse().size for parse in reversed(parsers)] == piped[::-1]
    assert digest() == xxhash.xxh3_64_intdigest(text)


def test_a_file_cut_short_before_its_block_is_read_is_refused(lab):
    with open_text(str(lab.write("a.fa", fasta(CHROMOSOME)))) as source:
        parse = next(fasta_format.read_blocks(source))
    lab.write("a.fa", b">chr\n")
    with pytest.raises(genomsi.InputError, match="changed"):
        parse()


def test_gzip_may_follow_bgzf(lab):
    with BgzfWriter(lab.folder / "a.fa.gz") as file:
        file.write(fasta(CHROMOSOME * 6))
    with open(lab.folder / "a.fa.gz", "ab") as file:
        file.write(gzip.compress(b">more\nACGT\n"))
    genomsi.compress(lab.folder / "a.fa.gz", lab.folder / "a.msi", reference=lab.reference, threads=3)
    assert lab.restore(lab.folder / "a.msi") == {"a.fa": fasta(CHROMOSOME * 6) + b">more\nACGT\n"}
