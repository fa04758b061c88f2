"""What an archive stores only for information, worked out again from the decoded segments."""

from collections import Counter

from .coder import bits, clamp
from .segments import REFERENCE


def counts(sample):
    """Aligned bases, substitutions, insertions and deletions."""
    segments = [segment for block in sample.blocks for segment in block.segments]
    kinds = Counter((bool(edit.removed), bool(edit.bases)) for segment in segments for edit in segment.edits)
    aligned = sum(segment.length for segment in segments if segment.kind == REFERENCE)
    return [aligned, kinds[True, True], kinds[False, True], kinds[True, False]]


def edit_places(segment):
    shift = -segment.start
    for edit in segment.edits:
        offset = edit.position + shift
        yield segment.position + (segment.length - 1 - offset if segment.reverse else offset)
        shift += len(edit.bases) - edit.removed


def profile(block, bins):
    places = [clamp(p, 0, block.bases - 1) for segment in block.segments for p in edit_places(segment)]
    if not places:
        return b""
    edits = Counter(p * bins // block.bases for p in places)
    highest = bits(max(edits.values()) ** 2)
    below = [min(highest - bits(edits[i] ** 2), 14) if edits[i] else 15 for i in range(bins)]
    return bytes([highest, *(below[i] + 16 * below[i + 1] for i in range(0, bins, 2))])
