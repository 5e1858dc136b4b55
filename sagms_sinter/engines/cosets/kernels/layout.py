"""The arrays that a sweep takes.

A check is *open* from its first error to its last. A *state* is what is unexplained on the open checks,
with the observables flipped so far. Its *weight* is its probability times an *outlook* for each such check.
A beam that ranked by weight alone would lose more of a trailing class than of the first, and so overstate
the odds. So the states that come from one seed are a *family*, and are ranked against their own best.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: An outlook is the sum of the *hopes* of the errors still to come on a check, to the power 3/4.
#: An error's hope is its odds, times these for each fired check that it flips and for being in a seed.
FIRED_HOPE, SEEDED_HOPE = 1.5, 6.0
MOST_SEEDS = 32
COUNT, NODES, FIRST_WORD, END_WORD = range(4)
BEST, CUT, LOG_SCALE = range(3)


class Errors(NamedTuple):
    """All that a model has."""

    start: NDArray[np.int64]  # [error + 1]
    checks: NDArray[np.int64]
    observable_hashes: NDArray[np.uint64]  # [error]: a linear hash of its observables
    keys: NDArray[np.uint64]  # [error]: the same of its checks and observables


class Route(NamedTuple):
    """The errors of one sweep, in order. Seeds are solutions that it never drops, and give the syndrome."""

    errors: NDArray[np.int64]
    odds: NDArray[np.float64]
    seeds: NDArray[np.int64]  # a bit for each seed that has the error


class BeamLimits(NamedTuple):
    width: int
    span: float  # states this many nats behind the first are dropped, however few there are
    shares: NDArray[np.float64]  # [seed]: of the first state's weight, that its family counts for at least


class Beam(NamedTuple):
    """The workspace. After a sweep, its first states are the classes."""

    bits: NDArray[np.uint64]  # [word][state], with checks numbered as they open
    keys: NDArray[np.uint64]  # [state]
    observable_hashes: NDArray[np.uint64]  # [state]
    weights: NDArray[np.float64]  # [state]
    taken: NDArray[np.float64]  # [state]: its weight if it takes this error
    paths: NDArray[np.int32]  # [state]: the last node of its heaviest way
    nodes: NDArray[np.int32]  # [node][an error, the node before, its number while tidying]
    table: NDArray[np.int32]  # states by key, with open addressing
    kept: NDArray[np.int32]  # states
    counts: NDArray[np.int64]  # [COUNT, NODES, FIRST_WORD, END_WORD]
    levels: NDArray[np.float64]  # [BEST, CUT, LOG_SCALE]
    seeds: NDArray[np.uint64]  # the key of each one's state
    families: NDArray[np.uint8]  # [state]: the seed that it comes from
    boosts: NDArray[np.float64]  # [seed]: what its family's weights are multiplied by when they are ranked
    bins: NDArray[np.int64]
    place: NDArray[np.int64]  # [check]: its number in this sweep, or -1
    to_come: NDArray[np.float64]  # [place]: hopes; and then its outlook
    closes: NDArray[np.int64]  # [word]: the step after which none of its checks is open
    fired: NDArray[np.uint64]  # [word]
    stirred: NDArray[np.uint64]  # [word]: the checks that some state may leave unexplained
    outlooks: NDArray[np.float64]  # [entry]: its check's, once its error is past


def new_beam(errors: Errors, checks: int, width: int) -> Beam:
    """The system gives only the pages that are touched, and those are of the open checks' words."""
    states, words = 3 * width + 4 * MOST_SEEDS + 16, checks // 64 + 1
    return Beam(
        bits=np.zeros((words, states), np.uint64),
        keys=np.zeros(states, np.uint64),
        observable_hashes=np.zeros(states, np.uint64),
        weights=np.zeros(states),
        taken=np.zeros(states),
        paths=np.zeros(states, np.int32),
        nodes=np.zeros((64 * states + 4 * checks, 3), np.int32),
        table=np.zeros(1 << (2 * states).bit_length(), np.int32),
        kept=np.zeros(states, np.int32),
        counts=np.zeros(4, np.int64),
        levels=np.zeros(3),
        seeds=np.zeros(MOST_SEEDS, np.uint64),
        families=np.zeros(states, np.uint8),
        boosts=np.zeros(MOST_SEEDS),
        bins=np.zeros(256, np.int64),
        place=np.full(checks, -1, np.int64),
        to_come=np.zeros(checks),
        closes=np.zeros(words, np.int64),
        fired=np.zeros(words, np.uint64),
        stirred=np.zeros(words, np.uint64),
        outlooks=np.zeros(len(errors.checks)),
    )
