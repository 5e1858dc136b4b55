"""Bounds on a distance that close step by step, so that stopping at any time loses nothing."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from sagms_sinter.gf2.distance.collapse import collapses
from sagms_sinter.gf2.distance.faults import FaultMatrix, Places
from sagms_sinter.gf2.distance.methods import (
    CollapsedSearch,
    DirectSearch,
    ProofResources,
    Steps,
    shortest_cycle,
)
from sagms_sinter.gf2.distance.sectors import INVENTED, Sector, exact_sectors, relaxed_sectors
from sagms_sinter.gf2.distance.symmetries import SymmetryGroup
from sagms_sinter.gf2.parities import are_sums

#: Guesses each detector's basis, for a problem that does not split exactly.
GuessBases = Callable[[FaultMatrix], Places]

#: The method that settled the last weight gets this many times the work of each other, and a head start.
_FAVOUR, _HEAD_START = 16, 100_000
_GUESS_WORK_AN_ENTRY = 100


class _InconclusiveError(Exception):
    """A method can go no further."""


class _SectorProof:
    """No logical operator of the sector has fewer than `lower` faults."""

    def __init__(self, sector: Sector, resources: ProofResources, guess: GuessBases | None = None) -> None:
        (self._faults, self.origins), self._resources, self._guess = sector, resources, guess
        self.lower = 1
        self._lightest: Places | None = None

    @cached_property
    def _methods(self) -> list["DirectSearch | _RelaxedSplit"]:
        """The favourite comes first."""
        faults, resources, group = self._faults, self._resources, SymmetryGroup(self._faults)
        return [
            *(CollapsedSearch(each, group, faults, resources) for each in collapses(faults)),
            DirectSearch(group, faults, resources),
            *([_RelaxedSplit(faults, resources, self._guess)] if self._guess else []),
        ]

    @cached_property
    def _has_only_even_weights(self) -> bool:
        """So it is if some sum of detectors is flipped by every fault."""
        return are_sums(sparse.csr_array(np.ones((len(self._faults), 1), np.uint8)), self._faults.flips)

    def release(self) -> None:
        for method in vars(self).get("_methods", ()):
            method.release()

    def within(self, weight: int) -> Steps:
        """Its faults have the numbers of the whole problem."""
        while self._lightest is None and self.lower <= weight:
            if self._faults.sizes.max() <= 2:
                self._lightest = yield from shortest_cycle(self._faults)
                assert self._lightest is not None
                self.lower = len(self._lightest)
            elif self.lower % 2 and self._has_only_even_weights:
                self.lower += 1
            else:
                tried = self.lower
                self._lightest = yield from self._race(tried)
                self.lower = max(self.lower, tried + (self._lightest is None))
        return None if self._lightest is None or self.lower > weight else self.origins[self._lightest]

    def _race(self, weight: int) -> Steps:
        runs = {method: method.within(weight) for method in self._methods}
        spent = dict.fromkeys(runs, _FAVOUR * _HEAD_START) | {self._methods[0]: 0}
        while True:
            method = min(runs, key=spent.__getitem__)
            try:
                work = next(runs[method])
            except StopIteration as end:
                self._methods.sort(key=lambda each: each is not method)
                found: Places | None = end.value
                return found
            except _InconclusiveError:
                self._methods.remove(method)
                method.release()
                del runs[method]
                continue
            spent[method] += work * (1 if method is self._methods[0] else _FAVOUR)
            yield work


class _RelaxedSplit:
    """Searches guessed bases apart, for as long as no operator that it finds has an invented fault."""

    def __init__(self, faults: FaultMatrix, resources: ProofResources, guess: GuessBases) -> None:
        self._faults, self._resources, self._guess = faults, resources, guess
        self._sectors: list[_SectorProof] | None = None

    def release(self) -> None:
        for sector in self._sectors or ():
            sector.release()

    def within(self, weight: int) -> Steps:
        if self._sectors is None:
            # Paid in advance, so that an easy problem is settled without it.
            yield _GUESS_WORK_AN_ENTRY * self._faults.flips.nnz
            if np.ptp(bases := self._guess(self._faults)) == 0:
                raise _InconclusiveError
            self._sectors = [
                _SectorProof(each, self._resources) for each in relaxed_sectors(self._faults, bases)
            ]
        for sector in self._sectors:
            if (found := (yield from sector.within(weight))) is not None:
                if INVENTED in found:
                    raise _InconclusiveError
                return found
        return None


class DistanceProof:
    """`lower` is proven, and `witness` is the lightest logical operator so far, as its faults' numbers.

    With no logical operator at all, both bounds are infinite.
    """

    def __init__(
        self, faults: FaultMatrix, resources: ProofResources, guess: GuessBases | None = None
    ) -> None:
        self.faults, self._sectors = faults, list[_SectorProof]()
        self.witness: Places | None = None
        self._steps = self._all_steps()
        if len(unseen := np.flatnonzero((faults.sizes == 0) & faults.is_observed)):
            self.witness = unseen[:1]
        elif faults.observables.nnz:
            seen, origins, _ = faults.simplified(np.flatnonzero(faults.sizes))
            for own, places in exact_sectors(seen):
                is_whole = 2 * len(own) > len(seen)
                self._sectors.append(
                    _SectorProof(Sector(own, origins[places]), resources, guess if is_whole else None)
                )

    @property
    def upper(self) -> float:
        return math.inf if self.witness is None else len(self.witness)

    @property
    def lower(self) -> float:
        return min([self.upper, *(sector.lower for sector in self._sectors)])

    @property
    def is_closed(self) -> bool:
        return self.lower == self.upper

    @property
    def sectors(self) -> list[Places]:
        """Sets of faults, one of which holds a lightest logical operator."""
        return [sector.origins for sector in self._sectors]

    def offer(self, faults: Places) -> None:
        """Takes a logical operator from elsewhere."""
        if not self.faults.is_logical(faults) or len(faults) < self.lower:
            raise RuntimeError(
                f"a search found {len(faults)} faults that are no logical operator, or fewer than the proven "
                f"{self.lower}; this is a bug, so trust no bound on this problem and please report it"
            )
        if len(faults) < self.upper:
            self.witness = np.sort(faults)
        for sector in self._sectors:
            if sector.lower >= self.upper:
                sector.release()

    def follow(self, other: "DistanceProof", images: Places) -> None:
        """Takes over the bounds of a problem whose faults an `isomorphism` takes to these."""
        for sector in self._sectors:
            sector.lower = max(sector.lower, int(other.lower))
        if other.witness is not None and other.upper < self.upper:
            self.offer(images[other.witness])

    def advance(self, max_work: float = math.inf) -> int:
        """Goes on until the bounds meet or the limit is passed, and returns the work that it did.

        A unit of work takes a nanosecond or two. Every run is the same.
        """
        work = 0
        while not self.is_closed and work < max_work:
            work += next(self._steps)
        return work

    def _all_steps(self) -> Iterator[int]:
        while True:
            sector = min(self._sectors, key=lambda each: each.lower)
            if (found := (yield from sector.within(sector.lower))) is not None:
                self.offer(found)
            yield 0
