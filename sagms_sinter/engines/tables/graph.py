"""The table of one small part."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.tables.kernels.lookup import IMPOSSIBLE
from sagms_sinter.models.components import Component

#: So that each step along `last` is to a cheaper state, even by an error of probability one half.
_LEAST_COST = 1e-6


class Table(NamedTuple):
    """A *state* has a bit for each of the part's detectors, and then for each of its observables."""

    best: NDArray[np.int32]  # [syndrome]: the state of its likeliest class, or IMPOSSIBLE
    confidence: NDArray[np.float64]  # [syndrome]
    last: NDArray[np.int32]  # [state]: 4 * qubit + Pauli, for one of its likeliest error
    flips: NDArray[np.int32]  # [4 * qubit + Pauli]: a state


def table_of(part: Component, priors: NDArray[np.float64]) -> Table:
    """`priors` is `[qubit][Pauli - 1]`, as in a Tanner graph."""
    labels, syndromes = part.symptoms.toarray().astype(np.int64), 1 << part.detectors.shape[1]
    bits, states = 1 << np.arange(labels.shape[1]), np.arange(1 << labels.shape[1], dtype=np.int32)
    x, z = (labels >> 1) @ bits, (labels & 1) @ bits
    flips = np.column_stack([0 * x, x, z, x ^ z]).astype(np.int32)
    masses, costs, last = 1.0 * (states == 0), np.where(states == 0, 0, np.inf), np.zeros_like(states)
    for qubit, own in enumerate(priors):
        before = masses.copy()
        for pauli in np.flatnonzero(np.isfinite(own)) + 1:
            others = states ^ flips[qubit, pauli]
            masses += before[others] * np.exp(-own[pauli - 1])
            through = costs[others] + max(own[pauli - 1], _LEAST_COST)
            np.copyto(last, 4 * qubit + pauli, where=through < costs, casting="unsafe")
            np.minimum(costs, through, out=costs)
        masses /= masses.max()
    masses, costs = masses.reshape(-1, syndromes), costs.reshape(-1, syndromes)
    classes = np.where(masses.any(axis=0), masses.argmax(axis=0), costs.argmin(axis=0))
    best = classes * syndromes + states[:syndromes]
    heaviest = masses.ravel()[best]
    masses.ravel()[best] = 0
    with np.errstate(divide="ignore", invalid="ignore"):
        confidence = np.where(heaviest > 0, np.log(heaviest) - np.log(masses.sum(axis=0)), 0)
    possible = np.isfinite(costs.ravel()[best])
    return Table(np.where(possible, best, IMPOSSIBLE).astype(np.int32), confidence, last, flips.ravel())
