"""Fusing the estimates of a shot's chains into one solution, and counting who agrees with it.

Two estimates differ in separate clusters, and each cluster is taken if it lowers the joint cost. So
a chain that is right in one place counts there, even if it is wrong or unfinished in another.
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
    Estimates,
    Meaning,
    Problems,
    Sides,
    changes_class,
    priced,
)
from sagms_sinter.gf2.kernels.bits import list_bits
from sagms_sinter.simd.jit import inlined, kernel, routine

SUPPORT, DISSENT, LEAD, GAP, OVERTURNED, DECIDED = range(6)


class Judge(NamedTuple):
    """What it takes to compare a shot's solutions."""

    graph: Sides
    meaning: Meaning
    joint: Joint
    clusters: Clusters
    problems: Problems


def new_polls(shots: int) -> NDArray[np.int64]:
    """`[shot][SUPPORT, DISSENT, LEAD, GAP, OVERTURNED, DECIDED]`.

    The caller sets the lead of support over dissent that decides a shot. The gap is to the cheapest
    rival that was seen, and a rival that was cheaper has overturned the class.
    """
    polls = np.zeros((shots, 6), np.int64)
    polls[:, GAP] = NEVER
    return polls


@kernel
def fuse_estimates(
    judge: Judge, shots: NDArray[np.int64], found: Estimates, best: Estimates, polls: NDArray[np.int64]
) -> None:
    """Enters each job of `found` in turn. One whose shot is decided by then leaves no trace."""
    model, meaning, joint, clusters, problems = judge
    for job in range(len(shots)):
        shot = shots[job]
        poll = polls[shot]
        if poll[DECIDED]:
            continue
        graph = priced(model, problems, shot)
        load_solution(graph, joint, problems.syndromes[shot], found.columns[job])
        polish(graph, meaning, joint)
        save_solution(joint, found.columns[job])
        load_solution(graph, joint, problems.syndromes[shot], best.columns[shot])
        for across_sides in range(2):
            count = group_difference(graph, joint, clusters, found.columns[job])
            if across_sides:
                join_by_links(graph, clusters, count)
            _take_better_clusters(graph, judge, count, poll)
        if not found.unsolved[job]:
            poll[DISSENT if _has_rival(graph, meaning, joint, clusters, found.columns[job]) else SUPPORT] += 1
        polish(graph, meaning, joint)
        save_solution(joint, best.columns[shot])
        best.unsolved[shot] = joint.counts[UNSATISFIED] > 0
        best.iterations[shot] += found.iterations[job]
        # Where classes tie, more solutions would never bring a lead.
        poll[DECIDED] = poll[SUPPORT] - min(poll[DISSENT], poll[LEAD]) >= poll[LEAD]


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
def _take_better_clusters(graph: Sides, judge: Judge, count: int, poll: NDArray[np.int64]) -> None:
    meaning, joint, clusters = judge[1:4]
    for member in range(count):
        columns = clusters.gathered[: gather(clusters, member)]
        if len(columns) == 0:
            continue
        change = flip(graph, joint, columns)
        if change >= 0:
            undo(graph, joint, columns)
        if changes_class(meaning, columns):
            if change < 0:
                poll[SUPPORT], poll[DISSENT], poll[GAP] = 0, poll[DISSENT] + poll[SUPPORT], NEVER
                poll[OVERTURNED] = True
            poll[GAP] = min(poll[GAP], abs(change))


@inlined
def _has_rival(
    graph: Sides, meaning: Meaning, joint: Joint, clusters: Clusters, other: NDArray[np.uint64]
) -> bool:
    rival = False
    for member in range(group_difference(graph, joint, clusters, other)):
        rival |= changes_class(meaning, clusters.gathered[: gather(clusters, member)])
    return rival
