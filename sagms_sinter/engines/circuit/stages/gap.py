"""The complementary gap: the search for each solution's nearest competitor of another class."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.engines.circuit.cascade import Cascade, Shots, some_of
from sagms_sinter.engines.circuit.competitors import changes_near, light_logicals
from sagms_sinter.engines.circuit.kernels.layout import NAT, Estimates
from sagms_sinter.engines.circuit.osd.kernels.competitors import total_costs
from sagms_sinter.engines.circuit.short_logicals import short_logicals
from sagms_sinter.engines.circuit.stages.ensemble import Ensemble
from sagms_sinter.engines.common.confidence import SAFE_GAP, confidence_from


@dataclass(frozen=True)
class Gap:
    """Sets the confidence. A shot is searched unless a bound shows that it is safe."""

    search: Ensemble
    lightest_logical: Callable[[], float]

    def run(self, state: Cascade, shots: Shots) -> Shots:
        answer, votes, search = some_of(state.best, shots), state.votes, self.search
        cast, varies = votes.cast(shots), len(state.problems.costs) > 0
        lightest = float(light_logicals(state.shape).costs.min(initial=self.lightest_logical()))
        bounds = self._bounds(state, shots, answer, lightest)
        probed = (cast > 0) | (bounds < SAFE_GAP) | varies
        gaps = np.where(probed, np.inf if varies else lightest, bounds)
        gaps[probed] = np.minimum(gaps[probed], osd_gaps(state, shots[probed]))
        gaps = np.minimum(gaps, short_logicals(state.shape).gaps(answer.columns))
        by_work = np.maximum(answer.iterations // presets.odds.ITERATIONS_PER_MEMBER, 4) * (cast > 0)
        members = np.zeros_like(state.every)
        members[shots] = np.minimum(2 * cast if search.solves else by_work, search.members)
        votes.recount(shots)
        search.vote(state, shots, members)
        return conclude_search(state, shots, answer, gaps)

    def _bounds(
        self, state: Cascade, shots: Shots, answer: Estimates, lightest: float
    ) -> NDArray[np.float64]:
        """A competitor gains at most twice what it shares with the solution."""
        if np.isinf(lightest):
            return np.zeros(len(shots))
        if not self.search.solves:
            # In a wide code, half of a logical operator is connected.
            return lightest - 2 * state.heaviest(shots, answer)
        costs = np.empty_like(state.every)
        state.work.call(total_costs, state.scorer, state.best, costs)
        return lightest - 2 * costs[shots] / NAT

    def describe(self, settings: dict[str, Any]) -> None:
        pass


def conclude_search(state: Cascade, shots: Shots, answer: Estimates, gaps: NDArray[np.float64]) -> Shots:
    """Sets the confidence from these gaps and those of the votes, and returns the shots that are solved."""
    lost = answer.unsolved | state.votes.overturned[shots]
    gaps = np.where(lost, 0, np.minimum(gaps, state.votes.gaps(shots)))
    state.confidence[shots] = confidence_from(gaps, answer.iterations, state.doubts[shots])
    state.restore_after_search(shots, answer)
    return shots[~answer.unsolved]


def osd_gaps(state: Cascade, shots: Shots) -> NDArray[np.float64]:
    gaps, step = np.empty(len(shots)), state.jobs_at_once(with_beliefs=True)
    for start in range(0, len(shots), step):
        changes = changes_near(state, shots[start : start + step], presets.odds.RANKING_SEARCH)[0]
        gaps[start : start + step] = changes.costs.min(axis=1) / NAT
    return gaps
