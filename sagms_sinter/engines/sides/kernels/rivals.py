"""The solutions of other classes that a shot's chains offer, each as near the best one as it can be."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.bits import toggle_bit
from sagms_sinter.engines.sides.kernels.clusters import Clusters, gather, join_by_links
from sagms_sinter.engines.sides.kernels.fusion import group_difference
from sagms_sinter.engines.sides.kernels.joint import flip, load_solution, undo
from sagms_sinter.engines.sides.kernels.layout import changes_class, priced
from sagms_sinter.engines.sides.kernels.ordered import Solver
from sagms_sinter.simd.jit import kernel


@kernel
def list_rivals(
    solver: Solver,
    clusters: Clusters,
    shot: int,
    solutions: NDArray[np.uint64],
    rivals: NDArray[np.uint64],
    costs: NDArray[np.int64],
) -> int:
    """Each cluster in which a solution differs from the first, and changes its class, makes one.

    Returns their number. A cost is what the rival adds to the first's.
    """
    graph, joint, count = priced(solver.graph, solver.problems, shot), solver.joint, 0
    load_solution(graph, joint, solver.problems.syndromes[shot], solutions[0])
    for other in solutions[1:]:
        members = group_difference(graph, joint, clusters, other)
        join_by_links(graph, clusters, members)
        for member in range(members):
            columns = clusters.gathered[: gather(clusters, member)]
            if count < len(costs) and changes_class(solver.meaning, columns):
                costs[count] = flip(graph, joint, columns)
                undo(graph, joint, columns)
                for word in range(len(other)):
                    rivals[count, word] = solutions[0, word]
                for column in columns:
                    toggle_bit(rivals[count], column)
                count += 1
    return count
