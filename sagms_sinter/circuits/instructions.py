"""The one walk over a Stim circuit. Targets stay text, which is quicker to read than Stim's objects."""

import operator
import re
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import stim

from sagms_sinter.codes.paulis import PAULI_LETTERS

T = TypeVar("T")
#: Qubits, each with a Pauli.
Product = list[tuple[int, int]]
#: The links of a chain of errors, of which at most one happens.
CHAINED = "E", "ELSE_CORRELATED_ERROR"
_HEAD = re.compile(r"\w+(\[[^\]]*\])?(\([^)]*\))?")
#: Not a record's or a sweep bit's number.
_QUBIT = re.compile(r"(?<![\[\-\d])\d+")


class Instruction(NamedTuple):
    name: str
    tag: str
    arguments: list[float]
    targets: str
    num_measurements: int

    def __str__(self) -> str:
        """With every digit, which Stim's own text has not. The tag must have nothing to escape."""
        arguments = f"({', '.join(map(repr, self.arguments))})" if self.arguments else ""
        return f"{self.name}{f'[{self.tag}]' if self.tag else ''}{arguments} {self.targets}"

    @property
    def gate(self) -> stim.GateData:
        return stim.gate_data(self.name)

    @property
    def is_operation(self) -> bool:
        gate = self.gate
        return gate.is_unitary or gate.is_reset or gate.is_noisy_gate or gate.produces_measurements

    @property
    def is_channel(self) -> bool:
        """Noise and nothing else, but for a herald."""
        gate = self.gate
        return gate.is_noisy_gate and (not gate.produces_measurements or self.name.startswith("HERALDED"))

    @property
    def is_measurement(self) -> bool:
        return self.gate.produces_measurements and not self.is_channel

    @property
    def is_noisy(self) -> bool:
        return any(self.arguments) and self.is_operation and self.name not in ("I_ERROR", "II_ERROR")

    @property
    def qubits(self) -> list[int]:
        return (
            list(map(int, _QUBIT.findall(self.targets))) if self.is_operation and self.name != "MPAD" else []
        )

    @property
    def records(self) -> list[int]:
        return list(map(int, re.findall(r"-\d+", self.targets)))

    def split(self) -> list["Instruction"]:
        """One for each group of targets that an operation acts on in turn."""
        if not self.is_operation or self.name in CHAINED:
            return [self]
        words, size = self.targets.split(), 1 + self.gate.is_two_qubit_gate
        groups = (" ".join(words[start : start + size]) for start in range(0, len(words), size))
        return [Instruction(*self[:3], group, min(self.num_measurements, 1)) for group in groups]

    def products(self) -> list[Product]:
        """The Pauli products that it measures, resets to, rotates about or applies."""
        if named := re.fullmatch(r"(?:MR|M|R)([XYZ]*)", self.name):
            size, pauli = len(named[1]) or 1, PAULI_LETTERS.index(named[1][:1] or "Z")
            terms = [(qubit, pauli) for qubit in self.qubits]
            return [terms[start : start + size] for start in range(0, len(terms), size)]
        factors = (re.findall(r"([XYZ])(\d+)", each.targets) for each in self.split())
        return [[(int(qubit), PAULI_LETTERS.index(letter)) for letter, qubit in own] for own in factors]


def walk(
    circuit: stim.Circuit,
    visit: Callable[[Instruction], list[T]],
    repeat: Callable[[int, list[T]], list[T]] = operator.mul,
) -> list[T]:
    """Joins what `visit` makes of each instruction. A loop's body is visited once, and given to `repeat`."""
    made: list[T] = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            made += repeat(item.repeat_count, walk(item.body_copy(), visit, repeat))
        else:
            targets = _HEAD.sub("", str(item), count=1).strip()
            made += visit(
                Instruction(item.name, item.tag, item.gate_args_copy(), targets, item.num_measurements)
            )
    return made


def instructions(circuit: stim.Circuit, unrolled: bool = True) -> list[Instruction]:
    """Unlike Stim's own flattening, it joins no neighbours, such as two losses of the same atoms."""
    return walk(circuit, lambda line: [line], lambda count, body: body * count if unrolled else body)
