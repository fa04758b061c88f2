"""The DP on one core: the vector code, the same one cell at a time, and parasail if that is installed."""

import importlib.util
import timeit
from collections.abc import Callable
from functools import partial

import click
import numpy as np

import genomsi
from benchmarks.internals import scalar_dp
from benchmarks.measure import print_table
from genomsi.alignment.banded import STEP, Scoring, StepRows
from genomsi.alignment.extend import GENOME_SCORING
from genomsi.alignment.xdrop import ROWS, Band, fill_band, new_band, trace_band
from genomsi.arrays import Bytes
from genomsi.frozen.common.sequence.planes import WORD, Planes, from_codes
from genomsi.jit.kernels import kernel

SCORES = {"match": 2, "mismatch": -3, "gap": -1, "gap_open": -4}
SCORING = Scoring(SCORES["match"], SCORES["mismatch"], SCORES["gap_open"], SCORES["gap"])
# Length, and the diagonals on either side. parasail traces back only through a full matrix.
SHAPES = [(1_000, 1_000), (10_000, 10_000), (100_000, 16), (100_000, 256)]
DIVERGENCE = 0.15
EXTENDED_BASES = 1_000_000


def relatives(length: int) -> tuple[Bytes, Bytes]:
    """Two sequences of one length, with a one-base gap for every five substitutions."""
    generator = np.random.default_rng(length)
    first = generator.integers(4, size=length, dtype=np.uint8)
    second = first ^ generator.integers(1, 4, length, np.uint8) * (generator.random(length) < DIVERGENCE)
    gaps = np.arange(0, length - 60, 60)
    return first, np.insert(np.delete(second, gaps + 30), gaps - np.arange(len(gaps)), 0)


def rate(cells: int, work: Callable[[], object]) -> str:
    work()
    return f"{cells / min(timeit.repeat(work, number=1, repeat=5)) / 1e6:,.0f}"


def with_parasail(query: bytes, source: bytes, function: str) -> int:
    import parasail

    matrix = parasail.matrix_create("ACGT", SCORING.match, SCORING.mismatch)
    opening, extension = -SCORING.gap_open - SCORING.gap_extend, -SCORING.gap_extend
    result = getattr(parasail, function)(query, source, opening, extension, matrix)
    return int(result.score) if result.cigar.len else 0


def global_row(length: int, band: int) -> list[str]:
    query, source = (np.frombuffer(b"ACGT", np.uint8)[codes] for codes in relatives(length))
    cells = length * (2 * band + 1) - band * (band + 1)
    vector = partial(genomsi.align, query, source, band=band, **SCORES)
    scalar = partial(scalar_dp.align_within, query.astype(np.int64), source.astype(np.int64), -band, band, SCORING)
    names = (
        ("nw_trace_scan_16", "nw_trace_striped_16") if band == length and importlib.util.find_spec("parasail") else ()
    )
    peers = [partial(with_parasail, query.tobytes(), source.tobytes(), name) for name in names]
    if {scalar()[0], *(peer() for peer in peers)} != {vector().score}:
        raise click.ClickException(f"the aligners disagree at length {length}")
    rates = [rate(cells, work) for work in (vector, scalar, *peers)]
    return [f"{length:,}", "all" if band == length else str(2 * band + 1), *rates, *["-"] * (4 - len(rates))]


@kernel
def _extend_throughout(
    band: Band, scoring: Scoring, query: Planes, source: Planes, stop: int, steps: StepRows
) -> tuple[int, int]:
    at, source_at, calls, died = WORD, WORD, 0, False
    while not died:
        row, column, died = fill_band(band, scoring, query, at, stop, source, source_at, stop)
        trace_band(band, scoring, row, column, steps, 0)
        at, source_at, calls = at + row, source_at + column, calls + 1
    return at - WORD, calls


def extension_row() -> list[str]:
    """Counts only the rows that end up in the alignment, and each call's set-up is on the clock."""
    planes = [from_codes(codes, WORD) for codes in relatives(EXTENDED_BASES)]
    steps = np.empty(4 * ROWS, STEP)
    work = partial(_extend_throughout, new_band(), GENOME_SCORING, *planes, WORD + EXTENDED_BASES, steps)
    rows, calls = work()
    return [f"{rows:,}", f"{calls:,}", rate(rows, work), rate(rows * WORD, work)]


@click.command()
@click.option("--shape", "shapes", type=(int, int), multiple=True, default=SHAPES, help="A length, and a band's half.")
def command(shapes: list[tuple[int, int]]) -> None:
    """Cells a second of the aligners, trace-back included."""
    header = ["length", "diagonals", "genomsi.align", "scalar", "parasail, scan", "parasail, striped"]
    print_table("Global alignment, million cells a second", header, (global_row(*shape) for shape in shapes))
    header = ["bases", "calls", "million bases a second", "million cells a second"]
    print_table("The compressor's extension, on 64 diagonals", header, [extension_row()])
