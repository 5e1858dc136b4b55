"""The cheapest logical operators that Gaussian elimination meets, as it takes columns in some order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import kernel
from sagms_sinter.simd.vectors import lowest_bit


class Basis(NamedTuple):
    """A row has whole words for its detectors, then its observables, then the pivots that it is a sum of."""

    rows: NDArray[np.uint64]  # [pivot + 1][word]
    pivot_of: NDArray[np.int64]  # [detector]: the row whose lowest bit it is, or -1
    costs: NDArray[np.float64]  # [pivot]


def words_for(bits: int) -> int:
    return (bits + 63) // 64


def new_basis(columns: int, detectors: int, observables: int) -> Basis:
    rank, words = min(columns, detectors), words_for(detectors)
    rows = np.empty((rank + 1, words + words_for(observables) + words_for(rank)), np.uint64)
    return Basis(rows, np.full(64 * words, -1, np.int64), np.empty(rank))


@kernel
def close_cycles(
    starts: NDArray[np.int64],
    bits: NDArray[np.int64],
    costs: NDArray[np.float64],
    basis: Basis,
    best: NDArray[np.float64],
) -> None:
    """Lowers each observable's `best` to the cost of any cycle that flips it. `bits` are places in a row."""
    observables_at, one = len(basis.pivot_of) >> 6, np.uint64(1)
    pivots_at, pivots = observables_at + (len(best) + 63 >> 6), 0
    for column in range(len(costs)):
        row = basis.rows[pivots]
        for word in range(len(row)):
            row[word] = 0
        for bit in bits[starts[column] : starts[column + 1]]:
            row[bit >> 6] ^= one << np.uint64(bit & 63)
        word, end, detector = 0, pivots_at + (pivots + 63 >> 6), -1
        while word < observables_at:
            if row[word] == 0:
                word += 1
                continue
            detector = 64 * word + lowest_bit(row[word])
            if basis.pivot_of[detector] < 0:
                break
            other = basis.rows[basis.pivot_of[detector]]
            for each in range(word, end):
                row[each] ^= other[each]
        if word < observables_at:
            row[pivots_at + (pivots >> 6)] ^= one << np.uint64(pivots & 63)
            basis.pivot_of[detector], basis.costs[pivots] = pivots, costs[column]
            pivots += 1
            continue
        others = 0.0
        for word in range(pivots_at, end):
            while row[word] != 0:
                others += basis.costs[64 * (word - pivots_at) + lowest_bit(row[word])]
                row[word] &= row[word] - one
        for word in range(observables_at, pivots_at):
            while row[word] != 0:
                observable = 64 * (word - observables_at) + lowest_bit(row[word])
                best[observable] = min(best[observable], costs[column] + others)
                row[word] &= row[word] - one
