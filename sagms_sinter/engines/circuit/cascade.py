"""A batch of shots on one window, as the stages of a plan see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.engines.circuit.bp.kernels.vector import decode_sides
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.kernels.clusters import weigh_clusters
from sagms_sinter.engines.circuit.kernels.fusion import (
    SolutionScorer,
    fuse_estimates,
)
from sagms_sinter.engines.circuit.kernels.layout import (
    NAT,
    Estimates,
    Jobs,
    Problems,
    SideRule,
    new_estimates,
    with_room_for_costs,
)
from sagms_sinter.engines.circuit.kernels.votes import Votes, new_votes
from sagms_sinter.engines.circuit.matching.kernels.matching import match_sides
from sagms_sinter.engines.circuit.osd.kernels.lsd import Effort, finish_locally
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.simd.vectors import LANES

_WORKSPACE_BYTES = 1 << 25
#: Numbers of shots in the batch.
Shots = NDArray[np.int64]


class Stage(Protocol):
    def run(self, state: "Cascade", shots: Shots) -> Shots:
        """Works on these shots alone, which are sorted, and returns those that the next stage should see."""

    def describe(self, settings: dict[str, Any]) -> None:
        """Adds what `settings_for_dem` shows of it."""


@dataclass(frozen=True)
class SidesPlan:
    stages: tuple[Stage, ...]  # that find each shot's solution
    weighing: tuple[Stage, ...] = ()  # that take every shot again at the end, for its confidence
    checks: tuple[Stage, ...] = ()  # that take every shot again before that, and may change its solution

    def described(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"first": "min-sum", "stages": [], "phases": [], "agreement": 1}
        for stage in self.stages + self.checks + self.weighing:
            stage.describe(settings)
        return settings


class Voting(NamedTuple):
    """Each `nats_per_vote` of doubt asks for one more solution to agree, up to the largest lead."""

    nats_per_vote: float = 1
    largest_lead: int = 1


def some_of(found: Estimates, jobs: NDArray[np.bool_] | Shots) -> Estimates:
    return Estimates(found.columns[jobs], found.iterations[jobs], found.unsolved[jobs], found.beliefs)


class Cascade:
    """Each shot's best solution and its votes, and the kernels that stages call on them."""

    def __init__(self, shape: WindowGraph, plan: SidesPlan, work: Workspace, problems: Problems) -> None:
        self.shape, self.graph, self.plan, self.work, self.problems = shape, shape.graph, plan, work, problems
        self.every = np.arange(len(problems.syndromes), dtype=np.int64)
        self.best = new_estimates(self.graph, len(self.every))
        self.doubts, self.confidence = np.zeros((2, len(self.every)))
        #: Whether a side without observables will be read. It changes no prediction.
        self.wants_both_sides = False
        #: Those of `Outputs`, which the driver provides where class sums are to give odds.
        self.competitors = np.zeros((0, 0, 2))

    @cached_property
    def votes(self) -> Votes:
        return new_votes(len(self.every))

    @property
    def has_votes(self) -> bool:
        """Whether any stage has needed them. To make them takes longer than a quiet shot."""
        return "votes" in vars(self)

    @cached_property
    def unsatisfied_counts(self) -> dict[int, NDArray[np.int32]]:
        """For a shot that an ensemble did not finish: how often its members left each check unsatisfied."""
        return {}

    @cached_property
    def search_end(self) -> Estimates:
        """The best solution that the search for a competing class had seen when it ended."""
        return some_of(self.best, self.every)

    @property
    def scorer(self) -> SolutionScorer:
        return SolutionScorer(
            self.graph, self.shape.effects, self.work.joint, self.work.clusters, self.problems
        )

    def solve(self, weigh: bool = False) -> None:
        for stages in (self.plan.stages, self.plan.checks, self.plan.weighing if weigh else ()):
            shots = self.every
            for stage in stages:
                if len(shots):
                    shots = stage.run(self, shots)

    def jobs_at_once(self, with_beliefs: bool) -> int:
        columns = len(self.graph.pure)
        return max(LANES, _WORKSPACE_BYTES // ((2 * columns if with_beliefs else columns // 8) + 32))

    def ask_for_votes(self, shots: Shots, excess: NDArray[np.float64], voting: Voting) -> None:
        self.votes.lead[shots] = np.minimum(1 + np.ceil(excess / voting.nats_per_vote), voting.largest_lead)

    def best_of(self, shots: Shots) -> Estimates:
        """Their rows, for `keep` to take back. Those of the whole batch are not copied."""
        return self.best if len(shots) == len(self.every) else some_of(self.best, shots)

    def keep(self, shots: Shots, found: Estimates) -> None:
        """Makes these the best solutions, whatever they cost."""
        if len(shots) == len(self.every):
            self.best = found
        else:
            best = self.best
            best.columns[shots], best.iterations[shots], best.unsolved[shots] = found[:3]

    def restore_after_search(self, shots: Shots, answer: Estimates) -> None:
        """A search for a competing class fuses into `best`, but must change no prediction."""
        self.search_end.columns[shots] = self.best.columns[shots]
        self.keep(shots, answer)

    def heaviest(self, shots: Shots, found: Estimates) -> NDArray[np.float64]:
        """The cost of each solution's dearest cluster, in nats."""
        costs = shots.copy()
        self.work.call(weigh_clusters, self.graph, self.work.clusters, self.problems, found, costs)
        return costs / NAT

    def run(
        self,
        rule: SideRule,
        shots: Shots,
        seeds: NDArray[np.int64] | None = None,
        beliefs: bool = False,
    ) -> Estimates:
        """Min-sum, with a job for each entry of `shots`."""
        found, work = new_estimates(self.graph, len(shots), beliefs), self.work
        work.lanes = with_room_for_costs(work.lanes, self.problems)
        jobs = Jobs(shots, np.zeros_like(shots) if seeds is None else seeds)
        work.call(decode_sides, self.graph, rule, work.lanes, self.problems, jobs, found)
        return found

    def run_in_bytes(self, rule: SideRule, shots: Shots, beliefs: bool = False) -> Estimates:
        """The same in lanes of bytes, which are faster and coarser, for a rule with no random memory."""
        if rule.memory_span:
            raise ValueError("lanes of bytes have one memory strength; use `run` for a range")
        found, work = new_estimates(self.graph, len(shots), beliefs), self.work
        lanes = work.byte_lanes = with_room_for_costs(work.byte_lanes, self.problems)
        graph, jobs = work.coarse(self.shape), Jobs(shots, shots)
        work.call(decode_sides, graph, rule, lanes, self.problems, jobs, found, variant=np.int8)
        return found

    def match(
        self, shots: Shots, seeds: NDArray[np.int64], widest_gap: float
    ) -> tuple[Estimates, NDArray[np.float64]]:
        """Each job's matching, and a bound on its gap in nats, which stops at `widest_gap`."""
        found, matcher = new_estimates(self.graph, len(shots)), self.work.matcher(self.shape)
        gaps = np.full(len(shots), int(widest_gap * NAT), np.int64)
        self.work.call(match_sides, self.graph, matcher, self.problems, Jobs(shots, seeds), found, gaps)
        return found, gaps / NAT

    def finished(self, shots: Shots, found: Estimates, everywhere: bool = False) -> Estimates:
        """By OSD on clusters. `everywhere` includes the checks that a solution need not satisfy."""
        graph = self.graph
        # With few columns for each check, a far lighter solution can lie where min-sum would never go.
        few_solutions = len(graph.link_cost) == 0 and len(graph.pure) <= 4 * int(graph.side_checks[2])
        effort = Effort(presets.stages.SPARE_COLUMNS, few_solutions, everywhere)
        self.work.call(finish_locally, self.scorer, self.work.growth, effort, shots, found)
        return found

    def fuse(self, shots: Shots, found: Estimates, votes: bool = True) -> None:
        """Takes each cluster of `found` that lowers the cost of `best`."""
        if len(shots):
            # The kernel gives a vote to each job that is solved.
            found = found if votes else found._replace(unsolved=np.ones_like(found.unsolved))
            self.work.call(fuse_estimates, self.scorer, shots, found, self.best, self.votes)
