"""Summing over every error of a small part."""

import math

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import inlined, kernel

#: So that each step along `last` is to a cheaper state, even by an error of probability one half.
_LEAST_COST = 1e-6


@kernel
def fill_table(
    flips: NDArray[np.int32],
    priors: NDArray[np.float64],
    order: NDArray[np.int64],
    masses: NDArray[np.float64],
    costs: NDArray[np.float64],
    last: NDArray[np.int32],
) -> None:
    """Each state's probability, the cost of its likeliest error, and one `4 * qubit + Pauli` of that.

    `flips` is `[qubit][Pauli]`, a state each. Only the states that the qubits so far can reach are visited.
    """
    size = 1
    for qubit in order:
        x, z = np.int64(flips[qubit, 1]), np.int64(flips[qubit, 2])
        while size <= x | z:
            size *= 2
        of_x, of_z, of_y = (
            math.exp(-priors[qubit, 0]),
            math.exp(-priors[qubit, 1]),
            math.exp(-priors[qubit, 2]),
        )
        scale = 1 / (1 + of_x + of_z + of_y)
        if of_z == 0 and of_y == 0:
            for index in range(size >> 1 if x else 0):
                a, b = _pair(index, x)
                masses[a], masses[b] = (
                    scale * (masses[a] + of_x * masses[b]),
                    scale * (masses[b] + of_x * masses[a]),
                )
        else:
            for state in range(size):
                if state <= min(state ^ x, state ^ z, state ^ x ^ z):
                    i, j, k, m = masses[state], masses[state ^ x], masses[state ^ z], masses[state ^ x ^ z]
                    masses[state] = scale * (i + of_x * j + of_z * k + of_y * m)
                    masses[state ^ x] = scale * (j + of_x * i + of_z * m + of_y * k)
                    masses[state ^ z] = scale * (k + of_x * m + of_z * i + of_y * j)
                    masses[state ^ x ^ z] = scale * (m + of_x * k + of_z * j + of_y * i)
        for pauli in range(1, 4):
            flipped, cost = np.int64(flips[qubit, pauli]), max(priors[qubit, pauli - 1], _LEAST_COST)
            for index in range(size >> 1 if flipped and cost < math.inf else 0):
                a, b = _pair(index, flipped)
                if costs[a] + cost < costs[b]:
                    costs[b], last[b] = costs[a] + cost, 4 * qubit + pauli
                elif costs[b] + cost < costs[a]:
                    costs[a], last[a] = costs[b] + cost, 4 * qubit + pauli


@inlined
def _pair(index: int, flipped: int) -> tuple[np.uint64, np.uint64]:
    """The states that differ by `flipped`, numbered by their other bits than its lowest."""
    state = index + (index & -(flipped & -flipped))
    return np.uint64(state), np.uint64(state ^ flipped)
