"""The rates that papers quote: a round, for each logical qubit, and of both bases together.

Each logical qubit is taken to flip independently, in each round and in each basis.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from sagms_sinter.analyses.scaling.family import Floats, NoAnswerError, Quantity, over_rounds
from sagms_sinter.analyses.scaling.likelihood import END, REFUTED, deviances

_Z2 = float(special.chdtri(1, 0.05))


class MemoryCounts(NamedTuple):
    rounds: float
    errors: float
    shots: float


class Slope(NamedTuple):
    rate: Quantity
    #: The lengths that it is from. The shortest are left out while they bend the line and two remain.
    rounds: list[float]
    is_bent: bool


def counted(errors: float, shots: float) -> Quantity:
    """With Wilson's interval, also for the counts of `equivalent_counts`, which are no whole numbers."""
    if not shots:
        return Quantity(0.0, 0.0, 1.0)
    high = (errors + _Z2 / 2 + math.sqrt(_Z2 * (errors * (1 - errors / shots) + _Z2 / 4))) / (shots + _Z2)
    return Quantity(errors / shots, errors**2 / shots / (shots + _Z2) / high, high if errors < shots else 1.0)


def each_round(rate: Quantity, rounds: float, logical_qubits: float) -> Quantity:
    """As sinter converts it. Only a blind guess in each round gives one over many, so that stays as it is."""
    shared = over_rounds(np.array(rate), np.array(1 / rounds), np.array(logical_qubits))
    blind = blind_rate(logical_qubits)
    return Quantity(*np.where((np.array(rate) >= blind) & (rounds > 1), blind, shared).tolist())


def blind_rate(logical_qubits: float) -> float:
    """How often a guess fails."""
    return 1 - 0.5**logical_qubits


def each_qubit(rate: Quantity, logical_qubits: float) -> Quantity:
    """1 - (1 - rate)^(1/k), which is about rate / k."""
    return Quantity(*(-math.expm1(-_hazard(each) / logical_qubits) for each in rate))


def either(x: Quantity, z: Quantity) -> Quantity:
    """That one of two independent experiments fails.

    Their values of -ln(1 - rate) add, and the distances to their intervals' ends add in squares. That is
    the method of variance estimates recovery, of which Newcombe's interval for two proportions is a case.
    """
    (x_value, x_low, x_high), (z_value, z_low, z_high) = (map(_hazard, each) for each in (x, z))
    value = x_value + z_value
    low = max(value - math.hypot(x_value - x_low, z_value - z_low), 0)
    high = value + math.hypot(x_high - x_value, z_high - z_value)
    return Quantity(*(-math.expm1(-each) for each in (value, low, high)))


def _hazard(rate: float) -> float:
    """Finite for a rate of 1, and so large that any share of it gives 1 again."""
    return -math.log1p(-rate) if rate < 1 else 1e100


def equivalent_counts(rate: Quantity) -> tuple[float, float]:
    """The errors and shots whose Wilson interval reaches as far. A plain count gets its own back.

    A count's noise shrinks with its rate, and a slope's does not, so a weak slope is worth its lower end.
    """
    value, low, high = rate
    if high <= value:
        return value, 1.0
    shots = _Z2 * high * (1 - high) / (high - value) ** 2 if high < 1 else math.inf
    if value > low:
        shots = min(shots, max(_Z2 * low * (1 - low) / (value - low) ** 2, _Z2 * (1 - high) / high / 2))
    return value * max(round(shots), 1), max(round(shots), 1)


def slope_over_rounds(memories: Sequence[MemoryCounts], logical_qubits: float) -> Slope:
    """The rate of one more round, from memories of several lengths, so that their ends drop out.

    A logical qubit's 1 - 2 P(flip) is fitted as A (1 - 2 ε)^rounds, and the interval is the likelihood's.
    """
    blind = blind_rate(logical_qubits)
    usable = sorted(each for each in memories if counted(each.errors, each.shots).high < blind)
    lengths = sorted({each.rounds for each in usable})
    if len(lengths) < 2:
        raise NoAnswerError("its longer memories fail about as often as a blind guess")
    for first in range(len(lengths) - 1):
        own = [each for each in usable if each.rounds >= lengths[first]]
        rate, deviance = _slope(own, logical_qubits)
        if len(own) == 2 or special.chdtrc(len(own) - 2, deviance) >= REFUTED:
            break
    return Slope(rate, lengths[first:], first > 0)


def bent_line(rounds: Sequence[float]) -> str:
    return (
        f"the errors do not grow in a line with the rounds, so the slope is from {rounds[0]:g} rounds on; "
        "collect longer memories to check it"
    )


def _slope(memories: list[MemoryCounts], logical_qubits: float) -> tuple[Quantity, float]:
    """And its deviance. It works in the *decay*, -ln(1 - 2 P(flip)), which grows in a line."""
    rounds, errors, shots = np.array(memories, np.float64).T

    def failing(decay: Floats) -> Floats:
        return -np.expm1(logical_qubits * np.log1p(np.expm1(-decay) / 2))

    highs = [counted(*each).high for each in zip(errors, shots, strict=True)]
    decays = -np.log1p(2 * np.expm1(np.log1p(-np.array(highs)) / logical_qubits))
    added = rounds - rounds[0]
    steepest = 3 * (decays[added > 0] / added[added > 0]).max()

    def deviance(slope: float) -> float:
        def at(start: float) -> float:
            return float(deviances(failing, start + slope * added, errors, shots).sum())

        return _least(at, 2 * decays.max())[1]

    best, least = _least(deviance, steepest)

    def end(far: float) -> float:
        if deviance(far) <= least + END:
            return far
        return float(
            optimize.brentq(lambda each: deviance(each) - least - END, best, far, xtol=1e-9 * far or 1e-300)
        )

    low, high = end(0), end(steepest)
    if not errors.any():  # the likelihood's end is then too low, as it is for one count
        high = max(high, 2 * _Z2 / (logical_qubits * shots @ added))
    return Quantity(*failing(np.array([best, low, high])).tolist()), least


def _least(function: Callable[[float], float], most: float) -> tuple[float, float]:
    """Where from 0 to `most` it is least, and its value there."""
    found = optimize.minimize_scalar(function, bounds=(0, most), options={"xatol": 1e-9 * most})
    at_zero = function(0)
    return (0.0, at_zero) if at_zero <= found.fun else (float(found.x), float(found.fun))
