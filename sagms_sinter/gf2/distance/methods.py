"""Ways to find a logical operator of at most some weight, or to show that there is none."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from sagms_sinter.gf2.automorphisms import orbits_of
from sagms_sinter.gf2.distance.collapse import Collapse
from sagms_sinter.gf2.distance.faults import FaultMatrix, Places
from sagms_sinter.gf2.distance.symmetries import FIRST_TRIES, SymmetryGroup, is_symmetry
from sagms_sinter.gf2.distance.tables import SumTables, TableMemory
from sagms_sinter.gf2.distance.workers import LiftingWorker, SearchWorker, fault_classes, starts_of
from sagms_sinter.gf2.kernels.branching import Starts
from sagms_sinter.gf2.kernels.cycles import UNSEEN, PathTree, shorten_cycle

#: Yields the work of each short step. It returns a logical operator's faults, or None if there is none.
Steps = Generator[int, None, Places | None]

_FIRST_STEP, _LONGEST_STEP = 20_000, 20_000_000
#: About the work of a look for symmetries, and the same for each entry of the matrix. Until a search has done
#: as much it goes without them, on one thread. It looks again, with more tries, as its work grows.
_LOOK_WORK, _LOOK_WORK_AN_ENTRY, _LOOK_AGAIN = 3_000_000, 1000, 30


@dataclass(frozen=True)
class ProofResources:
    memory: TableMemory
    threads: int = 1
    #: A thread pool's, if there are several threads.
    map: Callable[..., Iterable[Any]] = map


def shortest_cycle(faults: FaultMatrix) -> Steps:
    """Where each fault flips one detector or two. The boundary is a node like the others."""
    boundary = sparse.csr_array((faults.sizes == 1).astype(np.uint8)[:, None])
    edges = FaultMatrix(sparse.hstack([faults.flips, boundary], format="csr"), faults.observables)
    graph, nodes = edges.incidence, edges.flips.shape[1]
    tree = PathTree(
        depth=np.full(nodes, UNSEEN, np.int64),
        edge=np.zeros(nodes, np.uint32),
        flipped=np.zeros((nodes, graph.observables.shape[1]), np.uint64),
        queue=np.zeros(nodes, np.uint32),
        cycle=np.full(2 * nodes + 2, 2 * nodes + 1, np.int64),
    )
    # The cycle has an edge that flips an observable, and so both its ends.
    for root in np.unique(graph.detectors.reshape(-1, 2)[faults.is_observed].max(axis=1))[::-1].tolist():
        yield 5 * shorten_cycle(graph, tree, root)
    return None if tree.cycle[0] > 2 * nodes else tree.cycle[1 : tree.cycle[0] + 1].astype(np.intp)


class DirectSearch:
    """Of the faults themselves."""

    def __init__(self, group: SymmetryGroup, faults: FaultMatrix, resources: ProofResources) -> None:
        self._group, self._faults, self._resources = group, faults, resources
        self._orbits: Places = np.arange(len(faults))
        self._threads, self._work, self._sparable, self._tries = 1, 0, 0, FIRST_TRIES
        self._next_look = _LOOK_WORK + _LOOK_WORK_AN_ENTRY * faults.flips.nnz

    @cached_property
    def _tables(self) -> SumTables:
        return SumTables(self._faults.incidence.hashes, self._resources.memory)

    def release(self) -> None:
        self._tables.release()

    def _look(self) -> Places:
        self._group.look(self._tries)
        return self._group.orbits

    def _worker(self, starts: Starts, weight: int) -> SearchWorker:
        return SearchWorker(self._faults.incidence, starts, weight)

    def _gains_by_starting_again(self) -> bool:
        if self._work < self._next_look:
            return False
        before = self._orbits.max(), self._threads
        self._orbits, self._threads = self._look(), self._resources.threads
        self._next_look, self._tries = _LOOK_AGAIN * self._work, 2 * self._tries
        return before != (self._orbits.max(), self._threads)

    def within(self, weight: int) -> Steps:
        while True:
            workers = [
                self._worker(each, weight) for each in starts_of(self._faults, self._orbits, self._threads)
            ]
            step = _FIRST_STEP
            while not self._gains_by_starting_again():
                # A table is built once its lack has cost as much.
                if self._sparable >= self._tables.work_to_deepen * self._threads:
                    yield from self._tables.deepen()
                    self._sparable = 0
                advance = partial(SearchWorker.advance, tables=self._tables, work=step)
                done = list((self._resources.map if len(workers) > 1 else map)(advance, workers))
                work, sparable = (sum(each) for each in zip(*done, strict=True))
                self._work, self._sparable = self._work + work, self._sparable + sparable
                yield work
                for worker in workers:
                    if (found := worker.logical) is not None:
                        return found
                if not (workers := [worker for worker in workers if not worker.is_done]):
                    return None
                step = min(2 * step, _LONGEST_STEP)


class CollapsedSearch(DirectSearch):
    """Lists the collapsed problem's logical operators, and tries to lift each to one of the whole problem.

    The image of a logical operator holds one of those, which is no heavier.
    """

    def __init__(
        self, collapse: Collapse, whole_group: SymmetryGroup, whole: FaultMatrix, resources: ProofResources
    ) -> None:
        super().__init__(SymmetryGroup(collapse.faults), collapse.faults, resources)
        self._images, self._whole, self._whole_group = collapse.images, whole, whole_group
        self._classes = fault_classes(collapse)
        #: Whether the collapsed problem has been seen to have a logical operator that is light enough.
        self._is_loose = False

    def _worker(self, starts: Starts, weight: int) -> SearchWorker:
        if not self._is_loose:
            return super()._worker(starts, weight)
        return LiftingWorker(self._faults.incidence, starts, weight, self._whole.incidence, self._classes)

    def _look(self) -> Places:
        """To lift one operator for its whole orbit takes symmetries that the two problems share."""
        if not self._is_loose:
            return super()._look()
        self._whole_group.look(self._tries)
        images, shared = self._images, [np.arange(len(self._faults))]
        for generator in self._whole_group.generators[1:]:
            # The last place is that of faults with no image.
            induced = np.full(len(self._faults) + 1, -1)
            induced[images] = images[generator]
            if np.array_equal(induced[images], images[generator]) and is_symmetry(self._faults, induced[:-1]):
                shared.append(induced[:-1])
        return orbits_of(shared)

    def within(self, weight: int) -> Steps:
        if not self._is_loose:
            if (yield from super().within(weight)) is None:
                return None
            self._is_loose, self._orbits, self._tries = True, np.arange(len(self._faults)), FIRST_TRIES
            self._next_look = min(self._next_look, self._work + _LOOK_WORK_AN_ENTRY * self._whole.flips.nnz)
        return (yield from super().within(weight))
