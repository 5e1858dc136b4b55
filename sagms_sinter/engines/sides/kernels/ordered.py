"""Ordered-statistics decoding of one side of an estimate."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.osd import Columns, Elimination, solve
from sagms_sinter.engines.common.kernels.rivals import cheapest_rival
from sagms_sinter.engines.sides.kernels.joint import Joint, list_bits, post_offers, take_costs
from sagms_sinter.engines.sides.kernels.layout import Estimates, Meaning, Problems, Sides
from sagms_sinter.simd.jit import inlined, kernel


@kernel
def solve_side_in_order(
    graph: Sides,
    side: int,
    columns: Columns,
    work: Elimination,
    joint: Joint,
    problems: Problems,
    shots: NDArray[np.int64],
    jobs: NDArray[np.int64],
    orders: NDArray[np.int64],
    found: Estimates,
) -> None:
    """Replaces this side of each of `jobs`, or marks the job unsolved. It overwrites `columns.costs`."""
    first, first_word = graph.side_columns[side], graph.side_checks[side] >> 6
    for index in range(len(jobs)):
        job = jobs[index]
        bits = found.columns[job]
        _price_columns(graph, side, columns, joint, problems, shots[job], bits)
        syndrome = problems.syndromes[shots[job], first_word : first_word + len(work.reduced)]
        if not solve(columns, work, syndrome, orders[index]):
            found.unsolved[job] = True
            continue
        for column in range(len(work.estimate)):
            word, shift = np.uint64(first + column) >> np.uint64(6), np.uint64((first + column) & 63)
            bits[word] = (bits[word] & ~(np.uint64(1) << shift)) | (np.uint64(work.estimate[column]) << shift)


@kernel
def rivals_on_side(
    graph: Sides,
    meaning: Meaning,
    side: int,
    columns: Columns,
    work: Elimination,
    joint: Joint,
    problems: Problems,
    shots: NDArray[np.int64],
    solutions: NDArray[np.uint64],
    orders: NDArray[np.int64],
    gaps: NDArray[np.int64],
) -> None:
    for job in range(len(shots)):
        _price_columns(graph, side, columns, joint, problems, shots[job], solutions[job])
        for index in range(len(work.estimate)):
            column = graph.side_columns[side] + index
            work.estimate[index] = (solutions[job, column >> 6] >> np.uint64(column & 63)) & np.uint64(1)
        gaps[job] = min(
            gaps[job], cheapest_rival(columns, work, orders[job], meaning.observables, meaning.committed)
        )


@inlined
def _price_columns(
    graph: Sides,
    side: int,
    columns: Columns,
    joint: Joint,
    problems: Problems,
    shot: int,
    bits: NDArray[np.uint64],
) -> None:
    """Each at its cost beside the other side's columns in `bits`."""
    take_costs(graph, joint, problems, shot)
    post_offers(graph, joint, joint.chosen[: list_bits(bits, joint.chosen)])
    for index in range(len(columns.places)):
        column = graph.side_columns[side] + index
        columns.costs[4 * index + 1] = joint.pure[column] - joint.offer[column]
