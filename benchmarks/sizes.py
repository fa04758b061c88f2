"""genomsi beside its peers."""

from pathlib import Path

import click

from benchmarks import peers
from benchmarks.bench import runs_option, set_up
from benchmarks.cases import Case, cases_argument
from benchmarks.measure import RESULT_COLUMNS, Result, print_table

LEVELS = {"genomsi --fast": ["--fast"], "genomsi": [], "genomsi --best": ["--best"]}
TSV_COLUMNS = ["case", "compressor", "bytes", "exact", "compress_s", "decompress_s", "compress_gb", "decompress_gb"]


def against_best_peer(name: str, measured: dict[str, Result]) -> list[str]:
    others = peers.recorded_sizes(name) | {tool: one.size for tool, one in measured.items() if tool not in LEVELS}
    size = measured["genomsi"].size
    if not others:
        return [name, f"{size:,}", "-", "-", "-"]
    best = min(others, key=others.__getitem__)
    peer = f"{best} ({'measured' if best in measured else 'recorded'})"
    return [name, f"{size:,}", peer, f"{others[best]:,}", f"{size / others[best]:.2f}"]


@click.command()
@cases_argument
@click.option("--levels", is_flag=True, help="Measure --fast and --best too.")
@click.option(
    "--peer", "wanted", type=click.Choice([*peers.PEERS, "none"]), multiple=True, help="Only this one; may be repeated."
)
@click.option("--table", type=Path, help="Write the figures to this TSV, for `plot`.")
@runs_option
def command(cases: list[Case], levels: bool, wanted: tuple[str, ...], table: Path | None, runs: int) -> None:
    """Bytes, time and memory, for genomsi and each peer on PATH."""
    lines, summary = [TSV_COLUMNS], []
    for case in cases:
        with set_up(case, runs) as bench:
            measured = {tool: bench.round_trip(*flags) for tool, flags in LEVELS.items() if levels or not flags}
        measured |= peers.measure_installed(case, wanted or peers.PEERS, runs)
        print_table(case.name, ["compressor", *RESULT_COLUMNS], ([tool, *one.cells] for tool, one in measured.items()))
        summary.append(against_best_peer(case.name, measured))
        lines += ([case.name, tool, str(one.size), *one.cells[1:]] for tool, one in measured.items())
        if table:  # after each case, since a later one may fail
            table.write_text("".join("\t".join(line) + "\n" for line in lines))
    title = "Bytes. A recorded peer was not measured in this run; its figure is from benchmarks/peers.tsv"
    print_table(title, ["case", "genomsi", "best peer", "its bytes", "genomsi / peer"], summary)
