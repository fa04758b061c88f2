"""Kernels get little room at first, since a limit on address space counts memory that is never touched."""

import random
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

import genomsi
from genomsi import arrays
from genomsi.encode.settings import DEFAULT
from genomsi.runtime import machine
from tests.drafts import AS_IF_BACTERIAL, drafts, odd_drafts
from tests.synthetic import CHROMOSOME, bases, fasta, fastq, mutated, read_pairs, soft_masked

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore:only")]


def with_symbols(seed):
    return bytes(78 if random.Random(at).random() < 0.02 else base for at, base in enumerate(mutated(CHROMOSOME, seed)))


def test_too_little_room_at_first_changes_no_byte(lab, monkeypatch):
    samples = drafts(6) | odd_drafts() | {f"n{n}.fa": fasta(soft_masked(with_symbols(n), n)) for n in range(3)}
    samples |= {
        "r.fq": fastq(read_pairs(CHROMOSOME, 300, seed=1)[0]),
        "long.fq": fastq([(b"r", CHROMOSOME, CHROMOSOME)]),
    }

    def archives():
        copied = lab.compress(samples, level=DEFAULT._replace(**AS_IF_BACTERIAL))
        return [path.read_bytes() for path in (copied, lab.compress(samples), lab.compress_in_format(2, samples))]

    usual = archives()
    monkeypatch.setattr(arrays, "_USUAL_SHARE", 1 << 30)
    monkeypatch.setattr(arrays, "_FEW_ROWS", 1)
    monkeypatch.setattr(arrays, "_rows_needed", type("Forgetful", (dict,), {"__setitem__": lambda *_: None})())
    assert archives() == usual


def test_a_thread_claims_a_small_multiple_of_its_block(lab, monkeypatch):
    monkeypatch.setattr(arrays, "_rows_needed", {})
    genome = bases(2_000_000, seed=3)
    reference, relative = genomsi.Reference(lab.write("large.fa", fasta(genome))), mutated(genome, 1, 0.01)
    samples = {"a.fa": fasta(relative), "b.fa": fasta(mutated(relative, 2, 0.0001))}
    lab.compress(samples, reference=reference)  # which loads the kernels and makes the index
    tracemalloc.start()
    with ThreadPoolExecutor(1) as fresh_thread:
        fresh_thread.submit(lab.compress, samples, reference=reference, threads=1).result()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * len(genome)  # room for the worst case takes over 200


def test_a_limit_on_address_space_bounds_the_threads_and_is_named(cli, monkeypatch):
    monkeypatch.setattr(machine.resource, "getrlimit", lambda _: (600_000_000, -1))
    assert machine.default_threads() == 1
    monkeypatch.setattr(genomsi, "info", lambda _: bytes(1 << 60), raising=False)
    status, _, err = cli("info", "a.msi")
    assert status == 1 and "0.6 GB that 'ulimit -v' allows; fewer threads (-t)" in err
