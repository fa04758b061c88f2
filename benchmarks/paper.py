"""The paper's algorithms on its own model of a source. Every size is of bytes that were decoded and compared."""

import math
import time
from pathlib import Path
from statistics import mean

import click
import numpy as np
from matplotlib.figure import Figure

from benchmarks.measure import print_table
from genomsi import binary

SEEDS = range(5)
COLUMNS = {"plain": "No SI", "positions": "III-D-1", "runs": "III-D-2", "extents": "III-A"}
PAPER_KB = {0.5: (990, 81, 71, 68), 0.1: (469, 81, 63, 46)}
TARGETS_KB = [
    ({"p": 0.5, "d_x": 0.01}, 69),
    ({"p": 0.1, "d_x": 0.01}, 47.5),
    ({"p": 0.5, "d_x": 0.001, "d_y": 0.001, "q": 0.001}, 34),
]
TIMED_SOURCES = [{"p": p, "d_x": d, "d_y": d, "q": d} for p in (0.5, 0.1) for d in (0.001, 0.01)]
PLOTTED_D = (0.001, 0.002, 0.005, 0.01, 0.02, 0.035, 0.05)
NATURES_SECRET = 1.29  # bits per deletion, the c of Remark 1


def label(source: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in source.items())


def round_trip(x: np.ndarray, y: np.ndarray, method: str = "auto") -> tuple[float, float, float]:
    """Kilobits, and the seconds to encode and to decode."""
    started = time.perf_counter()
    data = binary.encode(x, y, method=method)
    encoded = time.perf_counter()
    decoded = binary.decode(data, y)
    finished = time.perf_counter()
    if not np.array_equal(decoded, x):
        raise click.ClickException(f"method {method} did not decode to its source")
    return 8 * len(data) / 1000, encoded - started, finished - encoded


def draws(bits: int, source: dict[str, float]) -> list[tuple[np.ndarray, np.ndarray]]:
    return [binary.simulate(bits, **source, seed=seed) for seed in SEEDS]


def kilobits(bits: int, source: dict[str, float], method: str = "auto") -> float:
    return mean(round_trip(x, y, method)[0] for x, y in draws(bits, source))


def run_count_entropy(x: np.ndarray, y: np.ndarray) -> float:
    """The empirical entropy in kilobits of W, the deletions per run that Section III-D-2 codes."""
    runs = np.cumsum(np.diff(y, prepend=y[0]) != 0)
    deletions, unmatched = [0] * (runs[-1] + 1), x[::-1].tolist()
    for run, bit in zip(runs.tolist(), y.tolist(), strict=True):
        if unmatched and unmatched[-1] == bit:
            unmatched.pop()
        else:
            deletions[run] += 1
    _, frequencies = np.unique(deletions, return_counts=True)
    return float(-(frequencies * np.log2(frequencies / frequencies.sum())).sum()) / 1000


def print_table_one(bits: int) -> None:
    rows = []
    for p, printed in PAPER_KB.items():
        source = {"p": p, "d_x": 0.01}
        cells = [
            f"{kilobits(bits, source, method):.1f} ({paper})" for method, paper in zip(COLUMNS, printed, strict=True)
        ]
        rows.append([str(p), *cells, f"{mean(run_count_entropy(x, y) for x, y in draws(bits, source)):.1f}"])
    title = (
        f"Table I in kb, measured (the paper's for a million bits): n = {bits:,}, d = 0.01, mean of {len(SEEDS)} seeds"
    )
    print_table(title, ["p", *COLUMNS.values(), "entropy of W"], rows)


def print_targets(bits: int) -> None:
    rows = [[label(source), f"{kilobits(bits, source):.2f}", str(target)] for source, target in TARGETS_KB]
    print_table("Targets in kb", ["source", "measured", "target for a million bits"], rows)


def print_times(bits: int) -> None:
    pairs = {label(source): draws(bits, source)[0] for source in TIMED_SOURCES}
    pairs["unrelated"] = binary.simulate(bits, seed=0)[0], binary.simulate(bits, seed=1)[1]
    rows = []
    for name, (x, y) in pairs.items():
        size, encoding, decoding = min((round_trip(x, y) for _ in range(3)), key=lambda result: result[1])
        rows.append([name, f"{size:.1f}", f"{encoding:.2f}", f"{decoding:.2f}"])
    print_table(f"Section IV-A on {bits:,} bits, fastest of three", ["source", "kb", "encode, s", "decode, s"], rows)


def optimal_rate(d: float) -> float:
    """To first order in d, for fair bits."""
    return -d * math.log2(d) - (1 - d) * math.log2(1 - d) - NATURES_SECRET * d


def plot_rates(bits: int, path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    rate_axes, excess_axes = figure.subplots(1, 2)
    curve = np.linspace(PLOTTED_D[0], PLOTTED_D[-1], 100)
    rate_axes.plot(curve, [optimal_rate(d) for d in curve], "k", linewidth=1, label=f"$h_2(d) - {NATURES_SECRET}d$")
    excess_axes.axhline(0, color="k", linewidth=1)
    for method, marker in zip(list(COLUMNS)[1:], "s^o", strict=True):
        rates = [1000 * kilobits(bits, {"d_x": d}, method) / bits for d in PLOTTED_D]
        excesses = [(rate - optimal_rate(d)) / d for rate, d in zip(rates, PLOTTED_D, strict=True)]
        rate_axes.plot(PLOTTED_D, rates, marker, markersize=4, label=f"{COLUMNS[method]}: {method}")
        excess_axes.plot(PLOTTED_D, excesses, f"{marker}-", markersize=4, linewidth=1)
    rate_axes.set(xlabel="deletion probability d", ylabel="bits per bit of y", title="Rate at p = 0.5")
    excess_axes.set(xlabel="deletion probability d", ylabel="bits per deletion", title="Excess over the curve")
    rate_axes.legend(frameon=False)
    figure.savefig(path, dpi=90)


@click.command()
@click.option("--bits", type=click.IntRange(1000), default=1_000_000, help="Of the side-information.")
@click.option("--plot", type=Path, help="Draw the rate against d in this picture.")
def command(bits: int, plot: Path | None) -> None:
    """The paper's Table I, and the speed of its general algorithm."""
    print_table_one(bits)
    print_targets(bits)
    print_times(bits)
    if plot:
        plot_rates(bits, plot)
