"""Noise that grows or fades smoothly over a run, and so with the detectors' numbers."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.analyses.fitting.channels import Channels
from sagms_sinter.analyses.fitting.shots import DetectorBits

Floats = NDArray[np.float64]

_MOST_TERMS, _DETECTORS_A_TERM, _PASSES = 6, 8, 4
#: A trend is believed only past this many standard errors.
_SIGMAS = 4.5
#: A detector that is this far off the trend, in its logarithm, has a fault of its own and counts half.
_APART = 0.2


def drift_factors(channels: Channels, guesses: Floats, fitted: Floats, shots: DetectorBits) -> Floats | None:
    """A smooth factor on each guess, if the fit has left a trend in the detectors' rates."""
    flips = channels.flips[: channels.count]
    given, found = channels.loads(guesses), channels.loads(fitted)
    rates = shots.fired / shots.count
    used = np.flatnonzero((given > 0) & (rates < 0.4) & (found < 2))
    terms = min(len(used) // _DETECTORS_A_TERM, _MOST_TERMS)
    if terms < 2:
        return None
    places = np.clip((np.arange(len(rates)) - used[0]) / (used[-1] - used[0]), 0, 1)
    curves = np.polynomial.legendre.legvander(2 * places - 1, terms - 1)
    seen = -np.log1p(-2 * rates[used] - 0.5 / (shots.count + 2) * (1 - 2 * rates[used]))
    # The variance of -ln(1 - 2p) is its exp(2x) - 1 over the shots.
    noise = np.sqrt(np.expm1(2 * found[used]) / shots.count)
    residuals = np.clip((-np.log1p(-2 * rates[used]) - found[used]) / noise, -3, 3)
    # Detectors that share errors stray together.
    sizes = np.diff(flips.indptr)
    together = np.average(sizes, weights=fitted * sizes)
    scores = (residuals @ np.linalg.qr(curves[used])[0])[1:] / np.sqrt(together)
    if scores @ scores < _SIGMAS**2:
        return None
    # An error takes the mean of its detectors' factors, which blurs the trend. Further passes undo that.
    factors, variances = np.ones(len(guesses)), (noise / found[used]) ** 2 + _APART**2
    for _ in range(_PASSES):
        factors *= flips @ _trend(curves, used, seen / given[used], variances) / sizes
        given = channels.loads(np.minimum(guesses * factors, 0.499))
    return factors


def _trend(curves: Floats, used: NDArray[np.intp], ratios: Floats, variances: Floats) -> Floats:
    """The sum of the curves that is nearest to the ratios, with little weight on those far from it."""
    trend = np.full(len(curves), np.median(ratios))
    for _ in range(10):
        weights = (variances + np.log(ratios / trend[used]) ** 2) ** -0.5 / trend[used]
        amounts = np.linalg.lstsq(curves[used] * weights[:, None], ratios * weights, rcond=None)[0]
        trend = np.maximum(curves @ amounts, ratios.min())
    return trend
