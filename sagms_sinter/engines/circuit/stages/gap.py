"""The complementary gap: the search for each solution's nearest competitor of another class."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.engines.circuit.cascade import Cascade, Shots
from sagms_sinter.engines.circuit.competitors import changes_near, light_logicals
from sagms_sinter.engines.circuit.kernels.fusion import DECIDED, DISSENT, GAP, LEAD, OVERTURNED, SUPPORT
from sagms_sinter.engines.circuit.kernels.layout import NAT, NEVER, Estimates
from sagms_sinter.engines.circuit.osd.kernels.competitors import total_costs
from sagms_sinter.engines.circuit.short_logicals import short_logicals
from sagms_sinter.engines.circuit.stages.ensemble import Ensemble
from sagms_sinter.engines.common.confidence import SAFE_GAP, confidence_from


@dataclass(frozen=True)
class Gap:
    """Sets the confidence of the whole batch. A shot is searched unless a bound shows that it is safe."""

    search: Ensemble
    lightest_logical: Callable[[], float]

    def run(self, state: Cascade, shots: Shots) -> Shots:
        answer, polls, search = (
            Estimates._make(array.copy() for array in state.best),
            state.polls,
            self.search,
        )
        votes, varies = polls[:, SUPPORT] + polls[:, DISSENT], len(state.problems.costs) > 0
        lightest = float(light_logicals(state.shape).costs.min(initial=self.lightest_logical()))
        bounds = self._bounds(state, lightest)
        probed = (votes > 0) | (bounds < SAFE_GAP) | varies
        gaps = np.where(probed, np.inf if varies else lightest, bounds)
        gaps[probed] = np.minimum(gaps[probed], osd_gaps(state, state.every[probed]))
        gaps = np.minimum(gaps, short_logicals(state.shape).gaps(state.best.columns))
        by_work = np.maximum(answer.iterations // presets.odds.ITERATIONS_PER_MEMBER, 4) * (votes > 0)
        members = np.minimum(2 * votes if search.solves else by_work, search.members)
        polls[:, [SUPPORT, DISSENT, OVERTURNED, DECIDED]] = 0
        polls[:, LEAD] = NEVER
        search.vote(state, state.every[members > 0], members)
        gaps = np.where(
            answer.unsolved | (polls[:, OVERTURNED] > 0), 0, np.minimum(gaps, polls[:, GAP] / NAT)
        )
        state.confidence = confidence_from(gaps, answer.iterations, state.doubts)
        state.searched, state.best = state.best, answer
        return shots[~answer.unsolved[shots]]

    def _bounds(self, state: Cascade, lightest: float) -> NDArray[np.float64]:
        """A competitor gains at most twice what it shares with the solution."""
        if np.isinf(lightest):
            return np.zeros(len(state.every))
        if not self.search.solves:
            # In a wide code, half of a logical operator is connected.
            return lightest - 2 * state.heaviest(state.every, state.best)
        costs = np.empty_like(state.every)
        state.work.call(total_costs, state.judge, state.best, costs)
        return lightest - 2 * costs / NAT

    def describe(self, settings: dict[str, Any]) -> None:
        pass


def osd_gaps(state: Cascade, shots: Shots) -> NDArray[np.float64]:
    gaps, step = np.empty(len(shots)), state.jobs_at_once(with_beliefs=True)
    for start in range(0, len(shots), step):
        changes = changes_near(state, shots[start : start + step], presets.odds.RANKING_SEARCH)[0]
        gaps[start : start + step] = changes.costs.min(axis=1) / NAT
    return gaps
