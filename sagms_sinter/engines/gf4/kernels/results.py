"""From the lanes' estimates to each job's outputs."""

import numpy as np

from sagms_sinter.engines.common.kernels.legs import JOB
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.kernels.known import apply_pauli
from sagms_sinter.engines.gf4.kernels.layout import LaneGraph, Lanes
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import lowest_bit


@inlined
def write_estimates(graph: LaneGraph, lanes: Lanes, finished: int, out: Outputs) -> None:
    """Estimates are sparse, and a branch on them would be mispredicted. So qubits are listed without one.

    Each round takes one lane from each listed qubit, and keeps those that have more.
    """
    count = np.uint64(0)
    for qubit in range(len(graph.first_slot)):
        lanes.erring[qubit] &= finished
        lanes.support[count] = qubit
        count += np.uint64(lanes.erring[qubit] != 0)
    while count > 0:
        listed, count = count, np.uint64(0)
        for index in range(listed):
            qubit = lanes.support[index]
            erring = np.int64(lanes.erring[qubit])
            lane, rest = lowest_bit(erring), erring & (erring - 1)
            lanes.erring[qubit], lanes.support[count] = rest, qubit
            count += np.uint64(rest != 0)
            job = np.uint64(lanes.progress[JOB, np.uint64(lane)])
            apply_pauli(graph, _row_of(graph, lanes, qubit, lane), job, out)


@inlined
def _row_of(graph: LaneGraph, lanes: Lanes, qubit: np.uint32, lane: int) -> np.uint64:
    """The belief row of the Pauli that a lane's estimate has on this qubit."""
    if qubit >= graph.two_slot_end:
        return np.uint64(2 * graph.two_slot_end + qubit)
    slot = np.uint64(graph.first_slot[qubit])
    has_z, has_x = (
        (np.int64(lanes.flips[slot]) >> lane) & 1,
        (np.int64(lanes.flips[slot + np.uint64(1)]) >> lane) & 1,
    )
    return np.uint64(3 * np.int64(qubit) + has_x + 2 * has_z - 1)
