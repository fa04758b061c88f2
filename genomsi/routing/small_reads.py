"""Telling whether small FASTQ files are better stored in one block, as the chunks of a nanopore run are."""

from functools import partial

from genomsi.encode.reads.pairing import name_hashes
from genomsi.encode.steps import PackedBlock, pack_block
from genomsi.errors import InputError
from genomsi.fastx.fastq import parse_block
from genomsi.fastx.fastq_cuts import count_plain_records
from genomsi.frozen.format2.reads.lines import padded

FEWEST_SHARING = 8
_SMALL_MATE_BYTES = 100_000  # larger mates lose more by not being paired than they gain by sharing


def joined_block(texts: list[bytes]) -> tuple[PackedBlock, list[int]] | None:
    """All of them as one block, and how many records each has. None if they are better apart, or hold anything odd."""
    counts, size = [count_plain_records(padded(text), len(text)) for text in texts], sum(map(len, texts))
    if not all(counts):
        return None
    names = name_hashes(b"".join(text[1 : text.index(b"\n") + 1] for text in texts))
    if size > _SMALL_MATE_BYTES * len(texts) and len(set(names.tolist())) < len(texts):
        return None
    try:
        block = pack_block(partial(parse_block, "", padded(b"".join(texts)), size, True, 0, 0))
    except InputError:  # it is met again in the file that has it
        return None
    is_plain = len(block.outline.lengths) - 1 == sum(counts) and not block.outline.comments
    return (block, counts) if is_plain and not len(block.packed.marks.lower_case) else None
