"""What it costs to flip each observable unseen: an upper bound, from thin slices of a model."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from sagms_sinter.gf2.kernels.information_sets import lower_costs, new_information_set
from sagms_sinter.gf2.spans import compacted

_SEEDS = 3
#: A slice stops doubling at this many columns, which take about a second.
_LARGEST_SLICE = 20_000


def distances_from(
    flips: sparse.csr_array, costs: NDArray[np.float64], sources: NDArray[np.integer], limit: float = np.inf
) -> NDArray[np.float64]:
    """For each detector, the cost of the cheapest chain of columns from any of the sources."""
    columns, detectors = flips.shape
    owner = np.repeat(np.arange(columns), np.diff(flips.indptr))
    # Older SciPy takes only 32-bit indices here.
    ends = flips.indices.astype(np.int32), (detectors + owner).astype(np.int32)
    graph = sparse.csr_array((costs[owner] / 2, ends), shape=(columns + detectors,) * 2)
    if len(sources) == 1 and np.isinf(limit) and (costs == 1).all():
        return _steps_from(graph, int(sources[0]))[:detectors] / 2
    return dijkstra(graph, False, sources.astype(np.int32), limit=limit, min_only=True)[:detectors]


def _steps_from(graph: sparse.csr_array, source: int) -> NDArray[np.float64]:
    """By a breadth-first search, whose tree is climbed in strides that double."""
    above = breadth_first_order(graph, source, directed=False)[1].astype(np.intp)
    steps = np.where(above < 0, np.inf, 1.0)
    steps[source], above[above < 0] = 0, source
    while (above != source).any():
        steps, above = steps + steps.take(above), above.take(above)
    return steps


def nearness(flips: sparse.csr_array, costs: NDArray[np.float64], seed: int) -> NDArray[np.float64]:
    """Each column's distance from one. On a graph, eliminating in that order closes the shortest cycles."""
    distances = distances_from(flips, costs, flips[[seed]].indices[:1])
    return np.asarray(np.minimum.reduceat(distances[flips.indices], flips.indptr[:-1]) + costs)


def logical_costs(
    flips: sparse.csr_array,
    observables: sparse.csr_array,
    costs: NDArray[np.float64],
    positions: NDArray[np.int64],
    step: int,
    thickest: float = np.inf,
) -> NDArray[np.float64]:
    """One for each observable that a column flips: infinite if no slice has a logical operator for it.

    Args:
        positions: Where each column lies along the model.
        step: About the span of a column, in the units of `positions`.
        thickest: The most that a slice may span.
    """
    observables = compacted(observables)[0]
    flipping, order = observables.T.tocsr(), np.argsort(positions, kind="stable")
    ordered, best = positions[order], np.full(observables.shape[1], np.inf)
    for observable in range(len(best)):
        own = flipping.indices[flipping.indptr[observable] : flipping.indptr[observable + 1]]
        centre, reach, size = np.sort(positions[own])[len(own) // 2], step, 0
        while np.isinf(best[observable]) and size < min(len(order), _LARGEST_SLICE) and 2 * reach <= thickest:
            columns = order[slice(*np.searchsorted(ordered, [centre - reach, centre + reach]))]
            size, reach = len(columns), 2 * reach
            marks, seen = compacted(observables[columns])
            seeds = np.flatnonzero(np.isin(columns, own))
            seeds = seeds[np.argsort(costs[columns[seeds]], kind="stable")][: 4 * _SEEDS : 4]
            lightest = _lightest(compacted(flips[columns])[0], marks, costs[columns], seeds)
            best[seen] = np.minimum(best[seen], lightest)
        if np.isinf(best[observable]) and np.isfinite(thickest):
            break
    return best


def _lightest(
    flips: sparse.csr_array,
    observables: sparse.csr_array,
    costs: NDArray[np.float64],
    seeds: NDArray[np.intp],
) -> NDArray[np.float64]:
    information_set, best = new_information_set(flips, observables), np.full(observables.shape[1], np.inf)
    for seed in seeds.tolist():
        order = np.argsort(nearness(flips, costs, seed), kind="stable").astype(np.int64)
        lower_costs(information_set, order, costs.astype(float), best)
    return best
