"""Ordered-statistics decoding of one side of an estimate."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.kernels.jit import kernel
from sagms_sinter.kernels.osd import Columns, Elimination, solve
from sagms_sinter.kernels.sides.joint import Joint, list_bits, post_offers, take_costs
from sagms_sinter.kernels.sides.layout import Estimates, Problems, Sides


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
        take_costs(graph, joint, problems, shots[job])
        post_offers(graph, joint, joint.chosen[: list_bits(bits, joint.chosen)])
        for column in range(len(work.estimate)):
            columns.costs[4 * column + 1] = joint.pure[first + column] - joint.offer[first + column]
        syndrome = problems.syndromes[shots[job], first_word : first_word + len(work.reduced)]
        if not solve(columns, work, syndrome, orders[index]):
            found.unsolved[job] = True
            continue
        for column in range(len(work.estimate)):
            word, shift = np.uint64(first + column) >> np.uint64(6), np.uint64((first + column) & 63)
            bits[word] = (bits[word] & ~(np.uint64(1) << shift)) | (np.uint64(work.estimate[column]) << shift)
