"""Telling whether small FASTQ files are better stored in one block, as the chunks of a nanopore run are."""

import re
from functools import partial

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import offsets_of
from genomsi.encode.interface import Writing
from genomsi.encode.reads.pairing import name_hashes
from genomsi.encode.reads.strategy import bare_library, query_of
from genomsi.encode.reads.ways import place_reads
from genomsi.encode.steps import PackedBlock, pack_block
from genomsi.errors import InputError
from genomsi.fastx.fastq import parse_block
from genomsi.fastx.fastq_cuts import count_plain_records
from genomsi.frozen.common.block_streams import NO_INTS
from genomsi.frozen.common.sequence.script import REFERENCE
from genomsi.frozen.format2.reads.lines import padded

FEWEST_SHARING = 8
# Larger mates lose more by not being paired than they gain by sharing, which is little if they fit the reference.
_SMALL_MATE_BYTES, _SMALL_FITTING_MATE_BYTES = 100_000, 12_000
_MATE_TITLE, _MATE_FILE = re.compile(rb"(/[12]\s| [12]:[NY]:)"), re.compile(r"[._](R[12]([._]|$)|[12]$)")
_GLANCED_READS, _FITTING, _FOREIGN = 8, 0.5, 0.05


def _packed(texts: list[bytes]) -> PackedBlock:
    text = b"".join(texts)
    return pack_block(partial(parse_block, "", padded(text), len(text), True, 0, 0))


def _fits(texts: list[bytes], writing: Writing) -> NDArray[np.float64]:
    """For each file that has enough reads to tell, the share of their bases that the reference has."""
    reference, lines = writing.reference, 4 * _GLANCED_READS
    splits = (text.split(b"\n", lines) for text in texts if reference.identity.records)
    if not (heads := [b"\n".join([*split[:lines], b""]) for split in splits if len(split) > lines]):
        return np.empty(0)
    library = bare_library(reference, writing.settings)._replace(reference_index=reference.seed_index(writing.workers))
    block = _packed(heads)
    stretches = place_reads(library, query_of(block), block.outline.lengths, NO_INTS).stretches
    starts, found = offsets_of(block.outline.lengths[1:])[::_GLANCED_READS], stretches[stretches["source"] == REFERENCE]
    files = starts.searchsorted(found["position"], "right") - 1
    return np.asarray(np.bincount(files, found["length"], len(starts) - 1) / np.maximum(np.diff(starts), 1))


def _may_have_mates(texts: list[bytes], names: list[str]) -> bool:
    """Their mates may be among them, or come in later files."""
    titles = [text[1 : text.index(b"\n") + 1] for text in texts]
    is_marked = all(map(_MATE_TITLE.search, titles)) or all(map(_MATE_FILE.search, names))
    return is_marked or len(set(name_hashes(b"".join(titles)).tolist())) < len(texts)


def joined_block(texts: list[bytes], names: list[str], writing: Writing) -> tuple[PackedBlock, list[int]] | None:
    """All of them as one block, and how many records each has. None if they are better apart, or hold anything odd."""
    counts = [count_plain_records(padded(text), len(text)) for text in texts]
    if not all(counts):
        return None
    try:
        block = _packed(texts)
    except InputError:  # it is met again in the file that has it
        return None
    if len(block.outline.lengths) - 1 != sum(counts) or block.outline.comments or len(block.packed.marks.lower_case):
        return None
    fits = _fits(texts, writing)
    is_fitting = fits.max(initial=0) >= _FITTING
    if is_fitting and fits.min() < _FOREIGN:  # a shared block has one count of aligned bases, which would hide that
        return None
    most = _SMALL_FITTING_MATE_BYTES if is_fitting else _SMALL_MATE_BYTES
    return None if block.size > most * len(texts) and _may_have_mates(texts, names) else (block, counts)
