"""Writing the container, one sample after another."""

import os
from typing import IO

from genomsi.archive.checksum import sealed
from genomsi.archive.directory import (
    DATA_SIZE_BYTES,
    END,
    MAGIC,
    SAMPLE_FOLLOWS,
    VERSION,
    Identity,
    Part,
    SampleEntry,
    Stream,
)
from genomsi.archive.fields import fixed, string


def block_bytes(streams: dict[Stream, bytes]) -> bytes:
    parts = (b"".join(streams.get(stream, b"") for stream in part.value) for part in Part)
    return b"".join(sealed(part) for part in parts if part)


class ArchiveWriter:
    """The file is a whole archive whenever no sample is being written, so it can be read back at such times."""

    def __init__(self, file: IO[bytes], samples: list[SampleEntry]) -> None:
        """Go on from an archive that is in `file` already and holds `samples`."""
        self.file, self.samples = file, list(samples)

    @classmethod
    def create(cls, file: IO[bytes], identity: Identity) -> "ArchiveWriter":
        file.write(sealed(MAGIC + bytes([VERSION]) + string(identity.to_bytes())) + END)
        file.flush()
        return cls(file, [])

    def begin_sample(self) -> None:
        self._start = self.file.seek(0, os.SEEK_END) - len(END)
        self.file.write(bytes(DATA_SIZE_BYTES))

    def write_block(self, data: bytes) -> None:
        self.file.write(data)

    def end_sample(self, sample: SampleEntry) -> None:
        prefix = SAMPLE_FOLLOWS + fixed(sum(block.stored_size for block in sample.blocks), DATA_SIZE_BYTES)
        self.file.write(sealed(string(sample.to_bytes(len(self.samples))), prefix) + END)
        self.file.seek(self._start)
        self.file.write(prefix)
        self.file.flush()
        self.samples.append(sample)
