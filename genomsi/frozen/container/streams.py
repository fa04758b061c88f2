"""The numbers of a block's streams, and which of them share a checksum."""

import enum
from typing import TypeAlias


class Stream(enum.IntEnum):
    """What a stream holds. The archive's version and the sample's kind decide how it is coded."""

    TITLES = 0
    LINES = 1
    SEGMENTS = 2
    EDITS = 3
    NOVEL = 4
    KNOWN_VARIANTS = 5
    PROFILE = 6
    SYMBOLS = 7
    NOVEL_PLAIN = 8
    CASE = 9
    CASE_BY_REFERENCE = 10
    URACIL = 11
    COMMENTS = 12
    QUALITIES = 13
    # From format 2 on.
    RELATIVES = 14
    MOSAIC = 15
    MATES = 16
    TAGS = 17
    SPARSE_EDITS = 18
    # From format 3 on.
    CONSENSUS = 19
    COPIES = 20
    DIRECTORY = 21
    # From format 4 on.
    STAMPS = 22
    NOVEL_COUNTED = 23


Streams: TypeAlias = dict[Stream, bytes]
Part: TypeAlias = tuple[Stream, ...]

# Other blocks need a block's outline and novel bases without its body.
OUTLINE_PART: Part = (
    Stream.TITLES, Stream.LINES, Stream.PROFILE, Stream.COMMENTS, Stream.RELATIVES, Stream.MATES, Stream.TAGS,
    Stream.COPIES, Stream.DIRECTORY, Stream.STAMPS,
)  # fmt: skip
NOVEL_PART: Part = (Stream.NOVEL, Stream.NOVEL_PLAIN, Stream.CONSENSUS, Stream.NOVEL_COUNTED)
BODY_PART: Part = (
    Stream.SEGMENTS, Stream.EDITS, Stream.KNOWN_VARIANTS, Stream.SYMBOLS, Stream.CASE, Stream.CASE_BY_REFERENCE,
    Stream.URACIL, Stream.QUALITIES, Stream.MOSAIC, Stream.SPARSE_EDITS,
)  # fmt: skip
PARTS = (OUTLINE_PART, NOVEL_PART, BODY_PART)
