"""The consensus: sequence that many reads share. A block may carry an extension of it, which decodes on its own.

Implements "The consensus" in docs/format3-reads.md.
"""

from typing import NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Rows
from genomsi.errors import ArchiveError
from genomsi.frozen.common.block_streams import NO_INTS, decode_slot
from genomsi.frozen.common.coding.range_coder import decoder, encoder, finish
from genomsi.frozen.common.sequence.planes import WORD, Planes, new_planes, words_for
from genomsi.frozen.container.entries import BlockId, Codec
from genomsi.frozen.container.fields import FieldReader, string, varint
from genomsi.frozen.container.index import Reader
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.container.streams import Stream, Streams
from genomsi.frozen.decoding.interface import ReferenceBases
from genomsi.frozen.format3.reads.differences import Sources, Target, code_differences, starting_differences
from genomsi.frozen.format3.reads.stretches import Limits, as_segments, decode_stretches, encode_stretches
from genomsi.frozen.format3.reads.tallies import LEVELS
from genomsi.frozen.format4.reads.novel import decode_counted
from genomsi.frozen.limits import ITEMS_PER_BYTE

LARGEST_CONSENSUS = 1 << 28


class Consensus(NamedTuple):
    planes: Planes
    stop: int


NO_CONSENSUS = Consensus(new_planes(GUARD), GUARD)


class Link(NamedTuple):
    """Names a consensus by the block that carries its last extension, and says where it ends."""

    carrier: BlockId | None = None
    stop: int = GUARD


def link_to_bytes(link: Link, sample: int) -> bytes:
    """Samples are counted back from this one, so that the bytes hold when archives are merged."""
    if link.carrier is None:
        return varint(0)
    return varint(link.stop - GUARD) + varint(sample - link.carrier.sample) + varint(link.carrier.block)


def read_link(fields: FieldReader, reader: Reader, latest: BlockId) -> Link:
    """The carrier must be no later than `latest`, from whose sample it is counted."""
    if not (size := fields.varint(LARGEST_CONSENSUS)):
        return Link()
    carrier = BlockId(latest.sample - fields.varint(latest.sample), fields.varint())
    sample = reader.samples[carrier.sample]
    if carrier > latest or sample.codec != Codec.ASSEMBLED_READS or carrier.block >= len(sample.blocks):
        raise ArchiveError("a block of reads names an impossible consensus")
    return Link(carrier, GUARD + size)


def novel_planes(streams: Streams, count: int) -> Planes:
    if streams[Stream.NOVEL_COUNTED] and count:
        return decode_counted(streams[Stream.NOVEL_COUNTED], count)
    planes = new_planes(GUARD + count)
    decode_slot(streams, planes, GUARD, GUARD + count)
    return planes


def encode_extension(
    base: bytes, start: int, stretches: Rows, wanted: Bytes, sources: Sources, limits: Limits, novel: Streams
) -> bytes:
    """Code the bases from `start` to the consensus's limit. `base` is the link to what lies before them."""
    size, coder = limits.consensus - start, encoder(8 * len(wanted))
    target = Target(np.empty_like(wanted), wanted, new_planes(size), 0)
    code_differences(coder, starting_differences(), stretches, sources, target)
    parts = (
        encode_stretches(stretches, np.array([size]), NO_INTS, limits, LEVELS),
        finish(coder, size),
        *(novel.get(stream, b"") for stream in (Stream.NOVEL, Stream.NOVEL_PLAIN)),
    )
    return (
        base
        + varint(size)
        + varint(limits.novel - GUARD)
        + b"".join(map(string, parts))
        + novel.get(Stream.NOVEL_COUNTED, b"")
    )


def decode_extension(fields: FieldReader, base: Consensus, reference: ReferenceBases) -> Consensus:
    """From the fields after its link."""
    size = fields.varint(LARGEST_CONSENSUS + GUARD - base.stop)
    novel_count = fields.varint(size)
    places, differences, modelled, plain = (fields.string() for _ in range(4))
    if size > ITEMS_PER_BYTE * (len(differences) + 1):
        raise ArchiveError("the consensus is longer than its bytes allow")
    limits = Limits(reference.size, base.stop + size, GUARD + novel_count, GUARD)
    stretches = decode_stretches(places, np.array([size]), NO_INTS, limits, LEVELS)[0]
    reference.load_around(as_segments(stretches))
    planes, calls = new_planes(limits.consensus), np.empty(size + WORD, np.uint8)
    planes[: 2 * words_for(base.stop)] = base.planes[: 2 * words_for(base.stop)]
    novel = novel_planes(
        {Stream.NOVEL: modelled, Stream.NOVEL_PLAIN: plain, Stream.NOVEL_COUNTED: fields.rest()}, novel_count
    )
    sources = Sources(reference.planes, planes, novel, NO_CONSENSUS.planes)
    target = Target(calls, calls, planes, base.stop)
    code_differences(decoder(differences), starting_differences(), stretches, sources, target)
    return Consensus(planes, limits.consensus)
