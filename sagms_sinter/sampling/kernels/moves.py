"""Proposals for Markov chains over errors, each in balance with the noise itself.

So a chain that also refuses every error that is decoded rightly draws from the failures alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.sampling.kernels.noise import uniform
from sagms_sinter.simd.jit import inlined, kernel, routine

#: The probabilities of refreshing some sites and of swapping an error. The rest is half birth and half death.
_REFRESH, _SWAP = 0.3, 0.4
#: A proposal that the noise refuses costs no decoding, so each step makes this many at once.
_LOCAL_TRIES = 2


class Neighbours(NamedTuple):
    """An *error* is `site * outcomes + outcome`. The number past the last pads a pattern."""

    outcomes: int
    error_start: NDArray[np.int64]  # [error + 1]
    detectors: NDArray[np.int64]
    detector_start: NDArray[np.int64]  # [detector + 1]
    errors: NDArray[np.int64]
    running_odds: NDArray[np.float64]  # [entry + 1]: of the errors before it, at the sites' own p
    outcome_ends: NDArray[np.float64]  # [site][outcome]: cumulative shares


class Rung(NamedTuple):
    """The noise at one p."""

    scale: float  # of the odds
    probabilities: NDArray[np.float64]  # [site]
    likeliest: float


@kernel
def propose(graph: Neighbours, rung: Rung, state: NDArray[np.uint64], patterns: NDArray[np.int64]) -> None:
    """Changes each pattern, or leaves it. A pattern is sorted, and so its padding comes last."""
    padding = len(graph.error_start) - 1
    for pattern in patterns:
        weight, kind = 0, uniform(state)
        while weight < len(pattern) and pattern[weight] != padding:
            weight += 1
        if kind < _REFRESH:
            weight = _refresh(graph, rung, state, pattern, weight)
        for _ in range(0 if kind < _REFRESH else 1 + np.int64(uniform(state) * _LOCAL_TRIES)):
            weight = _move_locally(graph, rung, state, pattern, weight)
        for place in range(len(pattern)):
            error, slot = pattern[place] if place < weight else padding, place
            while slot > 0 and pattern[slot - 1] > error:
                pattern[slot], slot = pattern[slot - 1], slot - 1
            pattern[slot] = error


@inlined
def _place_of(pattern: NDArray[np.int64], weight: int, site: int, outcomes: int) -> int:
    for place in range(weight):
        if site * outcomes <= pattern[place] < (site + 1) * outcomes:
            return place
    return weight


@routine
def _refresh(
    graph: Neighbours, rung: Rung, state: NDArray[np.uint64], pattern: NDArray[np.int64], weight: int
) -> int:
    """Draws a random share of the sites anew."""
    share, kept = 0.5 * 0.1 ** uniform(state), 0
    for place in range(weight):
        probability = rung.probabilities[pattern[place] // graph.outcomes]
        # Whether it is drawn anew and errs again is settled below, as for any site.
        pattern[kept] = pattern[place]
        kept += uniform(state) * (1 - share * probability) >= share * (1 - probability)
    # Geometric gaps at the likeliest site's rate, thinned to each site's own.
    site, gap = -1.0, np.log1p(-share * rung.likeliest)
    while True:
        site += 1 + np.floor(np.log1p(-uniform(state)) / gap)
        if site >= len(rung.probabilities):
            return kept
        own, outcome = np.int64(site), 0
        if uniform(state) * rung.likeliest < rung.probabilities[own]:
            probability, place = uniform(state), _place_of(pattern, kept, own, graph.outcomes)
            for earlier in range(graph.outcomes - 1):
                outcome += probability >= graph.outcome_ends[own, earlier]
            if place < len(pattern):
                pattern[place], kept = own * graph.outcomes + outcome, max(kept, place + 1)


@inlined
def _degree(graph: Neighbours, error: int) -> int:
    return graph.error_start[error + 1] - graph.error_start[error]


@routine
def _reach(graph: Neighbours, pattern: NDArray[np.int64], weight: int, error: int) -> float:
    """The probability that a step from the pattern's other errors leads to this one, per odds and error."""
    total = 0.0
    for other in pattern[:weight]:
        for detector in graph.detectors[
            graph.error_start[other] : graph.error_start[other + 1] * (other != error)
        ]:
            for own in graph.detectors[graph.error_start[error] : graph.error_start[error + 1]]:
                if own == detector:
                    odds = (
                        graph.running_odds[graph.detector_start[own + 1]]
                        - graph.running_odds[graph.detector_start[own]]
                    )
                    total += 1 / (_degree(graph, other) * odds)
    return total


@routine
def _move_locally(
    graph: Neighbours, rung: Rung, state: NDArray[np.uint64], pattern: NDArray[np.int64], weight: int
) -> int:
    """A *step* goes from an error to one of its detectors, and by odds to one of that detector's errors."""
    if weight == 0:
        return weight
    place, kind = np.int64(uniform(state) * weight), uniform(state) * (1 - _REFRESH)
    error = pattern[place]
    if kind > (1 - _REFRESH + _SWAP) / 2:
        if uniform(state) * rung.scale * (weight - 1) < weight * _reach(graph, pattern, weight, error):
            pattern[place], weight = pattern[weight - 1], weight - 1
        return weight
    if _degree(graph, error) == 0:
        return weight
    detector = graph.detectors[graph.error_start[error] + np.int64(uniform(state) * _degree(graph, error))]
    low, high = graph.detector_start[detector], graph.detector_start[detector + 1]
    wanted = graph.running_odds[low] + uniform(state) * (graph.running_odds[high] - graph.running_odds[low])
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if graph.running_odds[middle] <= wanted else (low, middle)
    new = graph.errors[low]
    holder = _place_of(pattern, weight, new // graph.outcomes, graph.outcomes)
    if kind < _SWAP:
        if holder in (place, weight) and uniform(state) * _degree(graph, new) < _degree(graph, error):
            pattern[place] = new
    elif (
        holder == weight < len(pattern)
        and uniform(state) * (weight + 1) * _reach(graph, pattern, weight, new) < rung.scale * weight
    ):
        pattern[weight], weight = new, weight + 1
    return weight
