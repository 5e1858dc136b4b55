"""The suppression factor Λ at one p, and the distance that a target rate then needs.

The rate a round is taken to fall by the factor Λ each time that the distance grows by 2.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize

from sagms_sinter.analyses.scaling.family import Floats, NoAnswerError, Points, Quantity, listed
from sagms_sinter.analyses.scaling.likelihood import DOUBTFUL, END, REFUTED, Fit, fit, with_interval


@dataclass(frozen=True)
class Suppression:
    factor: Quantity
    fit: Fit
    #: `[the fit, then each resample][ln of the rate at the smallest distance, ln Λ]`
    lines: Floats
    #: Whether the smaller codes that were left out fell far faster, as they do above a floor.
    flattens: bool = False

    def rates(self, distances: Floats) -> Floats:
        """`[line][distance]`, a round."""
        with np.errstate(all="ignore"):
            return _per_round(self.lines, distances - self.fit.points.distances[0])

    def distance_for(self, target: float, sizes: Floats) -> Quantity:
        """The least that reaches the target. It is odd or even if all of the family's `sizes` are."""
        if self.factor.value <= 1:
            raise NoAnswerError("larger codes are no better there, so none reaches the target")
        if self.flattens:
            raise NoAnswerError(
                "the rate flattens as the codes grow, as it does above a floor, so no Λ can be carried on"
            )
        step = 2 if len(np.unique(sizes % 2)) == 1 else 1
        level, decay, first = *self.lines.T, self.fit.points.distances[0]
        with np.errstate(all="ignore"):
            exact = np.where(decay > 0, first + 2 * (level - np.log(target)) / decay, np.inf)
        whole = np.maximum(first + step * np.ceil((exact - first) / step - 1e-9), 1 + (sizes[0] + 1) % step)
        return with_interval(whole[0], whole[1:])


def suppression_of(points: Points) -> Suppression:
    """The points share a p. The smallest codes are left out while they spoil the fit and three remain."""
    if len(points.distances) < 2:
        raise NoAnswerError(f"only d = {listed(points.distance)} has shots there, and Λ needs two distances")
    if not points.errors.any():
        raise NoAnswerError("no shot failed there; collect more")
    is_blind = (points.errors / points.shots >= 1 - 0.5**points.logical_qubits) & (points.rounds > 1)
    if (is_blind | (points.errors == points.shots)).any():
        raise NoAnswerError("a code fails as often as a blind guess there, which gives no rate a round")
    failing = np.unique(points.distance[points.errors > 0])
    if len(failing) == 1:
        raise NoAnswerError(_one_sided(points, failing[0]))
    best = whole = _line(points)
    while best.probability < DOUBTFUL and len(best.points.distances) > 3 and len(failing := failing[1:]) > 1:
        best = _line(points.where(points.distance >= failing[0]))
    if best.probability < REFUTED:
        raise NoAnswerError(
            f"the form does not fit: the rates of d = {listed(best.points.distance)} do not fall by one "
            f"factor ({best.misfit}); collect larger codes of one family, all odd or all even"
        )
    errors = best.resampled_errors()
    lines = np.vstack([best.parameters, best.refitted(errors)[0]])
    # Where only the smallest code fails, the likeliest line is vertical.
    lines[1:, 1][~errors[:, best.points.distance > best.points.distances[0]].any(axis=1)] = np.inf
    lines[1:][~errors.any(axis=1)] = np.nan
    flattens = bool(best is not whole and lines[0, 1] < whole.parameters[1] / 2)
    with np.errstate(over="ignore"):
        return Suppression(with_interval(np.exp(lines[0, 1]), np.exp(lines[1:, 1])), best, lines, flattens)


def _per_round(lines: Floats, growth: Floats) -> Floats:
    return np.exp(lines[..., :1] - lines[..., 1:] * growth / 2)


def _per_shot(points: Points, lines: Floats) -> Floats:
    return points.per_shot(_per_round(lines, points.distance - points.distances[0]))


def _line(points: Points) -> Fit:
    halves = (points.distance - points.distances[0]) / 2
    slope, level = np.polyfit(halves, np.log(points.rough_rates()), 1, w=np.sqrt(points.errors + 0.01))
    return fit(points, partial(_per_shot, points), np.array([level, -slope]))


def _one_sided(points: Points, failing: float) -> str:
    """Resamples of no failure show no spread, so the bound is the likelihood's."""
    words = f"only d = {failing:g} failed there"
    if failing == points.distances[0]:
        start = np.log(points.rough_rates()[points.distance == failing][:1])

        def deviance(decay: float) -> float:
            def form(level: Floats) -> Floats:
                return _per_shot(points, np.concatenate([level, np.full_like(level, decay)], axis=-1))

            return fit(points, form, start).deviance

        limit = deviance(50) + END
        if deviance(0) > limit:
            least = np.exp(optimize.brentq(lambda decay: deviance(decay) - limit, 0, 50, xtol=1e-3))
            words += f", which shows only that Λ is above {least:.3g}"
    return f"{words}; collect more shots"
