"""The stream of qualities: which of the two models codes a block, and with which values.

Implements "Qualities" in docs/format-reads.md.
"""

import enum
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Bytes, Ints
from genomsi.errors import ArchiveError
from genomsi.frozen.common.coding.logistic import WEIGHT
from genomsi.frozen.common.coding.range_coder import Coder, decoder, encoder, finish
from genomsi.frozen.container.fields import FieldReader, string
from genomsi.frozen.format2.reads import binned, graded
from genomsi.frozen.format2.reads.binned import MOST_BINS
from genomsi.frozen.format2.reads.graded import LOWEST, VALUES, Tree
from genomsi.jit.bits import VECTOR_BYTES, bytes_matching, popcount, trailing_zeros
from genomsi.jit.kernels import kernel

USUAL_SHARE = 0.7  # of binned qualities, at least
_ESCAPED_SHARE = 0.002  # beyond this, a tree is not worth inheriting
_MOST_BYTES_PER_QUALITY, _SPARE_BYTES = 8, 1 << 16


class _Plan(enum.IntEnum):
    CONSTANT = 0
    BINNED = 1
    GRADED = 2
    INHERITED_TREE = 3


class QualityModel(NamedTuple):
    """What a block has learnt: the bins or the tree, and their weights. Coding never changes one."""

    bins: bytes = b""
    tree: Tree | None = None
    weights: NDArray[Any] = np.empty(0, np.int64)  # plain integers, because numpy copies those fastest


@kernel
def _count_values(qualities: Bytes, counts: Ints) -> None:
    """Add a histogram of `qualities` to `counts`.

    The first of every 64 is counted all at once, which is quick for binned qualities.
    """
    whole = len(qualities) & -VECTOR_BYTES
    for start in range(0, whole, VECTOR_BYTES):
        alike = bytes_matching(qualities, start, 0xFF, qualities[start])
        counts[qualities[start]] += popcount(alike)
        others = ~alike
        while others:
            counts[qualities[start + trailing_zeros(others)]] += 1
            others &= others - 1
    for index in range(whole, len(qualities)):
        counts[qualities[index]] += 1


def _balanced_nodes(counts: Ints, first: int, stop: int) -> Iterator[int]:
    """A tree of the leaves `first:stop` that halves their counts at each node, root first."""
    if stop - first > 1:
        running = np.cumsum(counts[first:stop])
        node = first + int(np.abs(2 * running[:-1] - running[-1]).argmin())
        yield node
        yield from _balanced_nodes(counts, first, node + 1)
        yield from _balanced_nodes(counts, node + 1, stop)


def _tree(values: bytes, nodes: bytes) -> Tree:
    if len(nodes) != len(values) or list(values) != sorted(set(values)):
        raise ArchiveError("the tree of qualities is impossible")
    links, remaining = np.empty(2 * len(nodes) + 1, np.int64), iter(nodes)

    def link(first: int, stop: int) -> int:
        if stop - first == 1:
            return ~first
        if not first <= (node := next(remaining)) < stop - 1:
            raise ArchiveError("the tree of qualities is impossible")
        links[2 * node + 1], links[2 * node + 2] = link(first, node + 1), link(node + 1, stop)
        return node

    links[0], leaves = link(0, len(values) + 1), np.zeros(256, np.uint8)
    leaves[list(values)] = np.arange(1, len(values) + 1)
    return Tree(np.array([0, *values], np.uint8), leaves, links)


def _header(qualities: Bytes, inherited: QualityModel) -> bytes:
    counts = np.zeros(256, np.int64)
    _count_values(qualities, counts)
    values = np.flatnonzero(counts).tolist()
    if len(values) == 1:
        return bytes([_Plan.CONSTANT]) + string(bytes(values))
    if len(values) <= MOST_BINS and counts.max() >= USUAL_SHARE * len(qualities):
        bins = bytes(sorted(values, key=lambda value: -counts[value]))
        extended = bytes(dict.fromkeys(inherited.bins + bins))
        return bytes([_Plan.BINNED]) + string(
            extended if extended[0] == bins[0] and len(extended) <= MOST_BINS else bins
        )
    if inherited.tree and counts[inherited.tree.leaves == 0].sum() <= _ESCAPED_SHARE * len(qualities):
        return bytes([_Plan.INHERITED_TREE])
    nodes = _balanced_nodes(counts[[0, *values]], 0, len(values) + 1)
    return bytes([_Plan.GRADED]) + string(bytes(values)) + bytes(nodes)


def _read_header(fields: FieldReader, inherited: QualityModel) -> QualityModel:
    """The model to start from, in a copy of its own."""
    plan = fields.varint(max(_Plan))
    if plan == _Plan.INHERITED_TREE and inherited.tree:
        return inherited._replace(weights=inherited.weights.copy())
    values = fields.string()
    if values and LOWEST <= min(values) <= max(values) < LOWEST + VALUES:
        if plan == _Plan.CONSTANT and len(values) == 1:
            return QualityModel(values)
        if plan == _Plan.BINNED and 1 < len(values) <= MOST_BINS:
            goes_on = len(inherited.bins) > 1 and values.startswith(inherited.bins)
            return QualityModel(values, None, inherited.weights.copy() if goes_on else binned.new_weights())
        if plan == _Plan.GRADED:
            tree = _tree(values, fields.take(len(values)))
            return QualityModel(b"", tree, graded.new_weights(tree))
    raise ArchiveError("the values of the qualities are impossible")


def _code(coder: Coder, model: QualityModel, lengths: Ints, calls: Bytes, qualities: Bytes) -> None:
    if model.tree:
        graded.code_graded(coder, model.weights, model.tree, lengths, calls, qualities)
    elif len(model.bins) > 1:
        bins = np.array(list(model.bins), np.uint8)
        binned.code_binned(coder, model.weights.view(WEIGHT), bins, lengths, calls, qualities)


def encode_qualities(
    qualities: Bytes, lengths: Ints, calls: Bytes, inherited: QualityModel
) -> tuple[bytes, QualityModel]:
    """Code the qualities of consecutive reads of these lengths. Also returns the model as they have trained it."""
    if not len(qualities):
        return b"", inherited
    header, coder = _header(qualities, inherited), encoder(_MOST_BYTES_PER_QUALITY * len(qualities) + _SPARE_BYTES)
    model = _read_header(FieldReader(header), inherited)
    _code(coder, model, lengths, calls, np.append(qualities, np.zeros(VECTOR_BYTES, np.uint8)))
    return header + finish(coder), model


def decode_qualities(data: bytes, lengths: Ints, calls: Bytes, inherited: QualityModel) -> tuple[Bytes, QualityModel]:
    if not (count := int(lengths.sum())):
        return np.empty(0, np.uint8), inherited
    fields = FieldReader(data)
    model = _read_header(fields, inherited)
    qualities = np.full(count + VECTOR_BYTES, model.bins[0] if model.bins else LOWEST, np.uint8)
    _code(decoder(data[fields.position :]), model, lengths, calls, qualities)
    return qualities[:count], model
