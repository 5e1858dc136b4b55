"""A window of the two-sided engine as a list of errors, and its solutions as sets of those."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter import presets
from sagms_sinter.engines.circuit.cascade import Cascade
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.kernels.layout import CUT, NAT
from sagms_sinter.engines.common.classes import ClassOdds
from sagms_sinter.engines.cosets.graph import ClassSums, Numbers, SweepGraph
from sagms_sinter.engines.cosets.kernels.layout import MOST_SEEDS, Route
from sagms_sinter.engines.cosets.kernels.seeds import explain_columns
from sagms_sinter.engines.cosets.plan import CosetPlan
from sagms_sinter.engines.cosets.proposals import Proposal
from sagms_sinter.gf2.kernels.products import NOWHERE
from sagms_sinter.gf2.words import bits_of, words_of


class WindowErrors:
    """Each column alone is an error, with the column's number, and the pairs follow."""

    def __init__(self, shape: WindowGraph, ranks: NDArray[np.int64]) -> None:
        graph, halves, count = shape.graph, shape.halves, len(shape.numbers)
        self.pairs, order = shape.pairs, np.argsort(shape.numbers)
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
        self._graph, self._flips = graph, sparse.csr_array(entries, (count, len(shape.detectors)), np.float32)
        self._usual, self._degrees = np.minimum(graph.pure, graph.marginal), np.diff(entries[2])
        self._by_check = self._flips.T.tocsr()
        self._causes = shape.causes
        self._committed = shape.effects.committed
        self._buffer = ~self._committed & (np.arange(count) >= graph.side_columns[graph.first_required])
        flips, observables = (
            shape.of_errors(rows)
            for rows in (sparse.csr_array(entries, (count, len(shape.detectors))), halves.observables[order])
        )
        self.sweep = SweepGraph(
            flips, observables, np.where(shape.detectors == NOWHERE, 0, ranks[shape.detectors])
        )
        # A window's open end is held as it is, so that every change of class is a logical operator.
        self.free = (shape.observable_hashes != CUT) | (
            np.arange(count) < graph.side_columns[graph.first_required]
        )

    def is_thin(self, plan: CosetPlan) -> bool:
        """Whether all the states of a sweep about fit in the beam, as in a repetition code."""
        return 2**self.sweep.state_bits <= 2 * plan.states

    def observable_hashes_of(self, changes: NDArray[np.uint64]) -> list[int]:
        return [self.sweep.observable_hash_of(np.flatnonzero(each)) for each in self._bits(changes)]

    def heaviest(self, plan: CosetPlan, state: Cascade, shot: int, proposal: Proposal) -> NDArray[np.uint64]:
        """A solution of the class with the largest sum."""
        seeds = self._seeds(proposal)
        swept = seeds.any(axis=0) | self._likeliest(plan, seeds[0], proposal.beliefs)
        best = self._sums(plan, state, shot, swept, seeds).best
        return words_of((self._columns_of(best) | seeds[0] & ~self.free)[None])[0]

    def odds(self, plan: CosetPlan, state: Cascade, shot: int, proposal: Proposal) -> ClassOdds:
        """Those against the class of the proposal's solution."""
        plan, seeds = replace(plan, for_odds=True, exact=self.is_thin(plan)), self._seeds(proposal)
        swept = seeds.any(axis=0) | self._likeliest(plan, seeds[0], proposal.beliefs)
        swept |= self._surroundings(plan, seeds, state.problems.costs[shot : shot + 1])
        sums = self._sums(plan, state, shot, swept, seeds)
        against = sums.odds_against(sums.first)
        if not self._buffer.any():
            return against
        # What lies in the buffer alone is the next window's to weigh.
        seeds = seeds[~((seeds ^ seeds[0]) & self._committed).any(axis=1)]
        sums = self._sums(plan, state, shot, swept & ~self._committed, seeds)
        later = sums.odds_against(sums.first)
        return {
            observable_hash: _less(odds, later.get(observable_hash, 0))
            for observable_hash, odds in against.items()
        }

    def _seeds(self, proposal: Proposal) -> NDArray[np.bool_]:
        solution, changes = self._bits(proposal.solution[None]), self._bits(proposal.changes)
        return np.vstack([solution, solution ^ changes[~(changes & ~self.free).any(axis=1)]])[:MOST_SEEDS]

    def _sums(
        self, plan: CosetPlan, state: Cascade, shot: int, columns: NDArray[np.bool_], seeds: NDArray[np.bool_]
    ) -> ClassSums:
        columns, costs = columns & self.free, state.problems.costs[shot : shot + 1].ravel()
        beam = state.work.kept("beam", state.shape, lambda: self.sweep.new_beam(plan.states))
        odds = self._odds_of(errors := self._within(columns), costs)
        route = Route(errors, odds, self._members(seeds & columns, errors, odds))
        return self.sweep.class_sums(plan, beam, route, len(seeds))

    def _bits(self, rows: NDArray[np.uint64]) -> NDArray[np.bool_]:
        return bits_of(rows, len(self.free))

    def _likeliest(
        self, plan: CosetPlan, solution: NDArray[np.bool_], keys: NDArray[Any], more: int = 0
    ) -> NDArray[np.bool_]:
        """The columns with the least keys, on each side."""
        chosen = np.zeros_like(solution)
        for first, end in itertools.pairwise(self._graph.side_columns):
            chosen[first + _least(keys[first:end], plan.swept(int(solution[first:end].sum())) + more)] = True
        return chosen

    def _surroundings(
        self, plan: CosetPlan, seeds: NDArray[np.bool_], own: NDArray[np.int16]
    ) -> NDArray[np.bool_]:
        """The likeliest columns next to a competitor, or to nearly free ones, which join distant places."""
        costs = np.minimum(own[0, : len(self.free)], self._usual) if len(own) else self._usual
        free = costs < presets.odds.NEARLY_FREE * NAT
        around = (seeds[1 : 1 + presets.odds.SURROUNDED] ^ seeds[0]).any(axis=0) | free
        met = self._flips @ (self._by_check @ around.astype(np.float32) > 0).astype(np.float32)
        nearness = np.where(met > 0, costs + (self._degrees - 2 * met) * 2 * NAT, np.inf)
        return self._likeliest(plan, seeds[0], nearness, 4 * int(free.sum()))

    def _within(self, columns: NDArray[np.bool_]) -> NDArray[np.int64]:
        paired = np.flatnonzero(columns[self.pairs[:, 0]] & columns[self.pairs[:, 1]])
        return np.append(np.flatnonzero(columns), len(columns) + paired).astype(np.int64)

    def _odds_of(self, errors: NDArray[np.int64], costs: NDArray[np.int16]) -> NDArray[np.float64]:
        """`costs` is a shot's own, or empty. Where it has the model's cost, the odds are not rounded."""
        odds, slots = self._odds[errors], self._slots[errors]
        own = np.flatnonzero(slots < len(costs))
        own = own[costs[slots[own]] != self._costs[slots[own]]]
        # The least cost stands for none at all.
        odds[own] = np.where(costs[slots[own]] > 1, np.exp(-costs[slots[own]] / NAT), 1)
        return odds

    def _members(self, seeds: NDArray[np.bool_], errors: Numbers, odds: NDArray[np.float64]) -> Numbers:
        """`Route.seeds`, from each seed's columns. Pairs go by what they save over their halves."""
        causes, alone = self._causes[errors], np.ones(seeds.shape[1])
        singles = np.searchsorted(errors, len(alone))
        alone[errors[:singles]] = odds[:singles]
        used = np.flatnonzero(np.logical_or.reduce(seeds)[causes].all(axis=1))
        savings = np.where(used < singles, 1, odds[used] / alone[causes[used]].prod(axis=1))
        members = np.zeros(len(errors), np.int64)
        explain_columns(seeds, causes, used[np.argsort(-savings, kind="stable")].astype(np.int64), members)
        return members

    def _columns_of(self, errors: NDArray[np.int64]) -> NDArray[np.bool_]:
        count, causes = len(self.free), self._causes[errors]
        columns = np.append(causes[:, 0], causes[errors >= count, 1])
        return np.bincount(columns, minlength=count) % 2 == 1


def _least(keys: NDArray[Any], count: int) -> NDArray[np.intp]:
    """So many places, and those that tie with the last, up to as many again."""
    if count >= len(keys):
        return np.arange(len(keys))
    places = np.flatnonzero((keys <= np.partition(keys, count)[count]) & (keys < np.inf))
    return (
        places if len(places) <= 2 * count else places[np.argsort(keys[places], kind="stable")[: 2 * count]]
    )


def _less(whole: float, part: float) -> float:
    """The odds that, with an independent part's, make the whole's. Near a coin toss the part hides them."""
    return max(whole - part, 0) / max(1 - whole * part, 0.1) if part < 1 else 0
