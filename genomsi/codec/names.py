"""Header and name lines, each coded against the line before it."""

import numpy as np

from genomsi.arrays import Bytes, Rows
from genomsi.coding.logistic import Layout
from genomsi.coding.numbers import code_symbol
from genomsi.coding.range_coder import Coder, decoder, encoder, finish
from genomsi.errors import ArchiveError
from genomsi.kernels import kernel

_NEWLINE = 10
_LAYOUT = Layout()
_ANY = _LAYOUT.table(256)
_AFTER = _LAYOUT.table(256 * 256)


@kernel
def _code_names(coder: Coder, weights: Rows, text: Bytes, count: int) -> int:
    cursor, byte = 0, _NEWLINE
    while count:
        if cursor == len(text):
            raise ArchiveError("the names are too long")
        byte = code_symbol(coder, weights, _ANY, _AFTER + (byte << 8), 8, np.int64(text[cursor]))
        text[cursor] = byte
        cursor += 1
        count -= byte == _NEWLINE
    return cursor


def encode_names(names: bytes, mates: bytes = b"") -> bytes:
    if not names:
        return b""
    coder = encoder(24 * len(names))
    _code_names(coder, _LAYOUT.weights(), np.frombuffer(bytearray(names), np.uint8), names.count(b"\n"))
    return finish(coder)


def decode_names(data: bytes, count: int, limit: int, mates: bytes = b"") -> bytes:
    if not count:
        return b""
    text = np.empty(limit, np.uint8)
    return text[: _code_names(decoder(data), _LAYOUT.weights(), text, count)].tobytes()
