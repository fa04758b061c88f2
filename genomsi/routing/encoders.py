"""An archive's encoders. Each is imported and made when it is first needed, since it may have much to decode."""

from functools import cached_property
from typing import TYPE_CHECKING

from genomsi.encode.interface import Writing
from genomsi.encode.steps import GenomePool

if TYPE_CHECKING:
    from genomsi.encode.copies.encoder import CopyEncoder
    from genomsi.encode.format1 import genomes as genomes1
    from genomsi.encode.format1 import reads as reads1
    from genomsi.encode.genes.encoder import GeneEncoder
    from genomsi.encode.genes.plain import LzmaEncoder
    from genomsi.encode.genomes.encoder import ScriptEncoder
    from genomsi.encode.reads.encoder import ReadEncoder
    from genomsi.routing.reads import Prober


class Encoders:
    def __init__(self, writing: Writing) -> None:
        self._writing = writing

    @cached_property
    def _pool(self) -> GenomePool:
        return GenomePool(self._writing.original, self._writing.workers)

    @cached_property
    def scripts(self) -> "ScriptEncoder":
        from genomsi.encode.genomes.encoder import ScriptEncoder

        return ScriptEncoder(self._writing, self._pool)

    @cached_property
    def copies(self) -> "CopyEncoder":
        from genomsi.encode.copies.encoder import CopyEncoder

        return CopyEncoder(self._writing, self._pool)

    @cached_property
    def genes(self) -> "GeneEncoder":
        from genomsi.encode.genes.encoder import GeneEncoder

        return GeneEncoder(self._writing)

    @cached_property
    def lzma(self) -> "LzmaEncoder":
        from genomsi.encode.genes.plain import LzmaEncoder

        return LzmaEncoder(self._writing.workers)

    @cached_property
    def reads(self) -> "ReadEncoder":
        from genomsi.encode.reads.encoder import ReadEncoder

        return ReadEncoder(self._writing)

    @cached_property
    def prober(self) -> "Prober":
        from genomsi.routing.reads import Prober

        return Prober(self._writing)

    @cached_property
    def format_1_genomes(self) -> "genomes1.GenomeEncoder":
        from genomsi.encode.format1.genomes import GenomeEncoder

        return GenomeEncoder(self._writing, self._pool)

    @cached_property
    def format_1_reads(self) -> "reads1.ReadEncoder":
        from genomsi.encode.format1.reads import ReadEncoder

        return ReadEncoder(self._writing)
