"""A decoded block's alignment to the reference, which not every block is stored with."""

from genomsi.encode.afresh import aligned_afresh
from genomsi.encode.settings import DEFAULT
from genomsi.encode.steps import align_to_reference
from genomsi.frozen.common.sequence.residues import Packed, pack, unpack
from genomsi.frozen.common.sequence.script import BLANK, REFERENCE, Script, reference_only
from genomsi.frozen.decoding.blocks import Scripted
from genomsi.frozen.decoding.interface import DecodedBlock
from genomsi.pipeline.decoder import Decoder
from genomsi.runtime.workers import Workers

_MOST_OVERLOOKED = 0.01  # of a block's bases


def _bases_in(script: Script, kind: int) -> int:
    return int(script.segments["length"][script.segments["kind"] == kind].sum())


def _packed(block: DecodedBlock) -> Packed:
    return pack(unpack(block.planes(), block.marks(uppercase=True), 0, int(block.outline.lengths.sum())))


def stored_alignment(block: DecodedBlock, decoder: Decoder) -> Script | None:
    """None if it has none, or one that overlooks much: a merge into format 3 could leave copied genomes unaligned."""
    if not isinstance(block, Scripted):
        return None
    script, lengths, reference = block.script, block.outline.lengths, decoder.reference
    if decoder.reader.version != 3 or reference.size not in DEFAULT.copied_references:
        return script
    enough = _bases_in(script, REFERENCE) + _MOST_OVERLOOKED * lengths.sum()
    if enough >= lengths.sum() - _bases_in(script, BLANK):
        return script
    index = reference.seed_index(Workers(1))
    completed = align_to_reference(reference_only(script, lengths), _packed(block), reference, index)
    return script if _bases_in(completed, REFERENCE) <= enough else None


def alignment_of(block: DecodedBlock, decoder: Decoder) -> Script:
    return stored_alignment(block, decoder) or aligned_afresh(_packed(block), block.outline.lengths, decoder.reference)
