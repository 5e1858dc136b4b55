"""Errors of one exact weight: drawn from their true conditional distribution, or listed in turn.

A *site* errs independently of the others, and then has one of a few *outcomes*. A *pattern* holds
`site * outcomes + outcome` for each erring site.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.sampling.kernels.noise import Noise, alias_draw, uniform
from sagms_sinter.simd.jit import inlined, kernel

Words = NDArray[np.uint64]


class Draw(NamedTuple):
    """Given the weight, the probability of a set of sites is proportional to the product of their odds."""

    all_alike: bool
    outcome_ends: NDArray[np.float64]  # [site][outcome]: cumulative shares
    #: `[site]`: probabilities in proportion to the odds, for a weight at which repeats are common; or empty.
    tilted: NDArray[np.float64]
    taken: NDArray[np.bool_]  # [site], all false between shots


@kernel
def draw_patterns(noise: Noise, draw: Draw, state: NDArray[np.uint64], patterns: NDArray[np.int64]) -> None:
    outcomes = draw.outcome_ends.shape[1]
    for pattern in patterns:
        while not (
            _flip_coins(draw, state, pattern)
            if len(draw.tilted)
            else _pick_sites(noise, draw, state, pattern)
        ):
            pass
        for index in range(len(pattern) if outcomes > 1 else 0):
            probability, site, outcome = uniform(state), np.uint64(pattern[index]), 0
            for earlier in range(outcomes - 1):
                outcome += probability >= draw.outcome_ends[site, earlier]
            pattern[index] = pattern[index] * outcomes + outcome


@inlined
def _pick_sites(noise: Noise, draw: Draw, state: NDArray[np.uint64], pattern: NDArray[np.int64]) -> bool:
    """Independent picks with no repeat have the right distribution. To redo just the repeat would not."""
    count = 0
    while count < len(pattern):
        # A float converts quicker to a signed number, and an unsigned one indexes quicker.
        site = np.uint64(
            np.int64(uniform(state) * len(draw.taken))
            if draw.all_alike
            else np.int64(alias_draw(noise, state))
        )
        if not draw.taken[site]:
            draw.taken[site], pattern[np.uint64(count)] = True, site
            count += 1
        elif not draw.all_alike:
            break
    for index in range(count):
        draw.taken[np.uint64(pattern[index])] = False
    return count == len(pattern)


@inlined
def _flip_coins(draw: Draw, state: NDArray[np.uint64], pattern: NDArray[np.int64]) -> bool:
    count = 0
    for site in range(len(draw.tilted)):
        if uniform(state) < draw.tilted[site]:
            if count == len(pattern):
                return False
            pattern[count] = site
            count += 1
    return count == len(pattern)


@kernel
def list_patterns(
    sites: int, outcomes: int, following: NDArray[np.int64], patterns: NDArray[np.int64]
) -> None:
    """Writes `following` and the patterns after it, in ascending order, and leaves the next one there."""
    weight = len(following)
    for pattern in patterns:
        for index in range(weight):
            pattern[index] = following[index]
        place = weight - 1
        while place >= 0 and following[place] + 1 == (sites - (weight - 1 - place)) * outcomes:
            place -= 1
        if place >= 0:
            following[place] += 1
            for index in range(place + 1, weight):
                following[index] = (following[index - 1] // outcomes + 1) * outcomes


@kernel
def apply_patterns(
    noise: Noise, patterns: NDArray[np.int64], events: Words, flips: Words, postselected: Words
) -> None:
    """Flips the three parts of each shot's row. The last of the noise's errors pads a pattern."""
    first_flip, padding = np.uint64(events.shape[1]), len(noise.start) - 2
    first_postselected = first_flip + np.uint64(flips.shape[1])
    for shot in range(len(patterns)):
        for index in range(patterns.shape[1]):
            error = patterns[shot, index]
            if error == padding:
                break
            entry, end = noise.start[np.uint64(error)], noise.start[np.uint64(error + 1)]
            while entry < end:
                word, bits = np.uint64(noise.words[entry]), noise.bits[entry]
                if word < first_flip:
                    events[shot, word] ^= bits
                elif word < first_postselected:
                    flips[shot, word - first_flip] ^= bits
                else:
                    postselected[shot, word - first_postselected] ^= bits
                entry += np.uint64(1)
