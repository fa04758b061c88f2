"""What follows the magic and the version.

Implements "Container" in docs/format.md.
"""

from typing import NamedTuple, Self

from genomsi.errors import ArchiveError
from genomsi.frozen.container.entries import Identity, Level
from genomsi.frozen.container.fields import FieldReader, varint

_LEVELS = 3


class Header(NamedTuple):
    identity: Identity
    embedded_size: int
    level: Level  # that the archive was begun at

    def to_bytes(self, version: int) -> bytes:
        return (
            varint(self.level) * (version >= 4) + varint(self.embedded_size) * (version >= 2) + self.identity.to_bytes()
        )

    @classmethod
    def from_bytes(cls, data: bytes, version: int) -> Self:
        fields = FieldReader(data)
        if (flags := fields.varint() if version >= 4 else Level.DEFAULT) >= _LEVELS:
            raise ArchiveError("its header is from a newer genomsi; upgrade to read it")
        embedded_size = fields.varint() if version >= 2 else 0
        return cls(Identity.from_bytes(data[fields.position :]), embedded_size, Level(flags))
