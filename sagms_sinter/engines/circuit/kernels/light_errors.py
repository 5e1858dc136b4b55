"""Holding each shot's solution to the explanations of its syndrome by few errors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.fusion import SolutionScorer
from sagms_sinter.engines.circuit.kernels.joint import SAVING, load_solution
from sagms_sinter.engines.circuit.kernels.layout import Estimates, Sides, with_shot_weights
from sagms_sinter.engines.circuit.kernels.votes import Votes
from sagms_sinter.engines.common.kernels.light_errors import (
    CLASS,
    COST,
    LEAST_DEPTH,
    MIXED,
    NO_LIMIT,
    SIZE,
    Branches,
    ErrorTable,
    explain,
    forget_explanations,
    least_of,
    load_syndrome,
)
from sagms_sinter.gf2.kernels.bits import list_bits, toggle_bit
from sagms_sinter.simd.jit import inlined, kernel


class WindowErrorSearch(NamedTuple):
    """One thread's. Its errors are each column alone, and then the pairs, if it has those."""

    table: ErrorTable
    causes: NDArray[np.int64]  # [error][2]: columns, of which a lone one stands twice
    links: NDArray[np.int64]  # [pair]
    costs: NDArray[np.int32]  # [error]
    branches: Branches


@kernel
def find_contested(
    scorer: SolutionScorer,
    search: WindowErrorSearch,
    shots: NDArray[np.int64],
    best: Estimates,
    depths: NDArray[np.int64],
) -> int:
    """Counts the shots of which a side has a light explanation in another class, and clears other depths.

    A solution in the wrong class has more errors than any explanation by fewer than half the distance. So it
    looks for fewer errors than the solution has, up to the given depth, and always for one or two.
    """
    graph, table, work, listed = scorer.graph, search.table, search.branches, scorer.joint.chosen
    contested = 0
    for job in range(len(shots)):
        shot, most, depths[job] = shots[job], depths[job], 0
        for side in range(graph.first_required, 2):
            first, end = graph.side_checks[side], graph.side_checks[side + 1]
            words = scorer.problems.syndromes[shot, first >> 6 : (end + 63) >> 6]
            needed = load_syndrome(table, work, words, first, most)
            if needed > most:
                continue
            first, end, flipped, count = graph.side_columns[side], graph.side_columns[side + 1], 0, 0
            for place in listed[: list_bits(best.columns[shot, first >> 6 : (end + 63) >> 6], listed)]:
                column = place + (first & -64)
                if first <= column < end:
                    flipped, count = flipped ^ table.classes[np.uint32(column)], count + 1
            depth = most if best.unsolved[shot] else min(max(count - 1, LEAST_DEPTH), most)
            forget_explanations(work)
            for size in range(needed, depth + 1 if needed else 0):
                # Past that, one explanation rules out those of another class, within half the distance.
                if size <= LEAST_DEPTH or work.found[SIZE] == 0:
                    explain(table, work, search.costs, 0, size, NO_LIMIT)
            differs = work.found[CLASS] != flipped or work.found[MIXED] != 0 or best.unsolved[shot]
            if (differs and work.found[SIZE] > 0) or (needed == 0 and flipped != 0):
                depths[job] = max(depths[job], depth)
        contested += depths[job] > 0
    return contested


@kernel
def prefer_light_errors(
    scorer: SolutionScorer,
    search: WindowErrorSearch,
    shots: NDArray[np.int64],
    depths: NDArray[np.int64],
    best: Estimates,
    votes: Votes,
) -> None:
    """Replaces each solution by the cheapest explanation of both sides within its depth, if cheaper."""
    problems, table, work, least = scorer.problems, search.table, search.branches, least_of(search.costs)
    for job in range(len(shots)):
        shot, depth = shots[job], depths[job]
        needed = load_syndrome(table, work, problems.syndromes[shot], 0, depth)
        if needed > depth:
            continue
        graph = with_shot_weights(scorer.graph, problems, shot)
        if len(problems.costs) > 0:
            _reprice(graph, search)
            least = least_of(search.costs)
        own, flipped = _cost_and_class(graph, scorer, table, shot, best)
        forget_explanations(work)
        for size in range(needed, depth + 1 if needed else 0):
            explain(table, work, search.costs, least, size, min(own, work.found[COST]))
        if work.found[SIZE]:
            _take_cheapest(search, best.columns[shot])
            best.unsolved[shot] = False
            if work.found[CLASS] != flipped:
                votes.dissent[shot] += 1
                votes.gap[shot] = min(votes.gap[shot], own - work.found[COST])


@inlined
def _reprice(graph: Sides, search: WindowErrorSearch) -> None:
    for column in range(len(graph.pure)):
        search.costs[column] = graph.pure[column]
    for pair in range(len(search.links)):
        search.costs[len(graph.pure) + pair] = graph.link_cost[search.links[pair]]


@inlined
def _cost_and_class(
    graph: Sides, scorer: SolutionScorer, table: ErrorTable, shot: int, best: Estimates
) -> tuple[int, int]:
    """A solution that leaves a check unsatisfied, even on a side without observables, has no cost to beat."""
    joint, twice, flipped, unsatisfied = scorer.joint, 0, 0, 0
    load_solution(graph, joint, scorer.problems.syndromes[shot], best.columns[shot])
    for check in range(graph.side_checks[2]):
        unsatisfied |= joint.residual[check]
    for column in joint.chosen[: list_bits(joint.bits, joint.chosen)]:
        twice += 2 * np.int64(graph.pure[column]) - joint.state[column, SAVING]
        flipped ^= table.classes[column]
    return NO_LIMIT if unsatisfied else twice >> 1, flipped


@inlined
def _take_cheapest(search: WindowErrorSearch, columns: NDArray[np.uint64]) -> None:
    columns[:] = 0
    for error in search.branches.cheapest[: search.branches.found[SIZE]]:
        toggle_bit(columns, search.causes[error, 0])
        if search.causes[error, 1] != search.causes[error, 0]:
            toggle_bit(columns, search.causes[error, 1])
