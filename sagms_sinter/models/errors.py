"""A detector error model as a list of distinct, independent errors."""

import contextlib
import math
import warnings
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes import gf2
from sagms_sinter.codes.limits import require_program_size
from sagms_sinter.models.hashes import distinct_rows


@dataclass(frozen=True)
class IndependentErrors:
    num_detectors: int
    #: Binary `[error][detectors, then observables]`, sorted so that the order of lines leaves no trace.
    symptoms: sparse.csr_array
    probabilities: NDArray[np.float64]

    @property
    def flips(self) -> sparse.csr_array:
        return self.symptoms[:, : self.num_detectors]

    @property
    def observables(self) -> sparse.csr_array:
        return self.symptoms[:, self.num_detectors :]

    def describe(self, error: int) -> str:
        return describe_symptoms(self.symptoms[[error]].indices, self.num_detectors)


def describe_symptoms(symptoms: NDArray[np.integer], num_detectors: int) -> str:
    return " ".join(f"D{s}" if s < num_detectors else f"L{s - num_detectors}" for s in sorted(symptoms))


def independent_errors(dem: stim.DetectorErrorModel) -> IndependentErrors:
    """Flattens a model, joins each error's `^` parts, and merges errors with equal symptoms."""
    if not isinstance(dem, stim.DetectorErrorModel):
        raise TypeError(
            f"expected a stim.DetectorErrorModel, not a {type(dem).__name__}; "
            "from a circuit, pass circuit.detector_error_model()"
        )
    require_program_size(dem)
    num_detectors = dem.num_detectors
    merged: dict[tuple[int, ...], float] = {}
    for instruction in dem.flattened():
        if instruction.type != "error":
            continue
        flipped: set[int] = set()
        for target in instruction.targets_copy():
            if target.is_relative_detector_id():
                flipped ^= {target.val}
            elif target.is_logical_observable_id():
                flipped ^= {num_detectors + target.val}
        symptoms = tuple(sorted(flipped))
        old, new = merged.get(symptoms, 0.0), instruction.args_copy()[0]
        either = old * (1 - new) + new * (1 - old)
        # Rounding up to certainty would make a possible syndrome impossible.
        merged[symptoms] = either if {old, new} <= {0, 1} else min(either, math.nextafter(1, 0))
    kept = sorted(symptoms for symptoms, probability in merged.items() if symptoms and probability > 0)
    return IndependentErrors(
        num_detectors=num_detectors,
        symptoms=gf2.matrix_from_supports(kept, num_detectors + dem.num_observables),
        probabilities=np.array([merged[symptoms] for symptoms in kept], np.float64),
    )


def merged_errors(
    num_detectors: int, symptoms: sparse.csr_array, probabilities: NDArray[np.float64]
) -> tuple[IndependentErrors, NDArray[np.intp]]:
    """Merges equal rows, none likelier than not. Returns each one's place too, or -1 if it does nothing."""
    firsts, places = distinct_rows(gf2.odd_entries(symptoms.multiply((probabilities > 0)[:, None])))
    with np.errstate(divide="ignore"):
        log_bias = np.bincount(places + 1, np.log1p(-2 * probabilities), len(firsts) + 1)[1:]
    return IndependentErrors(num_detectors, symptoms[firsts], -np.expm1(log_bias) / 2), places


def model_of_circuit(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that sinter derives, by the same three tries, because its text is in each strong id.

    A fourth allows gauge detectors, which sinter refuses.
    """
    require_program_size(circuit)
    for options in ({"decompose_errors": True}, {}):
        with contextlib.suppress(ValueError):
            return circuit.detector_error_model(approximate_disjoint_errors=True, **options)
    with contextlib.suppress(ValueError):
        return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)
    try:
        model = circuit.detector_error_model(approximate_disjoint_errors=True, allow_gauge_detectors=True)
    except ValueError as error:
        cause = str(error).split("\n")[0]
        raise ValueError(
            f"Stim can make no model of it: {cause} Call its detector_error_model() for details."
        ) from None
    warnings.warn(
        "some detectors are random even without noise, and are taken for gauge detectors, which only "
        "sagms-auto decodes well; if the circuit should have none, mend it",
        stacklevel=1,
    )
    return model
