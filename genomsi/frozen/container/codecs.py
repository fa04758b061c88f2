"""Which codec a block has. Format 4 states it, and the earlier ones leave it to be told from the block's streams.

Implements "Codecs" in docs/format.md.
"""

from genomsi.frozen.container.entries import Codec, Kind, SampleEntry
from genomsi.frozen.container.streams import Stream


def infer_codecs(samples: list[SampleEntry], version: int) -> list[SampleEntry]:
    """Fill in those of a page of format 1, 2 or 3."""
    for sample in samples:
        for block in sample.blocks:
            if version == 1:
                block.codec = Codec.FORMAT_1_READS if sample.kind.is_reads else Codec.FORMAT_1_GENOMES
            elif sample.kind == Kind.GENOME:
                block.codec = Codec.COPIES if Stream.COPIES in block.streams else Codec.EDIT_SCRIPTS
            elif sample.kind == Kind.GENES:
                holder = samples[0].blocks[0] if sample.share else block
                block.codec = Codec.LZMA if Stream.NOVEL_PLAIN in holder.streams else Codec.GENES
            else:
                is_assembled = version == 3 and Stream.RELATIVES in sample.blocks[0].streams
                block.codec = Codec.ASSEMBLED_READS if is_assembled else Codec.ALIGNED_READS
    return samples
