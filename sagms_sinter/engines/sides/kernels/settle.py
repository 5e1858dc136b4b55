"""Settling a quiet shot with no update, at a cost that follows its fired checks.

A greedy choice explains the required sides. It stands only if no logical operator can be made of its
columns and the *plausible* ones, of whose checks at least half have fired.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.bits import list_bits, toggle_bit
from sagms_sinter.engines.sides.kernels.layout import CUT, Estimates, Problems, Sides, priced
from sagms_sinter.simd.jit import inlined, kernel, routine
from sagms_sinter.simd.vectors import lowest_bit

#: A shot whose plausible columns touch more checks than this is not quiet.
_MOST_ROWS = 1024
_MARK = _MOST_ROWS // 64


class Settler(NamedTuple):
    """One thread's workspace on one graph. Between shots, `lack` is `quiet` and the rest is zero."""

    marks: NDArray[np.int64]  # [column]: a linear hash of its observables
    observed: bool  # whether any column flips one
    quiet: NDArray[np.int16]  # [column]: its checks
    lack: NDArray[np.int16]  # [column]: its satisfied checks less its unsatisfied ones
    listed: NDArray[np.int32]  # columns that may be worth flipping
    fired: NDArray[np.int32]  # checks
    state: NDArray[np.int32]  # [check]: whether it is unsatisfied, and later its row plus 1
    basis: NDArray[np.uint64]  # [row, then one to work in][word, then the mark]


def new_settler(graph: Sides, marks: NDArray[np.int64]) -> Settler:
    quiet = np.minimum(np.diff(graph.column_start), 1 << 14).astype(np.int16)
    checks = len(graph.check_start)
    return Settler(
        marks=marks,
        observed=bool(((marks != 0) & (marks != CUT)).any()),
        quiet=quiet,
        lack=quiet.copy(),
        listed=np.zeros(6 * len(graph.edge_column) + 1, np.int32),
        fired=np.zeros(checks + _MOST_ROWS, np.int32),
        state=np.zeros(checks, np.int32),
        basis=np.zeros((_MOST_ROWS + 1, _MARK + 1), np.uint64),
    )


@kernel
def settle_shots(model: Sides, work: Settler, problems: Problems, found: Estimates) -> None:
    """Writes a solution for each shot, or marks it unsolved."""
    first = model.side_checks[model.first_required]
    for shot in range(len(problems.syndromes)):
        graph, columns = priced(model, problems, shot), found.columns[shot]
        count = list_bits(problems.syndromes[shot, first >> 6 :], work.fired)
        if count == 0:
            continue
        plausible = 0
        for index in range(count):
            check = work.fired[index] + first
            work.state[check] = 1
            edge, end = np.uint64(graph.check_start[check]), np.uint64(graph.check_start[check + 1])
            while edge < end:
                column = graph.edge_column[edge]
                lack = work.lack[column] - 2
                work.lack[column], work.listed[np.uint64(plausible)] = lack, column
                plausible += (lack + 1) >> 1 == 0
                edge += np.uint64(1)
        listed, left = _choose(graph, work, plausible, count, columns)
        if left > 0:
            for column in range(len(work.lack)):
                work.lack[column] = work.quiet[column]
            work.state[:] = 0
        if left > 0 or (work.observed and _has_logical(graph, work, listed)):
            found.unsolved[shot] = True
            columns[:] = 0
        else:
            found.iterations[shot] = 1


@inlined
def _choose(
    graph: Sides, work: Settler, plausible: int, unsatisfied: int, columns: NDArray[np.uint64]
) -> tuple[int, int]:
    """Flips the column that costs least for each check that it gains, for as long as one or two gain any.

    Returns how many columns are listed, the plausible ones and then its own, and the checks that are left.
    """
    lack, listed = work.lack, work.listed
    # The columns that gain follow room for two choices for each fired check.
    first = end = plausible + 2 * unsatisfied
    for column in listed[:plausible]:
        listed[np.uint64(end)] = column
        end += lack[np.uint32(column)] < 0
    while unsatisfied > 0 and end + 2 * len(graph.edge_column) < len(listed):
        best, gain, cost, kept = -1, 0, 1, first
        for column in listed[first:end]:
            own_gain = -np.int64(lack[np.uint32(column)])
            own_cost = np.int64(min(graph.pure[np.uint32(column)], graph.marginal[np.uint32(column)]))
            listed[np.uint64(kept)] = column
            kept += own_gain > 0
            better = own_gain * cost > gain * own_cost
            best, gain, cost = (
                column if better else best,
                own_gain if better else gain,
                own_cost if better else cost,
            )
        end, pair = kept, (np.int64(best), -1)
        if best < 0:
            pair = _best_pair(graph, work, listed[end:])
            if pair[0] < 0:
                break
        for column in pair:
            if column >= 0:
                toggle_bit(columns, column)
                listed[plausible], plausible, unsatisfied = column, plausible + 1, unsatisfied + lack[column]
                end += _flip(graph, work, column, listed[end:])
    return plausible, unsatisfied


@inlined
def _flip(graph: Sides, work: Settler, flipped: int, gaining: NDArray[np.int32]) -> int:
    """Lists the columns that come to gain by it, and returns their number."""
    lack, count = work.lack, np.uint64(0)
    for check in graph.column_checks[graph.column_start[flipped] : graph.column_start[flipped + 1]]:
        work.state[check] ^= 1
        neighbours = graph.edge_column[graph.check_start[check] : graph.check_start[check + 1]]
        if work.state[check] == 0:
            for column in neighbours:
                lack[column] += 2
            continue
        for column in neighbours:
            lack[column] -= 2
            gaining[count] = column
            count += np.uint64(lack[column] < 0)
    return np.int64(count)


@routine
def _best_pair(graph: Sides, work: Settler, room: NDArray[np.int32]) -> tuple[int, int]:
    """Two columns that gain most together, of which one is on the first unsatisfied check; or -1."""
    check, best, least = graph.side_checks[graph.first_required], (-1, -1), 0
    while work.state[check] == 0:
        check += 1
    for first in graph.edge_column[graph.check_start[check] : graph.check_start[check + 1]]:
        loss = np.int64(work.lack[first])
        for turn in range(2 if loss <= 2 else 0):
            for second in room[: _flip(graph, work, np.int64(first), room) * (turn == 0)]:
                if loss + work.lack[second] < least:
                    best, least = (np.int64(first), np.int64(second)), loss + work.lack[second]
    return best


@inlined
def _has_logical(graph: Sides, work: Settler, listed: int) -> bool:
    basis, vector, rows, found = work.basis, work.basis[_MOST_ROWS], 0, False
    for column in work.listed[:listed]:
        if work.marks[column] == CUT:
            continue
        checks = graph.column_checks[graph.column_start[column] : graph.column_start[column + 1]]
        found = rows + len(checks) > _MOST_ROWS
        if found:
            break
        # Rows are numbered backwards in each word, so that the newest check is the pivot.
        for check in checks:
            if work.state[check] == 0:
                work.fired[rows], rows, work.state[check] = check, rows + 1, rows + 1
            toggle_bit(vector, (work.state[check] - 1) ^ 63)
        mark, word = np.uint64(work.marks[column]), (rows - 1) >> 6
        while word >= 0:
            if vector[word] == 0:
                word -= 1
                continue
            pivot = basis[np.uint64((64 * word + lowest_bit(vector[word])) ^ 63)]
            if pivot[word] == 0:
                for lower in range(word + 1):
                    pivot[lower], vector[lower] = vector[lower], 0
                pivot[_MARK], mark = mark, np.uint64(0)
                break
            for lower in range(word + 1):
                vector[lower] ^= pivot[lower]
            mark ^= pivot[_MARK]
        found = mark != 0
        if found:
            break
    for row in range(rows):
        work.state[work.fired[row]] = basis[row, row >> 6] = 0
    return found
