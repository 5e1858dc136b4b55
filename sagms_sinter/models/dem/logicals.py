"""What it costs to flip each observable unseen: an upper bound, from thin slices of a model."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from sagms_sinter.gf2.kernels.cycles import close_cycles, new_basis, words_for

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


def compacted(rows: sparse.csr_array) -> tuple[sparse.csr_array, NDArray[np.integer]]:
    """The rows without their empty columns, and the columns that are left."""
    if rows.shape[1] > rows.nnz:
        used, places = np.unique(rows.indices, return_inverse=True)
    else:
        is_used = np.bincount(rows.indices, minlength=rows.shape[1]) > 0
        used, places = np.flatnonzero(is_used), (np.cumsum(is_used) - 1).take(rows.indices)
    return sparse.csr_array((rows.data, places, rows.indptr), shape=(rows.shape[0], len(used))), used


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
    """Takes columns by their distance from a seed. On a graph, that closes the shortest cycles."""
    (columns, detectors), best = flips.shape, np.full(observables.shape[1], np.inf)
    padded = sparse.csr_array((flips.data, flips.indices, flips.indptr), (columns, 64 * words_for(detectors)))
    symptoms = sparse.hstack([padded, observables], format="csr")
    for seed in seeds.tolist():
        distances = distances_from(flips, costs, flips[[seed]].indices[:1])
        nearness = np.minimum.reduceat(distances[flips.indices], flips.indptr[:-1]) + costs
        ordered = symptoms[order := np.argsort(nearness, kind="stable")]
        starts, bits = ordered.indptr.astype(np.int64), ordered.indices.astype(np.int64)
        close_cycles(starts, bits, costs[order].astype(float), new_basis(columns, detectors, len(best)), best)
    return best
