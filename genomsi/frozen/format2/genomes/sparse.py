"""The edits of a large genome that is close to its reference, as a human's is.

One question passes a word of 64 positions, and what it needs of the source is worked out on vectors beforehand. The
word that holds an edit is then halved, so that only a few positions are weighed one by one.

Implements "Sparse edits" in docs/format-genomes.md.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Ints, Row, Rows, int_fields
from genomsi.errors import RoomError
from genomsi.frozen.common.coding.logistic import (
    Layout,
    WeightRows,
    code_bit_inline,
    code_choice,
    nudge,
    squash,
    summed_logit,
)
from genomsi.frozen.common.coding.numbers import code_symbol
from genomsi.frozen.common.coding.range_coder import (
    CERTAIN,
    PROBABILITY_BITS,
    Coder,
    code_flag,
    encoder,
    finish,
    quiet_floor,
    span_after_zero,
)
from genomsi.frozen.common.edits.hazards import INDEL, SUBSTITUTION
from genomsi.frozen.common.edits.walk import decoded_script
from genomsi.frozen.common.sequence.planes import WORD, Planes
from genomsi.frozen.common.sequence.script import POOL, REFERENCE, Script, Sources
from genomsi.frozen.format2.genomes.words import (
    CPGS,
    REPEATS,
    SLIPPAGE,
    classes_within,
    classify_words,
    new_features,
    see_word,
)
from genomsi.frozen.format2.lone_edit import LoneEdits, code_edit_within, lone_edits
from genomsi.jit.bits import as_word, bit_length, choose, greatest, least
from genomsi.jit.kernels import helper, inlined, kernel

_NEAR_BITS, _WEIGHED = 3, 8
_NEAR = 1 << _NEAR_BITS
_AGES, _PACES = 12, 16
_PACE_SHIFT = 8
_NO_EDIT = -1
# A word without an edit teaches little, so its gradient is added up, as the *debt*, and applied in multiples of this.
_LUMP = CERTAIN >> 1
# A small genome is quick either way, and mostly genes, whose codons only the usual walk follows.
_SMALL_REFERENCE, _BASES_PER_EDIT = 1 << 25, 250

_AGE = np.repeat(np.arange(_AGES, dtype=np.uint8), [1, 1, 1, 1, 2, 2, 4, 4, 16, 32, 64, 1])

_layout = Layout()
# Does the next edit follow at once?
_IS_NEAR = _layout.table(2 * _PACES, trust=2)
_IS_NEAR_AFTER = _layout.table(4, trust=0.5, logit=-4)
_NEAR_IS_INDEL = _layout.table(4, trust=0.5, logit=-2)
_NEAR_GAP = _layout.table(4 * _NEAR)
# Is it in this word?
_BY_SIZE = _layout.table(WORD // 8 + 1, trust=2, logit=[-8, -6, -5.5, -5, -4.5, -4.25, -4, -4, -4])
_BY_CPG = _layout.table(CPGS, trust=4)
_BY_REPEAT = _layout.table(REPEATS, trust=2, logit=SLIPPAGE / 4)
_BY_RECENT = _layout.table(_PACES * _AGES, trust=3)
_BY_LASTING = _layout.table(_PACES * _AGES, trust=6)
# Is it an indel?
_KIND_BY_REPEAT = _layout.table(REPEATS, trust=1, logit=SLIPPAGE / 2 - 3.5)
_KIND_BY_CPG = _layout.table(CPGS, trust=8)
_KIND_AFTER = _layout.table(2 * _AGES, trust=8)
# Is it in the later half?
_HALF_BY_GAP = _layout.table(16 * 8, trust=4)
_HALF_BY_CPG = _layout.table(16 * 16, trust=4)
_HALF_BY_REPEAT = _layout.table(REPEATS**2, trust=8)
_INDEL_HALF_BY_REPEAT = _layout.table(REPEATS**2, trust=2, logit=0.75 * (SLIPPAGE - SLIPPAGE[:, None]).reshape(-1))

# `recent` and `lasting` are paces: running means of the bit length of the gap before an edit. `kind` is the last one's.
_STATE = int_fields("recent", "lasting", "debt", "kind", "seen_word")


class _Words(NamedTuple):
    classes: NDArray[np.uint16]  # of each word of a segment
    features: Ints  # of the word last seen. The search for an edit mostly begins in the word of the one before


@inlined
def _see(words: _Words, state: Row, source: Planes, position: int) -> None:
    if state.seen_word != position - 1 >> 6:
        state.seen_word = position - 1 >> 6
        see_word(words.features, source, state.seen_word)


@inlined
def _pace_class(pace: int) -> int:
    return least(pace >> _PACE_SHIFT, _PACES - 1)


@helper
def _halve(
    coder: Coder, weights: Rows, features: Ints, position: int, start: int, stop: int, kind: int, found: int
) -> tuple[int, int]:
    """Narrow the positions in which an edit lies down to a few. The search for it began at `position`."""
    while stop - start > _WEIGHED:
        middle, size = start + stop >> 1, 8 * kind + (stop - start - 1 >> 3)
        earlier, later = classes_within(features, start, middle), classes_within(features, middle, stop)
        cpgs, repeats = 4 * least(earlier[0], 3) + least(later[0], 3), REPEATS * earlier[1] + later[1]
        contexts = (
            _HALF_BY_GAP + 8 * size + least(bit_length(start - position), 7),
            _HALF_BY_CPG + 16 * size + cpgs,
            (_INDEL_HALF_BY_REPEAT if kind == INDEL else _HALF_BY_REPEAT) + repeats,
        )
        is_later = code_bit_inline(coder, weights, contexts, 1 if found >= middle else 0)
        start, stop = choose(is_later, middle, start), choose(is_later, stop, middle)
    return start, stop


@inlined
def _word_contexts(size: int, cpg: int, repeat: int, recent: int, lasting: int, age: int) -> tuple[int, ...]:
    return _BY_SIZE + (size >> 3), _BY_CPG + cpg, _BY_REPEAT + repeat, recent + age, lasting + age


@inlined
def _age(word: int) -> int:
    return as_word(_AGE[np.uint64(least(word, len(_AGE) - 1))])


@inlined
def _word_classes(classes: Rows, word: int) -> tuple[int, int]:
    return as_word(classes[np.uint64(word)]) >> 8, as_word(classes[np.uint64(word)]) & 0xFF


@helper
def _pass_words(
    coder: Coder, weights: Rows, state: Row, source: Planes, words: _Words, start: int, stop: int, found: int, kind: int
) -> tuple[int, int, int]:
    """The positions of the word that has the next edit, and the edit's kind. The classes start with the first word."""
    recent = _BY_RECENT + _AGES * _pace_class(state.recent)
    lasting = _BY_LASTING + _AGES * _pace_class(2 * greatest(state.lasting - (4 << _PACE_SHIFT), 0))
    debt, word = state.debt, 0
    while start < stop:
        end = least((start - 1 | WORD - 1) + 2, stop)
        cpg, repeat = _word_classes(words.classes, word)
        if end - start < WORD:
            _see(words, state, source, start)
            cpg, repeat = classes_within(words.features, start, end)
        contexts = _word_contexts(end - start, cpg, repeat, recent, lasting, _age(word))
        hazard = squash(summed_logit(weights, contexts))
        has_edit = code_flag(coder, hazard, 1 if found < end else 0)
        debt += hazard
        if has_edit or debt >= _LUMP:
            due = debt & -_LUMP
            debt -= due
            for context in contexts:
                nudge(weights, context, has_edit * CERTAIN - due, due * (CERTAIN - hazard) >> PROBABILITY_BITS)
            if has_edit:
                state.debt, after = debt, _KIND_AFTER + 2 * _age(word) + state.kind
                return (
                    start,
                    end,
                    code_bit_inline(coder, weights, (_KIND_BY_REPEAT + repeat, _KIND_BY_CPG + cpg, after), kind),
                )
        start, word = end, word + 1
        span, floor = coder.state.span, quiet_floor(coder)
        while start + WORD <= least(found, stop):  # the same, for whole words that change only the span and the debt
            cpg, repeat = _word_classes(words.classes, word)
            hazard = squash(summed_logit(weights, _word_contexts(WORD, cpg, repeat, recent, lasting, _age(word))))
            if span_after_zero(span, hazard) <= floor or debt + hazard >= _LUMP:
                break
            span, debt, start, word = span_after_zero(span, hazard), debt + hazard, start + WORD, word + 1
        coder.state.span = span
    state.debt = debt
    return stop, stop, _NO_EDIT


@helper
def _code_segment(
    coder: Coder, weights: Rows, state: Row, lone: LoneEdits, segment: Row, edits: Rows, source: Planes, words: _Words
) -> None:
    position, stop, first_word = segment.start, segment.start + segment.span, segment.start - 1 >> 6
    classify_words(source, first_word, words.classes[: (stop - 2 >> 6) + 1 - first_word])
    index, is_near, state.seen_word = segment.first_edit, 0, -1
    while position < stop:
        found, kind, after = stop + _NEAR, SUBSTITUTION, 2 * state.kind + is_near
        if not coder.state.decoding and index < segment.edit_stop:
            found, kind = edits[index].position, INDEL if edits[index].length else SUBSTITUTION
        of_nearness = _IS_NEAR + 2 * _pace_class(state.recent) + state.kind, _IS_NEAR_AFTER + after
        is_near = code_bit_inline(coder, weights, of_nearness, 1 if found - position < _NEAR else 0)
        if is_near:
            kind = INDEL if code_choice(coder, weights, _NEAR_IS_INDEL + after, kind == INDEL) else SUBSTITUTION
            tree = _NEAR_GAP + _NEAR * (2 * state.kind + kind)
            start = position + code_symbol(coder, weights, tree, tree, _NEAR_BITS, found - position)
            end = start + 1
        else:
            start = position + _NEAR
            ahead = _Words(words.classes[(start - 1 >> 6) - first_word :], words.features)
            start, end, kind = _pass_words(coder, weights, state, source, ahead, start, stop, found, kind)
            if kind == _NO_EDIT:
                break
            _see(words, state, source, start)
            start, end = _halve(coder, weights, words.features, position, start, end, kind, found)
        if index == len(edits) or end > stop:
            raise RoomError("there are too many edits")
        following = code_edit_within(coder, lone, source, start, end - start, start - position, kind, edits[index])
        pace = bit_length(edits[index].position - position) << _PACE_SHIFT
        state.recent += pace - state.recent >> 2
        state.lasting += pace - state.lasting >> 4
        position, index, state.kind = following, index + 1, kind
    segment.edit_stop = index


@kernel
def _code(
    coder: Coder,
    weights: WeightRows,
    state: Annotated[Row, _STATE],
    lone: LoneEdits,
    script: Script,
    sources: Sources,
    words: _Words,
) -> int:
    """Code the edits of each segment that has a source, a word of it at a time. Returns their number.

    A decoder fills `script.edits`, and each segment's range of them.
    """
    count = 0
    for segment in script.segments:
        if coder.state.decoding:
            segment.first_edit = segment.edit_stop = count
        if segment.kind <= POOL:
            source = sources.reference if segment.kind == REFERENCE else sources.pool
            _code_segment(coder, weights, state, lone, segment, script.edits, source, words)
            count = segment.edit_stop
    return count


def suits_sparse_coder(script: Script, reference_size: int) -> bool:
    bases = script.segments["span"][script.segments["kind"] <= POOL].sum()
    return reference_size > _SMALL_REFERENCE and bool(0 < len(script.edits) * _BASES_PER_EDIT < bases)


def new_sparse_weights() -> Rows:
    return _layout.weights()


def _run(coder: Coder, script: Script, sources: Sources, weights: Rows, edit_weights: Rows) -> int:
    classes = np.empty(script.segments["span"].max(initial=0) // WORD + 2, np.uint16)
    state = np.array([(9 << _PACE_SHIFT, 9 << _PACE_SHIFT, 0, SUBSTITUTION, -1)], _STATE)[0]
    return _code(coder, weights, state, lone_edits(edit_weights), script, sources, _Words(classes, new_features()))


def encode_sparse(script: Script, sources: Sources, weights: Rows, edit_weights: Rows) -> bytes:
    coder = encoder(256 * len(script.edits) + int(script.segments["span"].sum()))
    _run(coder, script, sources, weights, edit_weights)
    return finish(coder, len(script.edits))


def decode_sparse(data: bytes, segments: Rows, sources: Sources, weights: Rows, edit_weights: Rows) -> Script:
    def code(coder: Coder, script: Script) -> int:
        return _run(coder, script, sources, weights, edit_weights)

    return decoded_script(data, segments, code, weights, edit_weights)
