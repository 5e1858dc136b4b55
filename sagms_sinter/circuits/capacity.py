"""Code-capacity circuits."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.stabilizer import PAULI_LETTERS, StabilizerCode
from sagms_sinter.formats.sources import load_code

Noise = float | Sequence[float]


def pauli_probabilities(p: Noise) -> NDArray[np.float64]:
    """The probabilities of I, X, Z and Y, from a depolarizing strength or `(px, py, pz)`."""
    if isinstance(p, numbers.Real) and not isinstance(p, bool):
        if not 0 <= float(p) <= 0.75:
            raise ValueError(f"p is {p} but depolarizing noise must be from 0 to 0.75")
        return np.array([1 - float(p), *[float(p) / 3] * 3])
    given = np.asarray(p)
    if given.shape != (3,) or given.dtype.kind not in "iuf":
        raise ValueError(f"p must be a number, or three numbers (px, py, pz), not {p!r}")
    if not (given.min() >= 0 and given.sum() <= 1 + 1e-12):
        raise ValueError(f"px, py and pz must be at least 0 and add up to at most 1, but are {p!r}")
    return np.array([max(1 - given.sum(), 0), given[0], given[2], given[1]], np.float64)


def noise_of_qubits(p: Any, n: int) -> list[tuple[Noise, range]]:
    """Checked noise, for all n qubits or for each, with the qubits that it acts on."""
    shape = np.shape(p)
    if shape not in ((), (3,), (n,), (n, 3)):
        raise ValueError(
            f"p must be a number, or three numbers (px, py, pz), or either for each of the {n} qubits, "
            f"but has shape {shape}"
        )
    noise = (
        [(p, range(n))]
        if shape in ((), (3,))
        else [(own, range(q, q + 1)) for q, own in enumerate(np.asarray(p).tolist())]
    )
    for own, _ in noise:
        pauli_probabilities(own)
    return noise


def code_capacity_circuit(code: Any, p: Noise) -> stim.Circuit:
    """A circuit that measures the checks, applies noise to each qubit, and measures them again.

    Detector i is check i. The observables are the code's 2k logical operators, each joined to a
    noiseless reference qubit so that all of them commute and can be measured.

    Args:
        code: Anything that `load_code` takes.
        p: The strength of depolarizing noise, or the probabilities `(px, py, pz)`.

    Examples:
        >>> circuit = code_capacity_circuit("gb_126_28", 0.01)
        >>> circuit.num_detectors, circuit.num_observables
        (126, 56)
    """
    code = load_code(code)
    pauli_probabilities(p)
    return capacity_circuit(code, [(p, range(code.n))])


def capacity_circuit(code: StabilizerCode, noise: list[tuple[Noise, range]]) -> stim.Circuit:
    # sinter hashes this text into each stored row's strong id, so it must never change.
    checks = pauli_products(code.check_matrix)
    logicals = [
        f"{product}*{'XZ'[index // code.k]}{code.n + index % code.k}"
        for index, product in enumerate(pauli_products(code.logical_operators))
    ]
    measured = [product for product in checks + logicals if product]
    records = (f"rec[{i - len(measured)}] rec[{i - 2 * len(measured)}]" for i in range(len(measured)))
    measure = "MPP " + " ".join(measured)
    lines = [measure, *(_channel(p, qubits) for p, qubits in noise), measure]
    lines += [f"DETECTOR {next(records) if product else ''}" for product in checks]
    lines += [f"OBSERVABLE_INCLUDE({index}) {pair}" for index, pair in enumerate(records)]
    return stim.Circuit("\n".join(lines))


def _channel(p: Noise, qubits: range) -> str:
    channel = "DEPOLARIZE1" if np.ndim(p) == 0 else "PAULI_CHANNEL_1"
    strengths = ", ".join(repr(float(strength)) for strength in np.atleast_1d(p))
    return f"{channel}({strengths}) " + " ".join(map(str, qubits))


def pauli_products(matrix: sparse.csr_array) -> list[str]:
    factors = [
        f"{PAULI_LETTERS[p]}{q}" for p, q in zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)
    ]
    return ["*".join(factors[matrix.indptr[i] : matrix.indptr[i + 1]]) for i in range(matrix.shape[0])]
