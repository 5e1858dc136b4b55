"""One thread's share of a search, and the arrays that its kernels work in."""

import numpy as np

from sagms_sinter.gf2.distance.collapse import Collapse
from sagms_sinter.gf2.distance.faults import FaultMatrix, Places
from sagms_sinter.gf2.distance.tables import SumTables
from sagms_sinter.gf2.kernels.branching import (
    FOUND,
    JOB,
    SPARABLE,
    WORK,
    Branch,
    Incidence,
    Starts,
    SumFilters,
    search,
)
from sagms_sinter.gf2.kernels.lifting import Extras, FaultClasses, lift

#: Subtrees differ widely in size, so each thread gets about this many.
_SUBTREES = 500
_IMAGES_AT_ONCE = 256


def starts_of(faults: FaultMatrix, orbits: Places, threads: int) -> list[Starts]:
    """For each thread. A logical operator has a fault that flips an observable, so only their orbits count.

    Wide faults go first: their searches end soonest, and all later ones are rid of them.
    """
    members = np.flatnonzero(np.isin(orbits, orbits[faults.is_observed]))
    widths = np.bincount(orbits, faults.sizes) / np.bincount(orbits)
    members = members[np.lexsort((orbits[members], -widths[orbits[members]]))]
    bounds = np.flatnonzero(np.diff(orbits[members], prepend=-1, append=-1)).astype(np.uint32)
    children = max(faults.flips.nnz / max(faults.flips.shape[1], 1) / 2, 2)
    depth = 1 + max(int(np.ceil(np.log(_SUBTREES * threads / (len(bounds) - 1)) / np.log(children))), 0)
    return [
        Starts(bounds, members.astype(np.uint32), depth if threads > 1 else 0, threads, thread)
        for thread in range(threads)
    ]


def fault_classes(collapse: Collapse) -> FaultClasses:
    classes = np.where(collapse.images < 0, len(collapse.faults), collapse.images)
    start = np.cumsum(np.append(0, np.bincount(classes, minlength=len(collapse.faults) + 1)))
    numbers = (each.astype(np.uint32) for each in (classes, start, np.argsort(classes, kind="stable")))
    return FaultClasses._make([*numbers, np.append(collapse.faults.incidence.hashes, np.uint64(0))])


def _new_branch(graph: Incidence, weight: int, room: int, most_starts: int = 0) -> Branch:
    degrees, faults = np.diff(graph.detector_start).astype(np.int32), len(graph.hashes)
    # Lists are written one place ahead of what they keep.
    most_fired, most_children = weight * graph.widest + 1, max(int(degrees.max(initial=0)), most_starts) + 1
    return Branch(
        counts=np.zeros(JOB + 1, np.int64),
        chosen=np.zeros(weight, np.uint32),
        fired=np.zeros((weight + 1, most_fired), np.uint32),
        num_fired=np.zeros(weight + 1, np.int64),
        hashes=np.zeros(weight + 1, np.uint64),
        children=np.zeros((weight + 1, most_children), np.uint32),
        num_children=np.zeros(weight + 1, np.int64),
        num_tried=np.zeros(weight + 1, np.int64),
        is_fired=np.zeros(len(degrees), np.uint8),
        unblocked=degrees,
        overlap=np.zeros(faults, np.int32),
        load=np.zeros(faults, np.int32),
        found=np.zeros((room, weight + 1), np.uint32),
    )


def _first_found(branch: Branch) -> Places | None:
    return branch.found[0, 1 : branch.found[0, 0] + 1].astype(np.intp) if branch.counts[FOUND] else None


class SearchWorker:
    """Stops at the first logical operator."""

    def __init__(self, graph: Incidence, starts: Starts, weight: int, room: int = 1) -> None:
        self._graph, self._starts, self._branch = graph, starts, _new_branch(graph, weight, room)
        self.is_done = False
        self.logical: Places | None = None

    def advance(self, tables: SumTables, work: int) -> tuple[int, int]:
        """Returns the work that it did, and how much of it a deeper table would have spared."""
        counts = self._branch.counts
        counts[WORK] = counts[SPARABLE] = 0
        self._run(tables.filters, work)
        return int(counts[WORK]), int(counts[SPARABLE])

    def _run(self, filters: SumFilters, work: int) -> None:
        self.is_done = search(self._graph, filters, self._starts, self._branch, work)
        self.logical = _first_found(self._branch)


class LiftingWorker(SearchWorker):
    """Searches a collapsed problem, and stops at the first logical operator of the whole one."""

    def __init__(
        self, graph: Incidence, starts: Starts, weight: int, whole: Incidence, classes: FaultClasses
    ) -> None:
        super().__init__(graph, starts, weight, _IMAGES_AT_ONCE)
        self._whole, self._classes, self._is_listed = whole, classes, False
        self._lifted = _new_branch(whole, weight, 1, int(np.diff(classes.start)[:-1].max()))
        self._extras = Extras(
            is_wanted=np.zeros(len(classes.hashes), np.bool_),
            allowed=np.zeros(weight + 1, np.int64),
            hashes=np.zeros(weight + 1, np.uint64),
        )

    def _run(self, filters: SumFilters, work: int) -> None:
        listing, lifting = self._branch.counts, self._lifted.counts
        while listing[WORK] < work and not self.is_done and self.logical is None:
            if listing[FOUND] == 0:
                self._is_listed = search(self._graph, filters, self._starts, self._branch, work)
            images, lifting[WORK] = self._branch.found[: listing[FOUND]], listing[WORK]
            if lift(self._whole, self._classes, images, self._extras, self._lifted, work):
                listing[FOUND], lifting[JOB], self.is_done = 0, 0, self._is_listed
            listing[WORK], self.logical = lifting[WORK], _first_found(self._lifted)
