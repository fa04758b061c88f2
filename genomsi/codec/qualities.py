"""Base qualities under an adaptive context model that carries over from block to block."""

import numpy as np

from genomsi.arrays import Bytes, Ints, Rows
from genomsi.coding.logistic import Layout
from genomsi.coding.numbers import code_symbol
from genomsi.coding.range_coder import Coder, decoder, encoder, finish
from genomsi.errors import ArchiveError
from genomsi.kernels import kernel

_LOWEST, _HIGHEST = 33, 126
_LAYOUT = Layout()
_AFTER = _LAYOUT.table(128 * 128)


@kernel
def _code_qualities(coder: Coder, weights: Rows, qualities: Bytes, lengths: Ints) -> None:
    cursor = 0
    for length in lengths:
        quality = 0
        for _ in range(length):
            table = _AFTER + (quality << 7)
            quality = code_symbol(coder, weights, table, table, 7, np.int64(qualities[cursor]))
            if not _LOWEST <= quality <= _HIGHEST:
                raise ArchiveError("a quality is out of range")
            qualities[cursor] = quality
            cursor += 1


def new_quality_model() -> Rows:
    return _LAYOUT.weights()


def encode_qualities(qualities: Bytes, lengths: Ints, model: Rows) -> bytes:
    coder = encoder(24 * len(qualities))
    _code_qualities(coder, model, qualities.copy(), lengths)
    return finish(coder)


def decode_qualities(data: bytes, lengths: Ints, model: Rows) -> Bytes:
    qualities = np.empty(int(lengths.sum()), np.uint8)
    _code_qualities(decoder(data), model, qualities, lengths)
    return qualities
