"""Choosing each record's source, and the steps by which it is coded."""

from typing import NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Rows, copied, scratch
from genomsi.encode.genes.following import Alphabet, count_differing, follow, put_step
from genomsi.encode.genes.neighbours import Neighbours
from genomsi.frozen.format3.genes.alphabet import GAP
from genomsi.frozen.format3.genes.residues import STEP, StepRows
from genomsi.frozen.format3.genes.windows import GRADES
from genomsi.jit.bits import bit_length, bytes_below, bytes_matching, greatest, least, low_bits, popcount
from genomsi.jit.kernels import helper, kernel

_JUMP = 40  # the bits that it takes to go to another record, and perhaps back
_UNBOUNDED = 1 << 40
_MOST_DROP = 12  # of the score, when an alignment is extended backwards
_GRADE_SCALE = 128  # a grade is the bit length of the cost of so many residues
_UNKNOWN = 6  # the code of N


class Itinerary(NamedTuple):
    sources: Ints  # for each record; its own number if it has none
    grades: Ints
    steps: StepRows


@helper
def _alphabet_of(codes: Bytes, start: int, stop: int) -> Alphabet:
    gaps = nucleic = 0
    for position in range(start, stop, 64):
        gaps += popcount(bytes_matching(codes, position, 0xFE, GAP) & low_bits(stop - position))
        nucleic += popcount(bytes_below(codes, position, _UNKNOWN + 1) & low_bits(stop - position))
    is_protein = 3 * (stop - start - nucleic) > stop - start - gaps
    return Alphabet(4 if is_protein else 2, is_protein, 32 * gaps > stop - start)


@helper
def _extended_back(codes: Bytes, position: int, lag: int, lowest: int, alphabet: Alphabet) -> int:
    """Where an alignment that reaches `position` is best begun (X-drop extension)."""
    best, score, top = position, 0, 0
    while position > lowest and score > top - _MOST_DROP:
        position -= 1
        score += alphabet.bits // 2 if codes[position] == codes[position - lag] else -4 // alphabet.bits
        if score > top:
            best, top = position, score
    return best


@helper
def _bridge(
    codes: Bytes, starts: Ints, hits: Rows, places: tuple[int, int, int], alphabet: Alphabet, steps: Rows, count: int
) -> tuple[int, int, int]:
    """Cover what is worth covering from `done` up to `stop` with the sources of these hits, from number `index` on.

    Returns where the last alignment ends, the next hit and the count of steps.
    """
    done, stop, index = places
    while index < len(hits) and hits[index].position < stop:
        hit, index = hits[index], index + 1
        if hit.position > done and codes[hit.position] == codes[hit.position - hit.lag]:
            start = _extended_back(codes, hit.position, hit.lag, greatest(done, starts[hit.record] + hit.lag), alphabet)
            more = put_step(steps, count, done, start - done, hit.record, hit.lag)
            span = hit.position, stop, hit.lag, starts[hit.record + 1]
            reached, cost, more = follow(codes, span, hit.record, alphabet, _UNBOUNDED, steps, more)
            cost += 5 * count_differing(codes, start, hit.lag, hit.position)
            if alphabet.bits * (reached - start) - cost > _JUMP:
                done, count = reached, more
    return done, index, count


@kernel
def _plan(codes: Bytes, starts: Ints, first: int, found: Neighbours, plan: Itinerary) -> int:
    """Fill the plan for the records from `first` on, and return the count of its steps."""
    steps, count, index, wanted = plan.steps, 0, 0, len(found.candidates) // len(plan.sources)
    for record in range(first, len(starts) - 1):
        start, stop = starts[record], starts[record + 1]
        alphabet = _alphabet_of(codes, start, stop)
        source, source_lag, entry, lowest = record, 0, stop, alphabet.bits * (stop - start) - _JUMP // 2
        for rank in range(wanted + 1):
            candidate = found.candidates[(record - first) * wanted + least(rank, wanted - 1)]
            other, lag = candidate.record, candidate.lag
            if rank == wanted and record and (source == record or alphabet.is_gapped):
                other, lag = record - 1, start - starts[record - 1]
            elif rank == wanted:
                break
            if lag and alphabet.is_gapped and starts[other + 1] - starts[other] == stop - start:
                lag = start - starts[other]
            for attempt in range(2 if lag else 0):  # from the record's start, or else from as near it as the hit leads
                begin = greatest(start, starts[other] + lag)
                if attempt:
                    begin = _extended_back(codes, candidate.position, lag, begin, alphabet)
                span, most = (begin, stop, lag, starts[other + 1]), lowest - alphabet.bits * (begin - start)
                reached, cost, _ = follow(codes, span, other, alphabet, most, steps, count)
                total = cost + alphabet.bits * (stop - start - (reached - begin))
                if total < lowest:
                    source, source_lag, entry, lowest = other, lag, begin, total
                if rank == wanted or reached >= candidate.position or cost > most or alphabet.is_gapped:
                    break
        done, index, count = _bridge(codes, starts, found.hits, (start, entry, index), alphabet, steps, count)
        grade = GRADES - 2
        if source != record:
            count = put_step(steps, count, done, entry - done, source, source_lag)
            span = entry, stop, source_lag, starts[source + 1]
            done, cost, count = follow(codes, span, source, alphabet, _UNBOUNDED, steps, count)
            grade = least(bit_length(_GRADE_SCALE * cost // (done - entry)), GRADES - 1)
            done, index, count = _bridge(codes, starts, found.hits, (done, stop, index), alphabet, steps, count)
        if done < stop:
            count = put_step(steps, count, done, stop - done, record, 0)
        plan.sources[record - first], plan.grades[record - first] = source, grade + GRADES * alphabet.is_gapped
    return put_step(steps, count, starts[-1], 0, 0, 0)


def plan_records(codes: Bytes, starts: Ints, first: int, found: Neighbours) -> Itinerary:
    """For the records from `first` on. `codes` has 64 bytes to spare."""
    records = len(starts) - 1 - first
    (steps,) = scratch((starts[-1] - starts[first] + records + 2, STEP))
    plan = Itinerary(np.empty(records, np.int64), np.zeros(records, np.int64), steps)
    return plan._replace(steps=copied(steps[: _plan(codes, starts, first, found, plan)]))
