"""Fitting a form to counts of failures, and to counts that are drawn from the fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from sagms_sinter.analyses.scaling.family import Floats, Points, Quantity

#: From `[..., parameter]` to each point's failure rate a shot, `[..., point]`.
Form = Callable[[Floats], Floats]

RESAMPLES = 1000
#: A form is narrowed if its misfit has less probability than the first, and refused below the second.
DOUBTFUL, REFUTED = 0.01, 0.001
#: The rise in deviance at one end of a 95 % interval.
END = 3.84
_STEPS, _NUDGE = 25, 1e-6


@dataclass(frozen=True)
class Fit:
    points: Points
    form: Form
    parameters: Floats

    @property
    def deviance(self) -> float:
        return float(deviances(self.form, self.parameters, self.points.errors, self.points.shots).sum())

    @property
    def freedom(self) -> int:
        return len(self.points) - len(self.parameters)

    @property
    def probability(self) -> float:
        """Of so large a misfit, were the form right."""
        return float(special.chdtrc(self.freedom, self.deviance)) if self.freedom > 0 else 1.0

    @property
    def misfit(self) -> str:
        return f"a deviance of {self.deviance:.1f} where about {self.freedom} is expected"

    def linearized(self) -> tuple[Floats, Floats]:
        """The slopes, `[point][parameter]`, and the residuals, both in each point's standard errors."""
        rates, shots = _rates(self.form, self.parameters), self.points.shots
        nudged = _rates(self.form, self.parameters + _NUDGE * np.eye(len(self.parameters)))
        noise = np.sqrt(rates * (1 - rates) / shots)
        return ((nudged - rates) / (_NUDGE * noise)).T, (self.points.errors / shots - rates) / noise

    def resampled_errors(self) -> Floats:
        """`[resample][point]`. The seed is fixed, so that a file always gives the same intervals."""
        rates, shots = _rates(self.form, self.parameters), self.points.shots.astype(np.int64)
        return np.random.default_rng(0).binomial(shots, rates, (RESAMPLES, len(shots))).astype(np.float64)

    def refitted(self, errors: Floats) -> tuple[Floats, Floats]:
        """The parameters and deviance for each row, by damped Fisher scoring from these, all rows at once."""
        shots, count = self.points.shots, len(self.parameters)
        parameters, damping = np.tile(self.parameters, (len(errors), 1)), np.full(len(errors), 1e-6)
        least, moving = deviances(self.form, parameters, errors, shots).sum(axis=1), np.arange(len(errors))
        for _ in range(_STEPS):
            own = parameters[moving]
            rates = _rates(self.form, own)[:, None]
            slopes = (_rates(self.form, own[:, None] + _NUDGE * np.eye(count)) - rates) / _NUDGE
            weighted = slopes / (rates * (1 - rates))
            information = (weighted * shots) @ slopes.swapaxes(1, 2)
            information += np.eye(count) * (damping[moving, None, None] * information + 1e-9)
            own += np.linalg.solve(
                information, weighted @ (errors[moving, None] - shots * rates).swapaxes(1, 2)
            )[..., 0]
            gains = least[moving] - deviances(self.form, own, errors[moving], shots).sum(axis=1)
            better = gains > 0
            parameters[moving[better]] = own[better]
            least[moving[better]] -= gains[better]
            damping[moving] = np.where(better, damping[moving] / 10 + 1e-9, damping[moving] * 30)
            moving = moving[~(abs(gains) < 1e-3)]
            if len(moving) == 0:
                break
        return parameters, least


def fit(points: Points, form: Form, start: Floats) -> Fit:
    def residuals(parameters: Floats) -> Floats:
        signs = np.sign(points.errors - points.shots * _rates(form, parameters))
        return signs * np.sqrt(deviances(form, parameters, points.errors, points.shots))

    def slopes(parameters: Floats) -> Floats:
        return (residuals(parameters + _NUDGE * np.eye(len(start))) - residuals(parameters)).T / _NUDGE

    return Fit(points, form, optimize.least_squares(residuals, start, slopes, ftol=1e-7, max_nfev=200).x)


def profile_end(best: Fit, index: int, step: float, reach: float) -> float:
    """The end of a parameter's likelihood interval on the side of `step`, or infinity if beyond `reach`."""
    others, start, least = np.delete(best.parameters, index), best.parameters[index], best.deviance

    def held_at(value: float) -> tuple[Floats, Floats]:
        held = Fit(best.points, lambda each: best.form(np.insert(each, index, value, axis=-1)), others)
        return held.refitted(best.points.errors[None])

    # The root of the rise is nearly straight. Each fit starts from the last that lay inside.
    inside, root, goal = 0.0, 0.0, np.sqrt(END)
    while abs(inside) < reach:
        (found,), (deviance,) = held_at(start + inside + step)
        further = np.sqrt(max(deviance - least, 0))
        if further < goal:
            inside, root, others, step = inside + step, further, found, 1.5 * step
        elif further - root < 1 or abs(step) < 1e-7:
            return float(start + inside + step * (goal - root) / (further - root))
        else:
            step *= max(0.7 / (further - root), 0.1)
    return float(np.copysign(np.inf, step))


def deviances(form: Form, parameters: Floats, errors: Floats, shots: Floats) -> Floats:
    rates = _rates(form, parameters)
    passed = special.xlog1py(shots - errors, (rates - errors / shots) / (1 - rates))
    return 2 * np.maximum(special.rel_entr(errors, shots * rates) + passed, 0)


def with_interval(value: float, resampled: Floats) -> Quantity:
    """A resample with no answer could have had any, and so counts for both ends."""
    low = np.quantile(np.where(np.isnan(resampled), -np.inf, resampled), 0.025, method="lower")
    high = np.quantile(np.where(np.isnan(resampled), np.inf, resampled), 0.975, method="higher")
    return Quantity(float(value), float(min(max(low, 0), value)), float(max(high, value)))


def _rates(form: Form, parameters: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.clip(np.nan_to_num(form(parameters), nan=0.5), 1e-100, 1 - 1e-12)
