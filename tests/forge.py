"""Taking archives apart and sealing them again, to make ones whose checksums are right and whose contents are not."""

import dataclasses
from unittest import mock

import genomsi
from genomsi.archive.opening import open_archive
from genomsi.archive.writer import ArchiveWriter
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.container.streams import PARTS


class Forgery:
    def __init__(self, archive):
        with open_archive(str(archive)) as reader:
            self.identity, self.samples, self.version = reader.identity, list(reader.samples), reader.version
            self.streams = [
                [reader.streams(BlockId(number, block), *PARTS) for block in range(len(sample.blocks))]
                for number, sample in enumerate(self.samples)
            ]

    def change_block(self, sample, block, **fields):
        self.samples[sample].blocks[block] = dataclasses.replace(self.samples[sample].blocks[block], **fields)

    def write(self, path, embedded=()):
        with open(path, "w+b") as file:
            writer = ArchiveWriter.create(file, self.identity, self.version, embedded)
            for sample, all_streams in zip(self.samples, self.streams, strict=True):
                for block, streams in zip(sample.blocks, all_streams, strict=True):
                    writer.add_block(block, streams)
                writer.end_sample(sample)
            writer.flush()
        return path


def merge_as_first_released(archive, output, reference):
    """Release 1.0.0 could store copied genomes as edit scripts without aligning them."""
    with (
        mock.patch("genomsi.encode.copies.trial.Trial.favours_copies", return_value=False),
        mock.patch("genomsi.encode.genomes.encoder.align_to_reference", lambda script, *_: script),
    ):
        genomsi.merge([archive], output, reference=reference)
