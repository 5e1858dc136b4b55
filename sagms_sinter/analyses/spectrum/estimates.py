"""What the counts of each weight say about the error rate."""

from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim
from numpy.typing import NDArray
from scipy import special

from sagms_sinter.analyses.spectrum.diagnosis import Diagnosis, diagnoses
from sagms_sinter.collect.ledger import error_count
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.weights import KEPT, KEPT_FAILURES, SHARE_UNITS, share_key
from sagms_sinter.theory import wilson_interval

#: On each side of an interval.
TAIL = 0.025


class Estimate(NamedTuple):
    """A value and its 95 % interval. Where that has no upper end, `high` is 1."""

    rate: float
    low: float
    high: float

    def is_within(self, share: float) -> bool:
        """Whether both ends lie within this share of the value."""
        return max(self.high - self.rate, self.rate - self.low) <= share * self.rate


class Spectrum:
    """One decoder's failures, by the weight of the error.

    Attributes:
        lightest_failures: Up to 100 errors of the lowest weight that failed. Each is a list of Paulis
            such as `"X3"` or, for a circuit, of the symptoms of the model's errors.
    """

    _selects = False
    _decoder_and_model: tuple[Any, stim.DetectorErrorModel] | None = None

    def __init__(self, sites: Sites, key: str | None, selects: bool = False) -> None:
        self._sites, self._key, self._selects = sites, key, selects
        self._sampled: defaultdict[int, sinter.AnonTaskStats] = defaultdict(sinter.AnonTaskStats)
        self._listed: dict[int, sinter.AnonTaskStats] = {}
        self._chances: dict[float, tuple[NDArray[np.float64], float]] = {}
        self.lightest_failures: list[list[str]] = []

    @cached_property
    def diagnoses(self) -> list[Diagnosis]:
        """For each of `lightest_failures`, why it fails. Another package's decoder gives none."""
        if self._decoder_and_model is None:
            return []
        return diagnoses(*self._decoder_and_model, self._sites, self.lightest_failures)

    @property
    def shares(self) -> dict[int, Estimate]:
        """f(w) for each weight that was tried: the share of its errors that are kept and fail.

        Where all its errors were tried, the interval has no width.
        """
        shares = {}
        for weight in sorted(self._sampled.keys() | self._listed.keys()):
            failures, shots = self._counts(weight, self._key)
            if weight in self._listed:
                shares[weight] = Estimate(*[self._exact_share(weight, self._key)] * 3)
            elif shots:
                shares[weight] = Estimate(failures / shots, *wilson_interval(failures, shots))
        return shares

    def at(self, p: float) -> Estimate:
        """The error rate of this same decoder under noise of strength p, among the shots that are kept."""
        return self._among_kept(self._failing(p), p)

    def kept(self, p: float) -> Estimate:
        """The share of the shots that neither post-selection nor the decoder discards."""
        return self._total(p, KEPT) if self._selects else Estimate(1.0, 1.0, 1.0)

    def floor(self, p: float) -> float:
        """A proven lower bound: the probability of the failures whose weight was tried in full."""
        probabilities, _ = self._weight_probabilities(p)
        return float(np.nansum(probabilities * self._columns(len(probabilities), self._key)[2]))

    def _among_kept(self, failing: Estimate, p: float) -> Estimate:
        """Each end is over the other end of the share that is kept."""
        kept = self.kept(p)
        rate = min(failing.rate / kept.rate, 1.0) if kept.rate else failing.rate
        low = min(failing.low / kept.high, rate) if kept.high else 0.0
        return Estimate(rate, low, min(failing.high / kept.low, 1.0) if kept.low else 1.0)

    def _failing(self, p: float) -> Estimate:
        """The probability that a shot is kept and fails."""
        return self._total(p, self._key)

    def _total(self, p: float, key: str | None) -> Estimate:
        """The sampled weights get the gamma interval of Fay and Feuer (1997) for a weighted sum of counts.

        That covers counts of zero. Each weight that was never tried adds its whole probability to `high`.
        """
        probabilities, heavier = self._weight_probabilities(p)
        failures, shots, exact = self._columns(len(probabilities), key)
        known, sampled = ~np.isnan(exact), np.isnan(exact) & (shots > 0)
        certain, untried = (
            float(probabilities[known] @ exact[known]),
            float(probabilities[~known & ~sampled].sum()),
        )
        worth, counts = probabilities[sampled] / shots[sampled], failures[sampled]
        low = _gamma_quantile(worth, counts, TAIL)
        high = _gamma_quantile(np.append(worth, worth.max(initial=0)), np.append(counts, 1), 1 - TAIL)
        high = min(high, float(probabilities[sampled].sum())) + untried + heavier
        return Estimate(certain + float(worth @ counts), certain + low, min(certain + high, 1))

    def _uncertainty(self, p: float, key: str | None) -> NDArray[np.float64]:
        """About how much each weight adds to the width of a total's interval, as a share of its upper end."""
        probabilities, _ = self._weight_probabilities(p)
        failures, shots, exact = self._columns(len(probabilities), key)
        spread = np.minimum(2 * np.sqrt(failures + 3) / np.maximum(shots, 1), 1)
        return np.where(np.isnan(exact), probabilities * spread / max(self._total(p, key).high, 1e-300), 0)

    def _add(self, weight: int, exhaustive: bool, counts: sinter.AnonTaskStats) -> None:
        if exhaustive:
            self._listed[weight] = counts
        else:
            self._sampled[weight] += counts

    def _keep_failures(self, errors: list[list[str]]) -> None:
        errors = [list(error) for error in dict.fromkeys(map(tuple, self.lightest_failures + errors))]
        lightest = min(map(len, errors), default=0)
        self.lightest_failures = [error for error in errors if len(error) == lightest][:KEPT_FAILURES]

    def _counts(self, weight: int, key: str | None) -> tuple[int, int]:
        """Of the shots that failed or, for `KEPT`, that were kept; and of all."""
        counts = self._listed.get(weight) or self._sampled.get(weight) or sinter.AnonTaskStats()
        return counts.shots - counts.discards if key == KEPT else error_count(counts, key), counts.shots

    def _exact_share(self, weight: int, key: str | None) -> float:
        counts = self._listed[weight]
        # Files that were joined may hold the whole list more than once.
        lists = counts.shots // self._sites.patterns(weight)
        return float(min(counts.custom_counts[share_key(key)] / (SHARE_UNITS * lists), 1))

    def _columns(self, weights: int, key: str | None) -> NDArray[np.float64]:
        rows = [
            (*self._counts(w, key), self._exact_share(w, key) if w in self._listed else np.nan)
            for w in range(weights)
        ]
        return np.array(rows, np.float64).T

    def _weight_probabilities(self, p: float) -> tuple[NDArray[np.float64], float]:
        if p not in self._chances:
            self._chances[p] = self._sites.weight_chances(p)
        return self._chances[p]


def _gamma_quantile(worth: NDArray[np.float64], counts: NDArray[np.float64], level: float) -> float:
    """Of the gamma distribution with the mean and variance of the sum of Poisson counts times their worth."""
    unit = float(worth[counts > 0].max(initial=0))
    if unit == 0:
        return 0.0
    worth, counts = worth[counts > 0] / unit, counts[counts > 0]
    mean, variance = worth @ counts, worth**2 @ counts
    return float(unit * variance / mean * special.gammaincinv(mean**2 / variance, level))
