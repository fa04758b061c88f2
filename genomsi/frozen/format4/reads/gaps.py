"""Differences by how many a stretch has and how far apart they lie. Format 3 asks of every base, and knows each site.

Implements "Differences by gaps" in docs/format4-reads.md.
"""

from genomsi.arrays import Row, Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE
from genomsi.frozen.common.coding.range_coder import Coder
from genomsi.frozen.common.sequence.script import NOVEL
from genomsi.frozen.format2.reads.calls import STATE_SHIFT, SUBSTITUTED
from genomsi.frozen.format2.reads.sparse import PARTS, code_by_part, code_count
from genomsi.frozen.format3.reads.differences import (
    Differences,
    Sources,
    Target,
    copy_stretch,
    next_difference,
    put_stretch,
)
from genomsi.frozen.format3.reads.stretches import StretchRows
from genomsi.jit.bits import as_word, bit_length, least
from genomsi.jit.kernels import helper, kernel

_SIZES, _COUNTED, _LEFT = 10, 4, 8

_layout = Layout()
_HAS_MORE = _layout.table(_SIZES * _COUNTED, trust=0.5)
_BEYOND = _layout.table(_SIZES * NUMBER_SIZE)
_IS_NEXT = _layout.table(2 * _LEFT, trust=0.5, logit=-3)
_PART = _layout.table(2 * _LEFT * PARTS, trust=2)
_CHANGE = _layout.table(4 * 2, trust=0.5)


def new_gap_weights() -> Rows:
    return _layout.weights()


@helper
def _code_count(coder: Coder, weights: Rows, stretch: Row, target: Target) -> int:
    count, size, stop = 0, least(bit_length(stretch.length >> 1), _SIZES - 1), stretch.position + stretch.length
    at = stop if coder.state.decoding else next_difference(target, stretch.position, stop)
    while at < stop:
        count, at = count + 1, next_difference(target, at + 1, stop)
    return code_count(coder, weights, _HAS_MORE + _COUNTED * size, _COUNTED, _BEYOND + NUMBER_SIZE * size, count)


@helper
def _code_gap(coder: Coder, weights: Rows, context: int, reach: int, gap: int) -> int:
    """One of `reach` gaps."""
    if reach == 1 or code_choice(coder, weights, _IS_NEXT + context, gap == 0):
        return 0
    return 1 + code_by_part(coder, weights, _PART + PARTS * context, reach - 1, gap - 1)


@helper
def _code_substitutions(coder: Coder, weights: Rows, stretch: Row, target: Target) -> None:
    at, stop = stretch.position, stretch.position + stretch.length
    count = _code_count(coder, weights, stretch, target)
    if count > stretch.length:
        raise ArchiveError("a stretch has more differences than bases")
    for left in range(count - 1, -1, -1):
        gap = 0 if coder.state.decoding else next_difference(target, at, stop) - at
        context = 2 * least(left, _LEFT - 1) + (at > stretch.position)
        at += _code_gap(coder, weights, context, stop - at - left, gap)
        base, change = as_word(target.calls[at]), 3  # a transition first, which flips both bits
        for step in range(2):
            if code_choice(coder, weights, _CHANGE + 2 * base + step, target.wanted[at] ^ base == change):
                break
            change -= 1
        target.calls[at] = base ^ change | SUBSTITUTED << STATE_SHIFT
        at += 1


@kernel
def code_gaps(
    coder: Coder, weights: WeightRows, model: Differences, stretches: StretchRows, sources: Sources, to: Target
) -> int:
    """As `code_differences`, whose model still serves for bisulfite's conversions."""
    substitutions = 0
    for stretch in stretches:
        copy_stretch(coder, model, stretch, sources, to)
        if stretch.source != NOVEL:
            _code_substitutions(coder, weights, stretch, to)
        substitutions += put_stretch(stretch, to)
    return substitutions
