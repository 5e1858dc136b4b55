"""Between a whole shot and one window of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.sides.kernels.layout import Estimates, Meaning
from sagms_sinter.simd.jit import inlined, kernel
from sagms_sinter.simd.vectors import lowest_bit

#: In place of the detector of a check that only pads a word.
NO_DETECTOR = -1


class Placement(NamedTuple):
    """Where a window lies in the whole model."""

    detectors: NDArray[np.int64]  # [check]
    origin: NDArray[np.int64]  # [column]: its number in a correction
    spill_start: NDArray[np.int64]  # [column + 1]
    spill: NDArray[np.int64]  # the detectors that it flips and that later windows read


class Discounts(NamedTuple):
    """The columns that each herald makes cheaper."""

    heralds: NDArray[np.int64]  # [entry]: a detector
    columns: NDArray[np.int64]  # [entry]
    costs: NDArray[np.int16]  # [entry]


@inlined
def _bit(words: NDArray[np.uint64], place: int) -> np.uint64:
    return (words[np.uint64(place >> 6)] >> np.uint64(place & 63)) & np.uint64(1)


@kernel
def read_window(placement: Placement, syndromes: NDArray[np.uint64], local: NDArray[np.uint64]) -> None:
    for shot in range(len(syndromes)):
        whole = syndromes[shot]
        for word in range(local.shape[1]):
            bits, detectors = np.uint64(0), placement.detectors[64 * word : 64 * word + 64]
            for place in range(len(detectors)):
                if detectors[place] != NO_DETECTOR:
                    bits |= _bit(whole, detectors[place]) << np.uint64(place)
            local[shot, word] = bits


@kernel
def apply_discounts(discounts: Discounts, syndromes: NDArray[np.uint64], costs: NDArray[np.int16]) -> None:
    for shot in range(len(syndromes)):
        for entry in range(len(discounts.heralds)):
            if _bit(syndromes[shot], discounts.heralds[entry]):
                column = discounts.columns[entry]
                costs[shot, column] = min(costs[shot, column], discounts.costs[entry])


@kernel
def commit_window(
    placement: Placement, meaning: Meaning, best: Estimates, syndromes: NDArray[np.uint64], out: Outputs
) -> None:
    """Adds the committed columns to `out`, and takes them off the syndromes."""
    for shot in range(len(syndromes)):
        out.iterations[shot] += best.iterations[shot]
        out.unconverged[shot] |= best.unsolved[shot]
        for word in range(best.columns.shape[1]):
            bits = best.columns[shot, word]
            while bits != 0:
                column = np.uint64(64 * word + lowest_bit(bits))
                bits &= bits - np.uint64(1)
                if not meaning.committed[column]:
                    continue
                for index in range(meaning.observables.shape[1]):
                    out.observables[shot, index] ^= meaning.observables[column, index]
                if len(out.corrections) > 0:
                    out.corrections[shot, placement.origin[column]] = 1
                end = placement.spill_start[column + np.uint64(1)]
                for detector in placement.spill[placement.spill_start[column] : end]:
                    syndromes[shot, detector >> 6] ^= np.uint64(1) << np.uint64(detector & 63)
