"""A script's edits as two streams: which of a panel's variants it carries, and the edits that are new.

Implements "Known variants" in docs/format-sequence.md.
"""

import numpy as np

from genomsi.arrays import Rows
from genomsi.frozen.common.edits.hints import quality_hints
from genomsi.frozen.common.edits.walk import decode_edits, encode_edits
from genomsi.frozen.common.genomes.panel import Panel, join_known, split_known, visit
from genomsi.frozen.common.genomes.variants import decode_carried, encode_carried, site_hints
from genomsi.frozen.common.sequence.script import Script, Sources
from genomsi.frozen.container.streams import Stream, Streams

NO_HINTS = quality_hints(np.empty(0, np.uint8))


def encode_against_panel(
    script: Script, sources: Sources, panel: Panel, edit_weights: Rows, variant_weights: Rows, reference_size: int
) -> Streams:
    streams, hints = {}, NO_HINTS
    if panel.size:
        visits = visit(panel, script.segments, reference_size)
        carried, script = split_known(script, panel, visits)
        streams[Stream.KNOWN_VARIANTS] = encode_carried(carried, panel, visits, variant_weights)
        hints = site_hints(panel, visits, carried)
    streams[Stream.EDITS] = encode_edits(script, sources, hints, edit_weights)
    return streams


def decode_against_panel(
    streams: Streams,
    segments: Rows,
    sources: Sources,
    panel: Panel,
    edit_weights: Rows,
    variant_weights: Rows,
    reference_size: int,
) -> Script:
    hints = NO_HINTS
    if panel.size:
        visits = visit(panel, segments, reference_size)
        carried = decode_carried(streams[Stream.KNOWN_VARIANTS], panel, visits, variant_weights)
        hints = site_hints(panel, visits, carried)
    script = decode_edits(streams[Stream.EDITS], segments, sources, hints, edit_weights)
    return join_known(script, panel, visits, carried) if panel.size else script
