"""Markdown tables of figures and their targets."""

from collections.abc import Iterable, Sequence

from benchmarks.measure import Result

RESULT_COLUMNS = ["bytes", "exact", "compress, s", "decompress, s", "compress, GB", "decompress, GB"]
TARGET_COLUMNS = ["figure", "measured", "target", "met"]


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    print(title, "", *lines, "", sep="\n", flush=True)


def verdict(holds: bool) -> str:
    return "yes" if holds else "NO"


def result_cells(result: Result) -> list[str]:
    there, back = result.compress, result.decompress
    return [
        f"{result.size:,}",
        {True: "yes", False: "no", None: "-"}[result.exact],
        f"{there.seconds:.2f}",
        f"{back.seconds:.2f}" if back else "-",
        f"{there.gigabytes:.2f}",
        f"{back.gigabytes:.2f}" if back else "-",
    ]


def at_most(figure: str, value: float, limit: float) -> list[str]:
    """Taking start-up off a short run can leave less than nothing, which proves nothing."""
    return [figure, f"{value:.2f}", f"at most {limit:g}", "within noise" if value < 0 else verdict(value <= limit)]


def at_least(figure: str, value: float, limit: float) -> list[str]:
    return [figure, f"{value:.2f}", f"at least {limit:g}", verdict(value >= limit)]


def unjudged(figure: str, value: float, aim: str = "-") -> list[str]:
    """A figure whose aim, if it has one, sets no numeric limit."""
    return [figure, f"{value:.2f}", aim, "-"]
