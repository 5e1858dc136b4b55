"""The exact check under the relay: no explanation by a few Paulis may be likelier than the answer."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.common.kernels.light_errors import (
    LEAST_DEPTH,
    MOST_ERRORS,
    NO_ERROR,
    NO_LIMIT,
    USUAL_ERRORS,
    Branches,
    find_cheaper,
    new_branches,
)
from sagms_sinter.engines.common.light_errors import below_half, error_table
from sagms_sinter.engines.common.outputs import COST, Outputs
from sagms_sinter.engines.gf4.graph import single_error_syndromes
from sagms_sinter.engines.gf4.kernels.layout import SCALE, LaneGraph
from sagms_sinter.gf2.parities import linked_groups
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.simd.jit import entry_point

#: In nats. The relay weighs whole classes, which knows better than one explanation that is barely cheaper.
_MARGIN = 1
#: Of a number of Paulis that was worked out from fixed-point costs.
_ROUNDING = 0.4


class LightPaulis:
    def __init__(self, graph: TannerGraph, arrays: LaneGraph, lightest_logical: float) -> None:
        """`lightest_logical` is in nats, and may be too high, which costs only time."""
        flips, qubits = single_error_syndromes(graph, arrays), arrays.places >> 2
        self._arrays, self._costs = arrays, arrays.priors.astype(np.int32)
        half = below_half(lightest_logical * SCALE / max(self._costs.min(), 1) + _ROUNDING)
        #: For any shot, and for one that has taken so long that a deeper search adds little.
        self._most = min(max(half, LEAST_DEPTH), USUAL_ERRORS), max(half, USUAL_ERRORS)
        self._table = error_table(flips, np.zeros(len(qubits), np.int64), qubits, _bases(flips, qubits))
        self._idle: list[Branches] = [new_branches(self._table)]
        rows = np.zeros((0, 0), np.uint64), np.zeros(0, np.int64), np.zeros((0, 0), np.int64)
        self._find = entry_point(find_cheaper, self._table, self._idle[0], self._costs, 0, *rows)

    def improve(self, syndromes: NDArray[np.uint64], out: Outputs, hard: NDArray[np.intp]) -> None:
        """`out` must hold scores. `hard` lists the shots that needed an ensemble."""
        limits = np.where(out.unconverged, NO_LIMIT, out.scores[:, COST] - _MARGIN * SCALE)
        if len(hard):
            found = self._search(syndromes[hard], limits[hard], self._most[1])
            self._replace(hard[found[:, 0]], found[:, 1:], out)
            limits[hard] = 0
        if len(found := self._search(syndromes, limits, self._most[0])):
            self._replace(found[:, 0], found[:, 1:], out)

    def _search(
        self, syndromes: NDArray[np.uint64], limits: NDArray[np.int64], most: int
    ) -> NDArray[np.int64]:
        found = np.empty((len(syndromes), 1 + MOST_ERRORS), np.int64)
        try:
            work = self._idle.pop()
        except IndexError:
            work = new_branches(self._table)
        count = self._find(self._table, work, self._costs, most, syndromes, limits, found)
        self._idle.append(work)
        return found[:count]

    def _replace(self, shots: NDArray[np.int64], rows: NDArray[np.int64], out: Outputs) -> None:
        present, arrays = rows != NO_ERROR, self._arrays
        costs = (self._costs[rows] * present).sum(axis=1)
        observables = np.bitwise_xor.reduce(arrays.observables[rows] * present[:, :, None], axis=1)
        if len(out.confidence):
            # The displaced solution is a competitor, and the gaps so far were measured from it.
            gaps = (out.scores[shots, COST] - costs) / SCALE
            moved = (observables != out.observables[shots]).any(axis=1) & ~out.unconverged[shots]
            out.confidence[shots] = np.where(moved, gaps, out.confidence[shots])
        out.observables[shots], out.scores[shots, COST], out.unconverged[shots] = observables, costs, False
        if len(out.corrections):
            out.corrections[shots] = 0
            places = arrays.places[rows[present]]
            out.corrections[np.repeat(shots, present.sum(axis=1)), places >> 2] = places & 3


def _bases(flips: sparse.csr_array, qubits: NDArray[np.integer]) -> NDArray[np.bool_]:
    """In a CSS code, whatever its labels, only a qubit's heaviest Pauli flips checks of both."""
    order = np.lexsort((np.diff(flips.indptr), qubits))
    lighter = order[:-1][np.diff(qubits[order]) == 0]
    return linked_groups(flips[lighter]) % 2 == 1
