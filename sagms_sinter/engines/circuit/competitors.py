"""Searches for other logical classes: around each shot's solution, and anywhere in a window."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.engines.circuit.bp.rules import rule_of
from sagms_sinter.engines.circuit.cascade import Cascade, Shots, SidesPlan
from sagms_sinter.engines.circuit.graph import WindowGraph, once_a_window
from sagms_sinter.engines.circuit.kernels.layout import CUT, NAT, NEVER, NO_COSTS, Problems, new_estimates
from sagms_sinter.engines.circuit.osd.kernels.competitors import Changes, find_changes, new_changes
from sagms_sinter.engines.circuit.short_logicals import short_logicals
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.gf2.words import bits_of, words_for
from sagms_sinter.models.dem.logicals import nearness
from sagms_sinter.presets.odds import OsdEffort


def changes_near(state: Cascade, shots: Shots, search: OsdEffort) -> tuple[Changes, NDArray[np.int16]]:
    """The cheapest that OSD finds around each best solution, and each column's least belief.

    A run that converges leaves beliefs that show one solution. At a low gain they show its competitors too.
    """
    jobs, seeds = np.repeat(shots, search.tries), np.tile(np.arange(search.tries, dtype=np.int64), len(shots))
    found = state.run(rule_of(presets.odds.SEARCH_RUN), jobs, seeds, beliefs=True)
    found, count = found._replace(columns=state.best.columns[jobs]), search.tries * search.kept
    changes = new_changes(found, search.kept)
    state.work.call(find_changes, state.scorer, state.work.growth, jobs, found, search.columns, changes)
    beliefs = found.beliefs.reshape(len(shots), search.tries, -1).min(axis=1)
    return Changes(changes.columns.reshape(len(shots), count, -1), changes.costs.reshape(-1, count)), beliefs


class Logicals(NamedTuple):
    """Light logical operators of a window, the lightest first."""

    columns: NDArray[np.uint64]  # [operator][word]
    costs: NDArray[np.float64]  # in nats


@once_a_window
def light_logicals(shape: WindowGraph) -> Logicals:
    """A weak place may be anywhere, so it searches from the likeliest errors of each stretch."""
    graph, count = shape.graph, len(shape.graph.pure)
    costs = np.minimum(graph.pure, graph.marginal) / NAT
    flips = shape.flips
    flipping = np.flatnonzero((shape.observable_hashes != 0) & (shape.observable_hashes != CUT))
    places = shape.detectors[flips.indices[flips.indptr[flipping]]]
    stretches = np.array_split(flipping[np.argsort(places, kind="stable")], presets.odds.STRETCHES)
    likeliest = flipping[np.argsort(costs[flipping], kind="stable")[: presets.odds.STRETCHES : 2]]
    starts = np.unique(
        np.append(likeliest, [each[costs[each].argmin()] for each in stretches if len(each)])
    ).astype(np.intp)
    found, jobs = new_estimates(graph, len(starts), beliefs=True), np.zeros(len(starts), np.int64)
    for start, beliefs in zip(starts, found.beliefs, strict=True):
        near = np.minimum(NAT * nearness(flips, costs, start), NEVER)
        beliefs[:] = np.where(shape.observable_hashes == CUT, NEVER, near)
        beliefs[start] = -NEVER
    quiet = Problems(np.zeros((1, words_for(len(shape.detectors))), np.uint64), NO_COSTS)
    state, changes = Cascade(shape, SidesPlan(()), Workspace([shape]), quiet), new_changes(found, 8)
    find_changes(state.scorer, state.work.growth, jobs, found, presets.odds.LOGICAL_COLUMNS, changes)
    columns = np.unique(changes.columns[changes.costs < NEVER], axis=0)
    bits = bits_of(columns, count)
    totals = np.where(bits @ (shape.observable_hashes == CUT), np.inf, bits @ costs)
    short = short_logicals(shape)
    columns, totals = np.vstack([columns, short.columns]), np.append(totals, short.costs)
    firsts = np.sort(np.unique(columns, axis=0, return_index=True)[1])
    columns, totals = columns[firsts], totals[firsts]
    lightest = np.argsort(totals, kind="stable")[: min(np.isfinite(totals).sum(), presets.odds.LOGICALS)]
    return Logicals(columns[lightest], totals[lightest])
