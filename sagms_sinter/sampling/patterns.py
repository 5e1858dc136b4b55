"""Errors at any strength of a noise, and the way from one strength to another.

A *pattern* is a sorted row of `site * outcomes + outcome`, padded with the number past the last.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.sampling.kernels.patterns import add_arrivals
from sagms_sinter.sampling.sites import Sites

Rows = NDArray[np.int64]


class Patterns:
    def __init__(self, sites: Sites) -> None:
        self._sites, self.padding = sites, len(sites.odds) * sites.outcomes
        self.outcome_ends = np.ascontiguousarray(np.cumsum(sites.site_shares, axis=1))

    def none(self, count: int, p: float) -> Rows:
        """With room for a failure at p. That can be far heavier than the mean, but hardly ever this much."""
        mean = self._sites.mean_weight(p)
        width = min(math.ceil(2 * mean + 10 * math.sqrt(mean) + 40), len(self._sites.odds))
        return np.full((count, width), self.padding, np.int64)

    def weights(self, patterns: NDArray[np.integer]) -> NDArray[np.int64]:
        return np.asarray((patterns != self.padding).sum(axis=1))

    def thinned(self, patterns: Rows, kept: NDArray[np.float64], rng: np.random.Generator) -> Rows:
        """A site's error stays with the probability `kept`."""
        stays = rng.random(patterns.shape) < np.append(kept, 0)[patterns // self._sites.outcomes]
        return np.sort(np.where(stays, patterns, self.padding), axis=1)

    def thickened(self, patterns: Rows, added: NDArray[np.float64], rng: np.random.Generator) -> Rows:
        """A site with no error gets one with the probability `added`."""
        thick = np.array(patterns, np.int64, order="C")
        add_arrivals(np.cumsum(-np.log1p(-added)), self.outcome_ends, rng.bit_generator.random_raw(4), thick)
        return thick

    def of_lists(self, lists: Sequence[Sequence[int]], width: int) -> Rows:
        rows = np.full((len(lists), width), self.padding, np.int64)
        for row, errors in zip(rows, lists, strict=True):
            row[: len(errors)] = sorted(errors)
        return rows

    def as_lists(self, patterns: NDArray[np.integer]) -> list[list[int]]:
        return [row[:weight] for row, weight in zip(patterns.tolist(), self.weights(patterns), strict=True)]
