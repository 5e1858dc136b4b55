"""Whether a failure was the search's fault: was our correction at least as likely as the true error?"""

import numpy as np
import stim
from scipy import sparse

from benchmarks.peers import Bits
from sagms_sinter import decoder_from_name
from sagms_sinter.codes.stabilizer import X, Y, Z, flipped_by
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import row_hashes


class LikelihoodAudit:
    """Both errors are weighed as Paulis on the qubits that the decoder found in the model."""

    def __init__(self, name: str, dem: stim.DetectorErrorModel) -> None:
        self._decoder = decoder_from_name(name).compile_decoder_for_dem(dem=dem)
        # A hard shot loads every kernel, which must not count as decoding time.
        self._decoder.decode(np.random.default_rng(0).integers(2, size=dem.num_detectors))
        model = self._decoder._method.model
        with np.errstate(divide="ignore"):
            self._log_chances = np.log(model.probabilities)
        operators = sparse.vstack([model.checks, model.observables]).tocsr()
        # Where two Paulis have one symptom, the likelier stands for it.
        hashes = np.column_stack([row_hashes(flipped_by(operators, pauli)) for pauli in (X, Z, Y)])
        order = np.argsort(model.probabilities[:, 1:], axis=None)
        place_of = dict(zip(hashes.ravel()[order].tolist(), order.tolist(), strict=True))
        supports = [
            [t.val if t.is_relative_detector_id() else dem.num_detectors + t.val for t in line.targets_copy()]
            for line in dem.flattened()
            if line.type == "error"
        ]
        symptoms = gf2.matrix_from_supports(supports, operators.shape[0])
        self._qubit, column = np.divmod([place_of[key] for key in row_hashes(symptoms).tolist()], 3)
        self._pauli = column + 1

    def predict(self, events: Bits) -> Bits:
        return self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)

    def count_at_least_as_likely(self, events: Bits, true_errors: Bits) -> int:
        result = self._decoder.decode_batch(events, bit_packed=True)
        truth = np.zeros((len(events), len(self._log_chances)), np.int64)
        shot, error = np.nonzero(
            np.unpackbits(true_errors, axis=1, count=len(self._qubit), bitorder="little")
        )
        np.bitwise_xor.at(truth, (shot, self._qubit[error]), self._pauli[error])
        qubits = np.arange(truth.shape[1])
        ours, true = (self._log_chances[qubits, paulis].sum(axis=1) for paulis in (result.corrections, truth))
        return int(np.count_nonzero(result.converged & (ours >= true - 1e-6)))
