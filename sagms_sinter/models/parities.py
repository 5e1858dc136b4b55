"""The sets of detectors that every error flips an even number of."""

import numpy as np
from scipy import sparse

from sagms_sinter.codes import gf2
from sagms_sinter.models.hashes import distinct_rows
from sagms_sinter.models.sides import linked_groups


def even_sets(flips: sparse.csr_array) -> sparse.csr_array:
    """A basis of them, `[set][detector]`. A syndrome can occur if and only if it is even on each."""
    membership = sparse.identity(flips.shape[1], np.uint8, format="csr")
    membership = sparse.csr_array(membership)
    # An error of two detectors puts both in a set or neither, and one of a single detector rules it
    # out. In a circuit that leaves a few hundred unknowns, however many rounds it has.
    while True:
        flips = flips[distinct_rows(flips)[0]]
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


def unused_detectors(flips: sparse.csr_array) -> sparse.csr_array:
    """The even sets of one detector."""
    unused = np.flatnonzero(np.bincount(flips.indices, minlength=flips.shape[1]) == 0)
    return gf2.matrix_from_supports(unused[:, None].tolist(), flips.shape[1])
