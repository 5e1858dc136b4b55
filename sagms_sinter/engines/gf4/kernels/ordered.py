"""Ordered statistics on the Paulis of a Tanner graph."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.kernels.known import apply_pauli
from sagms_sinter.engines.gf4.kernels.layout import LaneGraph
from sagms_sinter.engines.gf4.kernels.osd import (
    Columns,
    Elimination,
    solve,
)
from sagms_sinter.engines.gf4.kernels.rivals import cheapest_rival
from sagms_sinter.simd.jit import inlined, kernel


@kernel
def solve_in_order(
    graph: LaneGraph,
    columns: Columns,
    work: Elimination,
    syndromes: NDArray[np.uint64],
    jobs: NDArray[np.int64],
    orders: NDArray[np.int64],
    out: Outputs,
) -> None:
    """Replaces the estimate of each of `jobs` by one that explains its syndrome, if there is any."""
    for index in range(len(jobs)):
        if solve(columns, work, syndromes[jobs[index]], orders[index]):
            _write_estimate(graph, columns, work, jobs[index], out)


@inlined
def _write_estimate(graph: LaneGraph, columns: Columns, work: Elimination, job: int, out: Outputs) -> None:
    out.unconverged[job] = False
    out.observables[job] = 0
    if len(out.corrections) > 0:
        out.corrections[job] = 0
    if len(out.scores) > 0:
        out.scores[job] = 0
    for qubit in range(len(work.estimate)):
        if work.estimate[qubit] != 0:
            apply_pauli(graph, columns.of_place[4 * qubit + work.estimate[qubit]], job, out)


@kernel
def rivals_of_corrections(
    columns: Columns,
    work: Elimination,
    corrections: NDArray[np.uint8],
    orders: NDArray[np.int64],
    observables: NDArray[np.uint64],
    committed: NDArray[np.bool_],
    gaps: NDArray[np.int64],
) -> None:
    for job in range(len(gaps)):
        for qubit in range(len(work.estimate)):
            work.estimate[qubit] = corrections[job, qubit]
        gaps[job] = cheapest_rival(columns, work, orders[job], observables, committed)
