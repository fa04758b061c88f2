"""Stretches of one sample, decoding only the blocks that they depend on."""

import numpy as np

from genomsi.errors import ArchiveError
from genomsi.frozen.common.text.block import RESIDUES
from genomsi.frozen.container.entries import BlockId, Kind
from genomsi.frozen.decoding.blocks import Spelt
from genomsi.frozen.decoding.interface import DecodedBlock
from genomsi.pipeline.decoder import Decoder, Fetched


class RandomAccess:
    """Safe across threads."""

    def __init__(self, decoder: Decoder, sample: int, uppercase: bool) -> None:
        self._decoder, self._sample, self._uppercase = decoder, sample, uppercase
        self._entry = decoder.reader.samples[sample]
        self._block_offsets = decoder.block_offsets(sample)

    def _block_at(self, position: int) -> int:
        return int(np.searchsorted(self._block_offsets, position, "right")) - 1

    def line_width(self, position: int) -> int | None:
        """The residues on the line with this base; None if the line runs past its block."""
        block = self._block_at(position)
        lines = self._decoder.outline(BlockId(self._sample, block)).lines
        lines = lines[lines["kind"] == RESIDUES]
        row = lines[
            np.searchsorted(np.cumsum(lines["width"] * lines["count"]), position - self._block_offsets[block], "right")
        ]
        return int(row["width"]) if row["filler"] else None

    def _finish(self, block: DecodedBlock) -> Fetched:
        residue_bytes = self._entry.blocks[block.id.block].bases // (1 if isinstance(block, Spelt) else 4)
        residues = self._decoder.residues(block, self._uppercase)
        return Fetched(residues, block.qualities.tobytes(), residue_bytes + len(block.qualities))

    def _block(self, number: int) -> Fetched:
        """It is decoded outside the cache's lock, which a fork would leave held."""
        key = BlockId(self._sample, number), self._uppercase
        block = self._decoder.fetched.peek(key) or self._decode_block(number)
        return self._decoder.fetched.get(key, lambda _: block)

    def _decode_block(self, number: int) -> Fetched:
        decoder, block = self._decoder, BlockId(self._sample, number)
        if not decoder.reader.block_is_intact(block):
            raise ArchiveError(f"{decoder.reader.label}: block {number + 1} of sample {self._entry.name!r} is damaged")
        with decoder.blaming(self._sample):
            planes = decoder.reference.planes
            try:
                return decoder.decode(block, self._finish).result()
            except ArchiveError:
                decoder.reference.check()  # a prepared reference is too large to check before every look-up
                if decoder.reference.planes is planes:
                    raise
            decoder.legacies.forget()
            return decoder.decode(block, self._finish).result()

    def _pieces(self, start: int, stop: int) -> list[tuple[int, int, int]]:
        """Block, offset and count for the sample's bases `start:stop`."""
        blocks = range(self._block_at(start), self._block_at(stop - 1) + 1) if start < stop else range(0)
        bounds = [(block, *self._block_offsets[block : block + 2].tolist()) for block in blocks]
        return [(block, max(start - first, 0), min(stop, last) - max(start, first)) for block, first, last in bounds]

    def residues(self, start: int, stop: int) -> bytes:
        pieces = self._pieces(start, stop)
        return b"".join(self._block(block).residues(offset, count)[:count].tobytes() for block, offset, count in pieces)

    def qualities(self, start: int, stop: int) -> bytes | None:
        if self._entry.kind != Kind.FASTQ_READS:
            return None
        return b"".join(
            self._block(block).qualities[offset : offset + count] for block, offset, count in self._pieces(start, stop)
        )
