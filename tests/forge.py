"""Taking archives apart and sealing them again, to make ones whose checksums are right and whose contents are not."""

import dataclasses

from genomsi.archive.directory import Part
from genomsi.archive.reader import open_archive
from genomsi.archive.writer import ArchiveWriter, block_bytes


class Forgery:
    def __init__(self, archive):
        with open_archive(str(archive)) as reader:
            self.identity, self.samples = reader.identity, reader.samples
            self.streams = [
                [
                    {stream: data for part in Part for stream, data in reader.streams(number, block, part).items()}
                    for block in range(len(sample.blocks))
                ]
                for number, sample in enumerate(self.samples)
            ]

    def change_block(self, sample, block, **fields):
        self.samples[sample].blocks[block] = dataclasses.replace(self.samples[sample].blocks[block], **fields)

    def write(self, path):
        with open(path, "w+b") as file:
            writer = ArchiveWriter.create(file, self.identity)
            for number, sample in enumerate(self.samples):
                writer.begin_sample()
                for block, streams in enumerate(self.streams[number]):
                    writer.write_block(block_bytes(streams))
                    self.change_block(number, block, streams={key: len(data) for key, data in streams.items() if data})
                writer.end_sample(sample)
        return path
