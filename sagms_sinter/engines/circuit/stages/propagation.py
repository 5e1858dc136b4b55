"""One run of belief propagation, with no randomness."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.engines.circuit.bp.rules import described
from sagms_sinter.engines.circuit.cascade import Cascade, Shots, Voting, some_of
from sagms_sinter.engines.circuit.kernels.layout import Estimates, SideRule


@dataclass(frozen=True)
class Propagation:
    """Its solution stands unless its doubt is past the threshold."""

    rule: SideRule
    voting: Voting = Voting()  # noqa: RUF009
    threshold: float = math.inf

    def solutions(self, state: Cascade, shots: Shots) -> Estimates:
        return state.run(self.rule, shots)

    def run(self, state: Cascade, shots: Shots) -> Shots:
        found, best = self.solutions(state, shots), state.best
        doubt = state.doubts[shots] = doubt_of(state, shots, found)
        sure = (doubt <= self.threshold) & ~found.unsolved
        best.columns[shots[sure]] = found.columns[sure]
        best.iterations[shots[sure]] += found.iterations[sure]
        state.ask_for_votes(shots[~sure], doubt[~sure] - min(self.threshold, 1e9), self.voting)
        state.fuse(shots[~sure], some_of(found, ~sure))
        return state.votes.undecided(shots[~sure])

    def describe(self, settings: dict[str, Any]) -> None:
        settings["stages"].append(described(self.rule) | {"doubt_threshold": self.threshold})
        settings["agreement"] = self.voting.largest_lead


def doubt_of(state: Cascade, shots: Shots, found: Estimates) -> NDArray[np.float64]:
    """In nats. A wrong solution has a heavy cluster, or came late, far more often than a right one."""
    lateness = presets.stages.NATS_PER_ITERATION * found.iterations
    return np.where(found.unsolved, np.inf, state.heaviest(shots, found) + lateness)


@dataclass(frozen=True)
class QuickPropagation:
    """In lanes of bytes. Past the threshold its solution is only the first for an ensemble to improve on."""

    rule: SideRule
    threshold: float = math.inf

    def solutions(self, state: Cascade, shots: Shots) -> Estimates:
        return state.run_in_bytes(self.rule, shots)

    def run(self, state: Cascade, shots: Shots) -> Shots:
        found, best = self.solutions(state, shots), state.best
        doubt = state.doubts[shots] = doubt_of(state, shots, found)
        doubted = found.unsolved | (doubt > self.threshold)
        # What an earlier stage chose is one more estimate to fuse with.
        fused = doubted.copy()
        fused[doubted] = best.columns[shots[doubted]].any(axis=1)
        taken = shots[~fused]
        best.columns[taken], best.unsolved[taken] = found.columns[~fused], found.unsolved[~fused]
        best.iterations[taken] += found.iterations[~fused]
        state.fuse(shots[fused], some_of(found, fused), votes=False)
        return shots[doubted]

    def describe(self, settings: dict[str, Any]) -> None:
        settings["stages"].append(described(self.rule) | {"doubt_threshold": self.threshold})


@dataclass(frozen=True)
class LastResort:
    """OSD completes each estimate that is still no solution, in the order of a run's beliefs."""

    rule: SideRule

    def run(self, state: Cascade, shots: Shots) -> Shots:
        shots, step = shots[state.best.unsolved[shots]], state.jobs_at_once(with_beliefs=True)
        for first in range(0, len(shots), step):
            some = shots[first : first + step]
            beliefs = state.run_in_bytes(self.rule, some, beliefs=True).beliefs
            found = some_of(state.best, some)._replace(iterations=np.zeros_like(some), beliefs=beliefs)
            state.fuse(some, state.finished(some, found), votes=False)
        return shots[state.best.unsolved[shots]]

    def describe(self, settings: dict[str, Any]) -> None:
        settings["phases"].append(described(self.rule) | {"chains": 1, "race": 1, "osd": True})
