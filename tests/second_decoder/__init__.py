"""A decoder written from docs/format*.md, to show that those pages are enough. It shares no code with genomsi.

Names follow the pages, one-letter ones included, so that the two can be read side by side.
"""
