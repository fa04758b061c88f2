"""The banded DP one cell at a time: what the vector code is timed against, and must agree with."""

import numpy as np

from genomsi.alignment.banded import (
    DELETION_EXTENDED,
    FROM_DELETION,
    FROM_INSERTION,
    INSERTION_EXTENDED,
    STEP,
    Matrix,
    Scoring,
    StepRows,
    new_matrix,
    trace_back,
)
from genomsi.arrays import Ints, Rows
from genomsi.jit.bits import greatest, least
from genomsi.jit.kernels import kernel


@kernel
def _align(
    query: Ints, source: Ints, lowest: int, highest: int, scoring: Scoring, matrix: Matrix[np.int64], steps: StepRows
) -> tuple[int, int]:
    best, inserting, trace = matrix.best, matrix.inserting, matrix.trace
    rows, columns, used, opening = len(query), len(source) - 1, 0, scoring.gap_open + scoring.gap_extend
    for column in range(columns + 1):
        best[column] = inserting[column] = matrix.unreached
    for row in range(rows + 1):
        first, last = greatest(row - 1 + lowest, 0), least(row + highest, columns)
        origin = matrix.row_origin[row] = used - first
        used += last + 1 - first
        left = deletion = matrix.unreached
        diagonal, symbol = (matrix.unreached, query[row - 1]) if row else (0, 0)
        for signed_column in range(first, last + 1):
            column = np.uint64(signed_column)
            above, insertion = best[column], inserting[column] + scoring.gap_extend
            deletion += scoring.gap_extend
            flags = (insertion > above + opening) * INSERTION_EXTENDED | (deletion > left + opening) * DELETION_EXTENDED
            insertion, deletion = greatest(insertion, above + opening), greatest(deletion, left + opening)
            upper = greatest(diagonal, insertion)
            flags |= (insertion > diagonal) * FROM_INSERTION | (deletion > upper) * FROM_DELETION
            left = greatest(upper, deletion)
            best[column], inserting[column], trace[np.uint64(origin + signed_column)] = left, insertion, flags
            diagonal = above + (scoring.match if source[column] == symbol else scoring.mismatch)
    return best[columns], trace_back(query, source, matrix, rows, columns, steps)


def align_within(query: Ints, source: Ints, lowest: int, highest: int, scoring: Scoring) -> tuple[int, Rows]:
    """The score and the steps, in order, of the best global alignment on these diagonals."""
    matrix = new_matrix(len(query), len(source), highest - lowest + 1, np.int64)
    steps = np.empty(len(query) + len(source), STEP)
    score, count = _align(query, np.append(source, 0), lowest, highest, scoring, matrix, steps)
    return score, steps[:count][::-1]
