"""Where a window lies in the whole model: its syndromes, each shot's costs, and what it commits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.graph import WindowGraph, cost_of_odds
from sagms_sinter.engines.circuit.kernels.layout import NO_COSTS
from sagms_sinter.engines.circuit.windows.kernels.placement import (
    Discounts,
    Repricing,
    SparseOdds,
    SparseRepricing,
    Spill,
    apply_discounts,
    reprice,
    reprice_sparsely,
)
from sagms_sinter.engines.common.stretches import Odds
from sagms_sinter.gf2.kernels.products import NOWHERE, gather_bits, scatter_bits
from sagms_sinter.gf2.words import words_for
from sagms_sinter.models.dem.pivots import Heralds
from sagms_sinter.models.dem.sources import SourceColumns
from sagms_sinter.models.dem.windows import Window
from sagms_sinter.models.splitting.halves import NO_HALF, Halves


@dataclass(frozen=True)
class Herald:
    """An entry for each herald and each column that it makes likelier, sorted by column."""

    detectors: NDArray[np.int64]
    columns: NDArray[np.int64]
    odds: NDArray[np.float64]
    partners: NDArray[np.int64]  # the column with which alone it gets likelier, or NO_HALF
    usual_odds: NDArray[np.float64]  # [column]: what its heralds add in a typical shot


def heralded_columns(heralds: Heralds, halves: Halves) -> Herald | None:
    if len(heralds.errors) == 0:
        return None
    causes = halves.causes[heralds.errors]
    entry, side = np.nonzero(causes != NO_HALF)
    columns, partners, detectors = causes[entry, side], causes[entry, 1 - side], heralds.detectors[entry]
    # An erased qubit's X and Z come alone too, and are then simply cheap. Any other pair must stay one.
    alone = (detectors * halves.num_columns + columns)[partners == NO_HALF]
    is_apart = np.asarray(np.isin(heralds.detectors[:, None] * halves.num_columns + causes, alone).all(1))
    keys = np.column_stack([columns, detectors, np.where(is_apart[entry], NO_HALF, partners)])
    keys, places = np.unique(keys.astype(np.int64), axis=0, return_inverse=True)
    probabilities = np.bincount(places.ravel(), heralds.probabilities[entry])
    usual = np.bincount(columns, (heralds.probabilities * heralds.rates)[entry], halves.num_columns)
    return Herald(
        keys[:, 1], keys[:, 0], probabilities / (1 - probabilities), keys[:, 2], usual.astype(float)
    )


ShotOdds = NDArray[np.float64] | SparseOdds | None


def shot_odds(odds: Odds, rows: slice) -> ShotOdds:
    """In the form in which each window finds its own at once."""
    if odds is None or isinstance(odds, np.ndarray):
        return None if odds is None else odds[rows]
    own = odds[rows].sorted_indices()
    return SparseOdds(own.indptr.astype(np.int64), own.indices.astype(np.int64), own.data)


class Placement:
    def __init__(
        self, window: Window, shape: WindowGraph, heralds: Herald | None, sources: SourceColumns | None
    ) -> None:
        self.shape, self._sources, self._passed = shape, sources, window.passed
        #: Those of the whole model that it holds, sorted, and the number of each in the graph.
        self.columns, self.places = window.columns, shape.numbers[window.places]
        self._detectors = np.where(shape.detectors == NOWHERE, NOWHERE, window.detectors[shape.detectors])
        origin = np.zeros(len(shape.numbers), np.int64)
        origin[self.places] = window.columns
        # Columns that became equal are one, which stands for any that is whole.
        origin[self.places[window.uncut]] = window.columns[window.uncut]
        unobserved = np.zeros(len(origin), np.bool_)
        unobserved[self.places[window.unobserved]] = True
        self.spill = Spill(origin, unobserved, self._detectors, shape.graph)
        self._discounts = None if heralds is None else self._heralded(heralds)
        read = np.append(
            window.detectors, self._discounts.heralds if self._discounts else window.detectors[:0]
        )
        first, end = (int(read.min()), int(read.max()) + 1) if len(read) else (0, 0)
        #: Its row of a timetable.
        self.step = [end, first, *window.settles]
        self._words = slice(first >> 6, words_for(end))
        # Few detectors fire, so it is quicker to go by those, if the window's lie together.
        self._checks = None
        if end - first <= 4 * len(window.detectors):
            self._checks = np.full(64 * (self._words.stop - self._words.start), NOWHERE, np.int64)
            held = np.flatnonzero(self._detectors != NOWHERE)
            self._checks[self._detectors[held] - 64 * self._words.start] = held

    def local_syndromes(self, syndromes: NDArray[np.uint64]) -> NDArray[np.uint64]:
        local = np.zeros((len(syndromes), words_for(len(self._detectors))), np.uint64)
        if self._checks is None:
            gather_bits(self._detectors, syndromes, local)
        else:
            scatter_bits(self._checks, np.ascontiguousarray(syndromes[:, self._words]), local)
        return local

    def costs(self, syndromes: NDArray[np.uint64], odds: ShotOdds) -> NDArray[np.int16]:
        """Those of `Problems`."""
        if self._discounts is None and odds is None:
            return NO_COSTS
        usual = self._model_costs(self._discounts_pairs) if odds is None else self._repricing[1]
        costs = np.tile(usual, (len(syndromes), 1))
        if isinstance(odds, np.ndarray):
            reprice(self._repricing[0], odds, costs)
        elif odds is not None:
            scratch = np.full(costs.shape[1], -1.0), np.empty(costs.shape[1], np.int64)
            reprice_sparsely(self._sparse_repricing, odds, *scratch, costs)
        if self._discounts is not None:
            apply_discounts(self._discounts, syndromes, costs)
        return costs

    def _local(self, columns: NDArray[np.int64]) -> NDArray[np.int64]:
        if len(self.columns) == 0:
            return np.full_like(columns, NO_HALF)
        near = np.minimum(np.searchsorted(self.columns, columns), len(self.columns) - 1)
        return np.where(self.columns[near] == columns, self.places[near], NO_HALF).astype(np.int64)

    def _heralded(self, heralds: Herald) -> Discounts:
        first, end = (
            np.searchsorted(heralds.columns, self.columns),
            np.searchsorted(heralds.columns, self.columns, "right"),
        )
        entries = np.repeat(end - np.cumsum(end - first), end - first) + np.arange((end - first).sum())
        columns = np.repeat(self.places, end - first).astype(np.int64)
        partners, count = self._local(heralds.partners[entries]), len(self.shape.numbers)
        paired = np.flatnonzero(partners != NO_HALF)
        links = self.shape.link_between(columns[paired], partners[paired])
        slots = np.append(columns + count * (partners != NO_HALF), 2 * count + links).astype(np.int64)
        entries = np.append(entries, entries[paired])
        return Discounts(heralds.detectors[entries], slots, cost_of_odds(heralds.odds[entries]))

    @cached_property
    def _discounts_pairs(self) -> bool:
        return self._discounts is not None and self._discounts.slots.max(initial=0) >= len(self.shape.numbers)

    def _model_costs(self, wide: bool) -> NDArray[np.int16]:
        graph = self.shape.graph
        return np.concatenate([graph.pure, graph.marginal, graph.link_cost]) if wide else graph.pure

    @cached_property
    def _repricing(self) -> tuple[Repricing, NDArray[np.int16]]:
        """The costs that sources set, and a shot's costs before that."""
        assert self._sources is not None
        graph, halves, count = self.shape.graph, self.shape.halves, len(self.shape.numbers)
        own = np.unique(self._sources.by_column(self.columns))
        if self._passed is not None:
            own = own[~self._passed.holds(self._sources.causes[own])]
        causes, numbers = self._local(self._sources.causes[own]), self._sources.numbers[own]
        has_pairs = (causes != NO_HALF).all(axis=1).any() or (self._sources.replace and len(graph.link_cost))
        costs = self._model_costs(wide := bool(has_pairs or self._discounts_pairs))
        error, slots = self._slots(np.append(self.shape.numbers, NO_HALF)[halves.causes], wide)
        base = np.bincount(slots, halves.odds[error], 2 * count + len(graph.link_cost)) * (
            not self._sources.replace
        )
        source, slots = self._slots(causes, wide)
        order = np.argsort(slots, kind="stable")
        slots, starts = np.unique(slots[order], return_index=True)
        starts = np.append(starts, len(order)).astype(np.int64)
        return Repricing(
            slots.astype(np.int64), np.minimum(base[slots], 1), starts, numbers[source[order]]
        ), costs

    @cached_property
    def _sparse_repricing(self) -> SparseRepricing:
        """For sources that add to the model's errors."""
        by_slot, costs = self._repricing
        base = np.zeros(len(costs))
        base[by_slot.slots] = by_slot.base
        order = np.argsort(by_slot.sources, kind="stable")
        sources, starts = np.unique(by_slot.sources[order], return_index=True)
        slots = np.repeat(by_slot.slots, np.diff(by_slot.start))[order]
        return SparseRepricing(sources, np.append(starts, len(order)).astype(np.int64), slots, base)

    def _slots(self, causes: NDArray[np.int64], wide: bool) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Pairs of an error and a place in a shot's costs that it bears on."""
        count, present = len(self.shape.numbers), causes != NO_HALF
        lone, paired = np.flatnonzero(present.sum(axis=1) == 1), np.flatnonzero(present.all(axis=1))
        errors, slots = [lone], [causes[lone].max(axis=1)]
        for side in (0, 1) if wide else ():
            links = self.shape.link_between(causes[paired, side], causes[paired, 1 - side])
            errors += [np.flatnonzero(present[:, side]), paired]
            slots += [count + causes[present[:, side], side], 2 * count + links]
        return np.concatenate(errors), np.concatenate(slots)
