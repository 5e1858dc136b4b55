"""The cascade on one window: quick stages, then chains, then ordered statistics."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.confidence import confidence_from
from sagms_sinter.engines.common.kernels.rivals import MAX_OSD_CHECKS
from sagms_sinter.engines.sides.graph import WindowArrays
from sagms_sinter.engines.sides.kernels.clusters import new_clusters, weigh_clusters
from sagms_sinter.engines.sides.kernels.fusion import (
    DECIDED,
    DISSENT,
    GAP,
    LEAD,
    OVERTURNED,
    SUPPORT,
    fuse_estimates,
    new_polls,
)
from sagms_sinter.engines.sides.kernels.joint import new_joint
from sagms_sinter.engines.sides.kernels.layout import (
    ALONE,
    NAT,
    NEVER,
    NO_RACE,
    Estimates,
    Problems,
    Race,
    SideRule,
    Sides,
    new_estimates,
    new_side_lanes,
)
from sagms_sinter.engines.sides.kernels.vector import decode_sides
from sagms_sinter.engines.sides.ordered import finish_in_order, rival_gaps
from sagms_sinter.engines.sides.plan import RIVAL_CHAINS, Phase, SidesPlan
from sagms_sinter.simd.vectors import LANES

_WORKSPACE_BYTES = 1 << 25
NATS_PER_UPDATE = 3
#: Past the seeds of every phase.
_RIVAL_SEEDS = 1 << 14
_UPDATES_PER_RIVAL_CHAIN = 12


def _some(found: Estimates, jobs: NDArray[np.bool_]) -> Estimates:
    return Estimates(found.columns[jobs], found.iterations[jobs], found.unsolved[jobs], found.beliefs)


class Workspace:
    """What one thread needs for any of these graphs."""

    def __init__(self, graphs: list[Sides]) -> None:
        self.lanes = new_side_lanes(graphs)
        sizes = len(self.lanes.beliefs), len(self.lanes.syndrome)
        self.joint, self.clusters = new_joint(*sizes), new_clusters(*sizes)


class Cascade:
    """One batch of shots on one window."""

    def __init__(self, arrays: WindowArrays, plan: SidesPlan, work: Workspace, problems: Problems) -> None:
        self._arrays, self._graph = arrays, arrays.graph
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

        A shot gets further chains in proportion to the work that it took, which bounds the cost.
        """
        polls, iterations, unsolved = self.polls, self.best.iterations.copy(), self.best.unsolved.copy()
        votes, phase = polls[:, SUPPORT] + polls[:, DISSENT], self._plan.phases[0]
        probed = (votes > 0) | (self.doubts > 0) & self._plan.probes_all
        if phase.osd:
            gaps, chains = self._gaps_in_order(probed), np.minimum(2 * votes, 16)
        else:
            phase, gaps = RIVAL_CHAINS, np.full(len(votes), np.inf)
            chains = probed * np.clip(iterations // _UPDATES_PER_RIVAL_CHAIN, 4, phase.chains)
        polls[:, [SUPPORT, DISSENT, OVERTURNED, DECIDED]] = 0
        polls[:, LEAD] = NEVER
        self._vote(np.flatnonzero(chains).astype(np.int64), phase, _RIVAL_SEEDS, chains)
        gaps = np.where(unsolved | (polls[:, OVERTURNED] > 0), 0, np.minimum(gaps, polls[:, GAP] / NAT))
        return confidence_from(gaps, iterations, self.doubts)

    def _gaps_in_order(self, wanted: NDArray[np.bool_]) -> NDArray[np.float64]:
        gaps, shots, rule = (
            np.full(len(wanted), np.inf),
            np.flatnonzero(wanted).astype(np.int64),
            self._plan.stages[0].rule,
        )
        step = self._jobs_at_once(with_beliefs=True)
        for start in range(0, len(shots) * (np.diff(self._graph.side_checks).max() <= MAX_OSD_CHECKS), step):
            some = shots[start : start + step]
            beliefs = self.run(rule, some, np.zeros_like(some), beliefs=True).beliefs
            gaps[some] = rival_gaps(
                self._arrays, self._work.joint, self._problems, some, self.best.columns[some], beliefs
            )
        return gaps

    def _jobs_at_once(self, with_beliefs: bool) -> int:
        columns = len(self._graph.pure)
        return max(LANES, _WORKSPACE_BYTES // ((14 * columns if with_beliefs else columns // 8) + 32))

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
            self._fuse(shots, _some(found, ~sure))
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
        """Gives each shot up to `most` chains, in waves, and returns those that are still undecided.

        A shot's waves depend on its own votes alone, and so never on the batch.
        """
        step = self._jobs_at_once(phase.osd) // phase.race * phase.race
        started, active = np.zeros(len(self.polls), np.int64), shots[most[shots] > 0]
        while len(active):
            polls = self.polls[active]
            missing = polls[:, LEAD] + np.minimum(polls[:, DISSENT], polls[:, LEAD]) - polls[:, SUPPORT]
            sizes = np.minimum(np.maximum(missing, started[active] // 2), (most - started)[active])
            if phase.race > 1:
                sizes[:] = phase.race
            jobs = np.repeat(active, sizes)
            chains = np.arange(len(jobs)) + np.repeat(started[active] + sizes - np.cumsum(sizes), sizes)
            seeds, winners = first_seed + phase.rule.legs * chains, np.repeat(missing, sizes)
            for first in range(0, len(jobs), step):
                some = slice(first, first + step)
                if phase.race > 1:
                    self._race(phase, jobs[some], seeds[some], winners[some][:: phase.race].copy())
                    continue
                found = self.run(phase.rule, jobs[some], seeds[some], beliefs=phase.osd)
                if phase.osd:
                    finish_in_order(self._graph, self._work.joint, self._problems, jobs[some], found)
                self._fuse(jobs[some], found)
            started[active] += sizes
            active = self._undecided(active[started[active] < most[active]])
        return self._undecided(shots)

    def _race(
        self, phase: Phase, shots: NDArray[np.int64], seeds: NDArray[np.int64], winners: NDArray[np.int64]
    ) -> None:
        """Chains side by side, of which the quickest count, so no wave waits for its slowest."""
        found = self.run(phase.rule, shots, seeds, race=Race(phase.race, winners))
        times = np.where(found.unsolved, NEVER, found.iterations).reshape(-1, phase.race)
        in_order = np.pad(np.sort(times, axis=1), ((0, 0), (0, 1)), constant_values=NEVER)
        ends = np.take_along_axis(in_order, np.minimum(winners - 1, phase.race)[:, None], axis=1)
        # How far a loser got depends on when its lane was free, so nothing of it may count.
        counts = (times <= ends).ravel()
        self.best.iterations[shots[:: phase.race]] += (ends * (times > ends)).sum(axis=1)
        self._fuse(shots[counts], _some(found, counts))

    def run(
        self,
        rule: SideRule,
        shots: NDArray[np.int64],
        seeds: NDArray[np.int64],
        beliefs: bool = False,
        race: Race = NO_RACE,
    ) -> Estimates:
        found = new_estimates(self._graph, len(shots), beliefs)
        decode_sides(self._graph, rule, self._work.lanes, self._problems, shots, seeds, race, found)
        return found

    def _fuse(self, shots: NDArray[np.int64], found: Estimates) -> None:
        if len(shots):
            work = self._work
            judge = self._graph, self._arrays.meaning, work.joint, work.clusters, self._problems
            fuse_estimates(*judge, shots, found, self.best, self.polls)

    def _undecided(self, shots: NDArray[np.int64]) -> NDArray[np.int64]:
        return shots[self.polls[shots, DECIDED] == 0]
