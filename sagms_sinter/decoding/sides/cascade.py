"""The cascade on one window: quick stages, then chains, then ordered statistics."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.decoding.confidence import confidence_from
from sagms_sinter.decoding.ordered import MAX_OSD_CHECKS
from sagms_sinter.decoding.sides.arrays import WindowArrays
from sagms_sinter.decoding.sides.plan import Phase, SidesPlan
from sagms_sinter.kernels.osd import Columns, new_elimination
from sagms_sinter.kernels.sides.clusters import new_clusters, weigh_clusters
from sagms_sinter.kernels.sides.fusion import (
    DECIDED,
    DISSENT,
    GAP,
    LEAD,
    OVERTURNED,
    SUPPORT,
    fuse_estimates,
    new_polls,
)
from sagms_sinter.kernels.sides.joint import new_joint
from sagms_sinter.kernels.sides.layout import (
    ALONE,
    NAT,
    NEVER,
    Estimates,
    Problems,
    SideRule,
    Sides,
    new_estimates,
    new_side_lanes,
)
from sagms_sinter.kernels.sides.ordered import solve_side_in_order
from sagms_sinter.kernels.sides.vector import decode_sides
from sagms_sinter.kernels.simd import LANES

_WORKSPACE_BYTES = 1 << 25
NATS_PER_UPDATE = 3
_SPARE_COLUMNS = 32
#: Past the seeds of every phase.
_RIVAL_SEEDS = 1 << 14


class Workspace:
    """What one thread needs for any of these graphs."""

    def __init__(self, graphs: list[Sides]) -> None:
        self.lanes = new_side_lanes(graphs)
        sizes = len(self.lanes.beliefs), len(self.lanes.syndrome)
        self.joint, self.clusters = new_joint(*sizes), new_clusters(*sizes)


class Cascade:
    """One batch of shots on one window."""

    def __init__(self, arrays: WindowArrays, plan: SidesPlan, work: Workspace, problems: Problems) -> None:
        self._graph, self._meaning = arrays.graph, arrays.meaning
        self._plan, self._work, self._problems = plan, work, problems
        self.best = new_estimates(self._graph, len(problems.syndromes))
        self.polls = new_polls(len(problems.syndromes))
        self.doubts = np.zeros(len(problems.syndromes))

    def solve(self) -> None:
        shots, first_seed = self._quick_stages(), 0
        for phase in self._plan.phases:
            self.polls[shots, LEAD] = np.maximum(self.polls[shots, LEAD], phase.lead)
            shots = self._vote(shots, phase, first_seed, np.full(len(self.polls), phase.chains))
            first_seed += phase.chains * phase.rule.legs

    def seek_rivals(self) -> NDArray[np.float64]:
        """Returns the confidence in each solution of `solve`, and leaves other solutions in `best`.

        A shot that was in doubt gets a few times as many chains again, which bounds the cost.
        """
        polls, iterations, unsolved = self.polls, self.best.iterations.copy(), self.best.unsolved.copy()
        votes = polls[:, SUPPORT] + polls[:, DISSENT]
        shots, phase = np.flatnonzero(votes).astype(np.int64), self._plan.phases[0]
        chains = np.minimum(3 * votes, 24) if phase.osd else np.minimum(votes, 4)
        polls[:, DECIDED], polls[:, LEAD], polls[:, OVERTURNED] = False, NEVER, False
        self._vote(shots, phase, _RIVAL_SEEDS, chains)
        gaps = np.where(unsolved | (polls[:, OVERTURNED] > 0), 0, polls[:, GAP] / NAT)
        return confidence_from(gaps, iterations, self.doubts)

    def _quick_stages(self) -> NDArray[np.int64]:
        """Returns the shots that are left: unsolved, or solved in a way that needs a second opinion."""
        graph, best, plan = self._graph, self.best, self._plan
        busy = self._problems.syndromes[:, graph.side_checks[graph.first_required] >> 6 :].any(axis=1)
        shots = np.flatnonzero(busy).astype(np.int64)
        for stage in plan.stages:
            if len(shots) == 0:
                break
            found = self.run(stage.rule, shots, np.zeros_like(shots))
            doubt = self.doubt(shots, found)
            sure = (doubt <= stage.threshold) & ~found.unsolved & (self.polls[shots, LEAD] == 0)
            best.columns[shots[sure]] = found.columns[sure]
            best.iterations[shots[sure]] += found.iterations[sure]
            self.doubts[shots] = np.where(self.polls[shots, LEAD] == 0, doubt, self.doubts[shots])
            shots = shots[~sure]
            if stage.rule.coupling == ALONE:
                best.iterations[shots] += found.iterations[~sure]
                continue
            new = shots[self.polls[shots, LEAD] == 0]
            steps = (self.doubts[new] - min(stage.threshold, 1e9)) / plan.doubt_per_vote
            self.polls[new, LEAD] = np.minimum(1 + np.ceil(steps), plan.largest_lead)
            self._fuse(shots, Estimates._make(field[~sure] if len(field) else field for field in found))
            shots = self._undecided(shots)
        return shots

    def doubt(self, shots: NDArray[np.int64], found: Estimates) -> NDArray[np.float64]:
        """In nats. A wrong solution has a heavy cluster, or came late, far more often than a right one."""
        heaviest = np.empty_like(shots)
        weigh_clusters(self._graph, self._work.clusters, self._problems, shots, found, heaviest)
        return np.where(found.unsolved, np.inf, heaviest / NAT + NATS_PER_UPDATE * found.iterations)

    def _vote(
        self, shots: NDArray[np.int64], phase: Phase, first_seed: int, most: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """Returns the shots that are still undecided.

        Chains count in the order of their seeds, and only until their shot is decided. So spare lanes
        can run later chains early, and no result depends on how many there were.
        """
        job_bytes = 12 * len(self._graph.pure) if phase.osd else len(self._graph.pure) // 8
        step = max(LANES, _WORKSPACE_BYTES // (job_bytes + 32))
        started, active = np.zeros(len(self.polls), np.int64), shots[most[shots] > 0]
        while len(active):
            polls = self.polls[active]
            missing = polls[:, LEAD] + np.minimum(polls[:, DISSENT], polls[:, LEAD]) - polls[:, SUPPORT]
            sizes = np.maximum(missing, started[active] // 2)
            if not phase.osd:
                sizes += max(LANES - int(sizes.sum()), 0) // len(active)
            sizes = np.minimum(sizes, most[active] - started[active])
            jobs = np.repeat(active, sizes)
            chains = np.arange(len(jobs)) + np.repeat(started[active] + sizes - np.cumsum(sizes), sizes)
            for first in range(0, len(jobs), step):
                some, seeds = (
                    jobs[first : first + step],
                    first_seed + phase.rule.legs * chains[first : first + step],
                )
                found = self.run(phase.rule, some, seeds, beliefs=phase.osd)
                if phase.osd:
                    self._finish_in_order(some, found)
                self._fuse(some, found)
            started[active] += sizes
            active = self._undecided(active[started[active] < most[active]])
        return self._undecided(shots)

    def run(
        self, rule: SideRule, shots: NDArray[np.int64], seeds: NDArray[np.int64], beliefs: bool = False
    ) -> Estimates:
        found = new_estimates(self._graph, len(shots), beliefs)
        decode_sides(self._graph, rule, self._work.lanes, self._problems, shots, seeds, found)
        return found

    def _fuse(self, shots: NDArray[np.int64], found: Estimates) -> None:
        if len(shots):
            work = self._work
            judge = self._graph, self._meaning, work.joint, work.clusters, self._problems
            fuse_estimates(*judge, shots, found, self.best, self.polls)

    def _undecided(self, shots: NDArray[np.int64]) -> NDArray[np.int64]:
        return shots[self.polls[shots, DECIDED] == 0]

    def _finish_in_order(self, shots: NDArray[np.int64], found: Estimates) -> None:
        graph = self._graph
        if self._side_columns is None:
            return
        # With few columns for each check, a far lighter solution can lie where no chain would go.
        few_solutions = len(graph.link_cost) == 0 and len(graph.pure) <= 4 * graph.side_checks[2]
        jobs = np.flatnonzero(found.unsolved | few_solutions).astype(np.int64)
        found.unsolved[jobs] = False
        for side, columns in self._side_columns.items():
            beliefs = found.beliefs[jobs, graph.side_columns[side] : graph.side_columns[side + 1]]
            orders = np.argsort(beliefs, axis=1, kind="stable")
            work = new_elimination(int(np.diff(graph.side_checks)[side]), columns, _SPARE_COLUMNS)
            solve_side_in_order(
                graph, side, columns, work, self._work.joint, self._problems, shots, jobs, orders, found
            )

    @cached_property
    def _side_columns(self) -> dict[int, Columns] | None:
        graph, sides = self._graph, {}
        if np.diff(graph.side_checks).max() > MAX_OSD_CHECKS:
            return None
        for side in range(graph.first_required, 2):
            start = graph.column_start[graph.side_columns[side] : graph.side_columns[side + 1] + 1]
            count = len(start) - 1
            sides[side] = Columns(
                start=start.astype(np.int64),
                checks=graph.column_checks - np.uint32(graph.side_checks[side]),
                places=4 * np.arange(count, dtype=np.uint32) + np.uint32(1),
                of_place=np.zeros(0, np.int64),
                costs=np.zeros(4 * count, np.int64),
            )
        return sides
