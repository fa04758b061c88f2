"""Drawing an archive: edits and unaligned stretches along the records, and where the bytes went."""

import io

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from genomsi.archive.summary import ArchiveInfo, stream_sizes
from genomsi.errors import counted
from genomsi.interop.tracks import SampleTracks

_EDITS, _UNALIGNED, _BLANK, _BACKGROUND = "#2166ac", "#e08214", "#777777", "#f0f0f0"
_LONGEST_LABEL = 28
# Of a row, the share for edits, which rise from its base line, and for what is unaligned, which hangs below that.
_ABOVE, _BELOW = 0.62, 0.26
_WIDTH, _ROW_INCHES, _BAR_INCHES, _MARGIN_INCHES = 10, 0.36, 0.2, 1.0
# Whatever the user's own settings, a name is drawn as it is and never read as a formula.
_SETTINGS: dict = {"text.usetex": False, "text.parse_math": False, "axes.formatter.use_mathtext": False, "font.size": 9}


def _label(name: str) -> str:
    """Plain ASCII, which every font has."""
    text = "".join(letter if " " <= letter <= "~" else ascii(letter)[1:-1] for letter in name[: _LONGEST_LABEL + 1])
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


def _left_out(info: ArchiveInfo, samples: list[SampleTracks]) -> str:
    records = sum(sample.records - len(sample.tracks) for sample in samples)
    counts = (records, "shorter record"), (len(info.samples) - len(samples), "other sample")
    parts = [counted(count, noun) for count, noun in counts if count]
    return f"; not shown: {' and '.join(parts)}" if parts else ""


def _draw_tracks(axes: Axes, info: ArchiveInfo, samples: list[SampleTracks], is_exact: bool) -> None:
    rows = [(sample.name, track) for sample in samples for track in sample.tracks]
    densities = np.concatenate([track.density for _, track in rows])
    densities = densities[densities > 0]
    # A few extreme bins would otherwise flatten all the rest.
    full = float(f"{1.2 * np.quantile(densities, 0.99):.2g}") if len(densities) else 1.0
    for row, (_, track) in enumerate(rows):
        base = -row
        axes.barh(base - _BELOW, track.edges[-1], _ABOVE + _BELOW, align="edge", color=_BACKGROUND)
        for heights, colour in (
            (_ABOVE * np.minimum(np.nan_to_num(track.density) / full, 1), _EDITS),
            (-_BELOW * (track.unaligned + track.blank), _UNALIGNED),
            (-_BELOW * track.blank, _BLANK),
        ):
            axes.stairs(base + heights, track.edges, baseline=base, fill=True, color=colour, linewidth=0)
    labels = [f"{_label(name)}\n" * (len(samples) > 1) + _label(track.name) for name, track in rows]
    axes.set_yticks((_ABOVE - _BELOW) / 2 - np.arange(len(rows)), labels, fontsize=8)
    axes.set(xlim=(0, max(track.edges[-1] for _, track in rows)), ylim=(1 - len(rows) - 0.35, 0.7))
    axes.xaxis.set_major_formatter(EngFormatter("b", useMathText=False))
    axes.set_xlabel("position in the sample" + _left_out(info, samples))
    subject = _label(samples[0].name) if len(samples) == 1 else counted(len(samples), "sample")
    axes.set_title(f"{subject} against {_label(info.reference.file_name)}", loc="left", pad=20, fontweight="bold")
    keys = {
        f"edits, 0 to {full:g} per kb ({'exact' if is_exact else 'estimated'})": _EDITS,
        "share not aligned to the reference": _UNALIGNED,
        "share in runs of N": _BLANK,
    }
    handles = [Patch(color=colour, label=label) for label, colour in keys.items()]
    axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0)


def _draw_bytes(axes: Axes, info: ArchiveInfo) -> None:
    names, sizes = zip(*stream_sizes(info), strict=True)
    bars = axes.barh([name.replace("_", " ") for name in names], sizes, color=_EDITS)
    axes.bar_label(bars, [f"{size:,} ({size / info.stored_bytes:.1%})" for size in sizes], padding=3, fontsize=8)
    axes.set(xlim=(0, 1.2 * sizes[0]), ylim=(len(sizes) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(EngFormatter("B", useMathText=False))
    axes.set_title(f"Where the {info.stored_bytes:,} bytes went", loc="left", fontweight="bold")


def draw(info: ArchiveInfo, samples: list[SampleTracks], is_exact: bool, file_format: str) -> bytes:
    rows = sum(len(sample.tracks) for sample in samples)
    heights = [max(rows * _ROW_INCHES, 1.2)] * bool(rows) + [len(stream_sizes(info)) * _BAR_INCHES]
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure((_WIDTH, sum(heights) + _MARGIN_INCHES * len(heights)), layout="constrained")
        panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        if rows:
            _draw_tracks(panels[0], info, samples, is_exact)
        else:
            panels[0].set_xlabel("the archive has no assembled sequence to draw edits along")
        _draw_bytes(panels[-1], info)
        for axes in panels:
            axes.spines[["top", "right", "left"]].set_visible(False)
            axes.tick_params(axis="y", length=0)
        picture = io.BytesIO()
        figure.savefig(picture, format=file_format, dpi=100)
    return picture.getvalue()
