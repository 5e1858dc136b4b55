"""An engine around another, for what the inner one is not shown: pivots, and syndromes that cannot occur."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.common.kernels.products import add_product, bit_matrix
from sagms_sinter.engines.common.outputs import Engine, Outputs


class ReducedEngine:
    """A correction has the inner engine's columns, then one for each pivot, then any others.

    Args:
        pivot_symptoms: `[pivot][detectors, then observables]`.
        even_sets: `[set][detector]`: those that are even once the pivots' errors are taken off.
    """

    def __init__(
        self,
        inner: Engine,
        inner_columns: int,
        pivots: NDArray[np.int64],
        pivot_symptoms: sparse.csr_array,
        even_sets: sparse.csr_array,
    ) -> None:
        self.inner, self._inner_columns, self._pivots = inner, inner_columns, pivots
        detectors = even_sets.shape[1]
        entries = np.ones(len(pivots), np.uint8), (pivots, np.arange(len(pivots)))
        placing = sparse.csr_array(entries, shape=(detectors, len(pivots)))
        symptoms = placing @ pivot_symptoms
        # A pivot keeps its own bit, from which the inner engine reads its heralds.
        self._flips = bit_matrix(symptoms[:, :detectors] + placing @ placing.T)
        self._observables = bit_matrix(symptoms[:, detectors:])
        self._parities = bit_matrix(even_sets.T)
        self._parity_words = -(-even_sets.shape[0] // 64)

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        reduced = syndromes
        if len(self._pivots):
            reduced = syndromes.copy()
            add_product(self._flips, syndromes, reduced)
        self.inner.run(reduced, out)
        if len(self._pivots):
            add_product(self._observables, syndromes, out.observables)
        if len(self._pivots) and len(out.corrections):
            fired = (
                syndromes.view(np.uint8)[:, self._pivots >> 3] >> (self._pivots & 7).astype(np.uint8)
            ) & 1
            out.corrections[:, self._inner_columns : self._inner_columns + len(self._pivots)] = fired
        if self._parity_words:
            odd = np.zeros((len(syndromes), self._parity_words), np.uint64)
            add_product(self._parities, reduced, odd)
            out.unconverged[:] |= odd.any(axis=1)
        if len(out.confidence):
            out.confidence[out.unconverged] = 0
