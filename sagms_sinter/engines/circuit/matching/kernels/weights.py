"""The weights of a matching. An edge is cheap beside a chosen edge with which one error causes it.

That is correlated matching (Fowler, arXiv:1310.0863), for errors of any number of edges.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import NAT, Sides
from sagms_sinter.simd.jit import inlined

#: The most by which a job with a seed scales a weight, up or down, in 256ths.
_PERTURBATION = 100
#: The most that an edge's weight rises for having no partner, times two.
_UNPARTNERED = 2 * NAT


class Partners(NamedTuple):
    """A *hard* column is no sum of edges. Each edge and each hard column has partners."""

    part_start: NDArray[np.uint32]  # [column + 1]: its first part
    parts: NDArray[np.uint32]  # the edges that add up to a column, or the column itself if it is hard
    hard: NDArray[np.bool_]  # [column]
    usual: NDArray[np.int16]  # [column]: the cost of all the errors that it is a part of
    pooling: NDArray[np.int16]  # [column]: how far that is below the cheapest column that it is a part of
    start: NDArray[np.uint32]  # [column + 1]: its first partner
    partner: NDArray[np.uint32]  # an edge
    cost: NDArray[np.int16]  # [partner]: of all the errors that have both as parts
    slot: NDArray[np.uint32]  # [partner]: the likeliest of those, as a column or as a link after the columns


@inlined
def reprice_parts(graph: Sides, partners: Partners, usual: NDArray[np.int16]) -> None:
    """Sets `usual` to what `partners.usual` is at the graph's costs, which are one shot's own."""
    for column in range(len(usual)):
        usual[column] = min(graph.pure[column], graph.marginal[column])
    if len(partners.parts) > len(usual):
        for column in range(len(usual)):
            for part in partners.parts[partners.part_start[column] : partners.part_start[column + 1]]:
                usual[part] = min(usual[part], usual[column])
        for column in range(len(usual)):
            usual[column] = max(usual[column] - partners.pooling[column], 1)


@inlined
def plain_weights(
    pure: NDArray[np.int16], usual: NDArray[np.int16], informed: bool, weights: NDArray[np.int32]
) -> None:
    """Where a solution shows no partner, it may still have missed one."""
    for index in range(len(weights)):
        weights[index] = usual[index] + min(pure[index], usual[index] + informed * _UNPARTNERED) & -2


@inlined
def _slot_cost(graph: Sides, slot: int) -> int:
    return graph.pure[slot] if slot < len(graph.pure) else graph.link_cost[slot - len(graph.pure)]


@inlined
def favour_partners(
    model: Sides,
    graph: Sides,
    partners: Partners,
    usual: NDArray[np.int16],
    repriced: bool,
    chosen: NDArray[np.int32],
    weights: NDArray[np.int32],
) -> None:
    """Lowers each partner of the chosen columns to its cost given them. `graph` is `model` for this shot."""
    for column in chosen:
        for part in partners.parts[partners.part_start[column] : partners.part_start[column + 1]]:
            for entry in range(partners.start[part], partners.start[part + 1]):
                cost, other = np.int64(partners.cost[np.uint64(entry)]), partners.partner[np.uint64(entry)]
                if repriced:
                    cost += _slot_cost(graph, partners.slot[entry]) - _slot_cost(model, partners.slot[entry])
                weights[other] = min(weights[other], 2 * max(cost - usual[part], 1))


@inlined
def perturb(keys: NDArray[np.uint32], seed: int, weights: NDArray[np.int32]) -> None:
    mixer = np.uint32(seed * 0x3C6EF372 + 0x9E3779B1)
    for index in range(len(weights)):
        shift = np.int32(np.uint32(keys[index] * mixer) >> np.uint32(24)) - 128
        weights[index] += (weights[index] * (shift * _PERTURBATION >> 7) >> 9) * 2
