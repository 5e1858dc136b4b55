"""A memory that follows a `Schedule`. Stored rows' ids hash its text, so it must never change."""

from collections import defaultdict
from collections.abc import Iterable

from sagms_sinter.circuits.ancillas import AncillaMemory
from sagms_sinter.circuits.checks import MeasuredChecks
from sagms_sinter.circuits.lines import repeated
from sagms_sinter.circuits.noise import MemoryNoise
from sagms_sinter.circuits.tables import Schedule


class ScheduledMemory(AncillaMemory):
    """Each step is a tick, in which some ancillas are reset, some have gates and some are read."""

    def __init__(self, checks: MeasuredChecks, noise: MemoryNoise, basis: str, schedule: Schedule) -> None:
        super().__init__(checks, noise, basis)
        tables = checks.gates_in(schedule)
        start, self._period = min(gates[0][1] for gates in tables) - 1, schedule.period
        #: What happens in each step of the first round, counted from its first reset.
        self._events: defaultdict[tuple[str, int], list[int]] = defaultdict(list)
        steps_of, read_at = defaultdict(list), {}
        for ancilla, gates in zip(self._ancillas, tables, strict=True):
            first, read_at[ancilla] = gates[0][1] - start, gates[-1][1] - start + 1
            self._events["reset", first - 1].append(ancilla)
            self._events["measure", read_at[ancilla]].append(ancilla)
            for step in range(first, read_at[ancilla]):
                self._events["live", step].append(ancilla)
            for qubit, step in gates:
                self._events["gates", step - start] += ancilla, qubit
                steps_of[qubit].append(step - start)
        for qubit in self._data:
            self._events["before gates", min(steps_of[qubit], default=1) - 1].append(qubit)
            self._events["after gates", max(steps_of[qubit], default=0) + 1].append(qubit)
        #: The stabilizers whose last factor each ancilla is.
        self._completes, spread = defaultdict(list), 0
        for stabilizer, own in enumerate(self._factors):
            last, ancilla = max((read_at[ancilla], ancilla) for ancilla in own)
            self._completes[ancilla].append(stabilizer)
            spread = max(spread, last - min(read_at[ancilla] for ancilla in own))
        self._length = max(step for _, step in self._events) + 1
        #: The periods until every check has been read, in each period that a detector looks back to.
        self._reach = -(-(self._length + spread) // self._period)
        self._record_of: dict[tuple[int, int], int] = {}

    def circuit(self, rounds: int) -> list[str]:
        # From there, and until the last round starts, each period is the same.
        written = min(rounds, self._reach + 1)
        end = (written - 1) * self._period + self._length
        lines = self._preparation()
        if self._model.one_qubit_gate is None and not self._has_noiseless_ends:
            lines.pop()  # the data are reset in the same step as the first ancillas
        for block, start in enumerate(range(0, end, self._period)):
            steps = range(start, min(start + self._period, end))
            body = ["SHIFT_COORDS(0, 0, 1)"] * (block > 0)
            body += [line for step in steps for line in self._step(step, written)]
            lines += repeated(rounds - block, body) if block == self._reach < rounds else body
        return lines + self._readout(written - block)

    def _step(self, step: int, rounds: int) -> list[str]:
        model, noise = self._model, self._noise

        def with_rounds(kind: str) -> list[tuple[int, int]]:
            return [
                (qubit, turn)
                for turn in range(rounds)
                for qubit in self._events.get((kind, step - turn * self._period), ())
            ]

        def now(kind: str) -> list[int]:
            return [qubit for qubit, _ in with_rounds(kind)]

        pairs = now("gates")
        gates, busy = self._gates(zip(pairs[::2], pairs[1::2], strict=True))
        idle = sorted({*self._data, *now("live")} - set(busy)) if step else []
        lines = noise.on_qubits(model.data_during_measurement or 0, now("after gates"))
        lines += self._resets(now("reset")) + gates + noise.on_qubits(model.idle, idle)
        lines += noise.on_qubits(model.data_during_reset, now("before gates"))
        return [*lines, *self._measurements(dict(with_rounds("measure")), step // self._period), "TICK"]

    def _by_pauli(self, ancillas: Iterable[int]) -> Iterable[tuple[str, list[int]]]:
        return (
            (pauli, sorted(a for a in ancillas if a in own)) for pauli, own in self._ancillas_by_pauli.items()
        )

    def _hadamard_noise(self, pauli: str) -> float:
        """A Hadamard gate takes no step of its own, and leaves only its noise."""
        return (pauli == "X") * (self._model.one_qubit_gate or 0)

    def _resets(self, ancillas: list[int]) -> list[str]:
        lines = []
        for pauli, some in self._by_pauli(ancillas):
            lines += self._reset_to(pauli, self._model.reset, some)
            lines += self._noise.on_qubits(self._hadamard_noise(pauli), some)
        return lines

    def _measurements(self, round_of: dict[int, int], block: int) -> list[str]:
        lines = []
        for pauli, some in self._by_pauli(round_of):
            lines += self._noise.before_hadamard().on_qubits(self._hadamard_noise(pauli), some)
            lines += self._measure_in(pauli, self._model.measurement, some)
            for ancilla, record in self._recorded(some).items():
                self._record_of[ancilla, turn := round_of[ancilla]] = record
                for stabilizer in self._completes[ancilla]:
                    now = [self._record_of[factor, turn] for factor in self._factors[stabilizer]]
                    lines += self._detector(stabilizer, now, turn - block)
        return lines
