"""A binary check matrix with priors, as other decoders take it, and noise that differs between qubits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.limits import MAX_CHECKS, MAX_ENTRIES, MAX_OBSERVABLES, require_at_most
from sagms_sinter.codes.stabilizer import checked_entries
from sagms_sinter.models.dem.errors import merged_errors
from sagms_sinter.models.qubits.model import QubitModel, qubits_of_columns


def binary_matrix(source: Any, name: str, most_rows: int = MAX_CHECKS) -> sparse.csr_array:
    def require_size(rows: int, columns: int, entries: int) -> None:
        require_at_most(rows, most_rows, f"rows of {name}")
        require_at_most(max(columns, entries), MAX_ENTRIES, f"columns or entries of {name}")

    return checked_entries(source, name, 1, require_size)


def checked_priors(given: Any, shape: tuple[int, ...], name: str = "priors") -> NDArray[np.float64]:
    """Probabilities of this shape, which may be given once for all shots, or once for all columns too."""
    priors = np.asarray(given)
    if priors.dtype.kind not in "iuf" or priors.shape not in (shape, shape[-1:], ()):
        shapes = " or ".join(map(str, dict.fromkeys((shape[-1:], shape))))
        raise ValueError(
            f"{name} has shape {priors.shape} and dtype {priors.dtype}; "
            f"give one number, or numbers of shape {shapes}"
        )
    if not (priors.min(initial=0) >= 0 and priors.max(initial=0) <= 1):
        raise ValueError(
            f"{name} must be probabilities from 0 to 1, and none NaN; "
            "from log-likelihood ratios, pass 1 / (1 + exp(llr))"
        )
    return np.broadcast_to(priors.astype(np.float64, copy=False), shape)


def qubits_of_matrix(h: Any, priors: Any, observables: Any) -> QubitModel:
    """A qubit for each column, in their order.

    Equal columns would split the decoder's belief, so the least certain one stands for them all.
    """
    checks = binary_matrix(h, "h")
    logicals = (
        checks[:0] if observables is None else binary_matrix(observables, "observables", MAX_OBSERVABLES)
    )
    if logicals.shape[1] != checks.shape[1]:
        raise ValueError(
            f"observables has {logicals.shape[1]} columns but h has {checks.shape[1]}; "
            "give a row for each observable"
        )
    probabilities = checked_priors(priors, checks.shape[1:])
    symptoms = sparse.vstack([checks, logicals], format="csr").T.tocsr()
    surprise = np.minimum(probabilities, 1 - probabilities)
    order = np.argsort(-surprise, kind="stable")
    merged, places = merged_errors(checks.shape[0], symptoms[order], surprise[order])
    kept, firsts = np.unique(places, return_index=True)
    surprise = np.zeros(len(probabilities))
    # A half is the one probability that leaves no likelier value for the kernels to work from.
    surprise[order[firsts[kept >= 0]]] = np.minimum(merged.probabilities, 0.5 - 1e-9)
    return qubits_of_columns(symptoms, checks.shape[0], np.where(probabilities > 0.5, 1 - surprise, surprise))
