"""The one place where a codec is chosen, from the archive's version and the sample's kind."""

import importlib

from genomsi.archive.entries import Kind
from genomsi.codec.interface import Codec

# By name, so that a run imports only what it uses.
_MODULES = {
    (1, Kind.GENOME): "format1.genomes",
    (1, Kind.FASTA_READS): "format1.reads",
    (1, Kind.FASTQ_READS): "format1.reads",
    (2, Kind.FASTA_READS): "format2.reads.codec",
    (2, Kind.FASTQ_READS): "format2.reads.codec",
    (2, Kind.GENOME): "format2.genomes.codec",
}


def codec_for(version: int, kind: Kind) -> Codec:
    codec: Codec = importlib.import_module(f"genomsi.{_MODULES[version, kind]}").CODEC
    return codec
