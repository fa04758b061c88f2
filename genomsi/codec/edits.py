"""The edits of a block: walk each segment's source, coding where the next edit is and then what it does."""

import numpy as np

from genomsi.arrays import Row, Rows
from genomsi.bits import least
from genomsi.codec.alleles import code_indel, code_substitution
from genomsi.codec.edit_model import EVEN_PHASE, SITES, WINDOW, Model, note_edit, note_phase, pass_bases
from genomsi.codec.hazards import INDEL, Window, code_gate, code_position, is_sparse, new_window
from genomsi.codec.hints import Hints, hint_qualities, hint_sites, pass_sites, summarise_sites
from genomsi.coding.range_coder import Coder, decoder, encoder, finish
from genomsi.errors import ArchiveError
from genomsi.kernels import helper, kernel
from genomsi.sequence.planes import Planes, window
from genomsi.sequence.script import EDIT, POOL, REFERENCE, Script, Sources

_NONE_LEFT = 1 << 60


@helper
def _code_segment(
    coder: Coder, model: Model, seen: Window, hints: Hints, number: int, segment: Row, edits: Rows, source: Planes
) -> None:
    """When decoding, the edits go in from `segment.first_edit`, and `edit_stop` is set."""
    facts, history, decoding = seen.facts, model.history, coder.state.decoding
    position, stop, index, drift = segment.start, segment.start + segment.span, segment.first_edit, 0
    site, site_stop = (
        (hints.site_offsets[number], hints.site_offsets[number + 1]) if len(hints.site_offsets) else (0, 0)
    )
    per_site = segment.kind == REFERENCE and SITES + 4 * stop <= len(model.weights)
    facts.hinted, facts.summary = len(hints.qualities) or len(hints.site_offsets) or per_site, 0
    model.phases[0] = model.phases[1] = model.phases[2] = EVEN_PHASE
    while position < stop:
        size = facts.size = least(stop - position, WINDOW)
        pending = not decoding and index < segment.edit_stop
        found, known = edits[index].position - position if pending else _NONE_LEFT, 0
        if len(hints.site_offsets):
            site = pass_sites(model, hints, site, site_stop, position)
            known, facts.summary = summarise_sites(hints, site, site_stop, position, size)
        if is_sparse(history) and not code_gate(coder, model, facts, source, position, 1 if found < size else 0):
            found = size
        else:
            facts.low, facts.high = window(source, position - 2)
            facts.site = SITES + 4 * position if per_site else 0
            if len(hints.qualities):
                hint_qualities(seen, hints.qualities, segment, position - segment.start + drift)
            elif len(hints.site_offsets):
                hint_sites(seen, hints, site, site_stop, position, known)
            found, kind = code_position(
                coder, model, seen, source, position, found, 1 if pending and edits[index].length else 0
            )
        pass_bases(history, found)
        position += found
        if found < size:
            if index == len(edits):
                raise ArchiveError("there are too many edits")
            edit, is_transition = edits[index], False
            edit.position = position
            if kind == INDEL:
                code_indel(coder, model, seen, found, source, edit)
            else:
                is_transition = code_substitution(coder, model, seen, found, edit)
                note_phase(model.phases, position)
            note_edit(history, kind == INDEL, is_transition)
            position += 0 if edit.length > 0 else -edit.length or 1
            index, drift = index + 1, drift + edit.length
    segment.edit_stop = index


@kernel
def _code(coder: Coder, model: Model, seen: Window, hints: Hints, script: Script, sources: Sources) -> int:
    count = 0
    for number in range(len(script.segments)):
        segment = script.segments[number]
        if coder.state.decoding:
            segment.first_edit = segment.edit_stop = count
        if segment.kind <= POOL:
            source = sources.reference if segment.kind == REFERENCE else sources.pool
            _code_segment(coder, model, seen, hints, number, segment, script.edits, source)
            count = segment.edit_stop
    return count


def encode_edits(script: Script, sources: Sources, hints: Hints, model: Model) -> bytes:
    """Code the script's edits, and train the model on them."""
    coder = encoder(256 * len(script.edits) + int(script.segments["span"].sum()))
    _code(coder, model, new_window(), hints, script, sources)
    return finish(coder)


def decode_edits(data: bytes, segments: Rows, sources: Sources, hints: Hints, model: Model) -> Script:
    script = Script(segments.copy(), np.empty(segments["length"].sum(), EDIT))
    count = _code(decoder(data), model, new_window(), hints, script, sources)
    return Script(script.segments, script.edits[:count].copy())
