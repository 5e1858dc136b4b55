"""Recognising the detectors that announce errors, from the model alone.

A herald's errors, with the herald itself taken off, are the Paulis of one qubit. A *late* herald is the
parity of several erasures' records, and its errors are those of each. A parity check at a boundary can
have just the same errors as either, but among them is one that joins it to a single other check. A detector
with no such error is a *plain* herald. The others count only in a model that has plain ones too.
"""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gf2.hashes import row_hashes, symptom_keys
from sagms_sinter.models.dem.errors import IndependentErrors

#: Fewer may be an accident of the circuit.
_FEWEST_HERALDS = 5
#: A model's text may have only six digits.
_TOLERANCE = 1e-4
_MOST_ERRORS = 1000


def heralds_of(errors: IndependentErrors, excluded: NDArray[np.integer]) -> dict[int, list[int]]:
    """Each herald's errors, of which the first is the likeliest. None may be likelier than not."""
    by_detector, sizes = errors.flips.T.tocsr(), np.diff(errors.symptoms.indptr)
    rates = -np.log1p(-2 * np.minimum(errors.probabilities, 0.499999)) / 2
    degrees, alone = np.diff(by_detector.indptr), by_detector @ (rates * (sizes == 1))
    # An erasure does nothing a quarter of the time, or more.
    may_be = (degrees <= 4) | ((by_detector @ rates <= (4 + _TOLERANCE) * alone) & (degrees <= _MOST_ERRORS))
    may_be[excluded] = False
    keys = symptom_keys(errors.symptoms.shape[1])
    hashes, weights = row_hashes(errors.symptoms, keys), np.diff(errors.flips.indptr)
    plain: dict[int, list[int]] = {}
    doubtful: dict[int, list[int]] = {}
    for detector in np.flatnonzero(may_be & (degrees > 0)).tolist():
        own = by_detector.indices[by_detector.indptr[detector] : by_detector.indptr[detector + 1]]
        own = own[np.lexsort((sizes[own], -errors.probabilities[own]))]
        rests = dict(zip((hashes[own] ^ keys[detector]).tolist(), rates[own].tolist(), strict=True))
        if _is_one_qubit(rests) or _may_be_erasures(rests):
            is_plain = weights[own].max() > 2 and not (weights[own] == 2).any()
            (plain if is_plain else doubtful)[detector] = own.tolist()
    plain = _sharing_no_error(plain, plain, len(rates))
    found = plain | _sharing_no_error(doubtful, plain | doubtful, len(rates))
    # In a small code most qubits lie at a boundary.
    are_many = len(plain) > 0 and len(found) >= max(_FEWEST_HERALDS, np.count_nonzero(degrees) / 3)
    return dict(sorted(found.items())) if are_many or len(plain) >= _FEWEST_HERALDS else {}


def _is_one_qubit(rests: dict[int, float]) -> bool:
    """`rests` has the rate of each of a detector's errors, by the hash of its other symptoms."""
    others = [key for key in rests if key]
    return others[0] ^ others[1] == others[2] if len(others) == 3 else len(others) < 3 and 0 in rests


def _may_be_erasures(rests: dict[int, float]) -> bool:
    """An erasure is as likely to do nothing as to do each of X, Y and Z, or as its one error that shows."""
    alone = rests.get(0, 0) * (1 + _TOLERANCE)
    if max(rests.values()) > alone:
        return False
    others = rests.keys() - {0}
    return (
        sum(rests[key] / (3 if any(key ^ each in others for each in others) else 1) for key in others)
        <= alone
    )


def _sharing_no_error(
    some: dict[int, list[int]], among: dict[int, list[int]], count: int
) -> dict[int, list[int]]:
    uses = np.bincount([error for own in among.values() for error in own], minlength=count).tolist()
    return {detector: own for detector, own in some.items() if all(uses[error] == 1 for error in own)}
