"""Errors at any strength of a noise, and the way from one strength to another.

A *pattern* is a sorted row of `site * outcomes + outcome`, padded with the number past the last.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.sampling.sites import Sites

Rows = NDArray[np.int64]


class Patterns:
    def __init__(self, sites: Sites) -> None:
        self._sites, self.padding = sites, len(sites.odds) * sites.outcomes
        self.outcome_ends = np.cumsum(sites.site_shares, axis=1)

    def none(self, count: int, p: float) -> Rows:
        """With room for a failure at p. That can be far heavier than the mean, but hardly ever this much."""
        mean = self._sites.mean_weight(p)
        width = min(math.ceil(2 * mean + 10 * math.sqrt(mean) + 40), len(self._sites.odds))
        return np.full((count, width), self.padding, np.int64)

    def weights(self, patterns: NDArray[np.integer]) -> NDArray[np.int64]:
        return np.asarray((patterns != self.padding).sum(axis=1))

    def thinned(self, patterns: Rows, kept: NDArray[np.float64], rng: np.random.Generator) -> Rows:
        """A site's error stays with the chance `kept`."""
        stays = rng.random(patterns.shape) < np.append(kept, 0)[patterns // self._sites.outcomes]
        return np.sort(np.where(stays, patterns, self.padding), axis=1)

    def thickened(self, patterns: Rows, added: NDArray[np.float64], rng: np.random.Generator) -> Rows:
        """A site with no error gets one with the chance `added`: that of any arrival of a Poisson process."""
        ends, outcomes = np.cumsum(-np.log1p(-added)), self._sites.outcomes
        counts = rng.poisson(ends[-1], len(patterns))
        sites = np.searchsorted(ends[:-1], rng.random(counts.sum()) * ends[-1], "right")
        outcome = (rng.random(len(sites))[:, None] >= self.outcome_ends[sites, :-1]).sum(axis=1)
        new = np.full((len(patterns), counts.max(initial=0)), self.padding, np.int64)
        new[np.arange(new.shape[1]) < counts[:, None]] = sites * outcomes + outcome
        both = np.hstack([patterns, new])
        both = np.take_along_axis(both, np.argsort(both // outcomes, axis=1, kind="stable"), axis=1)
        both[:, 1:][np.diff(both // outcomes, axis=1) == 0] = self.padding
        return np.ascontiguousarray(np.sort(both, axis=1)[:, : patterns.shape[1]])
