"""Whole samples through every stage, block by block, on threads."""
