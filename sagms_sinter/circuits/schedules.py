"""The default order of gates: in which layer each check of a CSS code meets each of its qubits.

Stored results depend on the circuits that these schedules give, so no choice here may change.
"""

import itertools
from collections import Counter, defaultdict
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sagms_sinter.circuits.tables import Schedule, shortest_schedule
from sagms_sinter.codes.families import bicycle_terms, monomial_columns
from sagms_sinter.gf2 import spans as gf2

#: A check and a qubit.
Edge = tuple[int, int]
#: Trying every split of a check's qubits into an earlier and a later half is quick up to here.
_HEAVIEST_SPLIT = 10
# The cycle of Bravyi et al., arXiv:2308.07915: the neighbour that each layer meets.
_X_NEIGHBOURS = (None, 1, 4, 3, 5, 0, 2)
_Z_NEIGHBOURS = (3, 5, 0, 1, 2, 4, None)


class Layer(NamedTuple):
    x_edges: list[Edge]
    z_edges: list[Edge]


def schedule(hx: sparse.csr_array, hz: sparse.csr_array) -> list[Layer]:
    if (layers := seven_layers(hx, hz)) is not None:
        return layers
    return [Layer(edges, []) for edges in _ordered(hx, hz)] + [Layer([], edges) for edges in _ordered(hz, hx)]


def default_period(hx: sparse.csr_array, hz: sparse.csr_array) -> int:
    """The steps of a round of the default circuit. In Bravyi et al.'s, resets share steps with gates."""
    if seven_layers(hx, hz) is not None:
        return len(_X_NEIGHBOURS) + 1
    return 2 + sum(largest_degree(list(zip(*checks.nonzero(), strict=True))) for checks in (hx, hz))


def default_table(hx: sparse.csr_array, hz: sparse.csr_array) -> Schedule:
    """The default order, with its rounds as close together as they can be."""
    steps: list[list[dict[int, int]]] = [[{} for _ in range(checks.shape[0])] for checks in (hx, hz)]
    for step, layer in enumerate(schedule(hx, hz)):
        for side, edges in zip(steps, layer, strict=True):
            for check, qubit in edges:
                side[check][qubit] = step
    return shortest_schedule(hx.shape[1], *steps)


def seven_layers(hx: sparse.csr_array, hz: sparse.csr_array) -> list[Layer] | None:
    if (found := bicycle_terms(hx, hz)) is None or not len(found.a) == len(found.b) == 3:
        return None
    # The order in which Bravyi et al. write their polynomials, as a rule that needs only the matrix.
    a, b = sorted(found.a, key=lambda term: term[::-1]), sorted(found.b)
    size, orders = hx.shape[0], (found.x_order, found.y_order)
    of_x = [monomial_columns(*orders, i, j) + size * (place // 3) for place, (i, j) in enumerate(a + b)]
    of_z = [monomial_columns(*orders, -i, -j) + size * (place // 3) for place, (i, j) in enumerate(b + a)]
    return [
        Layer(
            *(
                [] if place is None else list(enumerate(qubits[place].tolist()))
                for qubits, place in ((of_x, x), (of_z, z))
            )
        )
        for x, z in zip(_X_NEIGHBOURS, _Z_NEIGHBOURS, strict=True)
    ]


def _ordered(checks: sparse.csr_array, others: sparse.csr_array) -> list[list[Edge]]:
    """As many layers as the largest degree."""
    supports = [row.tolist() for row in np.split(checks.indices, checks.indptr[1:-1])]
    edges = [(check, qubit) for check, support in enumerate(supports) for qubit in support]
    halves = _split_for_loud_hooks(supports, gf2.rows_as_integers(others.T.tocsr()), largest_degree(edges))
    return [layer for part in halves or [edges] for layer in edge_colouring(part)]


def largest_degree(edges: list[Edge]) -> int:
    return max((max(Counter(ends).values()) for ends in zip(*edges, strict=True)), default=0)


def _split_for_loud_hooks(
    supports: list[list[int]], syndromes: list[int], depth: int
) -> list[list[Edge]] | None:
    """The edges of the earlier and the later layers, or None where no such split was found.

    A fault on an ancilla halfway through spreads to the later qubits. That *hook* shortens the distance
    if it lies along a logical operator, where it would flip few checks. So each check takes the hook
    that flips most: in a surface code, a diagonal.
    """
    room = depth - depth // 2, depth // 2
    halves: list[list[Edge]] = [[], []]
    used: list[Counter[int]] = [Counter(), Counter()]
    for check, support in enumerate(supports):
        if len(support) > _HEAVIEST_SPLIT:
            return None
        splits = [
            ([qubit for qubit in support if qubit not in later], list(later))
            for later in itertools.combinations(support, len(support) // 2)
        ]
        fitting = [
            split
            for split in splits
            if all(used[half][qubit] < room[half] for half in (0, 1) for qubit in split[half])
        ]
        if not fitting:
            return None
        loudest = max(
            fitting, key=lambda split: reduce(xor, (syndromes[qubit] for qubit in split[1]), 0).bit_count()
        )
        for half, qubits in enumerate(loudest):
            used[half].update(qubits)
            halves[half] += [(check, qubit) for qubit in qubits]
    return halves


def edge_colouring(edges: list[Edge]) -> list[list[Edge]]:
    """König's method: where no colour is free at both ends, two colours swap along a path."""
    colours = range(largest_degree(edges))
    # A check is its number, and a qubit the complement of its own.
    partner: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for check, qubit in edges:
        wanted, spare = (next(c for c in colours if c not in partner[end]) for end in (check, ~qubit))
        path, step = [~qubit], wanted
        while step in partner[path[-1]]:
            path.append(partner[path[-1]][step])
            step = wanted + spare - step
        for node in path if len(path) > 1 else ():
            swapped = {wanted: spare, spare: wanted}
            partner[node] = {swapped.get(colour, colour): other for colour, other in partner[node].items()}
        partner[check][wanted], partner[~qubit][wanted] = ~qubit, check
    checks = sorted(node for node in partner if node >= 0)
    return [[(check, ~partner[check][c]) for check in checks if c in partner[check]] for c in colours]
