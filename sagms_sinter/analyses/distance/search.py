"""Orders of a model's errors in which a light logical operator is likely to come early."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.circuit.bp.rules import side_rule
from sagms_sinter.engines.circuit.cascade import Cascade
from sagms_sinter.engines.circuit.graph import window_graph
from sagms_sinter.engines.circuit.kernels.layout import MARGINAL, NAT, Problems
from sagms_sinter.engines.circuit.plan import any_solution
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.kernels.information_sets import lightest_in_order, new_information_set
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.dem.logicals import nearness
from sagms_sinter.models.dem.timeline import Timeline
from sagms_sinter.models.dem.windows import windows_of
from sagms_sinter.models.splitting.halves import unmerged_halves

_SPARE_COLUMNS = 300
_MEMBERS, _QUICK_TRIES = 64, 4
#: An operator within this weight of the lightest gets this many tries among its neighbours.
_PROMISING, _WALK = 2, 4
_RULE = side_rule(MARGINAL, 12, (-0.3, 0.7), 1, legs=5)


def logical_operators(
    flips: sparse.csr_array,
    observables: sparse.csr_array,
    rng: np.random.Generator,
    lightest: Callable[[], float],
) -> Iterator[NDArray[np.int32]]:
    """One from each of some tries, as rows. Every row must flip a detector."""
    flips, count = gf2.compacted(flips)[0], flips.shape[0]
    lightest_for = _eliminator(flips, observables)
    touching = flips.astype(np.float32)
    for order in _orders(flips, observables, rng):
        logical = lightest_for(order)
        yield logical
        # It comes first, and then the errors that lie most on its checks, such as hooks.
        for _ in range(_WALK if 0 < len(logical) <= lightest() + _PROMISING else 0):
            on_it = touching @ (np.bincount(flips[logical].indices, minlength=flips.shape[1]) > 0)
            keys = np.diff(flips.indptr) - 1.5 * on_it + 2 * rng.random(count)
            keys[logical] = -np.inf
            other = lightest_for(np.argsort(keys))
            if 0 < len(other) <= len(logical):
                shorter, logical = len(other) < len(logical), other
                yield logical if shorter else logical[:0]


def quick_operators(
    flips: sparse.csr_array, observables: sparse.csr_array, rng: np.random.Generator
) -> Iterator[NDArray[np.int32]]:
    """A few tries in random order, for a search so small that they suffice."""
    if flips.nnz == 0:
        yield np.flatnonzero(np.diff(observables.indptr))[:1].astype(np.int32)
        return
    lightest_for = _eliminator(gf2.compacted(flips)[0], observables)
    for _ in range(_QUICK_TRIES):
        yield (logical := lightest_for(rng.permutation(flips.shape[0])))
        if len(logical) == 0:
            return


def _eliminator(
    flips: sparse.csr_array, observables: sparse.csr_array
) -> Callable[[NDArray[np.intp]], NDArray[np.int32]]:
    """From an order of the rows to the lightest logical operator that it shows."""
    own = new_information_set(flips, observables, _SPARE_COLUMNS)
    return lambda order: own.listed[: lightest_in_order(own, order.astype(np.int64))].copy()


def _orders(
    flips: sparse.csr_array, observables: sparse.csr_array, rng: np.random.Generator
) -> Iterator[NDArray[np.intp]]:
    flipping = np.flatnonzero(np.diff(observables.indptr))
    is_graph, count = np.diff(flips.indptr).max() <= 2, flips.shape[0]
    # By distance from one error, which on a graph closes its shortest cycles.
    for seed in rng.choice(flipping, 8 if is_graph else 1):
        yield np.argsort(nearness(flips, np.ones(count), seed) + rng.random(count))
    if is_graph:
        return
    # At random, which suits a code, where a large share of the errors are pivots.
    for _ in range(_MEMBERS if count < 4 * flips.shape[1] else 0):
        yield rng.permutation(count)
    yield from np.argsort(_beliefs(flips, observables, rng), axis=1, kind="stable")


def _beliefs(
    flips: sparse.csr_array, observables: sparse.csr_array, rng: np.random.Generator
) -> NDArray[np.int16]:
    """Of ensemble members that must flip one observable alone, each drawn to one error that flips it."""
    row = observables[:, [int(rng.choice(observables.indices))]]
    checks, count = gf2.odd_entries(sparse.hstack([flips, row])), flips.shape[0]
    halves = unmerged_halves(IndependentErrors(checks.shape[1], checks, np.full(count, 0.02)))
    timeline = Timeline(halves, np.arange(checks.shape[1], dtype=np.int64), np.ones(count))
    shape = window_graph(next(windows_of(halves, timeline, timeline.whole)), 1)
    syndromes = np.repeat(words_of((shape.detectors == flips.shape[1])[None]), _MEMBERS, axis=0)
    costs = (NAT * rng.uniform(3.5, 4.5, (_MEMBERS, count))).astype(np.int16)
    costs[np.arange(_MEMBERS), shape.numbers[rng.choice(row.nonzero()[0], _MEMBERS)]] = -30 * NAT
    cascade = Cascade(shape, any_solution(False), Workspace([shape]), Problems(syndromes, costs))
    jobs, seeds = np.arange(_MEMBERS, dtype=np.int64), rng.integers(1 << 15, size=_MEMBERS)
    return cascade.run(_RULE, jobs, seeds, beliefs=True).beliefs[:, shape.numbers]
