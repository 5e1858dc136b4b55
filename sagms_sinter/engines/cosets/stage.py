"""Class sums, as the last stage on each window."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sagms_sinter import presets
from sagms_sinter.engines.circuit.bp.rules import rule_of
from sagms_sinter.engines.circuit.cascade import Cascade, Shots
from sagms_sinter.engines.circuit.competitors import light_logicals
from sagms_sinter.engines.circuit.engine import SidesEngine
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.kernels.layout import NO_COSTS, Problems
from sagms_sinter.engines.circuit.stages.matching import Matching
from sagms_sinter.engines.circuit.stages.subgraphs import CloseCalls
from sagms_sinter.engines.common.classes import ClassOdds, listed, nats_of
from sagms_sinter.engines.cosets.plan import CosetPlan
from sagms_sinter.engines.cosets.proposals import Members, Proposal, proposals_to_decide, proposals_to_weigh
from sagms_sinter.engines.cosets.windows import WindowErrors


class ClassSum:
    """A shot in doubt gets its heaviest class. Where odds are wanted, every shot gets those."""

    def __init__(self, width: int, engine: SidesEngine) -> None:
        columns = max(int(np.diff(shape.graph.side_columns).max()) for shape in engine.shapes)
        self._plan, stages = CosetPlan(width, columns), engine.plan.stages
        self._ranks = engine.timeline.ranks if len(engine.spans) == 1 else None
        # On a graph that is large enough for subgraphs, short members and OSD miss the near competitors.
        self._is_large = any(isinstance(stage, CloseCalls) for stage in stages)
        long = presets.stages.LONG._replace(legs=presets.odds.PROPOSING_LEGS)
        self._rule = rule_of(long if self._is_large else presets.stages.SHORT)
        self._matches = any(isinstance(stage, Matching) for stage in stages)
        self._errors, self._quiet = dict[WindowGraph, WindowErrors](), dict[WindowGraph, ClassOdds]()

    def describe(self, settings: dict[str, Any]) -> None:
        settings |= self._plan.described()

    def run(self, state: Cascade, shots: Shots) -> Shots:
        if not state.shape.effects.observables.any():
            state.confidence[shots] = np.inf
            return shots[:0]
        doubted = state.confidence[shots] < self._plan.doubted_below
        self._for_each(state, shots[doubted], self._plan.members, proposals_to_decide, self._decide)
        if len(state.competitors):
            # A shot that took long hides its competitors, so it gets more members, by doublings.
            work = state.best.iterations[shots] * (not self._matches) / presets.odds.HARD_ITERATIONS
            doublings = np.ceil(np.log2(np.clip(work, 1, 2**presets.odds.MOST_DOUBLINGS))).astype(int)
            # On a large graph a quick one can hide some too, unless it is far from any.
            searched = (doublings > 0) | self._is_large & (
                state.confidence[shots] < presets.odds.SUMMED_BELOW
            )
            members = np.maximum(
                doubted * self._plan.members, searched * self._plan.hard_members << doublings
            )
            for size in np.unique(members).tolist():
                self.weigh(state, shots[members == size], size)
        return shots[:0]

    def weigh(self, state: Cascade, shots: Shots, members: int = 0) -> None:
        """Sets the odds of these shots, which keep their classes."""
        self._for_each(state, shots, members, proposals_to_weigh, self._weigh)

    def _for_each(
        self,
        state: Cascade,
        shots: Shots,
        size: int,
        propose: Callable[[Cascade, Shots, Members], Iterator[Proposal]],
        finish: Callable[[Cascade, int, Proposal], None],
    ) -> None:
        """Shots with one syndrome share the work."""
        distinct, twins = shots, shots
        if len(state.problems.costs) == 0 and len(shots) > 1:
            _, firsts, copies = np.unique(
                state.problems.syndromes[shots], axis=0, return_index=True, return_inverse=True
            )
            distinct, twins = shots[firsts], shots[firsts][copies.ravel()]
        members = Members(self._rule, size, self._matches and not len(state.shape.edges.hard))
        step = max(state.jobs_at_once(with_beliefs=True) // max(size, 8), 1)
        for start in range(0, len(distinct), step):
            some = distinct[start : start + step]
            for shot, proposal in zip(some.tolist(), propose(state, some, members), strict=True):
                finish(state, shot, proposal)
        for array in (state.best.columns, state.confidence, state.competitors):
            if len(array):
                array[shots] = array[twins]

    def _decide(self, state: Cascade, shot: int, proposal: Proposal) -> None:
        state.best.columns[shot] = self._errors_of(state.shape).heaviest(self._plan, state, shot, proposal)

    def _weigh(self, state: Cascade, shot: int, proposal: Proposal) -> None:
        window = self._errors_of(state.shape)
        is_thin = window.is_thin(self._plan)
        if (
            is_thin
            or proposal.gaps.min(initial=np.inf) < presets.odds.SUMMED_BELOW
            or state.confidence[shot] < self._plan.doubted_below
        ):
            odds = window.odds(self._plan, state, shot, proposal)
            if self._is_large and not is_thin:
                # Its errors crowd the beam, and trailing classes lose most. The seeds' own errors fit.
                odds = _larger(odds, window.odds(replace(self._plan, bare=True), state, shot, proposal))
        else:
            odds = defaultdict(float)
            for observable_hash, gap in zip(
                window.observable_hashes_of(proposal.changes), proposal.gaps.tolist(), strict=True
            ):
                odds[observable_hash] += np.exp(-gap)
        # A search around a shot's errors can miss the logical operators that lie elsewhere.
        quiet = {} if is_thin or len(state.problems.costs) else self._quiet_odds(state)
        if nats_of(quiet) < nats_of(odds):
            odds = _larger(odds, quiet)
        state.confidence[shot], state.competitors[shot] = nats_of(odds), listed(odds)

    def _quiet_odds(self, like: Cascade) -> ClassOdds:
        """Those of the empty syndrome."""
        if (shape := like.shape) not in self._quiet:
            state = Cascade(shape, like.plan, like.work, Problems(0 * like.problems.syndromes[:1], NO_COSTS))
            logicals, graph = light_logicals(shape), shape.graph
            proposal = Proposal(state.best.columns[0], *logicals, np.minimum(graph.pure, graph.marginal))
            self._quiet[shape] = self._errors_of(shape).odds(self._plan, state, 0, proposal)
        return self._quiet[shape]

    def _errors_of(self, shape: WindowGraph) -> WindowErrors:
        if shape not in self._errors:
            own = np.arange(shape.halves.flips.shape[1])
            self._errors[shape] = WindowErrors(shape, own if self._ranks is None else self._ranks)
        return self._errors[shape]


def _larger(one: ClassOdds, other: ClassOdds) -> ClassOdds:
    return {
        observable_hash: max(one.get(observable_hash, 0), other.get(observable_hash, 0))
        for observable_hash in one | other
    }
