"""A code, a circuit or a model as the faults whose distance is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import stim
from scipy import sparse

from sagms_sinter.analyses.distance.gates import gates_behind
from sagms_sinter.analyses.distance.symmetry import Symmetry, symmetry_of_code
from sagms_sinter.codes.limits import require_program_size
from sagms_sinter.codes.stabilizer import StabilizerCode, X, Z, css_rows
from sagms_sinter.formats.sources import load_code
from sagms_sinter.gf2.distance.faults import FaultMatrix, Places
from sagms_sinter.models.dem.errors import IndependentErrors, describe_symptoms, listed_errors, sinters_model
from sagms_sinter.models.dem.pivots import reduced
from sagms_sinter.sampling.sites import sites_of_code


@dataclass(frozen=True)
class DistanceQuestion:
    faults: FaultMatrix
    describe: Callable[[Places], list[str]]
    #: "X" or "Z" for a CSS code's errors of one Pauli.
    pauli: str = ""
    #: Only a code has one.
    symmetry: Symmetry | None = None
    #: A logical operator in as few faults as its kind of source allows.
    merged: Callable[[Places], Places] = np.sort


def questions_of(source: Any) -> list[DistanceQuestion]:
    """Two for a CSS code, whose distance is the lesser of theirs, and otherwise one."""
    is_model = isinstance(source, stim.Circuit | stim.DetectorErrorModel)
    questions = [_of_model(source)] if is_model else _of_code(load_code(source))
    if questions[0].faults.observables.shape[1] == 0:
        raise ValueError(
            "it has no observable or logical qubit, and so no distance; a circuit needs OBSERVABLE_INCLUDE"
        )
    return questions


def _of_code(code: StabilizerCode) -> list[DistanceQuestion]:
    """Row 3q + i of the sites is Pauli i + 1 on qubit q. A subsystem code's distance is the dressed one."""
    sites = sites_of_code(code, 0.1)
    flips, observables = sites.symptoms[:, : sites.num_detectors], sites.symptoms[:, sites.num_detectors :]
    symmetry = symmetry_of_code(code, sites.symptoms)
    if css_rows(code.check_matrix) is None:
        faults = FaultMatrix(flips, observables, shifts=tuple(symmetry.shifts))
        return [
            DistanceQuestion(faults, lambda rows: sites.describe(rows.tolist()), "", symmetry, _one_a_qubit)
        ]
    symmetry = Symmetry(symmetry.kept[::3], [shift[::3] // 3 for shift in symmetry.shifts])
    return [
        DistanceQuestion(
            FaultMatrix(flips[pauli - 1 :: 3], observables[pauli - 1 :: 3], shifts=tuple(symmetry.shifts)),
            partial(_paulis, letter),
            letter,
            symmetry,
        )
        for letter, pauli in (("X", X), ("Z", Z))
    ]


def _paulis(letter: str, qubits: Places) -> list[str]:
    return [f"{letter}{qubit}" for qubit in qubits]


def _one_a_qubit(rows: Places) -> Places:
    paulis = np.zeros(rows.max() // 3 + 1, np.int64)
    np.bitwise_xor.at(paulis, rows // 3, rows % 3 + 1)
    return 3 * np.flatnonzero(paulis) + paulis[paulis > 0] - 1


def _of_model(source: stim.Circuit | stim.DetectorErrorModel) -> DistanceQuestion:
    dem = _undecomposed_model(source) if isinstance(source, stim.Circuit) else source
    errors = listed_errors(dem)
    rows, symptoms = _without_gauges(errors)
    detectors = errors.num_detectors

    def describe(faults: Places) -> list[str]:
        lines = [describe_symptoms(errors.symptoms[[row]].indices, detectors) for row in rows[faults]]
        return gates_behind(source, lines) if isinstance(source, stim.Circuit) else lines

    return DistanceQuestion(
        FaultMatrix(symptoms[:, :detectors], symptoms[:, detectors:], _checks(dem)), describe
    )


def _undecomposed_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    require_program_size(circuit)
    try:
        return circuit.detector_error_model(approximate_disjoint_errors=True)
    except ValueError:
        # Decomposing fails too, so this allows gauges or explains the fault.
        return sinters_model(circuit)


def _without_gauges(errors: IndependentErrors) -> tuple[Places, sparse.csr_array]:
    """The errors that count, with symptoms. What occurs always, never or half of the time is no fault."""
    fair, symptoms = np.flatnonzero(errors.probabilities == 0.5), errors.symptoms
    if len(fair):
        gauges = replace(errors, symptoms=symptoms[fair], probabilities=errors.probabilities[fair])
        symptoms = reduced(gauges).without_gauges(symptoms)
    if len(random := np.unique(symptoms[fair].indices) - errors.num_detectors):
        raise ValueError(
            f"{', '.join(f'L{each}' for each in random)} {'is' if len(random) == 1 else 'are'} random: "
            "errors of probability 0.5 flip that and no detector, so there is no distance; "
            "measure an observable that the circuit prepares, or leave that one out"
        )
    faults = np.flatnonzero(~np.isin(errors.probabilities, (0, 0.5, 1)))
    return faults, symptoms[faults]


def _checks(dem: stim.DetectorErrorModel) -> Places | None:
    """Detectors whose coordinates differ only in time, which is the one that best follows their order."""
    listed = list(dem.get_detector_coordinates().values())
    if (width := min(map(len, listed), default=0)) < 2:
        return None
    places = np.array([each[:width] for each in listed])
    rises = np.sign(places[len(places) // 2 :] - places[: len(places) - len(places) // 2]).sum(axis=0)
    time = width - 1 - int(rises[::-1].argmax())
    return np.unique(np.delete(places, time, axis=1), axis=0, return_inverse=True)[1].ravel()
