"""Reading a reference's file into arrays, on all threads."""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from genomsi.arrays import Ints, Rows, offsets_of, ranges
from genomsi.errors import InputError
from genomsi.fastx import fasta
from genomsi.fastx.inputs import open_text, stored_size
from genomsi.frozen.common.sequence.planes import WORD, Planes, copy_stretches, new_planes
from genomsi.frozen.common.sequence.reference import Arrays, record_digest, record_order, record_words
from genomsi.frozen.common.sequence.residues import SYMBOL_RUN, Marks, pack
from genomsi.frozen.common.sequence.source import lay_out
from genomsi.frozen.common.text.block import TextBlock
from genomsi.frozen.limits import MAX_REFERENCE_BASES
from genomsi.runtime.progress import Meter, Progress
from genomsi.runtime.workers import Workers

_PIECES_PER_SLAB = 32
_WORTH_A_TASK = 1 << 22  # bases


class _Piece(NamedTuple):
    titles: bytes
    lengths: Ints
    planes: Planes
    marks: Marks


class _Slabs:
    """Keeps planes in ever larger arrays, which get huge pages and so are much quicker to fault in."""

    def __init__(self) -> None:
        self._lock, self._free, self._kept = threading.Lock(), np.empty(0, np.int64), 0

    def keep(self, planes: Planes) -> Planes:
        with self._lock:
            self._kept += 1
            if len(self._free) < len(planes):
                self._free = np.empty(len(planes) * min(self._kept, _PIECES_PER_SLAB), np.int64)
            place, self._free = self._free[: len(planes)], self._free[len(planes) :]
        place[:] = planes
        return place


def _read_pieces(path: str, workers: Workers, progress: Progress | None) -> list[_Piece]:
    pieces, meter, slabs = [], Meter(progress, "reading reference", stored_size(path)), _Slabs()

    def parse_piece(parse: Callable[[], TextBlock]) -> _Piece:
        block = parse()
        packed = pack(block.residues, exact_case=True)
        return _Piece(block.outline.titles, block.outline.lengths, slabs.keep(packed.planes), packed.marks)

    with open_text(path, is_reference=True) as source:
        if source.is_fastq:
            raise InputError(f"{source.label} is FASTQ; the reference must be FASTA")
        source.share_with(workers)
        for piece in workers.map(parse_piece, fasta.read_blocks(source)):
            pieces.append(piece)
            meter.advance(source.newly_read())
        source.warn_of_doubtful_end()
    return pieces


def _by_record(runs: Rows, offsets: Ints) -> tuple[Rows, Ints]:
    """Join runs that only a block boundary parts, and part them at records. Returns them from each record's start."""
    starts, stops, symbols = runs["start"], runs["start"] + runs["length"], runs["symbol"]
    parted = (starts[1:] != stops[:-1]) | (symbols[1:] != symbols[:-1])
    begins, ends = np.append(True, parted)[: len(runs)], np.append(parted, True)[: len(runs)]
    starts, stops, symbols = starts[begins], stops[ends], symbols[begins]
    first, stop = np.searchsorted(offsets, starts, "right") - 1, np.searchsorted(offsets, stops, "left")
    records, run = ranges(first, stop), np.repeat(np.arange(len(starts)), stop - first)
    out = np.empty(len(run), SYMBOL_RUN)
    out["start"], out["symbol"] = np.maximum(starts[run] - offsets[records], 0), symbols[run]
    out["length"] = np.minimum(stops[run], offsets[records + 1]) - offsets[records] - out["start"]
    return out, records


def _gather_runs(pieces: list[_Piece], offsets: Ints) -> tuple[tuple[Rows, Ints], tuple[Rows, Ints]]:
    """The symbol runs and the lower-case runs, each with their records."""
    symbols, lower_case, start = [], [], 0
    for piece in pieces:
        bases, toggles = int(piece.lengths.sum()), piece.marks.lower_case
        runs = np.zeros((len(toggles) + 1) // 2, SYMBOL_RUN)
        runs["start"], runs["length"] = toggles[::2] + start, np.append(toggles, bases)[1::2] - toggles[::2]
        piece.marks.symbols["start"] += start
        symbols.append(piece.marks.symbols)
        lower_case.append(runs)
        start += bases
    return _by_record(np.concatenate(symbols), offsets), _by_record(np.concatenate(lower_case), offsets)


def _move_into(planes: Planes, pieces: list[_Piece], offsets: Ints, starts: Ints, workers: Workers) -> None:
    """Copy each record to its start, letting go of the pieces on the way so that the bases are held about once."""
    shared_words = threading.Lock()

    def taken() -> Iterator[tuple[_Piece, int]]:
        first = int(offsets[-1])
        while pieces:
            first -= int(pieces[-1].lengths.sum())
            yield pieces.pop(), first

    def move(item: tuple[_Piece, int]) -> None:
        piece, first = item
        lengths = piece.lengths[piece.lengths > 0]
        within = offsets_of(lengths)[:-1]
        records = np.searchsorted(offsets, first + within, "right") - 1
        places = starts[records] + first + within - offsets[records]
        head = np.minimum(-places % WORD, lengths)
        tail = lengths - (lengths - head) % WORD
        copy_stretches(planes, places + head, piece.planes, within + head, tail - head)
        with shared_words:  # the next piece may be writing the rest of these
            copy_stretches(planes, places, piece.planes, within, head)
            copy_stretches(planes, places + tail, piece.planes, within + tail, lengths - tail)

    list(workers.map(move, taken()))


def record_digests(
    planes: Planes, starts: Ints, lengths: Ints, symbols: Rows, symbol_records: Ints, workers: Workers
) -> Ints:
    """Each symbol's start counts from that of its record."""
    bounds = np.searchsorted(symbol_records, np.arange(len(lengths) + 1))

    def digest(record: int) -> int:
        start, length = int(starts[record]), int(lengths[record])
        return record_digest(record_words(planes, start, length), length, symbols[bounds[record] : bounds[record + 1]])

    digests, is_long = np.empty(len(lengths), np.uint64), lengths >= _WORTH_A_TASK
    digests[is_long] = list(workers.map(digest, np.flatnonzero(is_long).tolist()))
    digests[~is_long] = list(map(digest, np.flatnonzero(~is_long).tolist()))
    return digests.view(np.int64)


def _permute(planes: Planes, old_starts: Ints, new_starts: Ints, lengths: Ints, workers: Workers) -> None:
    """Move records between places of equal size, one cycle at a time, and a stretch of each record at a time."""
    moved = old_starts != new_starts
    comes_from = dict(zip(new_starts[moved].tolist(), old_starts[moved].tolist(), strict=True))

    def rotate(cycle: list[int], length: int, done: int) -> None:
        stretches = [record_words(planes, start + done, min(length - done, _WORTH_A_TASK)) for start in cycle]
        for place, content in zip(stretches, [*stretches[1:], stretches[0].copy()], strict=True):
            place[:] = content

    for first, length in zip(new_starts[moved].tolist(), lengths[moved].tolist(), strict=True):
        if first in comes_from:
            cycle = [first]
            while (origin := comes_from.pop(cycle[-1])) != first:
                cycle.append(origin)
            run = workers.map if length > _WORTH_A_TASK else map
            list(run(partial(rotate, cycle, length), range(0, length, _WORTH_A_TASK)))


def _placed(runs: Rows, records: Ints, starts: Ints) -> Rows:
    runs["start"] += starts[records]
    return runs.take(np.argsort(runs["start"], kind="stable"))


def parse_reference(path: str, workers: Workers, progress: Progress | None) -> Arrays:
    pieces = _read_pieces(path, workers, progress)
    titles = b"".join(piece.titles for piece in pieces)
    all_lengths = np.concatenate([np.zeros(1, np.int64), *(piece.lengths for piece in pieces)])
    is_titled = np.concatenate([[False], *(np.arange(len(piece.lengths)) > 0 for piece in pieces)])
    all_lengths = np.diff(offsets_of(all_lengths)[np.append(np.flatnonzero(is_titled), len(is_titled))])
    file_order = np.flatnonzero(all_lengths)
    lengths, offsets = all_lengths[file_order], offsets_of(all_lengths[file_order])
    if not 0 < offsets[-1] == sum(piece.lengths.sum() for piece in pieces):
        raise InputError(f"the reference {path} has no sequence, or has some before its first header")
    (symbols, symbol_records), (lower_case, lower_case_records) = _gather_runs(pieces, offsets)

    order, starts = np.argsort(-lengths, kind="stable"), np.empty_like(lengths)
    places = lay_out(lengths[order])
    if places[-1] > MAX_REFERENCE_BASES:
        raise InputError(f"the reference {path} has more than {MAX_REFERENCE_BASES:,} bases")
    starts[order], planes = places[:-1], new_planes(int(places[-1]))
    _move_into(planes, pieces, offsets, starts, workers)

    digests = record_digests(planes, starts, lengths, symbols, symbol_records, workers)
    order = record_order(lengths, digests)
    _permute(planes, starts[order], places[:-1], lengths[order], workers)
    starts[order] = places[:-1]

    lower_case = _placed(lower_case, lower_case_records, starts)
    mask = np.column_stack((lower_case["start"], lower_case["start"] + lower_case["length"])).reshape(-1)
    return Arrays(
        planes,
        lengths[order],
        digests[order],
        file_order[order],
        np.frombuffer(titles, np.uint8),
        _placed(symbols, symbol_records, starts),
        mask,
    )
