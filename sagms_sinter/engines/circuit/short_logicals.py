"""A window's logical operators of two or three errors.

A search by beliefs or by nearness passes over rare bursts. These are listed, so rarity hides none.
"""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.engines.circuit.graph import WindowGraph, cost_of_odds, once_a_window
from sagms_sinter.engines.circuit.kernels.layout import CUT, NAT
from sagms_sinter.gf2.hashes import HashedRows, row_hashes
from sagms_sinter.gf2.words import words_for
from sagms_sinter.models.qubits.triples import all_triples


class ShortLogicals:
    """The lightest of them."""

    def __init__(self, shape: WindowGraph) -> None:
        graph, halves, count = shape.graph, shape.halves, len(shape.numbers)
        # The last error is none, and pads twins.
        causes = np.vstack([shape.causes, [[0, 0]]])
        costs = np.concatenate([graph.pure, cost_of_odds(halves.odds[halves.paired]), [0]]).astype(np.int64)
        flips = shape.of_errors(halves.flips[np.argsort(shape.numbers)])
        observable_hashes = np.append(
            shape.observable_hashes, np.bitwise_xor.reduce(shape.observable_hashes[shape.pairs], axis=1)
        )
        whole = np.flatnonzero((shape.observable_hashes[causes[:-1]] != CUT).all(axis=1))
        # Of errors with the same detectors, a table of hashes has the first.
        whole = whole[np.argsort(costs[whole], kind="stable")]
        hashes = row_hashes(flips[whole])
        twins = np.pad(whole[np.column_stack(HashedRows(hashes).matches(hashes))], ((0, 0), (0, 1)))
        twins[:, 2] = len(observable_hashes)
        sets = np.vstack([twins, whole[all_triples(flips[whole])]])
        sets = sets[np.bitwise_xor.reduce(np.append(observable_hashes, 0)[sets], axis=1) != 0]
        sets = sets[np.argsort(costs[sets].sum(axis=1), kind="stable")[: presets.odds.LOGICALS]]
        self._causes, self._added = causes[sets], costs[sets]
        self._saved = np.minimum(costs, np.append(graph.marginal, costs[count:]))[sets]
        #: In nats.
        self.costs = self._added.sum(axis=1) / NAT
        #: `[operator][word]`
        self.columns = np.zeros((len(sets), words_for(count)), np.uint64)
        is_half = np.stack(
            [sets < len(observable_hashes), (sets >= count) & (sets < len(observable_hashes))], axis=2
        )
        column = self._causes[is_half]
        bits = np.uint64(1) << (column & 63).astype(np.uint64)
        np.bitwise_xor.at(self.columns, (np.nonzero(is_half)[0], column >> 6), bits)

    def gaps(self, solutions: NDArray[np.uint64]) -> NDArray[np.float64]:
        """What the cheapest change by one of them adds to each solution, at the model's costs."""
        present = solutions.view(np.uint8)[:, self._causes >> 3] >> (self._causes & 7).astype(np.uint8) & 1
        changes = np.where(present.all(axis=3), -self._saved, self._added).sum(axis=2) / NAT
        return np.asarray(changes.min(axis=1, initial=np.inf), np.float64)


short_logicals = once_a_window(ShortLogicals)
