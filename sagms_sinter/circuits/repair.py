"""A local search for a valid table of a given period, from a random one.

It moves one gate of a broken rule, or swaps it with another of its check. A rule that no move mends weighs
more from then on, which is Morris's breakout method.

Stored results depend on it, so no choice here may change.
"""

import itertools
import random
from collections import defaultdict

#: Gates of one check, each with its new step.
_Move = tuple[tuple[int, int], ...]
_LAG_BITS = [1 << lag for lag in range(64)]


class GateGraph:
    """The gates of some checks, and the pairs of them whose order matters."""

    def __init__(self, paulis: list[dict[int, int]]) -> None:
        self.checks = [check for check, own in enumerate(paulis) for _ in own]
        self.qubits = [qubit for own in paulis for qubit in own]
        self.of_check = [
            range(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(map(len, paulis))])
        ]
        self.of_qubit: defaultdict[int, list[int]] = defaultdict(list)
        for gate, qubit in enumerate(self.qubits):
            self.of_qubit[qubit].append(gate)
        shared = defaultdict(list)
        for qubit, gates in self.of_qubit.items():
            for first, second in itertools.combinations(gates, 2):
                if paulis[self.checks[first]][qubit] != paulis[self.checks[second]][qubit]:
                    shared[self.checks[first], self.checks[second]].append((first, second))
        #: For each two checks whose Paulis differ somewhere, their gates there.
        self.overlaps = list(shared.values())
        #: For each gate: each gate with another Pauli, their overlap, and 1 if that is of the later check.
        self.partners: list[list[tuple[int, int, int]]] = [[] for _ in self.qubits]
        for overlap, pairs in enumerate(self.overlaps):
            for first, second in pairs:
                self.partners[first].append((second, overlap, 1))
                self.partners[second].append((first, overlap, -1))


class Repair:
    """There is a rule for each overlap, and after those one for each qubit and step of the period.

    A rule's state is 0 where it holds. For an overlap, it has a bit for each lag, in rounds, that occurs
    oddly often; gauge operators that anticommute are to have just that of lag 0. For a qubit's step, it is
    the number of gates too many.
    """

    def __init__(self, graph: GateGraph, period: int, coin: random.Random) -> None:
        self._graph, self._period, self._coin, self.spent = graph, period, coin, 0
        # Checks that spread over more steps reach no shorter periods, and have more errors.
        self._end = max(period - 2, *map(len, graph.of_qubit.values()))
        self._steps: list[int] = []
        for gates in graph.of_check:
            start = self._below(self._end - period + 3)
            self._steps += sorted(range(start, start + period - 2), key=lambda _: coin.random())[: len(gates)]
        self._slots = [len(graph.overlaps) + qubit * period for qubit in graph.qubits]
        self._states = [len(pairs) % 2 for pairs in graph.overlaps] + [0] * (period * (max(graph.qubits) + 1))
        self._loads = [0] * len(self._states)
        for overlap, pairs in enumerate(graph.overlaps):
            for first, second in pairs:
                self._states[overlap] ^= _LAG_BITS[(self._steps[second] - self._steps[first]) // period]
        for slot, step in zip(self._slots, self._steps, strict=True):
            self._states[slot + step % period] = self._loads[slot + step % period]
            self._loads[slot + step % period] += 1
        self._weights = [1] * len(self._states)
        self.spent += len(self._states)

    def run(self, effort: int) -> list[dict[int, int]] | None:
        """Each check's step for each of its qubits, unless the effort is spent first."""
        graph, broken = self._graph, [rule for rule, state in enumerate(self._states) if state]
        while broken:
            if self.spent > effort:
                return None
            place = self._below(len(broken))
            if not self._states[rule := broken[place]]:
                broken[place] = broken[-1]
                broken.pop()
                continue
            moves = [move for gate in self._gates_of(rule) for move in self._moves(gate)]
            change, _, move = min((self._change(move), self._coin.random(), move) for move in moves)
            self._weights[rule] += change >= 0
            if change <= 0:
                broken += self._make(move)
        return [{graph.qubits[gate]: self._steps[gate] for gate in gates} for gates in graph.of_check]

    def _below(self, count: int) -> int:
        return int(self._coin.random() * count)  # Python keeps the stream of `random()` in every version

    def _gates_of(self, rule: int) -> list[int]:
        overlaps = self._graph.overlaps
        if rule < len(overlaps):
            first = self._below(len(pairs := overlaps[rule]))
            return [*pairs[first], *pairs[first - 1]]
        qubit, step = divmod(rule - len(overlaps), self._period)
        return [gate for gate in self._graph.of_qubit[qubit] if self._steps[gate] % self._period == step]

    def _moves(self, gate: int) -> list[_Move]:
        """Those that leave its ancilla time for a reset and a measurement."""
        old, reach = self._steps[gate], self._period - 3
        others = {self._steps[g]: g for g in self._graph.of_check[self._graph.checks[gate]] if g != gate}
        first, end = (
            max(max(others, default=0) - reach, 0),
            min(min(others, default=old) + reach + 1, self._end),
        )
        return [
            ((gate, step), (others[step], old)) if step in others else ((gate, step),)
            for step in range(first, end)
            if step != old
        ]

    def _flips(self, move: _Move) -> dict[int, int]:
        flips: dict[int, int] = {}
        steps, period = self._steps, self._period
        for gate, new in move:
            old = steps[gate]
            self.spent += len(partners := self._graph.partners[gate]) + 4
            for other, overlap, sign in partners:
                before, after = sign * (steps[other] - old) // period, sign * (steps[other] - new) // period
                if before != after:
                    flips[overlap] = flips.get(overlap, 0) ^ _LAG_BITS[before] ^ _LAG_BITS[after]
        return flips

    def _change(self, move: _Move) -> int:
        """In the weight of the broken rules."""
        states, weights, change = self._states, self._weights, 0
        for overlap, flip in self._flips(move).items():
            change += weights[overlap] * ((states[overlap] != flip) - (states[overlap] != 0))
        for gate, step in move:
            old, new = (self._slots[gate] + each % self._period for each in (self._steps[gate], step))
            if old != new:
                change += weights[new] * (self._loads[new] > 0) - weights[old] * (states[old] > 0)
        return change

    def _make(self, move: _Move) -> list[int]:
        """Returns the rules that it breaks."""
        states, broken = self._states, []
        for overlap, flip in self._flips(move).items():
            broken += [overlap] * (states[overlap] == 0 != flip)
            states[overlap] ^= flip
        for gate, step in move:
            for each, added in ((self._steps[gate], -1), (step, 1)):
                slot = self._slots[gate] + each % self._period
                self._loads[slot] += added
                states[slot] = max(self._loads[slot] - 1, 0)
            broken += [slot] * (states[slot] == 1)
            self._steps[gate] = step
        return broken
