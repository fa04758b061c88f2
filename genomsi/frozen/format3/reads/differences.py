"""The stream of differences: where a stretch departs from its source, by bisulfite's conversion or by substitution.

Each site of a source remembers what happened there lately, which tells a variant from an error of sequencing.

Implements "Differences" in docs/format3-reads.md.
"""

from typing import NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Row, Rows, copied
from genomsi.errors import ArchiveError
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_bit, code_bit_inline
from genomsi.frozen.common.coding.octaves import half_octaves
from genomsi.frozen.common.coding.range_coder import Coder
from genomsi.frozen.common.sequence.planes import CODES, WORD, Planes, put_bases, spell
from genomsi.frozen.common.sequence.residues import SymbolRows
from genomsi.frozen.common.sequence.script import NOVEL, REFERENCE
from genomsi.frozen.format2.reads.calls import STATE_SHIFT, SUBSTITUTED, SYMBOL, UNALIGNED
from genomsi.frozen.format3.reads.stretches import C_TO_T, CONSENSUS, MATE, StretchRows
from genomsi.jit.bits import as_word, bytes_matching, greatest, least, low_bits, popcount, trailing_zeros
from genomsi.jit.kernels import helper, inlined, kernel

ANY_BASE = 4  # what an encoder wants under an N: whatever the source has
_A, _C, _T, _G = range(4)

# A history is a byte: 32 times the base last substituted, plus 8 times the recent hits, plus the misses since.
_HISTORIES, _SLOTS = 32, 1 << 18
_AT_SITE, _AT_LINK, _AT_REST, _AT_CYTOSINE = range(0, 4 * _SLOTS, _SLOTS)
_SCATTER = 40503
_COUNTS, _SIZES, _CYCLES = 12, 20, 160

_layout = Layout()
_MORE = _layout.table(_COUNTS * _SIZES, trust=1)
_MORE_HISTORY = _layout.table(2 * _HISTORIES, trust=1)
_MORE_GAP = _layout.table(_SIZES * _SIZES, trust=4)
_MORE_WAY = _layout.table(2 * 6 * 4, trust=2)
_HERE = _layout.table(4 * _SIZES, trust=2, logit=np.tile(-np.arange(_SIZES) // 2, 4))
_HERE_HISTORIES = _layout.table(_HISTORIES * _HISTORIES, trust=2)
_HERE_SITE = _layout.table(2 * _HISTORIES, trust=1)
_HERE_GAP = _layout.table(_COUNTS * _SIZES, trust=4)
_HERE_CYCLE = _layout.table(_CYCLES, trust=16)
_HERE_BASES = _layout.table(256, trust=8)
_BASE = _layout.table(2 * 64, trust=2)
_BASE_SITE = _layout.table(2 * 4 * _HISTORIES, trust=1)
_BASE_LINK = _layout.table(2 * 4 * _HISTORIES, trust=1)
_BASE_LAST = _layout.table(2 * 4 * 4 * 2, trust=2)
_KEPT = _layout.table(2 * 4 * 4, trust=0.5)
_KEPT_HISTORY = _layout.table(2 * _HISTORIES, trust=1)
_KEPT_RECENT = _layout.table(2 * 16, trust=1)


class Differences(NamedTuple):
    """What the model has learnt."""

    weights: WeightRows
    histories: Bytes


class Sources(NamedTuple):
    reference: Planes
    consensus: Planes
    novel: Planes
    mate: Planes


class Target(NamedTuple):
    """`calls` and `wanted` have a byte for each base, and 64 to spare. A decoder has no use for `wanted`."""

    calls: Bytes
    wanted: Bytes
    planes: Planes
    start: int  # of the first base in the planes


def starting_differences(trained: Differences | None = None) -> Differences:
    if trained:
        return Differences(copied(trained.weights), trained.histories.copy())
    return Differences(_layout.weights(), np.zeros(4 * _SLOTS, np.uint8))


@inlined
def _slot(table: int, site: int) -> np.uint64:
    return np.uint64(table + (site & _SLOTS - 1))


@inlined
def _history(model: Differences, table: int, site: int) -> int:
    return as_word(model.histories[_slot(table, site)]) & _HISTORIES - 1


@inlined
def _remember(model: Differences, table: int, site: int, is_hit: int) -> None:
    old = as_word(model.histories[_slot(table, site)])
    hits, misses = old >> 3 & 3, old & 7
    new = 8 * least(hits + 1, 3) + (misses >> 1) if is_hit else 8 * hits + least(misses + 1, 7)
    model.histories[_slot(table, site)] = old & -_HISTORIES | new


@inlined
def _size(value: int) -> int:
    return least(half_octaves(value), _SIZES - 1)


@helper
def _code_conversions(coder: Coder, model: Differences, stretch: Row, target: Target) -> None:
    """Say of each cytosine, which is a G if the read is of the other strand, whether it was kept."""
    calls, first, stop = target.calls, stretch.position, stretch.position + stretch.length
    is_forward = stretch.conversion == C_TO_T
    cytosine, converted = (_C, _T) if is_forward else (_G, _A)
    before, in_pairs, elsewhere = _A, 1, 1
    for at in range(first, stop):
        base = as_word(calls[at])
        if base == cytosine:
            after = as_word(calls[at + 1]) if at + 1 < stop else _A
            is_cpg = 1 if (after == _G if is_forward else before == _C) else 0
            site = stretch.place + at - first
            site = site if site > 0 else -site - 1
            contexts = (
                _KEPT + 16 * is_cpg + 4 * before + after,
                _KEPT_HISTORY + _HISTORIES * is_cpg + _history(model, _AT_CYTOSINE, site),
                _KEPT_RECENT + 16 * is_cpg + (in_pairs if is_cpg else elsewhere),
            )
            is_kept = code_bit(coder, model.weights, contexts, 1 if target.wanted[at] == cytosine else 0)
            _remember(model, _AT_CYTOSINE, site, is_kept)
            recent = 2 * (in_pairs if is_cpg else elsewhere) + is_kept
            recent = recent if recent < 16 else 8 + (recent & 7)
            in_pairs, elsewhere = (recent, elsewhere) if is_cpg else (in_pairs, recent)
            calls[at] = cytosine if is_kept else converted
        before = base


@inlined
def next_difference(target: Target, at: int, stop: int) -> int:
    """An encoder's next substitution, or `stop`."""
    calls, wanted = target.calls, target.wanted
    while at < stop:
        low = bytes_matching(calls, at, 1, 1) ^ bytes_matching(wanted, at, 1, 1)
        high = bytes_matching(calls, at, 2, 2) ^ bytes_matching(wanted, at, 2, 2)
        differing = (low | high) & bytes_matching(wanted, at, ANY_BASE, 0) & low_bits(stop - at)
        if differing:
            return at + trailing_zeros(differing)
        at += WORD
    return stop


@helper
def _code_base(coder: Coder, model: Differences, site: int, link: int, around: int, last: int, wanted: int) -> int:
    """One of the three other bases. `around` is three bases up to the source's, and `last` a context from 0 to 7."""
    base, histories = around & 3, model.histories
    at_site, at_link = as_word(histories[_slot(_AT_SITE, site)]), as_word(histories[_slot(_AT_LINK, link)])
    change = 3
    for step in range(2):  # a transition first, which flips both bits
        contexts = (
            _BASE + 2 * around + step,
            _BASE_SITE + 2 * at_site + step,
            _BASE_LINK + 2 * at_link + step,
            _BASE_LAST + 2 * (4 * last + base) + step,
        )
        if code_bit(coder, model.weights, contexts, 1 if wanted ^ base == change else 0):
            break
        change -= 1
    histories[_slot(_AT_SITE, site)] = change * _HISTORIES + at_site % _HISTORIES
    histories[_slot(_AT_LINK, link)] = change * _HISTORIES + at_link % _HISTORIES
    return base ^ change


@helper
def _code_substitutions(coder: Coder, model: Differences, stretch: Row, target: Target) -> None:
    calls, weights, first, stop = target.calls, model.weights, stretch.position, stretch.position + stretch.length
    shift = stretch.place - first + _SCATTER * stretch.source  # from a position to its site
    at, count, gap, last, behind = first, 0, 0, 0, 0
    while at < stop:
        found = stop if coder.state.decoding else next_difference(target, at, stop)
        many, start, is_later = least(half_octaves(count), _COUNTS - 1), at, least(count, 1)
        contexts = (
            _MORE + many * _SIZES + _size(stop - at),
            _MORE_HISTORY + _HISTORIES * is_later + _history(model, _AT_REST, at + shift),
            _MORE_GAP + _size(gap) * _SIZES + _size(stop - at),
            _MORE_WAY + 2 * (4 * stretch.way + stretch.source) + is_later,
        )
        has_more = code_bit(coder, weights, contexts, 1 if found < stop else 0)
        _remember(model, _AT_REST, at + shift, has_more)
        if not has_more:
            return
        linked = shift + _SCATTER * (at + shift)
        while True:
            behind = (behind << 2 | as_word(calls[np.uint64(at)])) & 63
            is_here = 1
            if at + 1 < stop:
                at_site = _history(model, _AT_SITE, at + shift)
                here = (
                    _HERE + least(count, 3) * _SIZES + _size(stop - at - 1),
                    _HERE_HISTORIES + at_site * _HISTORIES + _history(model, _AT_LINK, at + linked),
                    _HERE_SITE + _HISTORIES * is_later + at_site,
                    _HERE_GAP + many * _SIZES + _size(at - start),
                    _HERE_CYCLE + least(stretch.offset + at - first >> 1, _CYCLES - 1),
                    _HERE_BASES + (behind << 2 | as_word(calls[np.uint64(at + 1)])),
                )
                is_here = code_bit_inline(coder, weights, here, 1 if at == found else 0)
            if is_here:
                break
            _remember(model, _AT_SITE, at + shift, 0)
            _remember(model, _AT_LINK, at + linked, 0)
            at += 1
        base = _code_base(coder, model, at + shift, at + linked, behind, last, as_word(target.wanted[at]))
        _remember(model, _AT_SITE, at + shift, 1)
        _remember(model, _AT_LINK, at + linked, 1)
        calls[at], behind, last = base | SUBSTITUTED << STATE_SHIFT, behind & ~3 | base, 4 + base
        at, count, gap = at + 1, count + 1, at + 1 - start


@inlined
def copy_stretch(coder: Coder, model: Differences, stretch: Row, sources: Sources, to: Target) -> None:
    """Spell its source into the calls, converted."""
    first, length, place, calls = stretch.position, stretch.length, stretch.place, to.calls
    if stretch.source == REFERENCE:
        spell(sources.reference, place, length, CODES, calls[first:])
    elif stretch.source == NOVEL:
        spell(sources.novel, place, length, CODES | 0x01010101 * (UNALIGNED << STATE_SHIFT), calls[first:])
    else:
        if stretch.source == CONSENSUS and to.start and greatest(place + length, -place) > to.start + first:
            raise ArchiveError("a stretch lies outside its source")
        spell(sources.mate if stretch.source == MATE else sources.consensus, place, length, CODES, calls[first:])
    if stretch.conversion:
        _code_conversions(coder, model, stretch, to)


@inlined
def put_stretch(stretch: Row, to: Target) -> int:
    """From the calls into the planes. Returns the count of substitutions."""
    calls, stop, substitutions = to.calls, stretch.position + stretch.length, 0
    for at in range(stretch.position, stop, WORD):
        count = least(stop - at, WORD)
        put_bases(to.planes, to.start + at, bytes_matching(calls, at, 1, 1), bytes_matching(calls, at, 2, 2), count)
        substitutions += popcount(bytes_matching(calls, at, 1 << STATE_SHIFT, 1 << STATE_SHIFT) & low_bits(count))
    return substitutions


@kernel
def code_differences(coder: Coder, model: Differences, stretches: StretchRows, sources: Sources, to: Target) -> int:
    """Fill the target's calls and its planes, which are still zero, from stretches. Returns the count of substitutions.

    The planes may be those of the consensus, when a stretch may copy only what lies before it.
    """
    substitutions = 0
    for stretch in stretches:
        copy_stretch(coder, model, stretch, sources, to)
        if stretch.source != NOVEL:
            _code_substitutions(coder, model, stretch, to)
        substitutions += put_stretch(stretch, to)
    return substitutions


@kernel
def _mark_symbols(calls: Bytes, symbols: SymbolRows, mark: int) -> None:
    """Set every call under a run of symbols to `mark`."""
    for run in symbols:
        for at in range(run.start, run.start + run.length):
            calls[at] = mark


def marked(calls: Bytes, bases: int, symbols: Rows, mark: int = SYMBOL << STATE_SHIFT) -> Bytes:
    """The same calls, as the models of qualities expect them."""
    calls[bases:] = 0
    _mark_symbols(calls, symbols, mark)
    return calls
