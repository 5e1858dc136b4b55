"""The problem: what each fault flips."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import row_hashes, unique_rows
from sagms_sinter.gf2.kernels.branching import Incidence
from sagms_sinter.gf2.parities import are_sums
from sagms_sinter.gf2.words import words_of

Places = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class FaultMatrix:
    """The hints may be wrong, which costs only time."""

    flips: sparse.csr_array  # binary [fault][detector]
    observables: sparse.csr_array  # binary [fault][observable]
    #: A hint: for each detector, a number that it shares with its check's detectors of other rounds.
    checks: Places | None = None
    #: A hint: permutations of the faults that may be symmetries.
    shifts: tuple[Places, ...] = ()

    def __len__(self) -> int:
        return int(self.flips.shape[0])

    @cached_property
    def symptoms(self) -> sparse.csr_array:
        return sparse.hstack([self.flips, self.observables], format="csr")

    @cached_property
    def sizes(self) -> Places:
        return np.diff(self.flips.indptr).astype(np.intp)

    @cached_property
    def is_observed(self) -> NDArray[np.bool_]:
        return np.asarray(np.diff(self.observables.indptr) > 0)

    @cached_property
    def has_logical(self) -> bool:
        return self.observables.nnz > 0 and not are_sums(self.observables, self.flips)

    @cached_property
    def incidence(self) -> Incidence:
        flips, touching = self.flips, self.flips.T.tocsr()
        lists = (
            each.astype(np.uint32)
            for each in (flips.indptr, flips.indices, touching.indptr, touching.indices)
        )
        observables = words_of(gf2.compacted(self.observables)[0])
        return Incidence._make([*lists, row_hashes(flips), observables, int(self.sizes.max())])

    def is_logical(self, faults: Places) -> bool:
        fired, flipped = (np.bincount(each[faults].indices) & 1 for each in (self.flips, self.observables))
        return bool(flipped.any() and not fired.any())

    def simplified(self, faults: Places) -> tuple["FaultMatrix", Places, Places]:
        """These faults alone, with no copy of a fault or of a detector and none that is idle.

        Also returns the faults that were kept, and each fault's new number or -1.
        """
        firsts, own = unique_rows(self.symptoms[faults])
        kept, places = faults[firsts], np.full(len(self), -1)
        places[faults] = own
        flips, used = gf2.compacted(self.flips[kept])
        detectors = unique_rows(flips.T.tocsr())[0]
        simpler = FaultMatrix(
            flips[:, detectors].sorted_indices(),
            self.observables[kept],
            None if self.checks is None else self.checks[used[detectors]],
            tuple(places[shift[kept]] for shift in self.shifts),
        )
        return simpler, kept, places
