"""Choosing among the solutions that several chains found for one shot."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import COST, FINGERPRINT, Outputs
from sagms_sinter.engines.gf4.kernels.layout import SCALE
from sagms_sinter.simd.jit import inlined, kernel


class Ballots(NamedTuple):
    """Each shot's distinct solutions, in the order in which they were found."""

    count: NDArray[np.int64]  # [shot]
    scores: NDArray[np.int64]  # [shot][solution][COST, FINGERPRINT]
    observables: NDArray[np.uint64]  # [shot][solution][word]
    chain: NDArray[np.int64]  # [shot][solution]: the first to find it
    votes: NDArray[np.int64]  # [shot][solution]: how many found it
    winner: NDArray[np.int64]  # [shot]: a solution
    support: NDArray[np.int64]  # [shot]: the votes for the winner's logical class
    dissent: NDArray[np.int64]  # [shot]: the votes for other classes


def new_ballots(shots: int, capacity: int, words: int) -> Ballots:
    return Ballots(
        count=np.zeros(shots, np.int64),
        scores=np.empty((shots, capacity, 2), np.int64),
        observables=np.empty((shots, capacity, words), np.uint64),
        chain=np.empty((shots, capacity), np.int64),
        votes=np.empty((shots, capacity), np.int64),
        winner=np.zeros(shots, np.int64),
        support=np.zeros(shots, np.int64),
        dissent=np.zeros(shots, np.int64),
    )


@kernel
def cast_votes(
    ballots: Ballots, shots: NDArray[np.int64], chains: NDArray[np.int64], found: Outputs, by_class: bool
) -> None:
    """Enters `found`, which has a row for each of `shots` and, within that, each of `chains`."""
    for index in range(len(shots)):
        shot = shots[index]
        for offset in range(len(chains)):
            job = index * len(chains) + offset
            if not found.unconverged[job]:
                _enter(ballots, shot, chains[offset], found, job)
        if ballots.count[shot] > 0:
            _elect(ballots, shot, by_class)


@inlined
def _enter(ballots: Ballots, shot: int, chain: int, found: Outputs, job: int) -> None:
    for solution in range(ballots.count[shot]):
        if ballots.scores[shot, solution, FINGERPRINT] == found.scores[job, FINGERPRINT]:
            ballots.votes[shot, solution] += 1
            return
    solution = ballots.count[shot]
    ballots.count[shot] += 1
    ballots.chain[shot, solution] = chain
    ballots.votes[shot, solution] = 1
    ballots.scores[shot, solution, COST] = found.scores[job, COST]
    ballots.scores[shot, solution, FINGERPRINT] = found.scores[job, FINGERPRINT]
    for word in range(found.observables.shape[1]):
        ballots.observables[shot, solution, word] = found.observables[job, word]


@inlined
def _same_class(ballots: Ballots, shot: int, a: int, b: int) -> bool:
    difference = np.uint64(0)
    for word in range(ballots.observables.shape[2]):
        difference |= ballots.observables[shot, a, word] ^ ballots.observables[shot, b, word]
    return difference == 0


@inlined
def _elect(ballots: Ballots, shot: int, by_class: bool) -> None:
    """The winner is the likeliest solution of the class whose solutions are likeliest together."""
    count, costs = ballots.count[shot], ballots.scores[shot, :, COST]
    cheapest = 0
    for solution in range(count):
        if costs[solution] < costs[cheapest]:
            cheapest = solution
    winner, heaviest = cheapest, 0.0
    for solution in range(count if by_class else 0):
        weight = 0.0
        for other in range(count):
            if _same_class(ballots, shot, solution, other):
                weight += math.exp((costs[cheapest] - costs[other]) / SCALE)
        if weight > heaviest or (weight == heaviest and costs[solution] < costs[winner]):
            winner, heaviest = solution, weight
    ballots.winner[shot] = winner
    ballots.support[shot] = ballots.dissent[shot] = 0
    for solution in range(count):
        tally = ballots.support if _same_class(ballots, shot, solution, winner) else ballots.dissent
        tally[shot] += ballots.votes[shot, solution]
