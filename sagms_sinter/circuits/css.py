"""A CSS code's memory. sinter hashes its text into each stored row's id, so it must never change."""

from collections.abc import Iterable, Mapping, Sequence

from scipy import sparse

from sagms_sinter.circuits.lines import grid_places, on, records, repeated
from sagms_sinter.circuits.noise import NoiseModel
from sagms_sinter.circuits.schedules import schedule
from sagms_sinter.codes.stabilizer import StabilizerCode, css_rows
from sagms_sinter.gf2.spans import supports


class CssMemory:
    """The data come first, then an ancilla for each X check, and one for each Z check."""

    def __init__(
        self,
        code: StabilizerCode,
        checks: dict[str, sparse.csr_array],
        model: NoiseModel,
        p: float,
        basis: str,
    ) -> None:
        self._code, self._checks, self._model, self._p, self._basis = code, checks, model, p, basis
        x_end = code.n + checks["X"].shape[0]
        self._data, self._ancillas = range(code.n), range(code.n, x_end + checks["Z"].shape[0])
        self._of_basis = {"X": range(code.n, x_end), "Z": range(x_end, self._ancillas.stop)}
        self._places = grid_places([code.n, *map(len, self._of_basis.values())])

    def circuit(self, rounds: int) -> list[str]:
        count, one_round = len(self._ancillas), self._round()
        last = {ancilla: ancilla - self._ancillas.stop for ancilla in self._ancillas}
        lines = self._preparation() + one_round
        lines += [self._detector(a, [last[a]]) for a in self._of_basis[self._basis]]
        compared = [self._detector(a, [last[a], last[a] - count]) for a in self._ancillas]
        lines += repeated(rounds - 1, ["TICK", "SHIFT_COORDS(0, 0, 1)", *one_round, *compared])
        return [*lines, "TICK", "SHIFT_COORDS(0, 0, 1)", *self._readout(last)]

    def _preparation(self) -> list[str]:
        data = {self._basis: self._data}
        lines = [f"QUBIT_COORDS({place}) {qubit}" for qubit, place in enumerate(self._places)]
        return lines + self._reset(data, self._model.data_reset, []) + self._hadamards(data, ())

    def _readout(self, last: Mapping[int, int], time: int = 0) -> list[str]:
        """`last` has each ancilla's latest record, counted back from now."""
        basis, n = self._basis, self._code.n
        lines = self._hadamards({basis: self._data}, ())
        lines += self._measure({basis: self._data}, self._model.data_measurement)
        for ancilla, support in zip(self._of_basis[basis], supports(self._checks[basis]), strict=True):
            lines.append(
                self._detector(ancilla, [*(qubit - n for qubit in support), last[ancilla] - n], time)
            )
        logicals = css_rows(self._code.logical_operators)
        assert logicals is not None
        for index, support in enumerate(supports(logicals[basis])):
            lines.append(f"OBSERVABLE_INCLUDE({index}) {records(qubit - n for qubit in support)}")
        return lines

    def _round(self) -> list[str]:
        model, x, z = self._model, self._of_basis["X"], self._of_basis["Z"]
        everyone = range(self._ancillas.stop)
        lines = self._reset(
            self._of_basis, model.reset, self._noise("DEPOLARIZE1", model.data_during_reset, self._data)
        )
        lines += self._hadamards(self._of_basis, everyone)
        for layer in schedule(self._checks["X"], self._checks["Z"]):
            pairs = [qubit for check, data in layer.x_edges for qubit in (x[check], data)]
            pairs += [qubit for check, data in layer.z_edges for qubit in (data, z[check])]
            lines += [*self._gates(pairs), *self._idle(everyone, pairs), "TICK"]
        lines += self._hadamards(self._of_basis, everyone) + self._measure(self._of_basis, model.measurement)
        waiting = model.idle if model.data_during_measurement is None else model.data_during_measurement
        return lines + self._noise("DEPOLARIZE1", waiting, self._data)

    def _native(self, basis: str) -> str:
        return basis if self._model.one_qubit_gate is None else "Z"

    def _reset(self, qubits: dict[str, range], multiple: float, meanwhile: list[str]) -> list[str]:
        lines = []
        for basis, some in qubits.items():
            flip = "X_ERROR" if self._native(basis) == "Z" else "Z_ERROR"
            lines += on(f"R{self._native(basis)}", some) + self._noise(flip, multiple, some)
        return [*lines, *meanwhile, "TICK"]

    def _measure(self, qubits: dict[str, range], multiple: float) -> list[str]:
        return [
            line
            for basis, some in qubits.items()
            for line in self._measured(self._native(basis), multiple, some)
        ]

    def _measured(self, basis: str, multiple: float, qubits: Iterable[int]) -> list[str]:
        return on(f"M{basis}({self._strength(multiple)})" if multiple else f"M{basis}", qubits)

    def _gates(self, pairs: Sequence[int]) -> list[str]:
        lines = on("CX", pairs) + self._noise("DEPOLARIZE2", self._model.two_qubit_gate, pairs)
        return lines + self._noise("I_ERROR[loss]", self._model.loss, pairs)

    def _hadamards(self, qubits: dict[str, range], live: Iterable[int]) -> list[str]:
        turned, multiple = qubits.get("X", range(0)), self._model.one_qubit_gate
        if multiple is None or not turned:
            return []
        return [
            *on("H", turned),
            *self._noise("DEPOLARIZE1", multiple, turned),
            *self._idle(live, turned),
            "TICK",
        ]

    def _idle(self, live: Iterable[int], busy: Iterable[int]) -> list[str]:
        idle = sorted(set(live) - set(busy))
        data, ancillas = ([qubit for qubit in idle if qubit in kind] for kind in (self._data, self._ancillas))
        model = self._model
        # An ancilla that needs no Hadamard gate can be reset just before its gates, and does not wait.
        return self._noise("DEPOLARIZE1", model.idle, data) + self._noise(
            "DEPOLARIZE1", 0 if model.one_qubit_gate is None else model.idle, ancillas
        )

    def _noise(self, channel: str, multiple: float, qubits: Iterable[int]) -> list[str]:
        return on(f"{channel}({self._strength(multiple)})", qubits) if multiple else []

    def _strength(self, multiple: float) -> str:
        return f"{multiple * self._p:.15g}"

    def _detector(self, ancilla: int, places: list[int], time: int = 0) -> str:
        return f"DETECTOR({self._places[ancilla]}, {time}) {records(places)}"
