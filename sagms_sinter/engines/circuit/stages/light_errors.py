"""The exact check under every plan: no explanation by a few errors may be likelier than the answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sagms_sinter.engines.circuit.cascade import Cascade, Shots
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.kernels.layout import CUT
from sagms_sinter.engines.circuit.kernels.light_errors import (
    WindowErrorSearch,
    find_contested,
    prefer_light_errors,
)
from sagms_sinter.engines.common.kernels.light_errors import BRIEF, THOROUGH, USUAL_ERRORS, new_branches
from sagms_sinter.engines.common.light_errors import error_table


@dataclass(frozen=True)
class LightErrors:
    """It passes every shot on."""

    most_errors: int = USUAL_ERRORS
    #: Whether a shot that needed no votes is searched past the usual errors too, as is quick on a graph.
    deep_for_all: bool = False

    def run(self, state: Cascade, shots: Shots) -> Shots:
        work, shape, graph = state.work, state.shape, state.graph
        if len(graph.pure) == 0:
            return shots
        # An error has one column on a side, and the columns are a far smaller search than the errors.
        has_sides, depths = bool(graph.side_columns[1] > 0), np.empty(len(shots), np.int64)
        depths[:] = self.most_errors if self.deep_for_all else min(self.most_errors, USUAL_ERRORS)
        if state.has_votes:
            depths[state.votes.cast(shots) > 0] = self.most_errors
        effort = THOROUGH if self.deep_for_all and has_sides else BRIEF
        first = work.kept("light", shape, lambda: _new_search(shape, not has_sides, effort))
        if work.call(find_contested, state.scorer, first, shots, state.best, depths):
            contested = np.flatnonzero(depths)  # about as rare as failures
            search = work.kept("contested", shape, lambda: _new_search(shape, True, THOROUGH))
            jobs = shots[contested], depths[contested]
            work.call(prefer_light_errors, state.scorer, search, *jobs, state.best, state.votes)
        return shots

    def describe(self, settings: dict[str, Any]) -> None:
        settings["light_errors"] = self.most_errors


def _new_search(shape: WindowGraph, with_pairs: bool, effort: int) -> WindowErrorSearch:
    graph, pairs = shape.graph, shape.pairs if with_pairs else shape.pairs[:0]
    flips = shape.of_errors(shape.flips) if len(pairs) else shape.flips
    hashes = np.where(shape.observable_hashes == CUT, 0, shape.observable_hashes)
    classes, links = (
        np.append(hashes, hashes[pairs[:, 0]] ^ hashes[pairs[:, 1]]).astype(np.int64),
        shape.link_between(*pairs.T),
    )
    sides = np.arange(len(shape.detectors)) >= graph.side_checks[1]
    table = error_table(flips, classes, np.arange(len(classes)), sides)
    costs = np.append(graph.pure, graph.link_cost[links]).astype(np.int32)
    return WindowErrorSearch(
        table, shape.causes[: len(classes)], links.astype(np.int64), costs, new_branches(table, effort)
    )
