"""Bytes, time and memory on every corpus case, for genomsi and for each peer on PATH.

Run as `python -m benchmarks.sizes`.
"""

import argparse
from pathlib import Path

from benchmarks import corpus, peers, size_plot, subject
from benchmarks.measure import Result
from benchmarks.tables import RESULT_COLUMNS, TARGET_COLUMNS, at_most, print_table, result_cells, unjudged, verdict

TARGET_BYTES = {
    "ecoli": 830,
    "saureus": 58_400,
    "hpylori": 82_000,
    "draft": 108_000,
    "fungus": 762_000,
    "chimp": 364_000,
    "chimp-masked": 400_000,
    "human": 120_000,
    "human-masked": 41_000,
    "arabidopsis": 2_510_000,
    "saureus-cohort": 195_700,
    "hpylori-cohort": 271_000,
    "human-cohort": 238_500,
    "short-reads": 3_367_000,
    "long-reads": 12_850_000,
    "nanopore": 5_450_000,
    "1000g": 130_000,
}
CASES = [name for name in corpus.CASES if "scale" not in name]
RACED_BOTH_WAYS = ("human", "chimp", "fungus")
RACED_IN_COMPRESSION = {"human-cohort": "mbgc", "short-reads": "cram-short", "long-reads": "cram-long"}

Results = dict[str, dict[str, Result]]  # by case, then by compressor


def measure_case(name: str, skipped: list[str]) -> dict[str, Result]:
    case = subject.corpus_case(name)
    measured = {"genomsi": subject.round_trip(case).result, **dict(peers.measure_installed(name, case, skipped))}
    print_table(name, ["compressor", *RESULT_COLUMNS], ([tool, *result_cells(one)] for tool, one in measured.items()))
    return measured


def print_sizes(results: Results) -> None:
    rows = []
    for name, measured in results.items():
        size, target = measured["genomsi"].size, TARGET_BYTES.get(name)
        others = peers.recorded_sizes(name) | {tool: one.size for tool, one in measured.items() if tool != "genomsi"}
        if not others:
            continue
        best = min(others, key=others.__getitem__)
        peer = f"{best} ({'measured' if best in measured else 'recorded'})"
        own = [f"{size:,}", *((f"{target:,}", verdict(size <= target)) if target else "--")]
        rows.append([name, *own, peer, f"{others[best]:,}", f"{size / others[best]:.2f}"])
    title = "Bytes. A recorded peer was not measured in this run; its figure is from benchmarks/peers.tsv"
    print_table(title, ["case", "genomsi", "target", "met", "best peer", "its bytes", "genomsi / peer"], rows)


def print_races(results: Results) -> None:
    start_up = subject.start_up()
    rows = [
        unjudged("start-up of compress, s", start_up.compress.seconds),
        unjudged("start-up of decompress, s", start_up.decompress.seconds),
    ]
    for name, measured in results.items():
        own, rival = measured["genomsi"], RACED_IN_COMPRESSION.get(name, "mbgc")
        if name not in (*RACED_BOTH_WAYS, *RACED_IN_COMPRESSION):
            continue
        if rival not in measured:
            rows.append([f"{name} / {rival}", "peer not run", "at most 1", "-"])
        elif name in RACED_IN_COMPRESSION:
            ratio = own.compress.seconds / measured[rival].compress.seconds
            rows.append(at_most(f"{name}: compress, start-up included / {rival}", ratio, 1))
        else:
            for way in ("compress", "decompress"):
                if theirs := getattr(measured[rival], way):
                    seconds = getattr(own, way).seconds - getattr(start_up, way).seconds
                    rows.append(at_most(f"{name}: {way}, start-up aside / {rival}", seconds / theirs.seconds, 1))
    print_table("Time against peers. Start-up is genomsi's time on a tiny input", TARGET_COLUMNS, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=CASES, help="names from the corpus, or folders like its cases")
    parser.add_argument(
        "--skip", nargs="+", choices=[peer.name for peer in peers.PEERS], default=[], help="geco3 and xz-9 are slow"
    )
    parser.add_argument("--plot", type=Path, help="draw bytes against seconds to this PNG")
    arguments = parser.parse_args()
    results = {Path(name).name: measure_case(name, arguments.skip) for name in arguments.cases}
    print_sizes(results)
    print_races(results)
    if arguments.plot:
        size_plot.draw(results, arguments.plot)


if __name__ == "__main__":
    main()
