"""Moving each error in turn to its best probability, until none moves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import brentq

from sagms_sinter.analyses.fitting.channels import Channels
from sagms_sinter.analyses.fitting.drift import drift_factors
from sagms_sinter.analyses.fitting.neighbourhoods import Floats, Neighbourhoods
from sagms_sinter.analyses.fitting.shots import DetectorBits
from sagms_sinter.analyses.fitting.shrinkage import CountEvidence, first_prior

#: At one half, an error would leave no trace of those around it.
LIKELIEST = 0.499
#: Errors that move at once each take all of a shared discrepancy, so few do.
_BLOCKS = 24
_MOST_SWEEPS = 30
#: It stops once the moves of a sweep are this small, in standard errors: their mean, and the largest.
_TYPICAL_MOVE, _LARGEST_MOVE = 0.03, 0.5
#: A fit whose last sweep still moves this far has not settled. Less is within the noise of the shots.
_RESTLESS, _RESTLESS_ONE = 0.3, 3
#: From this probability, an error makes look-alikes of any two others that differ by it.
_LOUD = 0.25


class ModelFit(NamedTuple):
    probabilities: Floats
    scale: float  # the factor that all errors share
    settled: bool


def fitted_probabilities(
    channels: Channels,
    guesses: Floats,
    pools: NDArray[np.intp] | None,
    shots: DetectorBits,
    report: Callable[[float], None],
) -> ModelFit:
    """The errors are distinct, and rarer than not. A guess that the shots bear out is returned exactly."""
    numbers = np.arange(len(guesses)) if pools is None else pools
    fit = _swept(channels, guesses, numbers, shots, report)
    # While a loud error is still climbing its neighbours stand in for it, and later nothing moves them back.
    first = fit.probabilities
    loud = (first >= _LOUD) & (first > 2 * max(fit.scale, 1) * guesses)
    if loud.any():
        guesses = np.where(loud, first, guesses)
        fit = _swept(channels, guesses, numbers, shots, lambda _: None)
    # The copies in a pool are drawn to one factor, so a drift has to be in their guesses.
    if (
        pools is not None
        and (drift := drift_factors(channels, guesses, fit.probabilities, shots)) is not None
    ):
        guesses = np.where(loud, first, np.minimum(guesses * drift, LIKELIEST))
        fit = _swept(channels, guesses, pools, shots, lambda _: None)
    return fit._replace(probabilities=np.where(loud, first, fit.probabilities))


def _swept(
    channels: Channels,
    guesses: Floats,
    pools: NDArray[np.intp],
    shots: DetectorBits,
    report: Callable[[float], None],
) -> ModelFit:
    flips = channels.flips[: channels.count]
    around, most = Neighbourhoods(flips, guesses, shots, channels), np.maximum(guesses, LIKELIEST)
    prior, rng = first_prior(_typical_scale(channels, guesses, shots)), np.random.default_rng(0)
    fitted = np.minimum(prior.scale * guesses, most)
    counts, exposures = around.evidence(fitted, np.arange(len(guesses), dtype=np.int64))

    def seen(errors: NDArray[np.intp] | slice = np.s_[:]) -> CountEvidence:
        return CountEvidence(
            counts[errors], exposures[errors] * guesses[errors], shots.count * guesses[errors]
        )

    inertia, moves = 0.0, np.zeros(len(guesses))
    for sweep in range(_MOST_SWEEPS):
        report(1 - 0.8 ** (sweep + 1))  # most fits take about six sweeps
        before, old = fitted.copy(), prior
        prior = prior.refitted(seen(), pools, _mean_bias(flips, fitted))
        if sweep == 0 and prior.scale == old.scale == 1 and (prior.factors(seen(), pools) == 1).all():
            return ModelFit(fitted, 1.0, True)
        # A new scale moves all errors at once, each as far as it leans on the prior.
        rescaled = prior.factors(seen(), pools) / prior.at_scale(old.scale).factors(seen(), pools)
        fitted = np.minimum(fitted * rescaled, most)
        blocks = (rng.permutation(pools.max() + 1) % _BLOCKS)[pools]
        for errors in (np.flatnonzero(blocks == block) for block in np.unique(blocks)):
            counts[errors], exposures[errors] = around.evidence(fitted, errors.astype(np.int64))
            factors = prior.factors(seen(errors), np.unique(pools[errors], return_inverse=True)[1])
            best = np.minimum(guesses[errors] * factors, most[errors])
            fitted[errors] = best + inertia * (fitted[errors] - best)
        squares = np.bincount(pools, (fitted - before) ** 2 / np.maximum(fitted, before) * exposures)
        if squares.mean() < _TYPICAL_MOVE**2 and squares.max() < _LARGEST_MOVE**2:
            return ModelFit(fitted, prior.scale, True)
        # The errors of a pool do move at once, and overshoot where their detectors nearly toss coins.
        last, moves = moves, fitted - before
        if (moves * exposures / before) @ last < -0.5 * (last * exposures / before) @ last:
            inertia = (1 + inertia) / 2
    return ModelFit(
        fitted, prior.scale, bool(squares.mean() < _RESTLESS**2 and squares.max() < _RESTLESS_ONE**2)
    )


def _mean_bias(flips: sparse.csr_array, probabilities: Floats) -> float:
    """Of the detectors' 1 - 2p, each counted as often as errors flip it."""
    return float(np.average(np.exp(np.log1p(-2 * probabilities) @ flips), weights=probabilities @ flips))


def _typical_scale(channels: Channels, guesses: Floats, shots: DetectorBits) -> float:
    """A start: the logarithm of a detector's 1 - 2p is the sum of those of its errors."""
    seen = -shots.count / 2 * np.log1p(-2 * np.minimum(shots.fired / shots.count, LIKELIEST))

    def shortfall(scale: float) -> float:
        expected = shots.count / 2 * channels.loads(np.minimum(scale * guesses, LIKELIEST))
        return float(np.log(np.median(((seen + 1) / (expected + 1))[expected > 0])))

    step = shortfall(1)
    if abs(step) <= 0.1:
        return 1.0
    if shortfall(np.exp(step)) * step >= 0:
        return float(np.exp(step))
    # Those logarithms grow faster than the probabilities, so at high noise that step goes too far.
    return float(np.exp(brentq(lambda log: shortfall(np.exp(log)), 0, step, xtol=1e-4)))
