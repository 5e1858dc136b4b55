"""Splits the detectors into *sectors*, such as the two bases of a CSS circuit, that can be searched apart.

Cut each fault into a *part* for each sector, and share its observables out among those in any way. A logical
operator's parts fire nothing in any sector, and in some sector they flip an observable. So the distance is at
least the least of the sectors', and equal to it if every part is a fault too.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.distance.faults import FaultMatrix, Places
from sagms_sinter.gf2.hashes import HashedRows, differing_rows, row_hashes
from sagms_sinter.gf2.parities import linked_groups

#: In place of a fault's number: a part that is no fault.
INVENTED = -1


class Sector(NamedTuple):
    faults: FaultMatrix
    origins: Places  # each one's number in the whole problem


def exact_sectors(faults: FaultMatrix) -> list[Sector]:
    """The finest split in which every part is a fault. Every fault must flip a detector.

    A fault that cannot be cut joins its sectors. The lightest go first, since by the time of a fault in both
    bases, its two halves have each joined their own.
    """
    table, heaviest = HashedRows(row_hashes(faults.flips)), 2
    sectors, joining = np.arange(faults.flips.shape[1]), np.zeros(0, np.intp)
    while True:
        owners = _invented_parts(faults, np.flatnonzero(faults.sizes <= heaviest), sectors, table)[1]
        if len(owners):
            joining = np.union1d(joining, owners[faults.sizes[owners] == faults.sizes[owners].min()])
            sectors = linked_groups(faults.flips[joining])
        elif heaviest < faults.sizes.max():
            heaviest = heaviest + 1 if heaviest < 4 else 4 * heaviest
        else:
            return _sectors(faults, np.arange(len(faults)), sectors)


def relaxed_sectors(faults: FaultMatrix, sectors: Places) -> list[Sector]:
    """For any split of the detectors, at the price of some parts that are no faults."""
    everything = np.arange(len(faults))
    parts = _invented_parts(faults, everything, sectors, HashedRows(row_hashes(faults.flips)))[0]
    extended = FaultMatrix(
        sparse.vstack([faults.flips, parts.flips], format="csr"),
        sparse.vstack([faults.observables, parts.observables], format="csr"),
        faults.checks,
    )
    return _sectors(extended, np.append(everything, np.full(len(parts), INVENTED)), sectors)


def _ranges(flips: sparse.csr_array, sectors: Places) -> tuple[Places, Places]:
    """The least and the greatest sector of each row."""
    own, starts = sectors[flips.indices], flips.indptr[:-1]
    return np.minimum.reduceat(own, starts), np.maximum.reduceat(own, starts)


def _invented_parts(
    faults: FaultMatrix, rows: Places, sectors: Places, table: HashedRows
) -> tuple[FaultMatrix, Places]:
    """The parts of these faults that are no faults, and whose they are."""
    rows = rows[np.not_equal(*_ranges(faults.flips[rows], sectors))]
    if len(rows) == 0:
        return FaultMatrix(faults.flips[rows], faults.observables[rows]), rows
    flips, count = faults.flips[rows], sectors.max() + 1
    keys = np.repeat(np.arange(len(rows)), faults.sizes[rows]) * count + sectors[flips.indices]
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    owner, sector = np.divmod(keys[order[starts]], count)
    entries = flips.data, flips.indices[order], np.append(starts, flips.nnz)
    parts = sparse.csr_array(entries, (len(starts), flips.shape[1]))

    matched, twins = table.matches(row_hashes(parts))
    is_equal = ~differing_rows(parts[matched], faults.flips[twins])
    matched, twins = matched[is_equal], twins[is_equal]
    is_new = np.ones(len(starts), np.bool_)
    is_new[matched] = False
    explained = gf2.ones_at(owner[matched], twins, (len(rows), len(faults))) @ faults.observables
    rest = gf2.odd_entries(explained + faults.observables[rows])

    # What is left of a fault's observables goes to a part that is new anyway, where observables are usual.
    usual = np.bincount(sector[matched], faults.is_observed[twins], count) > 0
    needy = np.flatnonzero(np.diff(rest.indptr)[owner])
    needy = needy[np.lexsort((~usual[sector[needy]], ~is_new[needy], owner[needy]))]
    carriers = needy[np.diff(owner[needy], prepend=-1) != 0]
    is_new[carriers] = True
    new = np.flatnonzero(is_new)
    own = gf2.ones_at(matched, twins, (len(starts), len(faults)))[new] @ faults.observables
    carried = gf2.ones_at(carriers, owner[carriers], (len(starts), len(rows)))[new] @ rest
    return FaultMatrix(parts[new], gf2.odd_entries(own + carried)), rows[owner[new]]


def _sectors(faults: FaultMatrix, origins: Places, sectors: Places) -> list[Sector]:
    """Those that have a logical operator, each with the faults that lie within it. Graphs go together."""
    least, greatest = _ranges(faults.flips, sectors)
    rows = np.flatnonzero(least == greatest)
    rows = rows[np.isin(least[rows], least[rows[faults.is_observed[rows]]])]
    labels = np.where(np.isin(least[rows], least[rows[faults.sizes[rows] > 2]]), least[rows], -1)
    found = (faults.simplified(rows[labels == label]) for label in np.unique(labels))
    return [Sector(own, origins[kept]) for own, kept, _ in found if own.has_logical]
