"""Costs for lanes of bytes, whose steps are so coarse that a belief fits one."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import Sides
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import BYTE_LANES

#: The steps of a cost in one of a byte.
BYTE_STEP = 11
LARGEST_BYTE = 127


@inlined
def in_byte_steps(cost: int) -> int:
    """Above zero, as the cost is."""
    return min(max((np.int64(cost) + BYTE_STEP // 2) // BYTE_STEP, 1), LARGEST_BYTE)


def _all_in_byte_steps(costs: NDArray[np.int16]) -> NDArray[np.int16]:
    return np.clip((costs.astype(np.int32) + BYTE_STEP // 2) // BYTE_STEP, 1, LARGEST_BYTE).astype(np.int16)


def coarse(graph: Sides) -> Sides:
    """The graph for lanes of bytes."""
    return graph._replace(
        pure=_all_in_byte_steps(graph.pure),
        marginal=_all_in_byte_steps(graph.marginal),
        link_cost=_all_in_byte_steps(graph.link_cost),
        message_limit=graph.message_limit // BYTE_STEP,
        edge_offset=graph.edge_column * np.uint32(BYTE_LANES),
    )
