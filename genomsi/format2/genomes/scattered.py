"""New edits that are few and far between. The decoder skips to each, where the usual walk would pass every window."""

from genomsi.arrays import Row, Rows, scratch
from genomsi.errors import ArchiveError
from genomsi.format2.genomes.gaps import code_gap
from genomsi.frozen.bits import bit_length, greatest, least
from genomsi.frozen.coding.logistic import Layout, code_choice
from genomsi.frozen.coding.numbers import NUMBER_SIZE, code_number
from genomsi.frozen.coding.range_coder import Coder, decoder, encoder, finish, most_items
from genomsi.frozen.edits.alleles import code_indel, code_substitution
from genomsi.frozen.edits.hazards import INDEL, SUBSTITUTION, code_gated_position
from genomsi.frozen.edits.model import EVEN_PHASE, WINDOW, Model, start_model
from genomsi.frozen.edits.windows import new_window, see_history, see_repeats
from genomsi.frozen.sequence.planes import Planes, window
from genomsi.frozen.sequence.script import EDIT, POOL, REFERENCE, Script, Sources
from genomsi.kernels import helper, kernel

_NEAR = 8  # windows

_layout = Layout()
_COUNT = _layout.table(NUMBER_SIZE, trust=0.5)
_IS_NEAR = _layout.table(2, trust=0.5, logit=-3)
_NEAR_GAP = _layout.table(NUMBER_SIZE)
_IS_INDEL = _layout.table(2 * 2, trust=0.5, logit=-3)


@helper
def _windows(segment: Row, position: int) -> int:
    """Those from a position to the segment's end."""
    return greatest(-((position - segment.start - segment.span) // WINDOW), 0) if segment.kind <= POOL else 0


@helper
def _code_edit(coder: Coder, model: Model, seen: Row, source: Planes, kind: int, edit: Row) -> None:
    seen.low, seen.high = window(source, seen.position - 2)
    see_history(model.history, seen)
    if kind == INDEL:
        see_repeats(seen, source)
    offset = code_gated_position(coder, model, seen, kind, edit.position - seen.position)
    edit.position = seen.position + offset
    if kind == INDEL:
        code_indel(coder, model, seen, offset, source, edit)
    else:
        code_substitution(coder, model, seen, offset, edit)


@kernel
def _code(coder: Coder, weights: Rows, model: Model, seen: Row, script: Script, sources: Sources) -> int:
    segments, edits, decoding, history = script.segments, script.edits, coder.state.decoding, model.history
    count, later = code_number(coder, weights, _COUNT, len(edits)), 0
    for segment in segments:
        later += _windows(segment, segment.start)
    if count > len(edits):
        raise ArchiveError("there are too many edits")
    history.phases[0] = history.phases[1] = history.phases[2] = EVEN_PHASE
    number, position, left, is_near, kind = -1, 0, 0, False, SUBSTITUTION
    for index in range(count):
        edit, gap, holder, start = edits[index], 0, number, position
        while not decoding and (holder < 0 or index >= segments[holder].edit_stop):
            gap += _windows(segments[holder], start) if holder >= 0 else 0
            holder, start = holder + 1, segments[holder + 1].start
        gap += (edit.position - start) // WINDOW
        is_near = code_choice(coder, weights, _IS_NEAR + is_near, gap < _NEAR)
        if is_near:
            gap = code_number(coder, weights, _NEAR_GAP, gap)
        else:
            gap = _NEAR + code_gap(coder, count - index, left + later - _NEAR + 2 * (count - index), gap - _NEAR)
        history.distance = 0 if index and not gap else 1 << bit_length(WINDOW * greatest(gap, 1))
        while gap >= left:
            gap, number = gap - left, number + 1
            if number == len(segments):
                raise ArchiveError("an edit lies beyond the last segment")
            position, left = segments[number].start, _windows(segments[number], segments[number].start)
            later -= left
            if decoding:
                segments[number].first_edit = segments[number].edit_stop = index
        segment = segments[number]
        seen.position = position + gap * WINDOW
        seen.size = least(segment.start + segment.span - seen.position, WINDOW)
        is_indel = code_choice(coder, weights, _IS_INDEL + 2 * kind + is_near, edit.length != 0)
        history.after_indel, kind = kind, INDEL if is_indel else SUBSTITUTION
        _code_edit(coder, model, seen, sources.reference if segment.kind == REFERENCE else sources.pool, kind, edit)
        position = edit.position + (0 if edit.length > 0 else -edit.length or 1)
        left = _windows(segment, position)
        if decoding:
            segment.edit_stop = index + 1
    for rest in range(number + 1, len(segments) if decoding else 0):
        segments[rest].first_edit = segments[rest].edit_stop = count
    return count


def new_scattered_weights() -> Rows:
    return _layout.weights()


def encode_scattered(script: Script, sources: Sources, weights: Rows, edit_weights: Rows) -> bytes:
    """The script's edits must lie in the order of its segments."""
    coder = encoder(512 * (len(script.edits) + 1))
    _code(coder, weights, start_model(edit_weights), new_window(), script, sources)
    return finish(coder, len(script.edits))


def decode_scattered(data: bytes, segments: Rows, sources: Sources, weights: Rows, edit_weights: Rows) -> Script:
    script = Script(segments.copy(), *scratch((most_items(data, segments["length"].sum()), EDIT)))
    count = _code(decoder(data), weights, start_model(edit_weights), new_window(), script, sources)
    return Script(script.segments, script.edits[:count].copy())
