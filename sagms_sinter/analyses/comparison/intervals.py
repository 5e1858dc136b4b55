"""95 % intervals for the ratio of two decoders' error rates, from the shots that either got wrong.

If the ratio is r, then "a failed, less r times b failed" is zero on average. An interval holds each r for
which no bet on that quantity wins too much. Shots that both got right leave every bet as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

_MISSES = 0.05
#: The shares of its capital that each of the mixed bets may lose on one shot.
_STAKES = np.geomspace(0.003, 0.95, 16)
_WIDEST = 45.0  # in the logarithm of the ratio: past any ratio of two counts


class Failures(NamedTuple):
    both: int = 0
    only_a: int = 0
    only_b: int = 0

    @property
    def ratio(self) -> float:
        a, b = self.both + self.only_a, self.both + self.only_b
        return a / b if b else np.inf if a else np.nan


def fixed_interval(failures: Failures) -> tuple[float, float]:
    """The score interval, for a number of shots that does not depend on who is ahead."""
    return _interval(failures, _score, special.chdtri(1, _MISSES))


def anytime_interval(failures: Failures) -> tuple[float, float]:
    """One of a sequence that holds the ratio at all times at once, by Ville's inequality."""
    return _interval(failures, _log_capital, np.log(2 / _MISSES))


def _interval(
    failures: Failures, evidence: Callable[[Failures, float], float], limit: float
) -> tuple[float, float]:
    def low(own: Failures) -> float:
        if own.both + own.only_a == 0:
            return 0.0
        centre = min(np.log(own.ratio), _WIDEST)
        return float(np.exp(optimize.brentq(lambda x: evidence(own, np.exp(x)) - limit, -_WIDEST, centre)))

    inverse = low(Failures(failures.both, failures.only_b, failures.only_a))
    return low(failures), 1 / inverse if inverse else np.inf


def _gains(ratio: float) -> NDArray[np.float64]:
    """What a bet that the ratio is higher wins on each kind of shot, for each unit that it risks."""
    return np.array([1 / ratio - 1, 1 / ratio, -1])


def _log_capital(failures: Failures, ratio: float) -> float:
    each = np.log1p(np.outer(_STAKES, _gains(ratio))) @ np.array(failures)
    return float(special.logsumexp(each) - np.log(len(_STAKES)))


def _score(failures: Failures, ratio: float) -> float:
    """Pearson's statistic against the likeliest rates with this ratio. It is linear in the best stake."""
    counts, gains, most = np.array(failures), _gains(ratio), 1 - 1e-12

    def slope(stake: float) -> float:
        return float(counts @ (gains / (1 + stake * gains)))

    if slope(0) <= 0:
        return 0.0
    return slope(0) * (most if slope(most) >= 0 else optimize.brentq(slope, 0, most, xtol=1e-30, maxiter=500))
