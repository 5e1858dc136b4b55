"""A window as a matching sees it: its edges, and which of them one error causes together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sagms_sinter.engines.circuit.kernels.layout import COST_LIMIT, CUT, NAT, Sides
from sagms_sinter.engines.circuit.matching.kernels.gaps import Cycles
from sagms_sinter.engines.circuit.matching.kernels.matching import MatchingGraph
from sagms_sinter.engines.circuit.matching.kernels.regions import BOUNDARY
from sagms_sinter.engines.circuit.matching.kernels.weights import Partners
from sagms_sinter.gf2.spans import ones_at
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.splitting.edges import edges_of_columns
from sagms_sinter.models.splitting.halves import NO_HALF, Halves


@dataclass(frozen=True, eq=False)
class WindowEdges:
    """Columns have their numbers in `graph`. The fields are those of a `WindowGraph`."""

    graph: Sides
    halves: Halves
    numbers: NDArray[np.intp]
    observable_hashes: NDArray[np.int64]

    @cached_property
    def hard(self) -> NDArray[np.int64]:
        """The columns that are neither an edge nor two."""
        return np.flatnonzero(np.diff(self._sums.indptr) == 0).astype(np.int64)

    @cached_property
    def hard_columns(self) -> NDArray[np.uint64]:
        """The same as bits."""
        return words_of((np.diff(self._sums.indptr) == 0)[None])

    @cached_property
    def hard_checks(self) -> NDArray[np.uint64]:
        """Theirs, as a syndrome."""
        return words_of(self._is_hard_check[None])

    @cached_property
    def hard_region(self) -> NDArray[np.uint64]:
        """The columns on those checks, as bits."""
        return words_of((self._flips @ self._is_hard_check.astype(np.int64) > 0)[None])

    def fire_hard_columns(self, syndromes: NDArray[np.uint64]) -> NDArray[np.bool_]:
        """For each shot, whether all the checks of some hard column have fired."""
        own = self._flips[self.hard]
        fired = syndromes.view(np.uint8)[:, own.indices >> 3] >> (own.indices & 7).astype(np.uint8) & 1
        return np.asarray(np.minimum.reduceat(fired, own.indptr[:-1], axis=1).any(axis=1))

    @property
    def pairs_within(self) -> bool:
        """Whether some error has two parts on one side."""
        graph = self.graph
        return bool(
            self._sums.nnz + len(self.hard) > len(graph.pure)
            or graph.side_columns[1] == 0 < len(graph.link_cost)
        )

    @cached_property
    def hard_share(self) -> float:
        """Of all columns' odds."""
        odds = np.exp(-self._costs / NAT)
        return float(odds[self.hard].sum() / odds.sum()) if len(self.hard) else 0.0

    def has_few_hard(self, share: float) -> bool:
        # A code that is far from any graph is spared the search for sums.
        odds, sizes = np.exp(-self._costs / NAT), np.diff(self.graph.column_start)
        return bool(2 * odds[sizes <= 2].sum() >= odds.sum()) and self.hard_share <= share

    @cached_property
    def matching_graph(self) -> MatchingGraph:
        flips, partners = self._flips, self._partners()
        first, last = (flips.indices[at].astype(np.int64) for at in (flips.indptr[:-1], flips.indptr[1:] - 1))
        is_edge = np.diff(flips.indptr) <= 2
        by_check = flips[np.flatnonzero(is_edge)].T.tocsr()
        column = np.flatnonzero(is_edge)[by_check.indices]
        own = np.repeat(np.arange(flips.shape[1]), np.diff(by_check.indptr))
        other = np.where(first[column] == last[column], BOUNDARY, first[column] + last[column] - own)
        edges = np.column_stack([other, column]).astype(np.int32)
        cycles = self._cycles(first, last, is_edge & (self.observable_hashes != CUT), partners)
        return MatchingGraph(by_check.indptr.astype(np.uint32), edges, cycles, partners)

    def _cycles(
        self, first: NDArray[np.int64], last: NDArray[np.int64], usable: NDArray[np.bool_], partners: Partners
    ) -> Cycles:
        """`first` and `last` are each column's checks, and a logical operator is made of `usable` ones."""
        rim, inner = (np.flatnonzero(usable & ((first == last) == wanted)) for wanted in (True, False))
        count, deep = self._flips.shape[1], inner
        if len(partners.partner):
            # A Y error where two boundaries meet is an edge between the bases. A cycle through such edges
            # falls apart into paths from the boundary, which are no dearer.
            way_out = np.full(count, np.inf)
            np.minimum.at(way_out, first[rim], partners.usual[rim])
            deep = inner[partners.usual[inner] < np.maximum(way_out[first[inner]], way_out[last[inner]])]
        closed = _has_odd_cycle(first[deep], last[deep], self.observable_hashes[deep], count)
        ends = np.stack([first, last])[:, inner[(self.observable_hashes[inner] != 0) & closed]]
        degrees = np.bincount(ends.ravel(), minlength=count)[ends]
        gates = np.unique(np.where(degrees[0] >= degrees[1], ends[0], ends[1]))
        return Cycles(
            observable_hashes=self.observable_hashes,
            rim=np.column_stack([first[rim], rim]).astype(np.int32),
            side_rim=np.searchsorted(rim, self.graph.side_columns).astype(np.int64),
            gates=gates.astype(np.int32),
            side_gates=np.searchsorted(gates, self.graph.side_checks).astype(np.int64),
        )

    @cached_property
    def _flips(self) -> sparse.csr_array:
        graph = self.graph
        places = graph.column_checks.astype(np.int64), graph.column_start.astype(np.int64)
        shape = len(graph.pure), len(graph.check_start) - 1
        return sparse.csr_array((np.ones(len(places[0]), np.uint8), *places), shape=shape)

    @cached_property
    def _is_hard_check(self) -> NDArray[np.bool_]:
        return np.asarray(np.bincount(self._flips[self.hard].indices, minlength=self._flips.shape[1]) > 0)

    @cached_property
    def _costs(self) -> NDArray[np.int16]:
        return np.minimum(self.graph.pure, self.graph.marginal)

    @cached_property
    def _sums(self) -> sparse.csr_array:
        observables = self.halves.observables[np.argsort(self.numbers)]
        return edges_of_columns(self._flips, observables, self._costs / NAT)

    def _partners(self) -> Partners:
        halves, count = self.halves, len(self.numbers)
        hard = np.diff(self._sums.indptr) == 0
        parts = sparse.csr_array(self._sums + ones_at(self.hard, self.hard, (count, count)))
        error, half = np.nonzero(halves.causes != NO_HALF)
        of_errors = (
            ones_at(error, self.numbers[halves.causes[error, half]], (len(halves.odds), count)) @ parts
        )
        error, first, second = _pairs_within_rows(of_errors)
        error, keys = error[~hard[second]], (first * count + second)[~hard[second]]
        order = np.lexsort((-halves.odds[error], keys))
        error, keys = error[order], keys[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        usual, cheapest = _cost(halves.odds @ of_errors), self._costs.copy()
        np.minimum.at(cheapest, parts.indices, np.repeat(self._costs, np.diff(parts.indptr)))
        return Partners(
            part_start=parts.indptr.astype(np.uint32),
            parts=parts.indices.astype(np.uint32),
            hard=hard,
            usual=usual,
            pooling=np.maximum(cheapest - usual, 0).astype(np.int16),
            start=np.searchsorted(keys[firsts], count * np.arange(count + 1)).astype(np.uint32),
            partner=(keys[firsts] % max(count, 1)).astype(np.uint32),
            cost=_cost(np.add.reduceat(halves.odds[error], firsts)),
            slot=self._slots(halves.causes[error[firsts]]).astype(np.uint32),
        )

    def _slots(self, causes: NDArray[np.int64]) -> NDArray[np.int64]:
        """For each error, its column, or its link after the columns."""
        graph, count = self.graph, len(self.numbers)
        first, second = self.numbers[causes.min(axis=1)], self.numbers[causes.max(axis=1)]
        owners = np.repeat(np.arange(count, dtype=np.int64), np.diff(graph.link_start))
        links = np.searchsorted(owners * count + graph.link_column, first * count + second)
        return np.where(causes.min(axis=1) == NO_HALF, second, count + links)


def _cost(odds: NDArray[np.float64]) -> NDArray[np.int16]:
    return np.rint(np.clip(-NAT * np.log(np.maximum(odds, 1e-300)), 1, COST_LIMIT)).astype(np.int16)


def _pairs_within_rows(rows: sparse.csr_array) -> tuple[NDArray[np.int64], ...]:
    """Each row, with each ordered pair of its entries."""
    sizes, found = np.diff(rows.indptr), [np.zeros((3, 0), np.int64)]
    for size in np.unique(sizes[sizes > 1]).tolist():
        own, (first, second) = np.flatnonzero(sizes == size), np.nonzero(1 - np.eye(size))
        entries = rows.indices[rows.indptr[own] + np.arange(size)[:, None]]
        found.append(np.stack([np.tile(own, len(first)), entries[first].ravel(), entries[second].ravel()]))
    return tuple(np.concatenate(found, axis=1))


def _has_odd_cycle(
    first: NDArray[np.int64], last: NDArray[np.int64], observable_hashes: NDArray[np.int64], count: int
) -> bool:
    """Two copies of a graph, crossed at each marked edge, are joined where it has one."""
    for bit in range(32 if observable_hashes.any() else 0):
        crossed = count * (observable_hashes >> bit & 1)
        ends = np.append(first, first + count), np.append(last + crossed, last + count - crossed)
        copies = sparse.csr_array((np.ones(2 * len(first), np.bool_), ends), shape=(2 * count,) * 2)
        groups = connected_components(copies, directed=False)[1]
        if (groups[:count] == groups[count:]).any():
            return True
        if crossed.any() and len(np.unique(observable_hashes)) <= 2:
            break
    return False
