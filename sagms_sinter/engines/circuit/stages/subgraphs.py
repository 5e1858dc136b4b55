"""Second opinions from an ensemble that runs on just the columns that a shot may need."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.bp.kernels.ensemble import (
    MEMBERS,
    MemberSolutions,
    Request,
    new_member_solutions,
    run_ensembles,
)
from sagms_sinter.engines.circuit.bp.ranking import Ranking
from sagms_sinter.engines.circuit.bp.rules import described
from sagms_sinter.engines.circuit.cascade import Cascade, Shots, Stage, some_of
from sagms_sinter.engines.circuit.kernels.layout import CUT, SideRule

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

    @cached_property
    def _strengths(self) -> NDArray[np.int8]:
        """Raw bits, unlike NumPy's distributions, never change."""
        bits = np.random.PCG64(self.seed).random_raw((256, MEMBERS)) >> np.uint64(48)
        return ((self.rule.memory_min + (self.rule.memory_span * bits.astype(np.int64) >> 16)) >> 8).astype(
            np.int8
        )

    def run(self, state: Cascade, shots: Shots) -> Shots:
        taken = shots[state.votes.cast(shots) <= self.most_votes]
        for first in range(0, len(taken), _SHOTS_AT_ONCE):
            some = taken[first : first + _SHOTS_AT_ONCE]
            scores = self.ranking.scores(state, some)
            members = self._run_members(state, some, scores)
            for job in np.flatnonzero(~self._count(state, some, members)).tolist():
                state.unsatisfied_counts[int(some[job])] = members.unsatisfied_counts[job].copy()
        return state.votes.undecided(shots)

    def _run_members(self, state: Cascade, shots: Shots, scores: NDArray[np.int16]) -> MemberSolutions:
        work, shape = state.work, state.shape
        observable_hashes, out = work.kept(
            "ballots",
            shape,
            lambda: (
                np.where(shape.observable_hashes == CUT, 0, shape.observable_hashes),
                new_member_solutions(shape.graph, _SHOTS_AT_ONCE),
            ),
        )
        request = Request(
            shots, scores, self.least_columns, float(self.columns_per_event), self.quorum, self.seed
        )
        work.byte_lanes.strengths[:] = self._strengths
        problem = state.graph, observable_hashes, self.rule, work.subgraph, work.byte_lanes, state.problems
        work.call(run_ensembles, *problem, request, state.best, out)
        return out

    def _count(self, state: Cascade, shots: Shots, members: MemberSolutions) -> NDArray[np.bool_]:
        """Fusing costs as much as several iterations, so a quorum that flips the same observables skips it.

        Returns whether each shot had one.
        """
        best, votes, found, count = state.best, state.votes, members.found, len(shots)
        solved, observable_hashes = (
            ~found.unsolved[: count * MEMBERS].reshape(count, MEMBERS),
            members.observable_hashes[:count],
        )
        solutions, first = solved.sum(axis=1), solved.argmax(axis=1)
        lacking = best.unsolved[shots]
        usual = np.where(lacking, observable_hashes[np.arange(count), first], observable_hashes[:, MEMBERS])
        differs = solved & (observable_hashes[:, :MEMBERS] != usual[:, None])
        plain = (solutions >= self.quorum) & ~differs.any(axis=1) & (votes.dissent[shots] == 0)
        plain &= state.shape.effects.observables.shape[1] > 0
        taken = np.flatnonzero(plain & lacking)
        best.columns[shots[taken]] = found.columns[taken * MEMBERS + first[taken]]
        best.unsolved[shots[taken]] = False
        votes.support[shots[plain]] += solutions[plain]
        votes.decided[shots[plain]] = True
        spent = best.iterations[shots] + found.iterations[: count * MEMBERS].reshape(count, MEMBERS).max(
            axis=1
        )
        if not plain.all():
            fused = solved | (np.arange(MEMBERS) < self.unfinished) & (solutions < self.quorum)[:, None]
            job, member = np.nonzero(fused & ~plain[:, None])
            votes.hear_all(shots[~plain])
            state.fuse(shots[job], some_of(found, job * MEMBERS + member))
            votes.decide_at(shots[~plain], self.quorum)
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
        close = shots[state.votes.gaps(shots) < self.gap]
        state.votes.decided[close] = False
        return np.union1d(left, close) if len(close) else left

    def describe(self, settings: dict[str, Any]) -> None:
        for stage in self.stages:
            stage.describe(settings)
