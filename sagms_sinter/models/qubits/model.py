"""Noise as independent qubits, each with a distribution over I, X, Z and Y."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.circuits.capacity import Noise, pauli_probabilities
from sagms_sinter.codes.stabilizer import StabilizerCode, Z, anticommuting_rows, flipped_by, from_parts
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.qubits.triples import choose_triples

#: In place of an error's number: the model has no such error.
ABSENT = -1


@dataclass(frozen=True)
class QubitModel:
    checks: sparse.csr_array  # GF(4), [check][qubit]
    observables: sparse.csr_array  # GF(4), [observable][qubit]
    probabilities: NDArray[np.float64]  # [qubit][Pauli]
    #: Binary `[check][detector]`, or None where check i is detector i. Each row past the last check
    #: is a set of detectors whose parity is even in every shot that the model can produce.
    detector_sums: sparse.csr_array | None = None

    @cached_property
    def symptoms(self) -> sparse.csr_array:
        """GF(4) `[qubit][checks, then observables]`."""
        return sparse.vstack([self.checks, self.observables], format="csr").T.tocsr()

    @property
    def pauli_counts(self) -> NDArray[np.int64]:
        """How many of the four Paulis can occur on each qubit."""
        return np.count_nonzero(self.probabilities, axis=1)


def pauli_symptoms(
    model: QubitModel, possible: NDArray[np.bool_] | None = None
) -> tuple[sparse.csr_array, NDArray[np.int64]]:
    """Those of each Pauli that can occur, or that `[qubit][Pauli]` lists, and its `4 * qubit + Pauli`."""
    operators = model.symptoms.T.tocsr()
    symptoms = sparse.vstack([flipped_by(operators, pauli) for pauli in (1, 2, 3)], format="csr")
    pauli, qubit = np.nonzero((model.probabilities if possible is None else possible)[:, 1:].T)
    return symptoms[pauli * len(model.probabilities) + qubit], (4 * qubit + pauli + 1).astype(np.int64)


def qubits_of_code(code: StabilizerCode, noise: list[tuple[Noise, range]]) -> QubitModel:
    probabilities = np.concatenate([np.tile(pauli_probabilities(p), (len(qubits), 1)) for p, qubits in noise])
    return QubitModel(code.check_matrix, code.logical_operators, probabilities)


def qubits_of_errors(errors: IndependentErrors) -> QubitModel:
    """Groups errors into qubits. Each error outside a triple is the X of a qubit of its own."""
    triples = choose_triples(errors)
    alone = np.setdiff1d(np.arange(len(errors.probabilities)), triples)
    members = np.concatenate([triples, np.column_stack([alone, np.full((len(alone), 2), ABSENT)])])
    members = members[np.argsort(members[:, 0], kind="stable")]
    # An error that two qubits share is given whole to one. Two equally good explanations of one
    # symptom would split the decoder's belief between them.
    probabilities = np.zeros(members.size)
    present, first_use = np.unique(members, return_index=True)
    probabilities[first_use] = np.append(errors.probabilities, 0.0)[present]
    labels = operator_labels(errors.symptoms, members)
    return QubitModel(
        checks=labels[: errors.num_detectors],
        observables=labels[errors.num_detectors :],
        probabilities=pauli_distribution(probabilities.reshape(-1, 3)),
    )


def qubits_of_columns(
    symptoms: sparse.csr_array, num_detectors: int, probabilities: NDArray[np.float64]
) -> QubitModel:
    """Makes each row of `symptoms` the X of a qubit of its own."""
    labels = (symptoms.T * np.uint8(Z)).tocsr()
    distribution = np.column_stack([1 - probabilities, probabilities, np.zeros((len(probabilities), 2))])
    return QubitModel(labels[:num_detectors], labels[num_detectors:], distribution)


def operator_labels(symptoms: sparse.csr_array, members: NDArray[np.int64]) -> sparse.csr_array:
    """The GF(4) `[symptom][qubit]` matrix under which errors `members[qubit]` are its X, Z and Y."""
    padded = sparse.vstack([symptoms, sparse.csr_array((1, symptoms.shape[1]), dtype=np.uint8)]).tocsr()
    x, z, y = members.T
    # With Y present, an absent X or Z is taken to flip whatever makes the three cancel.
    z_fills_in = (z == ABSENT) & (y != ABSENT)
    x_fills_in = (x == ABSENT) & (y != ABSENT) & ~z_fills_in

    def flips(
        own: NDArray[np.int64], other: NDArray[np.int64], fills_in: NDArray[np.bool_]
    ) -> sparse.csr_array:
        return gf2.odd_entries(padded[np.where(fills_in, y, own)] + padded[np.where(fills_in, other, ABSENT)])

    return from_parts(flips(z, x, z_fills_in).T, flips(x, z, x_fills_in).T)


def pauli_distribution(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """`[qubit][I, X, Z, Y]` probabilities, from those of independent X, Z and Y errors."""
    distribution = np.tile([1.0, 0.0, 0.0, 0.0], (len(probabilities), 1))
    for pauli in (1, 2, 3):
        probability = probabilities[:, [pauli - 1]]
        distribution = (1 - probability) * distribution + probability * distribution[:, np.arange(4) ^ pauli]
    return distribution


def independent_odds(distribution: NDArray[np.float64]) -> NDArray[np.float64]:
    """The inverse of `pauli_distribution`, as odds with a column for I. Where there is none, its own odds."""
    signs = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(distribution @ signs / distribution.sum(axis=1, keepdims=True))
        # A check that commutes with one Pauli sees the biases of the other two.
        biases = np.exp(logs.sum(axis=1, keepdims=True) / 2 - logs)
        odds = (1 - biases) / (1 + biases)
    exact = (odds[:, 1:] > 1e-9).all(axis=1, keepdims=True) & (odds[:, 1:] <= 1).all(axis=1, keepdims=True)
    return np.where(exact, odds, distribution / distribution[:, :1])


def with_assumed_noise(model: QubitModel, p: float) -> QubitModel:
    """Makes each qubit err with probability p, shared equally among the Paulis that it can suffer."""
    possible = model.probabilities[:, 1:] > 0
    choices = possible.sum(axis=1, keepdims=True)
    erring = possible * p / np.maximum(choices, 1)
    return replace(model, probabilities=np.hstack([np.where(choices > 0, 1 - p, 1.0), erring]))


def is_code_capacity(model: QubitModel) -> bool:
    """Whether this looks like one round of Pauli noise on a stabilizer code.

    Faults in a circuit make checks that do not commute, and faulty measurements put one-Pauli
    qubits among the others.
    """
    one_pauli = model.pauli_counts <= 2
    if one_pauli.all() or one_pauli.any():
        return bool(one_pauli.all())
    return bool(anticommuting_rows(model.checks, model.checks).nnz == 0)


def is_depolarized_code(model: QubitModel) -> bool:
    return bool((model.pauli_counts > 2).any() and is_code_capacity(model))
