"""The picture of size against time."""

import csv
import io
import math
from pathlib import Path

import click
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from PIL import Image

MOST_COLUMNS = 4
OWN_MARKERS = {"genomsi --fast": "<", "genomsi": "o", "genomsi --best": ">"}
PEER_MARKERS = "sDP^vXph"
PALETTE_COLOURS = 64


def draw(rows: list[dict[str, str]], path: Path) -> None:
    cases = list(dict.fromkeys(row["case"] for row in rows))
    peers = list(dict.fromkeys(row["compressor"] for row in rows if row["compressor"] not in OWN_MARKERS))
    columns = min(len(cases), MOST_COLUMNS)
    lines = math.ceil(len(cases) / columns)
    figure, points = Figure(figsize=(2.7 * columns + 1.8, 2.2 * lines + 0.5), layout="constrained"), {}
    for place, case in enumerate(cases, 1):
        axes, own = figure.add_subplot(lines, columns, place, title=case), [row for row in rows if row["case"] == case]
        for row in own:
            tool = row["compressor"]
            marker = OWN_MARKERS.get(tool) or PEER_MARKERS[peers.index(tool) % len(PEER_MARKERS)]
            colour = "black" if tool in OWN_MARKERS else f"C{peers.index(tool)}"
            (points[tool],) = axes.plot(float(row["compress_s"]), int(row["bytes"]), marker, color=colour)
        axes.set_xlim(0, 1.15 * max(float(row["compress_s"]) for row in own))
        axes.set_ylim(0, 1.15 * max(int(row["bytes"]) for row in own))
        axes.yaxis.set_major_formatter(EngFormatter())
    figure.supxlabel("seconds to compress")
    figure.supylabel("bytes")
    figure.legend(list(points.values()), list(points), loc="outside right upper", frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=80)
    Image.open(picture).convert("RGB").quantize(PALETTE_COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)


@click.command()
@click.argument("table", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("picture", type=Path)
def command(table: Path, picture: Path) -> None:
    """Draw a table that `sizes --table` wrote, one panel a case."""
    with table.open() as file:
        draw(list(csv.DictReader(file, delimiter="\t")), picture)
