"""The codecs of format 2."""
