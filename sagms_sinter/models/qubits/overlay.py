"""Laying a given check matrix over a model's errors, and verifying that it fits."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.stabilizer import PAULI_LETTERS, StabilizerCode, X, Y, Z, flipped_by, symplectic
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import row_hashes
from sagms_sinter.models.dem.errors import IndependentErrors, describe_symptoms
from sagms_sinter.models.qubits.embedding import embed
from sagms_sinter.models.qubits.model import ABSENT, QubitModel, operator_labels, pauli_distribution

_ADVICE = "; pass the code that the circuit measures, or leave code= out"


class _MismatchError(ValueError):
    def __init__(self, cause: str, explained: int = 0) -> None:
        super().__init__(f"the code does not match the model: {cause}{_ADVICE}")
        self.explained = explained


def qubits_of_matched_code(errors: IndependentErrors, code: StabilizerCode) -> QubitModel:
    """The code's checks, with the model's noise and observables."""
    failures = []
    for detector_of_row in _pairings(errors, code):
        try:
            return _overlay(errors, code, detector_of_row)
        except _MismatchError as failure:
            failures.append(failure)
    # The pairing that came nearest knows best what is wrong.
    raise ValueError(str(max(failures, key=lambda failure: failure.explained)))


def _pairings(errors: IndependentErrors, code: StabilizerCode) -> Iterator[dict[int, int]]:
    """Guesses at which detector measures which row, the cheap ones first."""
    yield {row: row for row in range(min(errors.num_detectors, code.num_checks))}
    matrix, span = code.check_matrix, gf2.Span()
    rows = gf2.rows_as_integers(symplectic(matrix))
    independent = [index for index, row in enumerate(rows) if span.add(row) is None]
    if len(independent) == errors.num_detectors:
        yield {row: detector for detector, row in enumerate(independent)}
    model_flips = _distinct_rows(errors.symptoms[:, : errors.num_detectors])
    for paulis in ((X, Z, Y), (X, Z), (X,), (Z,), (Y,), (X, Y), (Z, Y)):
        code_flips = _distinct_rows(sparse.vstack([flipped_by(matrix, pauli) for pauli in paulis]).tocsr())
        if code_flips.shape[0] != model_flips.shape[0]:
            continue
        if errors.num_detectors > code.num_checks:
            if places := embed(code_flips, model_flips):
                yield places
        elif places := embed(model_flips, code_flips):
            yield {row: detector for detector, row in places.items()}


def _distinct_rows(flips: sparse.csr_array) -> sparse.csr_array:
    hashes, first = np.unique(row_hashes(flips), return_index=True)
    return flips[first[hashes != 0]]


def _overlay(errors: IndependentErrors, code: StabilizerCode, detector_of_row: dict[int, int]) -> QubitModel:
    matrix = code.check_matrix
    rows, detectors = list(detector_of_row), list(detector_of_row.values())
    members = _members(errors, matrix[rows], detectors)
    uses = np.bincount(members[members != ABSENT], minlength=len(errors.probabilities))
    if not uses.all():
        stray = int(np.argmin(uses))
        cause = _nearest_pauli(errors, stray, matrix, detector_of_row)
        raise _MismatchError(cause, explained=int(np.count_nonzero(uses)))

    # An error that several Paulis share is split into equal independent parts.
    bias = 1 - 2 * errors.probabilities
    parts = np.where(uses == 1, errors.probabilities, (1 - np.abs(bias) ** (1 / uses)) / 2)
    probabilities = np.append(parts, 0.0)[members]
    for error in np.flatnonzero((uses > 1) & (bias < 0)):
        probabilities[tuple(np.argwhere(members == error)[0])] = 1 - parts[error]
    return QubitModel(
        checks=matrix,
        observables=operator_labels(errors.symptoms, members)[errors.num_detectors :],
        probabilities=pauli_distribution(probabilities),
        detector_sums=_detector_sums(errors, matrix, detector_of_row),
    )


def _members(
    errors: IndependentErrors, measured: sparse.csr_array, detectors: list[int]
) -> NDArray[np.int64]:
    """`[qubit][X, Z, Y]`: the error of the model that flips the checks that this Pauli does."""
    with_syndrome = defaultdict(list)
    for error, syndrome in enumerate(row_hashes(errors.symptoms[:, detectors]).tolist()):
        with_syndrome[syndrome].append(error)
    whole = row_hashes(errors.symptoms).tolist()
    syndromes = zip(*(row_hashes(flipped_by(measured, pauli)).tolist() for pauli in (X, Z, Y)), strict=True)
    used = {ABSENT}
    members = []
    for of_qubit in syndromes:
        # In a code of distance 2, errors with one syndrome differ in their observables.
        choices = itertools.product(*([*with_syndrome[syndrome], ABSENT] for syndrome in of_qubit))
        valid = (c for c in choices if _could_be_one_qubit([whole[error] for error in c if error != ABSENT]))
        best = max(valid, key=lambda choice: (len(set(choice) - used), -choice.count(ABSENT)))
        used.update(best)
        members.append(best)
    return np.array(members, np.int64)


def _could_be_one_qubit(hashes: list[int]) -> bool:
    return len(hashes) < 3 or hashes[0] ^ hashes[1] == hashes[2]


def _nearest_pauli(
    errors: IndependentErrors, stray: int, matrix: sparse.csr_array, detector_of_row: dict[int, int]
) -> str:
    rows, detectors = np.array(list(detector_of_row.items()), np.int64).reshape(-1, 2).T
    seen = errors.symptoms[[stray]][:, detectors].toarray()[0].astype(np.int64)
    flips = sparse.vstack([flipped_by(matrix[rows], pauli) for pauli in (X, Z, Y)]).tocsr()
    nearest = int(np.argmin(np.diff(flips.indptr) - 2 * (flips @ seen)))
    pauli, qubit = divmod(nearest, matrix.shape[1])
    differing = rows[flips[[nearest]].toarray()[0] != seen]
    where = f"differs on check {', '.join(map(str, differing[:8]))}" if len(differing) else "is another error"
    expected = describe_symptoms(detectors[flips[[nearest]].indices], errors.num_detectors)
    return (
        f"no order of the detectors was found that makes the error on {errors.describe(stray)} a Pauli "
        f"on one qubit. In the order given, the nearest is {PAULI_LETTERS[pauli + 1]} on qubit {qubit} "
        f"({expected or 'no detector'}), which {where}"
    )


def _detector_sums(
    errors: IndependentErrors, matrix: sparse.csr_array, detector_of_row: dict[int, int]
) -> sparse.csr_array | None:
    if errors.num_detectors == matrix.shape[0] and all(row == d for row, d in detector_of_row.items()):
        return None
    everything = len(errors.probabilities)
    rows = gf2.rows_as_integers(symplectic(matrix))
    span = gf2.Span()
    for row, detector in detector_of_row.items():
        span.add(rows[row], 1 << detector)
    sums = []
    for index, row in enumerate(rows):
        left, detectors = (0, 1 << detector_of_row[index]) if index in detector_of_row else span.reduce(row)
        if left:
            raise _MismatchError(
                f"check {index} is not a product of checks that the circuit measures", everything
            )
        sums.append(detectors)

    columns = gf2.rows_as_integers(errors.symptoms[:, : errors.num_detectors].T.tocsr())
    span = gf2.Span()
    for detector in detector_of_row.values():
        span.add(columns[detector], 1 << detector)
    for detector in sorted(set(range(errors.num_detectors)) - set(detector_of_row.values())):
        left, detectors = span.reduce(columns[detector], 1 << detector)
        if left:
            raise _MismatchError(f"detector D{detector} is not a product of the code's checks", everything)
        sums.append(detectors)
    return gf2.matrix_from_supports(map(gf2.set_bits, sums), errors.num_detectors)
