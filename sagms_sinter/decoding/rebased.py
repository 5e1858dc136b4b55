"""An engine whose detectors are sums of those that are given."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.common.stretches import DUE, READS, Odds, Stretch
from sagms_sinter.engines.interface import ModelEngine
from sagms_sinter.gf2.kernels.products import add_product, bit_matrix


class RebasedEngine:
    """`additions` is `[detector][detector]`: the others that each flips when it fires."""

    def __init__(self, inner: ModelEngine, additions: sparse.csr_array) -> None:
        self.inner, self.can, self._additions = inner, inner.can, bit_matrix(additions)
        # A detector is final once every one that flips it has come.
        flipped, needs = additions.tocoo(), np.arange(additions.shape[0] + 1)
        first_reads = needs.copy()
        np.maximum.at(needs, flipped.col + 1, flipped.row + 1)
        np.minimum.at(first_reads, flipped.col, flipped.row)
        self._needs, self.timetable = np.maximum.accumulate(needs), inner.timetable.copy()
        self.timetable[:, DUE] = self._needs[inner.timetable[:, DUE]]
        self.timetable[:, READS] = np.minimum.accumulate(first_reads[::-1])[::-1][inner.timetable[:, READS]]

    def run(
        self, syndromes: NDArray[np.uint64], out: Outputs, stretch: Stretch | None = None, odds: Odds = None
    ) -> None:
        rebased = syndromes.copy()
        add_product(self._additions, syndromes, rebased)
        if stretch is not None:
            begin, end = np.searchsorted(self._needs, stretch[:2], "right") - 1
            stretch = Stretch(int(begin), int(end), stretch.carry)
        self.inner.run(rebased, out, stretch, odds)
