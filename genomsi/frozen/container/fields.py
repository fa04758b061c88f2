"""The primitive fields of the container: varints, fixed-width integers and byte strings."""

from genomsi.errors import ArchiveError


def varint(value: int) -> bytes:
    out = bytearray()
    while value >= 0x80:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*out, value])


def fixed(value: int, size: int) -> bytes:
    return value.to_bytes(size, "little")


def string(value: bytes) -> bytes:
    return varint(len(value)) + value


class FieldReader:
    def __init__(self, data: bytes) -> None:
        self._data, self.position = data, 0

    def take(self, size: int) -> bytes:
        self.position += size
        if self.position > len(self._data):
            raise ArchiveError("an index entry ends too early")
        return self._data[self.position - size : self.position]

    def fixed(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def varint(self, most: int = (1 << 62) - 1) -> int:
        value = 0
        for shift in range(0, 63, 7):
            byte = self.take(1)[0]
            value |= (byte & 0x7F) << shift
            if byte < 0x80 and value <= most:
                return value
            if byte < 0x80:
                break
        raise ArchiveError("the index holds an impossible number")

    def string(self) -> bytes:
        return self.take(self.varint())

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)

    def expect_end(self) -> None:
        if self.position != len(self._data):
            raise ArchiveError("an index entry is longer than its fields")
