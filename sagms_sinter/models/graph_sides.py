"""The two sides of a model that is two graphs, even where it is so thin or short that every error splits."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def sides_of_graphs(flips: sparse.csr_array, probabilities: NDArray[np.float64]) -> NDArray[np.int64]:
    """An error of three or four detectors is an edge of each side: the two that are likeliest together.

    Those errors decide, the likeliest first, and then the ends of each edge go together where they still can.
    """
    indices, bounds = flips.indices.tolist(), flips.indptr.tolist()
    chances: dict[tuple[int, ...], float] = {}
    for start, end, chance in zip(bounds, bounds[1:], probabilities.tolist(), strict=False):
        key = tuple(indices[start:end])
        chances[key] = chances.get(key, 0) + chance
    forest = _ParityForest(flips.shape[1])
    for error in sorted(chances, key=lambda error: (len(error) <= 2, -chances[error])):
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
