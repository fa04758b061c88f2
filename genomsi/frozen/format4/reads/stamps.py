"""The UUIDs and times of day in titles, as nanopore reads have them. Without these, such titles are regular.

Each is taken out of its title and leaves a mark. A UUID that the title has had already leaves only a mark.

Implements "Stamps" in docs/format4-reads.md.
"""

import re
from typing import NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints
from genomsi.errors import ArchiveError
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number, code_signed, code_symbol
from genomsi.frozen.common.coding.range_coder import Coder, code_raw_bits, code_uniform, decoder, encoder, finish
from genomsi.frozen.common.text.block import copy_bytes
from genomsi.frozen.format2.reads.lines import NEWLINE, ZERO, padded
from genomsi.jit.bits import VECTOR_BYTES, as_word, bytes_below, bytes_matching, least, trailing_zeros
from genomsi.jit.kernels import helper, inlined, kernel

_UUID, _TIME = 1, 2  # the marks
_UUID_FORM = np.frombuffer(b"xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx", np.uint8)
_TIME_FORM = np.frombuffer(b"T99:59:59", np.uint8)
_RANDOM_DIGITS = np.array([at for at, byte in enumerate(_UUID_FORM) if byte != ord("-") and at not in (14, 19)])
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)
_DIGIT_OF = np.array([bytes(_HEX).find(byte) for byte in range(256)])
_DASH, _COLON, _POINT, _ANY_HEX = b"-:.x"
_UUID_BYTES, _TIME_BYTES, _MOST_PLACES, _SECONDS = len(_UUID_FORM), len(_TIME_FORM), 9, 100 * 60 * 60
_FIRST_STAMP = re.compile(rb"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")

_layout = Layout()
_IS_REPEAT = _layout.table(1)
_VERSION, _VARIANT = _layout.table(2 * 16), _layout.table(2 * 16)
_STEP = _layout.table(NUMBER_SIZE)
_IS_SAME_FRACTION = _layout.table(1)
_PLACES = _layout.table(NUMBER_SIZE)


class _Texts(NamedTuple):
    """Both have 64 bytes to spare."""

    whole: Bytes
    marked: Bytes


@inlined
def _fits(text: Bytes, start: int, form: Bytes) -> bool:
    for offset in range(len(form) if start >= 0 else 0):
        byte, wanted = text[np.uint64(start + offset)], form[offset]
        most = 15 if wanted == _ANY_HEX else _DIGIT_OF[wanted]
        if not (0 <= _DIGIT_OF[byte] <= most if most >= 0 else byte == wanted):
            return False
    return start >= 0


@inlined
def _fraction(text: Bytes, point: int) -> tuple[int, int]:
    """How many decimal places follow a point here, and their value."""
    places = value = 0
    while text[point] == _POINT and places < _MOST_PLACES and 0 <= _DIGIT_OF[text[point + 1 + places]] <= 9:
        places, value = places + 1, 10 * value + _DIGIT_OF[text[point + 1 + places]]
    return places, value


@kernel
def _mark(texts: _Texts) -> int:
    """Fill `marked` from `whole`, and return its size."""
    whole, done, size = texts.whole, 0, 0
    for window in range(0, len(whole) - VECTOR_BYTES, VECTOR_BYTES):
        signs = bytes_matching(whole, window, 0xFF, _DASH) | bytes_matching(whole, window, 0xFF, _COLON)
        while signs:
            sign, signs = window + trailing_zeros(signs), signs & signs - 1
            start, is_uuid = sign - (8 if whole[sign] == _DASH else 3), whole[sign] == _DASH
            if start >= done and (_fits(whole, start, _UUID_FORM) if is_uuid else _fits(whole, start, _TIME_FORM)):
                copy_bytes(texts.marked, size, whole, done, start - done)
                size += start - done + 1
                texts.marked[size - 1] = _UUID if is_uuid else _TIME
                places = 0 if is_uuid else _fraction(whole, start + _TIME_BYTES)[0]
                done = start + (_UUID_BYTES if is_uuid else _TIME_BYTES + places + (places > 0))
    copy_bytes(texts.marked, size, whole, done, len(whole) - VECTOR_BYTES - done)
    return size + len(whole) - VECTOR_BYTES - done


@helper
def _code_uuid(coder: Coder, weights: WeightRows, text: Bytes, start: int, first: int) -> None:
    """`first` is where the title's first one starts."""
    is_later, differing = first < start, 0
    for offset in range(_UUID_BYTES if is_later else 0):
        differing |= text[np.uint64(start + offset)] ^ text[np.uint64(first + offset)]
    if is_later and code_choice(coder, weights, _IS_REPEAT, differing == 0):
        for offset in range(_UUID_BYTES):
            text[np.uint64(start + offset)] = text[np.uint64(first + offset)]
        return
    for table, at in ((_VERSION, start + 14), (_VARIANT, start + 19)):
        tree = table + 16 * is_later
        text[at] = _HEX[code_symbol(coder, weights, tree, tree, 4, _DIGIT_OF[text[at]] & 15)]
    for group in range(0, len(_RANDOM_DIGITS), 6):
        value = 0
        for digit in range(6):
            value |= (_DIGIT_OF[text[np.uint64(start + _RANDOM_DIGITS[group + digit])]] & 15) << 4 * digit
        value = code_raw_bits(coder, 24, value)
        for digit in range(6):
            text[np.uint64(start + _RANDOM_DIGITS[group + digit])] = _HEX[value >> 4 * digit & 15]
    text[start + 8] = text[start + 13] = text[start + 18] = text[start + 23] = _DASH


@inlined
def _write_digits(text: Bytes, start: int, places: int, value: int) -> None:
    for at in range(start + places - 1, start - 1, -1):
        text[at], value = ZERO + value % 10, value // 10


@helper
def _code_time(coder: Coder, weights: WeightRows, text: Bytes, start: int, last: Ints) -> int:
    """`last` has the seconds, places and fraction of the time before. Returns where this one ends."""
    seconds, point = 0, start + _TIME_BYTES
    for at in range(start + 1, point, 3):
        seconds = 60 * seconds + 10 * _DIGIT_OF[text[at]] + _DIGIT_OF[text[at + 1]]
    places, fraction = _fraction(text, point)
    last[0] += code_signed(coder, weights, _STEP, seconds - last[0])
    if not code_choice(coder, weights, _IS_SAME_FRACTION, places == last[1] and fraction == last[2]):
        last[1], fractions = code_number(coder, weights, _PLACES, places), 1
        for _ in range(least(last[1], _MOST_PLACES)):
            fractions *= 10
        last[2] = code_uniform(coder, fractions, fraction)
    if not 0 <= last[0] < _SECONDS or last[1] > _MOST_PLACES:
        raise ArchiveError("a time in a title is impossible")
    text[start], text[start + 3], text[start + 6] = _TIME_FORM[0], _COLON, _COLON
    for at, value in ((start + 1, last[0] // 3600), (start + 4, last[0] // 60 % 60), (start + 7, last[0] % 60)):
        _write_digits(text, at, 2, value)
    if last[1]:
        text[point] = _POINT
        _write_digits(text, point + 1, last[1], last[2])
    return point + last[1] + (last[1] > 0)


@kernel
def _code(coder: Coder, weights: WeightRows, texts: _Texts, last: Ints) -> int:
    """Code the stamp of each mark. A decoder fills `whole`, and its size is returned."""
    (whole, marked), done, size, first = texts, 0, 0, -1
    while done < len(marked) - VECTOR_BYTES:
        left = len(marked) - VECTOR_BYTES - done
        plain = least(trailing_zeros(bytes_below(marked, done, NEWLINE + 1)), left)
        if size + plain > len(whole) - VECTOR_BYTES:
            raise ArchiveError("the titles are longer than declared")
        if coder.state.decoding:
            copy_bytes(whole, size, marked, done, plain)
        done, size = done + plain, size + plain
        if plain < least(left, VECTOR_BYTES):
            byte, done = as_word(marked[done]), done + 1
            if byte == _UUID:
                first = size if first < 0 else first
                _code_uuid(coder, weights, whole, size, first)
                size += _UUID_BYTES
            elif byte == _TIME:
                size = _code_time(coder, weights, whole, size, last)
            else:
                whole[size], size, first = byte, size + 1, -1 if byte == NEWLINE else first
    return size


def take_stamps(titles: bytes) -> tuple[bytes, bytes]:
    """The titles with marks for their stamps, and the stream of those. It is empty unless the first has a UUID."""
    if not _FIRST_STAMP.search(titles, 0, titles.find(b"\n")) or _UUID in titles or _TIME in titles:
        return titles, b""
    whole, coder = padded(titles), encoder(4 * len(titles))
    marked = np.empty_like(whole)
    size = _mark(_Texts(whole, marked))
    _code(coder, _layout.weights(), _Texts(whole, marked[: size + VECTOR_BYTES]), np.zeros(3, np.int64))
    return marked[:size].tobytes(), finish(coder) or b"\0"


def restore_stamps(titles: bytes, data: bytes, limit: int) -> bytes:
    if not data:
        return titles
    texts = _Texts(np.zeros(limit + VECTOR_BYTES, np.uint8), padded(titles))
    if (size := _code(decoder(data), _layout.weights(), texts, np.zeros(3, np.int64))) > limit:
        raise ArchiveError("the titles are longer than declared")
    return texts.whole[:size].tobytes()
