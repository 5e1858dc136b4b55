"""The default memory of a CSS code. Stored rows' ids hash its text, so it must never change."""

from sagms_sinter.circuits.ancillas import AncillaMemory
from sagms_sinter.circuits.lines import repeated
from sagms_sinter.circuits.schedules import schedule


class LayeredMemory(AncillaMemory):
    """All ancillas are reset together, have their layers of gates, and are measured together."""

    def circuit(self, rounds: int) -> list[str]:
        one_round, later = self._round(), ["TICK", "SHIFT_COORDS(0, 0, 1)"]
        lines = self._preparation() + one_round + self._detectors()
        if rounds > 1:
            lines += repeated(rounds - 1, later + one_round + self._detectors())
        return lines + later + self._readout()

    def _detectors(self) -> list[str]:
        record_of = self._recorded(self._ancillas)
        values = ([record_of[ancilla] for ancilla in own] for own in self._factors)
        return [line for stabilizer, now in enumerate(values) for line in self._detector(stabilizer, now)]

    def _round(self) -> list[str]:
        model, halves, ancillas = self._model, self._checks.halves, self._ancillas_by_pauli
        assert halves is not None
        everyone, x, z = range(self._ancillas.stop), self._ancillas, self._ancillas[halves["X"].shape[0] :]
        lines = self._reset(ancillas, model.reset, self._noise.on_qubits(model.data_during_reset, self._data))
        lines += self._hadamards(ancillas, everyone)
        for layer in schedule(halves["X"], halves["Z"]):
            gates, busy = self._gates(
                (own[check], qubit)
                for own, edges in zip((x, z), layer, strict=True)
                for check, qubit in edges
            )
            lines += [*gates, *self._idle(everyone, busy), "TICK"]
        lines += self._hadamards(ancillas, everyone) + self._measure(ancillas, model.measurement)
        waiting = model.idle if model.data_during_measurement is None else model.data_during_measurement
        return lines + self._noise.on_qubits(waiting, self._data)
