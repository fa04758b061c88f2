"""What each idea saves in the DNA codec.

Every row codes the edits of the same alignment with the same range coder, and decodes them again. The last row is the
archive's own stream; the others are the simpler codes of the paper, carried over to four letters.
"""

import click
import numpy as np

import genomsi
from benchmarks.cases import Case, cases_argument
from benchmarks.measure import print_table, scratch_folder
from genomsi.archive.opening import open_archive
from genomsi.arrays import Row, Rows
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number, code_symbol
from genomsi.frozen.common.coding.range_coder import Coder, code_raw_bits, decoder, encoder, finish
from genomsi.frozen.common.sequence.planes import Planes, base_at, base_of
from genomsi.frozen.common.sequence.repeats import extent
from genomsi.frozen.common.sequence.script import POOL, REFERENCE, Script, Sources, edit_indices
from genomsi.frozen.decoding.blocks import Scripted
from genomsi.jit.bits import least
from genomsi.jit.kernels import helper, kernel
from genomsi.pipeline.decoder import Decoder
from genomsi.reference.loaded import LoadedReference
from genomsi.runtime.workers import Workers

IDEAS = ("exact positions", "indels up to runs", "one distribution per extent")
EXACT, UP_TO_RUNS, PER_EXTENT = range(3)
CLASSES = 32

layout = Layout()
IS_INDEL, INSERTS, EXTENDS = (layout.table(CLASSES, trust=0.25) for _ in range(3))
IS_SUBSTITUTION, CHANGE = layout.table(1, trust=0.25), layout.table(4)
LENGTH = layout.table(2 * CLASSES * NUMBER_SIZE)


@helper
def code_indel(coder: Coder, weights: Rows, run_class: int, base: int, edit: Row) -> None:
    inserts = code_choice(coder, weights, INSERTS + run_class, edit.length > 0)
    size = 1 + code_number(coder, weights, LENGTH + (2 * run_class + inserts) * NUMBER_SIZE, abs(edit.length) - 1)
    edit.length = size if inserts else -size
    if inserts:
        low, high = base & 1, base >> 1
        extends = edit.low == low and edit.high == high
        if not (run_class and size == 1 and code_choice(coder, weights, EXTENDS + run_class, extends)):
            low, high = code_raw_bits(coder, size, edit.low), code_raw_bits(coder, size, edit.high)
        edit.low, edit.high = low, high


@helper
def code_segment(coder: Coder, weights: Rows, idea: int, segment: Row, edits: Rows, source: Planes, index: int) -> int:
    position = segment.start
    while position < segment.start + segment.span:
        base, run_class, edit = base_at(source, position), 0, edits[index]
        if idea != EXACT and base != base_at(source, position - 1):
            run_class = least(extent(source, position, 1), CLASSES - 1) if idea == PER_EXTENT else 1
        is_here = index < segment.edit_stop and edit.position == position
        if code_choice(coder, weights, IS_INDEL + run_class, is_here and edit.length != 0):
            code_indel(coder, weights, run_class, base, edit)
            edit.position, index = position, index + 1
            position -= least(edit.length, 0)
            continue
        if code_choice(coder, weights, IS_SUBSTITUTION, is_here):
            base ^= code_symbol(coder, weights, CHANGE, CHANGE, 2, base ^ base_of(edit.low, edit.high, 0))
            edit.position, edit.low, edit.high, index = position, base & 1, base >> 1, index + 1
        position += 1
    return index


@kernel
def code_script(coder: Coder, weights: WeightRows, idea: int, script: Script, sources: Sources) -> None:
    index = 0
    for segment in script.segments:
        if segment.kind <= POOL:
            source = sources.reference if segment.kind == REFERENCE else sources.pool
            index = code_segment(coder, weights, idea, segment, script.edits, source, index)


def simple_bytes(blocks: list[Scripted], idea: int) -> int:
    """One model learns through all blocks, which favours these codes over the archive's."""
    sending, receiving, total = layout.weights(), layout.weights(), 0
    for block in blocks:
        segments, edits = block.script.segments, block.script.edits[edit_indices(block.script.segments)]
        sent = np.append(edits, np.zeros(1, edits.dtype))  # the walk looks one edit ahead
        coder, received = encoder(64 * len(sent)), np.zeros_like(sent)
        code_script(coder, sending, idea, Script(segments, sent.copy()), block.sources)
        data = finish(coder)
        code_script(decoder(data), receiving, idea, Script(segments, received), block.sources)
        if not np.array_equal(sent, received):
            raise RuntimeError(f"'{IDEAS[idea]}' did not decode")
        total += len(data)
    return total


def measure(case: Case) -> list[int]:
    if not case.reference or case.are_reads or len(case.samples) > 1:
        raise click.ClickException(f"{case.name} is not one genome with a reference")
    with scratch_folder() as scratch, Workers() as workers:
        info = genomsi.compress(case.samples, scratch / "case.msi", reference=case.reference)
        with open_archive(str(scratch / "case.msi")) as reader:
            reading = Decoder(reader, LoadedReference(str(case.reference), workers), workers)
            blocks = list(reading.map_blocks(0, lambda block: block))
            simple = [simple_bytes(blocks, idea) for idea in range(len(IDEAS))]
    return [*simple, info.samples[0].streams["edits"]]


@click.command()
@cases_argument
def command(cases: list[Case]) -> None:
    """The bytes that each of the paper's ideas saves on a genome."""
    rows = [[idea] for idea in (*IDEAS, "the full model")]
    for sizes in map(measure, cases):
        for rank, row in enumerate(rows):
            row += f"{sizes[rank]:,}", f"{sizes[rank - 1] - sizes[rank]:,}" if rank else "-"
    print_table("Bytes of edits", ["code", *(label for case in cases for label in (case.name, "saved"))], rows)
