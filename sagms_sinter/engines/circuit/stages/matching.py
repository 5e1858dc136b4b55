"""Minimum-weight matching, where nearly every column is a sum of edges.

The others are *hard*. Min-sum chooses among those, for the shots in which one of their checks has fired, and
the matching explains the rest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.engines.circuit.bp.rules import rule_of
from sagms_sinter.engines.circuit.calibration import typical_cost
from sagms_sinter.engines.circuit.cascade import Cascade, Shots, Stage, Voting
from sagms_sinter.engines.circuit.kernels.layout import NAT, Estimates, Jobs, new_estimates
from sagms_sinter.engines.circuit.matching.kernels.matching import match_sides
from sagms_sinter.engines.circuit.stages.ensemble import Ensemble


@dataclass(frozen=True)
class Matching:
    """It leaves the shots whose gap is so small that another class may win."""

    sure_gap: float = 0
    voting: Voting = Voting()  # noqa: RUF009

    def run(self, state: Cascade, shots: Shots) -> Shots:
        found = new_estimates(state.graph, len(shots))
        if len(state.shape.edges.hard):
            excess = self._with_hard_columns(state, shots, found)
        else:
            gaps = rematch(state, shots, found, self.sure_gap)
            # Where a matching fails, there is no solution.
            excess = np.where(found.unsolved, 0, self.sure_gap - gaps)
        state.keep(shots, found)
        shots, excess = shots[excess > 0], excess[excess > 0]
        if len(shots):
            state.ask_for_votes(shots, excess, self.voting)
        return shots

    def _with_hard_columns(self, state: Cascade, shots: Shots, best: Estimates) -> NDArray[np.float64]:
        """Fills `best`, and returns how far each shot's gap is below a sure one."""
        own, edges, near = presets.matching, state.shape.edges, _near_hard_columns(state, shots)
        if near.any():
            found = state.run(rule_of(presets.stages.QUICK), shots[near])
            best.columns[near], best.unsolved[near] = found.columns, found.unsolved
        believed, unconverged = best.columns.copy(), best.unsolved.copy()
        # The bound knows no path through a hard column, and each way round one makes it too long.
        errors = own.HARD_SURE_GAP + own.SURE_GAP_PER_HARD_SHARE * edges.hard_share
        wider = max(round(errors * typical_cost(state.graph)), self.sure_gap)
        sure = np.where(near, wider, self.sure_gap)
        gaps = rematch(state, shots, best, sure)
        excess = sure - gaps
        excess[near] *= own.HARD_VOTES * self.voting.nats_per_vote / wider
        # Where min-sum failed beside a hard column, it may have missed that one, whatever the gap.
        mended = unconverged & ((believed ^ best.columns) & edges.hard_region).any(axis=1)
        return np.where(best.unsolved, np.inf, np.maximum(excess, mended * self.voting.nats_per_vote))

    def describe(self, settings: dict[str, Any]) -> None:
        settings.update(first="matching", agreement=self.voting.largest_lead)


@dataclass(frozen=True)
class InformedMatchings(Ensemble):
    """Each member is a random run of min-sum, and then a matching that takes its estimate for partners.

    Where partners lie on one side, that finds the likelier classes sooner than perturbed weights do.
    """

    @property
    def solves(self) -> bool:
        return True

    def _wave(self, state: Cascade, jobs: Shots, seeds: NDArray[np.int64]) -> None:
        assert self.rule is not None
        found = state.run(self.rule, jobs, seeds)
        rematch(state, jobs, found, 0, seeds + 1)
        state.fuse(jobs, found)


@dataclass(frozen=True)
class NearHardColumns:
    """Gives a stage the shots for which hard columns may matter, and passes the others on."""

    stage: Stage

    def run(self, state: Cascade, shots: Shots) -> Shots:
        if len(state.shape.edges.hard) == 0:
            return shots
        near = _near_hard_columns(state, shots) | state.best.unsolved[shots]
        self.stage.run(state, shots[near])
        return shots[~near]

    def describe(self, settings: dict[str, Any]) -> None:
        self.stage.describe(settings)


def _near_hard_columns(state: Cascade, shots: Shots) -> NDArray[np.bool_]:
    return np.asarray((state.problems.syndromes[shots] & state.shape.edges.hard_checks).any(axis=1))


def rematch(
    state: Cascade,
    shots: Shots,
    found: Estimates,
    widest_gaps: NDArray[np.float64] | float,
    seeds: NDArray[np.int64] | int = 0,
) -> NDArray[np.float64]:
    """Replaces each estimate by a matching that it informs, and returns bounds on their gaps in nats."""
    gaps, jobs = np.zeros_like(shots), Jobs(shots, np.zeros_like(shots) + seeds)
    gaps[:] = widest_gaps * NAT
    state.work.call(
        match_sides, state.graph, state.work.matcher(state.shape), state.problems, jobs, found, gaps
    )
    return gaps / NAT
