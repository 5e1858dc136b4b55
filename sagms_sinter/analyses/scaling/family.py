"""The counts that a fit takes, and the answers that it gives."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class NoAnswerError(ValueError):
    """The counts do not give this quantity, for the reason in the message."""


class Quantity(NamedTuple):
    """With a 95 % interval."""

    value: float
    low: float
    high: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.low, self.high


@dataclass(frozen=True)
class Points:
    """One for each task, of one decoder on one family."""

    distance: Floats
    p: Floats
    rounds: Floats
    logical_qubits: Floats
    errors: Floats
    shots: Floats

    def __len__(self) -> int:
        return len(self.p)

    def where(self, chosen: NDArray[np.bool_]) -> "Points":
        return Points(*(each[chosen] for each in self.columns))

    @property
    def columns(self) -> list[Floats]:
        return [getattr(self, each.name) for each in fields(self)]

    @property
    def distances(self) -> Floats:
        return np.unique(self.distance)

    def per_shot(self, per_round: Floats) -> Floats:
        return over_rounds(per_round, self.rounds, self.logical_qubits)

    def rough_rates(self, rounds: Floats | float = 1) -> Floats:
        """Over so many rounds. Half a failure keeps each above 0."""
        blind = 1 - 0.5**self.logical_qubits
        rates = (self.errors + 0.5) / (self.shots + 1)
        rates = np.where(self.rounds == rounds, rates, np.minimum(rates, 0.999 * blind))
        return over_rounds(rates, rounds / self.rounds, self.logical_qubits)


def over_rounds(rate: Floats, times: Floats, logical_qubits: Floats) -> Floats:
    """The rate over `times` as many rounds, if each logical qubit flips independently in each."""
    each = np.minimum(-np.expm1(np.log1p(-np.minimum(rate, 1 - 1e-15)) / logical_qubits), 0.5 - 1e-15)
    each = -np.expm1(times * np.log1p(-2 * each)) / 2
    return np.where(times == 1, rate, -np.expm1(logical_qubits * np.log1p(-each)))


def listed(values: Floats) -> str:
    return ", ".join(f"{value:g}" for value in np.unique(values))
