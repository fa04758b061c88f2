"""A block's segments, each predicted where possible by a *template*: a segment of its guide, or an earlier own one.

Relatives take the same path through reference and pool, so the next template is usually the one beside the last.

Implements "Segments" in docs/format-genomes.md.
"""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.arrays import Ints, Row, Rows, int_fields, scratch, sparingly
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import NO_INTS
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number, code_signed, code_symbol
from genomsi.frozen.common.coding.range_coder import Coder, code_uniform, decoder, encoder, finish, most_items
from genomsi.frozen.common.edits.segments import (
    Bounds,
    Walk,
    begin_record,
    code_segment,
    decode_segments,
    encode_segments,
    new_walk,
    next_segment,
    pass_segment,
)
from genomsi.frozen.common.sequence.script import BLANK, NOVEL, POOL, SEGMENT, SegmentRows
from genomsi.jit.bits import bit_length, greatest, least, scramble, shift_right
from genomsi.jit.kernels import helper, kernel

_NEXT, _SAME, _ANY, _NONE = range(4)
_UNFIT = 1 << 20

_layout = Layout()
_WAY = _layout.table(2 * 4 * 2 * 4, trust=0.25, logit=-1)
_FLIPS = _layout.table(1, trust=0.5, logit=-1)
_OFFSET = _layout.table(2 * _NONE * NUMBER_SIZE, trust=0.25)
_SAME_END = _layout.table(2 * 2 * _NONE, trust=0.25, logit=1)
_ENDS_RECORD = _layout.table(2 * 4, trust=0.25, logit=(0, 2, 1, 1, -3, 3, 3, 3))
_LENGTH = _layout.table(NUMBER_SIZE)
_DRIFT = _layout.table(9 * NUMBER_SIZE, trust=0.5)

# The last template, which way the templates are being passed, and whether the last one ended where its segment did.
_LAST = int_fields("template", "step", "way", "same_end")


class _Templates(NamedTuple):
    """They are numbered through the guide's segments, and then the block's own."""

    guide: SegmentRows
    own: SegmentRows
    last: Annotated[Row, _LAST]
    by_edges: Ints  # the encoder's hash table


@helper
def _template(templates: _Templates, number: int) -> Row:
    guided = len(templates.guide)
    return templates.guide[number] if number < guided else templates.own[number - guided]


@helper
def _stranded_start(segment: Row, step: int) -> int:
    return -segment.start - segment.span if segment.reverse != (step < 0) else segment.start


@helper
def _following(templates: _Templates, count: int) -> int:
    """The next template that copies, or -1."""
    number, step = templates.last.template + templates.last.step, templates.last.step
    for _ in range(4):
        if 0 <= number < count and _template(templates, number).kind <= NOVEL:
            return number
        number += step
    return -1


@helper
def _hashed(templates: _Templates, segment: Row, edges: int) -> int:
    """A place for the segment's start, its stop, or both."""
    key = scramble(segment.start * (edges & 1), (segment.start + segment.span) * (edges & 2))
    return shift_right(scramble(scramble(key, least(segment.kind, POOL))), 24) & len(templates.by_edges) - 1


@helper
def _cost(templates: _Templates, number: int, step: int, segment: Row, ends_record: bool) -> int:
    """About the bits that a segment takes, given its template."""
    template = _template(templates, greatest(number, 0))
    if number < 0 or template.kind > NOVEL or least(template.kind, POOL) != segment.kind:
        return _UNFIT
    offset = _stranded_start(segment, 1) - _stranded_start(template, step)
    if greatest(offset, -offset) >> 30:
        return _UNFIT
    rest = 0 if offset + segment.span == template.span else 3 if ends_record else 5 + bit_length(segment.length)
    return (3 + bit_length(greatest(offset, -offset)) if offset else 0) + rest


@helper
def _choose(templates: _Templates, count: int, walk: Walk, segment: Row) -> tuple[int, int]:
    """The cheapest way and its template."""
    last, ends = templates.last, segment.position + segment.length == walk.state.record_stop
    way, chosen, fewest = _NONE, 0, 18 + (3 if ends else 5 + bit_length(segment.length))
    for candidate in range(5 if count else 0):
        number, step, bits = last.template, last.step, candidate
        if candidate == _NEXT:
            number = _following(templates, count)
        elif candidate >= _ANY:
            number, bits = templates.by_edges[_hashed(templates, segment, 5 - candidate)] - 1, 2 + bit_length(count)
            step = 1 if _template(templates, greatest(number, 0)).reverse == segment.reverse else -1
        bits += _cost(templates, number, step, segment, ends)
        if bits < fewest:
            way, chosen, fewest = least(candidate, _ANY), number, bits
    return way, chosen


@helper
def _code_like(coder: Coder, weights: Rows, walk: Walk, last: Row, template: Row, segment: Row) -> None:
    state, context = walk.state, 2 * last.way + (walk.state.previous > BLANK)
    like_start = _stranded_start(template, last.step)
    offset = code_signed(coder, weights, _OFFSET + context * NUMBER_SIZE, _stranded_start(segment, 1) - like_start)
    last.same_end = code_choice(
        coder, weights, _SAME_END + 2 * context + (offset == 0), offset + segment.span == template.span
    )
    span, length = template.span - offset, state.record_stop - state.position
    beyond = length - (template.length - offset)  # what would be left of the record
    fit = 4 * last.same_end + (0 if beyond > 64 else 1 if beyond == 0 else 2 if beyond >= -64 else 3)
    ends_record = code_choice(coder, weights, _ENDS_RECORD + fit, segment.length == length)
    if last.same_end and not offset and not ends_record:
        length = template.length + code_signed(
            coder, weights, _DRIFT + 8 * NUMBER_SIZE, segment.length - template.length
        )
    elif not (last.same_end and ends_record):
        if not last.same_end and not ends_record:
            length = 1 + code_number(coder, weights, _LENGTH, segment.length - 1)
        table = _DRIFT + least(bit_length((span if last.same_end else length) >> 5) // 2, 7) * NUMBER_SIZE
        drift = code_signed(coder, weights, table, segment.span - segment.length)
        span, length = (span, span - drift) if last.same_end else (length + drift, length)
    if length < 1:
        raise ArchiveError("a segment is empty")
    start = like_start + offset
    segment.kind, segment.position, segment.length = least(template.kind, POOL), state.position, length
    segment.start, segment.span, segment.reverse = -start - span if start < 0 else start, span, start < 0


@kernel
def _code(coder: Coder, weights: WeightRows, walk: Walk, templates: _Templates, lengths: Ints) -> int:
    """Code the segments of records of these lengths, each like a template or on its own. Returns their number.

    A decoder fills `templates.own`.
    """
    state, last, encoding, indexed = walk.state, templates.last, not coder.state.decoding, 0
    for record in range(len(lengths)):
        begin_record(walk, lengths[record])
        while state.position < state.record_stop:
            segment, count = next_segment(walk, templates.own), len(templates.guide) + state.count
            while encoding and indexed < count:
                for edges in range(1, 4):
                    templates.by_edges[_hashed(templates, _template(templates, indexed), edges)] = indexed + 1
                indexed += 1
            way, number = _choose(templates, count, walk, segment) if encoding else (0, 0)
            tree = _WAY + 4 * (8 * (state.previous > BLANK) + 2 * last.way + last.same_end)
            way = last.way = code_symbol(coder, weights, tree, tree, 2, way)
            if way == _NONE:
                code_segment(coder, walk, segment, record)
            else:
                if way == _ANY:
                    number = code_uniform(coder, count, number)
                    flips = encoding and _template(templates, number).reverse != segment.reverse
                    last.step = -1 if code_choice(coder, weights, _FLIPS, flips) else 1
                else:
                    number = _following(templates, count) if way == _NEXT else last.template
                if number < 0 or _template(templates, number).kind > NOVEL:
                    raise ArchiveError("a segment follows a template that is none")
                last.template = number
                _code_like(coder, weights, walk, last, _template(templates, number), segment)
            pass_segment(walk, segment)
    return state.count


def new_template_weights() -> Rows:
    return _layout.weights()


def _run(
    coder: Coder, segments: Rows, guide: Rows, lengths: Ints, bounds: Bounds, weights: tuple[Rows, Rows], by_edges: Ints
) -> int:
    last = np.array([(-1, 1, _NEXT, 1)], _LAST)[0]
    return _code(coder, weights[1], new_walk(bounds, weights[0]), _Templates(guide, segments, last, by_edges), lengths)


def encode_path(segments: Rows, guide: Rows | None, lengths: Ints, bounds: Bounds, weights: tuple[Rows, Rows]) -> bytes:
    """Without a `guide`, not even an empty one, there are no templates. The second `weights` are for those."""
    if guide is None:
        return encode_segments(segments, lengths, NO_INTS, bounds, weights[0])
    coder, by_edges = encoder(64 * len(segments)), np.zeros(16 << (len(guide) + len(segments)).bit_length(), np.int64)
    _run(coder, segments.copy(), guide, lengths, bounds, weights, by_edges)
    return finish(coder, len(segments))


def decode_path(data: bytes, guide: Rows | None, lengths: Ints, bounds: Bounds, weights: tuple[Rows, Rows]) -> Rows:
    if guide is None:
        return decode_segments(data, lengths, NO_INTS, bounds, weights[0])

    def fill(rows: int) -> Rows:
        (segments,) = scratch((rows, SEGMENT))
        return segments[: _run(decoder(data), segments, guide, lengths, bounds, weights, NO_INTS)].copy()

    return sparingly(fill, most_items(data, int(lengths.sum())), *weights)
