"""The streams of a block that need no reference: its titles, lines and segments, predicted by those of its guide.

Implements "Titles and lines" and "Segments" in docs/format-genomes.md.
"""

import functools
from typing import NamedTuple

import numpy as np

from genomsi.arrays import Ints, Rows, copied
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import decode_layout, encode_layout
from genomsi.frozen.common.edits.segments import Bounds, new_segment_weights
from genomsi.frozen.common.sequence.script import SEGMENT
from genomsi.frozen.common.text.block import LINES, NEWLINE, RESIDUES, TITLE, Outline
from genomsi.frozen.common.text.lines import new_line_weights
from genomsi.frozen.common.text.names import decode_names, encode_names, new_name_weights
from genomsi.frozen.container.entries import BlockEntry
from genomsi.frozen.container.streams import Stream, Streams
from genomsi.frozen.format2.genomes.path import decode_path, encode_path, new_template_weights
from genomsi.frozen.format2.genomes.relatives import Relatives, Sharing

_USUAL_WIDTH = 60


class PlanWeights(NamedTuple):
    titles: Ints
    lines: Rows
    path: tuple[Rows, Rows]


class ScriptPlan(NamedTuple):
    sample: int
    outline: Outline
    segments: Rows
    weights: PlanWeights | None  # if the block is a trainer


def _regular(titles: bytes, bases: int, guide: ScriptPlan | None) -> Outline:
    """What an empty stream of lines stands for: one record or part of one, wrapped as the guide is."""
    width = (int(guide.outline.lines["width"].max()) if guide else 0) or _USUAL_WIDTH
    rows = (TITLE, 0, NEWLINE, len(titles[:1])), (RESIDUES, width, NEWLINE, bases // width)
    last = RESIDUES, bases % width, NEWLINE, int(bases % width > 0)
    return Outline(titles, b"", np.array([row for row in (*rows, last) if row[3]], LINES))


def _mates(sample: int, guide: ScriptPlan | None) -> bytes:
    """Another file's titles are like this one's, line for line."""
    return guide.outline.titles if guide and guide.sample != sample else b""


def _templates(guide: ScriptPlan | None, sharing: Sharing) -> Rows | None:
    if guide:
        return guide.segments
    return None if sharing == Sharing.NONE else np.empty(0, SEGMENT)


@functools.cache
def _untrained() -> PlanWeights:
    return PlanWeights(new_name_weights(), new_line_weights(), (new_segment_weights(), new_template_weights()))


def _starting_weights(trainer: ScriptPlan | None, has_titles: bool, has_lines: bool) -> PlanWeights:
    """Those that will not change are shared, as those of titles are large."""
    titles, lines, (alone, templated) = (trainer.weights if trainer else None) or _untrained()
    return PlanWeights(
        titles.copy() if has_titles else titles,
        copied(lines) if has_lines else lines,
        (copied(alone), copied(templated)),
    )


def encode_plan(
    own: ScriptPlan,
    size: int,
    bounds: Bounds,
    relatives: Relatives,
    guide: ScriptPlan | None,
    trainer: ScriptPlan | None,
) -> tuple[Streams, ScriptPlan]:
    """A stream that would be empty, but must not pass for an absent one, is a zero byte."""
    outline, segments, mates = own.outline, own.segments, _mates(own.sample, guide)
    has_titles = outline.titles not in (b"", mates)
    regular = _regular(outline.titles, int(outline.lengths.sum()), guide).lines
    has_lines = len(outline.lengths) > 2 or regular.tobytes() != outline.lines.tobytes()
    weights, templates = _starting_weights(trainer, has_titles, has_lines), _templates(guide, relatives.sharing)
    streams = {Stream.SEGMENTS: encode_path(segments, templates, outline.lengths, bounds, weights.path)}
    if has_titles:
        streams[Stream.TITLES] = encode_names(outline.titles, mates, weights.titles) or b"\0"
    if has_lines:
        streams |= encode_layout(outline, size, weights.lines)
        streams[Stream.LINES] = streams[Stream.LINES] or b"\0"
    return streams, own._replace(weights=weights if relatives.is_trainer else None)


def decode_plan(
    streams: Streams,
    sample: int,
    entry: BlockEntry,
    bounds: Bounds,
    relatives: Relatives,
    guide: ScriptPlan | None,
    trainer: ScriptPlan | None,
) -> ScriptPlan:
    titles = _mates(sample, guide) if entry.records else b""
    weights = _starting_weights(trainer, bool(streams[Stream.TITLES]), bool(streams[Stream.LINES]))
    if streams[Stream.TITLES]:
        titles = decode_names(streams[Stream.TITLES], entry.records, entry.size + 1, titles, weights.titles)
    if titles.count(b"\n") != entry.records or (entry.records > 1 and not streams[Stream.LINES]):
        raise ArchiveError("the records are not as many as declared")
    if streams[Stream.LINES]:
        outline = decode_layout(streams, titles, entry.size, entry.bases, weights.lines)
    elif not len((outline := _regular(titles, entry.bases, guide)).lines):
        raise ArchiveError("a block has no lines")
    templates = _templates(guide, relatives.sharing)
    segments = decode_path(streams[Stream.SEGMENTS], templates, outline.lengths, bounds, weights.path)
    return ScriptPlan(sample, outline, segments, weights if relatives.is_trainer else None)
