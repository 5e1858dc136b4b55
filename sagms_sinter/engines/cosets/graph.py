"""A model's errors as the sweep wants them, and their class sums."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.common.classes import ClassOdds, observable_hashes_of
from sagms_sinter.engines.cosets.kernels.layout import (
    COUNT,
    LOG_SCALE,
    Beam,
    BeamLimits,
    Errors,
    Route,
    new_beam,
)
from sagms_sinter.engines.cosets.kernels.vector import sweep, trace
from sagms_sinter.engines.cosets.plan import CosetPlan
from sagms_sinter.gf2.hashes import row_hashes
from sagms_sinter.simd.jit import entry_point

#: Of errors.
Numbers = NDArray[np.int64]
#: The nats by which the beam holds a competitor's states behind the first class's, at least.
_HANDICAP = 1.0
#: Sums that are nearer than this differ by rounding, which is not the same on every CPU.
_TIE = 1e-9


class ClassSums(NamedTuple):
    best: Numbers  # a solution in the heaviest class
    logs: dict[int, float]  # of each class's sum, by its observable hash
    first: int  # the observable hash of the first seed

    def odds_against(self, observable_hash: int) -> ClassOdds:
        """Those of the other classes, by how they differ from this one."""
        return {
            observable_hash ^ other: np.exp(min(log - self.logs[observable_hash], 300))
            for other, log in self.logs.items()
            if other != observable_hash
        }


class SweepGraph:
    """Each error must flip a check. `ranks` puts the checks in order along the model."""

    def __init__(
        self, flips: sparse.csr_array, observables: sparse.csr_array, ranks: NDArray[np.int64]
    ) -> None:
        keys = row_hashes(sparse.hstack([flips, observables], format="csr"))
        self.errors = Errors(
            flips.indptr.astype(np.int64),
            flips.indices.astype(np.int64),
            observable_hashes_of(observables),
            keys,
        )
        first, last = (
            each.reduceat(ranks[flips.indices], flips.indptr[:-1]) for each in (np.minimum, np.maximum)
        )
        self._orders = [np.argsort(np.lexsort(ends)) for ends in ((last, first), (-first, -last))]
        self._checks, steps = flips.shape[1], np.repeat(self._orders[0], np.diff(flips.indptr))
        opens, closes = np.full(self._checks, len(keys)), np.zeros(self._checks, np.int64)
        np.minimum.at(opens, flips.indices, steps)
        np.maximum.at(closes, flips.indices, steps)
        changes = np.bincount(opens, closes > opens, len(keys) + 1) - np.bincount(
            closes, closes > opens, len(keys) + 1
        )
        #: The most bits that a state has.
        self.state_bits = int(np.cumsum(changes).max()) + len(np.unique(observables.indices))
        self._sweep: Callable[..., bool] | None = None

    def new_beam(self, width: int) -> Beam:
        return new_beam(self.errors, self._checks, width)

    def observable_hash_of(self, errors: Numbers) -> int:
        return int(np.bitwise_xor.reduce(self.errors.observable_hashes[errors]))

    def class_sums(self, plan: CosetPlan, beam: Beam, route: Route, seeds: int) -> ClassSums:
        """Over the errors of the route, in any order. Each seed is a solution among them."""
        (errors, odds, members), seeded = route, np.flatnonzero(route.seeds)
        has = (members[seeded] >> np.arange(seeds)[:, None] & 1).astype(np.bool_)
        own = (has * np.log(odds[seeded])).sum(axis=1)
        observable_hashes = np.bitwise_xor.reduce(
            has * self.errors.observable_hashes[errors[seeded]], axis=1
        ).tolist()
        logs = {observable_hashes[seed]: own[seed] for seed in np.argsort(own, kind="stable").tolist()}
        best, heaviest = errors[seeded[has[(own > own.max() - _TIE).argmax()]]], own.max()
        # The nearer a competitor is, the more of the beam it gets.
        shares = np.exp(np.minimum(own - own[1:].max(initial=-np.inf), 0) / 2 - _HANDICAP) * plan.for_odds
        limits, path = BeamLimits(plan.states, plan.span, shares), np.empty(2 * len(errors), np.int64)
        # Each direction gives a lower bound on each class, so the larger counts.
        for places in self._orders:
            order = np.argsort(places[errors])
            arguments = self.errors, Route(errors[order], odds[order], members[order]), beam, limits
            self._sweep = self._sweep or entry_point(sweep, *arguments)
            weights = beam.weights[: beam.counts[COUNT]] if self._sweep(*arguments) else beam.weights[:0]
            for state in np.flatnonzero(weights).tolist():
                log, observable_hash = (
                    np.log(weights[state]) + beam.levels[LOG_SCALE],
                    int(beam.observable_hashes[state]),
                )
                logs[observable_hash] = max(log, logs.get(observable_hash, -np.inf))
                if log > heaviest + _TIE:
                    best, heaviest = path[: trace(beam.nodes, int(beam.paths[state]), path)].copy(), log
        return ClassSums(best, logs, observable_hashes[0])
