"""Finding the earlier records that a record resembles: sampled k-mers vote for the records that had them last."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from genomsi.arrays import Bytes, Ints, Rows, aligned_zeros, copied, int_fields, scratch
from genomsi.frozen.format3.genes.alphabet import BASES, GAP
from genomsi.frozen.format3.genes.hashing import hashed
from genomsi.jit.bits import as_word, choose, greatest, least, prefetch
from genomsi.jit.kernels import helper, kernel

# The k-mer that ends at `position` also ends `lag` residues earlier, in `record`.
HIT = int_fields("position", "lag", "record")
HitRows: TypeAlias = Annotated[Rows, HIT]

_KMER_MASK = (1 << 40) - 1  # a base takes two bits and another residue seven: 20 bases, or about 7 amino acids
_SAMPLING_BITS = 3
# A bucket is a cache line of entries, the latest first. An entry is a check, a record and a position.
_WAYS, _CHECK_SHIFT, _RECORD_SHIFT = 8, 54, 30
MOST_RECORDS = 1 << _CHECK_SHIFT - _RECORD_SHIFT
_FEWEST_BUCKETS, _MOST_BUCKETS, _RESIDUES_A_BUCKET = 1 << 12, 1 << 21, 32
_LOOK_AHEAD = 12
_HIT_SPACING = 48  # on one diagonal
_PIECE = 1 << 14  # residues that vote together
_WEIGHT = np.array([0, 8, 7, 6, 5, 4, 4, 3, 2])


class Neighbours(NamedTuple):
    candidates: HitRows  # equally many for each record, the most voted for first; a lag of 0 stands for none
    hits: HitRows  # for sampled k-mers, the place of each in the most voted for record that has it


class _Ballot(NamedTuple):
    hashes: Ints
    positions: Ints
    matches: Ints  # the entries that the k-mers found
    bounds: Ints  # each k-mer's among them
    votes: Ints  # by record; all 0 between ballots


@helper
def _sample(codes: Bytes, start: int, stop: int, ballot: _Ballot) -> int:
    kmer, count = 1, 0
    for position in range(start, stop):
        code = as_word(codes[np.uint64(position)])
        if code >> 1 != GAP >> 1:
            kmer = (kmer << choose(code < BASES, 2, 7) ^ code) & _KMER_MASK
            ballot.hashes[np.uint64(count)], ballot.positions[np.uint64(count)] = kmer, position
            count += hashed(kmer + 1, _SAMPLING_BITS) == 0
    for index in range(count):
        mixed = hashed(ballot.hashes[index] + 1, 63)
        ballot.hashes[index] = hashed(mixed ^ mixed >> 29, 30)
    return count


@helper
def _look_up(table: Ints, record: int, count: int, ballot: _Ballot) -> None:
    """Note what each k-mer's bucket has of it, and put the k-mer first there."""
    buckets, found = len(table) // _WAYS - 1, 0
    for index in range(least(count, _LOOK_AHEAD)):
        prefetch(table, (ballot.hashes[index] >> 9 & buckets) * _WAYS)
    for index in range(count):
        prefetch(table, (ballot.hashes[least(index + _LOOK_AHEAD, count - 1)] >> 9 & buckets) * _WAYS)
        bucket, check = (ballot.hashes[index] >> 9 & buckets) * _WAYS, ballot.hashes[index] & 0x1FF or 1
        entry, ballot.bounds[index] = check << _CHECK_SHIFT | record << _RECORD_SHIFT | ballot.positions[index], found
        for way in range(_WAYS):
            entry, table[np.uint64(bucket + way)] = table[np.uint64(bucket + way)], entry
            ballot.matches[np.uint64(found)] = entry
            found += entry >> _CHECK_SHIFT == check
    ballot.bounds[count] = found


@helper
def _record_of(entry: int) -> int:
    return entry >> _RECORD_SHIFT & MOST_RECORDS - 1


@helper
def _put(hits: Rows, index: int, position: int, entry: int) -> None:
    hit = hits[index]
    hit.position, hit.lag, hit.record = position, position - (entry & (1 << _RECORD_SHIFT) - 1), _record_of(entry)


@helper
def _count_votes(record: int, count: int, ballot: _Ballot, hits: Rows, filled: int, best: Rows, tops: Ints) -> int:
    """Add the k-mers' hits, fill `best` with the first hits of the leading records, and return the hits' count."""
    votes, matches, bounds = ballot.votes, ballot.matches, ballot.bounds
    for index in range(count):
        weight = _WEIGHT[bounds[index + 1] - bounds[index]]  # a rare k-mer tells more
        for match in range(bounds[index], bounds[index + 1]):
            votes[np.uint64(_record_of(matches[np.uint64(match)]))] += weight
    votes[record] = least(votes[record], 1)
    for index in range(count):
        leading = 0
        for match in range(bounds[index], bounds[index + 1]):
            ranked = votes[np.uint64(_record_of(matches[np.uint64(match)]))] << 32 | 0x7FFFFFFF - match
            leading = choose(ranked > leading, ranked, leading)
        if leading:
            _put(hits, filled, ballot.positions[index], matches[0x7FFFFFFF - (leading & 0x7FFFFFFF)])
            last, hit = hits[greatest(filled - 1, 0)], hits[filled]
            filled += filled == 0 or hit.lag != last.lag or hit.position > last.position + _HIT_SPACING
    tops[:], votes[record] = 0, 0
    for index in range(count):
        for match in range(bounds[index], bounds[index + 1]):
            other = np.uint64(_record_of(matches[np.uint64(match)]))
            total, votes[other], rank = votes[other], 0, len(best) - 1
            if rank >= 0 and total > tops[rank]:
                while rank and total > tops[rank - 1]:
                    above, below = best[rank - 1], best[rank]
                    below.position, below.lag, below.record = above.position, above.lag, above.record
                    tops[rank], rank = tops[rank - 1], rank - 1
                tops[rank] = total
                _put(best, rank, ballot.positions[index], matches[match])
    return filled


@kernel
def _search(table: Ints, codes: Bytes, starts: Ints, first: int, ballot: _Ballot, tops: Ints, found: Neighbours) -> int:
    """Enter the records from `first` on in the table. Unless `tops` is empty, fill `found` and count its hits."""
    filled = 0
    for record in range(first, len(starts) - 1):
        for start in range(starts[record], starts[record + 1], _PIECE):
            count = _sample(codes, start, least(start + _PIECE, starts[record + 1]), ballot)
            _look_up(table, record, count, ballot)
            if len(tops):
                wanted = len(tops) if start == starts[record] else 0
                best = found.candidates[(record - first) * len(tops) :][:wanted]
                filled = _count_votes(record, count, ballot, found.hits, filled, best, tops)
    return filled


class KmerTable:
    """Takes the blocks of a series in order. It grows with them up to 128 MiB, and then forgets the oldest k-mers."""

    def __init__(self) -> None:
        self._table: Ints = np.empty(0, np.int64)

    def search(self, codes: Bytes, starts: Ints, first: int, wanted: int) -> Neighbours:
        """`wanted` candidates for each record from `first` on. `starts` has all of the series' so far."""
        hashes, positions, bounds = np.empty((3, _PIECE + 1), np.int64)
        matches, votes = np.empty(_WAYS * _PIECE + 1, np.int64), np.zeros(len(starts), np.int64)
        ballot = _Ballot(hashes, positions, matches, bounds, votes)
        (hits,) = scratch((starts[-1] - starts[first], HIT))
        found = Neighbours(np.zeros((len(starts) - 1 - first) * wanted, HIT), hits)
        buckets = _FEWEST_BUCKETS
        while buckets < min(starts[-1] // _RESIDUES_A_BUCKET, _MOST_BUCKETS):
            buckets *= 8
        if len(self._table) != buckets * _WAYS:
            self._table = aligned_zeros(buckets * _WAYS, np.int64)
            _search(self._table, codes, starts[: first + 1], 0, ballot, np.empty(0, np.int64), found)
        count = _search(self._table, codes, starts, first, ballot, np.empty(wanted, np.int64), found)
        return found._replace(hits=copied(hits[:count]))
