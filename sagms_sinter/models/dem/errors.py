"""A detector error model as a list of distinct, independent errors."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.limits import (
    MAX_CHECKS,
    MAX_NESTING,
    MAX_OBSERVABLES,
    MAX_UNROLLED,
    require_program_size,
)
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import distinct_rows, distinct_values
from sagms_sinter.models.dem.kernels.text import read_lines, room_for


@dataclass(frozen=True)
class IndependentErrors:
    num_detectors: int
    #: Binary `[error][detectors, then observables]`, sorted so that the order of lines leaves no trace.
    symptoms: sparse.csr_array
    probabilities: NDArray[np.float64]

    @cached_property
    def flips(self) -> sparse.csr_array:
        return self.symptoms[:, : self.num_detectors]

    @cached_property
    def observables(self) -> sparse.csr_array:
        return self.symptoms[:, self.num_detectors :]

    def describe(self, error: int) -> str:
        return describe_symptoms(self.symptoms[[error]].indices, self.num_detectors)


def describe_symptoms(symptoms: NDArray[np.integer], num_detectors: int) -> str:
    return " ".join(f"D{s}" if s < num_detectors else f"L{s - num_detectors}" for s in sorted(symptoms))


def require_model(dem: stim.DetectorErrorModel) -> None:
    if not isinstance(dem, stim.DetectorErrorModel):
        raise TypeError(
            f"expected a stim.DetectorErrorModel, not a {type(dem).__name__}; "
            "from a circuit, pass circuit.detector_error_model()"
        )


def listed_errors(dem: stim.DetectorErrorModel) -> IndependentErrors:
    """A row for each error of the flattened model, in its order, with the `^` parts joined."""
    require_model(dem)
    text, detectors = f"{_text_within_limits(dem)}\n}}\n".encode(), dem.num_detectors
    read = room_for(text)
    count, turns = read_lines(np.frombuffer(text, np.uint8), detectors, read)

    def text_from(places: NDArray[np.int64], end: bytes) -> list[bytes]:
        return [text[place : text.index(end, place)] for place in places.tolist()]

    # A loop is read once, and so is each distinct probability.
    ends, others = read.errors_before[:turns], text_from(read.turn_at[:turns], b"\n")
    lines, shifts, _ = _unrolled(zip(ends.tolist(), np.diff(ends, prepend=0).tolist(), others, strict=True))
    firsts, numbers = distinct_values(read.probability_hash[:count])
    probabilities = np.array(list(map(float, text_from(read.probability_at[firsts], b")"))), float)[
        numbers[lines]
    ]
    size, shape = read.target_start[count], (count, detectors + dem.num_observables)
    entries = np.ones(size, np.uint8), read.targets[:size], read.target_start[: count + 1]
    symptoms = gf2.odd_entries(sparse.csr_array(entries, shape))[lines]
    if shifts.any():
        symptoms.indices += np.repeat(shifts, np.diff(symptoms.indptr)) * (symptoms.indices < detectors)
    return IndependentErrors(detectors, symptoms, probabilities)


def _text_within_limits(dem: stim.DetectorErrorModel) -> str:
    """The exact test of a model's size takes as long as reading it, so a bound from its text comes first."""
    text = str(dem)
    text = str(dem.without_tags()) if "[" in text else text
    turns = [max(int(count), 1) for count in re.findall(r"repeat (\d+) \{", text)] if "{" in text else []
    if not (
        len(turns) <= MAX_NESTING
        and len(text) // 2 * math.prod(turns) <= MAX_UNROLLED
        and max(dem.num_detectors, dem.num_observables) <= min(MAX_CHECKS, MAX_OBSERVABLES)
    ):
        require_program_size(dem)
    return text


def _unrolled(
    stretches: Iterator[tuple[int, int, bytes]],
) -> tuple[NDArray[np.int64], NDArray[np.int64], int]:
    """For each error up to the end of a block, its place in the text and its shift; and the block's shift.

    A stretch is the number of errors so far, how many of them are its own, and the line that follows those.
    """
    places, shifts, shift = list[NDArray[np.int64]](), [], 0
    for end, count, line in stretches:
        if count or not places:
            places.append(np.arange(end - count, end, dtype=np.int64))
            shifts.append(np.full(count, shift, np.int64))
        if line.startswith(b"shift_detectors"):
            shift += int(line.rpartition(b" ")[2])
        elif line.startswith(b"repeat"):
            turns, (own_places, own_shifts, step) = int(line.split()[1]), _unrolled(stretches)
            starts = shift + step * np.arange(turns if len(own_places) else 0)
            places.append(np.tile(own_places, len(starts)))
            shifts.append(np.add.outer(starts, own_shifts).ravel())
            shift += turns * step
        elif line == b"}":
            break
    return np.concatenate(places), np.concatenate(shifts), shift


def independent_errors(dem: stim.DetectorErrorModel) -> IndependentErrors:
    return distinct_errors(listed_errors(dem))


def distinct_errors(errors: IndependentErrors) -> IndependentErrors:
    """Merges errors with equal symptoms, drops those that do nothing, and sorts the others."""
    firsts, places = distinct_rows(errors.symptoms)
    merged = errors.probabilities[firsts]
    repeats = np.flatnonzero((places >= 0) & (np.append(firsts, -1)[places] != np.arange(len(places))))
    totals = merged.tolist()
    for place, new in zip(places[repeats].tolist(), errors.probabilities[repeats].tolist(), strict=True):
        old = totals[place]
        either = old * (1 - new) + new * (1 - old)
        # Rounding up to certainty would make a possible syndrome impossible.
        totals[place] = either if either < 1 or {old, new} <= {0, 1} else math.nextafter(1, 0)
    merged, distinct = np.array(totals, np.float64), errors.symptoms[firsts]
    order = _dictionary_order(distinct)
    kept = order[merged[order] > 0]
    return IndependentErrors(errors.num_detectors, distinct[kept], merged[kept])


def _dictionary_order(rows: sparse.csr_array) -> NDArray[np.intp]:
    """Of distinct rows, as lists of their columns."""
    text, bounds = rows.indices.astype(">u4").tobytes(), (4 * rows.indptr.astype(np.int64)).tolist()
    keys = list(map(text.__getitem__, map(slice, bounds, bounds[1:])))
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.intp)


def merged_errors(
    num_detectors: int, symptoms: sparse.csr_array, probabilities: NDArray[np.float64]
) -> tuple[IndependentErrors, NDArray[np.intp]]:
    """Merges equal rows, none likelier than not. Returns each one's place too, or -1 if it does nothing."""
    firsts, places = distinct_rows(gf2.odd_entries(symptoms.multiply((probabilities > 0)[:, None])))
    with np.errstate(divide="ignore"):
        log_bias = np.bincount(places + 1, np.log1p(-2 * probabilities), len(firsts) + 1)[1:]
    return IndependentErrors(num_detectors, symptoms[firsts], -np.expm1(log_bias) / 2), places


def model_of_circuit(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """A model that agrees with the circuit: sinter's, unless that does not."""
    return faithful_model(circuit, sinters_model(circuit))


def faithful_model(circuit: stim.Circuit, dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """`dem` is sinter's model. Stim's decomposition can change an error's observables, and then it is redone.

    Otherwise it is returned itself, since priors for each shot are numbered by its errors.
    """
    if not dem.num_observables or "^" not in str(dem):
        return dem
    whole = circuit.detector_error_model(approximate_disjoint_errors=True)
    if dem.num_errors > MAX_UNROLLED // 100:
        return whole
    ours, theirs = independent_errors(whole), independent_errors(dem)
    same = ours.symptoms.shape == theirs.symptoms.shape and (ours.symptoms != theirs.symptoms).nnz == 0
    return dem if same and np.allclose(ours.probabilities, theirs.probabilities, 1e-9, 0) else whole


def sinters_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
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
