"""Checks on settings. Each returns the value as a plain Python type, so that names spell it one way."""

import numbers
from typing import Any

import numpy as np


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} is {value} but must be from {low:,} to {high:,}")
    return int(value)


def real_number(name: str, value: Any, low: float, high: float, above_low: bool = False) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not low <= float(value) <= high or (above_low and value == low):
        bounds = f"above {low:g} and at most {high:g}" if above_low else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} is {value} but must be {bounds}")
    return float(value) + 0.0  # turns -0.0 into 0.0


def truth_value(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def require_order(low_name: str, low: float | None, high_name: str, high: float | None) -> None:
    if low is not None and high is not None and low > high:
        raise ValueError(
            f"{low_name} is {low} but must be at most {high_name}, which is {high}; change either"
        )


def require_stable_gain(gain_name: str, gain: float | None, eta_unsat: float | None) -> None:
    if gain is not None and eta_unsat is not None and gain * eta_unsat > 1 + 1e-12:
        raise ValueError(
            f"{gain_name} * eta_unsat is {gain * eta_unsat:.6g} but must be at most 1; "
            f"lower either ({gain_name}={gain}, eta_unsat={eta_unsat})"
        )
