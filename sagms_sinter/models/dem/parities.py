"""Detectors that say nothing new, since they are sums of others."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2 import spans as gf2

#: In a larger even set, the heaviest detector is a sum only if it is heavier than the others by this factor.
_SMALL_SET, _MUCH_HEAVIER = 8, 1.5


def unused_detectors(flips: sparse.csr_array) -> sparse.csr_array:
    """The even sets of one detector."""
    unused = np.flatnonzero(np.bincount(flips.indices, minlength=flips.shape[1]) == 0)
    return gf2.matrix_from_supports(unused[:, None].tolist(), flips.shape[1])


def needless_detectors(
    flips: sparse.csr_array, sets: sparse.csr_array
) -> tuple[NDArray[np.int64], sparse.csr_array]:
    """Detectors that are best left out, and for each an even set that has none of the others.

    They are the copies, and the sums that weigh more than their terms. A code's own dependencies, such as
    that of all a torus's checks, are among equals and stay.
    """
    sets = sets[np.flatnonzero(np.diff(sets.indptr) > 1)]
    used = np.unique(sets.indices)
    # A sum has more errors than its terms, or makes those that it has wider.
    weights = np.bincount(
        flips.indices, np.repeat(np.diff(flips.indptr), np.diff(flips.indptr)), flips.shape[1]
    )
    order = used[np.argsort(weights[used], kind="stable")]
    span = gf2.Span()
    for row in gf2.rows_as_integers(sets[:, order]):
        span.add(row)
    reduced = {pivot: 1 << pivot | span.split(1 << pivot)[0] for pivot in span.pivots}

    def is_needless(pivot: int, row: int) -> bool:
        margin = 1 if row.bit_count() <= _SMALL_SET else _MUCH_HEAVIER
        heaviest_term = weights[order[(row ^ 1 << pivot).bit_length() - 1]]
        return bool(row.bit_count() == 2 or weights[order[pivot]] > margin * heaviest_term)

    own = [row for pivot, row in reduced.items() if not is_needless(pivot, row)]
    needless = {}
    for pivot, row in reduced.items():
        # The elimination may have added some of the code's own dependencies.
        least = row
        for other in own if row.bit_count() > _SMALL_SET else ():
            least = min(least, least ^ other if other < row else least, key=int.bit_count)
        if is_needless(pivot, row) or is_needless(pivot, least):
            needless[order[pivot]] = np.sort(order[gf2.set_bits(row)])
    return np.array(list(needless), np.int64), gf2.matrix_from_supports(needless.values(), flips.shape[1])
