"""The two-sided engine on a graph whose qubits the caller chose: a matrix's columns, or a code's qubits."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.stabilizer import flipped_by
from sagms_sinter.engines.common.outputs import Outputs, like_outputs
from sagms_sinter.engines.common.stretches import Odds, Stretch
from sagms_sinter.engines.interface import ModelEngine
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.qubits.tanner import TannerGraph


def errors_of_qubits(
    graph: TannerGraph, paulis: tuple[int, ...] = (1, 2, 3), impossible_too: bool = False
) -> tuple[IndependentErrors, NDArray[np.int64]]:
    """Each Pauli that a check sees, relative to the likeliest error, and its `4 * qubit + Pauli`."""
    operators = sparse.vstack([graph.model.checks, graph.model.observables], format="csr")
    symptoms = sparse.vstack([flipped_by(operators, pauli) for pauli in paulis], format="csr")
    odds = np.exp(-graph.priors[:, np.array(paulis) - 1].T.ravel())
    seen = np.diff(symptoms[:, : graph.num_checks].indptr) > 0
    kept = np.flatnonzero(seen & ((odds > 0) | impossible_too))
    places = 4 * (kept % graph.num_qubits) + np.array(paulis, np.int64)[kept // graph.num_qubits]
    return IndependentErrors(graph.num_checks, symptoms[kept], (odds / (1 + odds))[kept]), places


class PlacedEngine:
    """Writes each column of the inner engine as the Pauli of `places`, which is `4 * qubit + Pauli`."""

    def __init__(self, inner: ModelEngine, places: NDArray[np.int64]) -> None:
        self.inner, self._places, self.timetable, self.can = inner, places, inner.timetable, inner.can

    def run(
        self, syndromes: NDArray[np.uint64], out: Outputs, stretch: Stretch | None = None, odds: Odds = None
    ) -> None:
        own = like_outputs(out, len(syndromes), len(self._places))
        own = out._replace(corrections=own.corrections, beliefs=own.beliefs)
        self.inner.run(syndromes, own, stretch, odds)
        qubits, paulis = self._places >> 2, (self._places & 3).astype(np.uint8)
        shot, column = np.nonzero(own.corrections)
        np.bitwise_xor.at(out.corrections, (shot, qubits[column]), paulis[column])
        if len(out.beliefs):
            out.beliefs[:, qubits, paulis - 1] = own.beliefs[:, :, 0]
