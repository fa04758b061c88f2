"""Frozen. What only format 1 uses: its two codecs and its model of qualities."""
