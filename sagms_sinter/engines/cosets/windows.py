"""A window of the two-sided engine as a list of errors, and its solutions as sets of those."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes import gf2
from sagms_sinter.engines.common.kernels.products import NOWHERE
from sagms_sinter.engines.cosets.graph import SweepGraph
from sagms_sinter.engines.sides.graph import WindowGraph
from sagms_sinter.engines.sides.kernels.layout import CUT, NAT


class WindowErrors:
    """Each column alone is an error, with the column's number, and the pairs follow."""

    def __init__(self, shape: WindowGraph, ranks: NDArray[np.int64]) -> None:
        graph, halves, count = shape.graph, shape.halves, len(shape.numbers)
        self.pairs, order = shape.numbers[halves.causes[halves.paired]], np.argsort(shape.numbers)
        self._odds = np.append(
            np.maximum(halves.total_odds(~halves.paired)[order], 1e-30), halves.odds[halves.paired]
        )
        self._slots = np.append(np.arange(count), 2 * count + shape.link_between(*self.pairs.T))
        self._costs = np.concatenate([graph.pure, graph.marginal, graph.link_cost])
        entries = (
            np.ones(len(graph.column_checks), np.uint8),
            graph.column_checks.astype(np.int64),
            graph.column_start.astype(np.int64),
        )
        flips, observables = (
            gf2.odd_entries(sparse.vstack([rows, rows[self.pairs[:, 0]] + rows[self.pairs[:, 1]]]))
            for rows in (sparse.csr_array(entries, (count, len(shape.detectors))), halves.observables[order])
        )
        self.sweep = SweepGraph(
            flips, observables, np.where(shape.detectors == NOWHERE, 0, ranks[shape.detectors])
        )
        # A window's open end is held as it is, so that every change of class is a logical operator.
        self.free = (shape.marks != CUT) | (np.arange(count) < graph.side_columns[graph.first_required])

    def within(self, columns: NDArray[np.bool_]) -> NDArray[np.int64]:
        paired = np.flatnonzero(columns[self.pairs[:, 0]] & columns[self.pairs[:, 1]])
        return np.append(np.flatnonzero(columns), len(columns) + paired).astype(np.int64)

    def odds(self, errors: NDArray[np.int64], costs: NDArray[np.int16]) -> NDArray[np.float64]:
        """`costs` is a shot's own, or empty. Where it has the model's cost, the odds are not rounded."""
        odds, slots = self._odds[errors], self._slots[errors]
        own = np.flatnonzero(slots < len(costs))
        own = own[costs[slots[own]] != self._costs[slots[own]]]
        odds[own] = np.exp(-costs[slots[own]] / NAT)
        return odds

    def behind(
        self, columns: NDArray[np.bool_], errors: NDArray[np.int64], odds: NDArray[np.float64]
    ) -> NDArray[np.int64]:
        """Likely errors, among these, that cause exactly the columns."""
        count, alone = len(columns), np.zeros(len(columns))
        singles = np.searchsorted(errors, count)
        alone[errors[:singles]], pairs = odds[:singles], self.pairs[errors[singles:] - count]
        both = np.flatnonzero(columns[pairs].all(axis=1))
        savings = odds[singles + both] / alone[pairs[both]].prod(axis=1)
        left, chosen = set(np.flatnonzero(columns).tolist()), []
        for index in both[np.argsort(-savings, kind="stable")][: np.count_nonzero(savings > 1)].tolist():
            if left.issuperset(pair := pairs[index].tolist()):
                left.difference_update(pair)
                chosen.append(errors[singles + index])
        return np.array([*left, *chosen], np.int64)

    def columns_of(self, errors: NDArray[np.int64]) -> NDArray[np.bool_]:
        count = len(self.free)
        columns = np.append(errors[errors < count], self.pairs[errors[errors >= count] - count])
        return np.bincount(columns, minlength=count) % 2 == 1
