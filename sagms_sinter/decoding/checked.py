"""The outermost engine: it marks the syndromes that cannot occur, and keeps the confidence in range."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.decoding.method import Method
from sagms_sinter.engines.common.classes import new_competitors
from sagms_sinter.engines.common.confidence import MOST_CONFIDENCE
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.common.stretches import Odds
from sagms_sinter.engines.interface import ModelEngine
from sagms_sinter.gf2.kernels.products import add_product, bit_matrix
from sagms_sinter.gf2.words import words_for
from sagms_sinter.simd.jit import entry_point


class CheckedEngine:
    """`even_sets` is `[set][detector]`: a syndrome that is odd on one cannot occur."""

    def __init__(self, inner: ModelEngine, even_sets: sparse.csr_array, least_confidence: float) -> None:
        self.inner, self.even_sets, self.least_confidence = inner, even_sets, least_confidence
        self.can = inner.can._replace(reject_impossible=True)
        self._parities, words = bit_matrix(even_sets.T), np.zeros((0, 0), np.uint64)
        self._add_product = (
            entry_point(add_product, self._parities, words, words) if even_sets.shape[0] else None
        )

    def run(self, syndromes: NDArray[np.uint64], out: Outputs, odds: Odds = None) -> None:
        self.inner.run(syndromes, self.begin(out), None, odds)
        self.conclude(out, self.parities(syndromes))

    def begin(self, out: Outputs) -> Outputs:
        """What the inner engine adds to. Odds, unlike a ranking, need the competing classes."""
        out.confidence[:] = np.inf
        is_odds = self.least_confidence < 0 and len(out.confidence) > 0
        return out._replace(competitors=new_competitors(len(out.confidence))) if is_odds else out

    def parities(self, syndromes: NDArray[np.uint64]) -> NDArray[np.uint64]:
        odd = np.zeros((len(syndromes), words_for(self.even_sets.shape[0])), np.uint64)
        if self._add_product is not None:
            self._add_product(self._parities, syndromes, odd)
        return odd

    def conclude(self, out: Outputs, parities: NDArray[np.uint64]) -> None:
        if np.count_nonzero(parities):
            out.unconverged[:] |= parities.any(axis=1)
        if len(out.confidence):
            out.confidence[:] = (
                np.clip(out.confidence, self.least_confidence, MOST_CONFIDENCE) * ~out.unconverged
            )


class CheckedMethod(Method):
    """One whose engine has a timetable."""

    engine: CheckedEngine
