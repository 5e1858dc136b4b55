"""The lives of a circuit's atoms, from one reset to the next: where each may be lost, and what it then does.

A lost atom acts on a controlled Pauli as if it were in the eigenstate that turns the gate off. To put it
there is an error of X, Z, both or neither, at random. It stays there while its gates conserve the same
Pauli, and is put anew before any other gate and before a measurement. Each such moment is a *site*.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import stim

from sagms_sinter.circuits.instructions import Instruction, instructions
from sagms_sinter.circuits.loss import conserved_paulis, loss_of
from sagms_sinter.codes.limits import require_program_size
from sagms_sinter.codes.paulis import X, Y, Z

#: In place of a conserved Pauli.
_NONE = 0


@dataclass
class Atom:
    """Its *places* are where it may be lost, in order."""

    #: For each place, the probability that it is lost there and no sooner.
    probabilities: list[float] = field(default_factory=list)
    #: For each place, a number that it shares with those of the atoms that are lost with it.
    events: list[int] = field(default_factory=list)
    #: Each of its measurements' records, with the number of places before it.
    records: list[tuple[int, int]] = field(default_factory=list)
    #: Each site, with the range of places whose loss puts a random error there.
    sites: list[tuple[int, int, int]] = field(default_factory=list)
    survival: float = 1.0
    #: The Pauli that its last gate conserved, carried along with its sign, and the places before that gate.
    conserved: int = _NONE
    passed: int = 0


class Lifetimes:
    """The atoms that have a place of loss."""

    def __init__(self, circuit: stim.Circuit) -> None:
        require_program_size(circuit)
        self.atoms: list[Atom] = []
        self.site_qubits: list[int] = []
        self._living: dict[int, Atom] = {}
        self._measured = self._events = 0
        #: The sites just before each instruction, its text, and whether it is noise alone.
        self._lines: list[tuple[range, str, bool]] = []
        for line in instructions(circuit):
            self._follow(line)

    def circuit_with(self, errors: Callable[[int], str], noisy: bool) -> stim.Circuit:
        """The circuit, unrolled, with the instructions that `errors` gives for each site."""
        parts: list[str] = []
        for sites, text, is_noise in self._lines:
            parts += [*map(errors, sites), text if noisy or not is_noise else ""]
        return stim.Circuit("\n".join(parts))

    def _follow(self, line: Instruction) -> None:
        if loss := loss_of(line):
            for index, qubit in enumerate(loss.qubits):
                self._add_place(qubit, loss.probability, self._events + index // loss.together)
            self._events += len(loss.qubits)
        elif line.is_operation and not line.is_channel and line.name not in ("I", "II"):
            for part in _parts(line._replace(tag="")):
                first = len(self.site_qubits)
                self._act(part, line.gate)
                self._lines.append((range(first, len(self.site_qubits)), str(part), False))
        else:
            self._measured += line.num_measurements
            is_noise = line.is_channel and not line.num_measurements
            self._lines.append((range(0), str(line._replace(tag="")), is_noise))

    def _add_place(self, qubit: int, probability: float, event: int) -> None:
        if qubit not in self._living:
            self.atoms.append(self._living.setdefault(qubit, Atom()))
        atom = self._living[qubit]
        atom.probabilities.append(atom.survival * probability)
        atom.events.append(event)
        atom.survival *= 1 - probability

    def _act(self, line: Instruction, gate: stim.GateData) -> None:
        """No qubit has two of its targets."""
        if gate.is_unitary and gate.is_single_qubit_gate:
            images = _images(line.name)
            for atom in filter(None, map(self._living.get, line.qubits)):
                atom.conserved = images[atom.conserved]
        elif gate.is_unitary and "[" in line.targets:
            # Feedback, which the lost atom does not follow.
            for atom in filter(None, map(self._living.get, line.qubits)):
                atom.conserved = _NONE
        elif gate.is_unitary and gate.is_two_qubit_gate:
            paulis = conserved_paulis(line.name) or (_NONE, _NONE)
            for index, qubit in enumerate(line.qubits):
                self._add_site(qubit, paulis[index % 2])
        else:
            for product in line.products():
                for qubit in dict(product):
                    if gate.produces_measurements or gate.is_unitary:
                        self._add_site(qubit, _NONE)
                    if gate.produces_measurements and (read := self._living.get(qubit)):
                        read.records.append((self._measured, len(read.probabilities)))
                    if gate.is_reset:
                        self._living.pop(qubit, None)
                self._measured += gate.produces_measurements

    def _add_site(self, qubit: int, conserved: int) -> None:
        if (atom := self._living.get(qubit)) is None:
            return
        first = atom.passed if conserved == atom.conserved != _NONE else 0
        atom.conserved, atom.passed = conserved, len(atom.probabilities)
        if first < atom.passed:
            atom.sites.append((len(self.site_qubits), first, atom.passed))
            self.site_qubits.append(qubit)


def _parts(line: Instruction) -> list[Instruction]:
    """The instruction itself if its gates can all act at once, and otherwise each gate."""
    is_plain = not any(letter in line.targets for letter in "[XYZ")
    return [line] if is_plain and len(set(qubits := line.qubits)) == len(qubits) else line.split()


@cache
def _images(gate: str) -> dict[int, int]:
    """What a gate on one qubit makes of each Pauli. A negative one has a minus sign."""
    tableau, images = stim.Tableau.from_named_gate(gate), {_NONE: _NONE}
    for pauli, letter in ((X, "X"), (Y, "Y"), (Z, "Z")):
        image = tableau(stim.PauliString(letter))
        images[pauli] = (0, X, Y, Z)[image[0]] * int(image.sign.real)
        images[-pauli] = -images[pauli]
    return images
