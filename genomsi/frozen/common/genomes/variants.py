"""Which of the panel's sites a sample carries, predicted from the ancestors that have agreed with it nearby.

Implements "Known variants" in docs/format-sequence.md.
"""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Rows, int_fields
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_bit_inline
from genomsi.frozen.common.coding.octaves import half_octaves
from genomsi.frozen.common.coding.range_coder import Coder, decoder, encoder, finish
from genomsi.frozen.common.edits.hints import CARRIED, INDEL_LACKED, SUBSTITUTION_LACKED, Hints
from genomsi.frozen.common.genomes.panel import Panel, Visits
from genomsi.jit.bits import as_word, bit_length, greatest, least, popcount, scramble, shift_right
from genomsi.jit.kernels import inlined, kernel

_WHOLE = 1 << 30  # the shares of all ancestors and the reference add up to about this
_ODDS = 48
_PATTERN_BITS = 8

# The last site with these carriers: where it was, and the last outcomes as bits below a leading 1.
_PATTERN = int_fields("carriers", "key", "outcomes")

_layout = Layout()
_STEADY = _layout.table(_ODDS, trust=1)
_BOTH = _layout.table(_ODDS * _ODDS // 4, trust=4)
_PATTERN_SEEN = _layout.table(8 * 12 * 4, trust=2)
_RELATION = _layout.table(8 * 12 * 4, trust=2)
_COUNT = _layout.table(12 * 12 * 4, trust=4)
_SURPRISE = _layout.table(12 * 12 * 4, trust=4)
_NEIGHBOUR = _layout.table(12 * 4 * 4 * 3, trust=4)


class _Memory(NamedTuple):
    steady: Ints  # per ancestor: its share of the belief that the sample is copying it, slow to change
    nimble: Ints  # the same, quick to change
    patterns: Annotated[Rows, _PATTERN]


def new_variant_weights() -> Rows:
    return _layout.weights()


@inlined
def _shares(shares: Ints, members: int, carriers: int) -> tuple[int, int]:
    """The shares of the carriers and of the rest."""
    carrying = total = 0
    for member in range(np.uint64(members)):
        total += shares[member]
        carrying += shares[member] & -(carriers >> as_word(member) & 1)
    return carrying, total - carrying


@inlined
def _odds(carrying: int, lacking: int) -> int:
    return least(greatest(half_octaves(carrying) - half_octaves(lacking) + _ODDS // 2, 0), _ODDS - 1)


@inlined
def _update(shares: Ints, members: int, agreeing: int, right: int, wrong: int, penalty: int, leak: int) -> None:
    """Cut the shares of those who were wrong by 2**penalty, rescale, and spread 1 / 2**leak of the whole evenly."""
    scale = ((_WHOLE - (_WHOLE >> leak)) << 16) // (right + (wrong >> penalty))
    spread = (_WHOLE >> leak) // members
    for member in range(np.uint64(members)):
        kept = shares[member] if agreeing >> as_word(member) & 1 else shares[member] >> penalty
        shares[member] = (kept * scale >> 16) + spread


@inlined
def _span_class(key_distance: int) -> int:
    return least(bit_length(greatest(key_distance, -key_distance) >> 2) * 3 // 4, 11)


@kernel
def _code(coder: Coder, weights: WeightRows, memory: _Memory, panel: Panel, sites: Ints, carried: Bytes) -> None:
    """Code a bit for each visited site: whether the sample carries it. A decoder fills `carried`.

    As in the Li and Stephens model, the members vote, each weighted by how well it has agreed of late.
    """
    members = panel.size + 1  # the reference is one too, and carries nothing
    last_key = last_carriers = carried_key = surprise_key = outcomes = 0
    for visited in range(len(sites)):
        key, carriers = panel.keys[sites[visited]], panel.carriers[sites[visited]]
        steady_for, steady_against = _shares(memory.steady, members, carriers)
        nimble_for, nimble_against = _shares(memory.nimble, members, carriers)
        steady, nimble = _odds(steady_for, steady_against), _odds(nimble_for, nimble_against)
        leaning = (steady > _ODDS // 2 - 6) + (steady > _ODDS // 2) + (steady > _ODDS // 2 + 6)
        pattern = memory.patterns[shift_right(scramble(carriers), 64 - _PATTERN_BITS)]
        if pattern.carriers != carriers:
            pattern.carriers, pattern.key, pattern.outcomes = carriers, key, 1
        relation = (
            4 * (carriers & last_carriers != 0)
            + 2 * (carriers & ~last_carriers != 0)
            + (last_carriers & ~carriers != 0)
        )
        shape = 2 if key == last_key else 1 if panel.sites[sites[visited]].length else 0
        contexts = (
            _STEADY + steady,
            _BOTH + steady // 2 * (_ODDS // 2) + nimble // 2,
            _PATTERN_SEEN + (pattern.outcomes * 12 + _span_class(key - pattern.key)) * 4 + leaning,
            _RELATION + (relation * 12 + _span_class(key - carried_key)) * 4 + leaning,
            _COUNT + (half_octaves(popcount(carriers)) * 12 + half_octaves(panel.size)) * 4 + leaning,
            _SURPRISE + (_span_class(key - surprise_key) * 12 + steady // 4) * 4 + (outcomes & 3),
            _NEIGHBOUR + ((_span_class(4 * (key - last_key)) * 4 + (outcomes & 3)) * 4 + leaning) * 3 + shape,
        )
        bit = code_bit_inline(coder, weights, contexts, as_word(carried[visited]))
        carried[visited] = bit
        if bit:
            steady_for, steady_against, nimble_for, nimble_against = (
                steady_against,
                steady_for,
                nimble_against,
                nimble_for,
            )
            last_carriers, carried_key = carriers, key
        agreeing = carriers if bit else ~carriers
        _update(memory.steady, members, agreeing, steady_against, steady_for, 5, 7)
        _update(memory.nimble, members, agreeing, nimble_against, nimble_for, 2, 4)
        if steady_for > 4 * steady_against:
            surprise_key = key
        pattern.key, pattern.outcomes = key, (2 if pattern.outcomes == 1 else 4 | (pattern.outcomes & 1) << 1) | bit
        last_key, outcomes = key, (outcomes << 1 | bit) & 3


def _run(coder: Coder, weights: Rows, panel: Panel, visits: Visits, carried: Bytes) -> None:
    steady, nimble = np.full((2, panel.size + 1), _WHOLE // (panel.size + 1))
    _code(coder, weights, _Memory(steady, nimble, np.zeros(1 << _PATTERN_BITS, _PATTERN)), panel, visits.sites, carried)


def encode_carried(carried: Bytes, panel: Panel, visits: Visits, weights: Rows) -> bytes:
    coder = encoder(3 * len(carried))
    _run(coder, weights, panel, visits, carried)
    return finish(coder)


def decode_carried(data: bytes, panel: Panel, visits: Visits, weights: Rows) -> Bytes:
    carried = np.zeros(len(visits.sites), np.uint8)
    _run(decoder(data), weights, panel, visits, carried)
    return carried


def site_hints(panel: Panel, visits: Visits, carried: Bytes) -> Hints:
    lacked = np.where(panel.sites["length"][visits.sites] == 0, SUBSTITUTION_LACKED, INDEL_LACKED)
    states = np.where(carried, CARRIED, lacked).astype(np.uint8)
    return Hints(np.empty(0, np.uint8), panel.sites["position"][visits.sites], states, visits.offsets)
