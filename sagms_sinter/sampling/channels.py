"""A circuit's channels whose outcomes exclude each other, such as heralded erasure.

A detector error model can only treat those outcomes as independent errors.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.circuits.instructions import CHAINED, instructions
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.models.dem.errors import IndependentErrors, listed_errors

_PROBE, _PROBE_TAG = 0.125, "probe "
_TAG = re.compile(r"^error(?:\[(.*?)\])?\(", re.MULTILINE)
#: Which of a qubit's two probes, X and Z, make I, X, Y and Z.
_PARTS = ((), (0,), (0, 1), (1,))


class _Outcome(NamedTuple):
    probability: float
    probes: list[str]  # whose symptoms add up to its own
    tag: str
    is_chained: bool


def has_disjoint_channels(circuit: stim.Circuit) -> bool:
    try:
        circuit.detector_error_model(allow_gauge_detectors=True)
    except ValueError:
        return True
    return False


class CircuitFaults(NamedTuple):
    """A circuit's noise: these channels, and other errors that are independent."""

    probabilities: NDArray[np.float64]  # [channel][outcome]; a short row is filled with probabilities of 0
    symptoms: sparse.csr_array  # [channel * outcomes + outcome]; those of a filler are the first outcome's
    channel_tags: list[list[str]]  # [channel][outcome], with no fillers
    is_chain: list[
        bool
    ]  # [channel]: whether its outcomes are instructions, each tried if none before happened
    others: IndependentErrors  # not yet merged
    other_tags: list[str]


def faults_of(circuit: stim.Circuit) -> CircuitFaults:
    """Tags must be as they are written, with nothing to escape."""
    probed, channels = _probed(circuit)
    dem = probed.detector_error_model(allow_gauge_detectors=True)
    listed, tags = listed_errors(dem), _TAG.findall(str(dem.flattened()))
    plain = [row for row, tag in enumerate(tags) if not tag.startswith(_PROBE_TAG)]
    rows, outcomes = {tag: row for row, tag in enumerate(tags)}, max(map(len, channels), default=1)
    padded = [(own + [own[0]._replace(probability=0.0)] * outcomes)[:outcomes] for own in channels]
    supports = ([rows[probe] for probe in each.probes if probe in rows] for own in padded for each in own)
    return CircuitFaults(
        np.array([[each.probability for each in own] for own in padded]).reshape(-1, outcomes),
        gf2.odd_entries(gf2.matrix_from_supports(supports, len(tags)) @ listed.symptoms),
        [[each.tag for each in own] for own in channels],
        [own[0].is_chained for own in channels],
        IndependentErrors(listed.num_detectors, listed.symptoms[plain], listed.probabilities[plain]),
        [tags[row] for row in plain],
    )


def _probed(circuit: stim.Circuit) -> tuple[stim.Circuit, list[list[_Outcome]]]:
    """The circuit with a tagged error for each part of such a channel's outcomes, in place of the channel."""
    probed, numbers = stim.Circuit(), itertools.count()
    channels: list[list[_Outcome]] = []

    def probe(name: str, targets: object) -> str:
        tag = f"{_PROBE_TAG}{next(numbers)}"
        probed.append_from_stim_program_text(f"{name}[{tag}]({_PROBE}) {targets}")
        return tag

    for line in instructions(circuit):
        probabilities, heralded = line.arguments, line.name.startswith("HERALDED")
        if line.name in CHAINED:
            channels += [[]] * (line.name == "E")
            left = 1 - sum(each.probability for each in channels[-1])
            channels[-1].append(_Outcome(left * probabilities[0], [probe("E", line.targets)], line.tag, True))
        elif heralded or line.name.startswith("PAULI_CHANNEL"):
            probabilities = (
                [probabilities[0] / 4] * 4
                if line.name == "HERALDED_ERASE"
                else [0.0] * (not heralded) + probabilities
            )
            for group in line.split():
                herald = [probe("MPAD", 0)] if heralded else []
                parts = [[probe(name, qubit) for name in ("X_ERROR", "Z_ERROR")] for qubit in group.qubits]
                channels.append(
                    [
                        _Outcome(probability, herald + paulis, line.tag, False)
                        for probability, paulis in zip(probabilities, _paulis(parts), strict=True)
                    ]
                )
        else:
            probed.append_from_stim_program_text(str(line))
    return probed, [
        own for channel in channels if (own := [each for each in channel if each.probability > 0])
    ]


def _paulis(parts: list[list[str]]) -> Iterator[list[str]]:
    """The probes of each Pauli on some qubits, in Stim's order."""
    for choice in itertools.product(_PARTS, repeat=len(parts)):
        yield [own[index] for own, indices in zip(parts, choice, strict=True) for index in indices]
