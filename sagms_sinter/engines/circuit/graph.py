"""One window of a model, laid out as the two-sided kernels want it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from sagms_sinter.engines.circuit.kernels.layout import COST_LIMIT, CUT, NAT, NEVER, ColumnEffects, Sides
from sagms_sinter.engines.circuit.matching.edges import WindowEdges
from sagms_sinter.engines.circuit.matching.kernels.matching import MatchingGraph
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import row_hashes
from sagms_sinter.gf2.kernels.products import NOWHERE
from sagms_sinter.gf2.words import words_for, words_of
from sagms_sinter.models.dem.windows import Window
from sagms_sinter.models.qubits.triples import all_triples
from sagms_sinter.models.splitting.halves import Halves
from sagms_sinter.simd.vectors import ROW_BYTES

_BLOCK = 512
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class WindowGraph:
    """What all windows of one shape share."""

    graph: Sides
    effects: ColumnEffects
    halves: Halves
    detectors: NDArray[np.int64]  # [check]: the window's own number for it, or NOWHERE
    numbers: NDArray[np.intp]  # for each column of `halves`, its number in `graph`
    observable_hashes: NDArray[np.int64]  # [column]: a linear hash of its observables, or CUT

    @cached_property
    def edges(self) -> WindowEdges:
        return WindowEdges(self.graph, self.halves, self.numbers, self.observable_hashes)

    @property
    def is_graphlike(self) -> bool:
        """Whether every column is a sum of edges."""
        return self.edges.has_few_hard(0)

    @property
    def matching_graph(self) -> MatchingGraph:
        return self.edges.matching_graph

    @cached_property
    def flips(self) -> sparse.csr_array:
        """`[column][check]`, in the graph's numbers."""
        graph, shape = self.graph, (len(self.numbers), len(self.detectors))
        places = graph.column_checks.astype(np.int32), graph.column_start.astype(np.int32)
        return sparse.csr_array((np.ones(len(graph.column_checks), np.uint8), *places), shape)

    @cached_property
    def pairs(self) -> NDArray[np.intp]:
        """`[pair][2]`: the columns of each error that has two."""
        return self.numbers[self.halves.causes[self.halves.paired]]

    @property
    def causes(self) -> NDArray[np.int64]:
        """`[error][2]` columns. Each column alone is an error, which has it twice, and the pairs follow."""
        return np.vstack([np.arange(len(self.numbers))[:, None].repeat(2, axis=1), self.pairs]).astype(
            np.int64
        )

    def of_errors(self, rows: sparse.csr_array) -> sparse.csr_array:
        """From a binary row for each column, one for each of `causes`."""
        return gf2.odd_entries(sparse.vstack([rows, rows[self.pairs[:, 0]] + rows[self.pairs[:, 1]]]))

    def link_between(self, first: NDArray[np.integer], second: NDArray[np.integer]) -> NDArray[np.intp]:
        count = len(self.numbers)
        owners = np.repeat(np.arange(count, dtype=np.int64), np.diff(self.graph.link_start))
        return np.searchsorted(
            owners * count + self.graph.link_column, first.astype(np.int64) * count + second
        )


def once_a_window(find: Callable[[WindowGraph], Found]) -> Callable[[WindowGraph], Found]:
    """Keeps each result for as long as its window lives."""
    known: WeakKeyDictionary[WindowGraph, Found] = WeakKeyDictionary()

    def kept(shape: WindowGraph) -> Found:
        if shape not in known:
            known[shape] = find(shape)
        return known[shape]

    return kept


def cost_of_odds(odds: NDArray[np.float64]) -> NDArray[np.int16]:
    """Above zero, so that no columns at all is the best answer to an empty syndrome."""
    with np.errstate(divide="ignore"):
        return np.rint(np.clip(-np.log(odds) * NAT, 1, COST_LIMIT)).astype(np.int16)


def window_graph(window: Window, first_required: int) -> WindowGraph:
    halves = window.halves
    detectors, side_checks, flips = _checks(halves)
    pairs = halves.causes[halves.paired]
    links = np.bincount(pairs.ravel(), minlength=halves.num_columns)
    order = _column_order(halves, links)
    number = np.argsort(order)
    flips, observables = flips[order], halves.observables[order]
    edges = flips.T.tocsr()

    ends = number[np.concatenate([pairs, pairs[:, ::-1]])]
    by_column = np.argsort(ends[:, 0] * len(order) + ends[:, 1], kind="stable")
    required = (np.arange(len(detectors)) >= side_checks[first_required]) & (detectors < window.frontier)
    graph = Sides(
        pure=cost_of_odds(halves.total_odds(~halves.paired))[order],
        marginal=np.where(links > 0, cost_of_odds(halves.total_odds()), NEVER).astype(np.int16)[order],
        link_cost=np.tile(cost_of_odds(halves.odds[halves.paired]), 2)[by_column],
        first_required=first_required,
        message_limit=_message_limit(int(np.diff(flips.indptr).max(initial=1))),
        side_checks=side_checks,
        required=np.where(required, 0xFFFFFFFF, 0).astype(np.uint32),
        side_columns=np.searchsorted(halves.side[order], np.arange(3)).astype(np.int64),
        check_start=edges.indptr.astype(np.uint32),
        edge_column=edges.indices.astype(np.uint32),
        edge_offset=edges.indices.astype(np.uint32) * np.uint32(ROW_BYTES),
        column_start=flips.indptr.astype(np.uint32),
        column_checks=flips.indices.astype(np.uint32),
        link_start=_starts(links[order]),
        link_column=ends[by_column, 1].astype(np.uint32),
        keys=np.random.PCG64(0).random_raw(len(order)).astype(np.uint32),
    )
    committed, uncut = np.zeros((2, len(order)), np.bool_)
    committed[number[window.places[window.committed]]] = uncut[number[window.places[window.uncut]]] = True
    follows = uncut & (halves.side[order] >= first_required)
    effects = ColumnEffects(words_of(observables), committed.copy(), follows, *_moves(flips, observables))
    observable_hashes = np.where(uncut, row_hashes(observables).view(np.int64), CUT)
    return WindowGraph(graph, effects, halves, detectors, number, observable_hashes)


def _column_order(halves: Halves, links: NDArray[np.int64]) -> NDArray[np.intp]:
    """Linked columns fall in blocks that fit the first cache, and within a block loops have equal lengths."""
    pairs = halves.causes[halves.paired]
    rank = _breadth_first_ranks(pairs, len(links)) if len(pairs) else np.zeros_like(links)
    return np.lexsort((links, rank // _BLOCK, halves.side))


def _breadth_first_ranks(pairs: NDArray[np.int64], count: int) -> NDArray[np.intp]:
    """Component by component. SciPy's Cuthill–McKee order would do, but it breaks ties by the CPU's sort."""

    def graph_of(ends: NDArray[np.int64]) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(ends)), ends.T.astype(np.int32)), shape=(count + 1, count + 1))

    labels = connected_components(graph_of(pairs), directed=False)[1][:count]
    roots = np.unique(labels, return_index=True)[1]
    rooted = graph_of(np.vstack([pairs, np.column_stack([np.full_like(roots, count), roots])]))
    order = breadth_first_order(rooted, count, directed=False, return_predecessors=False)[1:]
    return np.argsort(order[np.argsort(labels[order], kind="stable")])


def _starts(sizes: NDArray[np.int64]) -> NDArray[np.uint32]:
    return np.append(0, np.cumsum(sizes)).astype(np.uint32)


def _message_limit(largest_degree: int) -> int:
    """Little enough that no belief saturates. Above 16 nats, ensembles find more wrong solutions."""
    return max(min(16 * NAT, 300 * NAT // largest_degree), NAT)


def _checks(halves: Halves) -> tuple[NDArray[np.int64], NDArray[np.int64], sparse.csr_array]:
    """Each check's detector, each side's first check, and `[column][check]`.

    A layered sweep converges sooner in a shuffled order than along the circuit.
    """
    used, entry_detector = np.unique(halves.flips.indices, return_inverse=True)
    side = np.zeros(len(used), np.int64)
    side[entry_detector] = np.repeat(halves.side, np.diff(halves.flips.indptr))
    shuffled = np.lexsort((np.random.PCG64(1).random_raw(len(used)), side))
    on_first = int(np.count_nonzero(side == 0))
    side_checks = np.array([0, 0, len(used) - on_first]) + np.array([0, 1, 1]) * 64 * words_for(on_first)
    check = np.argsort(shuffled) + side * (side_checks[1] - on_first)
    detectors = np.full(side_checks[2], NOWHERE, np.int64)
    detectors[check] = used
    entries = (halves.flips.data, check[entry_detector], halves.flips.indptr)
    flips = sparse.csr_array(entries, shape=(halves.num_columns, len(detectors)), copy=True)
    flips.sort_indices()
    return detectors, side_checks.astype(np.int64), flips


def _moves(
    flips: sparse.csr_array, observables: sparse.csr_array
) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    triples = all_triples(sparse.hstack([flips, observables], format="csr"))
    moves = np.concatenate([np.roll(triples, shift, axis=1) for shift in range(3)])
    moves = moves[np.argsort(moves[:, 0], kind="stable")]
    return _starts(np.bincount(moves[:, 0], minlength=flips.shape[0])), moves[:, 1:].astype(
        np.uint32, order="C"
    )
