"""How a Stim circuit says that atoms get lost, and what its other instructions do to an atom.

Stim takes the instructions for loss as no noise at all. Their tags are Bloqade's.
"""

import re
import warnings
from typing import NamedTuple

import stim

from sagms_sinter.circuits.instructions import Instruction, instructions
from sagms_sinter.codes.paulis import PAULI_LETTERS

_LOSS_TAG = re.compile(r"(correlated_)?loss(:.*)?")


class Loss(NamedTuple):
    probability: float
    #: Each run of `together` of them is lost as one.
    qubits: list[int]
    together: int


def has_loss(circuit: stim.Circuit) -> bool:
    if "I_ERROR[" not in str(circuit):
        return False
    losses = [loss_of(line) for line in instructions(circuit, unrolled=False)]  # all, for their warnings
    return any(losses)


def loss_of(line: Instruction) -> Loss | None:
    if line.name not in ("I_ERROR", "II_ERROR") or not (
        "loss" in line.tag.lower() or (line.tag and any(line.arguments))
    ):
        return None
    head = f"{line.name}[{line.tag}]"
    if (tag := _LOSS_TAG.fullmatch(line.tag.strip().lower())) is None:
        warnings.warn(
            f"{head} is taken as no noise, as in Stim; only I_ERROR[loss](p) is simulated", stacklevel=1
        )
        return None
    probabilities, qubits = line.arguments, line.qubits
    if len(probabilities) != 1:
        raise ValueError(
            f"{head} has {len(probabilities)} arguments; give it the one probability of loss, as {head}(0.01)"
        )
    together = 2 if line.name == "II_ERROR" else 1 if not tag[1] else len(qubits) if tag[2] else 2
    if probabilities[0] == 0 or not qubits:
        return None
    if len(qubits) % together:
        raise ValueError(
            f"{head} loses pairs, but has {len(qubits)} targets; a tag correlated_loss:0 loses all"
        )
    return Loss(probabilities[0], qubits, together)


def require_recorded_observables(circuit: stim.Circuit) -> None:
    """With loss, the true observables are read from the records."""
    for line in instructions(circuit, unrolled=False):
        if line.name == "OBSERVABLE_INCLUDE" and re.search("[XYZ]", line.targets):
            raise ValueError(
                f"OBSERVABLE_INCLUDE {line.targets} names a Pauli, which a lost atom has none of; "
                "measure it, and name the record"
            )


def conserved_paulis(gate: str) -> tuple[int, int] | None:
    """For a controlled Pauli, the Pauli on each qubit in whose +1 eigenstate the gate does nothing."""
    named = re.fullmatch(r"([XY]?)C([XYZ])", gate)
    return None if named is None else (PAULI_LETTERS.index(named[1] or "Z"), PAULI_LETTERS.index(named[2]))
