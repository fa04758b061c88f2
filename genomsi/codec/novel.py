"""Novel bases, under a context model that also guesses the reading frame: most new bacterial sequence is genes."""

import numpy as np

from genomsi.arrays import Ints, Rows
from genomsi.bits import least
from genomsi.coding.logistic import Layout, code_bit_inline
from genomsi.coding.range_coder import Coder, decoder, encoder, finish
from genomsi.errors import ArchiveError
from genomsi.kernels import helper, kernel
from genomsi.sequence.planes import ALPHABET, WORD, Planes, base_at, new_planes, words_for

_FRAMES = 6  # three on each strand
_CERTAINTIES = 4
_LONG_ORDER = 9


def _stop_codons(*codons: bytes) -> int:
    """A set of three-base histories, as bits of a word."""
    bits = sum(
        1 << sum(ALPHABET.index(base) << 2 * (2 - place) for place, base in enumerate(codon)) for codon in codons
    )
    return int(np.uint64(bits).astype(np.int64))


_FORWARD_STOPS = _stop_codons(b"TAA", b"TAG", b"TGA")
_REVERSE_STOPS = _stop_codons(b"TTA", b"CTA", b"TCA")

# Each context has three weights: for the high bit, and for the low bit after either high bit.
_layout = Layout()
_ORDER_2 = _layout.table(3 * 4**2, trust=4)
_ORDER_4 = _layout.table(3 * 4**4, trust=48)
_FRAME_ORDER_2 = _layout.table(3 * _FRAMES * _CERTAINTIES * 4**2, trust=12)
_FRAME_ORDER_4 = _layout.table(3 * _FRAMES * 4**4, trust=32)
_ORDER_6 = _layout.table(3 * 4**6, trust=48)
_ORDER_LONG = _layout.table(3 * 4**_LONG_ORDER, trust=24)


@helper
def _guess_frame(last_stops: Ints, position: int, history: int) -> tuple[int, int]:
    """The frame that has gone longest without a stop codon, as strand and phase here, and by how clear a lead."""
    if _FORWARD_STOPS >> (history & 63) & 1:
        last_stops[position % 3] = position
    if _REVERSE_STOPS >> (history & 63) & 1:
        last_stops[3 + position % 3] = position
    best, oldest, second_oldest = 0, last_stops[0], position
    for frame in range(1, _FRAMES):
        stop = last_stops[frame]
        second_oldest = least(second_oldest, oldest if stop < oldest else stop)
        best, oldest = (frame, stop) if stop < oldest else (best, oldest)
    lead = second_oldest - oldest
    return best // 3 * 3 + (position + 3 - best % 3) % 3, (lead > 30) + (lead > 90) + (lead > 240)


@kernel
def _code(coder: Coder, weights: Rows, last_stops: Ints, planes: Planes, count: int) -> None:
    history = 0
    for position in range(count):
        frame, certainty = _guess_frame(last_stops, position, history)
        base, node = base_at(planes, position), 0
        for plane in range(1, -1, -1):
            contexts = (
                _ORDER_2 + 3 * (history & 15) + node,
                _ORDER_4 + 3 * (history & 255) + node,
                _FRAME_ORDER_2 + 3 * ((frame * _CERTAINTIES + certainty) << 4 | history & 15) + node,
                _FRAME_ORDER_4 + 3 * (frame << 8 | history & 255) + node,
                _ORDER_6 + 3 * (history & 4095) + node,
                _ORDER_LONG + 3 * (history & (4**_LONG_ORDER - 1)) + node,
            )
            bit = code_bit_inline(coder, weights, contexts, base >> plane & 1)
            planes[(position >> 6 << 1) + plane] |= bit << (position & 63)
            node = 2 * node + 1 + bit
        history = (history << 2 | node - 3) & (4**_LONG_ORDER - 1)


def encode_novel(planes: Planes, count: int) -> bytes:
    coder = encoder(8 * count)
    _code(coder, _layout.weights(), np.zeros(_FRAMES, np.int64), planes.copy(), count)
    return finish(coder)


def decode_novel(data: bytes, count: int) -> Planes:
    planes = new_planes(count)
    _code(decoder(data), _layout.weights(), np.zeros(_FRAMES, np.int64), planes, count)
    return planes


def encode_plain(planes: Planes, count: int) -> bytes:
    """Two bits a base, for sequence that the model cannot predict: all the low bits, then all the high bits."""
    return b"".join(planes[plane::2].astype("<i8").tobytes()[: -(-count // 8)] for plane in (0, 1))


def decode_plain(data: bytes, count: int) -> Planes:
    size, words, planes = -(-count // 8), words_for(count), new_planes(count)
    if len(data) != 2 * size:
        raise ArchiveError("the novel bases are not as many as declared")
    for plane in (0, 1):
        padded = data[plane * size : (plane + 1) * size].ljust(words * WORD // 8, b"\0")
        planes[plane : 2 * words : 2] = np.frombuffer(padded, "<i8")
    return planes
