"""Ordered-statistics decoding of the jobs that message passing left unconverged."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.graph import single_error_syndromes
from sagms_sinter.engines.gf4.kernels.competitors import MAX_OSD_CHECKS, competitor_columns
from sagms_sinter.engines.gf4.kernels.layout import SCALE, LaneGraph
from sagms_sinter.engines.gf4.kernels.osd import Solver
from sagms_sinter.engines.gf4.kernels.pauli_osd import competitors_of_corrections, solve_in_order
from sagms_sinter.gf2.kernels.elimination import columns_of, new_elimination
from sagms_sinter.models.qubits.tanner import TannerGraph


class OrderedStatistics:
    def __init__(self, graph: TannerGraph, arrays: LaneGraph) -> None:
        if graph.num_checks > MAX_OSD_CHECKS:
            raise ValueError(
                f"{graph.num_checks:,} checks are past the limit of {MAX_OSD_CHECKS:,} for "
                "ordered-statistics decoding; turn it off with osd=0 (-osd0 in a decoder's name)"
            )
        self._arrays = arrays
        self._num_checks = graph.num_checks
        places = arrays.places.astype(np.int64)
        self._belief_index = 3 * (places >> 2) + (places & 3) - 1
        self._of_place, self._costs = np.zeros((2, 4 * graph.num_qubits), np.int64)
        self._of_place[places], self._costs[places] = np.arange(len(places)), arrays.priors
        self._columns = columns_of(single_error_syndromes(graph, arrays), arrays.places)

    def _solver(self, spare_columns: int = 0) -> Solver:
        work = new_elimination(self._num_checks, self._columns, spare_columns)
        is_erring, estimate = np.zeros_like(work.is_pivot), np.zeros(len(self._costs) // 4, np.uint8)
        return Solver(self._columns, work, self._of_place, self._costs, is_erring, estimate)

    def finish(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        """`out` must hold beliefs. A syndrome that no error explains stays unconverged."""
        jobs = np.flatnonzero(out.unconverged)
        if len(jobs) == 0:
            return
        orders = np.argsort(self._fixed_beliefs(out.beliefs[jobs]), axis=1, kind="stable")
        solve_in_order(self._arrays, self._solver(), syndromes, orders, out)

    def competitor_gaps(self, out: Outputs) -> NDArray[np.float64]:
        """In nats. `out` must hold corrections and beliefs."""
        places, beliefs = self._arrays.places, self._fixed_beliefs(out.beliefs)
        beliefs[out.corrections[:, places >> 2] == places & 3] = np.iinfo(np.int16).min
        orders, gaps = np.argsort(beliefs, axis=1, kind="stable"), np.empty(len(beliefs), np.int64)
        solver = self._solver(competitor_columns(self._num_checks))
        competitors_of_corrections(self._arrays, solver, out, orders, gaps)
        return gaps / SCALE

    def _fixed_beliefs(self, beliefs: NDArray[np.float64]) -> NDArray[np.int16]:
        """As int16, which they were in the kernel, they sort by radix."""
        return (beliefs.reshape(len(beliefs), -1).take(self._belief_index, axis=1) * SCALE).astype(np.int16)
