"""An archive's blocks, decoded in order on threads."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
import xxhash

from genomsi.archive.directory import Kind, Part, Stream, ancestors
from genomsi.archive.reader import ArchiveReader
from genomsi.arrays import Bytes
from genomsi.errors import ArchiveError, WrongReferenceError
from genomsi.format1.qualities import decode_qualities
from genomsi.frozen.genomes.panel import Panel, with_sample
from genomsi.frozen.sequence.planes import Planes
from genomsi.frozen.sequence.residues import Marks, unpack
from genomsi.frozen.sequence.script import Script, Sources, apply
from genomsi.frozen.text.block import Outline, TextBlock, render
from genomsi.pipeline.lineage import Lineage, Lineages, Primers
from genomsi.pipeline.planner import Planner
from genomsi.pipeline.streams import (
    EditContext,
    decode_marks,
    decode_script,
    planes_check,
)
from genomsi.reference.loaded import LoadedReference
from genomsi.workers import Workers

Result = TypeVar("Result")


class Scripted(NamedTuple):
    """A block decoded as far as later blocks and samples depend on it."""

    sample: int
    block: int
    outline: Outline
    script: Script
    sources: Sources
    qualities: Bytes


class Decoder(Planner):
    def __init__(self, reader: ArchiveReader, reference: LoadedReference, workers: Workers) -> None:
        reference.require(reader.identity, reader.label)
        super().__init__(reader)
        self.reference, self.workers = reference, workers
        self.lineages = Lineages()

    def scripted(self, sample: int, block: int, panel: Panel, primers: Primers) -> Scripted:
        with contextlib.ExitStack() as stack:
            stack.enter_context(primers.failing(block))
            outline, segments = self.plan(sample, block)
            stack.enter_context(self._blaming(sample))
            sources = Sources(self.reference.arrays.planes, self.pool.planes_for(sample, block, segments))
            streams, models = self.reader.streams(sample, block, Part.BODY), primers.take(block)
            qualities = np.empty(0, np.uint8)
            if self.reader.samples[sample].kind == Kind.FASTQ_READS:
                qualities = decode_qualities(streams[Stream.QUALITIES], outline.lengths, models.extra)
            script = decode_script(
                streams, segments, EditContext(sources, panel, models, qualities, self.reference.size)
            )
            primers.hand_on(block, models)
            return Scripted(sample, block, outline, script, sources, qualities)

    def planes(self, scripted: Scripted) -> Planes:
        entry = self.reader.samples[scripted.sample].blocks[scripted.block]
        with self._blaming(scripted.sample):
            planes = apply(scripted.script, scripted.sources, entry.bases)
            if planes_check(planes, entry.bases) != entry.check:
                raise ArchiveError(f"the bases of block {scripted.block + 1} fail their checksum")
        return planes

    def require_mask(self, sample: int) -> None:
        entry = self.reader.samples[sample]
        if entry.mask_digest is not None and entry.mask_digest != self.reference.mask_digest:
            raise WrongReferenceError(
                f"{self.reference.path} has the right bases but is soft-masked differently from "
                f"{self.reader.identity.file_name!r}, against whose case sample {entry.name!r} was stored; "
                "use that reference, or --uppercase to restore every base in upper case"
            )

    def marks(self, scripted: Scripted, uppercase: bool) -> Marks:
        if not uppercase:
            self.require_mask(scripted.sample)
        with self._blaming(scripted.sample):
            streams = self.reader.streams(scripted.sample, scripted.block, Part.BODY)
            bases = self.reader.samples[scripted.sample].blocks[scripted.block].bases
            return decode_marks(streams, scripted.script, bases, self.reference, uppercase)

    def lineage_after(self, sample: int | None) -> Lineage:
        if sample is not None and sample not in self.lineages:
            chain = [*ancestors(self.reader.samples, sample), sample]
            known = max((rank + 1 for rank, member in enumerate(chain) if member in self.lineages), default=0)
            for member in chain[known:]:
                for _ in self.map_blocks(member, lambda scripted: None, has_heirs=True):
                    pass
        return self.lineages[sample]

    def map_blocks(
        self, sample: int, finish: Callable[[Scripted], Result], has_heirs: bool = False
    ) -> Iterator[Result]:
        """Decode a sample's blocks and `finish` each on a worker; the results come in order."""
        self.reference.check()
        samples = self.reader.samples
        is_genome = samples[sample].kind == Kind.GENOME
        has_heirs = has_heirs or (is_genome and any(later.parent == sample for later in samples[sample + 1 :]))
        panel, inherited = self.lineage_after(samples[sample].parent if is_genome else None)
        primers, scripts = Primers(samples[sample], inherited, self.reference.size), []

        def decode(block: int) -> tuple[Script, Result]:
            scripted = self.scripted(sample, block, panel, primers)
            return scripted.script, finish(scripted)

        for script, result in self.workers.map(decode, range(len(samples[sample].blocks))):
            if has_heirs:
                scripts.append(script)
            yield result
        if has_heirs:
            self.lineages.keep(sample, Lineage(with_sample(panel, scripts, self.reference.size), primers))

    def text_blocks(self, sample: int, uppercase: bool = False) -> Iterator[tuple[TextBlock, Bytes]]:
        """Each block with its text. At the end the whole is compared with the digest of the original."""
        entry, digest = self.reader.samples[sample], xxhash.xxh3_64()

        def finish(scripted: Scripted) -> tuple[TextBlock, Bytes]:
            stored = entry.blocks[scripted.block]
            residues = unpack(self.planes(scripted), self.marks(scripted, uppercase), 0, stored.bases)
            block = TextBlock(scripted.outline, residues, scripted.qualities, stored.size)
            with self._blaming(sample):
                return block, render(block, entry.kind == Kind.FASTQ_READS)

        for block, text in self.map_blocks(sample, finish):
            digest.update(text.data)
            yield block, text
        has_case = any(block.streams.keys() & {Stream.CASE, Stream.CASE_BY_REFERENCE} for block in entry.blocks)
        if digest.intdigest() != entry.digest and not (uppercase and has_case):
            raise ArchiveError(f"{self.reader.label}: sample {entry.name!r} does not match the digest of its original")
