"""Automorphisms of a binary matrix's Tanner graph, in any order of its rows and columns.

They are found as nauty finds them, by colour refinement and by singling out nodes, but at random and with no
backtracking.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_MOST_SINGLED_OUT = 30

Colours = NDArray[np.uint64]


def orbits_of(permutations: list[NDArray[np.intp]]) -> NDArray[np.intp]:
    """A number for each point, shared by all that the permutations take to each other."""
    count = len(permutations[0])
    # Older SciPy takes only 32-bit indices here.
    ends = (
        np.tile(np.arange(count, dtype=np.int32), len(permutations)),
        np.hstack(permutations).astype(np.int32),
    )
    return connected_components(sparse.csr_array((np.ones(len(ends[0])), ends), (count, count)), False)[1]


def _mixed(colours: Colours) -> Colours:
    colours = (colours + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    colours = (colours ^ (colours >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return colours ^ (colours >> np.uint64(32))


class Automorphisms:
    """Nodes are the rows and then the columns. A row goes only to one of its own kind."""

    def __init__(self, matrix: sparse.csr_array, kinds: NDArray[np.integer] | None = None) -> None:
        self._rows, wide = matrix.shape[0], matrix.astype(np.uint64)
        self._neighbours = sparse.block_array([[None, wide], [wide.T, None]], format="csr")
        self._edges = np.array(self._neighbours.nonzero(), np.int64)
        self._kinds = np.zeros(sum(matrix.shape), np.int64)
        self._kinds[: self._rows] = 1 if kinds is None else 1 + kinds
        is_alone = np.flatnonzero(np.diff(self._neighbours.indptr) == 0)
        self._kinds[is_alone] = -1 - is_alone
        # One way to tell all nodes apart: the colour that is singled out at each step, and what comes of it.
        self._first = colours = self._refined(self._kinds.astype(np.uint64))
        self._steps: list[tuple[np.uint64, Colours]] = []
        for _ in range(_MOST_SINGLED_OUT):
            values, counts = np.unique(colours, return_counts=True)
            if counts.max() == 1:
                break
            colours = self._singled_out(colours, int(np.argmax(colours == values[counts.argmax()])))
            self._steps.append((values[counts.argmax()], np.sort(colours)))
        self._ranks = np.argsort(np.argsort(colours))

    def _refined(self, colours: Colours) -> Colours:
        count = -1
        while count < (count := int(np.count_nonzero(np.diff(np.sort(colours))))):
            colours = _mixed(colours + self._neighbours @ _mixed(colours))
        return colours

    def _singled_out(self, colours: Colours, node: int) -> Colours:
        return self._refined(_mixed(colours + (np.arange(len(colours)) == node)))

    def random(self, rng: np.random.Generator) -> tuple[NDArray[np.intp], NDArray[np.intp]] | None:
        """The image of each row and of each column, checked entry by entry. None where this try fails."""
        colours = self._first
        for cell, expected in self._steps:
            colours = self._singled_out(colours, rng.choice(np.flatnonzero(colours == cell)))
            if not np.array_equal(np.sort(colours), expected):
                return None
        moved = np.argsort(colours)[self._ranks]
        old, new = (np.sort(ends[0] * len(moved) + ends[1]) for ends in (self._edges, moved[self._edges]))
        if (self._kinds[moved] != self._kinds).any() or (old != new).any():
            return None
        return moved[: self._rows], moved[self._rows :] - self._rows
