"""Runs so short that nearly all of their time is start-up."""

import statistics
import sys

import click

from benchmarks.bench import ARCHIVE, GENOMSI, set_up
from benchmarks.cases import EXAMPLE
from benchmarks.corpus import only_sequence
from benchmarks.measure import THREADS, print_table, timed

READS, READ_BASES = 1000, 100
REGION = "NC_002745.2:100001-101000"


def example_reads() -> bytes:
    bases = only_sequence(EXAMPLE.samples[0].read_bytes())
    starts = range(0, READS * READ_BASES, READ_BASES)
    return b"".join(b"@read.%d\n%b\n+\n%b\n" % (at, bases[at : at + READ_BASES], b"I" * READ_BASES) for at in starts)


@click.command()
@click.option("--runs", type=click.IntRange(1), default=11, help="The later runs, whose median counts.")
def command(runs: int) -> None:
    """The first and later runs of this installation on the example."""
    with set_up(EXAMPLE, runs=1) as bench:
        (bench.folder / "reads.fq").write_bytes(example_reads())
        # Not through `bench.genomsi`, which would leave out any compiling.
        options = "-t", THREADS, "-r", bench.reference
        reads, genome = ((GENOMSI, "compress", *options, "-fo", ARCHIVE, name) for name in ("reads.fq", *bench.samples))
        first = [timed(*words, cwd=bench.folder).seconds for words in (reads, genome)]
        # In turns, so that a change in the machine's load meets all three alike.
        turn = genome, (GENOMSI, "get", *options, ARCHIVE, REGION), (sys.executable, "-c", "import numpy")
        turns = [[timed(*words, cwd=bench.folder).seconds for words in turn] for _ in range(runs)]
    seconds = [*first, *map(statistics.median, zip(*turns, strict=True))]
    names = "the very first compress, of reads", "the first of the example", "a later one", "get", "import numpy"
    rows = ([name, f"{took:.2f}", f"{took / seconds[-1]:.1f}"] for name, took in zip(names, seconds, strict=True))
    print_table("Start-up", ["run", "s", "units"], rows)
