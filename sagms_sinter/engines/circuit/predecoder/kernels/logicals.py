"""Whether a logical operator can be made of a few columns.

It runs for every shot on a few dozen columns, so it has an elimination of its own. That in `gf2` starts by
writing a matrix that is square in all the checks.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import CUT
from sagms_sinter.gf2.kernels.bits import toggle_bit
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import lowest_bit, prefetch

#: Columns that share more checks than this are taken to make one.
_MOST_ROWS = 512
_HASH = _MOST_ROWS // 64


class PaddedChecks(NamedTuple):
    checks: NDArray[np.uint16]  # [column][place]: padded with spare ones
    #: A tuple's length is part of its type, so that LLVM unrolls the loops over a row.
    places: tuple[bool, ...]


class LogicalTest(NamedTuple):
    """Between calls, `row_of` and `basis` are zero."""

    observable_hashes: NDArray[np.int64]  # [column]: a linear hash of its observables
    observed: bool  # whether any column flips one
    first_spare: int  # the checks from here on only pad a column's row
    touches: NDArray[np.uint16]  # [check]
    row_of: NDArray[np.int16]  # [check]: its row plus 1
    rows: NDArray[np.uint16]  # [row]: its check
    basis: NDArray[np.uint64]  # [row, then one to work in][word, then the observable hash]


def new_logical_test(observable_hashes: NDArray[np.int64], first_spare: int, spares: int) -> LogicalTest:
    return LogicalTest(
        observable_hashes=observable_hashes,
        observed=bool(((observable_hashes != 0) & (observable_hashes != CUT)).any()),
        first_spare=first_spare,
        touches=np.zeros(first_spare + spares, np.uint16),
        row_of=np.zeros(first_spare, np.int16),
        rows=np.zeros(_MOST_ROWS, np.uint16),
        basis=np.zeros((_MOST_ROWS + 1, _HASH + 1), np.uint64),
    )


@inlined
def has_logical(work: LogicalTest, table: PaddedChecks, columns: NDArray[np.uint32]) -> bool:
    """It writes over `columns`."""
    count = len(columns) * work.observed
    while count > 0:
        before, count = count, _without_loose_ends(work, table, columns[:count])
        if 4 * count > 3 * before:
            return _eliminate(work, table, columns[:count])
    return False


@inlined
def _without_loose_ends(work: LogicalTest, table: PaddedChecks, columns: NDArray[np.uint32]) -> int:
    """A column that has a check to itself is no part of one. Returns how many others there are."""
    touches, kept = work.touches, np.uint64(0)
    for check in range(len(touches)):
        touches[check] = 0
    touches[work.first_spare :] = 1
    for column in columns:
        for place in range(len(table.places)):
            touches[table.checks[column, place]] += 1
    for column in columns:
        loose = False
        for place in range(len(table.places)):
            loose |= touches[table.checks[column, place]] == 1
        columns[kept] = column
        kept += np.uint64(not loose)
    return np.int64(kept)


@inlined
def _eliminate(work: LogicalTest, table: PaddedChecks, columns: NDArray[np.uint32]) -> bool:
    basis, vector, rows, found = work.basis, work.basis[_MOST_ROWS], 0, False
    for column in columns:
        prefetch(work.observable_hashes, column)
    for column in columns:
        if work.observable_hashes[column] == CUT:
            continue
        found = rows + len(table.places) > _MOST_ROWS
        if found:
            break
        # Rows are numbered backwards in each word, so that the newest check is the pivot.
        for check in table.checks[column]:
            if check >= work.first_spare:
                break
            if work.row_of[check] == 0:
                work.rows[rows], rows, work.row_of[check] = check, rows + 1, rows + 1
            toggle_bit(vector, (work.row_of[check] - 1) ^ 63)
        observable_hash, word = np.uint64(work.observable_hashes[column]), (rows - 1) >> 6
        while word >= 0:
            if vector[word] == 0:
                word -= 1
                continue
            pivot = basis[np.uint64((64 * word + lowest_bit(vector[word])) ^ 63)]
            if pivot[word] == 0:
                for lower in range(word + 1):
                    pivot[lower], vector[lower] = vector[lower], 0
                pivot[_HASH], observable_hash = observable_hash, np.uint64(0)
                break
            for lower in range(word + 1):
                vector[lower] ^= pivot[lower]
            observable_hash ^= pivot[_HASH]
        found = observable_hash != 0
        if found:
            break
    for row in range(rows):
        work.row_of[work.rows[row]] = basis[row, row >> 6] = 0
    return found
