"""`distance_bound`."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.analyses.distance.gates import gates_behind
from sagms_sinter.analyses.distance.logicals import has_logical, light_logicals
from sagms_sinter.analyses.distance.search import load_kernels
from sagms_sinter.analyses.distance.symmetry import Symmetry, symmetry_of_code
from sagms_sinter.decoding.settings import real_number
from sagms_sinter.formats.sources import load_code
from sagms_sinter.models.dem.errors import IndependentErrors, independent_errors, model_of_circuit
from sagms_sinter.models.dem.pivots import reduced
from sagms_sinter.sampling.sites import sites_of_code

#: It stops early once this many tries, and most of all the tries, have found the lightest weight.
_ENOUGH = 300


class DistanceBound(NamedTuple):
    """The distance is at most `weight`. Nothing shows that it is no less.

    Attributes:
        weight: The faults in the lightest logical error that was found.
        witness: Those faults: Paulis such as `"X3"`, or symptoms such as `"D0 D4 L0"`, followed for a
            circuit by a gate that causes them. Together they flip an observable and no detector.
        times_found: How many tries found this weight. A bound that was found once may well be loose.
        tries: How many there were.
    """

    weight: int
    witness: list[str]
    times_found: int
    tries: int


def distance_bound(source: Any, max_seconds: float = 10, *, seed: int | None = None) -> DistanceBound:
    """Searches for the fewest faults that flip an observable and no detector.

    Args:
        source: A `stim.Circuit`, a `stim.DetectorErrorModel`, or anything that `load_code` takes.
        max_seconds: How long it searches, once it has found any.
        seed: Repeats the tries. How many are made depends on the clock.

    Examples:
        >>> distance_bound(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"], max_seconds=1).weight
        3
    """
    seconds = real_number("max_seconds", max_seconds, 0, 1e9, above_low=True)
    if isinstance(source, stim.Circuit | stim.DetectorErrorModel):
        errors = independent_errors(model_of_circuit(source) if isinstance(source, stim.Circuit) else source)
        faults, symptoms = _faults(errors)
        rows, found, tries = _search(symptoms, errors.num_detectors, seconds, seed, lambda rows: rows)
        witness = [errors.describe(error) for error in faults[rows].tolist()]
        return DistanceBound(
            len(rows),
            gates_behind(source, witness) if isinstance(source, stim.Circuit) else witness,
            found,
            tries,
        )
    code = load_code(source)
    sites = sites_of_code(code, 0.1)
    symmetry = symmetry_of_code(code, sites.symptoms)
    rows, found, tries = _search(
        sites.symptoms, sites.num_detectors, seconds, seed, _one_pauli_a_qubit, symmetry
    )
    return DistanceBound(len(rows), sites.describe(rows.tolist()), found, tries)


def _faults(errors: IndependentErrors) -> tuple[NDArray[np.intp], sparse.csr_array]:
    """The errors that count, and their symptoms. What occurs always, or half of the time, is no fault."""
    symptoms, fair = reduced(errors).without_gauges(errors.symptoms), errors.probabilities == 0.5
    if len(random := np.unique(symptoms[np.flatnonzero(fair)].indices) - errors.num_detectors):
        raise ValueError(
            f"{', '.join(f'L{each}' for each in random)} {'is' if len(random) == 1 else 'are'} random: "
            "errors of probability 0.5 flip that and no detector, so there is no distance; "
            "measure an observable that the circuit prepares, or leave that one out"
        )
    faults = np.flatnonzero(~fair & (errors.probabilities < 1))
    return faults, symptoms[faults]


def _one_pauli_a_qubit(rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Row 3q + i is Pauli i + 1 on qubit q."""
    paulis = np.zeros(rows.max() // 3 + 1, np.int64)
    np.bitwise_xor.at(paulis, rows // 3, rows % 3 + 1)
    return 3 * np.flatnonzero(paulis) + paulis[paulis > 0] - 1


def _search(
    symptoms: sparse.csr_array,
    detectors: int,
    seconds: float,
    seed: int | None,
    simplified: Callable[[NDArray[np.intp]], NDArray[np.intp]],
    symmetry: Symmetry | None = None,
) -> tuple[NDArray[np.intp], int, int]:
    _require_logical(symptoms, detectors)
    sizes = np.diff(symptoms[:, :detectors].indptr)
    unseen = np.flatnonzero((sizes == 0) & (np.diff(symptoms.indptr) > 0))
    if len(unseen):
        return unseen[:1], 1, 1
    if sizes.max() > 2:
        load_kernels()
    best, found, deadline = np.zeros(0, np.intp), 0, None
    for tries, rows in enumerate(
        light_logicals(symptoms, detectors, np.random.default_rng(seed), symmetry), 1
    ):
        # The clock starts once the kernels are compiled.
        deadline = deadline or time.monotonic() + seconds
        if len(rows):
            logical = simplified(rows)
            if len(best) == 0 or len(logical) < len(best):
                best, found = logical, 0
            found += len(logical) == len(best)
        if len(best) and (time.monotonic() > deadline or found >= max(_ENOUGH, tries / 2)):
            flipped = np.flatnonzero(np.bincount(symptoms[best].indices) % 2)
            if len(flipped) == 0 or flipped[0] < detectors:
                raise RuntimeError("the search found errors that are no logical operator")
            return np.sort(best), found, tries
    raise AssertionError("the tries never end")


def _require_logical(symptoms: sparse.csr_array, detectors: int) -> None:
    if symptoms.shape[1] == detectors:
        raise ValueError(
            "it has no observable or logical qubit, and so no distance; a circuit needs OBSERVABLE_INCLUDE"
        )
    if not has_logical(symptoms, detectors):
        raise ValueError(
            "no set of its errors flips an observable and no detector, so it has no distance; "
            "check that it has noise"
        )
