"""Appending genomes to an archive of format 1."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from typing import NamedTuple

from genomsi.alignment.extend import GENOME_SCORING
from genomsi.encode.format1.outlines import encode_outline_and_segments
from genomsi.encode.interface import CodedBlock, Place, Writing
from genomsi.encode.steps import (
    GenomePool,
    PackedBlock,
    PooledBlock,
    align_genome,
    coded_block,
    pool_block,
)
from genomsi.frozen.common.genomes.known import encode_against_panel
from genomsi.frozen.common.genomes.panel import Panel, empty_panel, with_sample
from genomsi.frozen.common.genomes.profile import encode_profile
from genomsi.frozen.common.sequence.script import Script
from genomsi.frozen.common.training import LANES, is_trainer
from genomsi.frozen.container.entries import BlockId, Kind
from genomsi.frozen.container.streams import Stream
from genomsi.frozen.format1.genomes import FOUNDERS, GenomeDecoder, Legacy, ancestors, starting_weights
from genomsi.frozen.format1.outlines import NO_MATE
from genomsi.runtime.workers import done, field_of

GROUP = 16


class _Lineage(NamedTuple):
    """What a genome leaves to its child."""

    sample: int | None
    depth: int  # its ancestors and itself
    panel: Future[Panel]
    trainers: list[Future[Legacy]]


class GenomeEncoder:
    def __init__(self, writing: Writing, pool: GenomePool) -> None:
        self._writing, self._pool, stored = writing, pool, writing.original
        self._founders = self._lineage = _Lineage(None, 0, done(empty_panel()), [])
        samples = stored.reader.samples
        genomes = [number for number, sample in enumerate(samples) if sample.kind == Kind.GENOME and sample.blocks]
        chain = [*ancestors(samples, genomes[-1]), genomes[-1]] if genomes else []
        for depth in sorted({min(FOUNDERS, len(chain)), len(chain)} - {0}):
            member = chain[depth - 1]
            decoder = stored.decoder(GenomeDecoder)
            decoder.expect_child_of(chain[-1])
            lanes = range(min(LANES, len(samples[member].blocks)))
            trainers = [stored.legacy(decoder, BlockId(member, lane)) for lane in lanes]
            self._follow(_Lineage(member, depth, stored.legacy(decoder, decoder.whole_panel(chain[:depth])), trainers))

    def _follow(self, lineage: _Lineage) -> None:
        self._founders = lineage if lineage.depth <= FOUNDERS else self._founders
        self._lineage = lineage if lineage.depth < FOUNDERS + GROUP else self._founders

    def encode(self, blocks: Iterable[Future[PackedBlock]], place: Place) -> Iterator[Future[CodedBlock]]:
        (reference, workers), parent = self._writing[:2], self._lineage
        index, place.entry.parent = reference.seed_index(workers), parent.sample
        trainers: list[Future[Legacy]] = []
        scripts: list[Future[Script]] = []
        for number, packed in enumerate(blocks):
            aligned = workers.submit(align_genome, packed, reference, index)
            pooled = workers.submit(pool_block, aligned, reference, self._pool, GENOME_SCORING, after=self._pool.latest)
            scripts.append(workers.submit(lambda block: block.script, pooled))
            self._pool.latest = scripts[-1]
            candidates = trainers if number >= LANES else parent.trainers
            trainer = candidates[min(number % LANES, len(candidates) - 1)] if candidates else None
            coded = workers.submit(self._code, pooled, parent.panel, trainer)
            if is_trainer(number, place.entry.training_rounds):
                trainers.append(field_of(coded, 1))
            yield field_of(coded, 0)
        if scripts:
            panel = workers.submit(
                lambda old, *new: with_sample(old, list(new), reference.size), parent.panel, *scripts
            )
            self._follow(_Lineage(place.sample, parent.depth + 1, panel, trainers))

    def _code(self, block: PooledBlock, panel: Panel, trainer: Legacy | None) -> tuple[CodedBlock, Legacy]:
        reference, weights = self._writing.reference, starting_weights(trainer)
        streams = encode_outline_and_segments(block, NO_MATE)
        streams[Stream.PROFILE] = encode_profile(block.script, block.packed.bases)
        streams |= encode_against_panel(block.script, block.sources, panel, *weights, reference.size)
        return coded_block(block, streams, reference), Legacy(None, weights)
