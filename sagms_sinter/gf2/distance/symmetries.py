"""Permutations of the faults that take logical operators to logical operators."""

from functools import cached_property

import numpy as np
from scipy import sparse

from sagms_sinter.gf2.automorphisms import Automorphisms, orbits_of
from sagms_sinter.gf2.distance.faults import FaultMatrix, Places
from sagms_sinter.gf2.parities import are_sums

FIRST_TRIES = 30
#: A look ends once this many automorphisms in a row have joined no orbits.
_ENOUGH_IDLE = 3


def is_symmetry(faults: FaultMatrix, images: Places) -> bool:
    """Whether it takes detectors to sums of detectors, and observables to sums of both kinds."""
    is_permutation = np.array_equal(np.sort(images), np.arange(len(faults)))
    return (
        is_permutation and are_sums(faults.flips[images], faults.flips) and _keeps_observables(faults, images)
    )


def _keeps_observables(faults: FaultMatrix, images: Places) -> bool:
    return are_sums(faults.observables[images], faults.symptoms)


class SymmetryGroup:
    """Those that have been found and verified so far."""

    def __init__(self, faults: FaultMatrix) -> None:
        self._faults, self._hints, self._rng = faults, list(faults.shifts), np.random.default_rng(0)
        self.generators = [np.arange(len(faults))]
        self.orbits: Places = np.arange(len(faults))

    @cached_property
    def _automorphisms(self) -> Automorphisms:
        return Automorphisms(self._faults.flips)

    def look(self, tries: int) -> None:
        idle = 0
        for _ in range(tries):
            if (found := self._automorphisms.random(self._rng)) is None:
                continue
            if not self._is_news(found[0]):
                if (idle := idle + 1) == _ENOUGH_IDLE:
                    break
            elif _keeps_observables(self._faults, found[0]):
                self._add(found[0])
                idle = 0
        # A code's symmetry is none of its Tanner graph once redundant checks have been left out.
        while self._hints:
            if self._is_news(hint := self._hints.pop()) and is_symmetry(self._faults, hint):
                self._add(hint)

    def _is_news(self, images: Places) -> bool:
        return not np.array_equal(self.orbits[images], self.orbits)

    def _add(self, images: Places) -> None:
        self.generators.append(images)
        self.orbits = orbits_of(self.generators)


def isomorphism(first: FaultMatrix, second: FaultMatrix) -> Places | None:
    """Each fault's image under a symmetry that swaps the two problems, if one is found."""
    if (len(first), first.flips.nnz) != (len(second), second.flips.nnz):
        return None
    pairs = (first.flips, second.flips), (first.observables, second.observables)
    flips, observables = (sparse.csr_array(sparse.block_diag(pair)) for pair in pairs)
    group = SymmetryGroup(FaultMatrix(flips, observables))
    group.look(FIRST_TRIES)
    images = (each[: len(first)] - len(first) for each in group.generators)
    return next((each for each in images if each.min() >= 0), None)
