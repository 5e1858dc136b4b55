"""The two sides of a model that is two graphs, even where it is so thin or short that every error splits."""

import itertools

import numpy as np
import scipy  # loads its slower parts only when they are used
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.models.hashes import symptom_keys

#: Orders in which to take errors, by their numbers of detectors.
_TURNS = ({4: 0, 3: 0, 2: 1}, {4: 0, 2: 1, 3: 2}, {2: 0, 3: 0, 4: 0})
_MOST_PASSES = 50
_MOST_SOLVER_STEPS = 3000
#: The search takes about two seconds for this many. A larger model gets it only if its sides look wrong.
_FEW_ERRORS = 40_000


def sides_of_graphs(
    flips: sparse.csr_array, probabilities: NDArray[np.float64], given: NDArray[np.int64], fragmented: bool
) -> NDArray[np.int64]:
    """The two graphs with the least chance of an error on both, or `given` if none are found.

    No error may have more than four detectors. `fragmented` is whether `given` was put together from pieces.
    """
    # Between true sides, under half of the errors are on both.
    plausible = _blame(flips, probabilities, given).sum() < probabilities.sum() / 2
    if plausible and not (fragmented and len(probabilities) <= _FEW_ERRORS):
        return given
    starts = [
        given,
        *(_by_likeliest_edges(flips, probabilities, turns) for turns in _TURNS),
        _balanced(flips),
    ]
    ends = [_improved(flips, probabilities, sides) for sides in starts]
    totals = [_blame(flips, probabilities, sides).sum() for sides in ends]
    return ends[int(np.argmin(totals))] if min(totals) <= probabilities.sum() else given


def _blame_by_counts(
    second: NDArray[np.int64], weights: NDArray[np.integer], chances: NDArray[np.float64], most: float
) -> NDArray[np.float64]:
    return np.where(
        (second > 2) | (weights - second > 2), most, chances * ((second > 0) & (second < weights))
    )


def _blame(
    flips: sparse.csr_array, probabilities: NDArray[np.float64], sides: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Each error's chance if it is on both sides, and more than all of those if it is no edge on one."""
    return _blame_by_counts(flips @ sides, np.diff(flips.indptr), probabilities, 2 * probabilities.sum())


def _improved(
    flips: sparse.csr_array, probabilities: NDArray[np.float64], sides: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Moves each detector that gains more by it than any neighbour, until none gains."""
    weights, detectors, sides = np.diff(flips.indptr), flips.indices, sides.copy()
    error, most = np.repeat(np.arange(len(weights)), weights), 2 * probabilities.sum()
    for _ in range(_MOST_PASSES):
        second = (flips @ sides)[error] + 1 - 2 * sides[detectors]
        each = (
            _blame_by_counts(second, weights[error], probabilities[error], most)
            - _blame(flips, probabilities, sides)[error]
        )
        changes = np.bincount(detectors, each, len(sides))
        ranks, first = np.argsort(np.argsort(changes, kind="stable")), np.full(len(weights), len(sides))
        np.minimum.at(first, error, ranks[detectors])
        moved = (changes < -1e-12) & (
            np.bincount(detectors, first[error] < ranks[detectors], len(sides)) == 0
        )
        if not moved.any():
            break
        sides ^= moved
    return sides


def _balanced(flips: sparse.csr_array) -> NDArray[np.int64]:
    """An error of four detectors has two on each side, so the sides as ±1 are in those errors' null space.

    That asks nothing of the probabilities, which mislead where they are uneven.
    """
    fours = flips[np.flatnonzero(np.diff(flips.indptr) == 4)].astype(np.float64)
    anything = symptom_keys(flips.shape[1]) * 2.0**-63 - 1
    spanned = scipy.sparse.linalg.lsqr(
        fours, fours @ anything, atol=1e-9, btol=1e-9, iter_lim=_MOST_SOLVER_STEPS
    )[0]
    return (anything > spanned).astype(np.int64)


def _by_likeliest_edges(
    flips: sparse.csr_array, probabilities: NDArray[np.float64], turns: dict[int, int]
) -> NDArray[np.int64]:
    """An error is an edge, or the likeliest two. Each places the detectors that are still free."""
    indices, bounds = flips.indices.tolist(), flips.indptr.tolist()
    chances: dict[tuple[int, ...], float] = {}
    for start, end, chance in zip(bounds, bounds[1:], probabilities.tolist(), strict=False):
        key = tuple(indices[start:end])
        chances[key] = chances.get(key, 0) + chance
    forest = _ParityForest(flips.shape[1])
    for error in sorted(chances, key=lambda error: (turns.get(len(error), 3), -chances[error])):
        ways = [(edge, tuple(d for d in error if d not in edge)) for edge in itertools.combinations(error, 2)]
        likelihoods = [chances.get(edge, 0) * chances.get(rest, float(not rest)) for edge, rest in ways]
        if any(likelihoods):
            edge, rest = ways[int(np.argmax(likelihoods))]
            for detector in edge[1:] + rest:
                forest.join(edge[0], detector, int(detector in rest))
    return np.array([forest.root(detector)[1] for detector in range(flips.shape[1])], np.int64)


class _ParityForest:
    def __init__(self, count: int) -> None:
        self._parents, self._parities, self._sizes = list(range(count)), [0] * count, [1] * count

    def root(self, item: int) -> tuple[int, int]:
        parity = 0
        while self._parents[item] != item:
            item, parity = self._parents[item], parity ^ self._parities[item]
        return item, parity

    def join(self, a: int, b: int, opposite: int) -> None:
        """Unless they are joined already."""
        (small, first), (large, second) = sorted(map(self.root, (a, b)), key=lambda end: self._sizes[end[0]])
        if small != large:
            self._parents[small], self._parities[small] = large, first ^ second ^ opposite
            self._sizes[large] += self._sizes[small]
