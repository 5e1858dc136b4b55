"""Distributions over logical classes, and their convolution.

A distribution is a confidence, which covers every other class, and a few *competitors*: classes that differ
from the predicted one by the observables of a hash, each with its odds against that. Two wrong parts cancel
only if both are listed, so a short list errs on the side of doubt.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import inlined, kernel, routine

#: Enough for every class of four observables.
SLOTS = 15
MARK, ODDS = range(2)
#: An observable hash has a bit for each of so many observables, which a float holds exactly.
LISTED_OBSERVABLES = 52
#: `[slot][MARK, ODDS]`, with the empty slots last.
Competitors = NDArray[np.float64]


def new_scratch() -> Competitors:
    """Its first `SLOTS` rows are a part's competitors, and the others are for `convolve`."""
    return np.zeros((SLOTS * (SLOTS + 3), 2))


@inlined
def add_odds(listed: Competitors, count: int, observable_hash: float, odds: float) -> int:
    for slot in range(count):
        if listed[slot, MARK] == observable_hash:
            listed[slot, ODDS] += odds
            return count
    listed[count, MARK], listed[count, ODDS] = observable_hash, odds
    return count + 1


@routine
def convolve(nats: float, own: Competitors, part_nats: float, scratch: Competitors, held: int) -> float:
    """Adds an independent part, with `held` competitors in `scratch`. Returns the new confidence."""
    ours, theirs = math.exp(min(-nats, 300.0)), math.exp(min(-part_nats, 300.0))
    joined, count, cancelled = scratch[SLOTS:], 0, 0.0
    for other in range(held):
        count = add_odds(joined, count, scratch[other, MARK], scratch[other, ODDS])
    for slot in range(len(own)):
        observable_hash, odds = own[slot, MARK], own[slot, ODDS]
        if odds == 0:
            break
        count = add_odds(joined, count, observable_hash, odds)
        for other in range(held):
            both = np.int64(observable_hash) ^ np.int64(scratch[other, MARK])
            if both == 0:
                cancelled += odds * scratch[other, ODDS]
            else:
                count = add_odds(joined, count, np.float64(both), odds * scratch[other, ODDS])
    for slot in range(min(len(own), count)):
        best = 0
        for other in range(count):
            best = other if joined[other, ODDS] > joined[best, ODDS] else best
        own[slot, MARK], own[slot, ODDS] = joined[best, MARK], joined[best, ODDS] / (1 + cancelled)
        joined[best, ODDS] = -1
    against = ours + theirs + max(ours * theirs - cancelled, 0.0)
    return -math.log(max(against / (1 + cancelled), 1e-300))


@inlined
def renamed(observable_hash: int, observables: NDArray[np.int64]) -> int:
    """A part's observable hash in the numbers of the whole, or 0 if it has none there."""
    whole = 0
    for bit in range(min(len(observables), LISTED_OBSERVABLES)):
        if observable_hash >> bit & 1:
            if observables[bit] >= LISTED_OBSERVABLES:
                return 0
            whole |= 1 << observables[bit]
    return whole


@kernel
def add_parts(
    confidence: NDArray[np.float64],
    competitors: NDArray[np.float64],
    part_confidence: NDArray[np.float64],
    part_competitors: NDArray[np.float64],
    observables: NDArray[np.int64],
    scratch: Competitors,
) -> None:
    """The parts have a row for each shot and copy, and `observables` is `[copy][its own number]`."""
    for shot in range(len(confidence)):
        for copy in range(len(observables)):
            row, held = shot * len(observables) + copy, 0
            for slot in range(part_competitors.shape[1]):
                observable_hash = renamed(np.int64(part_competitors[row, slot, MARK]), observables[copy])
                if observable_hash != 0 and part_competitors[row, slot, ODDS] > 0:
                    held = add_odds(
                        scratch, held, np.float64(observable_hash), part_competitors[row, slot, ODDS]
                    )
            confidence[shot] = convolve(
                confidence[shot], competitors[shot], part_confidence[row], scratch, held
            )
