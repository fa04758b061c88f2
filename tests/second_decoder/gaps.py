"""format-genomes.md: gaps, and the two streams that are made of them."""

from types import SimpleNamespace

from .coder import ONE, Decoder, N, Table, bits, clamp, require, require_rows
from .container import Fields
from .edits import LoneEdits
from .segments import POOL


def gap(coder, count, room):
    step = 2 ** max(bits(room // count) - 4, 0)
    passed = 0
    while True:
        require(passed < room, "a gap lies within its room")
        if coder.flag(clamp(count * step * ONE // (room - passed + count * (step - 1) // 2), 1, ONE - 1)):
            return passed + coder.uniform(step)
        passed += step


def decode_relatives(block, earlier):
    fields = Fields(block.streams["relatives"] or b"\0")
    flags = fields.u(1)
    block.sharing, block.is_donor, block.may_train, back = flags & 3, not flags & 4, not flags & 8, flags >> 4
    if back == 15:
        back += fields.varint()
    count = fields.varint() if block.sharing else 0
    require(count <= 1023 and back <= len(earlier), "at most 1,023 relatives, and an earlier trainer")
    coder, following, block.relatives = Decoder(fields.data[fields.at :]), 0, []
    for i in range(count):
        following += gap(coder, count - i, len(earlier) - following) + 1
        require(following <= len(earlier), "a relative is an earlier block")
        block.relatives.append(earlier[following - 1])
    block.guide_rank = coder.uniform(count) if count else 0
    block.guide = block.relatives[block.guide_rank] if count else None
    block.trainer = earlier[-back] if back else None
    for other in filter(None, [*block.relatives, block.trainer]):
        require(getattr(other, "is_donor", False), "a block draws only on donors, which are of genomes")
    require(not back or block.trainer.may_train, "the trainer may be one")


def scattered_tables():
    return SimpleNamespace(
        EDIT_COUNT=Table(N, 0.5), IS_NEAR=Table(2, 0.5, -3), NEAR_GAP=Table(N), IS_INDEL=Table(4, 0.5, -3)
    )


def windows(segment, p):
    return max((segment.start + segment.span - p + 55) // 56, 0) if segment.kind <= POOL else 0


def decode_scattered(stream, segments, sources, t, edit_tables):
    """Fills in the `edits` of the segments."""
    lone = LoneEdits(stream, edit_tables)
    coder, ahead, later = lone.coder, iter(segments), sum(windows(each, each.start) for each in segments)
    count, left, is_near, kind = coder.number(t.EDIT_COUNT), 0, 0, 0
    require_rows(count, len(stream))
    for i in range(count):
        is_near = coder.bit(t.IS_NEAR[is_near])
        g = coder.number(t.NEAR_GAP) if is_near else 8 + gap(coder, count - i, left + later - 8 + 2 * (count - i))
        distance = 0 if i > 0 and g == 0 else 2 ** bits(56 * max(g, 1))
        while g >= left:
            g, segment = g - left, next(ahead, None)
            require(segment, "an edit lies in a segment")
            p, left = segment.start, windows(segment, segment.start)
            later -= left
        p, kind = p + 56 * g, coder.bit(t.IS_INDEL[2 * kind + is_near])
        size = min(segment.start + segment.span - p, 56)
        segment.edits.append(edit := lone.edit(sources[segment.kind], p, size, distance, kind))
        p = edit.position + edit.removed
        left = windows(segment, p)
