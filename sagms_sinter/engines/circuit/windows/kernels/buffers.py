"""Whether a window's buffer still protects what it commits, at one shot's costs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import NEVER, Sides
from sagms_sinter.simd.jit import kernel


class WindowBuffer(NamedTuple):
    columns: NDArray[np.uint32]  # those with observables' checks that are not committed, in order
    inner: NDArray[np.bool_]  # [check]: a committed column flips it
    outer: NDArray[np.bool_]  # [check]: it is at the open end


@kernel
def cheapest_crossings(
    graph: Sides,
    buffer: WindowBuffer,
    costs: NDArray[np.int16],
    crossings: NDArray[np.int64],
    reached: NDArray[np.int64],
) -> None:
    """Lowers each of `crossings` to the cost of its shot's cheapest chain of columns through the buffer."""
    for shot in range(len(costs)):
        for check in range(len(buffer.inner)):
            reached[check] = 0 if buffer.inner[check] else crossings[shot]
        # Most of a chain runs in the order of the columns, so few sweeps find it.
        changed = True
        while changed:
            changed = False
            for column in buffer.columns:
                checks = graph.column_checks[graph.column_start[column] : graph.column_start[column + 1]]
                near = np.int64(NEVER)
                for check in checks:
                    near = min(near, reached[check])
                if near >= crossings[shot]:
                    continue
                near += min(costs[shot, column], graph.marginal[column])
                for check in checks:
                    if near < reached[check]:
                        reached[check], changed = near, True
                        if buffer.outer[check]:
                            crossings[shot] = min(crossings[shot], near)
