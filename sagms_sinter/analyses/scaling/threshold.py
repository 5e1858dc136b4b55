"""The threshold, by finite-size scaling: near it, all rates are one function of x = (p - p_th) d^(1/ν)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from sagms_sinter.analyses.scaling.family import Floats, NoAnswerError, Points, Quantity, listed, over_rounds
from sagms_sinter.analyses.scaling.likelihood import (
    DOUBTFUL,
    REFUTED,
    Fit,
    Form,
    fit,
    profile_end,
    with_interval,
)

#: The form's terms, in the order in which they come in as there are points enough. The first four always do.
LEVEL, SLOPE, CROSSING, EXPONENT, PARITY, CEILING, SQUARE, FIELD, BEND, CUBE, DRIFT = range(11)
#: These are fitted only if the answer leans on the form without them, and there are points enough.
TWIST, SHAPE = range(DRIFT + 1, DRIFT + 3)
#: How large a term that is left out may well be. A FIELD of 1 is the difference between p and ln p.
_PLAUSIBLE = {CEILING: 1.0, SQUARE: 1.0, FIELD: 0.7, BEND: 0.2, CUBE: 0.5, TWIST: 0.2, SHAPE: 0.5}
#: By how many of its standard errors those may move the threshold.
_MOST_LEANING = 1.0
#: Across a wider step of p, that first-order check does not hold.
_WIDEST_STEP = 2.6
#: The falls in deviance at which the value follows a drift, and at which a resample does. Chance gives
#: them once in 100 times and once in 20.
_DRIFT_EVIDENCE, _DRIFT_HINT = 6.63, 3.84
#: How far in ln p an end of the threshold's interval is looked for.
_FARTHEST = 2.0
#: How many standard errors must show the larger code to be better below the crossing, and worse above it.
_SIGMAS = 2.0
#: The same to show that they cross the wrong way round.
_CLEARLY = 3.5


@dataclass(frozen=True)
class Threshold:
    p: Quantity
    nu: Quantity
    #: The threshold with a drift allowed for, whether or not the counts show one. It takes three distances,
    #: and points near the crossing.
    limit: Quantity | None
    fit: Fit
    terms: list[int]
    centre: float

    @property
    def drifts(self) -> bool:
        """Whether the crossings move with the distance, so that it is their limit."""
        return DRIFT in self.terms

    def rates(self, distance: float, p: Floats) -> Floats:
        """Over `compared_rounds`."""
        return _scaling(self.fit.parameters, self.terms, self.centre, self.fit.points, p, distance)


def compared_rounds(points: Points) -> Floats:
    """Whole shots are compared if their rounds are equal or grow as d does, and otherwise d rounds."""
    is_regular = np.ptp(points.rounds) == 0 or np.ptp(points.rounds / points.distance) < 1e-9
    return points.rounds if is_regular else points.distance


def threshold_of(points: Points) -> Threshold:
    """From the widest range of p round the crossing that the form fits, and with the most distances."""
    fits: list[tuple[Fit, list[int], float]] = []
    leaning: list[float] = []
    for own, centre in _windows(points):
        if _gap_round(own, centre):
            leaning.append(centre)
            continue
        fits.append((*_steady_or_drifting(own, _terms(own), centre, points.p), centre))
        if fits[-1][0].probability >= REFUTED and fits[-1][0].freedom > 3 and _leans_on_form(*fits[-1]):
            fits[-1] = *_steady_or_drifting(own, [*_terms(own), TWIST, SHAPE], centre, points.p), centre
        if fits[-1][0].probability >= REFUTED and _leans_on_form(*fits[-1]):
            leaning.append(centre * np.exp(fits.pop()[0].parameters[CROSSING].clip(-9, 9)))
        elif fits[-1][0].probability >= DOUBTFUL:
            break
    if leaning and all(each[0].probability < REFUTED for each in fits):
        near = np.clip(leaning[0], points.p.min(), points.p.max())
        gap = _gap_round(points, near)
        more = np.geomspace(*gap, 7)[1:-1] if gap else near * np.array([0.87, 1, 1.15])
        raise NoAnswerError(
            "the grid of p is too coarse: where the curves cross depends more on the form that joins the "
            f"points than on the counts; collect near p = {near:.3g}, such as at "
            + ", ".join(f"{each:.2g}" for each in more)
        )
    best, terms, centre = max(fits, key=lambda each: each[0].probability)
    if best.probability < REFUTED:
        raise NoAnswerError(
            f"the scaling form does not fit, even near the crossing ({best.misfit}); collect closer to "
            f"p = {centre:.3g}, or with larger codes"
        )
    resampled, limit = _resampled(best, terms, centre)
    p = _crossing_of(np.vstack([best.parameters[:4], resampled]), centre)
    if not points.p.min() <= p.value <= points.p.max():
        raise NoAnswerError(
            f"the fitted curves do not cross where they were sampled; collect near p = {p.value:.3g}"
        )
    with np.errstate(divide="ignore"):
        nu = 1 / np.maximum(np.append(best.parameters[EXPONENT], resampled[:, EXPONENT]), 0)
    return Threshold(p, with_interval(nu[0], nu[1:]), limit, best, terms, centre)


def _crossing_of(parameters: Floats, centre: float) -> Quantity:
    """From a fit's row, and then its resamples'."""
    crossings = centre * np.exp(parameters[:, CROSSING].clip(-9, 9))
    return with_interval(crossings[0], crossings[1:])


def _may_drift(plain: Fit, terms: list[int]) -> bool:
    """Whether there are distances and points enough to tell."""
    return len(plain.points.distances) > 2 + (PARITY in terms) and plain.freedom > 1


def _steady_or_drifting(
    points: Points, terms: list[int], centre: float, sampled: Floats
) -> tuple[Fit, list[int]]:
    plain = _fit(points, terms, centre, _start(points, terms, centre))
    if _may_drift(plain, terms):
        drifting = _fit(points, [*terms, DRIFT], centre, np.append(plain.parameters, 0))
        is_sampled = sampled.min() <= centre * np.exp(min(drifting.parameters[CROSSING], 9)) <= sampled.max()
        if is_sampled and plain.deviance - drifting.deviance > _DRIFT_EVIDENCE:
            return drifting, [*terms, DRIFT]
    return plain, terms


def _gap_round(points: Points, p: float) -> tuple[float, float] | None:
    """The sampled p on either side, if they are too far apart to join."""
    below, above = points.p[points.p < p], points.p[points.p >= p]
    is_gap = len(below) and len(above) and above.min() > _WIDEST_STEP * below.max()
    return (below.max(), above.min()) if is_gap else None


def _leans_on_form(found: Fit, terms: list[int], centre: float, needs_drift: bool = True) -> bool:
    """Whether the terms that were left out could move the crossing by more than the counting noise does.

    They are let in, to first order, as far as both the counts and `_PLAUSIBLE` allow. None parts the curves
    at the crossing, so a drift that they explain away is a misfit far from it.
    """
    spare, points = [term for term in _PLAUSIBLE if term not in terms], found.points
    if _gap_round(points, centre * np.exp(found.parameters[CROSSING].clip(-9, 9))):
        return True
    richer = Fit(points, _form(points, terms + spare, centre), np.pad(found.parameters, (0, len(spare))))
    slopes, residuals = richer.linearized()
    restraints = [1e-9] * len(terms) + [_PLAUSIBLE[term] ** -2 for term in spare]
    information = slopes.T @ slopes + np.diag(restraints)
    noise = np.linalg.pinv(information[: len(terms), : len(terms)], hermitian=True)[CROSSING, CROSSING]
    covariance = np.linalg.pinv(information, hermitian=True)
    step = covariance @ slopes.T @ residuals
    if DRIFT in terms and needs_drift:
        at = terms.index(DRIFT)
        if (found.parameters[at] + step[at]) ** 2 < _DRIFT_HINT * covariance[at, at]:
            return True
    return bool(step[CROSSING] ** 2 + covariance[CROSSING, CROSSING] - noise > _MOST_LEANING**2 * noise)


def _resampled(best: Fit, terms: list[int], centre: float) -> tuple[Floats, Quantity | None]:
    """Each resample decides anew whether there is a drift, so that doubt about that widens the interval.

    Also gives the threshold with a drift, unless that leans on the form.
    """
    points, steady = best.points, [term for term in terms if term != DRIFT]
    plain = _fit(points, steady, centre, best.parameters[: len(steady)])
    if not _may_drift(plain, steady):
        return plain.refitted(plain.resampled_errors())[0][:, :4], None
    drifting = _fit(points, [*steady, DRIFT], centre, np.append(plain.parameters, 0))
    errors = drifting.resampled_errors()
    (without, higher), (with_drift, lower) = plain.refitted(errors), drifting.refitted(errors)
    chosen = np.where((higher - lower > _DRIFT_HINT)[:, None], with_drift[:, :4], without[:, :4])
    if DRIFT not in terms and _leans_on_form(drifting, [*steady, DRIFT], centre, needs_drift=False):
        return chosen, None
    # A faint drift leaves the crossing far from normal, and resamples then understate its range.
    step, own = float(np.clip(with_drift[:, CROSSING].std(), 1e-5, 0.1)), drifting.parameters[CROSSING]
    ends = (profile_end(drifting, CROSSING, side * step, _FARTHEST) for side in (-1, 1))
    return chosen, Quantity(*(centre * np.exp([own.clip(-9, 9), *ends])).tolist())


def _scaling(
    parameters: Floats, terms: list[int], centre: float, points: Points, p: Floats, distance: Floats | float
) -> Floats:
    """The log-odds are a cubic in x. FIELD and BEND let x curve in p and in d.

    The rate levels off at 1 / (1 + CEILING): at 1/2 for a blind guess of one bit, or never for a power law.

    What small codes add fades as 1 / d: DRIFT, and PARITY between odd and even distances.
    """
    own = [parameters[..., terms.index(term), None] if term in terms else 0.0 for term in range(SHAPE + 1)]
    offset, size = np.log(p / centre) - own[CROSSING], np.log(distance) - np.log(points.distances).mean()
    field = offset * (special.exprel(own[FIELD] * offset) + own[TWIST] * offset**2)
    x = field * np.exp(size * (own[EXPONENT] + own[BEND] * size))
    cubic = own[LEVEL] + x * (own[SLOPE] + x * (own[SQUARE] + own[SHAPE] * size + x * own[CUBE]))
    odds = cubic + (own[DRIFT] + own[PARITY] * (distance % 2 - 0.5)) * np.exp(-size)
    return 1 / np.maximum(1 + own[CEILING] + np.exp(np.minimum(-odds, 700)), 1)


def _form(points: Points, terms: list[int], centre: float) -> Form:
    rates = partial(_scaling, terms=terms, centre=centre, points=points, p=points.p, distance=points.distance)
    times = points.rounds / compared_rounds(points)
    return (
        rates if (times == 1).all() else lambda each: over_rounds(rates(each), times, points.logical_qubits)
    )


def _fit(points: Points, terms: list[int], centre: float, start: Floats) -> Fit:
    return fit(points, _form(points, terms, centre), start)


def _terms(points: Points) -> list[int]:
    strengths, sizes = len(np.unique(points.p)), len(points.distances)
    is_mixed = sizes > 2 and set(points.distances % 2) == {0, 1}
    wanted = {
        PARITY: is_mixed,
        CEILING: strengths > 2 and _shows_ceiling(points),
        SQUARE: strengths > 2,
        FIELD: strengths > 3,
        BEND: sizes > 2,
        CUBE: strengths > 4,
    }
    extra = [term for term, has_use in wanted.items() if has_use]
    return [LEVEL, SLOPE, CROSSING, EXPONENT, *extra[: max(len(points) - 5, 0)]]


def _shows_ceiling(points: Points) -> bool:
    """Over low rates, or a narrow range of them, the cubic does as well."""
    rates = points.rough_rates(compared_rounds(points))
    return bool(rates.max() > max(0.25, 5 * rates.min()))


def _start(points: Points, terms: list[int], centre: float) -> Floats:
    x = np.log(points.p / centre) * np.exp(0.75 * (np.log(points.distance) - np.log(points.distances).mean()))
    rates = points.rough_rates(compared_rounds(points))
    ceiling = (
        min(max(1 - 0.5 ** points.logical_qubits.max(), 1.02 * rates.max()), 1) if CEILING in terms else 1
    )
    room = 1 - rates / ceiling
    weights = room * np.maximum(_log_odds(points)[1], 0.003) ** -0.5
    slope, level = np.polyfit(x, np.log(rates / room), 1, w=weights)
    values = {LEVEL: level, SLOPE: slope, EXPONENT: 0.75, CEILING: 1 / ceiling - 1}
    return np.array([values.get(term, 0.0) for term in terms])


def _windows(points: Points) -> Iterator[tuple[Points, float]]:
    """Ever fewer points, and about where they cross. The smallest code goes once fewer p do not help."""
    centre = _crossing(points)
    if len(points) < 5:
        raise NoAnswerError("two curves of two points each cross anywhere; collect at a third p")
    while True:
        strengths, gaps = np.unique(points.p), abs(np.log(points.p / centre))
        needed = np.isin(points.p, [strengths[strengths <= centre][-1], strengths[strengths >= centre][0]])
        # The form holds near the threshold only, and a misfit far from it may be too slight to show.
        widest = max(np.log(2), np.unique(gaps)[:5][-1])
        reaches = np.unique(gaps[gaps <= widest])[::-1]
        for reach in reaches[:: len(reaches) // 8 + 1]:
            own = points.where((gaps <= reach) | needed)
            is_enough = len(np.unique(own.p)) > 2 and len(own) > 5 and len(own.distances) > 1
            if is_enough or reach == reaches[0]:
                yield own if is_enough else points, centre
        if len(points.distances) <= 3:
            return
        points = points.where(points.distance > points.distances[0])
        try:
            centre = _crossing(points)
        except NoAnswerError:
            return


def _log_odds(points: Points) -> tuple[Floats, Floats]:
    """And about their variances."""
    variances = 1 / (points.errors + 0.5) + 1 / (points.shots - points.errors + 0.5)
    return special.logit(points.rough_rates(compared_rounds(points))), variances


def _crossing(points: Points) -> float:
    """About where larger codes turn from better to worse, from the trend with distance at each p."""
    strengths, (odds, variances) = np.unique(points.p), _log_odds(points)
    levels, weights, errors = np.zeros((3, len(points.distances), len(strengths)))
    for row, distance in enumerate(points.distances):
        own = np.flatnonzero(points.distance == distance)
        own = own[np.argsort(points.p[own])]
        at = partial(np.interp, np.log(strengths), np.log(points.p[own]))
        levels[row], errors[row] = at(odds[own]), at(points.errors[own])
        weights[row] = 1 / at(variances[own], np.inf, np.inf)
    shared = ((weights > 0).sum(axis=0) > 1) & (errors * weights).any(axis=0)
    if not shared.any():
        raise NoAnswerError("the curves do not cross: no two distances have failures in one range of p")
    strengths, levels, weights = strengths[shared], levels[:, shared], weights[:, shared]
    sizes = np.log(points.distances)[:, None]
    sizes = sizes - (weights * sizes).sum(axis=0) / weights.sum(axis=0)
    trends = (weights * sizes * levels).sum(axis=0) / np.sqrt((weights * sizes**2).sum(axis=0))

    worse, better = np.flatnonzero(trends > _CLEARLY), np.flatnonzero(trends < -_CLEARLY)
    if (
        len(worse)
        and len(better)
        and worse[0] < better[-1]
        and (better[0] > worse[0] or worse[-1] > better[-1])
    ):
        turn = better[better > worse[0]][0]
        raise NoAnswerError(
            f"larger codes are worse at p = {strengths[worse[0]]:g} but better at {strengths[turn]:g}, "
            "which no threshold explains; look for a floor, or for tasks that differ in more than d and p"
        )
    # The cut with the most evidence on its two sides, where no one p counts for much more than certainty.
    sums = np.append(0, np.cumsum(trends.clip(-10, 10)))
    cut = int(np.argmin(sums))
    below, above = _strongest(-trends[:cut]), _strongest(trends[cut:])
    if min(below, above) < _SIGMAS:
        span = f"from p = {strengths[0]:g} to {strengths[-1]:g}, of d = {listed(points.distance)}"
        raise NoAnswerError(
            f"the curves do not cross beyond their noise: {span} "
            + (
                "the larger do not turn clearly worse as p rises; collect at higher p"
                if below >= _SIGMAS
                else "the larger are nowhere clearly better; collect at lower p"
                if above >= _SIGMAS
                else "none is clearly better; collect more shots, over a wider range of p"
            )
        )
    return float(np.exp(np.interp(0, trends[cut - 1 : cut + 1], np.log(strengths[cut - 1 : cut + 1]))))


def _strongest(trends: Floats) -> float:
    """In standard errors: that of one, or of all together."""
    return float(max(trends.max(), trends.sum() / np.sqrt(len(trends)))) if len(trends) else 0.0
