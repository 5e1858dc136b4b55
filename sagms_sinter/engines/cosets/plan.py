"""The effort that class sums take. It grows smoothly with the width, and with the size of a window."""

import math
from dataclasses import dataclass
from typing import Any

from sagms_sinter import presets

DEFAULT_WIDTH = 4000
MOST_WIDTH = 100_000
#: With no more columns on a side than this, every shot is summed, since that costs little.
_TINY = 60
#: In nats: what the bins of a beam cover.
_WIDEST_SPAN = 22


@dataclass(frozen=True)
class CosetPlan:
    width: int
    columns: int  # of a window's larger side
    for_odds: bool = False  # whether trailing classes matter, and not just which is first
    exact: bool = False  # whether it sweeps every error, and drops only what is hopeless
    bare: bool = False  # whether it sweeps little but the seeds' own errors

    @property
    def states(self) -> int:
        """A small window gains nothing from all of the width."""
        return max(round(self.width * min(max(self.columns / 4000, 0.25), 1)), 1)

    @property
    def span(self) -> float:
        """In nats. A small model would otherwise fill the beam with states that change nothing."""
        if self.exact:
            return _WIDEST_SPAN
        own = 16 if self.columns <= _TINY else min(max(1.8 * math.log(self.columns / 2.8), 9), 14)
        return min(own + math.log(self.width / DEFAULT_WIDTH) / 2, 20)

    @property
    def doubted_below(self) -> float:
        """A shot with less confidence than this gets class sums."""
        return math.inf if self.columns <= _TINY else self.span - 2.5

    @property
    def members(self) -> int:
        """How many propose solutions for a doubted shot."""
        return max(round(min(self.columns / 150, 32) * math.sqrt(self.width / DEFAULT_WIDTH)), 4)

    @property
    def hard_members(self) -> int:
        """The same for a shot that took `HARD_ITERATIONS`."""
        return max(round(presets.odds.HARD_MEMBERS * math.sqrt(self.width / DEFAULT_WIDTH)), 1)

    def swept(self, flipped: int) -> int:
        """How many of a side's likeliest columns are, where a solution has this many."""
        if self.exact:
            return self.columns
        if self.bare:
            return 0
        return int((120 + min(self.columns / 40, 250) + 10 * flipped) * (self.width / DEFAULT_WIDTH) ** 0.3)

    def described(self) -> dict[str, Any]:
        sweep = "whole" if self.columns <= self.swept(0) else "local"
        return {"sweep": sweep, "width": self.width, "doubted_below": round(self.doubted_below, 1)}
