"""Between a whole shot and one window of it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import COST_LIMIT, NAT, ColumnEffects, Estimates, Sides
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.gf2.kernels.bits import bit_at, toggle_bit
from sagms_sinter.simd.jit import inlined, kernel
from sagms_sinter.simd.vectors import lowest_bit


class Spill(NamedTuple):
    """What a window's columns are in the whole model."""

    origin: NDArray[np.int64]  # [column]: its number in a correction
    unobserved: NDArray[np.bool_]  # [column]: on a side without observables, and before the buffer
    detectors: NDArray[np.int64]  # [check]
    graph: Sides


class Discounts(NamedTuple):
    """The costs that each herald lowers."""

    heralds: NDArray[np.int64]  # [entry]: a detector
    slots: NDArray[np.int64]  # [entry]: a place in a shot's costs
    costs: NDArray[np.int16]  # [entry]


class Repricing(NamedTuple):
    """The costs that follow each shot's own odds."""

    slots: NDArray[np.int64]  # places in a shot's costs
    base: NDArray[np.float64]  # [slot]: its odds with no source
    start: NDArray[np.int64]  # [slot + 1]: its first source
    sources: NDArray[np.int64]


class SparseRepricing(NamedTuple):
    """The same by source, for odds that most sources lack."""

    sources: NDArray[np.int64]  # sorted
    start: NDArray[np.int64]  # [source + 1]: its first slot
    slots: NDArray[np.int64]
    base: NDArray[np.float64]  # [place in a shot's costs]


class SparseOdds(NamedTuple):
    start: NDArray[np.int64]  # [shot + 1]
    sources: NDArray[np.int64]  # sorted in each shot
    odds: NDArray[np.float64]


@inlined
def _cost_of(odds: float) -> float:
    return min(max(0.5 - NAT * math.log(max(odds, 1e-300)), 1.0), COST_LIMIT)


@kernel
def reprice_sparsely(
    repricing: SparseRepricing,
    given: SparseOdds,
    odds: NDArray[np.float64],
    touched: NDArray[np.int64],
    costs: NDArray[np.int16],
) -> None:
    """`odds` and `touched` have room for each slot. `odds` is negative on entry, and is left so."""
    sources = repricing.sources
    for shot in range(len(costs) if len(sources) else 0):
        count, index, entry, end = 0, 0, given.start[shot], given.start[shot + 1]
        # Both lists are sorted, and each leaps to the other, so a window reads only its own part of a shot.
        while entry < end and given.sources[entry] <= sources[-1]:
            source, own = given.sources[entry], given.odds[entry]
            if sources[index] < source:
                index += 1 if sources[index + 1] >= source else np.searchsorted(sources[index:], source)
            if sources[index] > source:
                entry += np.searchsorted(given.sources[entry:end], sources[index])
                continue
            entry += 1
            for slot in repricing.slots[repricing.start[index] : repricing.start[index + 1]]:
                if odds[slot] < 0:
                    odds[slot], touched[count] = repricing.base[slot], slot
                    count += 1
                odds[slot] = (odds[slot] + own) / (1 + odds[slot] * own)
        for slot in touched[:count]:
            costs[shot, slot], odds[slot] = _cost_of(odds[slot]), -1.0


@kernel
def apply_discounts(discounts: Discounts, syndromes: NDArray[np.uint64], costs: NDArray[np.int16]) -> None:
    for shot in range(len(syndromes)):
        for entry in range(len(discounts.heralds)):
            if bit_at(syndromes[shot], discounts.heralds[entry]):
                slot = discounts.slots[entry]
                costs[shot, slot] = min(costs[shot, slot], discounts.costs[entry])


@kernel
def reprice(repricing: Repricing, odds: NDArray[np.float64], costs: NDArray[np.int16]) -> None:
    for shot in range(len(costs)):
        for index in range(len(repricing.slots)):
            # The probabilities of an even and an odd number of them, up to a factor.
            even, odd = 1.0, repricing.base[index]
            for source in repricing.sources[repricing.start[index] : repricing.start[index + 1]]:
                even, odd = even + odd * odds[shot, source], odd + even * odds[shot, source]
                if even > 1e100:
                    even, odd = 1.0, odd / even
            costs[shot, repricing.slots[index]] = _cost_of(odd / even)


@inlined
def _is_committed(graph: Sides, effects: ColumnEffects, chosen: NDArray[np.uint64], column: int) -> bool:
    """An error is committed whole, since the next window would see its later half without the first."""
    if effects.committed[column] or not effects.follows[column]:
        return effects.committed[column]
    for link in range(graph.link_start[column], graph.link_start[column + 1]):
        other = graph.link_column[link]
        if effects.committed[other] and bit_at(chosen, other):
            return True
    return False


@kernel
def commit_window(
    spill: Spill,
    effects: ColumnEffects,
    best: Estimates,
    carry: NDArray[np.uint64],
    out: Outputs,
) -> None:
    """Adds the committed columns to `out`, and their detectors to `carry` if that has rows.

    A correction also gets the columns without observables, which tell why the others were chosen.
    """
    graph = spill.graph
    for shot in range(len(best.columns)):
        out.iterations[shot] += best.iterations[shot]
        out.unconverged[shot] |= best.unsolved[shot]
        for word in range(best.columns.shape[1]):
            bits = best.columns[shot, word]
            while bits != 0:
                column = 64 * word + lowest_bit(bits)
                bits &= bits - np.uint64(1)
                is_told = len(out.corrections) > 0 and spill.unobserved[column]
                if not (is_told or _is_committed(graph, effects, best.columns[shot], column)):
                    continue
                for index in range(effects.observables.shape[1]):
                    out.observables[shot, index] ^= effects.observables[column, index]
                if len(out.corrections) > 0:
                    out.corrections[shot, spill.origin[column]] ^= 1
                for entry in range(graph.column_start[column], graph.column_start[column + (len(carry) > 0)]):
                    toggle_bit(carry[shot], spill.detectors[graph.column_checks[entry]])
