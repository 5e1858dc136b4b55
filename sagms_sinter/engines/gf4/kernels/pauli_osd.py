"""Ordered statistics on the Paulis of a Tanner graph."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.kernels.competitors import cheapest_competitor
from sagms_sinter.engines.gf4.kernels.known import apply_pauli
from sagms_sinter.engines.gf4.kernels.layout import LaneGraph
from sagms_sinter.engines.gf4.kernels.osd import Solver, solve
from sagms_sinter.simd.jit import inlined, kernel

#: `[job][position]`: the columns, the likeliest first.
Orders = NDArray[np.int64]


@kernel
def solve_in_order(
    graph: LaneGraph, solver: Solver, syndromes: NDArray[np.uint64], orders: Orders, out: Outputs
) -> None:
    """Each unconverged job has an order, and gets an estimate that explains its syndrome, if any does."""
    index = 0
    for job in range(len(syndromes)):
        if out.unconverged[job]:
            if solve(solver, syndromes[job], orders[index]):
                _write_estimate(graph, solver, job, out)
            index += 1


@inlined
def _write_estimate(graph: LaneGraph, solver: Solver, job: int, out: Outputs) -> None:
    estimate = solver.estimate
    out.unconverged[job] = False
    out.observables[job] = 0
    if len(out.corrections) > 0:
        out.corrections[job] = 0
    if len(out.scores) > 0:
        out.scores[job] = 0
    for qubit in range(len(estimate)):
        if estimate[qubit] != 0:
            apply_pauli(graph, solver.of_place[4 * qubit + estimate[qubit]], job, out)


@kernel
def competitors_of_corrections(
    graph: LaneGraph, solver: Solver, out: Outputs, orders: Orders, gaps: NDArray[np.int64]
) -> None:
    for job in range(len(gaps)):
        for qubit in range(len(solver.estimate)):
            solver.estimate[qubit] = out.corrections[job, qubit]
        gaps[job] = cheapest_competitor(solver, orders[job], graph.observables)
