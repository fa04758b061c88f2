"""Biopython, VCF and plots."""
