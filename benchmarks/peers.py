"""Other compressors. Each is used if it is on PATH."""

import csv
import shutil
import sys
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import Bench, set_up
from benchmarks.cases import Case
from benchmarks.measure import THREADS, Argument, CommandError, Cost, Result, timed

RECORDED = Path(__file__).with_name("peers.tsv")
LONGEST_SHORT_READ = 400
# The referential setting of GeCo3's README, then order-4 and order-12 models of the sample.
GECO3_MODELS = (
    "-rm 20:500:1:35:0.95/3:100:0.95 -rm 13:200:1:1:0.95/0:0:0 -rm 10:10:0:0:0.95/0:0:0 -lr 0.03 -hs 64 "
    "-tm 4:1:0:1:0.9/0:0:0 -tm 12:20:1:1:0.95/0:0:0"
)


def shell(script: str, *arguments: str) -> list[str]:
    return ["bash", "-o", "pipefail", "-c", script, "bash", *arguments]


def joined(bench: Bench, name: str, samples: list[str]) -> str:
    if len(samples) == 1:
        return samples[0]
    timed(*shell(f'cat "$@" > {name}', *samples), cwd=bench.folder)
    return name


def listing(bench: Bench, name: str, lines: list[str]) -> str:
    (bench.folder / name).write_text("".join(f"{line}\n" for line in lines))
    return name


def mbgc_restore(bench: Bench, *options: str) -> Cost | None:
    """It crashes on some of its own archives, whose sizes still count."""
    try:
        return bench.run("mbgc", "d", "-t", THREADS, *options, "packed", "out", output="out")
    except CommandError as error:
        print(error, file=sys.stderr)
        return None


def mbgc(bench: Bench, mode: int) -> Result:
    """It stores the reference too: the bytes are the archive with the samples less the archive without."""
    command: list[Argument] = ["mbgc", "c", "-m", mode, "-t", THREADS]
    everything = listing(bench, "everything", [bench.reference, *bench.samples])
    try:
        there = bench.run(*command, everything, "packed", output="packed")
    except CommandError:  # it takes a file with a blank line only in its lossy mode
        command.append("-L")
        there = bench.run(*command, everything, "packed", output="packed")
    timed(*command, listing(bench, "alone", [bench.reference]), "without", cwd=bench.folder)
    back = mbgc_restore(bench, "-E", listing(bench, "wanted", bench.samples))
    exact = bool(back) and all(bench.same(name, f"out/{name}") for name in bench.samples)
    return Result(bench.size("packed") - bench.size("without"), exact, there, back)


def mbgc_alone(bench: Bench, mode: int) -> Result:
    """For a case without a reference, whose files it is given as one."""
    name = "joined.fa"  # even for one file, since the name is among the bytes
    timed(*shell(f'cat "$@" > {name}', *bench.samples), cwd=bench.folder)
    there = bench.run("mbgc", "c", "-m", mode, "-t", THREADS, "-i", name, "packed", output="packed")
    back = mbgc_restore(bench)
    return Result(bench.size("packed"), bool(back) and bench.same(name, f"out/{name}"), there, back)


def geco3(bench: Bench) -> Result:
    (name,) = bench.samples
    there = bench.run("GeCo3", *GECO3_MODELS.split(), "-r", bench.reference, name, output=f"{name}.co")
    back = bench.run("GeDe3", "-r", bench.reference, f"{name}.co", output=f"{name}.de")
    return Result(bench.size(f"{name}.co"), bench.same(name, f"{name}.de"), there, back)


def general(bench: Bench, program: str) -> Result:
    """A compressor of any bytes, on the samples as one file."""
    name = joined(bench, "joined", bench.samples)
    there = bench.run(*shell(f'{program} < "$1" > packed', name), output="packed")
    back = bench.run(*shell(f"{program} -d < packed > out"), output="out")
    return Result(bench.size("packed"), bench.same(name, "out"), there, back)


def spring(bench: Bench, options: tuple[str, ...] = ()) -> Result:
    """It takes one file or one pair, so more are joined: every other one, where they come in pairs."""
    lanes = 2 - len(bench.samples) % 2
    names = [joined(bench, f"joined{lane}.fq", bench.samples[lane::lanes]) for lane in range(lanes)]
    copies = [f"out{lane}" for lane in range(lanes)]
    there = bench.run("spring", "-c", *options, "-t", THREADS, "-i", *names, "-o", "packed", output="packed")
    back = bench.run("spring", "-d", "-t", THREADS, "-i", "packed", "-o", *copies, output=copies[0])
    return Result(bench.size("packed"), all(map(bench.same, names, copies)), there, back)


def cram(bench: Bench, preset: str) -> Result:
    """Sorted, as CRAM is kept; so the order of the reads is lost. The time includes indexing and aligning."""
    align = f'minimap2 -a -x {preset} -t {THREADS} "$@"'
    store = f'samtools sort -@ {THREADS} --reference "$1" -O cram,version=3.1,archive -o packed'
    there = bench.run(*shell(f"{align} | {store}", bench.reference, *bench.samples), output="packed")
    unpack = f'samtools fastq -@ {THREADS} --reference "$1" packed > out'
    back = bench.run(*shell(unpack, bench.reference), output="out")
    return Result(bench.size("packed"), bench.same(bench.samples[0], "out"), there, back)


def unaligned_cram(bench: Bench) -> Result:
    """It keeps the order of the reads, but drops each title after its first word."""
    name = joined(bench, "joined.fq", bench.samples)
    store = ("samtools", "import", "-@", THREADS, "-O", "cram,version=3.1", "-0", name, "-o", "packed")
    there = bench.run(*store, output="packed")
    back = bench.run(*shell(f"samtools fastq -@ {THREADS} packed > out"), output="out")
    return Result(bench.size("packed"), bench.same(name, "out"), there, back)


class Peer(NamedTuple):
    programs: list[str]
    needs: set[str]  # of a case's traits
    measure: Callable[[Bench], Result]


PEERS = {
    "mbgc": Peer(["mbgc"], {"fasta", "reference"}, partial(mbgc, mode=1)),
    "mbgc-max": Peer(["mbgc"], {"fasta", "reference"}, partial(mbgc, mode=3)),
    "mbgc-alone": Peer(["mbgc"], {"fasta", "alone"}, partial(mbgc_alone, mode=1)),
    "mbgc-max-alone": Peer(["mbgc"], {"fasta", "alone"}, partial(mbgc_alone, mode=3)),
    "geco3": Peer(["GeCo3", "GeDe3"], {"fasta", "reference", "one file"}, geco3),
    "spring": Peer(["spring"], {"short reads"}, spring),
    "spring-long": Peer(["spring"], {"long reads"}, partial(spring, options=("-l",))),
    "cram-short": Peer(["minimap2", "samtools"], {"short reads", "reference"}, partial(cram, preset="sr")),
    "cram-long": Peer(["minimap2", "samtools"], {"long reads", "reference"}, partial(cram, preset="map-pb")),
    "cram-unaligned": Peer(["samtools"], {"fastq"}, unaligned_cram),
    "xz-9": Peer(["xz"], {"fasta", "alone"}, partial(general, program="xz -9 -T1")),
    "zstd-1": Peer(["zstd"], {"fasta"}, partial(general, program=f"zstd -1 -T{THREADS}")),
    "bgzip": Peer(["bgzip"], {"fastq"}, partial(general, program=f"bgzip -@{THREADS}")),
}


def traits(case: Case) -> set[str]:
    found = {"reference" if case.reference else "alone", "one file" if len(case.samples) == 1 else "many files"}
    if not case.are_reads:
        return found | {"fasta"}
    with case.samples[0].open("rb") as file:
        _, bases = file.readline(), file.readline()
    return found | {"fastq", "short reads" if len(bases) <= LONGEST_SHORT_READ else "long reads"}


def measure_installed(case: Case, wanted: Collection[str], runs: int) -> Iterator[tuple[str, Result]]:
    """Each wanted peer that takes such a case. One that fails is reported and left out."""
    for name, peer in PEERS.items():
        if name in wanted and peer.needs <= traits(case) and all(map(shutil.which, peer.programs)):
            with set_up(case, runs) as bench:
                try:
                    yield name, peer.measure(bench)
                except CommandError as error:
                    print(f"{name} is left out of {case.name}: {error}", file=sys.stderr)


def recorded_sizes(name: str) -> dict[str, int]:
    """Bytes by peer, from an earlier run. Sizes carry over between machines; its seconds do not, and are not used."""
    with RECORDED.open() as file:
        rows = csv.DictReader(file, delimiter="\t")
        return {row["peer"]: int(row["bytes"]) for row in rows if row["case"] == name and row["bytes"] != "-"}
