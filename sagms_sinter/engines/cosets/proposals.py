"""What a class sum starts from: a shot's best solution, its competitors, and beliefs that pick the errors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.engines.circuit.cascade import Cascade, Shots, some_of
from sagms_sinter.engines.circuit.competitors import changes_near, light_logicals
from sagms_sinter.engines.circuit.kernels.competitors import list_competitors
from sagms_sinter.engines.circuit.kernels.layout import NAT, Estimates, SideRule
from sagms_sinter.gf2.words import words_of

#: Past the seeds of the plan's own ensembles.
_SEEDS = 1 << 15


class Proposal(NamedTuple):
    solution: NDArray[np.uint64]  # [word]
    changes: NDArray[np.uint64]  # [competitor][word]: where it differs from the solution, the cheapest first
    gaps: NDArray[np.float64]  # [competitor]: what it costs more, in nats
    beliefs: NDArray[np.int16]  # [column]


class Members(NamedTuple):
    """An ensemble that proposes solutions."""

    rule: SideRule
    size: int
    matches: bool


def proposals_to_decide(state: Cascade, shots: Shots, members: Members) -> Iterator[Proposal]:
    """Around the fusion of the best solution with the members'."""
    solutions, beliefs = _ensemble(state, shots, members)
    for shot, own, each in zip(shots.tolist(), solutions, beliefs, strict=True):
        yield _proposal(state, shot, own[0], own[1:], each)


def proposals_to_weigh(state: Cascade, shots: Shots, members: Members) -> Iterator[Proposal]:
    """Around the best solution as it is. Odds need the far competitors too, so OSD looks for those."""
    changes, beliefs = changes_near(state, shots, presets.odds.ODDS_SEARCH)
    graph, solutions = state.graph, state.best.columns[shots]
    unobserved = words_of((np.arange(len(graph.pure)) < graph.side_columns[graph.first_required])[None])
    if unobserved.any():
        # OSD may move the other basis to another class, so that stays.
        completed = _completed(state, shots, state.best, beliefs).columns
        solutions = solutions & ~unobserved | completed & unobserved
    logicals = light_logicals(state.shape).columns
    others = np.hstack([solutions[:, None] ^ changes.columns, solutions[:, None] ^ logicals])
    if members.size:
        found, more = _ensemble(state, shots, members)
        others, beliefs = np.hstack([others, found]), more
    for shot, solution, own, each in zip(shots.tolist(), solutions, others, beliefs, strict=True):
        yield _proposal(state, shot, solution, own, each)


def _ensemble(state: Cascade, shots: Shots, members: Members) -> tuple[NDArray[np.uint64], NDArray[np.int16]]:
    """`[shot][solution][word]`, of which the first is their fusion, and each column's least belief."""
    (rule, size, matches), jobs = members, np.repeat(shots, members.size)
    seeds = np.tile(_SEEDS + rule.legs * np.arange(size, dtype=np.int64), len(shots))
    found = state.run(rule, jobs, seeds, beliefs=True)
    beliefs = found.beliefs.reshape(len(shots), size, -1).min(axis=1)
    found = state.match(jobs, seeds, 0)[0] if matches else state.finished(jobs, found, everywhere=True)
    first, search_end = (_completed(state, shots, each, beliefs) for each in (state.best, state.search_end))
    best, before = state.best, some_of(state.best, shots)
    best.columns[shots] = first.columns
    state.votes.hear_all(shots)
    state.fuse(shots, search_end)
    state.fuse(jobs, found)
    earlier = np.stack([best.columns[shots], first.columns, search_end.columns], axis=1)
    best.columns[shots], best.iterations[shots], best.unsolved[shots] = before[:3]
    return np.hstack([earlier, found.columns.reshape(len(shots), size, -1)]), beliefs


def _completed(state: Cascade, shots: Shots, found: Estimates, beliefs: NDArray[np.int16]) -> Estimates:
    """A sweep explains every check, also those of a basis without observables."""
    return state.finished(
        shots, Estimates(found.columns[shots], 0 * shots, shots < 0, beliefs), everywhere=True
    )


def _proposal(
    state: Cascade,
    shot: int,
    solution: NDArray[np.uint64],
    others: NDArray[np.uint64],
    beliefs: NDArray[np.int16],
) -> Proposal:
    solutions = np.vstack([solution, others])
    competitors, costs = (
        np.empty((2 * len(solutions), len(solution)), np.uint64),
        np.empty(2 * len(solutions), np.int64),
    )
    count = state.work.call(list_competitors, state.scorer, shot, solutions, competitors, costs)
    # In a symmetric code many cost the same, so only their columns tell them apart.
    firsts = np.array(
        list({row.tobytes(): index for index, row in enumerate(competitors[:count])}.values()), np.intp
    )
    firsts = firsts[np.argsort(costs[firsts], kind="stable")]
    firsts = firsts[costs[firsts] < costs[firsts[:1]].sum() + presets.odds.HOPELESS * NAT][
        : presets.odds.MOST_COMPETITORS
    ]
    return Proposal(solution, competitors[firsts] ^ solution, costs[firsts] / NAT, beliefs)
