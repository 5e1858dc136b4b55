"""The arrays that the kernels share. A *gate* is an edge of the Tanner graph; side 0 is X and side 1 is Z."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Of the memory that a schedule is judged by.
ROUNDS = 3
#: Sets of an operator's qubits, and of a check's gates, are the bits of one integer.
MOST_BITS = 62

Indices = NDArray[np.int32]
Reals = NDArray[np.float64]


class Tanner(NamedTuple):
    """Gates are numbered check by check, the X checks first. A qubit q has a *node* 2q + side."""

    check_start: Indices
    check: Indices
    qubit: Indices
    qubit_start: Indices
    qubit_gates: Indices
    #: An *overlap* is an X check and a Z check, with their two gates on each qubit that they share.
    overlap_start: Indices
    overlap_x: Indices
    overlap_z: Indices
    gate_start: Indices
    gate_overlaps: Indices


class Pool(NamedTuple):
    """Light logical operators, each a row of qubits."""

    qubits: Indices
    sizes: Indices
    sides: Indices


class Strengths(NamedTuple):
    """The probability that each place flips the one basis that an operator is in."""

    #: For each of the three ways: on the control, on the target, and on both.
    gate: float
    idle: float
    readout: float
    before_round: float
    after_round: float
    first_reset: float
    last_measurement: float
    #: The weight of a typical qubit's faults in a round, which only guides the sampling.
    typical: float
    #: Logical errors of fewer faults than this count extra.
    wanted_distance: int
