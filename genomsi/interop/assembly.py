"""A stored genome as the parts that VCF is made from: its bases, and which of them lie opposite the reference's."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Rows, int_fields, offsets_of, ranges
from genomsi.fastx.records import record_name
from genomsi.frozen.common.sequence.planes import Planes, copy_stretches, new_planes
from genomsi.frozen.common.sequence.residues import SYMBOL_RUN, Marks, unpack
from genomsi.frozen.common.sequence.script import REFERENCE, Script, edit_indices
from genomsi.frozen.decoding.interface import DecodedBlock
from genomsi.pipeline.alignments import alignment_of
from genomsi.pipeline.decoder import Decoder
from genomsi.runtime.progress import Meter

# A segment that copies from the reference's `start:stop`. In the sample it lies from `position` up to `end`, which
# are stranded: so both rise with the reference, on either strand. `runs` counts its runs.
COPY = int_fields("start", "stop", "position", "end", "runs")
# `length` bases without an insertion or deletion. Each copy's runs follow those of the copy before.
RUN = int_fields("start", "position", "length")

IUPAC = b"ACGTRYSWKMBDHVN"
UNKNOWN, GAP = b"N-"
_LETTERS = np.full(256, UNKNOWN, np.uint8)
_LETTERS[list(IUPAC)], _LETTERS[list(b"-.")] = list(IUPAC), GAP
_COMPLEMENTS = _LETTERS.copy()
_COMPLEMENTS[list(IUPAC)] = list(b"TGCAYRSWMKVHDBN")
_NO_TOGGLES = np.empty(0, np.int64)
_SHORTEST_HOLE = 32  # a run of symbols that is too long to count as part of a copy


class Bases:
    """Planes with their symbols, read as upper-case IUPAC letters. `-` and `.` are gaps, and any other is N."""

    def __init__(self, planes: Planes, symbols: Rows) -> None:
        self._planes, self._symbols = planes, symbols.copy()
        self._symbols["symbol"] = _LETTERS[symbols["symbol"]]
        self._starts, self._stops = symbols["start"].copy(), symbols["start"] + symbols["length"]
        self._totals, self._latest_stops = offsets_of(symbols["length"]), np.append(0, self._stops)

    def symbols(self, start: int, stop: int) -> Rows:
        """The runs that reach into `start:stop`. The planes' bases beneath them mean nothing."""
        return self._symbols[self._stops.searchsorted(start, "right") : self._starts.searchsorted(stop)]

    def count_symbols(self, starts: Ints, stops: Ints) -> Ints:
        """How many lie in each stretch."""
        bounds = np.array((starts, stops))
        begun = self._starts.searchsorted(bounds)
        beyond = np.maximum(self._latest_stops[begun] - bounds, 0)
        return np.diff(self._totals[begun] - beyond, axis=0)[0]

    def letters(self, position: int, end: int) -> Bytes:
        """Those between two stranded positions."""
        start, stop = (position, end) if position >= 0 else (-end, -position)
        marks = Marks(self.symbols(start, stop), _NO_TOGGLES, _NO_TOGGLES)
        letters = unpack(self._planes, marks, start, stop - start)[: stop - start]
        return letters if position >= 0 else _COMPLEMENTS[letters[::-1]]

    def rearranged(self, starts: Ints, stops: Ints) -> "Bases":
        """These stretches, end to end."""
        offsets = offsets_of(stops - starts)
        planes, first = new_planes(int(offsets[-1])), self._stops.searchsorted(starts, "right")
        copy_stretches(planes, offsets, self._planes, starts, stops - starts)
        last = self._starts.searchsorted(stops)
        chosen, part = ranges(first, last), np.repeat(np.arange(len(starts)), last - first)
        symbols, begins = self._symbols[chosen], np.maximum(self._starts[chosen], starts[part])
        symbols["length"] = np.minimum(self._stops[chosen], stops[part]) - begins
        symbols["start"] = begins + offsets[part] - starts[part]
        return Bases(planes, symbols)


class Assembly(NamedTuple):
    bases: Bases
    names: list[str]
    offsets: Ints  # where each record starts, and where the last ends
    copies: Rows
    runs: Rows


class _Block(NamedTuple):
    script: Script
    planes: Planes
    symbols: Rows
    names: list[str]
    offsets: Ints  # 0, where each title's record starts, and where the block ends


def unstranded(positions: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """The same stretches as starts and stops on the forward strand."""
    return np.maximum(positions, -ends), np.maximum(ends, -positions)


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


def clip_runs(runs: Rows, lows: Ints, highs: Ints) -> tuple[Rows, Ints, Ints]:
    """The parts of runs that lie within these sorted spans of the sample, and the index of each one's run and span."""
    ends = runs["position"] + runs["length"]
    first = highs.searchsorted(runs["position"], "right")
    stop = np.maximum(lows.searchsorted(ends), first)
    span, whole = ranges(first, stop), np.repeat(np.arange(len(runs)), stop - first)
    cut = runs[whole]
    cut["position"] = np.maximum(cut["position"], lows[span])
    cut["start"] += cut["position"] - runs["position"][whole]
    cut["length"] = np.minimum(ends[whole], highs[span]) - cut["position"]
    is_kept = cut["length"] > 0
    return cut[is_kept], whole[is_kept], span[is_kept]


def cut_copies(copies: Rows, runs: Rows, starts: Ints, stops: Ints, limit: int) -> tuple[Rows, Rows]:
    """Cut these sorted spans, which may be empty, out of the copies of a sample that has `limit` bases."""
    edges = np.column_stack((starts, stops)).reshape(-1)
    lows, highs = np.concatenate(([-limit], -edges[::-1], edges, [limit])).reshape(-1, 2).T  # between them, stranded
    cut, whole, between = clip_runs(runs, lows, highs)
    owners = np.repeat(np.arange(len(copies)), copies["runs"])[whole]
    is_new = np.diff((owners, between), prepend=-1).any(axis=0)
    bounds = np.append(np.flatnonzero(is_new), len(cut))
    parts, heads, tails = np.empty(len(bounds) - 1, COPY), cut[bounds[:-1]], cut[bounds[1:] - 1]
    parts["start"], parts["position"], parts["runs"] = heads["start"], heads["position"], np.diff(bounds)
    parts["stop"], parts["end"] = tails["start"] + tails["length"], tails["position"] + tails["length"]
    return parts, cut


def _without_holes(copies: Rows, runs: Rows, symbols: Rows, limit: int) -> tuple[Rows, Rows]:
    """A script may copy on beneath a long run of N or gaps, which says nothing of the reference. Cut copies there."""
    holes = symbols[symbols["length"] >= _SHORTEST_HOLE]
    if not len(holes):
        return copies, runs
    return cut_copies(copies, runs, holes["start"], holes["start"] + holes["length"], limit)


def _joined(blocks: Iterable[_Block], length: int) -> Assembly:
    """Consecutive blocks with so many bases in all. Record 0 is whatever precedes the first title."""
    planes, names, offsets, start = new_planes(length), [""], [], 0
    symbols, copies, runs = [np.empty(0, SYMBOL_RUN)], [np.empty(0, COPY)], [np.empty(0, RUN)]
    for block in blocks:
        copy_stretches(planes, np.array([start]), block.planes, np.array([0]), block.offsets[-1:])
        names += block.names
        offsets.append(start + block.offsets[1:-1])
        symbols.append(block.symbols.copy())
        symbols[-1]["start"] += start
        stop = start + int(block.offsets[-1])
        block_copies, block_runs = _without_holes(*_copies_and_runs(block.script, start), symbols[-1], stop)
        copies.append(block_copies)
        runs.append(block_runs)
        start = stop
    bases, bounds = Bases(planes, np.concatenate(symbols)), np.concatenate([[0], *offsets, [length]])
    return Assembly(bases, names, bounds, np.concatenate(copies), np.concatenate(runs))


def _records_begun(blocks: list[_Block], is_first: bool) -> Iterator[Assembly]:
    """Each record that begins in the first of these blocks, which hold all of it."""
    whole = _joined(blocks, sum(int(block.offsets[-1]) for block in blocks))
    firsts = unstranded(whole.copies["position"], whole.copies["end"])[0].searchsorted(whole.offsets)
    first_runs = offsets_of(whole.copies["runs"])[firsts]
    has_untitled = is_first and whole.offsets[1] > 0
    for record in range(0 if has_untitled else 1, len(blocks[0].names) + 1):
        bounds = slice(record, record + 2)
        copies, runs = whole.copies[slice(*firsts[bounds])], whole.runs[slice(*first_runs[bounds])]
        yield Assembly(whole.bases, [whole.names[record]], whole.offsets[bounds], copies, runs)


def _records(blocks: Iterable[_Block]) -> Iterator[Assembly]:
    held: list[_Block] = []
    is_first = True
    for block in blocks:
        held.append(block)
        if block.names and len(held) > 1:
            yield from _records_begun(held, is_first)
            held, is_first = [block], False
    if held:
        yield from _records_begun(held, is_first)


def read_columns(decoder: Decoder, samples: list[int], by_record: bool, meter: Meter) -> Iterator[tuple[str, Assembly]]:
    """Each column's name and content: a whole sample, or a single record, of which only a few blocks are held."""

    def finish(block: DecodedBlock) -> _Block:
        script, symbols = alignment_of(block, decoder), block.marks(uppercase=True).symbols
        names = list(map(record_name, block.outline.titles.split(b"\n")[:-1]))
        return _Block(script, block.planes(), symbols, names, offsets_of(block.outline.lengths))

    def metered(sample: int, blocks: Iterator[_Block]) -> Iterator[_Block]:
        for block, entry in zip(blocks, decoder.reader.samples[sample].blocks, strict=True):
            yield block
            meter.advance(entry.size)

    for sample, blocks in decoder.map_samples(samples, finish):
        name = decoder.reader.samples[sample].name
        if by_record:
            prefix = f"{name}:" if len(samples) > 1 else ""
            yield from ((prefix + record.names[0], record) for record in _records(metered(sample, blocks)))
        else:
            yield name, _joined(metered(sample, blocks), int(decoder.block_offsets(sample)[-1]))
