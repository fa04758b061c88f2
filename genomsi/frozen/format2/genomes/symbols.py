"""Runs of N, gaps and other symbols, predicted from a *catalogue* of the runs that earlier records had.

Failed amplicons recur at one place in the reference, and the gaps of a multiple alignment at one place in the record.
A run that the catalogue lacks is coded on its own, and joins it.

Implements "Symbols" and "The catalogue" in docs/format-genomes.md.
"""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Row, Rows, copied, int_fields, offsets_of, scratch, sparingly
from genomsi.errors import ArchiveError, RoomError
from genomsi.frozen.common.block_streams import NO_SYMBOLS
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_bit, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number, code_signed
from genomsi.frozen.common.coding.octaves import half_octaves
from genomsi.frozen.common.coding.range_coder import Coder, decoder, encoder, finish
from genomsi.frozen.common.sequence.residues import SYMBOL_RUN, SymbolRows
from genomsi.frozen.common.sequence.script import EDIT, REFERENCE, SEGMENT, Script
from genomsi.frozen.container.fields import FieldReader, varint
from genomsi.frozen.format2.genomes.runs import decode_runs, encode_runs, new_run_weights
from genomsi.jit.bits import bit_length, greatest, least
from genomsi.jit.kernels import helper, kernel

_ALONE, _BY_REFERENCE, _BY_RECORD = range(3)
_MOST_ENTRIES = 4096
_MOST_BYTES_OF_REFUSALS = 1 << 27  # where there are that many offers, few are taken and a refusal costs next to nothing
_SLACK = 24  # how far the start of a long run may lie from its entry's
_N, _GAP = b"N-"

# In order of place. An entry has been `offered` to so many records and `taken` by so many; `recent` has a bit for each.
_ENTRY = int_fields("place", "length", "symbol", "offered", "taken", "recent")
_STATE = int_fields("entries", "entered", "lone", "out", "cursor", "hits", "free")

_layout = Layout()
_TAKEN = _layout.table(16 * 4, trust=1, logit=np.repeat(-np.arange(16) / 2, 4))
_RECENT = _layout.table(16 * 3, trust=1)
_RECORD = _layout.table(8 * 8 * 3, trust=2)
_OFFSET = _layout.table(NUMBER_SIZE, trust=0.5)
_SAME_END = _layout.table(2 * 3, trust=0.5)
_NEAR_END = _layout.table(3, trust=0.5)
_END_OFFSET = _layout.table(NUMBER_SIZE, trust=0.5)
_LENGTH = _layout.table(3 * NUMBER_SIZE, trust=0.5)


class Catalogue(NamedTuple):
    frame: int  # what its places count from
    entries: Rows


NO_CATALOGUE = Catalogue(_ALONE, np.empty(0, _ENTRY))


class SymbolWeights(NamedTuple):
    catalogued: Rows
    lone: Rows


class _Runs(NamedTuple):
    state: Annotated[Row, _STATE]
    entries: Annotated[Rows, _ENTRY]
    given: SymbolRows  # when encoding, all runs; when decoding, the lone ones
    is_lone: Bytes
    out: SymbolRows


@helper
def _emit(runs: _Runs, start: int, length: int, symbol: int) -> None:
    state = runs.state
    if start < state.free or length < 1:
        raise ArchiveError("runs of symbols overlap")
    if state.out == len(runs.out):
        raise RoomError("there are too many runs of symbols")
    run = runs.out[state.out]
    run.start, run.length, run.symbol = start, length, symbol
    state.out, state.free = state.out + 1, start + length


@helper
def _enter(runs: _Runs, place: int, run: Row) -> None:
    """Put a lone run in the catalogue, before the cursor."""
    state, entries = runs.state, runs.entries
    if state.entries < len(entries):
        index = state.entries
        while index > 0 and entries[index - 1].place > place:
            entries[index] = entries[index - 1]
            index -= 1
        entry = entries[index]
        entry.place, entry.length, entry.symbol = place, run.length, run.symbol
        entry.offered = entry.taken = entry.recent = 1
        state.entered += 1
        state.entries, state.cursor = state.entries + 1, state.cursor + (index <= state.cursor)


@helper
def _thin_out(runs: _Runs) -> None:
    """Keep room by forgetting the entries that are taken least often."""
    state, entries, rarest = runs.state, runs.entries, 256
    state.entered = 0
    while state.entries > len(entries) // 2 and rarest > 2:
        kept = 0
        for index in range(state.entries):
            if entries[index].offered < rarest * entries[index].taken:
                entries[kept] = entries[index]
                kept += 1
        state.entries, rarest = kept, rarest // 2


@helper
def _slack(entry: Row) -> int:
    return least(entry.length // 4, _SLACK) * (entry.symbol == _N)


@helper
def _offer(coder: Coder, weights: Rows, runs: _Runs, entry: Row, position: int, limit: int) -> None:
    """Code whether a run starts at or near the position of an entry, and if so its ends."""
    state, slack = runs.state, _slack(entry)
    start = length = taken = 0
    if not coder.state.decoding and state.lone < len(runs.given):
        run = runs.given[state.lone]
        start, length = run.start, run.length
        taken = (
            1 if run.symbol == entry.symbol and position - slack <= start <= least(position + slack, limit - 1) else 0
        )
        following = runs.entries[least(state.cursor + 1, state.entries - 1)]
        if start != position and following.symbol == run.symbol and following.place - entry.place == start - position:
            taken = 0
    kind = 0 if entry.symbol == _N else 1 if entry.symbol == _GAP else 2
    share = least(half_octaves(entry.offered // entry.taken), 15) * 4
    contexts = (
        _TAKEN + share + least(half_octaves(entry.taken) - 1, 11) // 3,
        _RECENT + 16 * kind + (entry.recent & 15),
        _RECORD
        + 64 * kind
        + 8 * least(bit_length(state.hits >> 8), 7)
        + least(bit_length(entry.offered // entry.taken), 7),
    )
    taken = code_bit(coder, weights, contexts, taken)
    entry.offered, entry.taken, entry.recent = entry.offered + 1, entry.taken + taken, (entry.recent << 1 | taken) & 15
    state.hits += (taken << 15) - state.hits >> 5
    if taken:
        start = position + (code_signed(coder, weights, _OFFSET, start - position) if slack else 0)
        usual = position + entry.length - start
        if code_choice(coder, weights, _SAME_END + 2 * kind + (start == position), length == usual):
            length = usual
        elif code_choice(coder, weights, _NEAR_END + kind, greatest(length - usual, usual - length) <= usual // 4):
            length = usual + code_signed(coder, weights, _END_OFFSET, length - usual)
        else:
            length = 1 + code_number(coder, weights, _LENGTH + kind * NUMBER_SIZE, length - 1)
        _emit(runs, start, length, entry.symbol)
        state.lone += not coder.state.decoding


@helper
def _pass_lone(runs: _Runs, before: int, diagonal: int, is_placed: bool) -> None:
    """Runs that start before a position have had their chance with the catalogue."""
    state = runs.state
    while state.lone < len(runs.given) and runs.given[state.lone].start < before:
        run = runs.given[state.lone]
        runs.is_lone[state.lone], state.lone = 1, state.lone + 1
        _emit(runs, run.start, run.length, run.symbol)
        if is_placed:
            _enter(runs, run.start - diagonal, run)


@kernel
def _code(coder: Coder, weights: WeightRows, runs: _Runs, script: Script) -> None:
    """Walk the forward segments, and code for each entry of the catalogue on the way whether its run is here.

    Fills `runs.out`, which its state counts, and enters the lone runs in the catalogue.
    """
    state, entries = runs.state, runs.entries
    for segment in script.segments:
        if segment.kind != REFERENCE or segment.reverse:
            continue
        _pass_lone(runs, segment.position, 0, False)
        if state.entered >= _MOST_ENTRIES // 8:
            _thin_out(runs)
        diagonal, end, edit = segment.position - segment.start, segment.position + segment.length, segment.first_edit
        state.hits, state.cursor, high = 0, 0, state.entries
        while state.cursor < high:
            middle = (state.cursor + high) >> 1
            state.cursor, high = (middle + 1, high) if entries[middle].place < segment.start else (state.cursor, middle)
        while True:
            stop = segment.start + segment.span
            place = least(entries[state.cursor].place, stop) if state.cursor < state.entries else stop
            while edit < segment.edit_stop and script.edits[edit].position < place:
                if script.edits[edit].length:
                    _pass_lone(runs, script.edits[edit].position + diagonal, diagonal, True)
                    diagonal += script.edits[edit].length
                edit += 1
            if place == stop:
                break
            _pass_lone(runs, least(place + diagonal, end) - _slack(entries[state.cursor]), diagonal, True)
            entry = entries[state.cursor]
            if state.free <= place + diagonal < end:
                _offer(coder, weights, runs, entry, place + diagonal, end)
            state.cursor += 1
        _pass_lone(runs, end, diagonal, True)
    _pass_lone(runs, 1 << 62, 0, False)


def _by_record(lengths: Ints) -> Script:
    """A script in which each record starts at place 0."""
    segments = np.zeros(len(lengths), SEGMENT)
    segments["position"], segments["length"], segments["span"] = offsets_of(lengths)[:-1], lengths, lengths
    return Script(segments, np.empty(0, EDIT))


def new_symbol_weights() -> SymbolWeights:
    return SymbolWeights(_layout.weights(), new_run_weights())


def _run(
    coder: Coder, weights: Rows, given: Rows, frame: int, script: Script, lengths: Ints, known: Catalogue, room: int
) -> tuple[Rows, Rows, Catalogue]:
    """Returns all runs, the lone ones, and the catalogue that they leave."""
    entries, out = scratch((_MOST_ENTRIES, _ENTRY), (room, SYMBOL_RUN))
    state, is_lone = np.zeros(1, _STATE)[0], np.zeros(len(given), np.uint8)
    if known.frame == frame:
        entries[: len(known.entries)], state["entries"] = known.entries, len(known.entries)
        state["entered"] = len(known.entries)
    runs = _Runs(state, entries, given, is_lone, out)
    _code(coder, weights, runs, script if frame == _BY_REFERENCE else _by_record(lengths))
    return out[: state["out"]].copy(), given[is_lone == 1], Catalogue(frame, entries[: state["entries"]].copy())


def encode_symbol_stream(
    symbols: Rows, script: Script, lengths: Ints, known: Catalogue, trained: SymbolWeights
) -> tuple[bytes, Catalogue, SymbolWeights]:
    """In whichever frame does best. Also returns the catalogue and the weights that this leaves."""
    options, bases = [], int(lengths.sum())
    for frame in (_ALONE, _BY_REFERENCE, _BY_RECORD) if len(symbols) else ():
        weights, lone, catalogue = SymbolWeights._make(map(copied, trained)), symbols, known
        offers = _MOST_ENTRIES * (len(lengths) + len(script.segments))
        coder = encoder(64 * len(symbols) + min(4 * offers, _MOST_BYTES_OF_REFUSALS))
        if frame != _ALONE:
            _, lone, catalogue = _run(coder, weights.catalogued, symbols, frame, script, lengths, known, len(symbols))
        apart = encode_runs(lone, bases, weights.lone)
        options.append((varint(frame and 3 * len(apart) + frame) + apart + finish(coder), catalogue, weights))
    # A catalogue is begun even where it does not pay yet, if that costs next to nothing.
    return min(options, key=lambda each: len(each[0]) - 3 * (each[1] is not known), default=(b"", known, trained))


def decode_symbol_stream(
    data: bytes, script: Script, lengths: Ints, known: Catalogue, trained: SymbolWeights
) -> tuple[Rows, Catalogue, SymbolWeights]:
    if not data:
        return NO_SYMBOLS, known, trained
    fields, bases, weights = FieldReader(data), int(lengths.sum()), SymbolWeights._make(map(copied, trained))
    size, frame = divmod(fields.varint(), 3)
    if frame == _ALONE:
        return decode_runs(data[fields.position :], bases, weights.lone), known, weights
    lone = decode_runs(fields.take(size), bases, weights.lone)

    def fill(rows: int) -> tuple[Rows, Rows, Catalogue]:
        return _run(decoder(data[fields.position :]), weights.catalogued, lone, frame, script, lengths, known, rows)

    symbols, _, catalogue = sparingly(fill, bases, weights.catalogued)
    if len(symbols) and symbols[-1]["start"] + symbols[-1]["length"] > bases:
        raise ArchiveError("a symbol lies outside its block")
    return symbols, catalogue, weights
