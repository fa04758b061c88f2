"""New edits that are few and far between. The decoder skips to each, where the usual walk would pass every window.

Implements "Scattered edits" in docs/format-genomes.md.
"""

from genomsi.arrays import Row, Rows
from genomsi.errors import ArchiveError, RoomError
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number
from genomsi.frozen.common.coding.range_coder import Coder, encoder, finish
from genomsi.frozen.common.edits.hazards import INDEL, SUBSTITUTION
from genomsi.frozen.common.edits.model import WINDOW
from genomsi.frozen.common.edits.walk import decoded_script
from genomsi.frozen.common.sequence.script import POOL, REFERENCE, Script, Sources
from genomsi.frozen.format2.genomes.gaps import code_gap
from genomsi.frozen.format2.lone_edit import LoneEdits, code_edit_within, lone_edits
from genomsi.jit.bits import bit_length, greatest, least
from genomsi.jit.kernels import helper, kernel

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


@kernel
def _code(coder: Coder, weights: WeightRows, lone: LoneEdits, script: Script, sources: Sources) -> int:
    """Code each edit as a gap in windows, then its kind, place and allele. Returns the number of edits.

    A decoder fills `script.edits`, and each segment's range of them.
    """
    segments, edits, decoding = script.segments, script.edits, coder.state.decoding
    count, later = code_number(coder, weights, _COUNT, len(edits)), 0
    for segment in segments:
        later += _windows(segment, segment.start)
    if count > len(edits):
        raise RoomError("there are too many edits")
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
        distance = 0 if index and not gap else 1 << bit_length(WINDOW * greatest(gap, 1))
        while gap >= left:
            gap, number = gap - left, number + 1
            if number == len(segments):
                raise ArchiveError("an edit lies beyond the last segment")
            position, left = segments[number].start, _windows(segments[number], segments[number].start)
            later -= left
            if decoding:
                segments[number].first_edit = segments[number].edit_stop = index
        segment = segments[number]
        position += gap * WINDOW
        size = least(segment.start + segment.span - position, WINDOW)
        is_indel = code_choice(coder, weights, _IS_INDEL + 2 * kind + is_near, edit.length != 0)
        kind = INDEL if is_indel else SUBSTITUTION
        source = sources.reference if segment.kind == REFERENCE else sources.pool
        position = code_edit_within(coder, lone, source, position, size, distance, kind, edit)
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
    _code(coder, weights, lone_edits(edit_weights), script, sources)
    return finish(coder, len(script.edits))


def decode_scattered(data: bytes, segments: Rows, sources: Sources, weights: Rows, edit_weights: Rows) -> Script:
    def code(coder: Coder, script: Script) -> int:
        return _code(coder, weights, lone_edits(edit_weights), script, sources)

    return decoded_script(data, segments, code, weights, edit_weights)
