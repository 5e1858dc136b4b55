"""Matching both sides of a shot in turn, each at its costs beside the other's solution."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.bits import list_bits
from sagms_sinter.engines.sides.kernels.blossom import clear_matching, grow_matching, write_matching
from sagms_sinter.engines.sides.kernels.gaps import Cycles, least_gap
from sagms_sinter.engines.sides.kernels.layout import Estimates, Jobs, Problems, Sides, priced
from sagms_sinter.engines.sides.kernels.regions import DUE, FOREVER, MARK, Forest
from sagms_sinter.simd.jit import inlined, kernel

#: The most by which a job with a seed scales a cost, up or down, in 256ths.
_SHAKE = 100
#: The most that a column's cost rises for having no partner, times two.
_UNPARTNERED = 64


class Matcher(NamedTuple):
    """One thread's workspace on one graph."""

    forest: Forest
    cycles: Cycles
    reached: NDArray[np.int64]  # [check][DISTANCE, CLASS]
    listed: NDArray[np.int32]  # fired checks, or flipped columns


def new_matcher(graph: Sides, edges: NDArray[np.int32], cycles: Cycles) -> Matcher:
    count, columns = len(graph.check_start), len(graph.pure)
    checks = np.zeros((count, 8), np.int64)
    checks[:, DUE] = FOREVER
    # Far more than a hopeless shot takes. The system gives only the pages that are touched.
    room = 64 * count + 2 * len(edges) + 4096
    forest = Forest(
        checks=checks,
        regions=np.zeros((2 * count, MARK + 1), np.int64),
        records=np.zeros((room, 3), np.int32),
        queue=np.zeros(room, np.int64),
        stack=np.zeros(room, np.int32),
        counts=np.zeros(4, np.int64),
        start=graph.check_start,
        edges=edges,
        weights=np.zeros(columns, np.int32),
    )
    return Matcher(forest, cycles, np.full((count, 2), FOREVER), np.zeros(max(count, columns), np.int32))


@kernel
def match_sides(
    model: Sides, matcher: Matcher, problems: Problems, jobs: Jobs, found: Estimates, gaps: NDArray[np.int64]
) -> None:
    """Seed 0 takes the costs as they are, and others shake them. Each of `gaps` is lowered to its bound."""
    forest, linked = matcher.forest, len(model.link_cost) > 0
    for job in range(len(jobs.shots)):
        graph, seed, columns = priced(model, problems, jobs.shots[job]), jobs.seeds[job], found.columns[job]
        turns = 2 + linked * (seed != 0 or graph.first_required == 0)
        for turn in range(turns):
            side = (turn + seed) & 1
            _weigh(graph, matcher, side, seed, columns, linked and turn > 0)
            first = graph.side_checks[side]
            words = problems.syndromes[jobs.shots[job], first >> 6 : (graph.side_checks[side + 1] + 63) >> 6]
            fired = matcher.listed[: list_bits(words, matcher.listed)]
            for index in range(len(fired)):
                fired[index] += first
            counts = side >= graph.first_required and turn >= turns - 2
            if not grow_matching(forest, fired):
                found.unsolved[job] |= counts
            else:
                write_matching(forest, columns)
                if counts and len(gaps) > 0 and gaps[job] > 0:
                    gap = least_gap(forest, matcher.cycles, matcher.reached, side, fired, 2 * gaps[job])
                    gaps[job] = gap >> 1
            clear_matching(forest)
        found.iterations[job] = 1


@inlined
def _weigh(
    graph: Sides, matcher: Matcher, side: int, seed: int, columns: NDArray[np.uint64], informed: bool
) -> None:
    """Sets a side's weights, and clears its columns."""
    first, end = graph.side_columns[side], graph.side_columns[side + 1]
    weights, pure, marginal = (
        matcher.forest.weights[first:end],
        graph.pure[first:end],
        graph.marginal[first:end],
    )
    for index in range(len(weights)):
        # Where the other side shows no partner, it may still have missed one.
        weights[index] = (
            min(pure[index], marginal[index]) + min(pure[index], marginal[index] + informed * _UNPARTNERED)
            & -2
        )
    for column in matcher.listed[: list_bits(columns, matcher.listed)]:
        if first <= column < end:
            columns[column >> 6] ^= np.uint64(1) << np.uint64(column & 63)
            continue
        usual = min(graph.pure[column], graph.marginal[column])
        for link in range(graph.link_start[column], graph.link_start[column + 1]):
            other = graph.link_column[link] - first
            weights[other] = min(weights[other], 2 * max(graph.link_cost[link] - usual, 1))
    keys, mixer = graph.keys[first:end], np.uint32(seed * 0x3C6EF372 + 0x9E3779B1)
    for index in range(len(weights) if seed != 0 else 0):
        shake = np.int32(np.uint32(keys[index] * mixer) >> np.uint32(24)) - 128
        weights[index] += (weights[index] * (shake * _SHAKE >> 7) >> 9) * 2
