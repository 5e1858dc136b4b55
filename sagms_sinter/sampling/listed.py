"""A list of light failures, and sampling the shots that hold one of them.

Pick one by its probability, add the noise of all other sites, and divide by the number of the listed that the
shot then holds (Karp and Luby's estimator of a union). It is as easy at any p, and needs no chain to mix.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sagms_sinter.sampling.kernels.patterns import count_contained
from sagms_sinter.sampling.patterns import Patterns, Rows
from sagms_sinter.sampling.sites import Sites


class Listed:
    def __init__(self, sites: Sites, rows: Rows) -> None:
        """`rows` are distinct patterns."""
        self._sites, self._patterns = sites, Patterns(sites)
        rows = rows[:, : max(self._patterns.weights(rows).max(initial=0), 1)]
        self.rows = np.ascontiguousarray(rows[np.lexsort(rows.T[::-1])])
        differs = np.logical_or.accumulate(self.rows[1:] != self.rows[:-1], axis=1)
        following = np.full(self.rows.shape, len(rows), np.int64)
        following[:-1] = np.where(differs, np.arange(1, len(rows))[:, None], len(rows))
        self._skips = np.ascontiguousarray(np.minimum.accumulate(following[::-1])[::-1])

    def __len__(self) -> int:
        return len(self.rows)

    def held_by(self, patterns: NDArray[np.integer]) -> NDArray[np.int64]:
        """How many of the listed each pattern holds."""
        counts, present = np.zeros(len(patterns), np.int64), np.zeros(self._patterns.padding + 1, np.bool_)
        present[-1] = True
        if len(self):
            count_contained(self.rows, self._skips, present, np.ascontiguousarray(patterns, np.int64), counts)
        return counts

    def log_products(self, of_sites: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each of the listed, from the sites' probabilities or odds."""
        of_errors = np.append((of_sites[:, None] * self._sites.site_shares).ravel(), 1)
        return np.asarray(np.log(of_errors[self.rows]).sum(axis=1))

    def bound(self, probabilities: NDArray[np.float64]) -> float:
        """The mean number of the listed that a shot holds."""
        return float(np.exp(self.log_products(probabilities)).sum())

    def draw(
        self, probabilities: NDArray[np.float64], count: int, width: int, rng: np.random.Generator
    ) -> tuple[Rows, NDArray[np.float64]]:
        """Shots that hold one, and the probability that each stands for."""
        picked = rng.choice(len(self), count, p=special.softmax(self.log_products(probabilities)))
        shots = np.full((count, width), self._patterns.padding, np.int64)
        shots[:, : self.rows.shape[1]] = self.rows[picked]
        shots = self._patterns.thickened(shots, probabilities, rng)
        return shots, self.bound(probabilities) / count / self.held_by(shots)
