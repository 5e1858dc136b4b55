"""One code's pseudo-threshold: the p at which a round fails as often as its k qubits would unprotected."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from sagms_sinter.analyses.scaling.family import Floats, NoAnswerError, Points, Quantity
from sagms_sinter.analyses.scaling.likelihood import DOUBTFUL, REFUTED, Fit, fit, with_interval

#: How far beyond the sampled p it may lie, as a factor.
_REACH = 1.5


@dataclass(frozen=True)
class PseudoThreshold:
    p: Quantity
    fit: Fit
    is_extrapolated: bool

    def rates(self, p: Floats) -> Floats:
        """A round."""
        return _per_round(self.fit.parameters, p, self.fit.points.logical_qubits[0])


def unprotected(p: Floats, logical_qubits: Floats | float) -> Floats:
    return np.minimum(-np.expm1(logical_qubits * np.log1p(-np.minimum(p, 0.999))), 1 - 1e-12)


def pseudo_threshold_of(points: Points) -> PseudoThreshold:
    """From the widest range of p round it that the form fits."""
    failing = points.where(points.errors > 0)
    if len(np.unique(failing.p)) < 2:
        raise NoAnswerError("it needs failures at two values of p; collect more")
    centre, slope = _crossing(failing)
    gaps, fits = abs(np.log(points.p / centre)), list[Fit]()
    reaches = np.unique(gaps)
    for reach in reaches[reaches <= max(np.log(3), reaches[:4][-1])][::-1]:
        own = points.where(gaps <= reach)
        strengths = len(np.unique(own.p[own.errors > 0]))
        if fits and strengths < 3:
            break
        # With three p a parabola cannot be checked, but a line would be biased.
        terms = min(max(strengths - 1, min(strengths, 3)), 4)
        fits.append(
            _fit(own if terms > 1 else points, np.array([np.log(centre), slope, 0, 0][: max(terms, 2)]))
        )
        if fits[-1].probability >= DOUBTFUL or len(own) <= len(fits[-1].parameters) + 1:
            break
    best = max(fits, key=lambda each: each.probability)
    if best.probability < REFUTED:
        raise NoAnswerError(f"the form does not fit ({best.misfit}); collect closer to p = {centre:.3g}")
    resampled = np.exp(np.minimum(best.refitted(best.resampled_errors())[0][:, 0], 0))
    p = with_interval(np.exp(min(best.parameters[0], 0)), resampled)
    if not (points.p.min() / _REACH <= p.value <= points.p.max() * _REACH and best.parameters[1] > 0):
        raise NoAnswerError(_no_crossing(failing))
    return PseudoThreshold(p, best, not points.p.min() <= p.value <= points.p.max())


def _per_round(parameters: Floats, p: Floats, logical_qubits: Floats | float) -> Floats:
    """The log-odds, less the unprotected qubits', are a polynomial in ln p, written round its root."""
    offset = np.log(p) - parameters[..., :1]
    powers = (parameters[..., power, None] * offset**power for power in range(1, parameters.shape[-1]))
    return expit(logit(unprotected(p, logical_qubits)) + sum(powers))


def _fit(points: Points, start: Floats) -> Fit:
    return fit(points, lambda each: points.per_shot(_per_round(each, points.p, points.logical_qubits)), start)


def _excess(points: Points) -> Floats:
    return logit(points.rough_rates()) - logit(unprotected(points.p, points.logical_qubits))


def _crossing(points: Points) -> tuple[float, float]:
    """About where it is, and the slope there, from the two points round it or nearest to it."""
    logs, firsts = np.unique(np.log(points.p), return_index=True)
    excess = _excess(points)[firsts]
    above = min(max(int(np.argmax(np.append(excess, 1) > 0)), 1), len(logs) - 1)
    slope = (excess[above] - excess[above - 1]) / (logs[above] - logs[above - 1])
    if slope <= 0 or not logs[0] - 2 < (root := logs[above] - excess[above] / slope) < logs[-1] + 2:
        raise NoAnswerError(_no_crossing(points))
    return float(np.exp(root)), float(slope)


def _no_crossing(points: Points) -> str:
    side, way = ("below", "higher") if np.median(_excess(points)) < 0 else ("above", "lower")
    return (
        f"the curves do not cross: from p = {points.p.min():g} to {points.p.max():g} the rate a round stays "
        f"{side} that of unprotected qubits; collect at {way} p"
    )
