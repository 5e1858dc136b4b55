"""The table of one small part."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.tables.kernels.fill import fill_table
from sagms_sinter.engines.tables.kernels.lookup import IMPOSSIBLE, MOST_LISTED
from sagms_sinter.models.dem.components import Component


class ClassTable(NamedTuple):
    """A *state* has a bit for each of the part's observables, and then for each of its detectors."""

    best: NDArray[np.int32]  # [syndrome]: the state of its likeliest class, or IMPOSSIBLE
    confidence: NDArray[np.float64]  # [syndrome]
    last: NDArray[np.int32]  # [state]: 4 * qubit + Pauli, for one of its likeliest error
    flips: NDArray[np.int32]  # [4 * qubit + Pauli]: a state
    odds: NDArray[np.float32]  # [state]: against its syndrome's best; empty with too few or many classes


def in_table_order(part: Component) -> Component:
    """The detectors that few errors flip come last, so that most errors touch a small corner of the table."""
    count = part.detectors.shape[1]
    touches, order = part.symptoms[:, :count].toarray() > 0, list[int]()
    for _ in range(count):
        degrees = touches.sum(axis=0).astype(np.float64)
        degrees[order] = np.inf
        order.insert(0, int(degrees.argmin()))
        touches = touches[~touches[:, order[0]]]
    columns = [*order, *range(count, part.symptoms.shape[1])]
    return part._replace(symptoms=part.symptoms[:, columns], detectors=part.detectors[:, order])


def table_of(part: Component, priors: NDArray[np.float64]) -> ClassTable:
    """`priors` is `[qubit][Pauli - 1]`, as in a Tanner graph."""
    labels, observables = part.symptoms.toarray().astype(np.int64), part.observables.shape[1]
    bits = np.roll(1 << np.arange(labels.shape[1]), -observables)
    x, z = (labels >> 1) @ bits, (labels & 1) @ bits
    flips, states = np.column_stack([0 * x, x, z, x ^ z]).astype(np.int32), 1 << labels.shape[1]
    masses, costs, last = np.zeros(states), np.full(states, np.inf), np.zeros(states, np.int32)
    masses[0], costs[0] = 1, 0
    fill_table(
        flips, np.array(priors), np.argsort(x | z, kind="stable").astype(np.int64), masses, costs, last
    )
    by_class = masses.reshape(-1, 1 << observables)
    first = np.arange(0, states, 1 << observables, dtype=np.int32)
    # A tie goes to the first class, however the sums were rounded.
    best = first + (by_class >= (1 - 1e-12) * by_class.max(axis=1, keepdims=True)).argmax(axis=1)
    # Where every probability is too small for a float, the likeliest error decides.
    lost = np.flatnonzero(masses[best] == 0)
    best[lost] = first[lost] + costs.reshape(by_class.shape)[lost].argmin(axis=1)
    heaviest, masses[best] = masses[best], 0
    by_class /= np.where(heaviest > 0, heaviest, 1)[:, None]
    with np.errstate(divide="ignore"):
        confidence = np.where(heaviest > 0, -np.log(by_class.sum(axis=1)), 0)
    best = np.where(np.isfinite(costs[best]), best, IMPOSSIBLE).astype(np.int32)
    return ClassTable(
        best,
        confidence,
        last,
        flips.ravel(),
        masses[: states * (1 < observables <= MOST_LISTED)].astype(np.float32),
    )
