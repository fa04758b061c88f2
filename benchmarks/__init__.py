"""The figures of the manual. `python -m benchmarks --help` lists the commands."""
