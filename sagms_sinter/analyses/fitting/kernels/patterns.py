"""The patterns on each error's neighbourhood: how often the shots show them, and how likely they are.

Bit j of a pattern is the neighbourhood's detector j. The error's own detectors come first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import inlined, kernel

#: Added to each pattern's probability. It is above the rounding of the transforms.
_FLOOR = 1e-13


class Lists(NamedTuple):
    start: NDArray[np.int64]
    members: NDArray[np.int32]


class Tallies(NamedTuple):
    neighbourhoods: Lists
    start: NDArray[np.int64]  # [error + 1], into `counts`
    counts: NDArray[np.uint32]  # the shots with each pattern


@kernel
def choose_neighbourhoods(
    detectors_of: Lists,
    errors_of: Lists,
    probabilities: NDArray[np.float64],
    shared: NDArray[np.float64],
    candidates: NDArray[np.int32],
    out: Lists,
    sizes: NDArray[np.int64],
) -> None:
    """An error's detectors, then those that most often fire with them. `shared` is zero between errors."""
    for error in range(len(probabilities)):
        own, chosen = detectors_of.members[_span(detectors_of, error)], out.members[_span(out, error)]
        size, count = min(len(own), len(chosen)), 0
        for place in range(size):
            chosen[place] = own[place]
            for other in errors_of.members[_span(errors_of, own[place])]:
                for detector in detectors_of.members[_span(detectors_of, other)]:
                    candidates[count] = detector
                    count += shared[detector] == 0
                    shared[detector] += probabilities[other]
        for detector in own:
            shared[detector] = 0
        while size < len(chosen):
            best = own[0]
            for detector in candidates[:count]:
                if shared[detector] > shared[best]:
                    best = detector
            if shared[best] == 0:
                break
            chosen[size], shared[best] = best, 0
            size += 1
        sizes[error] = size
        for detector in candidates[:count]:
            shared[detector] = 0


@kernel
def tally(tallies: Tallies, events: NDArray[np.uint8], patterns: NDArray[np.uint16]) -> None:
    """`events` is `[detector][shot]`, and `patterns` has room for exactly those shots."""
    for error in range(len(tallies.start) - 1):
        detectors, counts = (
            tallies.neighbourhoods.members[_span(tallies.neighbourhoods, error)],
            tallies.counts[tallies.start[error] :],
        )
        for shot in range(len(patterns)):
            patterns[shot] = 0
        for place in range(len(detectors) - 1, -1, -1):
            row = events[detectors[place]]
            for shot in range(len(patterns)):
                patterns[shot] += patterns[shot] + row[shot]
        for pattern in patterns:
            counts[pattern] += 1


@kernel
def score(
    tallies: Tallies,
    detectors_of: Lists,
    errors_of: Lists,
    biases: NDArray[np.float64],
    channels: NDArray[np.int64],
    errors: NDArray[np.int64],
    masks: NDArray[np.uint16],
    work: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None:
    """With r the probability of a pattern with the error toggled over that of the pattern, `out` gets for
    each error the sum of r - 1 over the shots, the model's variance of r, and the largest r - 1.

    `biases` has 1 - 2p of each error, and `masks` is zero between calls. `channels` has the first of the
    seven rows that stand for an error's channel, or -1. Such an error is toggled with its channel left out.
    """
    for index in range(len(errors)):
        error = errors[index]
        detectors = tallies.neighbourhoods.members[_span(tallies.neighbourhoods, error)]
        probabilities = work[
            _pattern_chances(detectors, errors_of, biases, masks, work), : 1 << len(detectors)
        ]
        without, first = probabilities, channels[error]
        if first >= 0:
            for pattern in range(len(probabilities)):
                work[4, pattern] = probabilities[pattern]
            for row in range(7):
                work[5, row], biases[first + row] = biases[first + row], 1.0
            probabilities = work[4, : len(probabilities)]
            without = work[_pattern_chances(detectors, errors_of, biases, masks, work), : len(probabilities)]
            for row in range(7):
                biases[first + row] = work[5, row]
        counts = tallies.counts[tallies.start[error] :]
        toggle = np.uint64(
            (1 << min(len(detectors_of.members[_span(detectors_of, error)]), len(detectors))) - 1
        )
        total = variance = largest = 0.0
        for pattern in range(len(probabilities)):
            change = without[np.uint64(pattern) ^ toggle] - without[pattern]
            excess = change / (probabilities[pattern] + _FLOOR)
            total += counts[pattern] * excess
            variance += change * excess
            largest = max(largest, excess)
        out[index, 0], out[index, 1], out[index, 2] = total, variance, largest


@inlined
def _span(lists: Lists, index: int) -> slice:
    return slice(lists.start[index], lists.start[index + 1])


@inlined
def _pattern_chances(
    detectors: NDArray[np.int32],
    errors_of: Lists,
    biases: NDArray[np.float64],
    masks: NDArray[np.uint16],
    work: NDArray[np.float64],
) -> int:
    """The bias of a set's parity is the product of the biases of the errors that flip an odd number of it.
    The patterns' probabilities are the Walsh-Hadamard transform of those. Returns their row of `work`."""
    size, half = 1 << len(detectors), 1 << len(detectors) >> 1
    even, odd, new_even, new_odd = work[0, :size], work[1, :size], work[2, :size], work[3, :size]
    for pattern in range(size):
        even[pattern] = odd[pattern] = 1.0
    for place in range(len(detectors)):
        for error in errors_of.members[_span(errors_of, detectors[place])]:
            masks[np.uint32(error)] |= 1 << place
    for detector in detectors:
        for error in errors_of.members[_span(errors_of, detector)]:
            mask, masks[np.uint32(error)] = masks[np.uint32(error)], 0
            even[mask] *= biases[np.uint32(error)] if mask else 1.0
    # Each pass settles the lowest bit and moves it to the top, so that all passes have long vectors.
    for _ in range(len(detectors)):
        _products(even, odd, new_even[:half], new_even[half:])
        _products(odd, even, new_odd[:half], new_odd[half:])
        even, odd, new_even, new_odd = new_even, new_odd, even, odd
    for _ in range(len(detectors)):
        low, high = even[:half], even[half:]
        for pair in range(half):
            first, second = odd[2 * pair], odd[2 * pair + 1]
            low[pair], high[pair] = 0.5 * (first + second), 0.5 * (first - second)
        even, odd = odd, even
    return 1 + len(detectors) % 2


@inlined
def _products(
    same: NDArray[np.float64], other: NDArray[np.float64], low: NDArray[np.float64], high: NDArray[np.float64]
) -> None:
    for pair in range(len(low)):
        low[pair], high[pair] = same[2 * pair] * same[2 * pair + 1], same[2 * pair] * other[2 * pair + 1]
