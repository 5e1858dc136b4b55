"""Predecoding a quiet shot with no iteration, at a cost that follows its fired checks.

A greedy choice explains the first side, and then the second, where a column is cheaper if it is linked to
a chosen one. It stands only if no logical operator can be made of its columns and the *plausible* ones,
of whose checks at least half have fired.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.joint import raise_offers
from sagms_sinter.engines.circuit.kernels.layout import NAT, Estimates, Problems, Sides, with_shot_weights
from sagms_sinter.engines.circuit.predecoder.kernels.logicals import (
    LogicalTest,
    PaddedChecks,
    has_logical,
    new_logical_test,
)
from sagms_sinter.gf2.kernels.bits import list_bits, toggle_bit
from sagms_sinter.simd.jit import inlined, kernel
from sagms_sinter.simd.vectors import prefetch

FIRST_SIDE, SECOND_SIDE, BOTH_SIDES = 1, 2, 3
#: What it is worth to satisfy one more check, in the units of a cost.
_CHECK_WORTH = 3 * NAT
#: A bid is a column's worth, above its place in the list.
_PLACE_BITS = 12
_MOST_BIDS = 1 << _PLACE_BITS
_WITHDRAWN = -(1 << 30)
#: So that the difference of two counts in a row fits a byte.
_LONGEST_ROW = 100
#: After so many outdated bids in a row, a new count is the cheaper way.
_MOST_OUTDATED = 5
_LISTED = -128


class GreedyWorkspace(NamedTuple):
    """One thread's workspace on one graph."""

    rows: PaddedChecks
    neighbours: NDArray[np.uint16]  # [check][place]: its columns, padded with spare ones
    degree: NDArray[np.int8]  # [column]
    lack: NDArray[np.int8]  # [column]: its satisfied checks less its unsatisfied ones, when last counted
    saving: NDArray[np.int16]  # [column]: by its link to a chosen one
    state: NDArray[np.uint8]  # [check]: whether it is unsatisfied; zero between shots
    state_words: NDArray[np.uint64]  # the same memory, without the spare checks
    fired: NDArray[np.int32]  # checks
    listed: NDArray[np.uint32]  # the plausible columns, and then those of a later count
    bidders: NDArray[np.uint32]
    bids: NDArray[np.int32]
    logical_test: LogicalTest


def can_predecode(graph: Sides) -> bool:
    longest = max(int(np.diff(each).max(initial=0)) for each in (graph.column_start, graph.check_start))
    return (
        longest <= _LONGEST_ROW and max(len(graph.check_start), len(graph.pure)) + 2 * _LONGEST_ROW < 1 << 16
    )


def _padded(
    start: NDArray[np.uint32], entries: NDArray[np.uint32], width: int, first_spare: int
) -> NDArray[np.uint16]:
    """Rows of one length, so that no branch depends on a row. Each place has a spare of its own."""
    table = np.tile(first_spare + np.arange(width), (len(start) - 1, 1)).astype(np.uint16)
    table[np.arange(width) < np.diff(start)[:, None]] = entries
    return table


def new_greedy_workspace(graph: Sides, observable_hashes: NDArray[np.int64], width: int) -> GreedyWorkspace:
    """`width` is no less than the checks of any column."""
    degree, first_spare = np.diff(graph.column_start).astype(np.int8), (len(graph.check_start) + 7) // 8 * 8
    most_columns = (int(np.diff(graph.check_start).max(initial=0)) + 3) // 4 * 4
    state = np.zeros(first_spare + width, np.uint8)
    return GreedyWorkspace(
        rows=PaddedChecks(
            _padded(graph.column_start, graph.column_checks, width, first_spare), (True,) * width
        ),
        neighbours=_padded(graph.check_start, graph.edge_column, most_columns, len(degree)),
        degree=degree,
        lack=np.zeros(len(degree) + most_columns, np.int8),
        saving=np.zeros(len(degree), np.int16),
        state=state,
        state_words=state[:first_spare].view(np.uint64),
        fired=np.zeros(first_spare, np.int32),
        listed=np.zeros(3 * len(degree) + 2, np.uint32),
        bidders=np.zeros(_MOST_BIDS, np.uint32),
        bids=np.zeros(_MOST_BIDS, np.int32),
        logical_test=new_logical_test(observable_hashes, first_spare, width),
    )


@kernel
def predecode_shots(
    model: Sides,
    work: GreedyWorkspace,
    problems: Problems,
    shots: NDArray[np.int64],
    sides: int,
    found: Estimates,
) -> None:
    """Adds a solution for each of the shots, or flags it unsolved. An unobserved side may stay unfinished.

    `sides` has a bit for each side to explain. The first alone is explained only where nothing has been.
    """
    # One side at a time, since both together do not stay in the cache.
    for side in range(2):
        first, end = model.side_checks[side] >> 6, (model.side_checks[side + 1] + 63) >> 6
        informed = side == 1 and sides == BOTH_SIDES
        for shot in shots[: len(shots) * (sides >> side & 1)]:
            graph, columns = with_shot_weights(model, problems, shot), found.columns[shot]
            count = list_bits(problems.syndromes[shot, first:end], work.fired)
            if count == 0 or (sides == FIRST_SIDE and _has_first_side(graph, work, columns)):
                continue
            for index in range(count):
                work.fired[index] += 64 * first
                work.state[np.uint32(work.fired[index])] = 1
            if informed:
                _offer_links(graph, work, columns)
            plausible, solved = _explain(graph, work, side, informed, count, columns)
            if side >= graph.first_required:
                listed = work.listed[: _with_chosen(graph, work, side, plausible, columns)]
                found.iterations[shot] = 1
                found.unsolved[shot] |= not solved or has_logical(work.logical_test, work.rows, listed)


@inlined
def _has_first_side(graph: Sides, work: GreedyWorkspace, columns: NDArray[np.uint64]) -> bool:
    count = list_bits(columns[: (graph.side_columns[1] + 63) >> 6], work.listed)
    return count > 0 and work.listed[0] < graph.side_columns[1]


@inlined
def _offer_links(graph: Sides, work: GreedyWorkspace, columns: NDArray[np.uint64]) -> None:
    saving = work.saving[graph.side_columns[1] :]
    for index in range(len(saving)):
        saving[index] = 0
    chosen = work.listed[: list_bits(columns[: (graph.side_columns[1] + 63) >> 6], work.listed)]
    for column in chosen:
        prefetch(graph.link_column, graph.link_start[column])
        prefetch(graph.link_cost, graph.link_start[column])
    raise_offers(graph, work.saving, chosen)


@inlined
def _explain(
    graph: Sides, work: GreedyWorkspace, side: int, informed: bool, count: int, columns: NDArray[np.uint64]
) -> tuple[int, bool]:
    """Explains the checks in `fired`. Returns the number of plausible columns, and whether it did."""
    plausible = room = 0
    while count > 0:
        listed = _count_lacks(graph, work, side, count, work.listed[room:])
        left = _take_bids(graph, work, informed, work.listed[room : room + listed], count, columns)
        if left == count:
            left = _take_pair(graph, work, count, columns)
        if room == 0:
            plausible, room = listed, listed + 1
        if left == count:
            work.state[:] = 0
            break
        count = list_bits(work.state_words, work.fired) if left > 0 else 0
        for index in range(count):
            work.fired[index] >>= 3
    return plausible, count == 0


@inlined
def _count_lacks(
    graph: Sides, work: GreedyWorkspace, side: int, count: int, listed: NDArray[np.uint32]
) -> int:
    """Lists the columns that lack nothing, and returns their number."""
    first, end, found = graph.side_columns[side], graph.side_columns[side + 1], np.uint64(0)
    lack, degree = work.lack[first:end], work.degree[first:end]
    for column in range(len(lack)):
        lack[column] = degree[column]
    spares = work.lack[len(work.degree) :]
    for index in range(count):
        if index & 31 == 0:
            # Often enough that no spare comes to lack nothing.
            spares[:] = 127
        check = work.fired[index]
        for place in range(work.neighbours.shape[1] >> 2):
            for part in range(4):
                column = work.neighbours[np.uint32(check), 4 * place + part]
                own = work.lack[column] - 2
                work.lack[column], listed[found] = own, column
                found += np.uint64(np.uint64(own + 1) < np.uint64(2))
    return np.int64(found)


@inlined
def _gain(work: GreedyWorkspace, column: int) -> int:
    unsatisfied = 0
    for place in range(len(work.rows.places)):
        unsatisfied += work.state[work.rows.checks[column, place]]
    return 2 * unsatisfied - work.degree[column]


@inlined
def _flip(work: GreedyWorkspace, column: int, columns: NDArray[np.uint64]) -> None:
    toggle_bit(columns, column)
    for place in range(len(work.rows.places)):
        work.state[work.rows.checks[column, place]] ^= place < work.degree[column]


@inlined
def _take_bids(
    graph: Sides,
    work: GreedyWorkspace,
    informed: bool,
    listed: NDArray[np.uint32],
    count: int,
    columns: NDArray[np.uint64],
) -> int:
    """Flips the column that is worth most, again and again, and returns the unsatisfied checks that are left.

    A flip outdates its neighbours' bids. Each is checked only when it is the highest.
    """
    size, left, outdated = np.uint64(0), count, 0
    for column in listed[: _MOST_BIDS - 1]:
        pure, gain = graph.pure[column], -work.lack[column]
        cost = pure - work.saving[column] if informed else min(pure, graph.marginal[column])
        prefetch(work.rows.checks, column * len(work.rows.places))
        work.bidders[size] = column
        work.bids[size] = (gain * _CHECK_WORTH - cost) << _PLACE_BITS | np.int64(size)
        size += np.uint64(gain > 0)
    bids = work.bids[:size]
    while left > 0 and outdated < _MOST_OUTDATED:
        highest = np.int32(_WITHDRAWN)
        for index in range(len(bids)):
            highest = max(highest, bids[index])
        if highest == _WITHDRAWN:
            break
        place = np.uint64(highest & (_MOST_BIDS - 1))
        column = work.bidders[place]
        gain = _gain(work, column)
        loss = -work.lack[column] - gain
        bids[place] = highest - (loss * _CHECK_WORTH << _PLACE_BITS) if min(gain, loss) > 0 else _WITHDRAWN
        work.lack[column] = -gain
        outdated = (outdated + 1) * (loss > 0)
        if loss <= 0:
            _flip(work, column, columns)
            left -= gain
    return left


@inlined
def _take_pair(graph: Sides, work: GreedyWorkspace, count: int, columns: NDArray[np.uint64]) -> int:
    """Where no column gains: the two that gain most together, of which one is on the first fired check."""
    check, best, most = work.fired[0], (np.uint32(0), np.uint32(0)), 0
    for first in graph.edge_column[graph.check_start[check] : graph.check_start[check + 1]]:
        own = -work.lack[first]
        if own < -2:
            continue
        _flip(work, first, columns)
        for shared in work.rows.checks[first]:
            if work.state[shared] == 0:
                continue
            for second in graph.edge_column[graph.check_start[shared] : graph.check_start[shared + 1]]:
                if work.lack[second] <= own + 2 - most and work.lack[second] < work.degree[second]:
                    gain = own + _gain(work, second)
                    if gain > most:
                        best, most = (first, second), gain
        _flip(work, first, columns)
    for column in best:
        _flip(work, column, columns)
    return count - most


@inlined
def _with_chosen(
    graph: Sides, work: GreedyWorkspace, side: int, plausible: int, columns: NDArray[np.uint64]
) -> int:
    """Lists the side's chosen columns after the plausible ones, and returns the number of both."""
    listed, count = work.listed, plausible
    for column in listed[:plausible]:
        work.lack[column] = _LISTED
    for column in listed[plausible : plausible + list_bits(columns, listed[plausible:])]:
        listed[count] = column
        count += (column >= graph.side_columns[1]) == side and work.lack[column] != _LISTED
    return count
