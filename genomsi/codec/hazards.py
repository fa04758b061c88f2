"""Where the next edit is: every position has a hazard of a substitution and one of an indel.

The indel hazard is the paper's code. It is conditioned on the extent of the run or tandem repeat that starts at the
position, and is next to nothing inside one, so an indel is located only up to its run.
"""

from typing import NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Row, int_fields
from genomsi.bits import as_word, greatest, half_octaves, least, low_bits, popcount, shift_right, trailing_zeros
from genomsi.codec import edit_model as tables
from genomsi.codec.edit_model import (
    DISTANCES,
    EXTENTS,
    HINT_SIZE,
    HINTS,
    LEVELS,
    LONGEST_PERIOD,
    WINDOW,
    Model,
    distance_class,
    level,
    share_class,
)
from genomsi.coding.logistic import logit_of, nudge, squash
from genomsi.coding.range_coder import CERTAIN, Coder, code_flag, narrow
from genomsi.errors import ArchiveError
from genomsi.kernels import helper, inlined
from genomsi.sequence.planes import Planes, window
from genomsi.sequence.repeats import echoes, extent

SUBSTITUTION, INDEL = 0, 1
_MOST_HAZARD = CERTAIN - (CERTAIN >> 12)
# Passing a position without an edit teaches the model little, so such lessons are saved up and given in lumps.
_LUMP = CERTAIN >> 3
_GATED_BELOW = 4 << 16  # of the `mid` count
_GATE_PERIODS = 4
_LONG_REPEAT = 5  # echoes

# `low` and `high` start two bases before the window. `site` is the window's first per-position weight, or 0.
_FACTS = int_fields("low", "high", "size", "local", "density", "distance", "after", "hinted", "summary", "site")


class Window(NamedTuple):
    facts: Row
    classes: Bytes
    by_phase: Ints  # for offsets 0 to 2, modulo 3: the phase context, then the codon frame
    hints: Ints  # HINTS per position
    hazards: Ints  # two per position


def new_window() -> Window:
    by_phase, hints, hazards = (np.zeros(size, np.int64) for size in (6, HINTS * WINDOW, 2 * WINDOW))
    return Window(np.zeros(1, _FACTS)[0], np.zeros(WINDOW, np.uint8), by_phase, hints, hazards)


@inlined
def is_sparse(history: Row) -> bool:
    return history.mid < _GATED_BELOW


@inlined
def _repeat_starts(source: Planes, position: int, size: int, period: int, least_echoes: int) -> int:
    repeated = echoes(source, position - 1, period)
    starts = ~repeated & low_bits(size)
    for shift in range(1, least_echoes + 1):
        starts &= repeated >> shift
    return starts


@inlined
def code_gate(coder: Coder, model: Model, facts: Row, source: Planes, position: int, any_edit: int) -> int:
    """Code whether the window has an edit, from popcounts of its masks alone."""
    low, high = window(source, position)
    cpg = least(popcount(low & ~high & (low & high) >> 1 & low_bits(facts.size)), 15)
    longest = longest_period = 0
    for period in range(1, _GATE_PERIODS + 1):
        starts = _repeat_starts(source, position, facts.size, period, _LONG_REPEAT)
        while starts:
            length = extent(source, position + trailing_zeros(starts), period) - period
            longest, longest_period = (length, period - 1) if length > longest else (longest, longest_period)
            starts &= starts - 1
    history = model.history
    contexts = (
        tables.GATE + facts.size,
        tables.GATE_CPG + cpg,
        tables.GATE_REPEAT + longest_period * EXTENTS + least(longest, EXTENTS - 1),
        tables.GATE_NEAR + level(history.mid) * DISTANCES + distance_class(history.distance),
        tables.GATE_FAR + level(history.far) * LEVELS + level(history.vast),
        tables.GATE_KNOWN + facts.summary,
    )
    logit = 0
    for context in contexts:
        logit += logit_of(model.weights, context)
    probability = squash(logit)
    any_edit = code_flag(coder, probability, any_edit)
    history.gate_debt += probability
    due = history.gate_debt & -_LUMP
    if due or any_edit:
        history.gate_debt -= due
        for context in contexts:
            nudge(model.weights, context, any_edit * CERTAIN - due, due * (CERTAIN - probability) >> 24)
    return any_edit


@helper
def _look(model: Model, seen: Window, source: Planes, position: int) -> None:
    """Gather what the contexts of the window's positions are made from."""
    facts, history, classes = seen.facts, model.history, seen.classes
    repeated = echoes(source, position - 1, 1)
    for offset in range(facts.size):
        ahead = repeated >> offset
        classes[offset] = (ahead >> 1 & 1) if ahead & 1 else EXTENTS + 1 + (ahead >> 1 & 1) + (ahead & 6 == 6)
    for period in range(1, LONGEST_PERIOD + 1):
        starts = _repeat_starts(source, position, facts.size, period, greatest(period, 3 - (period == 2)))
        while starts:
            offset = trailing_zeros(starts)
            length, present = extent(source, position + offset, period), as_word(classes[offset])
            if length > present % EXTENTS and (period == 1 or present % EXTENTS < EXTENTS - 1):
                classes[offset] = period * EXTENTS + least(length, EXTENTS - 1)
            starts &= starts - 1
    facts.density = least(greatest(level(history.mid) - 6, 0) // 3, 3)
    facts.local = 3 * facts.density + (history.transitions > 36000) + (history.transitions > 54000)
    facts.distance, facts.after = history.distance, (2 * facts.density + history.after_indel) * DISTANCES
    leading = 0
    for phase in range(1, 3):
        leading = phase if model.phases[phase] > model.phases[leading] else leading
    for offset in range(3):
        phase = (position + offset) % 3
        seen.by_phase[offset] = 16 * facts.density + share_class(model.phases[phase], 16)
        seen.by_phase[3 + offset] = (phase + 3 - leading) % 3 if model.phases[leading] > 36000 else 3


@inlined
def neighbours(facts: Row, offset: int) -> tuple[int, int]:
    """The 3-mer and the 5-mer centred on a position, each as its low plane and then its high plane."""
    low, high = shift_right(facts.low, offset), shift_right(facts.high, offset)
    return (low >> 1 & 7) | (high >> 1 & 7) << 3, (low & 31) | (high & 31) << 5


@inlined
def _contexts(model: Model, seen: Window, offset: int, phase: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    facts = seen.facts
    three, five = neighbours(facts, offset)
    distance = facts.after + distance_class(facts.distance + offset)
    repeat = as_word(model.class_of[seen.classes[np.uint64(offset)]])
    return (
        tables.SUBSTITUTE_3 + three,
        tables.SUBSTITUTE_3_LOCAL + 64 * facts.local + three,
        tables.SUBSTITUTE_5 + 1024 * seen.by_phase[np.uint64(3 + phase)] + five,
        tables.SUBSTITUTE_PHASE + seen.by_phase[np.uint64(phase)],
        tables.SUBSTITUTE_DISTANCE + distance,
    ), (
        tables.INDEL_CLASS + repeat,
        tables.INDEL_3 + three,
        tables.INDEL_DISTANCE + distance,
    )


@inlined
def _hint_contexts(seen: Window, offset: int, kind: int) -> tuple[int, ...]:
    table, hints = tables.HAZARD_HINT + kind * HINTS * HINT_SIZE, seen.hints
    return (
        table + hints[HINTS * offset],
        table + HINT_SIZE + hints[HINTS * offset + 1],
        table + 2 * HINT_SIZE + hints[HINTS * offset + 2],
        (seen.facts.site + 4 * offset if seen.facts.site else tables.NO_SITE) + kind,
    )


@inlined
def _window_contexts(history: Row, summary: int, kind: int) -> tuple[int, ...]:
    table, mid = kind * LEVELS * LEVELS, level(history.mid)
    return (
        tables.WINDOW_NEAR + table + level(history.near) * LEVELS + mid,
        tables.WINDOW_MID + table + (2 * summary + is_sparse(history)),
        tables.WINDOW_KINDS + table + least(half_octaves(history.indels >> 9), 15) * LEVELS + mid // 2,
    )


@helper
def _teach(model: Model, seen: Window, offset: int, kind: int, error: int, evidence: int) -> None:
    of_substitution, of_indel = _contexts(model, seen, offset, offset % 3)
    if kind == INDEL:
        for context in of_indel:
            nudge(model.weights, context, error, evidence)
    else:
        for context in of_substitution:
            nudge(model.weights, context, error, evidence)
    if seen.facts.hinted:
        for context in _hint_contexts(seen, offset, kind):
            nudge(model.weights, context, error, evidence)


@helper
def _learn(model: Model, seen: Window, passed: int, scale: int, found: int, found_kind: int) -> None:
    """Learn from the hazards of `passed` positions, times `scale` / 2**16, and from the edit at offset `found`."""
    for kind in range(2):
        debt, total = model.debts[kind], 0
        for offset in range(passed):
            hazard = seen.hazards[np.uint64(2 * offset + kind)] * scale >> 16
            debt, total = debt + hazard, total + hazard
            if debt >= _LUMP:
                _teach(model, seen, offset, kind, -(debt & -_LUMP), debt & -_LUMP)
                debt &= _LUMP - 1
        model.debts[kind] = debt
        happened = CERTAIN if found < passed and kind == found_kind else 0
        if happened:
            _teach(model, seen, found, kind, CERTAIN, 0)
        for context in _window_contexts(model.history, seen.facts.summary, kind):
            nudge(model.weights, context, happened - least(total, 4 * CERTAIN), total)


@helper
def _code_among(coder: Coder, hazards: Ints, size: int, total: int, found: int) -> int:
    """Code one of `size` offsets in proportion to their hazards."""
    unit, start = coder.state.span // total, 0
    for offset in range(size):
        width = unit * (hazards[2 * offset] + hazards[2 * offset + 1])
        if coder.state.low < start + width if coder.state.decoding else offset == found:
            narrow(coder, start, width)
            return offset
        start += width
    raise ArchiveError("an edit lies outside its window")


@helper
def code_position(
    coder: Coder, model: Model, seen: Window, source: Planes, position: int, found: int, kind: int
) -> tuple[int, int]:
    """Code the offset and kind of the window's first edit. An offset past the window means there is none.

    Where edits are sparse, the gate has already said that there is one.
    """
    _look(model, seen, source, position)
    facts, weights, hazards, gated = seen.facts, model.weights, seen.hazards, is_sparse(model.history)
    window_substitution = window_indel = total = phase = passed = 0
    for context in _window_contexts(model.history, facts.summary, SUBSTITUTION):
        window_substitution += logit_of(weights, context)
        window_indel += logit_of(weights, context + LEVELS * LEVELS)
    happened = 0
    while passed < facts.size and not happened:
        substitution, indel = window_substitution, window_indel
        of_substitution, of_indel = _contexts(model, seen, passed, phase)
        for context in of_substitution:
            substitution += logit_of(weights, context)
        for context in of_indel:
            indel += logit_of(weights, context)
        if facts.hinted:
            for context in _hint_contexts(seen, passed, SUBSTITUTION):
                substitution += logit_of(weights, context)
            for context in _hint_contexts(seen, passed, INDEL):
                indel += logit_of(weights, context)
        substitution, indel = squash(substitution), squash(indel)
        hazards[np.uint64(2 * passed)], hazards[np.uint64(2 * passed + 1)] = substitution, indel
        total += substitution + indel
        if not gated:
            happened = code_flag(coder, least(substitution + indel, _MOST_HAZARD), 1 if passed == found else 0)
        passed, phase = passed + 1, 0 if phase == 2 else phase + 1
    found = _code_among(coder, hazards, passed, total, found) if gated else passed - happened
    if found < passed:
        indel_share = (hazards[2 * found + 1] << 24) // (hazards[2 * found] + hazards[2 * found + 1])
        kind = code_flag(coder, indel_share, kind)
    _learn(model, seen, passed, (CERTAIN << 16) // total if gated else 1 << 16, found, kind)
    return found, kind
