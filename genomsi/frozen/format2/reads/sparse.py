"""The edits of short reads that mostly match: how many a segment has, and where along it, whatever its bases.

Implements "Sparse edits" in docs/format-reads.md.
"""

from genomsi.arrays import Row, Rows
from genomsi.errors import ArchiveError, RoomError
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number, code_symbol
from genomsi.frozen.common.coding.range_coder import Coder, code_uniform, encoder, finish
from genomsi.frozen.common.edits.hazards import INDEL, SUBSTITUTION
from genomsi.frozen.common.edits.model import MOST_POSITIONS
from genomsi.frozen.common.edits.walk import decoded_script
from genomsi.frozen.common.sequence.planes import Planes
from genomsi.frozen.common.sequence.script import POOL, REFERENCE, Script, Sources
from genomsi.frozen.format2.lone_edit import LoneEdits, code_edit_within, lone_edits
from genomsi.jit.bits import least
from genomsi.jit.kernels import helper, kernel

_COUNTED, _LEFT, _NEAR, _PART_BITS = 8, 4, 2, 3
PARTS, _FAR = 1 << _PART_BITS, 1 << 12
# Where edits are denser, longer or more often indels, the usual walk saves enough bytes to be worth its time.
_BASES_PER_EDIT, _EDITS_PER_INDEL, _LONGEST_MEAN = 80, 5, 400
_SMALL_REFERENCE = MOST_POSITIONS  # there the walk learns each position

_layout = Layout()
_HAS_MORE = _layout.table(2 * 4 * _COUNTED, trust=0.5)
_BEYOND = _layout.table(NUMBER_SIZE)
_IS_INDEL = _layout.table(2 * _LEFT, trust=0.5, logit=-2)
_IS_NEAR = _layout.table(2 * _LEFT * 3, trust=0.5, logit=-3)
_NEAR_GAP = _layout.table(3)
_PART = _layout.table(2 * _LEFT * 2 * PARTS, trust=2)


@helper
def code_count(coder: Coder, weights: Rows, table: int, asked: int, beyond: int, count: int) -> int:
    """Ask up to so many times whether there is one more. The rest is a number under the table `beyond`."""
    for known in range(asked):
        if not code_choice(coder, weights, table + known, count > known):
            return known
    return asked + code_number(coder, weights, beyond, count - asked)


@helper
def code_by_part(coder: Coder, weights: Rows, tree: int, room: int, position: int) -> int:
    """One of `room` positions: in which of PARTS equal parts it lies, and then where in that."""
    wanted = 0 if coder.state.decoding else PARTS * position // room
    part = code_symbol(coder, weights, tree, tree, _PART_BITS, wanted)
    first, stop = part * room + PARTS - 1 >> _PART_BITS, (part + 1) * room + PARTS - 1 >> _PART_BITS
    return first + code_uniform(coder, stop - first, position - first)


@helper
def _code_count(coder: Coder, weights: Rows, segment: Row, count: int) -> int:
    table = _HAS_MORE + _COUNTED * (2 * least(segment.length >> 5, 3) + (segment.span != segment.length))
    return code_count(coder, weights, table, _COUNTED, _BEYOND, count)


@helper
def _code_gap(coder: Coder, weights: Rows, context: int, streak: int, room: int, gap: int) -> int:
    """One of `room` positions. `streak` is 0 for a first edit, 2 after one that was near the one before it, else 1."""
    if code_choice(coder, weights, _IS_NEAR + 3 * context + streak, gap < _NEAR):
        return 1 if code_choice(coder, weights, _NEAR_GAP + streak, gap == 1) else 0
    room, gap, tree = room - _NEAR, gap - _NEAR, _PART + PARTS * (2 * context + (streak > 0))
    if room < 1:
        raise ArchiveError("an edit lies outside its segment")
    return _NEAR + code_by_part(coder, weights, tree, room, gap)


@helper
def _code_edits(coder: Coder, weights: Rows, lone: LoneEdits, segment: Row, edits: Rows, source: Planes) -> None:
    position, stop, streak = segment.start, segment.start + segment.span, 0
    drift = segment.length - segment.span  # what the indels to come must make up
    for index in range(segment.first_edit, segment.edit_stop):
        edit, left = edits[index], least(segment.edit_stop - index, _LEFT) - 1
        is_indel = code_choice(coder, weights, _IS_INDEL + 2 * left + (drift != 0), edit.length != 0)
        gap = _code_gap(coder, weights, 2 * left + segment.reverse, streak, stop - position, edit.position - position)
        if position + gap >= stop:
            raise ArchiveError("an edit lies outside its segment")
        distance, kind = gap if streak else _FAR, INDEL if is_indel else SUBSTITUTION
        position = code_edit_within(coder, lone, source, position + gap, 1, distance, kind, edit)
        drift, streak = drift - edit.length, 2 if gap < _NEAR else 1


@kernel
def _code(coder: Coder, weights: WeightRows, lone: LoneEdits, script: Script, sources: Sources) -> int:
    """Code each segment's number of edits, then their places and alleles. Returns the number of all.

    A decoder fills `script.edits`, and each segment's range of them.
    """
    total = 0
    for segment in script.segments:
        count = (
            _code_count(coder, weights, segment, segment.edit_stop - segment.first_edit) if segment.kind <= POOL else 0
        )
        if coder.state.decoding:
            segment.first_edit, segment.edit_stop = total, total + count
        total += count
        if total > len(script.edits):
            raise RoomError("there are too many edits")
        if count:
            source = sources.reference if segment.kind == REFERENCE else sources.pool
            _code_edits(coder, weights, lone, segment, script.edits, source)
    return total


def suits_sparse_coder(script: Script, reference_size: int) -> bool:
    if reference_size <= _SMALL_REFERENCE:
        return False
    copies, edits = script.segments["kind"] <= POOL, len(script.edits)
    bases, indels = script.segments["span"][copies].sum(), script.edits["length"].astype(bool).sum()
    return bool(
        0 < edits * _BASES_PER_EDIT < bases <= _LONGEST_MEAN * copies.sum() and indels * _EDITS_PER_INDEL < edits
    )


def new_sparse_weights() -> Rows:
    return _layout.weights()


def encode_sparse(script: Script, sources: Sources, weights: Rows, edit_weights: Rows) -> bytes:
    coder = encoder(256 * (len(script.edits) + len(script.segments)))
    _code(coder, weights, lone_edits(edit_weights), script, sources)
    return finish(coder, len(script.edits))


def decode_sparse(data: bytes, segments: Rows, sources: Sources, weights: Rows, edit_weights: Rows) -> Script:
    def code(coder: Coder, script: Script) -> int:
        return _code(coder, weights, lone_edits(edit_weights), script, sources)

    return decoded_script(data, segments, code, weights, edit_weights)
