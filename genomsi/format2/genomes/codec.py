"""The codec as the pipeline takes it."""

from genomsi.codec.interface import BlockEncoder, Codec, Writing
from genomsi.format2.genomes.decoder import GenomeDecoder


def _encoder(writing: Writing) -> BlockEncoder:
    from genomsi.format2.genomes.encoder import GenomeEncoder  # a run that only reads need not import it

    return GenomeEncoder(writing)


CODEC = Codec(GenomeDecoder, _encoder)
