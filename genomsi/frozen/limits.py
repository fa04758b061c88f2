"""The sizes that writers and readers agree on. docs/format.md lists them."""

MAX_BLOCK_BYTES = 32 << 20  # of text, and so of a header line, a comment line or a whole FASTQ record
# A stream is padded to a byte per this many rows or novel bases, so that a few forged bytes cannot claim much memory.
ITEMS_PER_BYTE = 1024
MAX_REFERENCE_BASES = 1 << 40
MAX_PANEL_MEMBERS = 62  # one bit each in a word
