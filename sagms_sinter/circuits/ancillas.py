"""What all memories with ancillas share. Stored rows' ids hash their text, so it must never change."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from sagms_sinter.circuits.checks import MeasuredChecks
from sagms_sinter.circuits.lines import grid_places, on, records
from sagms_sinter.circuits.noise import MemoryNoise
from sagms_sinter.circuits.products import BOTH, measured_logicals, measured_products, reference_qubits
from sagms_sinter.codes.paulis import PAULI_LETTERS
from sagms_sinter.gf2.spans import supports

#: Qubits, by the Pauli that they are reset to or measured in.
ByPauli = Mapping[str, Sequence[int]]
#: What takes Z to each other Pauli, and back.
_HADAMARDS = {"X": "H", "Y": "H_YZ"}


def has_noiseless_ends(checks: MeasuredChecks, basis: str) -> bool:
    """Only one basis of a CSS code, deformed or not, can be prepared and read a qubit at a time."""
    return basis == BOTH or checks.deformation is None


class AncillaMemory:
    """The data come first, then an ancilla for each check, and then any reference qubits.

    A subclass writes the rounds between `_preparation` and `_readout`.
    """

    def __init__(self, checks: MeasuredChecks, noise: MemoryNoise, basis: str) -> None:
        self._checks, self._noise, self._model, self._basis = checks, noise, noise.model, basis
        n, count = checks.code.n, len(checks.rows)
        x_count = count if checks.halves is None else checks.halves["X"].shape[0]
        self._data, self._ancillas = range(n), range(n, n + count)
        of_type = {"X": self._ancillas[:x_count], "Z": self._ancillas[x_count:]}
        # An ancilla that controls its gates passes none of its Z errors on, as biased noise wants.
        self._ancillas_by_pauli = of_type if checks.is_css else {"X": self._ancillas}
        self._places = grid_places([n, *map(len, of_type.values()), reference_qubits(checks.code, basis)])
        self._paulis, self._supports = checks.paulis(), supports(checks.stabilizers)
        self._factors = [[n + index for index in own] for own in checks.factors]
        self._has_noiseless_ends = has_noiseless_ends(checks, basis)
        #: The stabilizers whose values the preparation fixes, and the readout finds.
        self._kept = [
            stabilizer
            for stabilizer, own in enumerate(self._factors)
            if self._supports[stabilizer] and (self._has_noiseless_ends or own[0] in of_type[basis])
        ]
        self._records = 0
        #: The records that multiply to each stabilizer's latest value, where that is known.
        self._latest: dict[int, list[int]] = {stabilizer: [] for stabilizer in self._kept}

    def _preparation(self) -> list[str]:
        lines = [f"QUBIT_COORDS({place}) {qubit}" for qubit, place in enumerate(self._places)]
        if not self._has_noiseless_ends:
            data = self._data_by_pauli()
            return lines + self._reset(data, self._model.data_reset, []) + self._hadamards(data, self._data)
        exact, order = measured_products(self._checks.stabilizers)
        self._latest = {stabilizer: [record] for stabilizer, record in self._recorded(order).items()}
        return lines + measured_logicals(self._checks.code, self._basis, self._ancillas.stop) + exact

    def _readout(self, time: int = 0) -> list[str]:
        if self._has_noiseless_ends:
            exact, order = measured_products(self._checks.stabilizers)
            lines = self._replacement_of_lost_data() + exact
            for stabilizer, record in sorted(self._recorded(order).items()):
                lines += self._detector(stabilizer, [record], time)
            return lines + measured_logicals(self._checks.code, self._basis, self._ancillas.stop)
        data = self._data_by_pauli()
        lines = self._hadamards(data, self._data) + self._measure(data, self._model.data_measurement)
        record_of = self._recorded(qubit for some in data.values() for qubit in some)
        for stabilizer in self._kept:
            lines += self._detector(stabilizer, [record_of[q] for q in self._supports[stabilizer]], time)
        assert self._checks.deformation is not None
        for index, support in enumerate(supports(self._checks.deformation.logicals(self._basis))):
            lines.append(
                f"OBSERVABLE_INCLUDE({index}) {records(record_of[q] - self._records for q in support)}"
            )
        return lines

    def _replacement_of_lost_data(self) -> list[str]:
        """A product on a lost atom would be lost whole, and its observable with it.

        So each state waits on an ancilla while its atom is measured, which flags a loss, and reset.
        """
        lines: list[str] = []
        for start in self._data[:: len(self._ancillas)] if self._model.loss and self._ancillas else ():
            pairs = list(zip(self._data[start:], self._ancillas, strict=False))
            data, ancillas = zip(*pairs, strict=True)
            out, back = (on("CX", (qubit for pair in pairs for qubit in pair[::way])) for way in (1, -1))
            for step in (on("R", ancillas), out, back, on("MR", data), back, out):
                lines += [*step, "TICK"]
            self._recorded(data)
        return lines

    def _data_by_pauli(self) -> ByPauli:
        assert self._checks.deformation is not None
        paulis = self._checks.deformation.paulis[self._basis].tolist()
        return {
            PAULI_LETTERS[own]: [q for q in self._data if paulis[q] == own] for own in sorted(set(paulis))
        }

    def _recorded(self, measured: Iterable[int]) -> dict[int, int]:
        """Numbers the next records."""
        record_of = {what: record for record, what in enumerate(measured, self._records)}
        self._records += len(record_of)
        return record_of

    def _detector(self, stabilizer: int, now: list[int], time: int = 0) -> Iterator[str]:
        """Takes in a new value. A product of gauge operators that is the identity needs no earlier one."""
        before = self._latest.get(stabilizer) if self._supports[stabilizer] else []
        self._latest[stabilizer] = now
        if before is not None:
            place = self._places[self._factors[stabilizer][0]]
            yield f"DETECTOR({place}, {time}) {records(record - self._records for record in now + before)}"

    def _gates(self, meetings: Iterable[tuple[int, int]]) -> tuple[list[str], list[int]]:
        """The lines for these ancillas, each with a data qubit, and all their qubits."""
        targets: defaultdict[str, list[int]] = defaultdict(list)
        for ancilla, qubit in meetings:
            if ancilla in self._ancillas_by_pauli["X"]:
                targets[f"C{PAULI_LETTERS[self._paulis[ancilla - self._ancillas.start][qubit]]}"] += (
                    ancilla,
                    qubit,
                )
            else:
                targets["CX"] += qubit, ancilla
        lines = [line for gate in sorted(targets) for line in on(gate, targets[gate])]
        pairs = [qubit for gate in sorted(targets) for qubit in targets[gate]]
        lines += self._noise.on_pairs(self._model.two_qubit_gate, pairs)
        return lines + self._noise.named("I_ERROR[loss]", self._model.loss, pairs), pairs

    def _native(self, pauli: str) -> str:
        return pauli if self._model.one_qubit_gate is None else "Z"

    def _reset(self, qubits: ByPauli, multiple: float, meanwhile: list[str]) -> list[str]:
        lines = []
        for pauli, some in qubits.items():
            lines += self._reset_to(self._native(pauli), multiple, some)
        return [*lines, *meanwhile, "TICK"]

    def _reset_to(self, pauli: str, multiple: float, qubits: Sequence[int]) -> list[str]:
        return on(f"R{pauli}", qubits) + self._noise.named(
            "X_ERROR" if pauli == "Z" else "Z_ERROR", multiple, qubits
        )

    def _measure(self, qubits: ByPauli, multiple: float) -> list[str]:
        lines = []
        for pauli, some in qubits.items():
            lines += self._measure_in(self._native(pauli), multiple, some)
        return lines

    def _measure_in(self, pauli: str, multiple: float, qubits: Sequence[int]) -> list[str]:
        return self._noise.named(f"M{pauli}", multiple, qubits) or on(f"M{pauli}", qubits)

    def _hadamards(self, qubits: ByPauli, live: Iterable[int]) -> list[str]:
        turned = [qubit for pauli in _HADAMARDS for qubit in qubits.get(pauli, ())]
        if self._model.one_qubit_gate is None or not turned:
            return []
        lines = [line for pauli, gate in _HADAMARDS.items() for line in on(gate, qubits.get(pauli, ()))]
        return [
            *lines,
            *self._noise.on_qubits(self._model.one_qubit_gate, turned),
            *self._idle(live, turned),
            "TICK",
        ]

    def _idle(self, live: Iterable[int], busy: Iterable[int]) -> list[str]:
        idle, model = sorted(set(live) - set(busy)), self._model
        data, ancillas = ([qubit for qubit in idle if qubit in kind] for kind in (self._data, self._ancillas))
        # An ancilla that needs no Hadamard gate can be reset just before its gates, and does not wait.
        waiting = 0 if model.one_qubit_gate is None else model.idle
        return self._noise.on_qubits(model.idle, data) + self._noise.on_qubits(waiting, ancillas)
