"""Drawing shots from a detector error model, at a cost for each error that occurs.

An error of probability q is an odd number of arrivals of a Poisson process whose rate is
-ln(1 - 2q) / 2 a shot. All errors together are one process: an exponential gap leads to the next
arrival, and an alias table says which error it is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import inlined, kernel


class Noise(NamedTuple):
    """A shot's *row* is its syndrome words, its observable words, then its postselected detectors."""

    mean_gap: float  # in shots
    keep: NDArray[np.float64]  # [error]: the probability that a draw of it stands
    alias: NDArray[np.uint32]  # [error]: what is drawn otherwise
    start: NDArray[np.uint64]  # [error + 1]: its first entry
    words: NDArray[np.uint32]  # [entry]: a word of the row
    bits: NDArray[np.uint64]  # [entry]: what the error flips there
    quiet_row: NDArray[np.uint64]  # a shot with no arrival


class RandomStream(NamedTuple):
    """All that lasts between calls, so that the shots do not depend on how they are batched."""

    state: NDArray[np.uint64]  # [4], of xoshiro256++ (Blackman and Vigna)
    next_arrival: NDArray[np.float64]  # [1], in shots from the start of the next one
    row: NDArray[np.uint64]


class Shots(NamedTuple):
    syndromes: NDArray[np.uint64]  # [shot][word], zero where the shot is rejected
    observables: NDArray[np.uint64]  # [shot][word]
    rejected: NDArray[np.bool_]  # [shot]: a postselected detector fired


@inlined
def _rotated(word: np.uint64, places: int) -> np.uint64:
    return (word << np.uint64(places)) | (word >> np.uint64(64 - places))


@inlined
def uniform(state: NDArray[np.uint64]) -> float:
    """From 0 up to, but not including, 1."""
    a, b, c, d = state[0], state[1], state[2] ^ state[0], state[3] ^ state[1]
    result = _rotated(a + state[3], 23) + a
    state[0], state[1], state[2], state[3] = a ^ d, b ^ c, c ^ (b << np.uint64(17)), _rotated(d, 45)
    return np.int64(result >> np.uint64(11)) * 2.0**-53


@inlined
def alias_draw(noise: Noise, state: NDArray[np.uint64]) -> int:
    error = np.uint64(np.int64(uniform(state) * len(noise.keep)))
    return error if uniform(state) < noise.keep[error] else np.uint64(noise.alias[error])


@kernel
def draw_shots(noise: Noise, stream: RandomStream, shots: Shots) -> None:
    row, arrival = stream.row, stream.next_arrival[0]
    first_observable = shots.syndromes.shape[1]
    first_postselected = first_observable + shots.observables.shape[1]
    for shot in range(len(shots.rejected)):
        for word in range(len(row)):
            row[word] = noise.quiet_row[word]
        while arrival < 1.0:
            error = alias_draw(noise, stream.state)
            entry, end = noise.start[error], noise.start[error + np.uint64(1)]
            while entry < end:
                row[noise.words[entry]] ^= noise.bits[entry]
                entry += np.uint64(1)
            arrival -= math.log(1.0 - uniform(stream.state)) * noise.mean_gap
        arrival -= 1.0
        rejected = False
        for word in range(first_postselected, len(row)):
            rejected |= row[word] != 0
        shots.rejected[shot] = rejected
        for word in range(first_observable):
            shots.syndromes[shot, word] = np.uint64(0) if rejected else row[word]
        for word in range(shots.observables.shape[1]):
            shots.observables[shot, word] = row[first_observable + word]
    stream.next_arrival[0] = arrival
