"""Choosing among the solutions that several ensemble members found for one shot."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import COST, FINGERPRINT, Outputs
from sagms_sinter.engines.gf4.kernels.layout import SCALE
from sagms_sinter.simd.jit import inlined, kernel


class ClassVotes(NamedTuple):
    """Each shot's distinct solutions, in the order in which they were found."""

    count: NDArray[np.int64]  # [shot]
    scores: NDArray[np.int64]  # [shot][solution][COST, FINGERPRINT]
    observables: NDArray[np.uint64]  # [shot][solution][word]
    chain: NDArray[np.int64]  # [shot][solution]: the first to find it
    votes: NDArray[np.int64]  # [shot][solution]: how many found it
    winner: NDArray[np.int64]  # [shot]: a solution
    support: NDArray[np.int64]  # [shot]: the votes for the winner's logical class
    dissent: NDArray[np.int64]  # [shot]: the votes for other classes


def new_class_votes(shots: int, capacity: int, words: int) -> ClassVotes:
    return ClassVotes(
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
    poll: ClassVotes, shots: NDArray[np.int64], chains: NDArray[np.int64], found: Outputs, by_class: bool
) -> None:
    """Enters `found`, which has a row for each of `shots` and, within that, each of `chains`."""
    for index in range(len(shots)):
        shot = shots[index]
        for offset in range(len(chains)):
            job = index * len(chains) + offset
            if not found.unconverged[job]:
                _enter(poll, shot, chains[offset], found, job)
        if poll.count[shot] > 0:
            _elect(poll, shot, by_class)


@inlined
def _enter(poll: ClassVotes, shot: int, chain: int, found: Outputs, job: int) -> None:
    for solution in range(poll.count[shot]):
        if poll.scores[shot, solution, FINGERPRINT] == found.scores[job, FINGERPRINT]:
            poll.votes[shot, solution] += 1
            return
    solution = poll.count[shot]
    poll.count[shot] += 1
    poll.chain[shot, solution] = chain
    poll.votes[shot, solution] = 1
    poll.scores[shot, solution, COST] = found.scores[job, COST]
    poll.scores[shot, solution, FINGERPRINT] = found.scores[job, FINGERPRINT]
    for word in range(found.observables.shape[1]):
        poll.observables[shot, solution, word] = found.observables[job, word]


@inlined
def _same_class(poll: ClassVotes, shot: int, a: int, b: int) -> bool:
    difference = np.uint64(0)
    for word in range(poll.observables.shape[2]):
        difference |= poll.observables[shot, a, word] ^ poll.observables[shot, b, word]
    return difference == 0


@inlined
def _elect(poll: ClassVotes, shot: int, by_class: bool) -> None:
    """The winner is the likeliest solution of the class whose solutions are likeliest together."""
    count, costs = poll.count[shot], poll.scores[shot, :, COST]
    cheapest = 0
    for solution in range(count):
        if costs[solution] < costs[cheapest]:
            cheapest = solution
    winner, heaviest = cheapest, 0.0
    for solution in range(count if by_class else 0):
        weight = 0.0
        for other in range(count):
            if _same_class(poll, shot, solution, other):
                weight += math.exp((costs[cheapest] - costs[other]) / SCALE)
        if weight > heaviest or (weight == heaviest and costs[solution] < costs[winner]):
            winner, heaviest = solution, weight
    poll.winner[shot] = winner
    poll.support[shot] = poll.dissent[shot] = 0
    for solution in range(count):
        tally = poll.support if _same_class(poll, shot, solution, winner) else poll.dissent
        tally[shot] += poll.votes[shot, solution]
