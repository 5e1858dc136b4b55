"""Ordered-statistics decoding: solve for the syndrome with the likeliest Paulis, then improve on it.

A column is one Pauli on one qubit, numbered as the vector kernel's beliefs are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import syndrome_words
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import bit_count, lowest_bit

_ONE = np.uint64(1)
_SMALLEST_WINDOW = 64
_SWEEPS = 3
#: A move is not priced if it touches more than this many clean qubits for each erring one.
_HOPELESS = 1.5


class Columns(NamedTuple):
    start: NDArray[np.int64]  # [column + 1]
    checks: NDArray[np.uint32]
    places: NDArray[np.uint32]  # [column]: 4 * qubit + Pauli
    of_place: NDArray[np.int64]  # [4 * qubit + Pauli]: its column
    costs: NDArray[np.int64]  # [4 * qubit + Pauli]


class Elimination(NamedTuple):
    """The workspace. Row operations are kept as a matrix, so a column is reduced only when it is used."""

    transform: NDArray[np.uint64]  # [word][check, then the syndrome]: what the row operations make of it
    affected: NDArray[np.uint64]  # [check, then the syndrome]: all ones or zero
    reduced: NDArray[np.uint64]  # [word]
    is_pivot: NDArray[np.uint64]  # [word]
    is_erring: NDArray[np.uint64]  # [word]: pivots on qubits where the estimate is not I
    pivot_place: NDArray[np.uint32]  # [check]
    move_place: NDArray[np.uint32]  # [move]: a column that gave no pivot
    move_pivots: NDArray[np.uint64]  # [move][word]: the pivots that cancel it
    estimate: NDArray[np.uint8]  # [qubit]


class Solver(NamedTuple):
    columns: Columns
    work: Elimination


def new_elimination(num_checks: int, columns: Columns, spare_columns: int = 0) -> Elimination:
    """It tries one column for each check, and `spare_columns` more."""
    words = syndrome_words(num_checks)
    # A length that LLVM's unrolled vector loops cover with no scalar remainder.
    padded = (num_checks + 16) // 16 * 16
    moves = min(max(num_checks + spare_columns, _SMALLEST_WINDOW), len(columns.start))
    return Elimination(
        transform=np.zeros((words, padded), np.uint64),
        affected=np.zeros(padded, np.uint64),
        reduced=np.zeros(words, np.uint64),
        is_pivot=np.zeros(words, np.uint64),
        is_erring=np.zeros(words, np.uint64),
        pivot_place=np.zeros(num_checks, np.uint32),
        move_place=np.zeros(moves, np.uint32),
        move_pivots=np.zeros((moves, words), np.uint64),
        estimate=np.zeros(len(columns.costs) // 4, np.uint8),
    )


@inlined
def solve(
    columns: Columns, work: Elimination, syndrome: NDArray[np.uint64], order: NDArray[np.int64]
) -> bool:
    """Whether the columns span the syndrome. If so, `work.estimate` explains it."""
    moves = eliminate(columns, work, syndrome, order)
    if not _syndrome_is_spanned(work):
        return False
    work.estimate[:] = 0
    flip_pivots(columns, work, work.reduced)
    _descend(columns, work, moves)
    return True


@inlined
def eliminate(
    columns: Columns, work: Elimination, syndrome: NDArray[np.uint64], order: NDArray[np.int64]
) -> int:
    """Gauss-Jordan elimination, a column at a time. Returns the number of moves that it found."""
    num_checks = len(work.pivot_place)
    for word in range(len(syndrome)):
        bits = work.transform[word]
        for check in range(num_checks):
            bits[check] = np.uint64(check >> 6 == word) << np.uint64(check & 63)
        bits[-1] = syndrome[word]
        work.is_pivot[word] = 0
    moves = 0
    for position in range(len(order)):
        # Columns past about one a check count only if the syndrome needs them. Twice as many take
        # twice as long, for 2 % fewer failures.
        if position >= len(work.move_place) and _syndrome_is_spanned(work):
            break
        _reduce(columns, work, order[position])
        row = _first_free_row(work)
        if row >= 0:
            work.pivot_place[row] = columns.places[order[position]]
            _pivot_on(work, row)
        elif moves < len(work.move_place):
            # Later pivots are in rows where this column is zero, so it will not change again.
            work.move_place[moves] = columns.places[order[position]]
            for word in range(len(syndrome)):
                work.move_pivots[moves, word] = work.reduced[word]
            moves += 1
    return moves


@inlined
def _pivot_on(work: Elimination, row: int) -> None:
    shift, bits, affected = np.uint64(row & 63), work.transform[row >> 6], work.affected
    work.is_pivot[row >> 6] |= _ONE << shift
    work.reduced[row >> 6] ^= _ONE << shift
    # Masks in place of branches, so that LLVM vectorizes both loops.
    for check in range(len(affected)):
        affected[check] = np.uint64(0) - ((bits[check] >> shift) & _ONE)
    for word in range(len(work.reduced)):
        change, bits = work.reduced[word], work.transform[word]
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
def _syndrome_is_spanned(work: Elimination) -> bool:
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


@inlined
def _descend(columns: Columns, work: Elimination, moves: int) -> None:
    """A dependent column and the pivots that cancel it keep the syndrome. Takes each that costs less."""
    _mark_erring(work)
    for _ in range(_SWEEPS):
        improved = False
        for move in range(moves):
            place, pivots = work.move_place[move], work.move_pivots[move]
            erring, clean = np.int64(work.estimate[place >> 2] != 0), 0
            for word in range(len(pivots)):
                erring += bit_count(pivots[word] & work.is_erring[word])
                clean += bit_count(pivots[word] & ~work.is_erring[word])
            if clean >= _HOPELESS * erring:
                continue
            if flip_place(columns, work, place) + flip_pivots(columns, work, pivots) < 0:
                improved = True
                _mark_erring(work)
            else:
                flip_place(columns, work, place)
                flip_pivots(columns, work, pivots)
        if not improved:
            return


@inlined
def _mark_erring(work: Elimination) -> None:
    work.is_erring[:] = 0
    for row in range(len(work.pivot_place)):
        work.is_erring[row >> 6] |= np.uint64(work.estimate[work.pivot_place[row] >> 2] != 0) << np.uint64(
            row & 63
        )


@inlined
def flip_place(columns: Columns, work: Elimination, place: int) -> int:
    """Multiplies the estimate by one Pauli, and returns the change in its cost."""
    qubit, pauli = np.uint64(place >> 2), place & 3
    after = np.uint64(place ^ work.estimate[qubit])
    work.estimate[qubit] ^= pauli
    return columns.costs[after] - columns.costs[after ^ np.uint64(pauli)]


@inlined
def flip_pivots(columns: Columns, work: Elimination, pivots: NDArray[np.uint64]) -> int:
    change = 0
    for word in range(len(pivots)):
        bits = pivots[word]
        while bits != 0:
            change += flip_place(columns, work, work.pivot_place[np.uint64(64 * word + lowest_bit(bits))])
            bits &= bits - _ONE
    return change
