"""Frozen. What only format 1 uses: its codecs, its model of qualities and its container."""
