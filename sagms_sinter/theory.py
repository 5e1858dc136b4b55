"""The formulas of Cordova et al. (arXiv:2605.10433), and the intervals that go with error rates.

Each formula takes numbers or arrays. `l0` is the prior's log-likelihood ratio and `dc` a check's degree.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "alpha_star",
    "alpha_star_approx",
    "degree_penalty",
    "linear_gain",
    "operation_count",
    "optimal_gain",
    "prior_llr",
    "ratio_interval",
    "transfer_bp4",
    "transfer_ms",
    "transfer_sagms",
    "transfer_sms",
    "wilson_interval",
]

_Values = Any  # a float, or an array of them


def prior_llr(p: ArrayLike) -> _Values:
    """L0 = ln((1 - p) / (p / 3)), for depolarizing noise of strength p."""
    p = _within("p", p, 0, 1, open_ends=True)
    return np.log(3 * (1 - p) / p)


def alpha_star(l0: ArrayLike, dc: ArrayLike) -> _Values:
    """The gain at which min-sum's first messages equal those of BP4.

    Examples:
        >>> print(round(alpha_star(prior_llr(0.1), 10), 2))
        0.34
    """
    return transfer_bp4(l0, dc) / _positive("l0", l0)


def alpha_star_approx(l0: ArrayLike, dc: ArrayLike) -> _Values:
    """1 - ln(dc - 1) / l0, which `alpha_star` nears for large l0."""
    return 1 - np.log(_within("dc", dc, 2) - 1) / _positive("l0", l0)


def degree_penalty(l0: ArrayLike, dc_ref: ArrayLike, dc_new: ArrayLike) -> _Values:
    """How much too high a gain that suits `dc_ref` is at `dc_new` (Proposition 1)."""
    return alpha_star_approx(l0, dc_ref) - alpha_star_approx(l0, dc_new)


def transfer_bp4(magnitude: ArrayLike, dc: ArrayLike) -> _Values:
    """What a BP4 check sends when each of its other edges brings this magnitude."""
    size, others = _within("magnitude", magnitude, 0), _within("dc", dc, 2) - 1
    # Far out φ underflows, and the approximation is exact to double precision.
    return np.where(size > 500, size - np.log(others), _phi(others * _phi(size)))[()]


def transfer_ms(magnitude: ArrayLike) -> _Values:
    return _within("magnitude", magnitude, 0) * 1.0


def transfer_sms(magnitude: ArrayLike, alpha: ArrayLike = 0.5) -> _Values:
    return _within("alpha", alpha, 0, 1) * transfer_ms(magnitude)


def transfer_sagms(magnitude: ArrayLike, gamma: ArrayLike, **gain_settings: Any) -> _Values:
    """The keywords are those of `linear_gain`."""
    return linear_gain(gamma, **gain_settings) * transfer_ms(magnitude)


def linear_gain(
    gamma: ArrayLike,
    *,
    unsatisfied: ArrayLike = False,
    alpha_min: float = 0.3,
    alpha_max: float = 0.5,
    eta_unsat: float = 1.1,
) -> _Values:
    """SAGMS's gain at a check, when the share `gamma` of all checks is unsatisfied."""
    ramp = alpha_max - (alpha_max - alpha_min) * _within("gamma", gamma, 0, 1)
    return ramp * np.where(unsatisfied, eta_unsat, 1.0)


def optimal_gain(mean: ArrayLike, dc: ArrayLike, *, spread: float = 0.0) -> _Values:
    """BP4's output at this mean magnitude, over the expected smallest of dc - 1 magnitudes.

    The paper leaves their distribution open. Here it is a gamma distribution whose standard
    deviation is `spread` times its mean: 0 makes them equal, which gives `alpha_star`, and 1 makes
    them exponential.
    """
    _within("spread", spread, 0, 1)
    return alpha_star(mean, dc) / np.vectorize(_expected_smallest)(np.asarray(dc) - 1, spread)[()]


def operation_count(decoder: str, dc: int) -> int:
    """The paper's weighted operations for one check update of `"bp4"`, `"ms"`, `"sms"` or `"sagms"`."""
    _within("dc", dc, 2)
    # Additions, multiplications, comparisons, and transcendental functions, which count tenfold.
    operations = {
        "bp4": (dc - 2, dc - 1, 0, 2 * dc - 1),
        "ms": (0, dc - 1, dc - 2, 0),
        "sms": (0, dc, dc - 2, 0),
        "sagms": (3, dc + 1, dc - 1, 0),
    }
    if decoder not in operations:
        raise ValueError(f"unknown decoder {decoder!r}; the paper counts {', '.join(operations)}")
    *simple, transcendental = operations[decoder]
    return sum(simple) + 10 * transcendental


def wilson_interval(errors: int, shots: int, *, confidence: float = 0.95) -> tuple[float, float]:
    """Wilson's score interval for a rate.

    Examples:
        >>> [round(end, 4) for end in wilson_interval(10, 100)]
        [0.0552, 0.1744]
    """
    _require_counts(errors, shots)
    z = _z_score(confidence)
    if shots == 0:
        return 0.0, 1.0
    centre, half = errors + z * z / 2, z * math.sqrt(errors * (1 - errors / shots) + z * z / 4)
    low, high = (centre - half) / (shots + z * z), (centre + half) / (shots + z * z)
    return low if errors else 0.0, high if errors < shots else 1.0


def ratio_interval(
    errors_a: int, shots_a: int, errors_b: int, shots_b: int, *, confidence: float = 0.95
) -> tuple[float, float]:
    """The interval of rate a over rate b, from independent samples, by the normal law of its logarithm.

    That law needs an error in each sample. Without, the ends of the two Wilson intervals are used.
    """
    low_a, high_a = wilson_interval(errors_a, shots_a, confidence=confidence)
    low_b, high_b = wilson_interval(errors_b, shots_b, confidence=confidence)
    if errors_a == 0 or errors_b == 0 or (errors_a, errors_b) == (shots_a, shots_b):
        return low_a / high_b, high_a / low_b if low_b else math.inf
    ratio = (errors_a / shots_a) / (errors_b / shots_b)
    factor = math.exp(
        _z_score(confidence) * math.sqrt((1 / errors_a - 1 / shots_a) + (1 / errors_b - 1 / shots_b))
    )
    return ratio / factor, ratio * factor


def _phi(x: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(divide="ignore", over="ignore"):
        return np.log1p(2 / np.expm1(x))


def _expected_smallest(count: float, spread: float) -> float:
    """Of `count` magnitudes with mean 1."""
    from scipy import integrate, special

    if spread == 0:
        return 1.0
    shape = 1 / spread**2
    low, high = special.gammaincinv(shape, [1e-14, 1 - 1e-14]) / shape
    return float(low + integrate.quad(lambda x: special.gammaincc(shape, shape * x) ** count, low, high)[0])


def _z_score(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + float(_within("confidence", confidence, 0, 1, open_ends=True))) / 2)


def _require_counts(errors: int, shots: int) -> None:
    if not 0 <= errors <= shots:
        raise ValueError(f"{errors} errors in {shots} shots is impossible; pass the errors first")


def _positive(name: str, given: ArrayLike) -> NDArray[np.float64]:
    return _within(name, given, 0, open_ends=True)


def _within(
    name: str, given: ArrayLike, low: float, high: float = math.inf, open_ends: bool = False
) -> NDArray[np.float64]:
    values = np.asarray(given, np.float64)
    inside = (values > low) & (values < high) if open_ends else (values >= low) & (values <= high)
    if not inside.all():
        bounds = f"({low}, {high})" if open_ends else f"[{low}, {high}]"
        raise ValueError(f"{name} is {values[~inside].flat[0]:g} but must lie in {bounds}")
    return values
