"""Affine-gap dynamic programming within a band, from the start of two byte strings.

With fixed diagonals and no drop it is a global alignment. With a drop the band follows the best score and the
alignment ends where it stops paying.
"""

from typing import NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Rows, int_fields
from genomsi.frozen.bits import as_word, greatest, least
from genomsi.kernels import helper

NEVER = 1 << 40  # as a drop or a streak: do not stop early
_UNREACHED = -(1 << 50)

# One difference between query and source. `length` is 0 for a substitution, the number of inserted bases, or minus
# the number of deleted ones.
STEP = int_fields("query", "source", "length")

# A cell's trace: how its best score arose, and whether each kind of gap was opened there or extended.
_FROM_INSERTION, _FROM_DELETION, _INSERTION_EXTENDED, _DELETION_EXTENDED = 1, 2, 4, 8


class Scoring(NamedTuple):
    """All are added to the score. A gap of n bases adds `gap_open` + n * `gap_extend`."""

    match: int
    mismatch: int
    gap_open: int
    gap_extend: int
    drop: int = NEVER  # leave out cells this far below the best
    streak: int = NEVER  # stop once the best score has come from this many matches in a row


class Matrix(NamedTuple):
    """Room for one alignment, reused for the next."""

    best: Ints  # by column, in the row at hand
    inserting: Ints  # likewise, for paths that end in an insertion
    trace: Bytes  # cell (row, column) is at row_origin[row] + column
    row_origin: Ints


def new_matrix(rows: int, columns: int, band: int) -> Matrix:
    """Room for a query of `rows` and a source of `columns` symbols, on at most `band` diagonals."""
    best, inserting = np.empty((2, columns + 2), np.int64)
    return Matrix(
        best, inserting, np.empty((rows + 1) * (min(band, columns) + 1), np.uint8), np.empty(rows + 1, np.int64)
    )


@helper
def _fill_row(
    symbol: int, source: Bytes, scoring: Scoring, matrix: Matrix, origin: int, first: int, last: int
) -> tuple[int, int]:
    """Fill columns `first` to `last` from the row above. Returns the best score and its column."""
    best, inserting, trace = matrix.best, matrix.inserting, matrix.trace
    opening = scoring.gap_open + scoring.gap_extend
    diagonal = left = deleting = top = _UNREACHED
    for signed_column in range(first, last + 1):
        column = np.uint64(signed_column)
        above = best[column]
        extended_insertion, extended_deletion = inserting[column] + scoring.gap_extend, deleting + scoring.gap_extend
        flags = (extended_insertion > above + opening) * _INSERTION_EXTENDED
        flags |= (extended_deletion > left + opening) * _DELETION_EXTENDED
        insertion, deleting = greatest(extended_insertion, above + opening), greatest(extended_deletion, left + opening)
        upper = greatest(diagonal, insertion)
        flags |= (insertion > diagonal) * _FROM_INSERTION | (deleting > upper) * _FROM_DELETION
        left = greatest(upper, deleting)
        best[column], inserting[column], trace[np.uint64(origin + signed_column)] = left, insertion, flags
        top = greatest(top, left)
        diagonal = above + (scoring.match if source[column] == symbol else scoring.mismatch)
    while best[first] != top:
        first += 1
    return top, first


@helper
def fill(
    query: Bytes, rows: int, source: Bytes, columns: int, lowest: int, highest: int, scoring: Scoring, matrix: Matrix
) -> tuple[int, int, bool]:
    """Score `query[:rows]` against `source[:columns]` where lowest <= column - row <= highest.

    `source` needs one byte to spare. Returns the row and column of the best cell, and whether the band died out.
    If it ran through every row, `matrix.best` holds the last.
    """
    best, inserting = matrix.best, matrix.inserting
    first = last = 0
    best[0], inserting[0], matrix.row_origin[0] = 0, _UNREACHED, 0
    while last < least(highest, columns) and scoring.gap_open + (last + 1) * scoring.gap_extend >= -scoring.drop:
        last += 1
        best[last], inserting[last] = scoring.gap_open + last * scoring.gap_extend, _UNREACHED
        matrix.trace[last] = _FROM_DELETION | (_DELETION_EXTENDED if last > 1 else 0)
    used = last + 1
    top = top_row = top_column = streak = 0
    for row in range(1, rows + 1):
        if last < columns:
            last += 1
            best[last] = inserting[last] = _UNREACHED
        matrix.row_origin[row] = used - first
        score, column = _fill_row(as_word(query[row - 1]), source, scoring, matrix, used - first, first, last)
        used += last + 1 - first
        if score > top:
            streak = streak + 1 if row == top_row + 1 and column == top_column + 1 else 1
            top, top_row, top_column = score, row, column
            if streak >= scoring.streak:
                break
        while first <= last and (best[first] < top - scoring.drop or first < row + lowest):
            first += 1
        while last >= first and best[last] < top - scoring.drop:
            last -= 1
        if first > last:
            return top_row, top_column, True
    return top_row, top_column, False


@helper
def put_step(steps: Rows, index: int, query: int, source: int, length: int) -> None:
    step = steps[index]
    step.query, step.source, step.length = query, source, length


@helper
def trace_back(query: Bytes, source: Bytes, matrix: Matrix, row: int, column: int, steps: Rows) -> int:
    """Write the steps of the best path to a filled cell, last first, and return how many there are."""
    count = 0
    while row > 0 or column > 0:
        flags = matrix.trace[matrix.row_origin[row] + column]
        if flags & (_FROM_INSERTION | _FROM_DELETION):
            deleted = flags & _FROM_DELETION != 0
            length, goes_on = 0, True
            while goes_on:
                extended = _DELETION_EXTENDED if deleted else _INSERTION_EXTENDED
                goes_on = matrix.trace[matrix.row_origin[row] + column] & extended != 0
                row, column, length = (row, column - 1, length - 1) if deleted else (row - 1, column, length + 1)
            put_step(steps, count, row, column, length)
            count += 1
        else:
            row, column = row - 1, column - 1
            if query[row] != source[column]:
                put_step(steps, count, row, column, 0)
                count += 1
    return count
