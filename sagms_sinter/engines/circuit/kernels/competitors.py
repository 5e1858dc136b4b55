"""The solutions of other classes that an ensemble offers, each as near the best one as it can be."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.clusters import gather, join_by_links
from sagms_sinter.engines.circuit.kernels.fusion import SolutionScorer, group_difference
from sagms_sinter.engines.circuit.kernels.joint import flip, load_solution, undo
from sagms_sinter.engines.circuit.kernels.layout import changes_class, with_shot_weights
from sagms_sinter.gf2.kernels.bits import toggle_bit
from sagms_sinter.simd.jit import kernel

Rows = NDArray[np.uint64]


@kernel
def list_competitors(
    scorer: SolutionScorer, shot: int, solutions: Rows, competitors: Rows, costs: NDArray[np.int64]
) -> int:
    """Each cluster in which a solution differs from the first, and changes its class, makes one.

    Returns their number. A cost is what the competitor adds to the first's.
    """
    graph, joint, clusters, count = (
        with_shot_weights(scorer.graph, scorer.problems, shot),
        scorer.joint,
        scorer.clusters,
        0,
    )
    load_solution(graph, joint, scorer.problems.syndromes[shot], solutions[0])
    for other in solutions[1:]:
        members = group_difference(graph, joint, clusters, other)
        join_by_links(graph, clusters, members)
        for member in range(members):
            columns = clusters.gathered[: gather(clusters, member)]
            if count < len(costs) and changes_class(scorer.effects, columns):
                costs[count] = flip(graph, joint, columns)
                undo(graph, joint, columns)
                for word in range(len(other)):
                    competitors[count, word] = solutions[0, word]
                for column in columns:
                    toggle_bit(competitors[count], column)
                count += 1
    return count
