"""Gain laws as tables, so that any of them can be named, pickled and looked up."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sagms_sinter.engines.common.kernels.legs import ONE

#: A function is sampled at these values of γ.
_GAMMAS = np.linspace(0, 1, 1025)
MOST_ITERATIONS = 1024


@dataclass(frozen=True, repr=False)
class GainLaw:
    """Gains `[iteration][level of γ][unsatisfied]`, in units of 1 / ONE.

    The levels are evenly spaced from γ = 0 to 1, and joined by straight lines. The last row serves every
    later iteration. It holds bytes, so that decoders compare and hash by value.
    """

    levels: int
    entries: bytes

    @property
    def table(self) -> NDArray[np.float64]:
        return np.frombuffer(self.entries, "<u2").reshape(-1, self.levels, 2) / ONE

    @property
    def digest(self) -> str:
        return hashlib.sha256(f"{self.levels}:".encode() + self.entries).hexdigest()[:12]

    def __repr__(self) -> str:
        return f"<gain law {self.digest}>"

    def at(self, gammas: NDArray[np.float64]) -> NDArray[np.float64]:
        """`[iteration][each of these][unsatisfied]`."""
        table, place = self.table, np.minimum(gammas, 1) * (self.levels - 1)
        below = place.astype(np.int64)
        above, share = np.minimum(below + 1, self.levels - 1), (place - below)[:, None]
        return table[:, below] + share * (table[:, above] - table[:, below])


def _ramp(iteration: int, gamma: float, unsatisfied: bool) -> float:
    """From `benchmarks.gain_search`. It holds messages back early on, and where many checks fail."""
    return max(0.41 + 0.05 * iteration - 0.6 * gamma, 0.1) if unsatisfied else 0.28 + 0.06 * iteration


@cache
def named_laws() -> dict[str, GainLaw]:
    """Stored results are keyed on these names, so their tables must never change."""
    return {"ramp": gain_law(_ramp, max_iter=8)}


def gain_law(
    given: GainLaw | str | Callable[[int, float, bool], float] | ArrayLike, max_iter: int
) -> GainLaw:
    """From a function of `(iteration, gamma, unsatisfied)`, a table with those three axes, or a name."""
    if isinstance(given, GainLaw):
        return given
    if isinstance(given, str):
        if given not in named_laws():
            raise ValueError(f"gain is {given!r}, but the named laws are {', '.join(named_laws())}")
        return named_laws()[given]
    table = _checked(_sampled(given, max_iter) if callable(given) else given)
    entries = np.rint(table * ONE).astype("<u2")
    # What repeats is dropped, so that one law has one digest.
    if (entries == entries[:, :1]).all():
        entries = entries[:, :1]
    changes = np.flatnonzero((entries[1:] != entries[:-1]).any(axis=(1, 2)))
    return GainLaw(entries.shape[1], entries[: changes.max(initial=-1) + 2].tobytes())


def _sampled(function: Callable[[int, float, bool], float], max_iter: int) -> list[list[list[float]]]:
    if max_iter > MOST_ITERATIONS:
        raise ValueError(
            f"max_iter is {max_iter:,} but must be from 1 to {MOST_ITERATIONS:,} where gain is a function; "
            "give gain as a table, whose last row serves all later iterations"
        )
    return [
        [[function(iteration, gamma, False), function(iteration, gamma, True)] for gamma in _GAMMAS.tolist()]
        for iteration in range(max_iter)
    ]


def _checked(given: ArrayLike) -> NDArray[np.float64]:
    try:
        table = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise TypeError(
            "gain must be a function that gives a number for each (iteration, gamma, unsatisfied), "
            "or a table of numbers with those three axes"
        ) from None
    if table.ndim != 3 or table.shape[2] != 2 or table.size == 0 or len(table) > MOST_ITERATIONS:
        raise ValueError(
            f"gain has shape {table.shape} but must be (iterations, levels of gamma, 2), "
            f"with 1 to {MOST_ITERATIONS:,} iterations; for a constant gain use SmsDecoder(alpha=…)"
        )
    for iteration, level, unsatisfied in np.argwhere(~((table >= 0) & (table <= 1)))[:1]:
        raise ValueError(
            f"gain is {table[iteration, level, unsatisfied]:g} at iteration={iteration}, "
            f"gamma={level / max(table.shape[1] - 1, 1):g}, unsatisfied={bool(unsatisfied)}, "
            "but must be from 0 to 1"
        )
    return table
