"""The windows of a timeline, each a small model of its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter import presets
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.models.dem.timeline import Timeline, WindowSpan
from sagms_sinter.models.splitting.halves import NO_HALF, Halves, regrouped


class Passed(NamedTuple):
    """The errors that an earlier window has decided, with both their halves, since one began there."""

    ranks: NDArray[np.int64]  # [column, then one for NO_HALF]: where it begins
    start: int

    def holds(self, causes: NDArray[np.int64]) -> NDArray[np.bool_]:
        return np.asarray((self.ranks[causes] < self.start).any(axis=1))


@dataclass(frozen=True)
class Window:
    halves: Halves
    detectors: NDArray[np.intp]  # for each of its own, that of the whole model
    columns: NDArray[np.intp]  # those of the whole model that it holds, sorted
    places: NDArray[np.intp]  # for each of `columns`, its column in `halves`
    committed: NDArray[np.bool_]  # for each of `columns`
    uncut: NDArray[np.bool_]  # for each of `columns`: whether all its detectors are in the window
    #: For each of `columns`: whether it would be committed if its side had observables.
    unobserved: NDArray[np.bool_]
    frontier: int  # the first of its own detectors that need not be satisfied
    settles: tuple[int, int]  # the first detector of the whole model that it settles, and that it leaves
    passed: Passed | None = None


def windows_of(halves: Halves, timeline: Timeline, spans: list[WindowSpan]) -> Iterator[Window]:
    """A side without observables is never committed, so its windows are open at both ends.

    `halves` is the timeline's, or its first side alone.
    """
    count, required = len(timeline.ranks), halves.side >= halves.first_required
    if len(spans) == 1:
        columns, every = np.arange(halves.num_columns), np.ones(halves.num_columns, np.bool_)
        yield Window(
            halves, np.arange(count), columns, columns, required, every, ~required, count, (0, count)
        )
        return
    earliest, latest = (ranks[: halves.num_columns] for ranks in timeline.extents)
    order = np.argsort(timeline.ranks)
    pending = np.minimum.accumulate(np.append(order, count)[::-1])[::-1]
    by_rank = np.argsort(earliest, kind="stable")
    starts, degrees = earliest[by_rank], np.diff(halves.flips.indptr)
    error, side = np.nonzero(halves.causes != NO_HALF)
    entries = (np.ones(len(error), np.bool_), (halves.causes[error, side], error))
    causing = sparse.csr_array(entries, shape=(halves.num_columns, len(halves.odds)))
    hindsight = 0 if required.all() else presets.windows.HINDSIGHT_STEPS * timeline.step
    # A side without observables is never committed, so its half of an error stays to be explained.
    decided_from = np.append(earliest if required.all() else np.full_like(earliest, count), count)
    for start, commit, end in spans:
        first = max(start - hindsight, 0)
        columns = np.sort(by_rank[slice(*np.searchsorted(starts, [first - timeline.reach, end]))])
        columns = columns[np.where(required[columns], earliest[columns] >= start, latest[columns] >= first)]
        flips = halves.flips[columns]
        ranks = timeline.ranks[flips.indices] - first
        inside = (ranks >= 0) & (ranks < end - first)
        shape = len(columns), end - first
        flips = gf2.odd_entries(
            sparse.csr_array((inside.view(np.uint8), ranks * inside, flips.indptr), shape)
        )
        uncut = np.diff(flips.indptr) == degrees[columns]
        errors, passed = np.unique(causing[columns].indices), Passed(decided_from, start)
        part, places = regrouped(halves, columns, flips, uncut, errors[~passed.holds(halves.causes[errors])])
        committed = required[columns] & (earliest[columns] < commit)
        frontier = (
            count
            if commit == count
            else max(end - presets.windows.FRONTIER_STEPS * timeline.step, commit + timeline.reach)
        )
        yield Window(
            part,
            order[first:end],
            columns,
            places,
            committed,
            uncut,
            ~required[columns] & uncut & (earliest[columns] >= start) & (earliest[columns] < commit),
            frontier - first,
            (int(pending[start]), int(pending[commit])),
            passed,
        )
