"""The cheapest change of logical class that an ordered elimination offers.

Each column that gives no pivot cancels with some pivots, and flipping them all keeps the syndrome. With
a solution's own columns first and the next likeliest after them, its near competitors are among those moves.
"""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.gf4.kernels.osd import Solver, flip_pivots, flip_place
from sagms_sinter.gf2.kernels.elimination import eliminate
from sagms_sinter.simd.jit import inlined, routine
from sagms_sinter.simd.vectors import lowest_bit

NO_RIVAL = 1 << 30
#: The elimination keeps two square matrices of bits, which come to 0.6 GB at this size.
MAX_OSD_CHECKS = 50_000


def competitor_columns(num_checks: int) -> int:
    """How many columns beyond one for each check are tried in the search for a competitor."""
    return num_checks + 64


@routine
def cheapest_competitor(solver: Solver, order: NDArray[np.int64], observables: NDArray[np.uint64]) -> int:
    """The least change in the cost of `solver.estimate`."""
    work, cheapest = solver.work, NO_RIVAL
    for move in range(eliminate(solver.columns, work, work.reduced[:0], order)):
        place, pivots = work.move_place[move], work.move_pivots[move]
        if _changes_class(solver, move, observables):
            cheapest = min(cheapest, flip_place(solver, place) + flip_pivots(solver, pivots))
            flip_place(solver, place)
            flip_pivots(solver, pivots)
    return cheapest


@inlined
def _changes_class(solver: Solver, move: int, observables: NDArray[np.uint64]) -> bool:
    of_place, work = solver.of_place, solver.work
    for index in range(observables.shape[1]):
        flipped = observables[of_place[work.move_place[move]], index]
        for word in range(work.move_pivots.shape[1]):
            bits = work.move_pivots[move, word]
            while bits != 0:
                flipped ^= observables[of_place[work.pivot_place[64 * word + lowest_bit(bits)]], index]
                bits &= bits - np.uint64(1)
        if flipped != 0:
            return True
    return False
