"""Ordered-statistics decoding: solve for the syndrome with the likeliest Paulis, then improve on it.

A column is one Pauli on one qubit, numbered as the vector kernel's beliefs are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gf2.kernels.elimination import Columns, Elimination, eliminate, syndrome_is_spanned
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import bit_count, lowest_bit

_ONE = np.uint64(1)
_SWEEPS = 3
#: A move is not priced if it touches more than this many clean qubits for each erring one.
_HOPELESS = 1.5


class Solver(NamedTuple):
    columns: Columns  # a column's place is 4 * qubit + Pauli
    work: Elimination
    of_place: NDArray[np.int64]  # [place]: its column
    costs: NDArray[np.int64]  # [place]
    is_erring: NDArray[np.uint64]  # [word]: pivots on qubits where the estimate is not I
    estimate: NDArray[np.uint8]  # [qubit]


@inlined
def solve(solver: Solver, syndrome: NDArray[np.uint64], order: NDArray[np.int64]) -> bool:
    """Whether the columns span the syndrome. If so, `solver.estimate` explains it."""
    moves = eliminate(solver.columns, solver.work, syndrome, order)
    if not syndrome_is_spanned(solver.work):
        return False
    solver.estimate[:] = 0
    flip_pivots(solver, solver.work.reduced)
    _descend(solver, moves)
    return True


@inlined
def _descend(solver: Solver, moves: int) -> None:
    """A dependent column and the pivots that cancel it keep the syndrome. Takes each that costs less."""
    _mark_erring(solver)
    for _ in range(_SWEEPS):
        improved = False
        for move in range(moves):
            place, pivots = solver.work.move_place[move], solver.work.move_pivots[move]
            erring, clean = np.int64(solver.estimate[place >> 2] != 0), 0
            for word in range(len(pivots)):
                erring += bit_count(pivots[word] & solver.is_erring[word])
                clean += bit_count(pivots[word] & ~solver.is_erring[word])
            if clean >= _HOPELESS * erring:
                continue
            if flip_place(solver, place) + flip_pivots(solver, pivots) < 0:
                improved = True
                _mark_erring(solver)
            else:
                flip_place(solver, place)
                flip_pivots(solver, pivots)
        if not improved:
            return


@inlined
def _mark_erring(solver: Solver) -> None:
    solver.is_erring[:] = 0
    for row in range(len(solver.work.pivot_place)):
        erring = solver.estimate[solver.work.pivot_place[row] >> 2] != 0
        solver.is_erring[row >> 6] |= np.uint64(erring) << np.uint64(row & 63)


@inlined
def flip_place(solver: Solver, place: int) -> int:
    """Multiplies the estimate by one Pauli, and returns the change in its cost."""
    qubit, pauli = np.uint64(place >> 2), place & 3
    after = np.uint64(place ^ solver.estimate[qubit])
    solver.estimate[qubit] ^= pauli
    return solver.costs[after] - solver.costs[after ^ np.uint64(pauli)]


@inlined
def flip_pivots(solver: Solver, pivots: NDArray[np.uint64]) -> int:
    change = 0
    for word in range(len(pivots)):
        bits = pivots[word]
        while bits != 0:
            change += flip_place(solver, solver.work.pivot_place[np.uint64(64 * word + lowest_bit(bits))])
            bits &= bits - _ONE
    return change
