"""The edit script: the one type between aligner and codec.

Implements "Segments" and "Edits" in docs/format-sequence.md.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from genomsi.arrays import Ints, Row, Rows, int_fields, offsets_of, ranges
from genomsi.errors import ArchiveError, RoomError
from genomsi.frozen.common.sequence.planes import WORD, Planes, copy_bases, new_planes, put_bases
from genomsi.jit.bits import least, reverse_bits, shift_right
from genomsi.jit.kernels import helper, kernel

# The `length` bases at `position` in the block are the `span` bases at `start` in a source, changed by the edits from
# `first_edit` up to `edit_stop`, and then reverse-complemented if `reverse`. No segment crosses into another record.
SEGMENT = int_fields("kind", "position", "length", "start", "span", "reverse", "first_edit", "edit_stop")
SegmentRows: TypeAlias = Annotated[Rows, SEGMENT]
REFERENCE = 0
POOL = 1  # a copy of sequence that was novel earlier in the archive
NOVEL = 2  # stored base by base, and so added to the pool
TANDEM = 3  # the last `span` bases of the pool, over and over
BLANK = 4  # all A, under a long run of N or another symbol

# At `position` on the source's forward strand: a substitution if `length` is 0, an insertion of `length` bases before
# it, or a deletion of -`length`. New bases are in the planes `low` and `high`. Edits are ordered by `order_key`.
EDIT = int_fields("position", "length", "low", "high")
EditRows: TypeAlias = Annotated[Rows, EDIT]
MAX_INSERTION = WORD


class Script(NamedTuple):
    segments: SegmentRows
    edits: EditRows


class Sources(NamedTuple):
    reference: Planes
    pool: Planes


@helper
def order_key(edit: Row) -> int:
    """An insertion comes before the other edit at its position."""
    return 2 * edit.position + (edit.length <= 0)


@helper
def put_edit(edits: Rows, index: int, position: int, length: int, low: int, high: int) -> None:
    if index >= len(edits):
        raise RoomError("there are too many edits")
    edit = edits[index]
    edit.position, edit.length, edit.low, edit.high = position, length, low, high


def edit_indices(segments: Rows) -> Ints:
    """The indices of these segments' edits, in order."""
    return ranges(segments["first_edit"], segments["edit_stop"])


@helper
def _place(segment: Row, done: int, count: int) -> int:
    """Where the next `count` bases go, when `done` are placed: a reverse segment fills from its far end."""
    if count < 0 or done + count > segment.length:
        raise ArchiveError("the edits do not fit their segment")
    return segment.position + (segment.length - done - count if segment.reverse else done)


@helper
def _apply_edits(segment: Row, edits: Rows, source: Planes, out: Planes) -> None:
    cursor, stop, done = segment.start, segment.start + segment.span, 0
    for index in range(segment.first_edit, segment.edit_stop + 1):
        copied = (edits[index].position if index < segment.edit_stop else stop) - cursor
        copy_bases(out, _place(segment, done, copied), source, -cursor - copied if segment.reverse else cursor, copied)
        cursor, done = cursor + copied, done + copied
        if index < segment.edit_stop:
            edit = edits[index]
            added, low, high = edit.length or 1, edit.low, edit.high
            cursor += 0 if edit.length > 0 else -edit.length or 1
            if added > 0:
                if segment.reverse:
                    low, high = (
                        shift_right(reverse_bits(low), WORD - added),
                        shift_right(~reverse_bits(high), WORD - added),
                    )
                put_bases(out, _place(segment, done, added), low, high, added)
                done += added
    if done != segment.length:
        raise ArchiveError("the edits do not fill their segment")


@kernel
def _apply(script: Script, sources: Sources, out: Planes) -> None:
    """Fill `out` with the bases that a script describes: each segment's source, with its edits made."""
    for segment in script.segments:
        if segment.kind == TANDEM:
            for done in range(0, segment.length, segment.span):
                count = least(segment.span, segment.length - done)
                copy_bases(out, segment.position + done, sources.pool, segment.start, count)
        elif segment.kind != BLANK:
            _apply_edits(segment, script.edits, sources.reference if segment.kind == REFERENCE else sources.pool, out)


def apply(script: Script, sources: Sources, bases: int) -> Planes:
    """The planes that a script describes. Its segments must lie within their sources, and its edits within them."""
    planes = new_planes(bases)
    _apply(script, sources, planes)
    return planes


def unaligned(lengths: Ints, blanks: Rows) -> Script:
    """The script that has each record novel, but for the runs in `blanks`, which have a `start` and a `length`."""
    record_ends, blank_ends = offsets_of(lengths), blanks["start"] + blanks["length"]
    cuts = np.sort(np.concatenate((record_ends, blanks["start"], blank_ends)))
    sizes = np.diff(cuts)
    segments = np.zeros(np.count_nonzero(sizes), SEGMENT)
    segments["position"], segments["length"] = cuts[:-1][sizes > 0], sizes[sizes > 0]
    begun, ended = (np.searchsorted(edges, segments["position"], "right") for edges in (blanks["start"], blank_ends))
    segments["kind"] = np.where(begun > ended, BLANK, NOVEL)
    return Script(segments, np.empty(0, EDIT))


def reference_only(script: Script, lengths: Ints) -> Script:
    """The script as it was before its novel sequence met a pool, for records of these lengths."""
    segments = script.segments
    is_novel = ~np.isin(segments["kind"], (REFERENCE, BLANK))
    starts_record = np.isin(segments["position"], offsets_of(lengths))
    kept = ~(is_novel & np.append(False, is_novel[:-1])[: len(segments)] & ~starts_record)
    segments, is_novel = segments[kept], is_novel[kept]
    segments["length"] = np.diff(segments["position"], append=lengths.sum())
    segments["kind"][is_novel], segments["edit_stop"][is_novel] = NOVEL, segments["first_edit"][is_novel]
    edits, offsets = script.edits[edit_indices(segments)], offsets_of(segments["edit_stop"] - segments["first_edit"])
    segments["first_edit"], segments["edit_stop"] = offsets[:-1], offsets[1:]
    return Script(segments, edits)
