"""Numbers that tend to recur, such as the places of amplicons: a binary trie of counts, also known as a Polya tree.

How far counts are to be believed is learnt for each level, so numbers that never recur cost no more than plain bits.

Implements "Tallies" in docs/format3-reads.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Ints
from genomsi.frozen.common.coding.logistic import LOG2, ONE_BIT, Layout, WeightRows, logit_of, nudge, squash
from genomsi.frozen.common.coding.range_coder import PROBABILITY_BITS, Coder, code_flag, code_raw_bits
from genomsi.jit.bits import as_word, bit_length, greatest, least
from genomsi.jit.kernels import helper, inlined

TREES = 10
_MOST_NODES, _MOST_COUNT = 1 << 21, 1023
LEVELS, _CLASSES = 42, 12
_MOST_BELIEF = 8 * ONE_BIT
_CHILDREN = 2  # a node is four numbers: how often each bit followed, and then the two children, or 0

_layout = Layout()
_BELIEF = _layout.table(TREES * LEVELS * _CLASSES, trust=4, logit=0.75)


class Tallies(NamedTuple):
    nodes: NDArray[np.int32]  # the first are the roots of the trees
    used: Ints  # one number: how many nodes there are
    beliefs: WeightRows
    levels: int  # of a number's highest bits, that are tallied; the others are taken as they are


def new_tallies(levels: int) -> Tallies:
    nodes = np.empty(4 * _MOST_NODES, np.int32)  # each is cleared when it is first used
    nodes[: 4 * TREES] = 0
    return Tallies(nodes, np.array([TREES]), _layout.weights(), levels)


@inlined
def _count(tallies: Tallies, tree: int, depth: int, value: int) -> None:
    nodes, node = tallies.nodes, tree
    for level in range(depth - 1, -1, -1):
        side = np.uint64(4 * node + (value >> level & 1))
        if nodes[side] == _MOST_COUNT:
            nodes[4 * node] >>= 1
            nodes[4 * node + 1] >>= 1
        nodes[side] += 1
        child = np.uint64(4 * node + _CHILDREN + (value >> level & 1))
        if not nodes[child]:
            if not level or depth - level == tallies.levels or tallies.used[0] == _MOST_NODES:
                return
            fresh = tallies.used[0]
            for field in range(4):
                nodes[np.uint64(4 * fresh + field)] = 0
            nodes[child], tallies.used[0] = fresh, fresh + 1
        node = as_word(nodes[child])


@helper
def code_tallied(coder: Coder, tallies: Tallies, tree: int, depth: int, value: int) -> int:
    """Code `depth` bits, highest first, by how often each has followed those above it in this tree."""
    nodes, beliefs, node, level, result = tallies.nodes, tallies.beliefs, tree, depth, 0
    while level:
        zeros, ones = as_word(nodes[np.uint64(4 * node)]), as_word(nodes[np.uint64(4 * node + 1)])
        if not zeros + ones:
            break
        level -= 1
        odds = as_word(LOG2[np.uint64(2 * ones + 1)]) - as_word(LOG2[np.uint64(2 * zeros + 1)])
        kind = 2 * least(bit_length(zeros + ones) - 1, _CLASSES // 2 - 1) + (zeros * ones == 0)
        context = _BELIEF + (tree * LEVELS + level) * _CLASSES + kind
        probability = squash(logit_of(beliefs, context) * odds >> 6)
        bit = code_flag(coder, probability, value >> level & 1)
        error = ((bit << PROBABILITY_BITS) - probability) * odds >> 6
        nudge(beliefs, context, error, error * error >> PROBABILITY_BITS)
        beliefs[np.uint64(context)].logit = least(greatest(logit_of(beliefs, context), 0), _MOST_BELIEF)
        result, node = 2 * result + bit, as_word(nodes[np.uint64(4 * node + _CHILDREN + bit)])
        if not node:
            break
    result = result << level | code_raw_bits(coder, level, value)
    _count(tallies, tree, depth, result)
    return result
