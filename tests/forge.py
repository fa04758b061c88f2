"""Taking archives apart and sealing them again, to make ones whose checksums are right and whose contents are not."""

import copy
import dataclasses
from unittest import mock

import genomsi
from genomsi.archive.opening import open_archive
from genomsi.archive.writer import ArchiveWriter
from genomsi.encode.settings import DEFAULT
from genomsi.frozen.container.entries import BlockId
from genomsi.frozen.container.streams import PARTS


class Forgery:
    def __init__(self, archive):
        with open_archive(str(archive)) as reader:
            self.identity, self.samples, self.version = reader.identity, list(reader.samples), reader.version
            self.level = reader.level
            self.streams = [
                [reader.streams(BlockId(number, block), *PARTS) for block in range(len(sample.blocks))]
                for number, sample in enumerate(self.samples)
            ]

    def change_block(self, sample, block, **fields):
        self.samples[sample].blocks[block] = dataclasses.replace(self.samples[sample].blocks[block], **fields)

    def as_format_4(self):
        """It has the blocks of formats 2 and 3 as they are."""
        forgery = copy.deepcopy(self)
        forgery.version = 4
        return forgery

    def write(self, path, embedded=(), held_bytes=DEFAULT.held_bytes):
        with open(path, "w+b") as file:
            writer = ArchiveWriter.create(file, self.identity, self.version, embedded, self.level)
            writer.held_bytes = held_bytes
            for sample, all_streams in zip(self.samples, self.streams, strict=True):
                for block, streams in zip(sample.blocks, all_streams, strict=True):
                    writer.add_block(block, streams)
                writer.end_sample(dataclasses.replace(sample))
            writer.flush()
        return path


def in_format(version):
    """Within this, new archives get that format."""
    return mock.patch("genomsi.archive.writer.VERSION", version)


def merge_as_first_released(archive, output, reference):
    """Release 1.0.0 could store copied genomes as edit scripts without aligning them."""
    with in_format(3), mock.patch("genomsi.encode.genomes.encoder.align_to_reference", lambda script, *_: script):
        genomsi.merge([archive], output, reference=reference, level=DEFAULT._replace(copied_references=range(0)))
