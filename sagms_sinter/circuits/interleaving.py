"""An order of gates for any checks: those of a code that is no CSS code, or a subsystem code's gauges.

If the checks reach every qubit in one order, the round is valid, and they can follow each other closely.
A local search then looks for shorter periods, in which checks overtake each other on even numbers of qubits.

Stored results depend on these tables, so all arithmetic is on integers and no choice here may change.
"""

import itertools
import random
from collections import defaultdict
from collections.abc import Callable, Iterable

from sagms_sinter.circuits.checks import MeasuredChecks
from sagms_sinter.circuits.repair import GateGraph, Repair
from sagms_sinter.circuits.tables import Schedule
from sagms_sinter.codes.stabilizer import flipped_by
from sagms_sinter.gf2 import spans as gf2

#: Pairs of gates that one repair may look at: for each that the code has, at least, and at most.
_EFFORT, _LEAST_EFFORT, _MOST_EFFORT = 3000, 200_000, 6_000_000
#: Past this many pairs of gates, no repair would finish.
_MOST_OVERLAP = 200_000
#: Tables of the shortest period that are compared by their hooks, as far as the effort of one repair goes.
_MOST_TABLES = 16


def _colouring(nodes: Iterable[int], neighbours: Callable[[int], Iterable[int]]) -> dict[int, int]:
    """Each in turn gets the lowest colour that no neighbour has."""
    colours: dict[int, int] = {}
    for node in nodes:
        taken = set(map(colours.get, neighbours(node)))
        colours[node] = next(colour for colour in itertools.count() if colour not in taken)
    return colours


class Interleaver:
    def __init__(self, checks: MeasuredChecks) -> None:
        self._checks, self._paulis = checks, checks.paulis()
        self._of_qubit: defaultdict[int, list[int]] = defaultdict(list)
        for check, paulis in enumerate(self._paulis):
            for qubit in paulis:
                self._of_qubit[qubit].append(check)
        self.least_period = max(max(map(len, self._paulis)) + 2, *map(len, self._of_qubit.values()))
        self._graph = GateGraph(self._paulis) if checks.overlap <= _MOST_OVERLAP else None
        self._effort = min(max(_EFFORT * checks.overlap, _LEAST_EFFORT), _MOST_EFFORT)
        self._syndromes = {p: gf2.rows_as_integers(flipped_by(checks.stabilizers, p)) for p in (1, 2, 3)}

    def fast(self) -> Schedule:
        order, period, coin = self._order(), self.least_period, random.Random(0)
        while (steps := self._in_order(order, period)) is None:
            period += 1 + period // 16
        if not self._checks.is_subsystem and period > self.least_period:
            period, steps = min((period, steps), self._diagonal(), key=lambda table: table[0])
        # A binary search, which starts with the period that is most often reached.
        low, trial, spent = self.least_period, self.least_period, 0
        while low < period:
            found, cost = self._repaired(trial, coin)
            if found is None:
                low = trial + 1
            else:
                steps, period, spent = found, trial, cost
            trial = (low + period - 1) // 2
        tables = [steps]
        has_choice = self._badness(steps)[0] > period or max(map(len, steps)) > 3
        while has_choice and spent < self._effort and len(tables) < _MOST_TABLES:
            found, cost = self._repaired(period, coin)
            tables += [] if found is None else [found]
            spent += cost
        return self._schedule(min(tables, key=self._badness), period)

    def drawn(self, period: int, coin: random.Random) -> Schedule | None:
        """A random table, if one is found."""
        steps, _ = self._repaired(period, coin)
        return None if steps is None else self._schedule(steps, period)

    def _repaired(self, period: int, coin: random.Random) -> tuple[list[dict[int, int]] | None, int]:
        if self._graph is None or period < self.least_period:
            return None, self._effort
        repair = Repair(self._graph, period, coin)
        return repair.run(self._effort), repair.spent

    def _order(self) -> list[int]:
        """Checks that never differ on a qubit need not wait for each other, so they go together."""
        if self._checks.is_subsystem:
            return list(range(len(self._paulis)))
        paulis = self._paulis
        colours = _colouring(
            range(len(paulis)),
            lambda check: (
                c for q, own in paulis[check].items() for c in self._of_qubit[q] if paulis[c][q] != own
            ),
        )
        return sorted(colours, key=colours.__getitem__)

    def _diagonal(self) -> tuple[int, list[dict[int, int]]]:
        """The period and steps if all checks take the qubits in one order too, which suits dense codes."""
        paulis, of_qubit = self._paulis, self._of_qubit
        delays = _colouring(range(len(paulis)), lambda check: (c for q in paulis[check] for c in of_qubit[q]))
        places = _colouring(sorted(of_qubit), lambda qubit: (q for c in of_qubit[qubit] for q in paulis[c]))
        steps = [{qubit: delays[check] + places[qubit] for qubit in own} for check, own in enumerate(paulis)]
        return max(max(places.values()) + 3, max(delays.values()) + 1), steps

    def _in_order(self, order: list[int], period: int) -> list[dict[int, int]] | None:
        """Each gate as early as those before it allow. None where one would run into their next round."""
        placed: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        steps: list[dict[int, int]] = [{} for _ in order]
        for check in order:
            paulis = self._paulis[check]
            unlike = {q: [step for step, other in placed[q] if other != paulis[q]] for q in paulis}
            ready = {qubit: max(unlike[qubit], default=-1) + 1 for qubit in paulis}
            busy = {qubit: {step % period for step, _ in placed[qubit]} for qubit in paulis}
            earliest = max(max(ready.values()) - period + 3, 0)
            for start in range(earliest, earliest + period):
                own: dict[int, int] = {}
                for qubit in sorted(paulis, key=lambda q: (min(unlike[q], default=0), ready[q], q)):
                    end = min(start + period - 2, min(unlike[qubit], default=start) + period)
                    free = (t for t in range(max(start, ready[qubit]), end) if t % period not in busy[qubit])
                    if (step := next((t for t in free if t not in own), None)) is None:
                        break
                    own[step] = qubit
                else:
                    break
            else:
                return None
            for step, qubit in own.items():
                steps[check][qubit] = step
                placed[qubit].append((step, paulis[qubit]))
        return steps

    def _badness(self, steps: list[dict[int, int]]) -> tuple[int, int]:
        """A long round has more errors. Next, a hook that flips few checks may lower the distance."""
        total = 0
        for paulis, own in zip(self._paulis, steps, strict=True):
            qubits, syndrome = sorted(own, key=own.__getitem__), 0
            for count, qubit in enumerate(qubits[:-2], 1):
                syndrome ^= self._syndromes[paulis[qubit]][qubit]
                total += (count > 1) << max(48 - syndrome.bit_count(), 0)
        every = [step for own in steps for step in own.values()]
        return max(every) - min(every) + 1, total

    def _schedule(self, steps: list[dict[int, int]], period: int) -> Schedule:
        early = min(min(own.values()) for own in steps) - 1
        table = ([(q, t - early) for q, t in steps[check].items()] for check in self._checks.rows.argsort())
        return Schedule(self._checks.code.n, period, checks=table)
