"""The edits of a block: walk each segment's source, coding where the next edit is and then what it does.

Implements "The walk" in docs/format-sequence.md.
"""

from collections.abc import Callable

from genomsi.arrays import Row, Rows, copied, scratch, sparingly
from genomsi.errors import RoomError
from genomsi.frozen.common.coding.range_coder import Coder, decoder, encoder, finish, most_items
from genomsi.frozen.common.edits.alleles import code_indel, code_substitution
from genomsi.frozen.common.edits.gate import NO_EDIT, code_gate
from genomsi.frozen.common.edits.hazards import INDEL, SUBSTITUTION, code_gated_position, code_open_position
from genomsi.frozen.common.edits.hints import Hints, hint_qualities, hint_sites, pass_sites, summarise_sites
from genomsi.frozen.common.edits.model import (
    EVEN_PHASE,
    POSITIONS,
    WINDOW,
    Model,
    has_few_edits,
    note_edit,
    note_phase,
    pass_bases,
    start_model,
)
from genomsi.frozen.common.edits.windows import SeenRow, new_window, see_history, see_repeats
from genomsi.frozen.common.sequence.planes import Planes, window
from genomsi.frozen.common.sequence.script import EDIT, POOL, REFERENCE, Script, Sources
from genomsi.jit.bits import least
from genomsi.jit.kernels import helper, kernel


@helper
def _code_segment(
    coder: Coder, model: Model, seen: Row, hints: Hints, number: int, segment: Row, edits: Rows, source: Planes
) -> None:
    """When decoding, the edits go in from `segment.first_edit`, and `edit_stop` is set."""
    history, decoding = model.history, coder.state.decoding
    position, stop, index, drift = segment.start, segment.start + segment.span, segment.first_edit, 0
    site, site_stop = (
        (hints.site_offsets[number], hints.site_offsets[number + 1]) if len(hints.site_offsets) else (0, 0)
    )
    per_position = segment.kind == REFERENCE and POSITIONS + 4 * stop <= len(model.weights)
    seen.hinted, seen.summary = len(hints.qualities) or len(hints.site_offsets) or per_position, 0
    history.phases[0] = history.phases[1] = history.phases[2] = EVEN_PHASE
    seen.kept_start = seen.kept_stop = position
    while position < stop:
        size = seen.size = least(stop - position, WINDOW)
        seen.position, found, kind, known, sparse = position, size, NO_EDIT, 0, has_few_edits(history)
        if not decoding and index < segment.edit_stop and edits[index].position < position + size:
            found, kind = edits[index].position - position, INDEL if edits[index].length else SUBSTITUTION
        if len(hints.site_offsets):
            site = pass_sites(history, hints, site, site_stop, position)
            known, seen.summary = summarise_sites(hints, site, site_stop, position, size)
        if sparse:
            kind = code_gate(coder, model, seen, source, kind)
        if kind != NO_EDIT or not sparse:
            seen.low, seen.high = window(source, position - 2)
            seen.own_weights = POSITIONS + 4 * position if per_position else 0
            see_history(history, seen)
            if kind == INDEL or not sparse:
                see_repeats(seen, source, stop)
            if len(hints.qualities):
                hint_qualities(seen, hints.qualities, segment, position - segment.start + drift)
            elif len(hints.site_offsets):
                hint_sites(seen, hints, site, site_stop, position, known)
            if sparse:
                found = code_gated_position(coder, model, seen, kind, found)
            else:
                kind, found = code_open_position(coder, model, seen, kind, found)
        pass_bases(history, found)
        position += found
        if found < size:
            if index == len(edits):
                raise RoomError("there are too many edits")
            edit, is_transition = edits[index], False
            edit.position = position
            if kind == INDEL:
                code_indel(coder, model, seen, found, source, edit)
            else:
                is_transition = code_substitution(coder, model, seen, found, edit)
                note_phase(history, position)
            note_edit(history, kind == INDEL, is_transition)
            position += 0 if edit.length > 0 else -edit.length or 1
            index, drift = index + 1, drift + edit.length
    segment.edit_stop = index


@kernel
def _code(coder: Coder, model: Model, seen: SeenRow, hints: Hints, script: Script, sources: Sources) -> int:
    """Code the edits of each segment that has a source, and return their number.

    A decoder fills `script.edits`, and each segment's range of them.
    """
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


def encode_edits(script: Script, sources: Sources, hints: Hints, weights: Rows) -> bytes:
    """Code the script's edits, and train the weights on them."""
    coder = encoder(256 * len(script.edits) + int(script.segments["span"].sum()))
    _code(coder, start_model(weights), new_window(), hints, script, sources)
    return finish(coder, len(script.edits))


def decoded_script(data: bytes, segments: Rows, code: Callable[[Coder, Script], int], *trained: Rows) -> Script:
    """`code` decodes the stream's edits into a script and counts them, and so changes the `trained` weights."""

    def fill(rows: int) -> Script:
        script = Script(copied(segments), *scratch((rows, EDIT)))
        return Script(script.segments, copied(script.edits[: code(decoder(data), script)]))

    return sparingly(fill, most_items(data, segments["length"].sum()), *trained)


def decode_edits(data: bytes, segments: Rows, sources: Sources, hints: Hints, weights: Rows) -> Script:
    def code(coder: Coder, script: Script) -> int:
        return _code(coder, start_model(weights), new_window(), hints, script, sources)

    return decoded_script(data, segments, code, weights)
