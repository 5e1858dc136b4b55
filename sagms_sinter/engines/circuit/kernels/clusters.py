"""Grouping a list of columns into clusters, which share no check."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import Estimates, Problems, Sides, with_shot_weights
from sagms_sinter.gf2.kernels.bits import list_bits
from sagms_sinter.simd.jit import inlined, kernel, routine

_NONE = -1


class Clusters(NamedTuple):
    """A *member* is a place in `columns`."""

    columns: NDArray[np.int32]  # [member]
    parent: NDArray[np.int32]  # [member], of a union-find forest
    following: NDArray[np.int32]  # [member]: the next of its cluster, in a ring
    at_check: NDArray[np.int32]  # [check]: a member that touches it, while grouping
    at_column: NDArray[np.int32]  # [column]: its member, while grouping
    gathered: NDArray[np.int32]  # one cluster's columns


def new_clusters(columns: int, checks: int) -> Clusters:
    sizes = columns, columns, columns, checks, columns, columns
    return Clusters._make(np.full(size, _NONE, np.int32) for size in sizes)


@inlined
def _root(clusters: Clusters, member: int) -> int:
    while clusters.parent[member] != member:
        clusters.parent[member] = clusters.parent[clusters.parent[member]]
        member = clusters.parent[member]
    return member


@inlined
def _join(clusters: Clusters, a: int, b: int) -> None:
    a, b = _root(clusters, np.int64(a)), _root(clusters, np.int64(b))
    if a != b:
        clusters.parent[max(a, b)] = min(a, b)
        clusters.following[a], clusters.following[b] = clusters.following[b], clusters.following[a]


@routine
def group_by_checks(graph: Sides, clusters: Clusters, count: int) -> None:
    for member in range(count):
        clusters.parent[member] = clusters.following[member] = member
        column = np.uint32(clusters.columns[member])
        for entry in range(graph.column_start[column], graph.column_start[column + 1]):
            check = graph.column_checks[entry]
            if clusters.at_check[check] != _NONE:
                _join(clusters, member, clusters.at_check[check])
            clusters.at_check[check] = member
    for member in range(count):
        column = np.uint32(clusters.columns[member])
        for entry in range(graph.column_start[column], graph.column_start[column + 1]):
            clusters.at_check[graph.column_checks[entry]] = _NONE


@routine
def join_by_links(graph: Sides, clusters: Clusters, count: int) -> None:
    for member in range(count):
        column = clusters.columns[member]
        clusters.at_column[column] = member
        for link in range(graph.link_start[column], graph.link_start[column + 1]):
            if clusters.at_column[graph.link_column[link]] != _NONE:
                _join(clusters, member, clusters.at_column[graph.link_column[link]])
    for member in range(count):
        clusters.at_column[clusters.columns[member]] = _NONE


@inlined
def gather(clusters: Clusters, member: int) -> int:
    """Lists in `gathered` the cluster whose first member this is, if any, and returns its size."""
    size, other = 0, member
    while clusters.parent[member] == member and (size == 0 or other != member):
        clusters.gathered[size] = clusters.columns[other]
        size, other = size + 1, np.int64(clusters.following[other])
    return size


@kernel
def weigh_clusters(
    graph: Sides, clusters: Clusters, problems: Problems, found: Estimates, heaviest: NDArray[np.int64]
) -> None:
    """Replaces each job's shot in `heaviest` by the cost of its heaviest cluster on a required side."""
    first_required = graph.side_columns[graph.first_required]
    for job in range(len(heaviest)):
        pure, marginal = with_shot_weights(graph, problems, heaviest[job])[:2]
        count = 0
        for member in range(0 if found.unsolved[job] else list_bits(found.columns[job], clusters.columns)):
            clusters.columns[count] = clusters.columns[member]
            count += clusters.columns[member] >= first_required
        group_by_checks(graph, clusters, count)
        heaviest[job] = 0
        for member in range(count):
            cost = 0
            for column in clusters.gathered[: gather(clusters, member)]:
                cost += min(pure[column], marginal[column])
            heaviest[job] = max(heaviest[job], cost)
