"""Whether a collection is better stored as copies from earlier genomes than as edit scripts against the reference.

Scripts win where genomes are few or differ from the reference by little but edits. Copies win, in size and far more in
time, where there are many and each has hundreds of contigs, islands and rearrangements, as bacteria have.
"""

from collections.abc import Sequence
from concurrent.futures import Future

from genomsi.encode.interface import Writing
from genomsi.encode.steps import PackedBlock, align_to_reference, unaligned_script
from genomsi.frozen.container.entries import Kind, SampleEntry

_FEWEST_GENOMES = 24  # below that, scripts were 3 to 9% smaller on real bacteria
# In a smaller reference a block holds many genomes, which could not copy each other. Of a larger, few fit in memory.
_SMALLEST_REFERENCE, _LARGEST_REFERENCE = 1 << 19, 1 << 25
_BASES_PER_SEGMENT = 16_000  # at most, in all blocks tried
_BASES_PER_CASE_CHANGE = 5_000  # at least: only a script can take its soft-masking from the reference
_FIRST_TRIED = 4  # blocks, and then ever fewer


def suits_copies(reference_size: int) -> bool:
    return _SMALLEST_REFERENCE <= reference_size <= _LARGEST_REFERENCE


class Trial:
    def __init__(self, writing: Writing, stored: Sequence[SampleEntry]) -> None:
        self._writing, size = writing, writing.reference.size
        self._is_possible = writing.version >= 3 and suits_copies(size)
        genomes = [sample for sample in stored if sample.kind == Kind.GENOME] if self._is_possible else []
        self._bases = sum(sample.bases for sample in genomes)
        files, *sizes = writing.expected
        self._is_large = max(files, (self._bases + max(sizes)) // size) >= _FEWEST_GENOMES
        self._tried_segments = self._tried_bases = 0
        self._blocks, self._first = 0, len(writing.samples) - 1

    def favours_copies(self, packed: Future[PackedBlock]) -> bool:
        """Ask for each block in turn, until the answer is yes. Now and then this waits for the block and aligns it."""
        writing = self._writing
        seen = self._bases // writing.reference.size + len(writing.samples) - self._first
        if not self._is_possible or not (self._is_large or seen >= _FEWEST_GENOMES):
            return False
        self._blocks += 1
        if self._blocks > _FIRST_TRIED and self._blocks.bit_count() > 1:
            return False
        block, index = packed.result(), writing.reference.seed_index(writing.workers)
        unaligned, bases = unaligned_script(block.outline.lengths, block.packed), block.packed.bases
        script = align_to_reference(unaligned, block.packed, writing.reference, index)
        is_masked = len(block.packed.marks.lower_case) * _BASES_PER_CASE_CHANGE > bases
        self._tried_segments, self._tried_bases = self._tried_segments + len(script.segments), self._tried_bases + bases
        return (
            not is_masked
            and _SMALLEST_REFERENCE < 2 * self._tried_bases < 2 * self._tried_segments * _BASES_PER_SEGMENT
        )
