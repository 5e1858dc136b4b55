"""Where to cut a long model into overlapping windows.

A window's solution can be wrong by a chain of errors that runs from what it commits to its open end. Its
buffer is made so long that such a chain costs about as much as a logical operator. So a model whose
logical operators run along its length has a single window.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.gf2.spans import compacted
from sagms_sinter.models.dem.logicals import distances_from, logical_costs
from sagms_sinter.models.splitting.halves import NO_HALF, Halves

_LONGEST_PERIOD_STEPS = 16


class WindowSpan(NamedTuple):
    """A window's ranks: it commits the columns that begin from `start` up to `commit`."""

    start: int
    commit: int
    end: int


@dataclass(frozen=True)
class Timeline:
    """A model's detectors in order along it."""

    halves: Halves
    ranks: NDArray[np.int64]  # [detector]
    costs: NDArray[np.float64]  # [column]: in nats, in a typical shot

    @cached_property
    def extents(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each column's first and last rank."""
        ranks, bounds = self.ranks[self.halves.flips.indices], self.halves.flips.indptr[:-1]
        return np.minimum.reduceat(ranks, bounds), np.maximum.reduceat(ranks, bounds)

    @cached_property
    def step(self) -> int:
        """The ranks that a long column spans: in a memory, about a round."""
        first, last = self.extents
        return (
            max(int(np.quantile(last - first, 0.9, method="lower")), -(-self.reach // 3)) if len(first) else 1
        )

    @cached_property
    def reach(self) -> int:
        """The most ranks that an error spans."""
        causes, (first, last) = self.halves.causes, self.extents
        one, other = causes[self.halves.paired].T
        pairs = np.maximum(last[one], last[other]) - np.minimum(first[one], first[other])
        return int(max((last - first)[causes[causes != NO_HALF]].max(initial=1), pairs.max(initial=1)))

    @property
    def is_long(self) -> bool:
        first, last = self.extents
        return len(first) > 0 and int(last.max() - first.min()) >= presets.windows.SHORT_STEPS * self.step

    @property
    def whole(self) -> list[WindowSpan]:
        return [WindowSpan(0, len(self.ranks), len(self.ranks))]

    def logical_costs(self, thickest: float = np.inf) -> NDArray[np.float64]:
        halves, columns = self.halves, self._required
        flips, observables, first = halves.flips[columns], halves.observables[columns], self.extents[0]
        return logical_costs(flips, observables, self.costs[columns], first[columns], self.step, thickest)

    @cached_property
    def depth(self) -> float:
        """What a chain through a buffer must cost."""
        is_graph = np.diff(self.halves.flips.indptr).max() <= 2
        share = presets.windows.BUFFER_SHARE if is_graph else presets.windows.HYPERGRAPH_BUFFER_SHARE
        return float(share * self.logical_costs(len(self.ranks) / 3).max(initial=1))

    def spans(self) -> list[WindowSpan]:
        count = len(self.ranks)
        if not self.is_long:
            return self.whole
        if np.isinf(depth := self.depth):
            return self.whole
        period = self._period()
        buffer = self._end(count // 2, depth) - count // 2
        # With no factors but 2 and 3, the windows of a model's parts soon repeat together.
        sizes = np.sort(np.outer([2, 3], 2.0 ** np.arange(-1, 30)).ravel())
        commit = period * int(sizes[sizes >= 0.85 * presets.windows.COMMIT_RATIO * buffer / period][0] + 0.5)
        spans: list[WindowSpan] = []
        for start in range(0, count, commit):
            end = self._end(start + commit, depth) if start + commit < count else count
            if end + commit // 2 >= count:
                return [*spans, WindowSpan(start, count, count)]
            spans.append(WindowSpan(start, start + commit, end))
        return spans

    @cached_property
    def _required(self) -> NDArray[np.intp]:
        """Those columns, by their first ranks."""
        columns = np.flatnonzero(self.halves.side >= self.halves.first_required)
        return columns[np.argsort(self.extents[0][columns], kind="stable")]

    @cached_property
    def _required_starts(self) -> NDArray[np.int64]:
        return self.extents[0][self._required]

    def _end(self, cut: int, depth: float) -> int:
        """The first rank from which no chain cheaper than `depth` leads back over the cut."""
        horizon = 16 * self.reach
        while True:
            held = np.searchsorted(self._required_starts, [cut - self.reach, cut + horizon])
            columns = self._required[slice(*held)]
            flips, detectors = compacted(self.halves.flips[columns])
            ranks, end = self.ranks[detectors], cut + 2 * self.reach
            if (ranks < cut).any():
                costs = np.minimum(self.costs[columns], depth / presets.windows.FEWEST_BUFFER_STEPS)
                distances = distances_from(flips, costs, np.flatnonzero(ranks < cut), depth * 1.001)
                end = max(int(ranks[np.isfinite(distances)].max()) + 1, end)
            if end < cut + horizon:
                return end
            horizon *= 4

    def _period(self) -> int:
        """The ranks after which the middle of the model repeats its shape, or 1."""
        (first, last), count = self.extents, len(self.ranks)
        shapes = np.bincount(first, 1 + (last - first) * 64 + np.diff(self.halves.flips.indptr) ** 2, count)
        length = min(_LONGEST_PERIOD_STEPS * self.step, count // 4)
        shapes = shapes[count // 2 - length :]
        periods = np.flatnonzero(shapes[1 : length + 1] == shapes[0]) + 1
        return next((int(p) for p in periods if np.array_equal(shapes[:length], shapes[p : p + length])), 1)


def timeline_of(halves: Halves, odds: NDArray[np.float64]) -> Timeline:
    """The detectors' own order if that runs along the model, since a stream brings them in it.

    Args:
        odds: Each column's, in a typical shot.
    """
    costs = -np.log(np.clip(odds, 1e-13, 0.97))
    given = Timeline(halves, np.arange(halves.flips.shape[1], dtype=np.int64), costs)
    if given.is_long or halves.num_columns == 0:
        return given
    # Detectors that no column flips, such as heralds, are spread evenly, so that they stretch no place.
    used, places = np.unique(halves.flips.indices), np.zeros(len(given.ranks))
    places[used] = np.argsort(np.argsort(halves.layers[used], kind="stable")) / len(used)
    idle = np.setdiff1d(given.ranks, used)
    places[idle] = np.arange(len(idle)) / max(len(idle), 1)
    found = Timeline(halves, np.argsort(np.argsort(places, kind="stable")).astype(np.int64), costs)
    return found if found.is_long or 2 * found.step < given.step else given
