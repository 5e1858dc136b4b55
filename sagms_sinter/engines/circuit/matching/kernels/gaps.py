"""A lower bound on the cost of changing a matching's logical class.

A change flips a cycle of columns, and costs at least the length of that cycle which no region covers
(Meister, Pattison and Preskill, arXiv:2405.07433). Dijkstra's search finds the least.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import CUT
from sagms_sinter.engines.circuit.matching.kernels.regions import BASE, BOUNDARY, FOREVER, OFFSET, TOP, Forest
from sagms_sinter.engines.common.kernels.heaps import ITEM, ITEM_BITS, pop, push
from sagms_sinter.simd.jit import inlined, routine

DISTANCE, CLASS = range(2)
#: In place of a distance: every short cycle through the check has been seen.
_DONE = -1
_LEAST_WEIGHT = 2


class Cycles(NamedTuple):
    observable_hashes: NDArray[np.int64]  # [column]: a linear hash of its observables, or CUT
    rim: NDArray[np.int32]  # [column with one check][the check, the column], side by side
    side_rim: NDArray[np.int64]  # [side + 1]: its first
    #: Where a logical operator can avoid the boundary, as on a torus: checks of which it must pass one.
    gates: NDArray[np.int32]
    side_gates: NDArray[np.int64]  # [side + 1]: its first


def new_reached(checks: int) -> NDArray[np.int64]:
    """`[check][DISTANCE, CLASS]`."""
    return np.full((checks, 2), FOREVER, np.int64)


@inlined
def _covered(checks: NDArray[np.int64], regions: NDArray[np.int64], check: int) -> int:
    return regions[np.uint64(checks[check, TOP]), BASE] + checks[check, OFFSET]


@inlined
def _length(weights: NDArray[np.int32], column: int) -> int:
    """An erased edge has the least weight, since none may be 0. A long path of those is still free."""
    return weights[column] * (weights[column] > _LEAST_WEIGHT)


@routine
def least_gap(forest: Forest, cycles: Cycles, reached: NDArray[np.int64], side: int, gap: int) -> int:
    """The bound, or `gap` if that is less. It leaves `reached` as it was made."""
    checks, regions, queue = forest.checks, forest.regions, forest.queue
    gates, done = cycles.gates[cycles.side_gates[side] : cycles.side_gates[side + 1]], 0
    # A cycle passes the boundary or a gate, and no point of it is further from there than half its length.
    for search in range(1 + len(gates)):
        visits = done
        if search == 0:
            for index in range(cycles.side_rim[side], cycles.side_rim[side + 1]):
                check, column = cycles.rim[index, 0], cycles.rim[index, 1]
                distance = max(_length(forest.weights, column) - _covered(checks, regions, check), 0)
                if 2 * distance < gap and distance < reached[check, DISTANCE]:
                    reached[check, DISTANCE], reached[check, CLASS] = (
                        distance,
                        cycles.observable_hashes[column],
                    )
                    push(queue, distance << ITEM_BITS | check)
        elif reached[gates[search - 1], DISTANCE] != _DONE:
            reached[gates[search - 1], DISTANCE] = reached[gates[search - 1], CLASS] = 0
            push(queue, np.int64(gates[search - 1]))
        while queue[0] > 0:
            entry = pop(queue)
            distance, check = entry >> ITEM_BITS, entry & ITEM
            if distance > reached[check, DISTANCE]:
                continue
            forest.stack[visits], visits = check, visits + 1
            uncovered = distance - _covered(checks, regions, check)
            for edge in range(forest.start[check], forest.start[check + 1]):
                other, column = forest.edges[edge, 0], np.uint32(forest.edges[edge, 1])
                length = _length(forest.weights, column)
                far = max(uncovered + length - _covered(checks, regions, other), distance)
                if far >= gap or cycles.observable_hashes[column] == CUT:
                    continue
                observable_hash = reached[check, CLASS] ^ cycles.observable_hashes[column]
                if other == BOUNDARY:
                    gap = far if search == 0 and observable_hash != 0 else gap
                    continue
                if observable_hash != reached[other, CLASS] and reached[other, DISTANCE] != _DONE:
                    gap = min(gap, far + reached[other, DISTANCE])
                if 2 * far < gap and far < reached[other, DISTANCE]:
                    reached[other, DISTANCE], reached[other, CLASS] = far, observable_hash
                    push(queue, far << ITEM_BITS | other)
        # A cycle through a check at no distance from the start is as short as one through the start.
        for check in forest.stack[done:visits]:
            if reached[check, DISTANCE] <= 0:
                reached[check, DISTANCE], forest.stack[done], done = _DONE, check, done + 1
            else:
                reached[check, DISTANCE] = FOREVER
    for check in forest.stack[:done]:
        reached[check, DISTANCE] = FOREVER
    return gap
