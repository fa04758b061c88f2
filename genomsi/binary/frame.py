"""The bytes around a coded sequence.

| bytes | field |
| 1 | the method's tag; a method whose coding changes gets a new one |
| 4 | a digest of y |
| 1 + k | k, then the length of x in k bytes |
| any | the range coder's output |
| 4 | a digest of all the above |
"""

from typing import NamedTuple

import numpy as np
import xxhash

from genomsi.arrays import Bytes
from genomsi.errors import ArchiveError, WrongReferenceError

_DIGEST_SIZE = 4
_WIDTH_AT = 1 + _DIGEST_SIZE


class Frame(NamedTuple):
    tag: int
    x_length: int
    payload: bytes


def _digest_of(y: Bytes) -> bytes:
    return xxhash.xxh32_digest(len(y).to_bytes(8) + np.packbits(y).tobytes())


def pack(frame: Frame, y: Bytes) -> bytes:
    width = -(-frame.x_length.bit_length() // 8)
    body = bytes([frame.tag]) + _digest_of(y) + bytes([width]) + frame.x_length.to_bytes(width) + frame.payload
    return body + xxhash.xxh32_digest(body)


def unpack(data: bytes, y: Bytes) -> Frame:
    body, digest = data[:-_DIGEST_SIZE], data[-_DIGEST_SIZE:]
    if len(body) <= _WIDTH_AT or xxhash.xxh32_digest(body) != digest:
        raise ArchiveError("the data is damaged, or did not come from genomsi.binary.encode")
    if body[1:_WIDTH_AT] != _digest_of(y):
        raise WrongReferenceError("y is not the side-information that the data was encoded with")
    payload_at = _WIDTH_AT + 1 + body[_WIDTH_AT]
    return Frame(body[0], int.from_bytes(body[_WIDTH_AT + 1 : payload_at]), body[payload_at:])
