"""Class sums on the windows of the two-sided engine."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.products import words_of
from sagms_sinter.engines.cosets.plan import CosetPlan, summed_confidence, unsummed_confidence
from sagms_sinter.engines.cosets.windows import WindowErrors
from sagms_sinter.engines.sides.cascade import Cascade
from sagms_sinter.engines.sides.engine import Setup, SidesEngine
from sagms_sinter.engines.sides.graph import WindowGraph
from sagms_sinter.engines.sides.kernels.fusion import DECIDED, LEAD
from sagms_sinter.engines.sides.kernels.layout import NAT, NEVER, Estimates
from sagms_sinter.engines.sides.kernels.rivals import list_rivals
from sagms_sinter.models.halves import Halves

#: Past the seeds of the cascade and of its search for rivals.
_CHAIN_SEEDS = 1 << 15
_MOST_RIVALS = 12
#: A rival that costs this much more than the best solution cannot make it up by numbers.
_HOPELESS = 16 * NAT
#: Solutions, and each column's least belief.
Proposal = tuple[NDArray[np.uint64], NDArray[np.int16]]


class CosetEngine(SidesEngine):
    def __init__(self, halves: Halves, setup: Setup, width: int) -> None:
        super().__init__(halves, setup)
        columns = max(int(np.diff(shape.graph.side_columns).max()) for shape in self._shapes)
        self._coset_plan = CosetPlan(width, columns)
        self._errors: dict[WindowGraph, WindowErrors] = {}

    def described(self) -> dict[str, Any]:
        return super().described() | self._coset_plan.described()

    def _solve(self, cascade: Cascade, confident: bool) -> tuple[Estimates, NDArray[np.float64]]:
        plan, shape = self._coset_plan, cascade.shape
        if not shape.meaning.observables.any():
            return super()._solve(cascade, confident)
        best, confidence = super()._solve(cascade, True)
        shots = np.flatnonzero((confidence < plan.doubted_below) & ~best.unsolved).astype(np.int64)
        first_confidence, confidence = confidence, unsummed_confidence(confidence, self.plan.matches)
        distinct, copies = shots, np.arange(len(shots))
        if len(cascade.problems.costs) == 0:
            _, firsts, copies = np.unique(
                cascade.problems.syndromes[shots], axis=0, return_index=True, return_inverse=True
            )
            distinct = shots[firsts]
        step = max(cascade.jobs_at_once(with_beliefs=True) // plan.chains, 1)
        for start in range(0, len(distinct), step):
            some = distinct[start : start + step]
            for shot, proposal in zip(
                some, zip(*self._proposals(cascade, some, best), strict=True), strict=True
            ):
                best.columns[shot], confidence[shot] = self._summed(
                    cascade, int(shot), proposal, first_confidence[shot]
                )
        best.columns[shots], confidence[shots] = (
            best.columns[distinct[copies.ravel()]],
            confidence[distinct[copies.ravel()]],
        )
        return best, confidence

    def _proposals(self, cascade: Cascade, shots: NDArray[np.int64], first: Estimates) -> Proposal:
        """For each shot, solutions of every check with the cheapest first, and each column's least belief."""
        count, rule = self._coset_plan.chains, self.plan.proposing
        jobs, seeds = (
            np.repeat(shots, count),
            np.tile(_CHAIN_SEEDS + rule.legs * np.arange(count, dtype=np.int64), len(shots)),
        )
        found = cascade.run(rule, jobs, seeds, beliefs=True)
        beliefs = found.beliefs.reshape(len(shots), count, -1).min(axis=1)
        found = (
            cascade.match(jobs, seeds, 0)[0]
            if self.plan.matches
            else cascade.finished(jobs, found, everywhere=True)
        )
        earlier = [
            cascade.finished(
                shots, Estimates(each.columns[shots], 0 * shots, shots < 0, beliefs), everywhere=True
            )
            for each in (first, cascade.best)
        ]
        cascade.best.columns[shots], cascade.polls[shots, LEAD], cascade.polls[shots, DECIDED] = (
            earlier[0].columns,
            NEVER,
            0,
        )
        cascade.fuse(shots, earlier[1])
        cascade.fuse(jobs, found)
        chains = found.columns.reshape(len(shots), count, -1)
        return np.concatenate(
            [np.stack([cascade.best.columns[shots], *(each.columns for each in earlier)], axis=1), chains],
            axis=1,
        ), beliefs

    def _rivals(self, cascade: Cascade, shot: int, solutions: NDArray[np.uint64]) -> NDArray[np.uint64]:
        """The cheapest first."""
        rivals, costs = (
            np.empty((2 * len(solutions), solutions.shape[1]), np.uint64),
            np.empty(2 * len(solutions), np.int64),
        )
        count = cascade.work.call(list_rivals, cascade.judge, shot, solutions, rivals, costs)
        firsts = np.unique(costs[:count], return_index=True)[1]
        return rivals[firsts[costs[firsts] < _HOPELESS][:_MOST_RIVALS]]

    def _summed(
        self, cascade: Cascade, shot: int, proposal: Proposal, confidence: float
    ) -> tuple[NDArray[np.uint64], float]:
        plan, shape, graph, window = (
            self._coset_plan,
            cascade.shape,
            cascade.graph,
            self._errors_of(cascade.shape),
        )
        solutions, beliefs = proposal
        proposed = np.vstack([solutions[:1], self._rivals(cascade, shot, solutions)])
        seeds = np.unpackbits(proposed.view(np.uint8), axis=1, count=len(beliefs), bitorder="little").view(
            np.bool_
        )
        held = seeds[0] & ~window.free
        seeds = seeds[((seeds & ~window.free) == held).all(axis=1)] & window.free
        swept = seeds.any(axis=0)
        for first, end in zip(graph.side_columns, graph.side_columns[1:], strict=False):
            count = plan.swept(int(seeds[0, first:end].sum()))
            own = beliefs[first:end]
            swept[first:end] |= count >= len(own) or own <= np.partition(own, count)[count]
        errors = window.within(swept & window.free)
        odds = window.odds(
            errors, cascade.problems.costs[shot] if len(cascade.problems.costs) else beliefs[:0]
        )
        beam = cascade.work.kept("beam", shape, lambda: window.sweep.new_beam(plan.states))
        sums = window.sweep.class_sums(
            plan, beam, errors, odds, [window.behind(seed, errors, odds) for seed in seeds]
        )
        ways = words_of(
            np.array([window.columns_of(way) | held for way in (sums.best, sums.second) if way is not None])
        )
        # A rival that lies in the buffer alone is the next window's to weigh.
        counts = len(self._spans) == 1 or len(self._rivals(cascade, shot, ways)) > 0
        return ways[0], summed_confidence(sums.seen * counts, sums.depth, confidence, bool(swept.all()))

    def _errors_of(self, shape: WindowGraph) -> WindowErrors:
        if shape not in self._errors:
            own = np.arange(shape.halves.flips.shape[1])
            self._errors[shape] = WindowErrors(shape, self._timeline.ranks if len(self._spans) == 1 else own)
        return self._errors[shape]

    @cached_property
    def _whole_engine(self) -> SidesEngine:
        return CosetEngine(
            self._halves, Setup(self._setup.heralds, self._setup.sources, False), self._coset_plan.width
        )
