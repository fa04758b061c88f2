"""Embedding a reference in an archive, in chunks that decode on their own."""

import itertools
import zlib
from functools import partial

import numpy as np

from genomsi.alignment.extend import GENOME_SCORING
from genomsi.alignment.pool import GrowingPool
from genomsi.arrays import Ints, int_fields
from genomsi.frozen.common.block_streams import NO_INTS, NO_SYMBOLS, encode_slot, planes_check
from genomsi.frozen.common.edits.model import new_weights
from genomsi.frozen.common.edits.novel import encode_plain
from genomsi.frozen.common.edits.segments import Bounds, encode_segments
from genomsi.frozen.common.edits.walk import encode_edits
from genomsi.frozen.common.genomes.known import NO_HINTS
from genomsi.frozen.common.sequence.planes import WORD, new_planes
from genomsi.frozen.common.sequence.residues import Marks, Packed
from genomsi.frozen.common.sequence.script import Sources, unaligned
from genomsi.frozen.container.checksum import sealed
from genomsi.frozen.container.fields import fixed, string, varint
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.format2.reference import CHUNK_STREAMS, SIZE_BYTES, chunk_size, chunk_starts
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.workers import Workers

_LARGEST_MODELLED = 1 << 24  # the model of novel bases saves a few percent, and is too slow for a larger reference
_LEAST_BLANK = 20


def _deflated(numbers: Ints) -> bytes:
    """Byte by byte across the numbers, since their high bytes are alike."""
    return string(zlib.compress(numbers.astype("<i8").view(np.uint8).reshape(-1, 8).T.tobytes()))


def _blanks(reference: LoadedReference) -> tuple[Ints, Ints]:
    """The stretches that hold no bases: between records, and under long runs of N."""
    runs, (_, starts, stops) = reference.arrays.symbols, reference.source
    runs = runs[runs["length"] >= _LEAST_BLANK]
    ends = np.concatenate((runs["start"] + runs["length"], starts, [reference.size]))
    return np.sort(np.concatenate((runs["start"], [0], stops))), np.sort(ends)


def _encode_chunk(reference: LoadedReference, blanks: tuple[Ints, Ints], start: int) -> bytes:
    """As a block of reads is coded, with no reference: its repeats are copied from a pool of its own."""
    count = chunk_size(reference.size, start)
    planes, pool, lengths = new_planes(count), GrowingPool(), np.array([count])
    planes[: count // 32] = reference.planes[start // 32 :][: count // 32]
    first, last = (np.clip(edges - start, 0, count) for edges in blanks)
    runs = np.column_stack((first, last - first))[last > first].view(int_fields("start", "length"))[:, 0]
    packed = Packed(planes, np.zeros(count // WORD, np.int64), Marks(NO_SYMBOLS, NO_INTS, NO_INTS), count)
    script, slot_start, slot_stop = pool.absorb(unaligned(lengths, runs), packed, GENOME_SCORING)
    if reference.size <= _LARGEST_MODELLED:
        streams = encode_slot(pool.planes, slot_start, slot_stop)
    else:
        streams = {Stream.NOVEL_PLAIN: encode_plain(pool.planes[slot_start // 32 :], slot_stop - slot_start)}
    streams[Stream.SEGMENTS] = encode_segments(script.segments, lengths, NO_INTS, Bounds(0, slot_start, slot_stop))
    streams[Stream.EDITS] = encode_edits(script, Sources(NO_INTS, pool.planes), NO_HINTS, new_weights())
    head = varint(slot_stop - slot_start) + fixed(planes_check(planes, count), 4)
    return head + b"".join(string(streams.get(stream, b"")) for stream in CHUNK_STREAMS)


def encode_reference(reference: LoadedReference, workers: Workers) -> list[bytes]:
    """Its bytes, in pieces."""
    reference.check()
    arrays, symbols = reference.arrays, reference.arrays.symbols
    edges = np.column_stack((symbols["start"], symbols["start"] + symbols["length"])).reshape(-1)
    columns = arrays.lengths, arrays.file_order, np.diff(edges, prepend=0), symbols["symbol"]
    records = b"".join(map(_deflated, columns)) + string(zlib.compress(arrays.titles.tobytes()))
    chunks = workers.map(partial(_encode_chunk, reference, _blanks(reference)), chunk_starts(reference.size))
    tables = records + arrays.digests.astype("<i8").tobytes(), _deflated(np.diff(reference.mask, prepend=0))
    sections = [sealed(section) for section in itertools.chain(tables, chunks)]
    return [sealed(b"".join(fixed(len(section), SIZE_BYTES) for section in sections)), *sections]
