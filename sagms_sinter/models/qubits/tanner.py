"""The Tanner graph that every kernel decodes on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.stabilizer import X, Z, anticommuting_rows, flipped_by
from sagms_sinter.gf2.words import words_for, words_of
from sagms_sinter.models.qubits.model import QubitModel


@dataclass(frozen=True)
class TannerGraph:
    """Flat, read-only arrays.

    Paulis here are relative to `likeliest`, the most likely Pauli on each qubit. So no prior is
    negative, an empty syndrome is solved from the start, and an error of probability 1 is exact.
    """

    model: QubitModel
    check_start: NDArray[np.int64]  # [check + 1]: its first edge
    edge_qubit: NDArray[np.int64]
    edge_label: NDArray[np.int64]
    priors: NDArray[np.float64]  # [qubit][Pauli - 1]: ln(P(I) / P(Pauli)), which may be infinite
    observables: NDArray[np.uint64]  # [qubit][Pauli][word]: those that it flips
    likeliest: NDArray[np.uint8]  # [qubit]
    likeliest_syndrome: NDArray[np.bool_]  # [check]
    likeliest_observables: NDArray[np.uint64]  # [word]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def num_checks(self) -> int:
        """The model's checks, and after them one with no edge for each parity of detectors."""
        return len(self.check_start) - 1

    @property
    def num_qubits(self) -> int:
        return len(self.priors)

    @property
    def num_detectors(self) -> int:
        sums = self.model.detector_sums
        return self.num_checks if sums is None else int(sums.shape[1])

    @property
    def num_observables(self) -> int:
        return int(self.model.observables.shape[0])


def tanner_graph(model: QubitModel) -> TannerGraph:
    likeliest = model.probabilities.argmax(axis=1).astype(np.uint8)
    relative = np.take_along_axis(model.probabilities, np.arange(4) ^ likeliest[:, None], axis=1)
    with np.errstate(divide="ignore"):
        priors = np.log(relative[:, :1]) - np.log(relative[:, 1:])

    # An edge that commutes with every Pauli that its qubit can suffer would carry no information.
    entries = model.checks.tocoo()
    possible = relative > 0
    informative = possible[entries.col, 1:].sum(axis=1) > possible[entries.col, entries.data]
    num_checks = (model.checks if model.detector_sums is None else model.detector_sums).shape[0]
    degrees = np.bincount(entries.row[informative], minlength=num_checks)

    observables = np.zeros((len(priors), 4, words_for(model.observables.shape[0])), np.uint64)
    observables[:, X], observables[:, Z] = (
        words_of(flipped_by(model.observables, pauli)) for pauli in (X, Z)
    )
    observables[:, X ^ Z] = observables[:, X] ^ observables[:, Z]
    syndrome = np.zeros(num_checks, np.bool_)
    syndrome[anticommuting_rows(sparse.csr_array(likeliest[None]), model.checks).indices] = True
    return TannerGraph(
        model=model,
        check_start=np.concatenate([[0], np.cumsum(degrees)]).astype(np.int64),
        edge_qubit=entries.col[informative].astype(np.int64),
        edge_label=entries.data[informative].astype(np.int64),
        priors=priors,
        observables=observables,
        likeliest=likeliest,
        likeliest_syndrome=syndrome,
        likeliest_observables=np.bitwise_xor.reduce(observables[np.arange(len(priors)), likeliest], axis=0),
    )
