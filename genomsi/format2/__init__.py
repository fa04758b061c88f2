"""The codecs of format 2. What they decode is frozen."""
