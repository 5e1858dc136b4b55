"""Ordered statistics on the required sides of a window."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.osd import Columns, new_elimination
from sagms_sinter.engines.common.kernels.rivals import MAX_OSD_CHECKS, NO_RIVAL, rival_columns
from sagms_sinter.engines.sides.graph import WindowArrays
from sagms_sinter.engines.sides.kernels.joint import Joint
from sagms_sinter.engines.sides.kernels.layout import NAT, Estimates, Problems, Sides
from sagms_sinter.engines.sides.kernels.ordered import rivals_on_side, solve_side_in_order

_SPARE_COLUMNS = 32


def finish_in_order(
    graph: Sides, joint: Joint, problems: Problems, shots: NDArray[np.int64], found: Estimates
) -> None:
    """`found` must hold beliefs. A graph too large for the elimination stays as it is."""
    if np.diff(graph.side_checks).max() > MAX_OSD_CHECKS:
        return
    # With few columns for each check, a far lighter solution can lie where no chain would go.
    few_solutions = len(graph.link_cost) == 0 and len(graph.pure) <= 4 * graph.side_checks[2]
    jobs = np.flatnonzero(found.unsolved | few_solutions).astype(np.int64)
    found.unsolved[jobs] = False
    for side, checks, columns, orders in _sides_in_order(graph, found.beliefs[jobs]):
        work = new_elimination(checks, columns, _SPARE_COLUMNS)
        solve_side_in_order(graph, side, columns, work, joint, problems, shots, jobs, orders, found)


def rival_gaps(
    arrays: WindowArrays,
    joint: Joint,
    problems: Problems,
    shots: NDArray[np.int64],
    solutions: NDArray[np.uint64],
    beliefs: NDArray[np.int16],
) -> NDArray[np.float64]:
    """In nats, with the other side's columns held as they are."""
    graph, gaps = arrays.graph, np.full(len(shots), NO_RIVAL, np.int64)
    present = np.unpackbits(solutions.view(np.uint8), axis=1, count=len(graph.pure), bitorder="little")
    beliefs[present.view(np.bool_)] = np.iinfo(np.int16).min
    for side, checks, columns, orders in _sides_in_order(graph, beliefs):
        work = new_elimination(checks, columns, rival_columns(checks))
        rivals_on_side(
            graph, arrays.meaning, side, columns, work, joint, problems, shots, solutions, orders, gaps
        )
    return gaps / NAT


def _sides_in_order(
    graph: Sides, beliefs: NDArray[np.int16]
) -> Iterator[tuple[int, int, Columns, NDArray[np.int64]]]:
    for side in range(graph.first_required, 2):
        first, end = graph.side_columns[side : side + 2]
        columns = Columns(
            start=graph.column_start[first : end + 1].astype(np.int64),
            checks=graph.column_checks - np.uint32(graph.side_checks[side]),
            places=4 * np.arange(end - first, dtype=np.uint32) + np.uint32(1),
            of_place=np.arange(4 * first, 4 * end, dtype=np.int64) >> 2,
            costs=np.zeros(4 * (end - first), np.int64),
        )
        orders = np.argsort(beliefs[:, first:end], axis=1, kind="stable")
        yield side, int(np.diff(graph.side_checks)[side]), columns, orders
