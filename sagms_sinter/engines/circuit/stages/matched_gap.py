"""The confidence of a matching: its bound on the complementary gap, and the competitors that were seen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sagms_sinter.engines.circuit.cascade import Cascade, Shots, some_of
from sagms_sinter.engines.circuit.short_logicals import short_logicals
from sagms_sinter.engines.circuit.stages.gap import conclude_search, osd_gaps
from sagms_sinter.engines.circuit.stages.matching import rematch
from sagms_sinter.engines.common.confidence import MOST_CONFIDENCE


@dataclass(frozen=True)
class MatchedGap:
    """Sets the confidence, each shot's at its own costs."""

    def run(self, state: Cascade, shots: Shots) -> Shots:
        answer, found, edges = some_of(state.best, shots), some_of(state.best, shots), state.shape.edges
        gaps = rematch(state, shots, found, MOST_CONFIDENCE)
        if len(edges.hard):
            # The bound holds the hard columns as they are, so OSD looks for competitors that do not.
            chosen = (answer.columns & edges.hard_columns).any(axis=1)
            hard = chosen | found.unsolved | edges.fire_hard_columns(state.problems.syndromes[shots])
            gaps[hard] = np.minimum(gaps[hard], osd_gaps(state, shots[hard]))
        if len(edges.hard) or len(state.graph.link_cost):
            gaps = np.minimum(gaps, short_logicals(state.shape).gaps(answer.columns))
        # The bound is for the class of that matching. If that is another, fusion shows how near it is.
        state.votes.recount(shots)
        moved = (found.columns != answer.columns).any(axis=1) & ~found.unsolved
        state.fuse(shots[moved], some_of(found, moved))
        return conclude_search(state, shots, answer, gaps)

    def describe(self, settings: dict[str, Any]) -> None:
        pass
