"""The effort that class sums take. It grows smoothly with the width, and with the size of a window."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

DEFAULT_WIDTH = 4000
MOST_WIDTH = 100_000
#: With no more columns on a side than this, every shot is summed, since that costs little.
_TINY = 60
#: A beam that cut no nearer than this, in nats, was never full.
_DEEP = 8.5
#: The first engine's gap is to the nearest rival that it found. Measured odds are about this power of it.
_TRUST, _THOROUGH_TRUST = 0.7, 0.9
#: A beam loses more of a trailing class than of the first. Measured odds are about this power of its own.
_BEAM_TRUST = 0.8


@dataclass(frozen=True)
class CosetPlan:
    width: int
    columns: int  # of a window's larger side

    @property
    def states(self) -> int:
        """A small window gains nothing from all of the width."""
        return max(round(self.width * min(max(self.columns / 4000, 0.25), 1)), 1)

    @property
    def span(self) -> float:
        """In nats. A small model would otherwise fill the beam with states that change nothing."""
        own = 16 if self.columns <= _TINY else min(max(1.8 * math.log(self.columns / 2.8), 9), 14)
        return min(own + math.log(self.width / DEFAULT_WIDTH) / 2, 20)

    @property
    def doubted_below(self) -> float:
        """A shot with less confidence than this gets class sums."""
        return math.inf if self.columns <= _TINY else self.span - 1.5

    @property
    def chains(self) -> int:
        """How many propose solutions for a doubted shot."""
        return max(round(min(self.columns / 150, 32) * math.sqrt(self.width / DEFAULT_WIDTH)), 4)

    def swept(self, flipped: int) -> int:
        """How many of a side's likeliest columns are, where a solution has this many."""
        return int((120 + min(self.columns / 40, 250) + 10 * flipped) * (self.width / DEFAULT_WIDTH) ** 0.3)

    def described(self) -> dict[str, Any]:
        sweep = "whole" if self.columns <= self.swept(0) else "local"
        return {"sweep": sweep, "width": self.width, "doubted_below": round(self.doubted_below, 1)}


def unsummed_confidence(confidence: NDArray[np.float64], thorough: bool) -> NDArray[np.float64]:
    """`thorough` is whether the search for rivals seldom misses, as in a matching or a tiny model."""
    return (_THOROUGH_TRUST if thorough else _TRUST) * confidence


def summed_confidence(seen: float, depth: float, first_confidence: float, whole: bool) -> float:
    """From the odds of the other classes that a beam saw, and an estimate of those that it lost.

    Args:
        depth: How far behind the first, in nats, a state could be and never be dropped.
        whole: Whether it swept every error.
    """
    if whole and depth > _DEEP:
        return -math.log(seen + math.exp(-depth))
    return -math.log(seen**_BEAM_TRUST + math.exp(-_TRUST * (depth + first_confidence / 2)))
