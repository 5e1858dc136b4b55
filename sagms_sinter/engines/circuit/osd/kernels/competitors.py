"""The cheapest changes of class that OSD finds around a solution."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.fusion import SolutionScorer
from sagms_sinter.engines.circuit.kernels.layout import NAT, NEVER, Estimates, Sides, changes_class
from sagms_sinter.engines.circuit.osd.kernels.lsd import (
    MOVES,
    OUTSIDE,
    ROWS,
    Growth,
    add_check,
    begin_cluster,
    grow_cluster,
    load_residual,
    price_of,
)
from sagms_sinter.gf2.kernels.bits import list_bits, toggle_bit
from sagms_sinter.simd.jit import inlined, kernel

#: A column that a shot's own costs make cheaper than this is a place to look, whether or not it is flipped.
_CHEAP = 3 * NAT


class Changes(NamedTuple):
    """`[job][slot]`, in no order. A slot with the cost NEVER is empty."""

    columns: NDArray[np.uint64]  # [word]: those to flip
    costs: NDArray[np.int64]  # with the other side held as it is


def new_changes(found: Estimates, slots: int) -> Changes:
    jobs, words = found.columns.shape
    return Changes(np.zeros((jobs, slots, words), np.uint64), np.full((jobs, slots), NEVER, np.int64))


@kernel
def find_changes(
    scorer: SolutionScorer,
    work: Growth,
    shots: NDArray[np.int64],
    found: Estimates,
    spare: int,
    changes: Changes,
) -> None:
    """One cluster grows by `found.beliefs` from the solution and from each column whose belief is -NEVER.

    It takes `spare` columns, and more for each of those.
    """
    joint, varies = scorer.joint, len(scorer.problems.costs) > 0
    for job in range(len(shots)):
        graph, beliefs = load_residual(scorer, shots[job], found.columns[job]), found.beliefs[job]
        present = joint.chosen[: list_bits(found.columns[job], joint.chosen)]
        for column in present:
            beliefs[column] = -NEVER
        for side in range(graph.first_required, 2):
            begin_cluster(work)
            wanted, checks = spare, graph.side_checks[side + 1] - graph.side_checks[side]
            for column in range(graph.side_columns[side], graph.side_columns[side + 1]):
                is_cheap = varies and graph.pure[column] < min(_CHEAP, scorer.graph.pure[column] - NAT)
                if beliefs[column] == -NEVER or is_cheap:
                    wanted += 3 * spare // 8 if beliefs[column] == -NEVER else 4
                    beliefs[column] = min(beliefs[column], graph.pure[column])
                    check = graph.column_checks[graph.column_start[column]]
                    if work.counts[ROWS] < len(work.rows) and work.row_of[check] == OUTSIDE:
                        add_check(graph, work, joint.residual, beliefs, check)
            grow_cluster(graph, work, joint.residual, beliefs, min(wanted, spare + spare * checks // 32))
            place = 0
            while place < work.counts[MOVES]:
                move = work.moves[place + 1 : place + 1 + work.moves[place]]
                place += 1 + len(move)
                if changes_class(scorer.effects, move):
                    _keep(changes, job, move, price_of(graph.pure, joint.offer, found.columns[job], move))
            for slot in range(changes.costs.shape[1]):
                if changes.costs[job, slot] < NEVER:
                    change = changes.columns[job, slot]
                    changes.costs[job, slot] += _descend(scorer, graph, work, found.columns[job], change)


@inlined
def _descend(
    scorer: SolutionScorer,
    graph: Sides,
    work: Growth,
    solution: NDArray[np.uint64],
    change: NDArray[np.uint64],
) -> int:
    """Takes each move that makes a competitor cheaper within its class, and returns what that saves."""
    for word in range(len(change)):
        change[word] ^= solution[word]
    saved, before = 0, 1
    while saved < before:
        place, before = 0, saved
        while place < work.counts[MOVES]:
            move = work.moves[place + 1 : place + 1 + work.moves[place]]
            place += 1 + len(move)
            price = price_of(graph.pure, scorer.joint.offer, change, move)
            if price < 0 and not changes_class(scorer.effects, move):
                saved += price
                for column in move:
                    toggle_bit(change, column)
    for word in range(len(change)):
        change[word] ^= solution[word]
    return saved


@inlined
def _keep(changes: Changes, job: int, move: NDArray[np.int32], cost: int) -> None:
    dearest = 0
    for slot in range(changes.costs.shape[1]):
        dearest = slot if changes.costs[job, slot] > changes.costs[job, dearest] else dearest
    if cost < changes.costs[job, dearest]:
        changes.costs[job, dearest] = cost
        for word in range(changes.columns.shape[2]):
            changes.columns[job, dearest, word] = 0
        for column in move:
            toggle_bit(changes.columns[job, dearest], column)


@kernel
def total_costs(scorer: SolutionScorer, found: Estimates, costs: NDArray[np.int64]) -> None:
    """Of each solution's columns on the sides with observables, at the model's costs."""
    graph, listed = scorer.graph, scorer.joint.chosen
    for job in range(len(costs)):
        costs[job] = 0
        for column in listed[: list_bits(found.columns[job], listed)]:
            if column >= graph.side_columns[graph.first_required]:
                costs[job] += min(graph.pure[column], graph.marginal[column])
