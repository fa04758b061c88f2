"""Novel bases two at a time, by counts after the four before. Format 1's model saves a percent in twenty times as long.

Implements "Counted bases" in docs/format4-reads.md.
"""

import numpy as np

from genomsi.arrays import Bytes
from genomsi.frozen.common.sequence.planes import CODES, Planes, from_codes, to_bytes
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format4.counts import Counts, code_step, new_counts
from genomsi.frozen.format4.rans import Places, SliceCoder, finish_slices, require_end, slice_decoder, slice_encoder
from genomsi.frozen.format4.tracks import TRACKS, collected, dealt_out, steps_for
from genomsi.jit.bits import as_word
from genomsi.jit.kernels import kernel

_PAIRS, _PRIOR_WEIGHT = 16, 256


@kernel
def _code(coder: SliceCoder, model: Counts, places: Places, pairs: Bytes) -> int:
    """Code pairs that are dealt out, or fill them in. Returns the coder's cursor."""
    cursor = 0
    for number in range(len(pairs) // TRACKS):
        cursor = code_step(coder, model, places, pairs, number, cursor)
        for track in range(TRACKS):
            pair, before = as_word(pairs[np.uint64(number * TRACKS + track)]), as_word(places[track]) // _PAIRS**2
            places[track] = _PAIRS * (_PAIRS * pair + before)
    return cursor


def _run(coder: SliceCoder, pairs: Bytes) -> int:
    model = new_counts(_PAIRS, _PAIRS, _PAIRS, bytes(_PAIRS), _PRIOR_WEIGHT)
    return _code(coder, model, np.zeros(TRACKS, np.uint32), pairs)


def encode_counted(planes: Planes, count: int) -> bytes:
    """So many bases from GUARD."""
    codes = to_bytes(planes, GUARD, count, CODES)[: count + count % 2]
    pairs = dealt_out(4 * codes[::2] + (codes[1::2] & 3))
    _run(coder := slice_encoder(len(pairs)), pairs)
    return finish_slices(coder)


def decode_counted(data: bytes, count: int) -> Planes:
    coder, pair_count = slice_decoder(data), -(-count // 2)
    dealt, codes = np.zeros(TRACKS * steps_for(pair_count), np.uint8), np.empty(2 * pair_count, np.uint8)
    require_end(coder, _run(coder, dealt))
    pairs = collected(dealt, pair_count)
    codes[::2], codes[1::2] = pairs >> 2, pairs & 3
    return from_codes(codes[:count], GUARD)
