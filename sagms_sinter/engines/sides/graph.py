"""One window of a model, laid out as the two-sided kernels want it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sagms_sinter.engines.common.outputs import syndrome_words
from sagms_sinter.engines.sides.kernels.layout import COST_LIMIT, NAT, NEVER, Meaning, Sides
from sagms_sinter.engines.sides.kernels.windows import (
    NO_DETECTOR,
    Discounts,
    Placement,
    apply_discounts,
    read_window,
)
from sagms_sinter.models.halves import NO_HALF, Halves
from sagms_sinter.models.pivots import Heralds
from sagms_sinter.models.tanner import packed_rows
from sagms_sinter.models.triples import all_triples
from sagms_sinter.models.windows import Window
from sagms_sinter.simd.vectors import ROW_BYTES

_BLOCK = 512


@dataclass(frozen=True)
class Herald:
    """An entry for each herald and each column that it makes likelier, sorted by column."""

    detectors: NDArray[np.int64]
    columns: NDArray[np.int64]
    odds: NDArray[np.float64]


def heralded_columns(heralds: Heralds, halves: Halves) -> Herald | None:
    if len(heralds.errors) == 0:
        return None
    causes = halves.causes[heralds.errors]
    entry, side = np.nonzero(causes != NO_HALF)
    shape = halves.num_columns, halves.flips.shape[1]
    table = sparse.csr_array(
        (heralds.chances[entry], (causes[entry, side], heralds.detectors[entry])), shape
    ).tocoo()
    return Herald(table.col.astype(np.int64), table.row.astype(np.int64), table.data / (1 - table.data))


@dataclass(frozen=True)
class WindowArrays:
    graph: Sides
    meaning: Meaning
    placement: Placement
    columns: NDArray[np.intp]  # those of the whole model that it holds, sorted
    places: NDArray[np.intp]  # for each of `columns`, its number in `graph`
    discounts: Discounts

    def local_syndromes(self, syndromes: NDArray[np.uint64]) -> NDArray[np.uint64]:
        local = np.empty((len(syndromes), syndrome_words(len(self.placement.detectors))), np.uint64)
        read_window(self.placement, syndromes, local)
        return local

    def heralded_costs(self, syndromes: NDArray[np.uint64]) -> NDArray[np.int16]:
        costs = np.tile(self.graph.pure, (len(syndromes), 1))
        apply_discounts(self.discounts, syndromes, costs)
        return costs


def cost_of_odds(odds: NDArray[np.float64]) -> NDArray[np.int16]:
    """Above zero, so that no columns at all is the best answer to an empty syndrome."""
    with np.errstate(divide="ignore"):
        return np.rint(np.clip(-np.log(odds) * NAT, 1, COST_LIMIT)).astype(np.int16)


def window_arrays(window: Window, first_required: int, is_last: bool, heralds: Herald | None) -> WindowArrays:
    halves = window.halves
    detectors, side_checks, flips = _checks(halves)
    pairs = halves.causes[halves.paired]
    links = np.bincount(pairs.ravel(), minlength=halves.num_columns)
    order = _column_order(halves, links)
    number = np.argsort(order)
    flips, observables = flips[order], halves.observables[order]
    edges = flips.T.tocsr()

    ends = number[np.concatenate([pairs, pairs[:, ::-1]])]
    by_column = np.lexsort(ends.T[::-1])
    required = (np.arange(len(detectors)) >= side_checks[first_required]) & ~np.isin(
        detectors, window.frontier
    )
    graph = Sides(
        first_required=first_required,
        message_limit=_message_limit(int(np.diff(flips.indptr).max(initial=1))),
        side_checks=side_checks,
        required=np.where(required, 0xFFFFFFFF, 0).astype(np.uint32),
        side_columns=np.searchsorted(halves.side[order], np.arange(3)).astype(np.int64),
        check_start=edges.indptr.astype(np.uint32),
        edge_offset=edges.indices.astype(np.uint32) * np.uint32(ROW_BYTES),
        column_start=flips.indptr.astype(np.uint32),
        column_checks=flips.indices.astype(np.uint32),
        link_start=_starts(links[order]),
        link_column=ends[by_column, 1].astype(np.uint32),
        link_cost=np.tile(cost_of_odds(halves.odds[halves.paired]), 2)[by_column],
        pure=cost_of_odds(halves.total_odds(~halves.paired))[order],
        marginal=np.where(links > 0, cost_of_odds(halves.total_odds()), NEVER).astype(np.int16)[order],
        keys=np.random.PCG64(0).random_raw(len(order)).astype(np.uint32),
    )
    places = number[window.places]
    origin, committed = np.zeros(len(order), np.int64), np.zeros(len(order), np.bool_)
    origin[places], committed[places] = window.columns, window.committed
    meaning = Meaning(packed_rows(observables), committed, *_moves(flips, observables))
    spill = sparse.csr_array(flips.shape, dtype=np.uint8) if is_last else flips
    placement = Placement(detectors, origin, spill.indptr.astype(np.int64), detectors[spill.indices])
    return WindowArrays(
        graph, meaning, placement, window.columns, places, _discounts(heralds, window.columns, places)
    )


def _discounts(heralds: Herald | None, columns: NDArray[np.intp], places: NDArray[np.intp]) -> Discounts:
    if heralds is None or len(columns) == 0:
        return Discounts(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int16))
    near = np.minimum(np.searchsorted(columns, heralds.columns), len(columns) - 1)
    held = columns[near] == heralds.columns
    return Discounts(
        heralds.detectors[held], places[near[held]].astype(np.int64), cost_of_odds(heralds.odds[held])
    )


def _column_order(halves: Halves, links: NDArray[np.int64]) -> NDArray[np.intp]:
    """Linked columns fall in blocks that fit the first cache, and within a block loops have equal lengths."""
    first, second = halves.causes[halves.paired].T
    linked = sparse.csr_array((np.ones(len(first), np.bool_), (first, second)), shape=(len(links),) * 2)
    rank = np.argsort(reverse_cuthill_mckee(linked)) if len(first) else np.zeros_like(links)
    return np.lexsort((links, rank // _BLOCK, halves.side))


def _starts(sizes: NDArray[np.int64]) -> NDArray[np.uint32]:
    return np.append(0, np.cumsum(sizes)).astype(np.uint32)


def _message_limit(largest_degree: int) -> int:
    """Little enough that no belief saturates. Above 16 nats, chains find more wrong solutions."""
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
    side_checks = np.array([0, 0, len(used) - on_first]) + np.array([0, 1, 1]) * 64 * syndrome_words(on_first)
    check = np.argsort(shuffled) + side * (side_checks[1] - on_first)
    detectors = np.full(side_checks[2], NO_DETECTOR, np.int64)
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
