"""Second opinions from an ensemble that runs on just the columns that a shot may need."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.bp.kernels.ensemble import (
    MEMBERS,
    Ballots,
    Request,
    new_ballots,
    run_ensembles,
)
from sagms_sinter.engines.circuit.bp.ranking import Ranking
from sagms_sinter.engines.circuit.bp.rules import described
from sagms_sinter.engines.circuit.cascade import Cascade, Shots, Stage, some_of
from sagms_sinter.engines.circuit.kernels.fusion import DECIDED, DISSENT, GAP, LEAD, SUPPORT
from sagms_sinter.engines.circuit.kernels.layout import CUT, NAT, NEVER, SideRule

#: So many shots' scores and members stay in the cache.
_SHOTS_AT_ONCE = 64


@dataclass(frozen=True)
class SubgraphEnsemble:
    """A few iterations of low gain rank the columns. The members run on the likeliest, side by side."""

    ranking: Ranking
    rule: SideRule
    least_columns: int
    columns_per_event: float
    quorum: int  # the solutions that a run waits for, and the lead that decides a shot
    unfinished: int = 0  # the members that are fused all the same, where too few find a solution
    seed: int = 0
    most_votes: float = math.inf  # it passes on the shots that have more
    busiest: float = 1  # it passes on the shots in which a larger share of the checks have fired

    @cached_property
    def _strengths(self) -> NDArray[np.int8]:
        """Raw bits, unlike NumPy's distributions, never change."""
        bits = np.random.PCG64(self.seed).random_raw((256, MEMBERS)) >> np.uint64(48)
        return ((self.rule.memory_min + (self.rule.memory_span * bits.astype(np.int64) >> 16)) >> 8).astype(
            np.int8
        )

    def run(self, state: Cascade, shots: Shots) -> Shots:
        taken = shots
        if self.most_votes < math.inf:
            taken = taken[state.polls[taken, SUPPORT] + state.polls[taken, DISSENT] <= self.most_votes]
        if self.busiest < 1:
            events = np.unpackbits(state.problems.syndromes[taken].view(np.uint8), axis=1).sum(axis=1)
            taken = taken[events <= self.busiest * state.graph.side_checks[2]]
        for first in range(0, len(taken), _SHOTS_AT_ONCE):
            some = taken[first : first + _SHOTS_AT_ONCE]
            scores = self.ranking.scores(state, some)
            ballots = self._ballots(state, some, scores)
            for job in np.flatnonzero(~self._count(state, some, ballots)).tolist():
                state.strain[int(some[job])] = ballots.strain[job].copy()
        return state.undecided(shots)

    def _ballots(self, state: Cascade, shots: Shots, scores: NDArray[np.int16]) -> Ballots:
        work, shape = state.work, state.shape
        marks, out = work.kept(
            "ballots",
            shape,
            lambda: (
                np.where(shape.marks == CUT, 0, shape.marks),
                new_ballots(shape.graph, _SHOTS_AT_ONCE),
            ),
        )
        request = Request(
            shots, scores, self.least_columns, float(self.columns_per_event), self.quorum, self.seed
        )
        work.byte_lanes.strengths[:] = self._strengths
        problem = state.graph, marks, self.rule, work.subgraph, work.byte_lanes, state.problems
        work.call(run_ensembles, *problem, request, state.best, out)
        return out

    def _count(self, state: Cascade, shots: Shots, ballots: Ballots) -> NDArray[np.bool_]:
        """Fusing costs as much as several iterations, so a quorum that flips the same observables skips it.

        Returns whether each shot had one.
        """
        best, polls, found, count = state.best, state.polls, ballots.found, len(shots)
        solved, marks = ~found.unsolved[: count * MEMBERS].reshape(count, MEMBERS), ballots.marks[:count]
        votes, first = solved.sum(axis=1), solved.argmax(axis=1)
        lacking = best.unsolved[shots]
        usual = np.where(lacking, marks[np.arange(count), first], marks[:, MEMBERS])
        differs = solved & (marks[:, :MEMBERS] != usual[:, None])
        plain = (votes >= self.quorum) & ~differs.any(axis=1) & (polls[shots, DISSENT] == 0)
        plain &= state.shape.meaning.observables.shape[1] > 0
        taken = np.flatnonzero(plain & lacking)
        best.columns[shots[taken]] = found.columns[taken * MEMBERS + first[taken]]
        best.unsolved[shots[taken]] = False
        polls[shots[plain], SUPPORT] += votes[plain]
        polls[shots[plain], DECIDED] = True
        spent = best.iterations[shots] + found.iterations[: count * MEMBERS].reshape(count, MEMBERS).max(
            axis=1
        )
        if not plain.all():
            fused = solved | (np.arange(MEMBERS) < self.unfinished) & (votes < self.quorum)[:, None]
            job, member = np.nonzero(fused & ~plain[:, None])
            # No lead may end the count before every solution has been weighed.
            others = shots[~plain]
            polls[others, LEAD] = NEVER
            state.fuse(shots[job], some_of(found, job * MEMBERS + member))
            polls[others, LEAD] = self.quorum
            lead = polls[others, SUPPORT] - np.minimum(polls[others, DISSENT], self.quorum)
            polls[others, DECIDED] = lead >= self.quorum
        best.iterations[shots] = spent
        return plain

    def describe(self, settings: dict[str, Any]) -> None:
        size = {"least_columns": self.least_columns, "columns_per_event": self.columns_per_event}
        settings["phases"].append(
            described(self.rule) | {"chains": MEMBERS, "race": MEMBERS, "osd": False} | size
        )
        settings["agreement"] = max(settings["agreement"], self.quorum)


@dataclass(frozen=True)
class CloseCalls:
    """Runs its stages, and returns the shots that they leave or that have a competitor within `gap` nats.

    The quickest members decide a vote, but which class is cheaper shows only when both are searched well.
    """

    stages: tuple[Stage, ...]
    gap: float

    def run(self, state: Cascade, shots: Shots) -> Shots:
        left = shots
        for stage in self.stages:
            left = stage.run(state, left) if len(left) else left
        close = shots[state.polls[shots, GAP] < self.gap * NAT]
        state.polls[close, DECIDED] = False
        return np.union1d(left, close) if len(close) else left

    def describe(self, settings: dict[str, Any]) -> None:
        for stage in self.stages:
            stage.describe(settings)
