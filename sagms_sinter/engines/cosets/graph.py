"""A model's errors as the sweep wants them, and their class sums."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.cosets.kernels.layout import (
    COUNT,
    DEPTH,
    LOG_SCALE,
    MOST_SEEDS,
    Beam,
    Errors,
    Limits,
    Route,
    new_beam,
)
from sagms_sinter.engines.cosets.kernels.vector import sweep, trace
from sagms_sinter.engines.cosets.plan import CosetPlan
from sagms_sinter.models.hashes import row_hashes
from sagms_sinter.simd.jit import entry_point

#: Of errors.
Numbers = NDArray[np.int64]


class ClassSums(NamedTuple):
    best: NDArray[np.int64]  # the errors of a solution in the heaviest class
    second: NDArray[np.int64] | None  # the same in the next class, if any was seen
    seen: float  # the chance of all other classes, over the heaviest's
    depth: float  # in nats: how far behind the first a state could be, and never be dropped


class SweepGraph:
    """Each error must flip a check. `ranks` puts the checks in order along the model."""

    def __init__(
        self, flips: sparse.csr_array, observables: sparse.csr_array, ranks: NDArray[np.int64]
    ) -> None:
        keys = row_hashes(sparse.hstack([flips, observables], format="csr"))
        self.errors = Errors(
            flips.indptr.astype(np.int64), flips.indices.astype(np.int64), row_hashes(observables), keys
        )
        first, last = (
            each.reduceat(ranks[flips.indices], flips.indptr[:-1]) for each in (np.minimum, np.maximum)
        )
        self._orders = [np.argsort(np.lexsort(ends)) for ends in ((last, first), (-first, -last))]
        self._checks = flips.shape[1]
        self._sweep: Callable[..., bool] | None = None

    def new_beam(self, width: int) -> Beam:
        return new_beam(self.errors, self._checks, width)

    def class_sums(
        self, plan: CosetPlan, beam: Beam, errors: Numbers, odds: NDArray[np.float64], seeds: list[Numbers]
    ) -> ClassSums:
        """Over these errors, which are sorted. Each seed is a solution among them."""
        seeds, members = seeds[:MOST_SEEDS], np.zeros(len(errors), np.int64)
        for index, seed in enumerate(seeds):
            members[np.searchsorted(errors, seed)] |= 1 << index
        # Each direction gives a lower bound on each class, so the larger counts.
        classes: dict[int, tuple[float, NDArray[np.int64]]] = {}
        depth, path = 0.0, np.empty(2 * len(errors), np.int64)
        for places in self._orders:
            order = np.argsort(places[errors])
            arguments = (
                self.errors,
                Route(errors[order], odds[order], members[order]),
                beam,
                Limits(plan.states, plan.span, len(seeds)),
            )
            self._sweep = self._sweep or entry_point(sweep, *arguments)
            if not self._sweep(*arguments):
                continue
            depth, weights = max(depth, beam.levels[DEPTH]), beam.weights[: beam.counts[COUNT]]
            for rank, state in enumerate(
                np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)].tolist()
            ):
                mass, mark = np.log(weights[state]) + beam.levels[LOG_SCALE], int(beam.marks[state])
                if mark not in classes or mass > classes[mark][0]:
                    way = path[: trace(beam.nodes, int(beam.paths[state]), path) if rank < 3 else 0]
                    classes[mark] = mass, way.copy()
        if not classes:
            return ClassSums(seeds[0], None, 1.0, 0.0)
        (mass, best), *others = sorted(classes.values(), key=lambda each: -each[0])
        seen = float(sum(np.exp(other - mass) for other, _ in others))
        return ClassSums(best, others[0][1] if others else None, seen, float(depth))
