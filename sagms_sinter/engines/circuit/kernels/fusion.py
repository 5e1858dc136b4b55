"""Fusing the estimates of a shot's ensemble into one solution, and counting who agrees with it.

Two estimates differ in separate clusters, and each cluster is taken if it lowers the joint cost. So
a member that is right in one place counts there, even if it is wrong or unfinished in another.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.clusters import Clusters, gather, group_by_checks, join_by_links
from sagms_sinter.engines.circuit.kernels.joint import (
    UNSATISFIED,
    Joint,
    flip,
    load_solution,
    polish,
    save_solution,
    undo,
)
from sagms_sinter.engines.circuit.kernels.layout import (
    NEVER,
    ColumnEffects,
    Estimates,
    Problems,
    Sides,
    changes_class,
    with_shot_weights,
)
from sagms_sinter.engines.circuit.kernels.votes import Votes
from sagms_sinter.gf2.kernels.bits import list_bits
from sagms_sinter.simd.jit import inlined, kernel, routine


class SolutionScorer(NamedTuple):
    """What it takes to compare a shot's solutions."""

    graph: Sides
    effects: ColumnEffects
    joint: Joint
    clusters: Clusters
    problems: Problems


@kernel
def fuse_estimates(
    scorer: SolutionScorer,
    shots: NDArray[np.int64],
    found: Estimates,
    best: Estimates,
    votes: Votes,
) -> None:
    """Enters each job of `found` in turn. One whose shot is decided by then leaves no trace."""
    model, effects, joint, clusters, problems = scorer
    for job in range(len(shots)):
        shot = shots[job]
        if votes.decided[shot]:
            continue
        graph = with_shot_weights(model, problems, shot)
        load_solution(graph, joint, problems.syndromes[shot], found.columns[job])
        polish(graph, effects, joint)
        save_solution(joint, found.columns[job])
        load_solution(graph, joint, problems.syndromes[shot], best.columns[shot])
        for across_sides in range(2):
            count = group_difference(graph, joint, clusters, found.columns[job])
            if across_sides:
                join_by_links(graph, clusters, count)
            _take_better_clusters(graph, scorer, count, votes, shot)
        if not found.unsolved[job]:
            dissents = _has_competitor(graph, effects, joint, clusters, found.columns[job])
            votes.dissent[shot] += dissents
            votes.support[shot] += not dissents
        polish(graph, effects, joint)
        save_solution(joint, best.columns[shot])
        best.unsolved[shot] = joint.counts[UNSATISFIED] > 0
        best.iterations[shot] += found.iterations[job]
        # As in `Votes.missing`.
        lead = votes.lead[shot]
        votes.decided[shot] = votes.support[shot] - min(votes.dissent[shot], lead) >= lead


@routine
def group_difference(graph: Sides, joint: Joint, clusters: Clusters, other: NDArray[np.uint64]) -> int:
    for word in range(len(other)):
        other[word] ^= joint.bits[word]
    count = list_bits(other, clusters.columns)
    for word in range(len(other)):
        other[word] ^= joint.bits[word]
    group_by_checks(graph, clusters, count)
    return count


@inlined
def _take_better_clusters(graph: Sides, scorer: SolutionScorer, count: int, votes: Votes, shot: int) -> None:
    effects, joint, clusters = scorer[1:4]
    for member in range(count):
        columns = clusters.gathered[: gather(clusters, member)]
        if len(columns) == 0:
            continue
        change = flip(graph, joint, columns)
        if change >= 0:
            undo(graph, joint, columns)
        if changes_class(effects, columns):
            if change < 0:
                votes.dissent[shot] += votes.support[shot]
                votes.support[shot], votes.gap[shot], votes.overturned[shot] = 0, NEVER, True
            votes.gap[shot] = min(votes.gap[shot], abs(change))


@inlined
def _has_competitor(
    graph: Sides, effects: ColumnEffects, joint: Joint, clusters: Clusters, other: NDArray[np.uint64]
) -> bool:
    competitor = False
    for member in range(group_difference(graph, joint, clusters, other)):
        competitor |= changes_class(effects, clusters.gathered[: gather(clusters, member)])
    return competitor
