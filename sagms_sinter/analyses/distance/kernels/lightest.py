"""The lightest logical operator that one information set shows (Lee and Brickell, 1988)."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.gf4.kernels.osd import Solver, eliminate
from sagms_sinter.gf2.kernels.bits import list_bits
from sagms_sinter.simd.jit import kernel
from sagms_sinter.simd.vectors import bit_count


@kernel
def lightest_in_order(
    solver: Solver,
    marks: NDArray[np.uint64],
    order: NDArray[np.int64],
    found: NDArray[np.int32],
) -> int:
    """Lists one or two columns and the pivots that cancel them, and returns their number: 0 for none.

    A column's place is its number. `marks` has a hash of each one's observables, then room for the moves'.
    """
    columns, work = solver
    moves, own = eliminate(columns, work, work.is_erring, order), marks[len(columns.places) :]
    pivots, least, best = work.move_pivots, len(found), (-1, -1)
    for first in range(moves):
        own[first], weight = marks[work.move_place[first]], list_bits(pivots[first], found)
        for row in found[:weight]:
            own[first] ^= marks[work.pivot_place[row]]
        if own[first] != 0 and weight + 1 < least:
            least, best = weight + 1, (first, -1)
        for second in range(first):
            weight = 2
            for word in range(pivots.shape[1]):
                weight += bit_count(pivots[first, word] ^ pivots[second, word])
            if weight < least and own[first] != own[second]:
                least, best = weight, (first, second)
    if best[0] < 0:
        return 0
    for word in range(pivots.shape[1]):
        work.reduced[word] = pivots[best[0], word] ^ (pivots[best[1], word] if best[1] >= 0 else np.uint64(0))
    count = list_bits(work.reduced, found)
    for index in range(count):
        found[index] = work.pivot_place[found[index]]
    found[count], found[count + 1] = work.move_place[best[0]], work.move_place[best[1]]
    return least
