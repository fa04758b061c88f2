"""Lossless compression of genomes and reads against a reference."""
