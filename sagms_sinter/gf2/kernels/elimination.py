"""Gauss-Jordan elimination of sparse columns, one at a time and in any order.

A column that depends on earlier ones gives a *move*: it and the pivots that cancel it flip no check.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2.words import words_for
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import lowest_bit

_ONE = np.uint64(1)
_FEWEST_MOVES = 64


class Columns(NamedTuple):
    start: NDArray[np.int64]  # [column + 1]
    checks: NDArray[np.uint32]
    places: NDArray[np.uint32]  # [column]: the caller's number for it


class Elimination(NamedTuple):
    """The workspace. Row operations are kept as a matrix, so a column is reduced only when it is used."""

    transform: NDArray[np.uint64]  # [word][check, then the syndrome]: what the row operations make of it
    affected: NDArray[np.uint64]  # [check, then the syndrome]: all ones or zero
    reduced: NDArray[np.uint64]  # [word]
    is_pivot: NDArray[np.uint64]  # [word]
    pivot_place: NDArray[np.uint32]  # [check]
    move_place: NDArray[np.uint32]  # [move]: a column that gave no pivot
    move_pivots: NDArray[np.uint64]  # [move][word]: the pivots that cancel it


def columns_of(flips: sparse.csr_array, places: NDArray[np.uint32] | None = None) -> Columns:
    """From `[column][check]`."""
    places = np.arange(flips.shape[0], dtype=np.uint32) if places is None else places
    return Columns(flips.indptr.astype(np.int64), flips.indices.astype(np.uint32), places)


def new_elimination(num_checks: int, columns: Columns, spare_columns: int = 0) -> Elimination:
    """It tries one column for each check, and `spare_columns` more."""
    words = words_for(num_checks)
    # A length that LLVM's unrolled vector loops cover with no scalar remainder.
    padded = (num_checks + 16) // 16 * 16
    moves = min(max(num_checks + spare_columns, _FEWEST_MOVES), len(columns.start))
    return Elimination(
        transform=np.zeros((words, padded), np.uint64),
        affected=np.zeros(padded, np.uint64),
        reduced=np.zeros(words, np.uint64),
        is_pivot=np.zeros(words, np.uint64),
        pivot_place=np.zeros(num_checks, np.uint32),
        move_place=np.zeros(moves, np.uint32),
        move_pivots=np.zeros((moves, words), np.uint64),
    )


@inlined
def eliminate(
    columns: Columns, work: Elimination, syndrome: NDArray[np.uint64], order: NDArray[np.int64]
) -> int:
    """Returns the number of moves that it found. A syndrome of no words is all zeros."""
    num_checks = len(work.pivot_place)
    for word in range(len(work.reduced)):
        bits = work.transform[word]
        for check in range(num_checks):
            bits[check] = np.uint64(check >> 6 == word) << np.uint64(check & 63)
        bits[-1] = syndrome[word] if len(syndrome) else np.uint64(0)
        work.is_pivot[word] = 0
    moves = 0
    for position in range(len(order)):
        # Columns past about one a check count only if the syndrome needs them. Twice as many take
        # twice as long, for 2 % fewer failures of ordered statistics.
        if position >= len(work.move_place) and syndrome_is_spanned(work):
            break
        _reduce(columns, work, order[position])
        row = _first_free_row(work)
        if row >= 0:
            work.pivot_place[row] = columns.places[order[position]]
            pivot_on(row, work.reduced, work.is_pivot, work.transform, work.affected)
        elif moves < len(work.move_place):
            # Later pivots are in rows where this column is zero, so it will not change again.
            work.move_place[moves] = columns.places[order[position]]
            for word in range(len(work.reduced)):
                work.move_pivots[moves, word] = work.reduced[word]
            moves += 1
    return moves


@inlined
def pivot_on(
    row: int,
    reduced: NDArray[np.uint64],
    is_pivot: NDArray[np.uint64],
    transform: NDArray[np.uint64],
    affected: NDArray[np.uint64],
) -> None:
    """Adds this row to the others that `reduced` has, in as many columns of `transform` as `affected` has."""
    shift, bits = np.uint64(row & 63), transform[row >> 6]
    is_pivot[row >> 6] |= _ONE << shift
    reduced[row >> 6] ^= _ONE << shift
    # Masks in place of branches, so that LLVM vectorizes both loops.
    for check in range(len(affected)):
        affected[check] = np.uint64(0) - ((bits[check] >> shift) & _ONE)
    for word in range(len(reduced)):
        change, bits = reduced[word], transform[word]
        for check in range(len(affected) if change != 0 else 0):
            bits[check] ^= change & affected[check]


@inlined
def _reduce(columns: Columns, work: Elimination, column: int) -> None:
    first, end = np.uint64(columns.start[column]), np.uint64(columns.start[column + 1])
    for word in range(len(work.reduced)):
        bits, entry = np.uint64(0), first
        while entry < end:
            bits ^= work.transform[word, columns.checks[entry]]
            entry += _ONE
        work.reduced[word] = bits


@inlined
def syndrome_is_spanned(work: Elimination) -> bool:
    """Leaves the reduced syndrome in `work.reduced`."""
    for word in range(len(work.reduced)):
        work.reduced[word] = work.transform[word, -1]
    return _first_free_row(work) < 0


@inlined
def _first_free_row(work: Elimination) -> int:
    """The first bit of `work.reduced` that is no pivot's, or -1 if the pivots span it."""
    for word in range(len(work.reduced)):
        if work.reduced[word] & ~work.is_pivot[word]:
            return 64 * word + lowest_bit(work.reduced[word] & ~work.is_pivot[word])
    return -1
