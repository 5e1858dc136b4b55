"""Writing errors of one list as the Paulis of another model of the same detectors."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import HashedRows, row_hashes
from sagms_sinter.models.qubits.model import QubitModel, pauli_symptoms


class Translation:
    """Each of `symptoms` is one Pauli where the model has it, and otherwise several."""

    def __init__(self, symptoms: sparse.csr_array, model: QubitModel) -> None:
        self._symptoms, (self._paulis, self._places) = symptoms, pauli_symptoms(model)
        self._num_detectors = model.checks.shape[0]
        rows, found = HashedRows(row_hashes(self._paulis)).matches(row_hashes(symptoms))
        self._twin = np.full(symptoms.shape[0], -1)
        self._twin[rows] = self._places[found]

    def write(self, chosen: NDArray[np.uint8], corrections: NDArray[np.uint8]) -> None:
        """`chosen` is `[shot][error]`, and is added to the corrections."""
        shot, error = np.nonzero(chosen)
        places = self._twin[error]
        np.bitwise_xor.at(
            corrections,
            (shot[places >= 0], places[places >= 0] >> 2),
            (places[places >= 0] & 3).astype(np.uint8),
        )
        if (places >= 0).all():
            return
        entries = np.ones(np.count_nonzero(places < 0), np.uint8), (shot[places < 0], error[places < 0])
        left = gf2.odd_entries(sparse.csr_array(entries, shape=chosen.shape) @ self._symptoms)
        for index, vector in enumerate(self._as_integers(left)):
            unexplained, paulis = self._span.split(vector)
            if unexplained >> left.shape[1] - self._num_detectors:
                raise ValueError(
                    "a shot needs an error that has no probability in the model, so `check_matrix` has no "
                    "column for it; pass corrections=False, or give that error a small probability"
                )
            own = self._places[gf2.set_bits(paulis)]
            np.bitwise_xor.at(corrections[index], own >> 2, (own & 3).astype(np.uint8))

    def copy_beliefs(self, beliefs: NDArray[np.float64], into: NDArray[np.float64]) -> None:
        """`beliefs` is `[shot][error]`, for the first errors. A Pauli that is none of them keeps its own."""
        errors = np.flatnonzero(self._twin[: beliefs.shape[1]] >= 0)
        into[:, self._twin[errors] >> 2, (self._twin[errors] & 3) - 1] = beliefs[:, errors]

    def _as_integers(self, symptoms: sparse.csr_array) -> list[int]:
        """The detectors are the high bits, so that they are explained first."""
        detectors = self._num_detectors
        return gf2.rows_as_integers(
            sparse.hstack([symptoms[:, detectors:], symptoms[:, :detectors]], format="csr")
        )

    @cached_property
    def _span(self) -> gf2.Span:
        span = gf2.Span()
        for index, vector in enumerate(self._as_integers(self._paulis)):
            span.add(vector, 1 << index)
        return span
