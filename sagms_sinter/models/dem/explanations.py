"""Writing a correction as the errors of the user's own model."""

from functools import cache, cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import HashedRows, row_hashes
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.qubits.model import QubitModel, pauli_symptoms

#: Each column of a correction is tried as a pair with so many of the next ones along the model.
_NEIGHBOURS = 1000
#: The largest tangle of possible pairs that is solved exactly. A larger one takes the best savings first.
_LARGEST_TANGLE = 14
#: The cost of a column that no error causes alone, in nats.
_UNCAUSED = 1000.0
#: With up to so many errors, each few of them are tried against any two.
_LIGHT = 5


class Explainer:
    """`errors` are the flattened model's, in its order, and `model` has the columns of a correction."""

    def __init__(self, errors: IndependentErrors, model: QubitModel) -> None:
        self._errors, probabilities = errors, errors.probabilities
        self._costs = -np.log(np.clip(np.minimum(probabilities, 1 - probabilities), 1e-300, None))
        self._observables = errors.observables
        self._order = np.argsort(-probabilities, kind="stable")
        self._hashes = row_hashes(errors.symptoms)
        self._known = HashedRows(self._hashes[self._order])
        self._symptoms, places = pauli_symptoms(model, np.ones((len(model.probabilities), 4), np.bool_))
        self._rows, self._column_hashes = (
            np.zeros(4 * len(model.probabilities), np.intp),
            row_hashes(self._symptoms),
        )
        self._rows[places] = np.arange(len(places))
        self._firsts = np.append(self._symptoms.indices, 0)[self._symptoms.indptr[:-1]]

    def errors_of(self, correction: NDArray[np.uint8], observables: NDArray[np.bool_]) -> NDArray[np.int64]:
        """Sorted. They flip the detectors that the correction does, and the predicted observables."""
        qubits = np.flatnonzero(correction)
        rows = self._rows[4 * qubits + correction[qubits]]
        hashes, firsts, counts = np.unique(self._column_hashes[rows], return_index=True, return_counts=True)
        rows = rows[firsts[(counts % 2 == 1) & (hashes != 0)]]
        rows = rows[np.argsort(self._firsts[rows], kind="stable")]
        hashes = self._column_hashes[rows]
        errors = self._lookup(hashes)
        # An error may be more than two columns, so pairs are joined until none saves anything.
        while pairs := self._pairs(hashes, np.where(errors < 0, _UNCAUSED, self._costs[errors])):
            first, second, joined = np.array(pairs).T
            hashes[first], errors[first] = self._hashes[joined], joined
            hashes, errors, rows = (np.delete(each, second) for each in (hashes, errors, rows))
        chosen = errors[errors >= 0].tolist()
        for row in rows[errors < 0].tolist():
            chosen += self._sum_for(row)
        # A shot's priors can call for an error that has no column, for which others stand in.
        missing = np.flatnonzero(observables != (self._observables[chosen].sum(axis=0) % 2 == 1))
        if len(missing):
            chosen += self._solved(sum(1 << self._errors.num_detectors + index for index in missing.tolist()))
        while len(chosen) <= _LIGHT and (cheaper := self._with_one_swap(chosen)) is not None:
            chosen = cheaper
        numbers, counts = np.unique(np.array(chosen, np.int64), return_counts=True)
        return numbers[counts % 2 == 1]

    def _with_one_swap(self, chosen: list[int]) -> list[int] | None:
        """Two errors in place of up to three dearer ones. No column shows halves that cancel."""
        flips, by_detector = self._errors.flips, self._by_detector
        for some in (each for size in (1, 2, 3) for each in combinations(range(len(chosen)), size)):
            own, detectors = [chosen[place] for place in some], set[int]()
            for error in own:
                detectors ^= set(flips.indices[flips.indptr[error] : flips.indptr[error + 1]].tolist())
            if not detectors:
                continue
            firsts = by_detector.indices[slice(*by_detector.indptr[min(detectors) : min(detectors) + 2])]
            seconds = self._lookup(self._hashes[firsts] ^ np.bitwise_xor.reduce(self._hashes[own]))
            costs = np.where(seconds < 0, np.inf, self._costs[firsts] + self._costs[seconds])
            if costs.min() < self._costs[own].sum() - 1e-9:
                kept = [error for place, error in enumerate(chosen) if place not in some]
                return [*kept, int(firsts[costs.argmin()]), int(seconds[costs.argmin()])]
        return None

    @cached_property
    def _by_detector(self) -> sparse.csr_array:
        return self._errors.flips.T.tocsr()

    def _lookup(self, hashes: NDArray[np.uint64]) -> NDArray[np.int64]:
        """The likeliest error with each, or -1."""
        errors, (found, places) = np.full(len(hashes), -1, np.int64), self._known.matches(hashes)
        errors[found] = self._order[places]
        return errors

    def _pairs(self, hashes: NDArray[np.uint64], costs: NDArray[np.float64]) -> list[tuple[int, int, int]]:
        """The columns that are best explained two at a time, and the error that does so."""
        count = len(hashes)
        first, step = np.nonzero(
            np.add.outer(np.arange(count), np.arange(1, min(count, _NEIGHBOURS))) < count
        )
        second = first + step + 1
        errors = self._lookup(hashes[first] ^ hashes[second])
        savings = np.where(errors < 0, 0, costs[first] + costs[second] - self._costs[errors])
        useful = np.flatnonzero(savings > 0)
        useful = useful[np.argsort(-savings[useful], kind="stable")]
        if len(useful) == 0:
            return []
        links = sparse.csr_array((savings[useful], (first[useful], second[useful])), (count, count))
        tangles, taken = connected_components(links, directed=False)[1][first[useful]], []
        for tangle in np.unique(tangles):
            own = useful[tangles == tangle]
            offers = [(1 << int(first[each]) | 1 << int(second[each]), savings[each]) for each in own]
            taken += [own[index] for index in _best_offers(offers)]
        return [(first[each], second[each], int(errors[each])) for each in taken]

    def _sum_for(self, row: int) -> list[int]:
        """Errors that add up to a column which is none."""
        others = self._lookup(self._hashes ^ self._column_hashes[row])
        if (others >= 0).any():
            index = int(np.where(others < 0, np.inf, self._costs + self._costs[others]).argmin())
            return [index, int(others[index])]
        return self._solved(gf2.rows_as_integers(self._symptoms[[row]])[0])

    def _solved(self, symptoms: int) -> list[int]:
        left, members = self._span.reduce(symptoms)
        if left:
            raise ValueError(
                "the correction is no sum of the model's errors; decode without code=, or drop errors=True"
            )
        return self._order[gf2.set_bits(members)].tolist()

    @cached_property
    def _span(self) -> gf2.Span:
        span = gf2.Span()
        for index, vector in enumerate(gf2.rows_as_integers(self._errors.symptoms[self._order])):
            span.add(vector, 1 << index)
        return span


def _best_offers(offers: list[tuple[int, float]]) -> tuple[int, ...]:
    """Offers that share no column. Each has a bit for each of its two, and a saving; the largest is first."""
    if len(offers) > _LARGEST_TANGLE:
        used, taken = 0, list[int]()
        for index, (columns, _) in enumerate(offers):
            if not used & columns:
                used, taken = used | columns, [*taken, index]
        return tuple(taken)

    @cache
    def best(index: int, used: int) -> tuple[float, tuple[int, ...]]:
        if index == len(offers):
            return 0, ()
        (columns, saving), without = offers[index], best(index + 1, used)
        if used & columns:
            return without
        rest, others = best(index + 1, used | columns)
        return max(without, (saving + rest, (index, *others)))

    return best(0, 0)[1]
