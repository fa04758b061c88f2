"""Reads, by models that code many symbols side by side."""
