"""What every engine writes its results into."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NO_COMPETITORS = np.zeros((0, 0, 2))


class Outputs(NamedTuple):
    """One row a job, zeroed by the caller. An optional array with no rows is not written."""

    observables: NDArray[np.uint64]  # [job][word]
    iterations: NDArray[np.int64]
    unconverged: NDArray[np.bool_]
    corrections: NDArray[np.uint8]  # optional, [job][qubit]
    beliefs: NDArray[np.float64]  # optional, [job][qubit][Pauli - 1], preset to the priors
    scores: NDArray[np.int64]  # optional, [job][COST, FINGERPRINT]
    confidence: NDArray[np.float64]  # optional
    competitors: NDArray[np.float64] = NO_COMPETITORS  # optional, as in `kernels/classes.py`


COST, FINGERPRINT = range(2)


NO_CORRECTIONS = np.zeros((0, 0), np.uint8)
NO_BELIEFS = np.zeros((0, 0, 3), np.float64)
NO_SCORES = np.zeros((0, 2), np.int64)
NO_CONFIDENCE = np.zeros(0)


def rows_of(out: Outputs, rows: slice) -> Outputs:
    return Outputs._make(array[rows] for array in out)


def like_outputs(out: Outputs, jobs: int, qubits: int) -> Outputs:
    """Fresh ones for these numbers of jobs and qubits, with the optional arrays that `out` has."""
    arrays: list[np.ndarray] = list(out)
    fresh = Outputs._make(
        np.zeros((jobs * bool(len(array)), *array.shape[1:]), array.dtype) for array in arrays
    )
    corrections = np.zeros((len(fresh.corrections), qubits), np.uint8)
    fresh.confidence[:] = np.inf
    return fresh._replace(corrections=corrections, beliefs=np.zeros((len(fresh.beliefs), qubits, 3)))
