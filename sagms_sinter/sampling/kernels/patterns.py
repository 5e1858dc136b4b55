"""Adding noise to patterns, and finding listed patterns in them. Each is sorted, with its padding last."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.sampling.kernels.noise import uniform
from sagms_sinter.simd.jit import kernel


@kernel
def add_arrivals(
    ends: NDArray[np.float64],
    outcome_ends: NDArray[np.float64],
    state: NDArray[np.uint64],
    patterns: NDArray[np.int64],
) -> None:
    """A site with no error gets one if a Poisson process has an arrival in its stretch, up to its end."""
    sites, outcomes = outcome_ends.shape
    for pattern in patterns:
        time, site, place = -np.log1p(-uniform(state)), 0, 0
        while time < ends[-1] and pattern[-1] == sites * outcomes:
            last = sites - 1
            while site < last:
                middle = (site + last) >> 1
                site, last = (middle + 1, last) if ends[middle] <= time else (site, middle)
            while pattern[place] < site * outcomes:
                place += 1
            if pattern[place] >= (site + 1) * outcomes:
                probability, error = uniform(state), site * outcomes
                for earlier in range(outcomes - 1):
                    error += probability >= outcome_ends[site, earlier]
                slot = place
                while error != sites * outcomes:
                    pattern[slot], error, slot = error, pattern[slot], slot + 1
            time = ends[site] - np.log1p(-uniform(state))


@kernel
def count_contained(
    listed: NDArray[np.int64],
    skips: NDArray[np.int64],
    present: NDArray[np.bool_],
    patterns: NDArray[np.int64],
    counts: NDArray[np.int64],
) -> None:
    """How many of the listed each pattern holds. `present` is true for the padding alone.

    The listed are in lexical order, and `skips[row][place]` is the next one that differs up to that place.
    """
    padding = len(present) - 1
    for index, pattern in enumerate(patterns):
        for error in pattern:
            present[error] = True
        row, count = 0, 0
        while row < len(listed):
            place = 0
            while place < listed.shape[1] and present[listed[row, place]]:
                place += 1
            count += place == listed.shape[1]
            row = row + 1 if place == listed.shape[1] else skips[row, place]
        counts[index] = count
        for error in pattern:
            present[error] = error == padding
