"""A sample of reads on its way in: finding its mate, and then to the aligner or the assembler."""

import itertools
from collections.abc import Iterable, Iterator
from concurrent.futures import Future

from genomsi.encode.interface import CodedBlock, Place, Writing
from genomsi.encode.reads.aligned import TRAINING_ROUNDS, Aligner
from genomsi.encode.reads.assembled import Assembler
from genomsi.encode.reads.pairing import Cursor, Linked, LinkedBlocks, MateSample, Runs, name_hashes
from genomsi.encode.reads.strategy import Probe
from genomsi.encode.steps import PackedBlock
from genomsi.frozen.format2.reads.mates import Mates
from genomsi.runtime.workers import done


def _link(mate: MateSample, block: PackedBlock, before: Linked) -> Linked:
    return mate.link(name_hashes(block.outline.titles), before[1])


class ReadEncoder:
    def __init__(self, writing: Writing) -> None:
        self._workers, self._runs = writing.workers, Runs(writing)
        self._aligner, self._assembler = Aligner(writing), Assembler(writing)

    def _linked(self, blocks: Iterable[Future[PackedBlock]], mate: MateSample | None) -> LinkedBlocks:
        linked = done((Mates(), Cursor()))
        for number, packed in enumerate(blocks):
            if mate:
                self._workers.submit(mate.prepare, number)
                linked = self._workers.submit(_link, mate, packed, linked)
            yield packed, linked

    def encode(
        self, first: PackedBlock, rest: Iterable[Future[PackedBlock]], probe: Probe | None, place: Place
    ) -> Iterator[Future[CodedBlock]]:
        """They are assembled if they come with a probe."""
        mate = None if place.entry.share else self._runs.join(first)
        place.entry.mate, place.entry.training_rounds = mate.number if mate else None, TRAINING_ROUNDS
        blocks = self._linked(itertools.chain([done(first)], rest), mate)
        if probe:
            return self._assembler.encode(first, blocks, mate, probe, place.sample)
        return self._aligner.encode(blocks, mate)
