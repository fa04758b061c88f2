"""A block aligned to the reference alone, outside any archive."""

from genomsi.alignment.columns import align_without, gap_columns
from genomsi.alignment.joining import join_segments
from genomsi.arrays import Ints
from genomsi.encode.steps import align_to_reference, unaligned_script
from genomsi.frozen.common.sequence.planes import new_planes
from genomsi.frozen.common.sequence.residues import Packed
from genomsi.frozen.common.sequence.script import Script, Sources
from genomsi.frozen.container.spacing import GUARD
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.workers import Workers


def aligned_afresh(packed: Packed, lengths: Ints, reference: LoadedReference) -> Script:
    """For records of these lengths. What the reference lacks stays novel."""
    index, sources = reference.seed_index(Workers(1)), Sources(reference.planes, new_planes(GUARD))

    def align(packed: Packed, lengths: Ints) -> Script:
        script = align_to_reference(unaligned_script(lengths, packed), packed, reference, index)
        return join_segments(script, packed, lengths, reference.source, sources.pool)

    if not len(columns := gap_columns(packed.marks.symbols, lengths)):
        return align(packed, lengths)
    script = align_without(columns, unaligned_script(lengths, packed), packed, lengths, sources, align)
    return join_segments(script, packed, lengths, reference.source, sources.pool)
