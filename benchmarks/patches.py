"""Phenomenological experiments on surface codes: memory, stability, surgery and a transversal gate."""

import itertools
from collections import defaultdict

import stim

#: A check's plaquette, its Pauli and its qubits.
Check = tuple[tuple[int, int], str, tuple[int, ...]]
_ROW = 256


def _checks(rows: int, columns: range, sides: str = "Z") -> list[Check]:
    """X checks lie on the top and bottom edges, and those of `sides` on the other two."""
    checks: list[Check] = []
    for top, left in itertools.product(range(-1, rows), range(columns.start - 1, columns.stop)):
        corners = itertools.product((top, top + 1), (left, left + 1))
        qubits = tuple(
            _ROW * row + column for row, column in corners if 0 <= row < rows and column in columns
        )
        pauli = "ZX"[(top + left) % 2]
        if len(qubits) == 4 or (len(qubits) == 2 and pauli == ("X" if top in (-1, rows - 1) else sides)):
            checks.append(((top, left), pauli, qubits))
    return checks


class _Experiment:
    def __init__(self, rows: int, columns: list[int], basis: str, data: float, readout: float) -> None:
        self.qubits = [_ROW * row + column for row in range(rows) for column in columns]
        self._number = {qubit: index for index, qubit in enumerate(self.qubits)}
        self._basis, self._data, self._readout, self._count = basis, data, readout, 0
        self._all = " ".join(map(str, range(len(self.qubits))))
        self.lines = [f"R{basis} {self._all}"]
        #: For each plaquette, the records that hold the last value of each of its checks.
        self.last: dict[tuple[int, int], dict[tuple[int, ...], list[int]]] = {}

    def note(self, name: str, records: list[int]) -> None:
        self.lines.append(f"{name} " + " ".join(f"rec[{record - self._count}]" for record in records))

    def measure(self, checks: list[Check]) -> None:
        products = ("*".join(f"{pauli}{self._number[q]}" for q in qubits) for _, pauli, qubits in checks)
        self.lines += [f"DEPOLARIZE1({self._data}) {self._all}", f"MPP({self._readout}) {' '.join(products)}"]
        now: dict[tuple[int, int], dict[tuple[int, ...], list[int]]] = defaultdict(dict)
        for index, (place, pauli, qubits) in enumerate(checks):
            now[place][qubits] = [self._count + index]
            if self._count == 0 and pauli == self._basis:
                self.last.setdefault(place, {})[qubits] = []
        self._count += len(checks)
        for place in (place for place in now if place in self.last):
            old, new = self.last[place], now[place]
            # Where a check is merged or split, only the product of its parts is kept.
            for group in [[qubits] for qubits in new] if old.keys() == new.keys() else [list(old | new)]:
                self.note(
                    "DETECTOR",
                    [record for each in (old, new) for key in group for record in each.get(key, [])],
                )
        self.last = dict(now)

    def apply_cx(self, pairs: list[tuple[int, int]]) -> None:
        self.lines.append("CX " + " ".join(f"{self._number[a]} {self._number[b]}" for a, b in pairs))

    def finish(self, checks: list[Check], logicals: list[list[int]]) -> stim.Circuit:
        first, self._count = self._count, self._count + len(self.qubits)
        self.lines.append(f"M{self._basis}({self._data}) {self._all}")
        for place, pauli, qubits in checks:
            if pauli == self._basis:
                self.note("DETECTOR", self.last[place][qubits] + [first + self._number[q] for q in qubits])
        for index, qubits_of_one in enumerate(logicals):
            self.note(f"OBSERVABLE_INCLUDE({index})", [first + self._number[q] for q in qubits_of_one])
        return stim.Circuit("\n".join(self.lines))


def patch_memory(
    rows: int, columns: int, rounds: int, basis: str, data: float, readout: float
) -> stim.Circuit:
    checks, run = _checks(rows, range(columns)), _Experiment(rows, list(range(columns)), basis, data, readout)
    for _ in range(rounds):
        run.measure(checks)
    return run.finish(checks, [list(range(columns)) if basis == "Z" else [_ROW * row for row in range(rows)]])


def stability(size: int, rounds: int, data: float, readout: float) -> stim.Circuit:
    """The size is even. The observable is the product of the X checks, and a failure runs along time."""
    checks, run = (
        _checks(size, range(size), sides="X"),
        _Experiment(size, list(range(size)), "Z", data, readout),
    )
    for turn in range(rounds):
        run.measure(checks)
        if turn == 0:
            run.note(
                "OBSERVABLE_INCLUDE(0)", [index for index, check in enumerate(checks) if check[1] == "X"]
            )
    return run.finish(checks, [])


def surgery(size: int, apart: int, merged: int, data: float, readout: float) -> stim.Circuit:
    """Measures XX on two patches in |+>. The observables are each patch's X, and the outcome."""
    separate, joint = (
        _checks(size, range(size)) + _checks(size, range(size, 2 * size)),
        _checks(size, range(2 * size)),
    )
    run = _Experiment(size, list(range(2 * size)), "X", data, readout)
    for turn, checks in enumerate([separate] * apart + [joint] * merged + [separate] * apart):
        run.measure(checks)
        if turn == apart:
            seam = (place for place, pauli, _ in joint if pauli == "X" and place[1] == size - 1)
            run.note(
                "OBSERVABLE_INCLUDE(2)", [each[0] for place in seam for each in run.last[place].values()]
            )
    return run.finish(separate, [[_ROW * row + column for row in range(size)] for column in (0, size)])


def transversal_cx(size: int, rounds: int, gates: int, data: float, readout: float) -> stim.Circuit:
    """Two patches in |0>, with `rounds` before and after each gate. The size is odd."""
    offset = size + 1
    control, target = _checks(size, range(size)), _checks(size, range(offset, offset + size))
    run = _Experiment(size, [*range(size), *range(offset, offset + size)], "Z", data, readout)
    for turn in range(rounds * (gates + 1)):
        if turn and turn % rounds == 0:
            run.apply_cx([(qubit, qubit + offset) for qubit in run.qubits if qubit % _ROW < size])
            for (place, pauli, qubits), (twin, _, others) in zip(control, target, strict=True):
                ours, theirs = run.last[place][qubits], run.last[twin][others]
                (ours if pauli == "X" else theirs).extend(theirs if pauli == "X" else ours)
        run.measure(control + target)
    return run.finish(control + target, [list(range(first, first + size)) for first in (0, offset)])
