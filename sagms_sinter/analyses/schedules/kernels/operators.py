"""Many light logical operators of one basis of a CSS code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.analyses.schedules.kernels.draws import below, fraction
from sagms_sinter.analyses.schedules.kernels.layout import Tanner
from sagms_sinter.gf2.kernels.information_sets import InformationSet, find_moves, list_move
from sagms_sinter.simd.jit import kernel, routine

_WALK_STEPS = 40
#: The probability that a walk takes a step that adds one qubit.
_UPHILL = 0.5


class OperatorSearch(NamedTuple):
    information_set: InformationSet
    order: NDArray[np.int64]
    current: NDArray[np.int32]
    is_in: NDArray[np.uint8]
    found: NDArray[np.int32]
    sizes: NDArray[np.int32]
    state: NDArray[np.uint64]


@routine
def _take_move(search: OperatorSearch, move: int) -> int:
    """Makes it the current operator, and returns its weight: 0 for a stabilizer."""
    size = list_move(search.information_set, move)
    for place in range(size):
        search.current[place] = search.information_set.listed[place]
    return size


@routine
def _keep(search: OperatorSearch, size: int, heaviest: int, count: int) -> int:
    if not 0 < size <= heaviest or count == len(search.sizes):
        return count
    for place in range(size):
        search.found[count, place] = search.current[place]
    search.sizes[count] = size
    return count + 1


@routine
def _walk(graph: Tanner, side: int, search: OperatorSearch, size: int, heaviest: int, count: int) -> int:
    """Multiplies the current operator by checks that it touches, and keeps each light one that it passes."""
    current, is_in = search.current, search.is_in
    for place in range(size):
        is_in[current[place]] = 1
    for _ in range(_WALK_STEPS):
        node = 2 * current[below(search.state, size)] + side
        start, end = graph.qubit_start[node], graph.qubit_start[node + 1]
        if start == end:
            continue
        check, growth = graph.check[graph.qubit_gates[start + below(search.state, end - start)]], 0
        for gate in range(graph.check_start[check], graph.check_start[check + 1]):
            growth += 1 - 2 * np.int64(is_in[graph.qubit[gate]])
        if growth > 0 and fraction(search.state) > _UPHILL**growth:
            continue
        for gate in range(graph.check_start[check], graph.check_start[check + 1]):
            is_in[graph.qubit[gate]] ^= 1
            current[size] = graph.qubit[gate]
            size += is_in[graph.qubit[gate]]
        listed, size = size, 0
        for place in range(listed):
            current[size] = current[place]
            size += is_in[current[place]]
        count = _keep(search, size, heaviest, count)
    for place in range(size):
        is_in[current[place]] = 0
    return count


@kernel
def find_operators(graph: Tanner, side: int, search: OperatorSearch, heaviest: int, tries: int) -> int:
    """Fills `found` from random information sets, with repeats, and returns how many it holds."""
    count, order = 0, search.order
    for _ in range(tries):
        for place in range(len(order)):
            other = place + below(search.state, len(order) - place)
            order[place], order[other] = order[other], order[place]
        lightest, least = -1, len(search.current)
        for move in range(find_moves(search.information_set, order)):
            size = _take_move(search, move)
            count = _keep(search, size, heaviest, count)
            if 0 < size < least:
                lightest, least = move, size
        if lightest >= 0:
            count = _walk(graph, side, search, _take_move(search, lightest), heaviest, count)
        if count == len(search.sizes):
            break
    return count


@kernel
def connect(
    graph: Tanner,
    side: int,
    operators: NDArray[np.int32],
    sizes: NDArray[np.int32],
    is_open: NDArray[np.uint8],
) -> None:
    """Orders each operator's qubits so that each cancels as much as it can of the syndrome so far."""
    for row in range(len(sizes)):
        for place in range(sizes[row]):
            best, most = place, -1
            for other in range(place, sizes[row]):
                node, closed = 2 * operators[row, other] + 1 - side, 0
                for index in range(graph.qubit_start[node], graph.qubit_start[node + 1]):
                    closed += is_open[graph.check[graph.qubit_gates[index]]]
                if closed > most:
                    best, most = other, closed
            operators[row, place], operators[row, best] = operators[row, best], operators[row, place]
            node = 2 * operators[row, place] + 1 - side
            for index in range(graph.qubit_start[node], graph.qubit_start[node + 1]):
                is_open[graph.check[graph.qubit_gates[index]]] ^= 1
