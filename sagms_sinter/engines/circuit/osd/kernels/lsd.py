"""Ordered statistics on clusters: each grows by belief until its checks can be explained.

That is localized statistics decoding (Hillmann et al., arXiv:2406.18655), here on what an estimate leaves
unsatisfied. A column that depends on earlier ones gives a *move*: it and the pivots that cancel it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.fusion import SolutionScorer
from sagms_sinter.engines.circuit.kernels.joint import Joint, post_offers
from sagms_sinter.engines.circuit.kernels.layout import (
    Estimates,
    Sides,
    with_shot_weights,
)
from sagms_sinter.engines.common.kernels.heaps import ITEM, ITEM_BITS, pop, push
from sagms_sinter.gf2.kernels.bits import bit_at, list_bits, toggle_bit
from sagms_sinter.gf2.kernels.elimination import pivot_on
from sagms_sinter.simd.jit import inlined, kernel, routine
from sagms_sinter.simd.vectors import lowest_bit

#: A cluster's matrix is square in its checks, and takes 32 MB at this size. The model's size plays no part.
_LARGEST_CLUSTER = 1 << 14
_SWEEPS = 3
OUTSIDE = -1
ROWS, COLUMNS, SEEN, MOVES = range(4)


class Growth(NamedTuple):
    """One cluster. Row 0 stands for its unsatisfied checks together, and its checks follow."""

    transform: NDArray[np.uint64]  # [word][row]: what the row operations make of it
    affected: NDArray[np.uint64]  # [row]: all ones or zero
    reduced: NDArray[np.uint64]  # [word]
    is_pivot: NDArray[np.uint64]  # [word]
    rows: NDArray[np.int32]  # [row][its check, its pivot's column]
    row_of: NDArray[np.int32]  # [check]
    seen: NDArray[np.int32]  # the columns that have been in the frontier
    is_seen: NDArray[np.bool_]  # [column]
    frontier: NDArray[np.int64]  # a heap of columns, by belief
    moves: NDArray[np.int32]  # for each, its length and its columns
    counts: NDArray[np.int64]  # [ROWS, COLUMNS, SEEN, MOVES]


class Effort(NamedTuple):
    spare: int  # columns to take beyond twice those that a cluster needs
    whole: bool  # whether all of a side is one cluster, solved or not
    everywhere: bool  # whether checks that need not be satisfied get clusters too


def new_growth(columns: int, checks: int) -> Growth:
    rows = (min(checks, _LARGEST_CLUSTER) + 64) // 64 * 64
    return Growth(
        transform=np.zeros((rows // 64, rows), np.uint64),
        affected=np.zeros(rows, np.uint64),
        reduced=np.zeros(rows // 64, np.uint64),
        is_pivot=np.zeros(rows // 64, np.uint64),
        rows=np.zeros((rows, 2), np.int32),
        row_of=np.full(checks, OUTSIDE, np.int32),
        seen=np.zeros(columns, np.int32),
        is_seen=np.zeros(columns, np.bool_),
        frontier=np.zeros(columns + 2, np.int64),
        moves=np.zeros(rows * min(rows, 256) + 4096, np.int32),
        counts=np.zeros(4, np.int64),
    )


@kernel
def finish_locally(
    scorer: SolutionScorer, work: Growth, effort: Effort, shots: NDArray[np.int64], found: Estimates
) -> None:
    """Completes each estimate that it can. `found` must hold beliefs."""
    residual = scorer.joint.residual
    for job in range(len(shots)):
        if not (found.unsolved[job] or effort.whole or effort.everywhere):
            continue
        if job > 0 and shots[job - 1] == shots[job] and found.unsolved[job - 1]:
            found.unsolved[job] = True
            continue
        graph, columns = load_residual(scorer, shots[job], found.columns[job]), found.columns[job]
        found.unsolved[job] = False
        for side in range(0 if effort.everywhere else graph.first_required, 2):
            first, end = graph.side_checks[side], graph.side_checks[side + 1]
            whole = effort.whole and end - first < len(work.rows)
            for check in range(first, min(end, first + 1) if whole else end):
                if not whole and not (residual[check] and (graph.required[check] or effort.everywhere)):
                    continue
                begin_cluster(work)
                for seed in range(check, end if whole else check + 1):
                    add_check(graph, work, residual, found.beliefs[job], seed)
                enough = effort.spare + end - first if whole else -effort.spare
                if grow_cluster(graph, work, residual, found.beliefs[job], enough):
                    _apply(graph, work, scorer.joint, columns)
                elif side >= graph.first_required:
                    found.unsolved[job] = True
                    break


@inlined
def load_residual(scorer: SolutionScorer, shot: int, columns: NDArray[np.uint64]) -> Sides:
    """Sets the residual and the offers, and returns the graph at this shot's costs."""
    graph, joint = with_shot_weights(scorer.graph, scorer.problems, shot), scorer.joint
    syndrome = scorer.problems.syndromes[shot]
    for check in range(graph.side_checks[2]):
        joint.residual[check] = bit_at(syndrome, check)
    present = joint.chosen[: list_bits(columns, joint.chosen)]
    for column in present:
        for check in graph.column_checks[graph.column_start[column] : graph.column_start[column + 1]]:
            joint.residual[check] ^= 1
    post_offers(graph, joint, present)
    return graph


@routine
def begin_cluster(work: Growth) -> None:
    counts = work.counts
    for row in range(1, counts[ROWS]):
        work.row_of[work.rows[row, 0]] = OUTSIDE
    for column in work.seen[: counts[SEEN]]:
        work.is_seen[column] = False
    for word in range((counts[ROWS] + 63) >> 6):
        work.is_pivot[word] = 0
        for row in range(counts[ROWS]):
            work.transform[word, row] = 0
    counts[ROWS], counts[COLUMNS], counts[SEEN], counts[MOVES], work.frontier[0] = 1, 0, 0, 0, 0


@routine
def add_check(
    graph: Sides, work: Growth, residual: NDArray[np.uint8], beliefs: NDArray[np.int16], check: int
) -> None:
    row, seen = work.counts[ROWS], work.counts[SEEN]
    work.rows[row, 0], work.row_of[check] = check, row
    bit = np.uint64(1) << np.uint64(row & 63)
    work.transform[row >> 6, row] = bit
    work.transform[row >> 6, 0] ^= bit * np.uint64(residual[check])
    for column in graph.edge_column[graph.check_start[check] : graph.check_start[check + 1]]:
        if not work.is_seen[column]:
            work.is_seen[column], work.seen[seen], seen = True, column, seen + 1
            push(work.frontier, np.int64(beliefs[column]) << ITEM_BITS | column)
    work.counts[ROWS], work.counts[SEEN] = row + 1, seen


@routine
def grow_cluster(
    graph: Sides, work: Growth, residual: NDArray[np.uint8], beliefs: NDArray[np.int16], enough: int
) -> bool:
    """Takes the likeliest columns next to the cluster, and says whether they span what it must explain.

    It takes at least `enough`, or if that is negative, so many beyond twice those that it needs.
    """
    counts = work.counts
    while True:
        unspanned = np.uint64(0)
        for word in range((counts[ROWS] + 63) >> 6):
            unspanned |= work.transform[word, 0] & ~work.is_pivot[word]
        if unspanned == 0 and enough < 0:
            enough = 2 * counts[COLUMNS] - enough
        if work.frontier[0] == 0 or (unspanned == 0 and counts[COLUMNS] >= enough):
            return bool(unspanned == 0)
        column = pop(work.frontier) & ITEM
        checks = graph.column_checks[graph.column_start[column] : graph.column_start[column + 1]]
        # Once it is solved, a cluster takes on no other's unsatisfied checks.
        outside = foreign = 0
        for check in checks:
            outside += work.row_of[check] == OUTSIDE
            foreign += work.row_of[check] == OUTSIDE and residual[check] != 0
        if counts[ROWS] + outside > len(work.rows):
            return bool(unspanned == 0)
        if foreign > 0 and unspanned == 0:
            continue
        for check in checks:
            if work.row_of[check] == OUTSIDE:
                add_check(graph, work, residual, beliefs, check)
        _eliminate(work, column, checks)


@inlined
def _eliminate(work: Growth, column: int, checks: NDArray[np.uint32]) -> None:
    rows, pivot = work.counts[ROWS], 0
    reduced = work.reduced[: (rows + 63) >> 6]
    work.counts[COLUMNS] += 1
    for word in range(len(reduced)):
        bits = np.uint64(0)
        for check in checks:
            bits ^= work.transform[word, np.uint32(work.row_of[check])]
        reduced[word] = bits
        if bits & ~work.is_pivot[word]:
            pivot = 64 * word + lowest_bit(bits & ~work.is_pivot[word])
    if pivot == 0:
        place = work.counts[MOVES]
        if place + rows + 2 < len(work.moves) - len(work.rows):
            work.moves[place], work.moves[place + 1] = 1 + _list_pivots(work, reduced, place + 2), column
            work.counts[MOVES] += 1 + work.moves[place]
        return
    work.rows[pivot, 1] = column
    pivot_on(pivot, reduced, work.is_pivot, work.transform, work.affected[:rows])


@inlined
def _list_pivots(work: Growth, rows: NDArray[np.uint64], place: int) -> int:
    into = work.moves[place:]
    count = list_bits(rows, into)
    for index in range(count):
        into[index] = work.rows[into[index], 1]
    return count


@inlined
def price_of(
    pure: NDArray[np.int16], offer: NDArray[np.int16], columns: NDArray[np.uint64], move: NDArray[np.int32]
) -> int:
    change = 0
    for column in move:
        change += (1 - 2 * bit_at(columns, column)) * (pure[np.uint32(column)] - offer[np.uint32(column)])
    return change


@routine
def _apply(graph: Sides, work: Growth, joint: Joint, columns: NDArray[np.uint64]) -> None:
    """Flips the pivots that explain the cluster, and then each move that costs less."""
    reduced, end = work.reduced[: (work.counts[ROWS] + 63) >> 6], work.counts[MOVES]
    for word in range(len(reduced)):
        reduced[word] = work.transform[word, 0]
    for column in work.moves[end : end + _list_pivots(work, reduced, end)]:
        toggle_bit(columns, column)
    for row in range(1, work.counts[ROWS]):
        joint.residual[work.rows[row, 0]] = 0
    for _ in range(_SWEEPS):
        place, improved = 0, False
        while place < end:
            move = work.moves[place + 1 : place + 1 + work.moves[place]]
            place += 1 + len(move)
            if price_of(graph.pure, joint.offer, columns, move) < 0:
                improved = True
                for column in move:
                    toggle_bit(columns, column)
        if not improved:
            return
