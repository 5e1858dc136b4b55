"""Ordered-statistics decoding of the jobs that message passing left unconverged."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.decoding.arrays import single_error_syndromes
from sagms_sinter.graph.tanner import TannerGraph
from sagms_sinter.kernels.layout import SCALE, LaneGraph, Outputs
from sagms_sinter.kernels.osd import Columns, new_elimination, solve_in_order

#: The elimination keeps two square matrices of bits, which come to 0.6 GB at this size.
MAX_OSD_CHECKS = 50_000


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
        of_place, costs = np.zeros((2, 4 * graph.num_qubits), np.int64)
        of_place[places], costs[places] = np.arange(len(places)), arrays.priors
        flips = single_error_syndromes(graph, arrays)
        self._columns = Columns(
            flips.indptr.astype(np.int64), flips.indices.astype(np.uint32), arrays.places, of_place, costs
        )

    def finish(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        """`out` must hold beliefs. A syndrome that no error explains stays unconverged."""
        jobs = np.flatnonzero(out.unconverged)
        if len(jobs) == 0:
            return
        # As int16, which they were in the kernel, they sort by radix.
        beliefs = out.beliefs.reshape(len(syndromes), -1)[jobs].take(self._belief_index, axis=1) * SCALE
        orders = np.argsort(beliefs.astype(np.int16), axis=1, kind="stable")
        work = new_elimination(self._num_checks, self._columns)
        solve_in_order(self._arrays, self._columns, work, syndromes, jobs, orders, out)
