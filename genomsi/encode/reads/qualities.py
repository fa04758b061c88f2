"""Choosing between the softmax and format 2's models of qualities."""

import numpy as np

from genomsi.arrays import Bytes, Ints
from genomsi.encode.settings import Settings
from genomsi.frozen.common.coding.range_coder import encoder, finish
from genomsi.frozen.container.entries import Level
from genomsi.frozen.container.fields import FieldReader, string
from genomsi.frozen.format2.reads import qualities as format2
from genomsi.frozen.format3.reads.qualities import (
    INHERITED_SOFTMAX,
    NEW_SOFTMAX,
    AnyQualityModel,
    for_format2,
    read_softmax,
)
from genomsi.frozen.format3.reads.softmax import ESCAPE, SYMBOLS, Softmax, code_softmax

_SAMPLED = 1 << 16
_FEW_VALUES = 16  # up to this many, format 2's models are as quick, and smaller
_MOST_BYTES_PER_QUALITY = 8


def _softmax_header(qualities: Bytes, inherited: AnyQualityModel, settings: Settings) -> bytes | None:
    """None if the qualities do not suit it."""
    sample = qualities[:: len(qualities) // _SAMPLED | 1]
    counts, most_escaped = np.bincount(sample, minlength=256), settings.escaped_qualities * len(sample)
    if isinstance(inherited, Softmax) and counts[inherited.symbols == ESCAPE].sum() <= 4 * most_escaped:
        return INHERITED_SOFTMAX
    values = np.sort(np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), SYMBOLS - 1)])
    escaped = len(sample) - counts[values].sum()
    if len(values) <= _FEW_VALUES or escaped > most_escaped or for_format2(inherited).tree:
        return None
    levels = ((int(count) * len(qualities) // len(sample) + 1).bit_length() for count in (escaped, *counts[values]))
    return NEW_SOFTMAX + string(bytes(values.tolist())) + bytes(levels)


def encode_qualities(
    qualities: Bytes, lengths: Ints, calls: Bytes, inherited: AnyQualityModel, settings: Settings
) -> tuple[bytes, AnyQualityModel]:
    """Code the qualities of consecutive reads of these lengths. Also returns the model as they have trained it."""
    choices: list[tuple[bytes, AnyQualityModel]] = []
    if header := _softmax_header(qualities, inherited, settings):
        model, coder = read_softmax(FieldReader(header), inherited), encoder(_MOST_BYTES_PER_QUALITY * len(qualities))
        code_softmax(coder, model, lengths, calls, qualities.copy())
        choices.append((header + finish(coder), model))
    if not header or (settings.level == Level.BEST and header != INHERITED_SOFTMAX):
        choices.append(format2.encode_qualities(qualities, lengths, calls, for_format2(inherited)))
    return min(choices, key=lambda choice: len(choice[0]))
