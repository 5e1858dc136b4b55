"""The confidence of a matching: its bound on the complementary gap, and the competitors that were seen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sagms_sinter.engines.circuit.cascade import Cascade, Shots, some_of
from sagms_sinter.engines.circuit.kernels.fusion import DECIDED, GAP, LEAD, OVERTURNED
from sagms_sinter.engines.circuit.kernels.layout import NAT, NEVER, Estimates
from sagms_sinter.engines.circuit.short_logicals import short_logicals
from sagms_sinter.engines.circuit.stages.gap import osd_gaps
from sagms_sinter.engines.circuit.stages.matching import rematch
from sagms_sinter.engines.common.confidence import MOST_CONFIDENCE, confidence_from


@dataclass(frozen=True)
class MatchedGap:
    """Sets the confidence of the whole batch, each shot's at its own costs."""

    def run(self, state: Cascade, shots: Shots) -> Shots:
        answer, found = (Estimates._make(array.copy() for array in state.best) for _ in range(2))
        gaps = rematch(state, state.every, found, MOST_CONFIDENCE)
        polls, edges = state.polls, state.shape.edges
        if len(edges.hard):
            # The bound holds the hard columns as they are, so OSD looks for competitors that do not.
            chosen = (answer.columns & edges.hard_columns).any(axis=1)
            hard = state.every[chosen | found.unsolved | edges.fire_hard_columns(state.problems.syndromes)]
            gaps[hard] = np.minimum(gaps[hard], osd_gaps(state, hard))
        if len(edges.hard) or len(state.graph.link_cost):
            gaps = np.minimum(gaps, short_logicals(state.shape).gaps(answer.columns))
        # The bound is for the class of that matching. If that is another, fusion shows how near it is.
        polls[:, [OVERTURNED, DECIDED]], polls[:, LEAD] = 0, NEVER
        moved = (found.columns != answer.columns).any(axis=1) & ~found.unsolved
        state.fuse(state.every[moved], some_of(found, moved))
        gaps = np.where(
            answer.unsolved | (polls[:, OVERTURNED] > 0), 0, np.minimum(gaps, polls[:, GAP] / NAT)
        )
        state.confidence = confidence_from(gaps, answer.iterations, state.doubts)
        state.searched, state.best = state.best, answer
        return shots[~answer.unsolved[shots]]

    def describe(self, settings: dict[str, Any]) -> None:
        pass
