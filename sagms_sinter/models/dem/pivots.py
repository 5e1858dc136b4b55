"""Taking out the detectors that are no parity checks: gauge detectors and heralds.

Each such detector is a *pivot*, with one error that is applied whenever it fires. Every other error
that flips the pivot is replaced by its difference from that one, which does not.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import row_hashes
from sagms_sinter.models.dem.errors import IndependentErrors, merged_errors
from sagms_sinter.models.dem.heralds import heralds_of


@dataclass(frozen=True)
class Heralds:
    """An entry for each thing that may have happened when a herald fired, other than its pivot's error."""

    detectors: NDArray[np.int64]
    errors: NDArray[np.int64]  # among the reduced ones
    probabilities: NDArray[np.float64]
    rates: NDArray[np.float64]  # about how often its herald fires


@dataclass(frozen=True)
class Reduction:
    errors: IndependentErrors  # none flips a pivot, and none is likelier than not
    certain: sparse.csr_array  # symptoms of what always occurs, for one of `errors` to undo
    pivots: NDArray[np.int64]
    pivot_symptoms: sparse.csr_array  # each flips its own pivot and no other
    heralds: Heralds
    num_gauges: int

    def without_gauges(self, symptoms: sparse.csr_array) -> sparse.csr_array:
        return _without_pivots(
            symptoms, self.pivots[: self.num_gauges], self.pivot_symptoms[: self.num_gauges]
        )


def reduced(errors: IndependentErrors) -> Reduction:
    gauges, gauge_symptoms = _gauge_basis(errors)
    usual = errors.probabilities > 0.5
    symptoms = _without_pivots(errors.symptoms, gauges, gauge_symptoms)
    certain = symptoms[np.flatnonzero(usual)]
    rare = np.where(usual, 1 - errors.probabilities, errors.probabilities)
    if len(gauges) or usual.any():
        errors = merged_errors(errors.num_detectors, symptoms, rare)[0]

    heralds = heralds_of(errors, certain[:, : errors.num_detectors].indices)
    none = np.zeros(0, np.int64)
    if len(heralds) == 0:
        return Reduction(
            errors,
            certain,
            gauges,
            gauge_symptoms,
            Heralds(none, none, np.zeros(0), np.zeros(0)),
            len(gauges),
        )
    herald_symptoms = errors.symptoms[[own[0] for own in heralds.values()]]
    errors, table = _condition(errors, heralds)
    return Reduction(
        errors=errors,
        certain=certain,
        pivots=np.append(gauges, list(heralds)),
        pivot_symptoms=sparse.vstack([gauge_symptoms, herald_symptoms], format="csr"),
        heralds=table,
        num_gauges=len(gauges),
    )


def _without_pivots(
    symptoms: sparse.csr_array, pivots: NDArray[np.int64], pivot_symptoms: sparse.csr_array
) -> sparse.csr_array:
    return gf2.odd_entries(symptoms + symptoms[:, pivots] @ pivot_symptoms) if len(pivots) else symptoms


def _gauge_basis(errors: IndependentErrors) -> tuple[NDArray[np.int64], sparse.csr_array]:
    """The reduced row echelon form of the errors of probability one half, on sets to stay sparse."""
    fair = errors.symptoms[np.flatnonzero(errors.probabilities == 0.5)]
    basis: dict[int, set[int]] = {}
    holders: dict[int, set[int]] = {}
    for start, end in zip(fair.indptr[:-1], fair.indptr[1:], strict=True):
        row = set(fair.indices[start:end].tolist())
        for pivot in row & basis.keys():
            row ^= basis[pivot]
        detectors = [symptom for symptom in row if symptom < errors.num_detectors]
        if not detectors:
            continue
        pivot = min(detectors, key=lambda detector: (len(holders.get(detector, ())), detector))
        changed = holders.get(pivot, set()) | {pivot}
        for other in changed:
            basis[other] = basis.get(other, set()) ^ row
        for symptom in row:
            holders[symptom] = holders.get(symptom, set()) ^ changed
    return np.array(list(basis), np.int64), gf2.matrix_from_supports(basis.values(), fair.shape[1])


def _condition(errors: IndependentErrors, heralds: dict[int, list[int]]) -> tuple[IndependentErrors, Heralds]:
    """The errors as they are while no herald fires, and what changes when one does."""
    odds, hashes = (
        (errors.probabilities / (1 - errors.probabilities)).tolist(),
        row_hashes(errors.symptoms).tolist(),
    )
    entries = []
    for herald, (first, *others) in heralds.items():
        own = {hashes[error] ^ hashes[first]: odds[error] for error in (first, *others)}
        rate = sum(own.values())
        for error in others:
            # A silent herald still allows two of its errors together.
            difference = hashes[error] ^ hashes[first]
            silent = sum(each * own.get(key ^ difference, 0) for key, each in own.items()) / 2
            entries.append((herald, first, error, silent, odds[error] / rate, rate))
    table = np.array(entries, np.float64).reshape(-1, 6).T
    (herald, first, error), (silent, probabilities, rates) = table[:3].astype(np.int64), table[3:]
    unheralded = np.setdiff1d(np.arange(len(odds)), np.concatenate(list(heralds.values())))
    differences = gf2.odd_entries(errors.symptoms[first] + errors.symptoms[error])
    merged, places = merged_errors(
        errors.num_detectors,
        sparse.vstack([errors.symptoms[unheralded], differences], format="csr"),
        np.append(errors.probabilities[unheralded], np.clip(silent / (1 + silent), 1e-300, 0.5)),
    )
    return merged, Heralds(herald, places[len(unheralded) :], probabilities, rates)
