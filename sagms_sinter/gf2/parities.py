"""The sets of detectors that every error flips an even number of."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import distinct_rows, unique_rows

#: Up to this size a plain elimination is sooner done than the sparse steps of `even_sets`.
_MOST_DENSE_BITS = 10_000_000


def linked_groups(rows: sparse.csr_array) -> NDArray[np.int64]:
    """Numbers the columns so that those which share a row, or a chain of rows, have one number."""
    firsts = rows.indices[np.repeat(rows.indptr[:-1], np.diff(rows.indptr))]
    # Each column is joined to its rows' first ones. Transposing groups those without a sort.
    joins = sparse.csr_array((firsts + 1, rows.indices, rows.indptr), shape=rows.shape).T.tocsr()
    edges = sparse.csr_array((np.ones(rows.nnz), joins.data - 1, joins.indptr), shape=(rows.shape[1],) * 2)
    return connected_components(edges, directed=False)[1].astype(np.int64)


def even_sets(flips: sparse.csr_array, trust_hashes: bool = True) -> sparse.csr_array:
    """A basis of them, `[set][detector]`. A syndrome can occur if and only if it is even on each."""
    membership = sparse.identity(flips.shape[1], np.uint8, format="csr")
    membership = sparse.csr_array(membership)
    # An error of two detectors puts both in a set or neither, and one of a single detector rules it
    # out. In a circuit that leaves a few hundred unknowns, however many rounds it has.
    while True:
        flips = flips[(distinct_rows if trust_hashes else unique_rows)(flips)[0]]
        weights = np.diff(flips.indptr)
        if not (weights <= 2).any():
            break
        groups = linked_groups(flips[np.flatnonzero(weights == 2)])
        ones = np.ones(len(groups), np.uint8)
        merging = sparse.csr_array((ones, (np.arange(len(groups)), groups)))
        ruled_out = groups[flips[np.flatnonzero(weights == 1)].indices]
        merging = merging[:, np.setdiff1d(groups, ruled_out)]
        flips, membership = gf2.odd_entries(flips @ merging), membership @ merging
    touched = np.bincount(flips.indices, minlength=flips.shape[1]) > 0
    span = gf2.Span()
    for row in gf2.rows_as_integers(flips[:, np.flatnonzero(touched)]):
        span.add(row)
    sets = gf2.matrix_from_supports(
        map(gf2.set_bits, span.complement(int(touched.sum()))), int(touched.sum())
    )
    parts = [sets @ membership[:, np.flatnonzero(touched)].T, membership[:, np.flatnonzero(~touched)].T]
    return gf2.odd_entries(sparse.vstack(parts))


def are_sums(wanted: sparse.csr_array, known: sparse.csr_array) -> bool:
    """Whether each column of the first matrix is a sum of columns of the second."""
    if known.shape[0] * known.shape[1] <= _MOST_DENSE_BITS:
        span = gf2.Span()
        for column in gf2.rows_as_integers(known.T.tocsr()):
            span.add(column)
        return not any(span.reduce(column)[0] for column in gf2.rows_as_integers(wanted.T.tocsr()))
    sets = even_sets(sparse.hstack([known, wanted], format="csr"), trust_hashes=False)
    return gf2.rank(sets[:, known.shape[1] :]) == wanted.shape[1]
