"""Cutting a long model into overlapping windows, with time read from the graph.

The *layer* of a detector is its distance from one end of the graph, in errors. No error spans more
than two layers, so a window that ends some layers past what it commits has seen enough of the future.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from sagms_sinter.codes import gf2
from sagms_sinter.models.halves import NO_HALF, Halves, regrouped

_SMALLEST_BUFFER = 5
_FRONTIER = 2
#: Up to this many layers, decoding whole is as quick as the overlap of windows.
_SHORT = 24
#: The layers that a window commits, for each layer of its buffer.
_COMMIT_RATIO = 1.5
#: The layers before a window that the advising side sees, or it would say little about the first ones.
_HINDSIGHT = 3


@dataclass(frozen=True)
class Window:
    halves: Halves  # on the whole model's detectors
    columns: NDArray[np.intp]  # those of the whole model that it holds, sorted
    places: NDArray[np.intp]  # for each of `columns`, its column in `halves`
    committed: NDArray[np.bool_]  # for each of `columns`
    #: The detectors at its open end. Min-sum settles slowly there, and nothing waits for it to.
    frontier: NDArray[np.integer]


@dataclass(frozen=True)
class Timeline:
    layers: NDArray[np.int64]  # [detector]
    commit: int
    buffer: int

    @property
    def depth(self) -> int:
        return int(self.layers.max(initial=0)) + 1

    @property
    def starts(self) -> range:
        """Each window's first layer. The last takes all that is left, which is up to a commit more."""
        size = self.commit + self.buffer
        return (
            range(0, self.depth - size, self.commit)
            if self.depth > max(size + self.commit, _SHORT)
            else range(1)
        )


def timeline_of(halves: Halves) -> Timeline:
    """The buffer grows with the width of the code, since a mistake must cross either to do harm."""
    flips = halves.flips.astype(np.float32)
    first, second = halves.causes[halves.paired].T
    links = sparse.csr_array(
        (np.ones(len(first), np.float32), (first, second)), shape=(halves.num_columns,) * 2
    )
    neighbours = (flips.T @ flips + flips.T @ links @ flips).tocsr()
    layers = _layers(neighbours)
    middle = np.flatnonzero(abs(layers - layers.max(initial=0) // 2) <= 1)
    width = int(_layers(neighbours[middle][:, middle]).max(initial=0))
    buffer = max(2 * width // 3 + 1, _SMALLEST_BUFFER)
    return Timeline(layers, round(_COMMIT_RATIO * buffer), buffer)


def _layers(neighbours: sparse.csr_array) -> NDArray[np.int64]:
    """Distances from a far end of each component: whatever is farthest from anywhere is at an end."""
    distances = np.zeros(neighbours.shape[0], np.int64)
    if neighbours.nnz == 0:
        return distances
    component = connected_components(neighbours, directed=False)[1]
    for _ in range(2):
        order = np.lexsort((-distances, component))
        ends = order[np.diff(component[order], prepend=-1) > 0]
        distances = dijkstra(neighbours, False, ends, unweighted=True, min_only=True).astype(np.int64)
    return distances


def whole_window(halves: Halves) -> Window:
    columns = np.arange(halves.num_columns)
    return Window(halves, columns, columns, np.ones(len(columns), np.bool_), columns[:0])


def windows_of(halves: Halves, timeline: Timeline) -> Iterator[Window]:
    """A side that only advises is never committed, so its windows are open at both ends."""
    if len(timeline.starts) == 1:
        yield whole_window(halves)
        return
    layer_of_entry, bounds = timeline.layers[halves.flips.indices], halves.flips.indptr[:-1]
    earliest, latest = (
        np.minimum.reduceat(layer_of_entry, bounds),
        np.maximum.reduceat(layer_of_entry, bounds),
    )
    required = halves.side >= halves.first_required
    by_layer = np.argsort(earliest, kind="stable")
    layer_start = np.searchsorted(earliest[by_layer], np.arange(timeline.layers.max() + 2))
    error, side = np.nonzero(halves.causes != NO_HALF)
    entries = (np.ones(len(error), np.bool_), (halves.causes[error, side], error))
    causing = sparse.csr_array(entries, shape=(halves.num_columns, len(halves.odds)))
    for start in timeline.starts:
        is_last = start == timeline.starts[-1]
        end = len(layer_start) - 1 if is_last else start + timeline.commit + timeline.buffer
        first = max(start - _HINDSIGHT, 0)
        columns = np.sort(by_layer[layer_start[max(first - 1, 0)] : layer_start[end]])
        columns = columns[np.where(required[columns], earliest[columns] >= start, latest[columns] >= first)]
        flips = halves.flips[columns]
        flips.data = (
            (timeline.layers[flips.indices] >= first) & (timeline.layers[flips.indices] < end)
        ).view(np.uint8)
        part, places = regrouped(halves, columns, gf2.odd_entries(flips), np.unique(causing[columns].indices))
        committed = required[columns] & (is_last | (earliest[columns] < start + timeline.commit))
        frontier = part.flips.indices[
            (timeline.layers[part.flips.indices] >= end - _FRONTIER) & (not is_last)
        ]
        yield Window(part, columns, places, committed, np.unique(frontier))
