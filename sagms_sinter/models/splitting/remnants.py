"""Edges that occur only as the half of an error.

A wrong result of a pair measurement in a Floquet code flips four detectors. Two are those of a Pauli error,
and the other two are joined by a path of such errors but by no single one. Stim calls them a remnant edge.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import HashedRows, distinct_rows, row_hashes, symptom_keys
from sagms_sinter.gf2.parities import linked_groups
from sagms_sinter.models.dem.errors import IndependentErrors

#: The six ways to take two of four places, and the two that are left.
_WAYS = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2], [1, 2, 0, 3], [1, 3, 0, 2], [2, 3, 0, 1]])


def with_remnants(errors: IndependentErrors, atoms: NDArray[np.bool_]) -> IndependentErrors | None:
    """The errors, and after them each remnant as an error of probability 0. None if there is no remnant."""
    flips, weights = errors.flips, np.diff(errors.flips.indptr)
    fours, edges = np.flatnonzero(atoms & (weights == 4)), np.flatnonzero(atoms & (weights == 2))
    if len(fours) == 0 or len(edges) == 0:
        return None
    keys, groups = symptom_keys(flips.shape[1]), linked_groups(flips[edges])
    a, b, c, d = flips[fours].indices.reshape(-1, 4)[:, _WAYS].reshape(-1, 4).T
    ways = np.flatnonzero(groups[c] == groups[d])
    found, edge = HashedRows(row_hashes(flips[edges])).matches(keys[a[ways]] ^ keys[b[ways]])
    if len(found) == 0:
        return None
    whole, edge = fours[ways[found] // len(_WAYS)], edges[edge]
    order = np.lexsort((-errors.probabilities[edge], whole))
    likeliest = order[np.diff(whole[order], prepend=-1) != 0]
    remnants = gf2.odd_entries(errors.symptoms[whole[likeliest]] + errors.symptoms[edge[likeliest]])
    remnants = remnants[distinct_rows(remnants)[0]]
    return IndependentErrors(
        errors.num_detectors,
        sparse.vstack([errors.symptoms, remnants], format="csr"),
        np.append(errors.probabilities, np.zeros(remnants.shape[0])),
    )
