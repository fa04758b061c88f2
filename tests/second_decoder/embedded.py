"""format.md: an embedded reference."""

import zlib
from itertools import accumulate

from .coder import require
from .container import CHUNK, Fields
from .edits import decode_edits, edit_tables
from .reference import Reference, Space, planes, record_digest, xxh3
from .segments import assemble, decode_novel, decode_segments

LETTERS = bytes.maketrans(b"\0\1\2\3", b"ACTG")


def column(fields):
    data = zlib.decompress(fields.string())
    count, rest = divmod(len(data), 8)
    require(rest == 0, "a column holds whole numbers")
    return [int.from_bytes(data[i::count], "little") for i in range(count)]


def runs(steps):
    edges = list(accumulate(steps))
    return list(zip(edges[::2], edges[1::2], strict=True))


def decode_chunk(fields, count):
    novel, check = fields.varint(), fields.u(4)
    streams = {name: fields.string() for name in ("segments", "edits", "novel", "novel_plain")}
    fields.end()
    require(novel <= count, "a chunk's novel bases are among its own")
    slot, pool = decode_novel(streams, novel), Space()
    segments = decode_segments(streams["segments"], [count], (0, len(pool) + novel), {})
    pool.add(slot)
    decode_edits(streams["edits"], segments, (b"", pool), edit_tables(0), b"", False)
    bases = assemble(segments, (b"", pool), slot)
    require(xxh3(planes(bases)) % 2**32 == check, "the planes match the chunk's check")
    return bases


def decode_reference(container):
    """The reference, with its `titled` records in the order of the file."""
    require(container.embedded, "the archive has a reference in it")
    (records, mask, *chunks), size = map(Fields, container.embedded), container.identity.size
    lengths, indices, symbol_steps, symbols = (column(records) for _ in range(4))
    titles, digests = zlib.decompress(records.string()).split(b"\n")[:-1], [records.u(8) for _ in lengths]
    mask_steps = column(mask)
    records.end()
    mask.end()

    space = b"".join(decode_chunk(chunk, min(size - CHUNK * n, CHUNK)) for n, chunk in enumerate(chunks))
    residues = bytearray(space.translate(LETTERS))
    for (start, stop), symbol in zip(runs(symbol_steps), symbols, strict=True):
        residues[start:stop] = bytes([symbol]) * (stop - start)
    for start, stop in runs(mask_steps):
        residues[start:stop] = residues[start:stop].lower()
    starts = accumulate((length + -length % 64 + 128 for length in lengths), initial=128)
    found = [bytes(residues[start : start + length]) for start, length in zip(starts, lengths, strict=False)]
    require(list(map(record_digest, found)) == digests, "the records match their digests")

    titled = [(titles[index], record) for index, record in sorted(zip(indices, found, strict=True))]
    reference = Reference(b"".join(b">%b\n%b\n" % each for each in titled))
    require(reference.space == space, "the chunks hold A wherever there is no base")
    reference.titled = titled
    return reference
