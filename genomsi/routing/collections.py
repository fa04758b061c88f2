"""Whether a collection is better stored as copies from earlier genomes than as edit scripts against the reference.

Scripts win where genomes are few or differ from the reference by little but edits. Copies win, in size and far more in
time, where there are many and each has hundreds of contigs, islands and rearrangements, as bacteria have.
"""

from concurrent.futures import Future

from genomsi.encode.interface import Expected, Writing
from genomsi.encode.steps import PackedBlock, align_to_reference, unaligned_script
from genomsi.frozen.container.entries import Codec, Kind

_BASES_PER_SEGMENT = 16_000  # at most, in all blocks tried
_BASES_PER_CASE_CHANGE = 5_000  # at least: only a script can take its soft-masking from the reference
FIRST_TRIED = 4  # blocks, and then ever fewer


class Trial:
    """Once the answer is yes, it stays so."""

    def __init__(self, writing: Writing, expected: Expected) -> None:
        self._writing, (files, *sizes), size = writing, expected, writing.reference.size
        genomes = [sample for sample in writing.samples if sample.kind == Kind.GENOME and sample.blocks]
        self.is_won = bool(genomes) and genomes[-1].codec == Codec.COPIES
        bases = sum(sample.bases for sample in genomes)
        self._expected, self._seen = max(files, (bases + max(sizes)) // size), bases // size
        self._blocks = self._tried_segments = self._tried_bases = 0

    def is_open_to_next(self) -> bool:
        """Ask once for each genome: whether to `offer` its first blocks."""
        settings, self._seen = self._writing.settings, self._seen + 1
        is_large = max(self._expected, self._seen) >= settings.fewest_copied
        return not self.is_won and is_large and self._writing.reference.size in settings.copied_references

    def offer(self, packed: Future[PackedBlock]) -> None:
        """Now and then this waits for the block and aligns it."""
        self._blocks += 1
        if self._blocks > FIRST_TRIED and self._blocks.bit_count() > 1:
            return
        (reference, workers, settings), block = self._writing[:3], packed.result()
        unaligned, bases = unaligned_script(block.outline.lengths, block.packed), block.packed.bases
        script = align_to_reference(unaligned, block.packed, reference, reference.seed_index(workers))
        is_masked = len(block.packed.marks.lower_case) * _BASES_PER_CASE_CHANGE > bases
        self._tried_segments, self._tried_bases = self._tried_segments + len(script.segments), self._tried_bases + bases
        most_bases = self._tried_segments * _BASES_PER_SEGMENT
        self.is_won = not is_masked and settings.copied_references.start < 2 * self._tried_bases < 2 * most_bases
