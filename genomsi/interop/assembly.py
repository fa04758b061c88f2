"""A stored genome as the parts that VCF is made from: its bases, and which of them lie opposite the reference's."""

from typing import NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Rows, int_fields, offsets_of
from genomsi.codec.scripted import Scripted
from genomsi.formats.records import record_name
from genomsi.frozen.sequence.planes import Planes, copy_stretches, new_planes
from genomsi.frozen.sequence.residues import SYMBOL_RUN, Marks, unpack
from genomsi.frozen.sequence.script import REFERENCE, Script, edit_indices
from genomsi.pipeline.decoder import Decoder
from genomsi.progress import Meter

# A segment that copies from the reference's `start:stop`. In the sample it lies from `position` up to `end`, which
# are stranded: so both rise with the reference, on either strand. `runs` counts its runs.
COPY = int_fields("start", "stop", "position", "end", "runs")
# `length` bases without an insertion or deletion. Each copy's runs follow those of the copy before.
RUN = int_fields("start", "position", "length")

_IUPAC = b"ACGTRYSWKMBDHVN"
_LETTERS = np.full(256, ord("N"), np.uint8)
_LETTERS[list(_IUPAC)] = list(_IUPAC)
_COMPLEMENTS = _LETTERS.copy()
_COMPLEMENTS[list(_IUPAC)] = list(b"TGCAYRSWMKVHDBN")
_NO_TOGGLES = np.empty(0, np.int64)


class Bases:
    """Planes with their symbols, read as upper-case IUPAC letters. Any other symbol reads as N."""

    def __init__(self, planes: Planes, symbols: Rows) -> None:
        self._planes, self._symbols = planes, symbols.copy()
        self._symbols["symbol"] = _LETTERS[symbols["symbol"]]
        self._starts, self._stops = symbols["start"].copy(), symbols["start"] + symbols["length"]

    def letters(self, position: int, end: int) -> Bytes:
        """Those between two stranded positions."""
        start, stop = (position, end) if position >= 0 else (-end, -position)
        symbols = self._symbols[self._stops.searchsorted(start, "right") : self._starts.searchsorted(stop)]
        letters = unpack(self._planes, Marks(symbols, _NO_TOGGLES, _NO_TOGGLES), start, stop - start)[: stop - start]
        return letters if position >= 0 else _COMPLEMENTS[letters[::-1]]


class Assembly(NamedTuple):
    bases: Bases
    names: list[str]
    offsets: Ints  # where each record starts, and where the last ends
    copies: Rows
    runs: Rows


def _copies_and_runs(script: Script, block_start: int) -> tuple[Rows, Rows]:
    segments = script.segments[script.segments["kind"] == REFERENCE]
    edits = script.edits.take(edit_indices(segments))
    is_indel = edits["length"] != 0
    counts = np.diff(offsets_of(is_indel)[offsets_of(segments["edit_stop"] - segments["first_edit"])])
    places, lengths, bounds = edits["position"][is_indel], edits["length"][is_indel], offsets_of(counts)

    copies, positions = np.empty(len(segments), COPY), segments["position"] + block_start
    copies["start"], copies["stop"] = segments["start"], segments["start"] + segments["span"]
    copies["position"] = np.where(segments["reverse"], -positions - segments["length"], positions)
    copies["end"], copies["runs"] = copies["position"] + segments["length"], counts + 1

    runs, drift = np.empty(len(segments) + len(places), RUN), offsets_of(lengths)
    runs["start"] = np.insert(places + np.maximum(-lengths, 0), bounds[:-1], copies["start"])
    runs["length"] = np.insert(places, bounds[1:], copies["stop"]) - runs["start"]
    diagonals = np.repeat(copies["position"] - copies["start"] - drift[bounds[:-1]], counts + 1)
    runs["position"] = runs["start"] + diagonals + np.insert(drift[1:], bounds[:-1], drift[bounds[:-1]])
    return copies, runs


def read_assembly(decoder: Decoder, sample: int, meter: Meter) -> Assembly:
    blocks = decoder.reader.samples[sample].blocks
    block_starts = offsets_of(np.array([block.bases for block in blocks], np.int64))
    planes, names, offsets = new_planes(int(block_starts[-1])), [""], []
    symbols, copies, runs = [np.empty(0, SYMBOL_RUN)], [np.empty(0, COPY)], [np.empty(0, RUN)]

    def finish(scripted: Scripted) -> tuple[Scripted, Planes, Marks]:
        return scripted, decoder.planes(scripted), decoder.marks(scripted, uppercase=True)

    for scripted, block_planes, marks in decoder.map_blocks(sample, finish):
        start, block = int(block_starts[scripted.block]), blocks[scripted.block]
        copy_stretches(planes, np.array([start]), block_planes, np.array([0]), np.array([block.bases]))
        names += map(record_name, scripted.outline.titles.split(b"\n")[:-1])
        offsets.append(start + offsets_of(scripted.outline.lengths)[1:-1])
        marks.symbols["start"] += start
        block_copies, block_runs = _copies_and_runs(scripted.script, start)
        symbols.append(marks.symbols)
        copies.append(block_copies)
        runs.append(block_runs)
        meter.advance(block.size)
    bounds = np.concatenate([[0], *offsets, block_starts[-1:]])  # record 0 is whatever precedes the first title
    bases = Bases(planes, np.concatenate(symbols))
    return Assembly(bases, names, bounds, np.concatenate(copies), np.concatenate(runs))
