"""The schedule `"fast"`: a construction for any CSS code, with no search for logical operators.

The qubits are split into left and right. In the middle of a round, X checks meet their right qubits and
Z checks their left ones. Each other gate is *outer*, and comes before the middle or after it. An outer gate
is *marked* if the X check thereby comes first on its qubit, so the order is valid when each X check and Z
check share an even number of marked gates. Marking all gives the left-right circuits of Strikis, Browne
and Beverland (arXiv:2603.05481). Marking half, which product and bicycle codes allow, interleaves the
X and Z gates on each qubit.

Stored results depend on these tables, so all arithmetic is on integers and no choice here may change.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sagms_sinter.circuits import schedules
from sagms_sinter.circuits.balance import labels_within_room
from sagms_sinter.circuits.tables import Schedule, shortest_schedule
from sagms_sinter.gf2 import spans as gf2

_EARLY, _MIDDLE, _LATE = range(3)
#: Up to this weight a check has one hook, and a left-right split puts that across the logical operators.
_LIGHT_CHECK = 4
#: Gates that the choice of hooks may look at, which keeps a large code to seconds.
_HOOK_EFFORT = 1_500_000


class _Gate(NamedTuple):
    side: int  # 0 for an X check, 1 for a Z check
    check: int
    qubit: int


class _Plan(NamedTuple):
    """The gates of each side and phase, with the layers that they need."""

    parts: dict[tuple[int, int], list[int]]
    depths: dict[tuple[int, int], int]
    period: int
    is_interleaved: bool


def fast_schedule(hx: sparse.csr_array, hz: sparse.csr_array) -> Schedule:
    if schedules.seven_layers(hx, hz) is not None:
        return schedules.default_table(hx, hz)
    graph = _CssGraph(hx, hz)
    return graph.table(graph.best_plan())


def fast_period(hx: sparse.csr_array, hz: sparse.csr_array) -> int:
    """At least that of `fast_schedule`, and quicker to find."""
    if schedules.seven_layers(hx, hz) is not None:
        return schedules.default_period(hx, hz)
    return _CssGraph(hx, hz).best_plan().period


def overlap_size(hx: sparse.csr_array, hz: sparse.csr_array) -> int:
    """The pairs of an X gate and a Z gate on one qubit, which a schedule's time and memory grow with."""
    x_degrees, z_degrees = (np.bincount(each.indices, minlength=each.shape[1]) for each in (hx, hz))
    return int(x_degrees @ z_degrees)


class _CssGraph:
    def __init__(self, hx: sparse.csr_array, hz: sparse.csr_array) -> None:
        self._n, self._matrices = hx.shape[1], (hx, hz)
        self._supports = gf2.supports(hx), gf2.supports(hz)
        self._gates = [
            _Gate(side, check, qubit)
            for side, rows in enumerate(self._supports)
            for check, row in enumerate(rows)
            for qubit in row
        ]
        self._heaviest = [max(map(len, rows), default=0) for rows in self._supports]
        of_qubit: list[tuple[list[int], list[int]]] = [([], []) for _ in range(self._n)]
        for index, gate in enumerate(self._gates):
            of_qubit[gate.qubit][gate.side].append(index)
        shared = defaultdict(list)
        for qubit, sides in enumerate(of_qubit):
            for x_gate, z_gate in itertools.product(*sides):
                shared[self._gates[x_gate].check, self._gates[z_gate].check].append((qubit, x_gate, z_gate))
        #: For each X check and Z check that meet: the qubits that they share, with the two gates on each.
        self._overlaps = list(shared.values())

    def best_plan(self) -> _Plan:
        weight = max(self._heaviest)
        # On heavy checks, interleaving is worth more than a step or two of idling.
        worth = 2 * (weight // 4) + 1 if weight > _LIGHT_CHECK else 0
        plans = []
        for is_right in self._splits():
            classes = self._classes(is_right)
            for is_marked in [[True] * len(self._gates)] + [self._half_marked(is_right, classes)] * (
                worth > 0
            ):
                plans.append(plan := self._plan(is_right, is_marked, classes))
                if plan.period <= weight + 2 and plan.is_interleaved == (worth > 0):
                    return plan
        return min(plans, key=lambda plan: 2 * plan.period - worth * plan.is_interleaved)

    def _splits(self) -> Iterator[list[bool]]:
        """Those that a product's two blocks would give, then one that halves each check, then none."""
        opposite = defaultdict(list)
        for (first, *_), (second, *_) in (overlap for overlap in self._overlaps if len(overlap) == 2):
            opposite[first].append(second)
            opposite[second].append(first)
        side_of: dict[int, bool] = {}
        for root in range(self._n):
            reached = [] if root in side_of else [root]
            side_of.setdefault(root, 2 * root >= self._n)
            for qubit in reached:
                for other in opposite[qubit]:
                    if other not in side_of:
                        side_of[other] = not side_of[qubit]
                        reached.append(other)
        blocks = [side_of[qubit] for qubit in range(self._n)]
        yield blocks
        yield [not side for side in blocks]
        yield [2 * qubit >= self._n for qubit in range(self._n)]
        checks: list[Counter[tuple[int, int]]] = [Counter() for _ in range(self._n)]
        for side, check, qubit in self._gates:
            checks[qubit][side, check] = 1
        x_weight, z_weight = self._heaviest
        yield labels_within_room(checks, [_halves(x_weight)[::-1], _halves(z_weight)], blocks)
        yield [False] * self._n

    def _classes(self, is_right: Sequence[bool]) -> list[int]:
        """A number for each gate, such that marking whole classes is valid. In a bicycle code, its term."""
        parents = list(range(len(self._gates)))

        def root(gate: int) -> int:
            while parents[gate] != gate:
                parents[gate] = parents[parents[gate]]
                gate = parents[gate]
            return gate

        def joined(sets: Iterable[Iterable[int]], largest: int) -> list[list[int]]:
            """Joins those with few enough classes that occur oddly often, and returns the others."""
            left = []
            for gates in sets:
                odd: set[int] = set()
                for gate in gates:
                    odd ^= {root(gate)}
                if len(odd) > largest:
                    left.append(sorted(odd))
                    continue
                for gate in odd:
                    parents[gate] = min(odd)
            return left

        # The middle gates need no classes, but those make their layers as regular as the code.
        for outer in (True, False):
            sets = [[(x, z)[is_right[q] == outer] for q, x, z in overlap] for overlap in self._overlaps]
            while len(left := joined(sets, 2)) < len(sets):
                sets = left
            joined(left if outer else (), len(parents))
        return [root(gate) for gate in range(len(parents))]

    def _half_marked(self, is_right: Sequence[bool], classes: Sequence[int]) -> list[bool]:
        ends: defaultdict[int, Counter[tuple[int, int]]] = defaultdict(Counter)
        for (side, check, qubit), own in zip(self._gates, classes, strict=True):
            if is_right[qubit] == side:
                ends[own].update([(side, check), (side, ~qubit)])
        degrees: Counter[tuple[int, int]] = Counter()
        for some in ends.values():
            degrees.update(some)
        room = [_halves(max((d for (s, _), d in degrees.items() if s == side), default=0)) for side in (0, 1)]
        marks = dict(
            zip(ends, labels_within_room(list(ends.values()), room, [True] * len(ends)), strict=True)
        )
        return [marks.get(own, True) for own in classes]

    def _plan(self, is_right: Sequence[bool], is_marked: Sequence[bool], classes: Sequence[int]) -> _Plan:
        parts: dict[tuple[int, int], list[int]] = {key: [] for key in itertools.product((0, 1), range(3))}
        for index in sorted(range(len(classes)), key=classes.__getitem__):
            side, _, qubit = self._gates[index]
            phase = _MIDDLE if is_right[qubit] != side else _EARLY if is_marked[index] != side else _LATE
            parts[side, phase].append(index)
        depths = {key: schedules.largest_degree(self._edges(gates)) for key, gates in parts.items()}
        middle = max(depths[0, _MIDDLE], depths[1, _MIDDLE])
        longest = max(depths[side, _EARLY] + depths[side, _LATE] for side in (0, 1))
        early, late = len(parts[0, _EARLY]), len(parts[0, _LATE])
        return _Plan(parts, depths, middle + longest + 2, 4 * min(early, late) >= early + late > 0)

    def _edges(self, gates: Iterable[int]) -> list[schedules.Edge]:
        return [self._gates[gate][1:] for gate in gates]

    def table(self, plan: _Plan) -> Schedule:
        middle = max(plan.depths[0, _MIDDLE], plan.depths[1, _MIDDLE])
        sides = []
        for side, rows in enumerate(self._supports):
            starts = -plan.depths[side, _EARLY], side * (middle - plan.depths[side, _MIDDLE]), middle
            qubit_at: list[dict[int, int]] = [{} for _ in rows]
            swaps: list[tuple[int, int]] = []
            for phase, start in enumerate(starts):
                layers = schedules.edge_colouring(self._edges(plan.parts[side, phase]))
                swaps += itertools.combinations(range(start, start + len(layers)), 2)
                for step, layer in enumerate(layers, start):
                    for check, qubit in layer:
                        qubit_at[check][step] = qubit
            syndromes = gf2.rows_as_integers(self._matrices[1 - side].T.tocsr())
            tries = _HOOK_EFFORT // max(len(self._gates), 1)
            _make_hooks_loud(qubit_at, syndromes, (swaps * 4)[:tries])
            sides.append([{qubit: step for step, qubit in check.items()} for check in qubit_at])
        return shortest_schedule(self._n, *sides)


def _halves(count: int) -> tuple[int, int]:
    return count // 2, count - count // 2


def _make_hooks_loud(
    qubit_at: list[dict[int, int]], syndromes: Sequence[int], swaps: Iterable[tuple[int, int]]
) -> None:
    """Swaps two steps along each chain of checks where their ancillas' faults then flip more checks."""

    def quietness(check: dict[int, int]) -> int:
        total = syndrome = 0
        for step, following in itertools.pairwise(sorted(check)):
            syndrome ^= syndromes[check[step]]
            total += (following - step) << max(48 - syndrome.bit_count(), 0)
        return total

    for first, second in swaps:
        other_step, checks_of = {first: second, second: first}, defaultdict(list)
        for index, check in enumerate(qubit_at):
            for step in other_step.keys() & check.keys():
                checks_of[check[step]].append(index)
        seen: set[int] = set()
        for start in (index for index in range(len(qubit_at)) if index not in seen):
            chain = [start]
            seen.add(start)
            for index in chain:
                linked = {i for step in other_step for i in checks_of.get(qubit_at[index].get(step, -1), ())}
                chain += linked - seen
                seen |= linked
            swapped = {i: {other_step.get(t, t): qubit for t, qubit in qubit_at[i].items()} for i in chain}
            if sum(quietness(check) - quietness(qubit_at[i]) for i, check in swapped.items()) < 0:
                for index, check in swapped.items():
                    qubit_at[index] = check
