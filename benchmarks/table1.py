"""Table I of the paper from bytes that were really decoded, and the plot of rate against d.

Run as `python -m benchmarks.table1`.
"""

import argparse
import math
import time
from pathlib import Path
from statistics import mean

import numpy as np
from matplotlib.figure import Figure

from genomsi import binary
from genomsi.arrays import Bytes
from genomsi.binary.codec import Method
from genomsi.binary.deletions import greedy_pattern
from genomsi.binary.runs import find_runs

BITS = 1_000_000
SEEDS = range(5)
COLUMNS: dict[Method, str] = {"plain": "No SI", "positions": "III-D-1", "runs": "III-D-2", "extents": "III-A"}
PAPER_KB = {0.5: (990, 81, 71, 68), 0.1: (469, 81, 63, 46)}
TARGETS_KB = [
    ({"p": 0.5, "d_x": 0.01}, 69),
    ({"p": 0.1, "d_x": 0.01}, 47.5),
    ({"p": 0.5, "d_x": 0.001, "d_y": 0.001, "q": 0.001}, 34),
]
TIMED_SOURCES = [{"p": p, "d_x": d, "d_y": d, "q": d} for p in (0.5, 0.1) for d in (0.001, 0.01)]
PLOTTED_D = (0.001, 0.002, 0.005, 0.01, 0.02, 0.035, 0.05)
NATURES_SECRET = 1.29  # bits per deletion, the c of Remark 1


def draw(source: dict[str, float], seed: int) -> tuple[Bytes, Bytes]:
    return binary.simulate(BITS, **source, seed=seed)


def label(source: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in source.items())


def round_trip(x: Bytes, y: Bytes, method: Method = "auto") -> tuple[float, float, float]:
    """Kilobits, and the seconds to encode and to decode."""
    started = time.perf_counter()
    data = binary.encode(x, y, method=method)
    encoded = time.perf_counter()
    decoded = binary.decode(data, y)
    finished = time.perf_counter()
    if not np.array_equal(decoded, x):
        raise SystemExit(f"method {method} did not decode to its source")
    return 8 * len(data) / 1000, encoded - started, finished - encoded


def kilobits(source: dict[str, float], method: Method = "auto") -> float:
    return mean(round_trip(*draw(source, seed), method)[0] for seed in SEEDS)


def run_count_entropy(x: Bytes, y: Bytes) -> float:
    """The empirical entropy in kilobits of W, the deletions per run that Section III-D-2 codes."""
    pattern = greedy_pattern(x, y)
    assert pattern is not None
    _, frequencies = np.unique(find_runs(y).tally(np.flatnonzero(pattern)), return_counts=True)
    return float(-(frequencies * np.log2(frequencies / frequencies.sum())).sum()) / 1000


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def print_table_one() -> None:
    rows = []
    for p, printed in PAPER_KB.items():
        source = {"p": p, "d_x": 0.01}
        cells = [f"{kilobits(source, method):.1f} ({paper})" for method, paper in zip(COLUMNS, printed, strict=True)]
        rows.append([str(p), *cells, f"{mean(run_count_entropy(*draw(source, seed)) for seed in SEEDS):.1f}"])
    title = f"Table I in kb, measured (paper): n = {BITS:,}, d = 0.01, mean of {len(SEEDS)} seeds"
    print_table(title, ["p", *COLUMNS.values(), "entropy of W"], rows)


def print_targets() -> None:
    rows = []
    for source, target in TARGETS_KB:
        measured = kilobits(source)
        rows.append([label(source), f"{measured:.2f}", str(target), "yes" if measured <= target else "NO"])
    print_table("Targets in kb", ["source", "measured", "target", "met"], rows)


def print_times() -> None:
    pairs = {label(source): draw(source, 0) for source in TIMED_SOURCES}
    pairs["unrelated"] = draw({}, 0)[0], draw({}, 1)[1]
    rows = []
    for name, (x, y) in pairs.items():
        size, encoding, decoding = min((round_trip(x, y) for _ in range(3)), key=lambda result: result[1])
        rows.append([name, f"{size:.1f}", f"{encoding:.2f}", f"{decoding:.2f}"])
    print_table(f"Section IV-A on {BITS:,} bits, fastest of three", ["source", "kb", "encode, s", "decode, s"], rows)


def optimal_rate(d: float) -> float:
    """To first order in d, for fair bits."""
    return -d * math.log2(d) - (1 - d) * math.log2(1 - d) - NATURES_SECRET * d


def plot_rates(path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    rate_axes, excess_axes = figure.subplots(1, 2)
    curve = np.linspace(PLOTTED_D[0], PLOTTED_D[-1], 100)
    rate_axes.plot(curve, [optimal_rate(d) for d in curve], "k", linewidth=1, label=f"$h_2(d) - {NATURES_SECRET}d$")
    excess_axes.axhline(0, color="k", linewidth=1)
    for method, marker in zip(list(COLUMNS)[1:], "s^o", strict=True):
        rates = [1000 * kilobits({"d_x": d}, method) / BITS for d in PLOTTED_D]
        excesses = [(rate - optimal_rate(d)) / d for rate, d in zip(rates, PLOTTED_D, strict=True)]
        rate_axes.plot(PLOTTED_D, rates, marker, markersize=4, label=f"{COLUMNS[method]}: {method}")
        excess_axes.plot(PLOTTED_D, excesses, f"{marker}-", markersize=4, linewidth=1)
    rate_axes.set(xlabel="deletion probability d", ylabel="bits per bit of y", title="Rate at p = 0.5")
    excess_axes.set(xlabel="deletion probability d", ylabel="bits per deletion", title="Excess over the curve")
    rate_axes.legend(frameon=False)
    figure.savefig(path, dpi=90)
    print(f"Drew {path}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path(__file__).parent.parent / "docs" / "rate.png")
    plot = parser.parse_args().plot
    print_table_one()
    print_targets()
    print_times()
    plot_rates(plot)


if __name__ == "__main__":
    main()
