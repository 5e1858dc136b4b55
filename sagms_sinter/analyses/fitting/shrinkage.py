"""From counts to factors on the guesses, under a prior that is itself taken from the counts.

An error's factor is a product: one for the whole model, one for its pool and its own. The last two have
gamma priors of mean 1, whose variances are 0 unless the counts refute that. A pool or an error that such
a prior cannot explain is an outlier, and is left to its own counts.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

Floats = NDArray[np.float64]

#: A scale or a spread is believed only past this many standard errors.
_SIGMAS = 4
#: Bounds the share of false outliers. The bound is loose by about a factor of 5.
_FALSE_ALARMS = 0.005


@dataclass(frozen=True)
class CountEvidence:
    counts: Floats
    expected: Floats  # the counts, were the guesses right
    occurrences: Floats  # the same, could every error be seen for what it is

    def scaled(self, factors: Floats | float) -> "CountEvidence":
        return CountEvidence(self.counts, self.expected * factors, self.occurrences * factors)


@dataclass(frozen=True)
class Level:
    """The prior on the factors of pools, or on those of errors within them."""

    spread: float  # their variance
    threshold: float  # the surprise of an outlier

    def outliers(self, seen: CountEvidence) -> NDArray[np.bool_]:
        return self._surprises(seen) > self.threshold

    def weights(self, seen: CountEvidence) -> Floats:
        """How much of each one's counts speaks for the level above."""
        return ~self.outliers(seen) / (1 + self.spread * seen.expected)

    def factors(self, seen: CountEvidence) -> Floats:
        """Half a count keeps an outlier that was never seen from becoming impossible."""
        alone = np.maximum(seen.counts, 0.5 * (seen.counts < seen.expected)) / seen.expected
        return np.where(self.outliers(seen), alone, self._posterior_means(seen))

    def with_threshold_for(self, seen: CountEvidence) -> "Level":
        """The more outliers there are, the less it takes to be one (Benjamini and Hochberg's rule)."""
        thresholds = outlier_threshold(len(seen.counts)) - np.log1p(np.arange(len(seen.counts)))
        passed = np.flatnonzero(np.sort(self._surprises(seen))[::-1] > thresholds)
        return replace(self, threshold=float(thresholds[passed.max(initial=0)]))

    def _posterior_means(self, seen: CountEvidence) -> Floats:
        return (1 + self.spread * seen.counts) / (1 + self.spread * seen.expected)

    def _surprises(self, seen: CountEvidence) -> Floats:
        """Chernoff's bound on the tail that each count lies in, in nats."""
        counts, expected, means = seen.counts, seen.expected, self._posterior_means(seen)
        of_prior = -np.log(means) / self.spread if self.spread else expected - counts
        too_many = xlogy(counts, counts / (expected * means)) + of_prior
        # Look-alikes can hide that an error is missing, which makes the lower tail a normal one.
        too_few = (expected - counts) ** 2 / (2 * expected * (1 + self.spread * expected))
        return np.where(counts > expected, too_many, too_few)


@dataclass(frozen=True)
class Prior:
    scale: float
    of_pools: Level
    of_errors: Level

    def factors(self, seen: CountEvidence, pools: NDArray[np.intp]) -> Floats:
        """`pools` numbers the errors' pools from 0, with no gap."""
        shared = self._pooled(seen, pools)[1][pools]
        return np.where(_alone(pools), shared, shared * self.of_errors.factors(seen.scaled(shared)))

    def at_scale(self, scale: float) -> "Prior":
        return replace(self, scale=scale)

    def _pooled(self, seen: CountEvidence, pools: NDArray[np.intp]) -> tuple[CountEvidence, Floats, Floats]:
        """The pools' evidence against the scale, their factors with it, and each error's weight in that."""
        # From the median, one bad round is an outlier, and a qubit that is bad in every round is none.
        seen, alone = seen.scaled(self.scale), _alone(pools)
        factors = _medians((seen.counts + 0.5) / (seen.expected + 0.5), pools)
        for _ in range(3):
            weights = np.where(alone, 1, self.of_errors.weights(seen.scaled(factors[pools])))
            counts, expected, occurrences = (
                np.bincount(pools, weights * each).astype(np.float64)
                for each in (seen.counts, seen.expected, seen.occurrences)
            )
            totals = CountEvidence(counts, expected + 1e-200, occurrences)
            factors = self.of_pools.factors(totals)
        return totals, self.scale * factors, weights

    def refitted(self, seen: CountEvidence, pools: NDArray[np.intp], visible: float) -> "Prior":
        """The spreads grow from 0, so that a few outliers are not taken for a spread of all.

        `visible` is the share of occurrences that would show, were all errors to grow together.
        """
        level = Level(0.0, outlier_threshold(len(pools)))
        prior = Prior(self.scale, level, level)
        for _ in range(30):
            totals, factors, weights = prior._pooled(seen, pools)
            within = _spread_within(seen.scaled(factors[pools]), pools, weights)
            between = _spread_between(totals, prior.of_pools)
            settled = np.allclose([within, between], [prior.of_errors.spread, prior.of_pools.spread], 0.02, 0)
            prior = Prior(
                self.scale,
                replace(prior.of_pools, spread=between).with_threshold_for(totals),
                replace(prior.of_errors, spread=within).with_threshold_for(seen.scaled(factors[pools])),
            )
            if settled:
                break
        return prior.at_scale(prior._next_scale(prior._pooled(seen, pools)[0], visible))

    def _next_scale(self, totals: CountEvidence, visible: float) -> float:
        """One step of Newton's method. When all errors move together, look-alikes hide nothing."""
        weights = self.of_pools.weights(totals)
        information = weights @ totals.occurrences
        if information < 1e-9:
            return 1.0
        step = np.clip(weights @ (totals.counts - totals.expected) / information, -0.75, 3)
        scale = float(self.scale * (1 + step))
        # The square root of a count has a standard error of a half.
        distance = 2 * abs(np.sqrt(1 + step) - np.sqrt(1 / self.scale))
        known = max(visible * information, weights @ totals.expected)
        return scale if distance * np.sqrt(known) > _SIGMAS else 1.0


def outlier_threshold(tests: int) -> float:
    return float(np.log(tests / _FALSE_ALARMS))


def first_prior(scale: float) -> Prior:
    return Prior(scale, Level(0.0, np.inf), Level(0.0, np.inf))


def _alone(pools: NDArray[np.intp]) -> NDArray[np.bool_]:
    return np.bincount(pools)[pools] == 1


def _medians(values: Floats, pools: NDArray[np.intp]) -> Floats:
    """Between two middle values, the one nearest to 1."""
    sizes, ordered = np.bincount(pools), values[np.lexsort((values, pools))]
    starts = np.cumsum(sizes) - sizes
    return np.clip(1, ordered[starts + (sizes - 1) // 2], ordered[starts + sizes // 2])


def _spread_between(totals: CountEvidence, level: Level) -> float:
    surplus = (totals.counts - totals.expected) ** 2 - totals.counts
    return _spread(surplus, totals.expected**2, level.weights(totals) ** 2)


def _spread_within(seen: CountEvidence, pools: NDArray[np.intp], weights: Floats) -> float:
    """From the counts' scatter about their shares of each pool's total, which its factor does not affect."""
    shares = weights * seen.expected
    shares /= (np.bincount(pools, shares) + 1e-200)[pools]
    ratios = seen.counts / seen.expected
    residuals = seen.expected * (ratios - np.bincount(pools, shares * ratios)[pools])
    noise, squares = ratios / seen.expected, np.bincount(pools, shares**2)[pools]
    of_counting = seen.expected**2 * (noise * (1 - 2 * shares) + np.bincount(pools, shares**2 * noise)[pools])
    room = seen.expected**2 * (1 - 2 * shares + squares)
    return _spread(residuals**2 - of_counting, room, weights**2 * (shares < 1))


def _spread(surplus: Floats, room: Floats, weights: Floats) -> float:
    """The s for which each surplus of variance is s times its room, if that is clearly above 0."""
    # A sum of few squares has a long tail, and with few shots a probability pair of one error is no evidence.
    largest = (weights * np.sqrt(np.maximum(room, 0))).max()
    noise = np.sqrt(max(float(2 * weights**2 @ room), 0)) + _SIGMAS * largest + weights.max()
    return float(weights @ surplus / (weights @ room)) if weights @ surplus > _SIGMAS * noise > 0 else 0.0
