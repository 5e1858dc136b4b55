"""The shortest cycle of a graph that flips an observable."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gf2.kernels.branching import Incidence, Numbers, entries
from sagms_sinter.simd.jit import inlined, kernel

UNSEEN, _REMOVED = -1, -2


class PathTree(NamedTuple):
    """Of one breadth-first search."""

    depth: NDArray[np.int64]  # [node]
    edge: Numbers  # [node]: towards the root
    flipped: NDArray[np.uint64]  # [node][word]: the observables on its path
    queue: Numbers
    #: The best so far: its length, and then its edges.
    cycle: NDArray[np.int64]


@inlined
def _other_end(graph: Incidence, edge: int, node: int) -> int:
    return np.int64(graph.detectors[2 * edge]) + np.int64(graph.detectors[2 * edge + 1]) - np.int64(node)


@inlined
def _keep(graph: Incidence, tree: PathTree, edge: int) -> None:
    tree.cycle[0], tree.cycle[1] = 1, edge
    for end in range(2):
        node = np.int64(graph.detectors[2 * edge + end])
        while tree.depth[node] > 0:
            tree.cycle[0] += 1
            tree.cycle[tree.cycle[0]] = tree.edge[node]
            node = _other_end(graph, tree.edge[node], node)


@kernel
def shorten_cycle(graph: Incidence, tree: PathTree, root: int) -> int:
    """Looks through the root, and then removes it. Returns the edges that it saw.

    The shortest such cycle through a node is two of the tree's paths and one edge more.
    """
    tree.queue[0], tree.depth[root], head, tail, seen = root, 0, 0, 1, 0
    tree.flipped[root] = 0
    while head < tail and 2 * tree.depth[tree.queue[head]] + 1 < tree.cycle[0]:
        node, head = tree.queue[head], head + 1
        for entry in entries(graph.detector_start, node):
            edge = graph.faults[entry]
            other, seen = _other_end(graph, edge, node), seen + 1
            if tree.depth[other] == UNSEEN:
                tree.depth[other], tree.edge[other] = tree.depth[node] + 1, edge
                tree.queue[tail], tail = other, tail + 1
                for word in range(tree.flipped.shape[1]):
                    tree.flipped[other, word] = tree.flipped[node, word] ^ graph.observables[edge, word]
            elif tree.depth[other] != _REMOVED and tree.depth[node] + tree.depth[other] + 1 < tree.cycle[0]:
                for word in range(tree.flipped.shape[1]):
                    if tree.flipped[other, word] != tree.flipped[node, word] ^ graph.observables[edge, word]:
                        _keep(graph, tree, edge)
    for node in tree.queue[:tail]:
        tree.depth[node] = UNSEEN
    tree.depth[root] = _REMOVED
    return seen
