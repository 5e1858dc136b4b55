"""Whether a herald's errors exclude each other, as a circuit's do, or not, as in shots drawn from a model.

The same shots can fit both readings, with other probabilities. So only the guess can tell them apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.analyses.fitting.agreement import disagreement
from sagms_sinter.analyses.fitting.channels import Channels, Floats, any_plain_erasure, possible_heralds
from sagms_sinter.analyses.fitting.shots import DetectorBits
from sagms_sinter.analyses.fitting.sweeps import LIKELIEST, fitted_probabilities
from sagms_sinter.models.dem.errors import IndependentErrors

#: The less likely reading has to leave all but this share of the errors as they were guessed.
_FEW = 0.1
_UNSETTLED = (
    "the fit has not settled, so its probabilities may be far off. That happens where the noise is so high "
    "that detectors nearly toss coins. Fit again with the result as the guess, or give more shots"
)


class HeraldReading(NamedTuple):
    rare: Floats  # for each line, the lesser of the probabilities that it occurs and that it does not
    fitted: Floats  # the same for each error
    moved: NDArray[np.bool_]
    disagreement: str | None
    doubts: list[str]


@dataclass(frozen=True)
class FitProblem:
    """A *line* is one of the model's. An *error* is the lines to be fitted that flip the same detectors."""

    listed: IndependentErrors
    usual: NDArray[np.bool_]  # the lines that occur in most shots
    lines: NDArray[np.intp]  # those to be fitted
    places: NDArray[np.intp]  # the error of each of those
    flips: sparse.csr_array
    guesses: Floats
    pools: NDArray[np.intp] | None
    shots: DetectorBits
    rest: DetectorBits  # with no gauges, and nothing that usually occurs

    def best_reading(self, heralds: list[int], report: Callable[[float], None]) -> HeraldReading:
        """Detectors that only might be heralds are first read as the checks that they more often are."""
        others = [] if heralds else possible_heralds(self.flips)
        if any_plain_erasure(self.flips, self.guesses, others):
            heralds, others = others, []
        first = self._reading(heralds, report)
        if not (heralds or others) or not (first.moved.any() or first.disagreement):
            return first
        second = self._reading(others, lambda _: None)
        if second.disagreement and not first.disagreement:
            return first
        if _moves_less(second, first) or (heralds and first.disagreement and not second.disagreement):
            return second
        if others and (2 * first.fitted < np.minimum(self.guesses, second.fitted)).any():
            first.doubts.append(
                f"detectors such as D{others[0]} may be heralds, but are too few to be sure of, and are "
                "fitted as checks. If they are heralds, errors beside them are fitted far too low"
            )
        return first

    def _reading(self, heralds: list[int], report: Callable[[float], None]) -> HeraldReading:
        """The fit in which the errors of each of those detectors exclude each other."""
        lines, places, count = self.lines, self.places, len(self.guesses)
        rare = np.minimum(self.listed.probabilities, 1 - self.listed.probabilities)
        channels = Channels.of(self.flips, self.guesses, heralds)
        heralded, late = channels.main_channels() >= 0, channels.late()
        # The logarithms of 1 - 2p add up over merged lines, but in a channel the probabilities do.
        adds = heralded & ~late
        start = np.where(adds, np.minimum(np.bincount(places, rare[lines]), LIKELIEST), self.guesses)
        fitted, settled = start, True
        if count:
            fitted, _, settled = fitted_probabilities(channels, start, self.pools, self.rest, report)
        moved, stretch = fitted != start, np.log1p(-2 * fitted) / np.log1p(-2 * start)
        stretched = -np.expm1(np.log1p(-2 * rare[lines]) * stretch[places]) / 2
        new = np.where(adds[places], rare[lines] * (fitted / start)[places], stretched)
        rare[lines[moved[places]]] = new[moved[places]]
        # In the check, the rows of the channels stand for their lines.
        kept = rare.copy()
        kept[lines[heralded[places]]] = 0
        model = IndependentErrors(
            self.listed.num_detectors,
            sparse.csr_array(sparse.vstack([self.listed.flips, channels.flips[count:]])),
            np.append(np.where(self.usual, 1 - kept, kept), channels.independent(fitted)[count:]),
        )
        doubts = [] if settled else [_UNSETTLED]
        if late.any() and moved.any():
            bias = np.max(fitted[late & (np.diff(self.flips.indptr) > 1)], initial=0) ** 2
            doubts.append(
                "some heralds cover several erasures, and the model does not show exactly which of their "
                f"errors exclude each other. Errors beside them may be fitted wrongly by about {bias:.1g}"
            )
        return HeraldReading(rare, fitted, moved, disagreement(model, self.shots), doubts)


def _moves_less(one: HeraldReading, other: HeraldReading) -> bool:
    """Whether it bears the guess out, or moves only a few of the errors that the other moves."""
    count = np.count_nonzero(one.moved)
    if count == 0 and not one.disagreement:
        return True
    is_few = count < np.count_nonzero(other.moved) and count <= max(_FEW * len(one.moved), 1)
    return bool(is_few and not (one.moved & ~other.moved).any())
