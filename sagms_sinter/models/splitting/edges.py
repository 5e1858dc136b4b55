"""Columns as a matching sees them. An *edge* flips at most two detectors."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.models.splitting.atoms import FIRST, WHOLE, all_splits, exact_splits, firsts_of


def edges_of_columns(
    flips: sparse.csr_array, observables: sparse.csr_array, costs: NDArray[np.float64]
) -> sparse.csr_array:
    """Binary `[column][column]`: each edge itself, and the cheapest two edges that make up another column.

    The row of any other column is empty. Three edges are not tried, since polishing a solution joins only two
    into a column. An error is two columns, and so up to four edges.
    """
    sizes = np.diff(flips.indptr)
    edges, small = np.flatnonzero(sizes <= 2), np.flatnonzero(sizes <= 4 * (sizes > 2).any())
    small = small[np.argsort(costs[small], kind="stable")]
    splits = exact_splits(small[all_splits(flips[small])], observables)
    splits = splits[(sizes[splits[:, WHOLE]] > 2) & (sizes[splits[:, FIRST:]] <= 2).all(axis=1)]
    splits = firsts_of(splits, costs[splits[:, FIRST:]].sum(axis=1))
    entries = np.append(edges, np.repeat(splits[:, WHOLE], 2)), np.append(edges, splits[:, FIRST:])
    return sparse.csr_array((np.ones(len(entries[0]), np.uint8), entries), shape=(len(sizes),) * 2)
