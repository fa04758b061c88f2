"""Sizes that a writer chooses, and no decoder depends on."""

BLOCK_BYTES = 5 << 20  # of text: a bacterial genome fits in one block, and one decodes in a few milliseconds
PLOTTED_GENOMES = 12  # the first of an archive; only these need a profile of their edits
