"""From a sample's text to blocks that are aligned to the reference and then to the pool."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from genomsi.alignment.extend import GENOME_SCORING, READ_SCORING
from genomsi.alignment.pool import GrowingPool
from genomsi.alignment.search import align_novel
from genomsi.alignment.second_search import search_surroundings
from genomsi.alignment.seeds import SeedIndex
from genomsi.archive.directory import Kind
from genomsi.arrays import Bytes
from genomsi.formats import fasta, fastq
from genomsi.formats.inputs import TextInput
from genomsi.frozen.sequence.planes import Planes
from genomsi.frozen.sequence.residues import Packed, pack
from genomsi.frozen.sequence.script import REFERENCE, Script, unaligned
from genomsi.frozen.sequence.source import Source
from genomsi.frozen.text.block import Outline, TextBlock

_LEAST_BLANK = 20  # a shorter run of N is aligned across
# A FASTA file that begins with this many records, of this mean length at most, is taken for reads.
_MANY_RECORDS, _SHORT_RECORD = 1000, 500


class AlignedBlock(NamedTuple):
    outline: Outline
    size: int
    qualities: Bytes
    packed: Packed
    script: Script


class PooledBlock(NamedTuple):
    aligned: AlignedBlock
    pool: Planes
    slot_start: int
    slot_stop: int


def read_sample(source: TextInput, record_counts: list[int]) -> tuple[Kind, Iterator[Callable[[], TextBlock]]]:
    """What kind of sample this is, and a call for each block. FASTQ blocks get `record_counts` records if they can."""
    if source.is_fastq:
        return Kind.FASTQ_READS, fastq.read_blocks(source, iter(record_counts))
    parsers = fasta.read_blocks(source)
    first = [parse() for parse in itertools.islice(parsers, 1)]
    lengths = [block.outline.lengths for block in first]
    are_reads = any(len(each) > _MANY_RECORDS and each.mean() < _SHORT_RECORD for each in lengths)
    return Kind.FASTA_READS if are_reads else Kind.GENOME, itertools.chain([first.pop] * len(first), parsers)


def align_block(reference: Source, index: SeedIndex, kind: Kind, parse: Callable[[], TextBlock]) -> AlignedBlock:
    block, scoring = parse(), GENOME_SCORING if kind == Kind.GENOME else READ_SCORING
    packed = pack(block.residues)
    blanks = packed.marks.symbols[packed.marks.symbols["length"] >= _LEAST_BLANK]
    script = align_novel(unaligned(block.outline.lengths, blanks), packed, reference, index, REFERENCE, scoring)
    if kind == Kind.GENOME and index.stride > 1:
        script = search_surroundings(script, packed, reference, scoring)
    return AlignedBlock(block.outline, block.size, block.qualities, packed, script)


def pool_block(pool: GrowingPool | None, block: AlignedBlock) -> PooledBlock:
    """Without the archive's pool, as for reads, a block gets one to itself: then memory does not grow with the file."""
    scoring, pool = (GENOME_SCORING, pool) if pool else (READ_SCORING, GrowingPool())
    script, slot_start, slot_stop = pool.absorb(block.script, block.packed, scoring)
    return PooledBlock(block._replace(script=script), pool.planes, slot_start, slot_stop)
