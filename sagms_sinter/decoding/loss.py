"""The priors of shots in which atoms were lost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.decoding.kernels.loss import (
    LossEvidence,
    PriorRows,
    entries_at_most,
    infer_losses,
    new_work,
)
from sagms_sinter.gf2.hashes import HashedRows, row_hashes
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.loss.envelopes import Envelopes, LossTables
from sagms_sinter.presets import loss as presets


class LossPriors:
    """`errors` are the circuit's Pauli errors.

    Attributes:
        errors: Those, and the errors of losses that no flag shows.
        symptoms: Those of the errors that `probabilities` has a column for.
    """

    def __init__(self, envelopes: Envelopes, errors: IndependentErrors) -> None:
        tables, self.symptoms, hidden = envelopes.atoms, envelopes.symptoms, envelopes.unflagged_errors
        # With unsigned numbers the kernel need not allow for negative indices, which is much of its time.
        self._atoms = LossTables._make(
            each.astype(np.uint32) if each.dtype == np.int64 else each for each in tables
        )
        self.errors = IndependentErrors(
            errors.num_detectors,
            sparse.vstack([errors.symptoms, hidden.symptoms], format="csr"),
            np.append(errors.probabilities, hidden.probabilities),
        )
        entries = np.append(0, np.cumsum(np.diff(tables.entry_start)[tables.last_atoms]))
        #: For each record, the entries of the atoms that it measures last.
        self._room = np.diff(entries[tables.last_start]).astype(np.int64)
        self._certain = np.array(envelopes.certain_flags, np.uint64)
        edges = self.symptoms[self._atoms.entry_error][:, : errors.num_detectors]
        self._evidence = LossEvidence(
            edges.indptr.astype(np.uint32),
            edges.indices.astype(np.uint32),
            _quiet_biases(self.errors),
            _usual_probabilities(self.errors, self.symptoms)[self._atoms.entry_error],
            presets.ITERATIONS,
            float(presets.CAUTION),
            float(presets.FREE_PROBABILITY),
        )

    def probabilities(
        self, flags: NDArray[np.uint64], events: NDArray[np.uint64], first_shot: int = 0
    ) -> sparse.csr_array:
        """`[shot][error]`, from rows of bits. An error that several atoms may cause has an entry for each."""
        self._require_certain_flags(flags, first_shot)
        room = entries_at_most(self._room, flags)
        out = PriorRows(np.zeros(len(flags) + 1, np.int64), np.empty(room, np.int64), np.empty(room))
        work = new_work(self._atoms, self._evidence)
        shot, record = infer_losses(self._atoms, self._evidence, work, flags, events, out)
        if record >= 0:
            raise ValueError(
                f"shot {first_shot + shot} flags measurement {record} as lost, but "
                f"{self._why_not(record)}; check that the flags are in the order of its records"
            )
        size, shape = out.start[-1], (len(flags), self.symptoms.shape[0])
        return sparse.csr_array((out.probabilities[:size], out.errors[:size], out.start), shape)

    def _require_certain_flags(self, flags: NDArray[np.uint64], first_shot: int) -> None:
        words, bits = np.divmod(self._certain, np.uint64(64))
        missing = np.argwhere((flags[:, words] >> bits) & np.uint64(1) == 0)
        if len(missing):
            shot, index = missing[0]
            raise ValueError(
                f"shot {first_shot + shot} does not flag measurement {self._certain[index]} as lost, but the "
                "circuit loses its atom with a probability of 1; check that the flags are in the order of "
                "its records"
            )

    def _why_not(self, record: int) -> str:
        if record not in self._atoms.reading_record:
            return "no I_ERROR[loss] acts on its qubit between a reset and it"
        return (
            "no loss fits the other flags: an atom is lost at an I_ERROR[loss], with any that are lost "
            "together with it, and is then flagged in every measurement until it is reset"
        )


@dataclass(frozen=True)
class BatchPriors:
    """Slices like an array of a batch's probabilities, and works out each slice when it is taken."""

    priors: LossPriors
    flags: NDArray[np.uint64]
    events: NDArray[np.uint64]
    #: Further columns, which follow those of the lost atoms' errors.
    others: NDArray[np.float64] | None

    def __getitem__(self, shots: slice) -> sparse.csr_array:
        probabilities = self.priors.probabilities(self.flags[shots], self.events[shots], shots.start)
        if self.others is None:
            return probabilities
        return sparse.hstack([probabilities, sparse.csr_array(self.others[shots])], format="csr")


def _quiet_biases(errors: IndependentErrors) -> NDArray[np.float64]:
    flips, biases = errors.flips.tocoo(), np.ones(errors.num_detectors)
    np.multiply.at(biases, flips.col, 1 - 2 * errors.probabilities[flips.row])
    limit = 1 - 2 * presets.LEAST_DETECTOR_NOISE
    return np.clip(biases, -limit, limit)


def _usual_probabilities(errors: IndependentErrors, symptoms: sparse.csr_array) -> NDArray[np.float64]:
    rows, twins = HashedRows(row_hashes(symptoms)).matches(row_hashes(errors.symptoms))
    rare = np.minimum(errors.probabilities, 1 - errors.probabilities)
    return np.clip(np.bincount(twins, rare[rows], symptoms.shape[0]), 1e-9, 0.5)
