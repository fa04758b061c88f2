"""Size against compression time, one panel a case."""

import io
import math
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, StrMethodFormatter
from PIL import Image

from benchmarks.measure import Result

MOST_COLUMNS = 4
MARKERS = "os^vDP<>Xph"
PALETTE_COLOURS = 64


def draw(results: dict[str, dict[str, Result]], path: Path) -> None:
    """`results` is by case, then by compressor."""
    columns = min(len(results), MOST_COLUMNS)
    rows = math.ceil(len(results) / columns)
    figure = Figure(figsize=(2.7 * columns + 1.8, 2.2 * rows + 0.5), layout="constrained")
    tools = list(dict.fromkeys(tool for measured in results.values() for tool in measured))
    points = {}
    for place, (case, measured) in enumerate(results.items(), 1):
        axes = figure.add_subplot(rows, columns, place, title=case, xscale="log", yscale="log")
        for tool, result in measured.items():
            style = tools.index(tool)
            colour = f"C{style - 1}" if style else "black"
            (points[tool],) = axes.plot(result.compress.seconds, result.size, MARKERS[style], color=colour)
        axes.margins(0.15)
        for axis, formatter in ((axes.xaxis, StrMethodFormatter("{x:g}")), (axes.yaxis, EngFormatter())):
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
            axis.set_major_formatter(formatter)
            axis.set_minor_formatter(NullFormatter())
    figure.supxlabel("seconds to compress, start-up included")
    figure.supylabel("bytes")
    figure.legend(list(points.values()), list(points), loc="outside right upper", frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=80)
    Image.open(picture).convert("RGB").quantize(PALETTE_COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)
