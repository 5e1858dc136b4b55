"""The cascade on one window: quick stages, and then second opinions on the shots that are in doubt."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.sides.graph import WindowGraph
from sagms_sinter.engines.sides.kernels.clusters import weigh_clusters
from sagms_sinter.engines.sides.kernels.fusion import (
    DECIDED,
    DISSENT,
    LEAD,
    SUPPORT,
    Judge,
    fuse_estimates,
    new_polls,
)
from sagms_sinter.engines.sides.kernels.layout import (
    NAT,
    NEVER,
    NO_RACE,
    Estimates,
    Jobs,
    Problems,
    Race,
    SideRule,
    new_estimates,
    with_room_for_costs,
)
from sagms_sinter.engines.sides.kernels.matching import match_sides
from sagms_sinter.engines.sides.kernels.ordered import Effort, finish_locally
from sagms_sinter.engines.sides.kernels.settle import settle_shots
from sagms_sinter.engines.sides.kernels.vector import decode_sides
from sagms_sinter.engines.sides.plan import FIRST_SCOUT, SHORT_CHAIN, Phase, SidesPlan
from sagms_sinter.engines.sides.workspace import Workspace
from sagms_sinter.simd.vectors import LANES

_WORKSPACE_BYTES = 1 << 25
NATS_PER_UPDATE = 3
_SPARE_COLUMNS = 32
_SCOUTS = 8
#: Past the seeds of every phase.
_SCOUT_SEEDS = 1 << 13


def _some(found: Estimates, jobs: NDArray[np.bool_] | NDArray[np.int64]) -> Estimates:
    return Estimates(found.columns[jobs], found.iterations[jobs], found.unsolved[jobs], found.beliefs)


class Cascade:
    """One batch of shots on one window."""

    def __init__(self, shape: WindowGraph, plan: SidesPlan, work: Workspace, problems: Problems) -> None:
        self.shape, self.graph, self.plan, self.work, self.problems = shape, shape.graph, plan, work, problems
        self.best = new_estimates(self.graph, len(problems.syndromes))
        self.doubts = np.zeros(len(problems.syndromes))

    @cached_property
    def polls(self) -> NDArray[np.int64]:
        return new_polls(len(self.doubts))

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.graph, self.shape.meaning, self.work.joint, self.work.clusters, self.problems)

    def solve(self) -> None:
        shots, first_seed = (
            self._match_all() if self.plan.matches else self._quick_stages(self._unsettled()),
            0,
        )
        self._scout(shots, SHORT_CHAIN, _SCOUTS)
        for phase in self.plan.phases:
            if len(shots) == 0:
                return
            self.polls[shots, LEAD] = np.maximum(self.polls[shots, LEAD], phase.lead)
            shots = self.vote(shots, phase, first_seed, np.full(len(self.polls), phase.chains))
            first_seed += phase.chains * phase.legs

    def jobs_at_once(self, with_beliefs: bool) -> int:
        columns = len(self.graph.pure)
        return max(LANES, _WORKSPACE_BYTES // ((2 * columns if with_beliefs else columns // 8) + 32))

    def _match_all(self) -> NDArray[np.int64]:
        """Returns the shots whose gap is so small that the other side may overturn their class."""
        plan, shots = self.plan, np.arange(len(self.doubts), dtype=np.int64)
        self.best, gaps = self.match(shots, np.zeros_like(shots), plan.sure_gap)
        shots = np.flatnonzero((gaps < plan.sure_gap) & ~self.best.unsolved).astype(np.int64)
        if len(shots):
            self._ask_for_votes(shots, plan.sure_gap - gaps[shots])
        return shots

    def _unsettled(self) -> NDArray[np.int64]:
        graph, syndromes = self.graph, self.problems.syndromes
        if self.plan.heaviest_settled is None:
            busy = syndromes[:, graph.side_checks[graph.first_required] >> 6 :].any(axis=1)
            return np.flatnonzero(busy).astype(np.int64)
        return self.settle(self.plan.heaviest_settled)

    def settle(self, heaviest: float) -> NDArray[np.int64]:
        """Fills `best` where no cluster costs more than `heaviest`, and returns the other shots."""
        best = self.best
        self.work.call(settle_shots, self.graph, self.work.settler(self.shape), self.problems, best)
        self.doubts = self.heaviest(np.arange(len(self.doubts), dtype=np.int64), best)
        shots = (best.unsolved | (self.doubts > heaviest)).nonzero()[0].astype(np.int64)
        if len(shots):
            # Most heavy clusters are detours. To fuse a solution with itself polishes it.
            heavy = shots[~best.unsolved[shots]]
            self.fuse(heavy, _some(best, heavy))
            self.doubts[heavy] = self.heaviest(heavy, _some(best, heavy))
            self.polls[heavy], best.iterations[heavy] = new_polls(1), 1
            shots = shots[best.unsolved[shots] | (self.doubts[shots] > heaviest)]
            # What it chose there stays, as one more estimate to fuse with.
            best.iterations[shots] = best.unsolved[shots] = 0
        return shots

    def _quick_stages(self, shots: NDArray[np.int64]) -> NDArray[np.int64]:
        """Returns the shots that are left: unsolved, or solved in a way that needs a second opinion."""
        best = self.best
        for index, stage in enumerate(self.plan.stages):
            if len(shots) == 0:
                break
            if index > 0:
                self._scout(shots, FIRST_SCOUT, 1)
            found = self.run(stage.rule, shots)
            doubt = self.doubt(shots, found)
            sure = (doubt <= stage.threshold) & ~found.unsolved & (self.polls[shots, LEAD] == 0)
            best.columns[shots[sure]] = found.columns[sure]
            best.iterations[shots[sure]] += found.iterations[sure]
            self.doubts[shots] = np.where(self.polls[shots, LEAD] == 0, doubt, self.doubts[shots])
            shots = shots[~sure]
            new = shots[self.polls[shots, LEAD] == 0]
            self._ask_for_votes(new, self.doubts[new] - min(stage.threshold, 1e9))
            self.fuse(shots, _some(found, ~sure))
            shots = self._undecided(shots)
        return shots

    def _scout(self, shots: NDArray[np.int64], rule: SideRule, count: int) -> None:
        """At low noise a doubted shot is near a rival class, and runs that converge may all take the dearer.

        Scouts find it far more often. They are too wild to vote.
        """
        if self.plan.heaviest_settled is None or len(shots) == 0:
            return
        jobs, step = np.repeat(shots, count), self.jobs_at_once(with_beliefs=True)
        seeds = _SCOUT_SEEDS + np.arange(len(jobs), dtype=np.int64) % count
        for first in range(0, len(jobs), step):
            some = jobs[first : first + step]
            found = self.finished(some, self.run(rule, some, seeds[first : first + step], beliefs=True))
            found.unsolved[:] = True
            self.fuse(some, found)

    def _ask_for_votes(self, shots: NDArray[np.int64], excess: NDArray[np.float64]) -> None:
        plan = self.plan
        self.polls[shots, LEAD] = np.minimum(1 + np.ceil(excess / plan.doubt_per_vote), plan.largest_lead)

    def heaviest(self, shots: NDArray[np.int64], found: Estimates) -> NDArray[np.float64]:
        costs = shots.copy()
        self.work.call(weigh_clusters, self.graph, self.work.clusters, self.problems, found, costs)
        return costs / NAT

    def doubt(self, shots: NDArray[np.int64], found: Estimates) -> NDArray[np.float64]:
        """In nats. A wrong solution has a heavy cluster, or came late, far more often than a right one."""
        return np.where(
            found.unsolved, np.inf, self.heaviest(shots, found) + NATS_PER_UPDATE * found.iterations
        )

    def vote(
        self, shots: NDArray[np.int64], phase: Phase, first_seed: int, most: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """Gives each shot up to `most` chains, in waves, and returns those that are still undecided.

        A shot's waves depend on its own votes alone, and so never on the batch.
        """
        step = self.jobs_at_once(phase.osd) // phase.race * phase.race
        started, active = np.zeros(len(self.polls), np.int64), shots[most[shots] > 0]
        while len(active):
            polls = self.polls[active]
            missing = polls[:, LEAD] + np.minimum(polls[:, DISSENT], polls[:, LEAD]) - polls[:, SUPPORT]
            sizes = np.minimum(np.maximum(missing, started[active] // 2), (most - started)[active])
            if phase.race > 1:
                sizes[:] = phase.race
            jobs = np.repeat(active, sizes)
            chains = np.arange(len(jobs)) + np.repeat(started[active] + sizes - np.cumsum(sizes), sizes)
            seeds, winners = first_seed + phase.legs * chains, np.repeat(missing, sizes)
            for first in range(0, len(jobs), step):
                some = slice(first, first + step)
                if phase.rule is None:
                    self.fuse(jobs[some], self.match(jobs[some], seeds[some] + 1, 0)[0])
                elif phase.race > 1:
                    race = Race(phase.race, winners[some][:: phase.race].copy())
                    self._race(phase.rule, jobs[some], seeds[some], race)
                else:
                    found = self.run(phase.rule, jobs[some], seeds[some], beliefs=phase.osd)
                    self.fuse(jobs[some], self.finished(jobs[some], found) if phase.osd else found)
                    # Where ordered statistics find no solution, there is none.
                    self.polls[jobs[some][found.unsolved & phase.osd], DECIDED] = True
            started[active] += sizes
            active = self._undecided(active[started[active] < most[active]])
        return self._undecided(shots)

    def _race(self, rule: SideRule, shots: NDArray[np.int64], seeds: NDArray[np.int64], race: Race) -> None:
        """Chains side by side, of which the quickest count, so no wave waits for its slowest."""
        found = self.run(rule, shots, seeds, race=race)
        times = np.where(found.unsolved, NEVER, found.iterations).reshape(-1, race.width)
        in_order = np.pad(np.sort(times, axis=1), ((0, 0), (0, 1)), constant_values=NEVER)
        ends = np.take_along_axis(in_order, np.minimum(race.winners - 1, race.width)[:, None], axis=1)
        # How far a loser got depends on when its lane was free, so nothing of it may count.
        counts = (times <= ends).ravel()
        self.best.iterations[shots[:: race.width]] += (ends * (times > ends)).sum(axis=1)
        self.fuse(shots[counts], _some(found, counts))

    def run(
        self,
        rule: SideRule,
        shots: NDArray[np.int64],
        seeds: NDArray[np.int64] | None = None,
        beliefs: bool = False,
        race: Race = NO_RACE,
    ) -> Estimates:
        found, work = new_estimates(self.graph, len(shots), beliefs), self.work
        work.lanes = with_room_for_costs(work.lanes, self.problems)
        jobs = Jobs(shots, np.zeros_like(shots) if seeds is None else seeds)
        work.call(decode_sides, self.graph, rule, work.lanes, self.problems, jobs, race, found)
        return found

    def match(
        self, shots: NDArray[np.int64], seeds: NDArray[np.int64], widest_gap: float
    ) -> tuple[Estimates, NDArray[np.float64]]:
        """Each job's matching, and a bound on its gap in nats, which stops at `widest_gap`."""
        found, gaps = (
            new_estimates(self.graph, len(shots)),
            np.full(len(shots), int(widest_gap * NAT), np.int64),
        )
        matcher = self.work.matcher(self.shape)
        self.work.call(match_sides, self.graph, matcher, self.problems, Jobs(shots, seeds), found, gaps)
        return found, gaps / NAT

    def finished(self, shots: NDArray[np.int64], found: Estimates, everywhere: bool = False) -> Estimates:
        graph = self.graph
        # With few columns for each check, a far lighter solution can lie where no chain would go.
        few_solutions = len(graph.link_cost) == 0 and len(graph.pure) <= 4 * int(graph.side_checks[2])
        self.work.call(
            finish_locally,
            self.judge,
            self.work.growth,
            Effort(_SPARE_COLUMNS, few_solutions, everywhere),
            shots,
            found,
        )
        return found

    def fuse(self, shots: NDArray[np.int64], found: Estimates) -> None:
        if len(shots):
            self.work.call(fuse_estimates, self.judge, shots, found, self.best, self.polls)

    def _undecided(self, shots: NDArray[np.int64]) -> NDArray[np.int64]:
        return shots[self.polls[shots, DECIDED] == 0]
