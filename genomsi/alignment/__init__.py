"""Seeds, banded extension and chaining: from bit-planes to an edit script."""
