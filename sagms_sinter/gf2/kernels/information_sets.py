"""Light logical operators among the moves of one elimination, whose pivots are an *information set*."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2.kernels.bits import list_bits
from sagms_sinter.gf2.kernels.elimination import Columns, Elimination, columns_of, eliminate, new_elimination
from sagms_sinter.gf2.words import words_of
from sagms_sinter.simd.jit import inlined, kernel, routine
from sagms_sinter.simd.vectors import bit_count


class InformationSet(NamedTuple):
    columns: Columns
    work: Elimination
    observables: NDArray[np.uint64]  # [column][word]
    flipped: NDArray[np.uint64]  # [move][word]: its observables
    listed: NDArray[np.int32]  # the columns of one or two moves


def new_information_set(
    flips: sparse.csr_array, observables: sparse.csr_array, spare_columns: int | None = None
) -> InformationSet:
    """From `[column][check]` and `[column][observable]`. By default it tries every column."""
    columns, words = columns_of(flips), words_of(observables)
    work = new_elimination(flips.shape[1], columns, len(words) if spare_columns is None else spare_columns)
    flipped = np.zeros((len(work.move_place), words.shape[1]), np.uint64)
    listed = np.zeros(flips.shape[1] + observables.shape[1] + 2, np.int32)
    return InformationSet(columns, work, words, flipped, listed)


@routine
def find_moves(own: InformationSet, order: NDArray[np.int64]) -> int:
    return eliminate(own.columns, own.work, own.work.reduced[:0], order)


@inlined
def _list_pivots(own: InformationSet, pivots: NDArray[np.uint64]) -> int:
    count = list_bits(pivots, own.listed)
    for index in range(count):
        own.listed[index] = own.work.pivot_place[own.listed[index]]
    return count


@routine
def list_move(own: InformationSet, move: int) -> int:
    """Fills `listed` and the move's `flipped`. Returns its weight, or 0 if it is no logical operator."""
    count, is_logical = _list_pivots(own, own.work.move_pivots[move]) + 1, False
    own.listed[count - 1] = own.work.move_place[move]
    for word in range(own.flipped.shape[1]):
        flipped = np.uint64(0)
        for column in own.listed[:count]:
            flipped ^= own.observables[column, word]
        own.flipped[move, word], is_logical = flipped, is_logical | (flipped != 0)
    return count * is_logical


@kernel
def lightest_in_order(own: InformationSet, order: NDArray[np.int64]) -> int:
    """Lists the lightest of one or two moves (Lee and Brickell, 1988). Returns its weight, or 0 for none."""
    work, pivots, least, best = own.work, own.work.move_pivots, len(own.listed) + 1, (-1, -1)
    for first in range(find_moves(own, order)):
        weight = list_move(own, first)
        if 0 < weight < least:
            least, best = weight, (first, -1)
        for second in range(first):
            weight = 2
            for word in range(pivots.shape[1]):
                weight += bit_count(pivots[first, word] ^ pivots[second, word])
            for word in range(own.flipped.shape[1] if weight < least else 0):
                if own.flipped[first, word] != own.flipped[second, word]:
                    least, best = weight, (first, second)
    if best[1] < 0:
        return list_move(own, best[0]) if best[0] >= 0 else 0
    for word in range(pivots.shape[1]):
        work.reduced[word] = pivots[best[0], word] ^ pivots[best[1], word]
    count = _list_pivots(own, work.reduced)
    own.listed[count], own.listed[count + 1] = work.move_place[best[0]], work.move_place[best[1]]
    return least


@kernel
def lower_costs(
    own: InformationSet, order: NDArray[np.int64], costs: NDArray[np.float64], best: NDArray[np.float64]
) -> None:
    """Lowers each observable's `best` to the cost of any move that flips it."""
    for move in range(find_moves(own, order)):
        cost = 0.0
        for column in own.listed[: list_move(own, move)]:
            cost += costs[column]
        for observable in own.listed[: list_bits(own.flipped[move], own.listed)]:
            best[observable] = min(best[observable], cost)
