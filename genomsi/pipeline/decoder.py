"""An archive's blocks, decoded in order on threads."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
import xxhash

from genomsi.archive.directory import Kind, Part, Stream, ancestors
from genomsi.archive.reader import ArchiveReader
from genomsi.arrays import Bytes, Rows
from genomsi.codec.panel import Panel, with_sample
from genomsi.codec.qualities import decode_qualities
from genomsi.codec.segments import Bounds, decode_segments, record_exits
from genomsi.errors import ArchiveError, WrongReferenceError
from genomsi.formats.block import Outline, TextBlock, render
from genomsi.pipeline.lineage import Lineage, Lineages, Primers
from genomsi.pipeline.streams import (
    EditContext,
    Mate,
    decode_marks,
    decode_outline,
    decode_script,
    decode_slot,
    planes_check,
)
from genomsi.reference.genome import Genome
from genomsi.sequence.planes import Planes, new_planes, words_for
from genomsi.sequence.residues import Marks, unpack
from genomsi.sequence.script import POOL, Script, Sources, apply
from genomsi.sequence.source import GUARD, lay_out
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


class StoredPool:
    """The archive's pool, with each slot decoded when first needed."""

    def __init__(self, reader: ArchiveReader) -> None:
        self._reader = reader
        genomes = [(number, sample) for number, sample in enumerate(reader.samples) if sample.kind == Kind.GENOME]
        self._blocks = [(number, block) for number, sample in genomes for block in range(len(sample.blocks))]
        self.lengths = [block.novel for _, sample in genomes for block in sample.blocks]
        self._starts = lay_out(np.array(self.lengths, np.int64))
        self._slot_of = {key: slot for slot, key in enumerate(self._blocks)}
        self._locks = [threading.Lock() for _ in self._blocks]
        self._loaded: set[int] = set()
        self.planes = new_planes(int(self._starts[-1]))

    def start_of(self, sample: int, block: int) -> int:
        """A block of reads has a pool to itself."""
        return int(self._starts[self._slot_of[sample, block]]) if (sample, block) in self._slot_of else GUARD

    def _decode_into(self, planes: Planes, sample: int, block: int) -> Planes:
        if count := self._reader.samples[sample].blocks[block].novel:
            slot, size = decode_slot(self._reader.streams(sample, block, Part.NOVEL), count), 2 * words_for(count)
            planes[self.start_of(sample, block) // 32 :][:size] = slot[:size]
        return planes

    def load(self, slot: int) -> None:
        with self._locks[slot]:
            if slot not in self._loaded:
                self._decode_into(self.planes, *self._blocks[slot])
                self._loaded.add(slot)

    def planes_for(self, sample: int, block: int, segments: Rows) -> Planes:
        """The pool, with all that these segments copy."""
        if (sample, block) not in self._slot_of:
            return self._decode_into(
                new_planes(2 * GUARD + self._reader.samples[sample].blocks[block].novel), sample, block
            )
        copied = np.searchsorted(self._starts, segments["start"][segments["kind"] == POOL], "right") - 1
        # The block's own slot first: other threads are probably at work on the earlier ones.
        for slot in sorted({self._slot_of[sample, block], *copied.tolist()}, reverse=True):
            self.load(slot)
        return self.planes


class Decoder:
    def __init__(self, reader: ArchiveReader, genome: Genome, workers: Workers) -> None:
        genome.require(reader.identity, reader.label)
        self.reader, self.genome, self.workers = reader, genome, workers
        self.pool = StoredPool(reader)
        self.lineages = Lineages()

    @contextlib.contextmanager
    def _blaming(self, sample: int) -> Iterator[None]:
        try:
            yield
        except ArchiveError as error:
            if str(error).startswith(f"{self.reader.label}: "):
                raise
            name = self.reader.samples[sample].name
            raise ArchiveError(f"{self.reader.label}: sample {name!r} cannot be decoded: {error}") from None

    def bounds(self, sample: int, block: int) -> Bounds:
        start = self.pool.start_of(sample, block)
        return Bounds(self.genome.size, start, start + self.reader.samples[sample].blocks[block].novel)

    def as_mate(self, sample: int | None, block: int) -> Mate:
        """What a block of first reads offers the block of their mates."""
        if (
            sample is None
            or self.reader.samples[sample].kind == Kind.GENOME
            or block >= len(self.reader.samples[sample].blocks)
        ):
            return Mate()
        outline, segments = self.plan(sample, block)
        return Mate(outline.titles, record_exits(segments, outline.lengths))

    def outline(self, sample: int, block: int, mate: Mate | None = None) -> Outline:
        entry = self.reader.samples[sample]
        with self._blaming(sample):
            streams = self.reader.streams(sample, block, Part.OUTLINE)
            return decode_outline(streams, entry.blocks[block], mate or self.as_mate(entry.parent, block))

    def plan(self, sample: int, block: int) -> tuple[Outline, Rows]:
        """A block's outline and segments, which need neither primer nor panel."""
        mate = self.as_mate(self.reader.samples[sample].parent, block)
        outline = self.outline(sample, block, mate)
        with self._blaming(sample):
            data = self.reader.streams(sample, block, Part.BODY)[Stream.SEGMENTS]
            return outline, decode_segments(data, outline.lengths, mate.exits, self.bounds(sample, block))

    def scripted(self, sample: int, block: int, panel: Panel, primers: Primers) -> Scripted:
        with contextlib.ExitStack() as stack:
            stack.enter_context(primers.failing(block))
            outline, segments = self.plan(sample, block)
            stack.enter_context(self._blaming(sample))
            sources = Sources(self.genome.arrays.planes, self.pool.planes_for(sample, block, segments))
            streams, models = self.reader.streams(sample, block, Part.BODY), primers.take(block)
            qualities = np.empty(0, np.uint8)
            if self.reader.samples[sample].kind == Kind.FASTQ_READS:
                qualities = decode_qualities(streams[Stream.QUALITIES], outline.lengths, models.extra)
            script = decode_script(streams, segments, EditContext(sources, panel, models, qualities, self.genome.size))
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
        if entry.mask_digest is not None and entry.mask_digest != self.genome.mask_digest:
            raise WrongReferenceError(
                f"{self.genome.path} has the right bases but is soft-masked differently from "
                f"{self.reader.identity.file_name!r}, against whose case sample {entry.name!r} was stored; "
                "use that reference, or --uppercase to restore every base in upper case"
            )

    def marks(self, scripted: Scripted, uppercase: bool) -> Marks:
        if not uppercase:
            self.require_mask(scripted.sample)
        with self._blaming(scripted.sample):
            streams = self.reader.streams(scripted.sample, scripted.block, Part.BODY)
            bases = self.reader.samples[scripted.sample].blocks[scripted.block].bases
            return decode_marks(streams, scripted.script, bases, self.genome, uppercase)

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
        self.genome.check()
        samples = self.reader.samples
        is_genome = samples[sample].kind == Kind.GENOME
        has_heirs = has_heirs or (is_genome and any(later.parent == sample for later in samples[sample + 1 :]))
        panel, inherited = self.lineage_after(samples[sample].parent if is_genome else None)
        primers, scripts = Primers(samples[sample], inherited, self.genome.size), []

        def decode(block: int) -> tuple[Script, Result]:
            scripted = self.scripted(sample, block, panel, primers)
            return scripted.script, finish(scripted)

        for script, result in self.workers.map(decode, range(len(samples[sample].blocks))):
            if has_heirs:
                scripts.append(script)
            yield result
        if has_heirs:
            self.lineages.keep(sample, Lineage(with_sample(panel, scripts, self.genome.size), primers))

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
