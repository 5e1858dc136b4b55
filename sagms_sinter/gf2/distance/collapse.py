"""Adds up each check's detectors over time.

Faults that fire no detector fire no sum of detectors either, whichever are added. So any choice gives a lower
bound. This one forgets when a fault happened, which leaves about one fault for each qubit and each hook.
"""

from typing import NamedTuple

import numpy as np

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.distance.faults import FaultMatrix, Places
from sagms_sinter.gf2.hashes import HashedRows, row_hashes
from sagms_sinter.gf2.parities import linked_groups

#: A collapse that keeps more than this share of the faults is not worth a search.
_MOST_KEPT = 0.7
#: Of the triangles of a detector's best edge.
_NEARLY_AS_MANY = 0.6


class Collapse(NamedTuple):
    faults: FaultMatrix
    images: Places  # for each fault of the whole problem, or -1 where it vanishes


def collapses(faults: FaultMatrix) -> list[Collapse]:
    """By the caller's hint, and by the faults that look like wrong measurements."""
    found: list[Collapse] = []
    for checks in (faults.checks, linked_groups(faults.flips[_measurement_errors(faults)])):
        if checks is not None:
            own = collapsed(faults, checks)
            is_new = not any(np.array_equal(own.images, other.images) for other in found)
            if is_new and len(own.faults) <= _MOST_KEPT * len(faults):
                found.append(own)
    return found


def collapsed(faults: FaultMatrix, checks: Places) -> Collapse:
    adding = gf2.ones_at(np.arange(len(checks)), checks, (len(checks), checks.max() + 1))
    sums = FaultMatrix(gf2.odd_entries(faults.flips @ adding), faults.observables)
    simpler, _, images = sums.simplified(np.arange(len(faults)))
    return Collapse(simpler, images)


def _measurement_errors(faults: FaultMatrix) -> Places:
    """A wrong measurement flips two detectors and no observable, and a detector has at most two of them.

    Where it has more such edges, as beside a colour code's boundary, they are told by their triangles: adding
    a wrong measurement to a fault often gives the same fault a little later.
    """
    edges = np.flatnonzero((faults.sizes == 2) & ~faults.is_observed)
    ends, hashes = faults.flips[edges].indices.reshape(-1, 2), row_hashes(faults.flips)
    if np.bincount(ends.ravel()).max(initial=0) <= 2:
        return edges
    edge, neighbour = faults.flips.T.tocsr()[ends.ravel()].nonzero()
    closed = HashedRows(hashes).matches(hashes[edges[edge // 2]] ^ hashes[neighbour])[0]
    triangles, most = np.bincount(edge[closed] // 2, minlength=len(edges)), np.zeros(faults.flips.shape[1])
    np.maximum.at(most, ends, triangles[:, None])
    likely = triangles >= _NEARLY_AS_MANY * most[ends].max(axis=1)
    crowded = np.bincount(ends[likely].ravel(), minlength=len(most)) > 2
    return np.asarray(edges[likely & ~crowded[ends].any(axis=1)])
