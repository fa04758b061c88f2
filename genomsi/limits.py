"""The sizes that readers and decoders agree on. docs/format.md lists them."""

BLOCK_BYTES = 5 << 20  # of text: a bacterial genome fits in one block, and one decodes in a few milliseconds
MAX_RECORD_BYTES = 32 << 20  # a header line, a comment line or a whole FASTQ record
MAX_BLOCK_BYTES = MAX_RECORD_BYTES
# A stream is padded to a byte per this many rows or novel bases, so that a few forged bytes cannot claim much memory.
ITEMS_PER_BYTE = 1024
MAX_REFERENCE_BASES = 1 << 40
PLOTTED_GENOMES = 12  # the first of an archive; only these need a profile of their edits
MAX_PANEL_MEMBERS = 62  # one bit each in a word
