"""SAGMS with memory and restarts.

A *leg* is a run of iterations with its own memory strengths. A *chain* is a few legs, each keeping the
beliefs of the last, and ends at its first solution. Chains are independent and have fixed seeds, so
those of one hard shot fill the lanes side by side, and no result depends on the batch.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.confidence import SAFE_GAP, confidence_from
from sagms_sinter.engines.common.outputs import COST, Outputs
from sagms_sinter.engines.gf4.engine import VectorEngine, lane_rule
from sagms_sinter.engines.gf4.graph import new_outputs
from sagms_sinter.engines.gf4.kernels.layout import SCALE
from sagms_sinter.engines.gf4.kernels.votes import ClassVotes, cast_votes, new_class_votes
from sagms_sinter.engines.gf4.light_errors import LightPaulis
from sagms_sinter.engines.gf4.osd import OrderedStatistics
from sagms_sinter.engines.gf4.plan import RelayPlan
from sagms_sinter.engines.gf4.rules import MessagePassing
from sagms_sinter.engines.interface import Capabilities
from sagms_sinter.models.dem.logicals import logical_costs
from sagms_sinter.models.qubits.model import pauli_symptoms
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.simd.vectors import LANES

_WORKSPACE_BYTES = 1 << 25
#: A solution that took this many iterations may have a competitor, which is then looked for.
_LATE = 3
_FEW_CHECKS = 32
_MOST_PAULIS_SEARCHED = 10_000


def _waves(first: int, total: int) -> Iterator[NDArray[np.intp]]:
    """Chain numbers. Each wave is as large as all before it, while the shots that need it grow fewer."""
    started = 0
    while started < total:
        wave = np.arange(started, min(max(2 * started, first), total), dtype=np.int64)
        started += len(wave)
        yield wave


def _lower_to_gaps(poll: ClassVotes, rows: NDArray[np.intp], out: Outputs) -> None:
    found = np.arange(poll.votes.shape[1]) < poll.count[:, None]
    competitor = found & (poll.observables != out.observables[rows, None]).any(axis=2)
    costs = np.where(competitor, poll.scores[:, :, COST], np.inf).min(axis=1)
    out.confidence[rows] = np.minimum(out.confidence[rows], (costs - out.scores[rows, COST]) / SCALE)


class RelayEngine:
    can = Capabilities(give_confidence=True, reject_impossible=True, take_any_error=True)

    def __init__(self, graph: TannerGraph, plan: RelayPlan, checks_light_errors: bool = False) -> None:
        self._graph, self._plan = graph, plan
        quick = MessagePassing(
            plan.quick_iter, plan.alpha_min, plan.alpha_max, plan.eta_unsat, layered=plan.layered
        )
        leg = replace(quick, max_iter=plan.max_iter, memory_min=plan.memory_min, memory_max=plan.memory_max)
        self._quick = VectorEngine(graph, quick)
        self.runner = self._quick.runner
        self._chain_rule = lane_rule(graph, replace(leg, legs=plan.legs))
        self._osd_rule = lane_rule(graph, leg)
        self._osd = OrderedStatistics(graph, self.runner.arrays) if plan.osd else None
        self._light = None
        if checks_light_errors and len(self.runner.arrays.places):
            self._light = LightPaulis(graph, self.runner.arrays, self._lightest_logical)

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        if len(out.confidence) or self._light:
            out = out._replace(scores=np.zeros((len(syndromes), 2), np.int64))
        out.confidence[:] = np.inf
        self._quick.run(syndromes, out)
        hard = np.flatnonzero(out.unconverged)
        words = syndromes.shape[1] + out.observables.shape[1]
        step = max(LANES, _WORKSPACE_BYTES // (8 * (words + 6) * (self._plan.chains + self._plan.osd)))
        for start in range(0, len(hard), step):
            self._decode_hard(syndromes[hard[start : start + step]], hard[start : start + step], out)
        if self._light:
            self._light.improve(syndromes, out, hard)
        if len(out.confidence):
            self._seek_competitors(syndromes, out)
            gaps = np.where(out.unconverged, 0, np.minimum(out.confidence, self._lightest_logical))
            out.confidence[:] = confidence_from(gaps, out.iterations, out.scores[:, COST] / SCALE)

    def _seek_competitors(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        """That takes long, so it is for late or heavy shots, or where syndromes repeat."""
        if self._osd is None:
            return
        bounds = self._lightest_logical - 2 * out.scores[:, COST] / SCALE
        probed = (out.iterations >= _LATE) | (self._graph.num_checks <= _FEW_CHECKS) | (bounds < SAFE_GAP)
        out.confidence[~probed] = np.minimum(out.confidence, bounds)[~probed]
        rows = np.flatnonzero(probed)
        keys = syndromes[rows, 0] if syndromes.shape[1] == 1 else rows
        _, firsts, repeats = np.unique(keys, return_index=True, return_inverse=True)
        gaps = np.empty(len(firsts))
        for start in range(0, len(firsts), self._jobs_with_beliefs):
            some = rows[firsts[start : start + self._jobs_with_beliefs]]
            again = new_outputs(self._graph, len(some), corrections=True, beliefs=True)
            RelayEngine.run(self, syndromes[some], again)
            gaps[start : start + len(some)] = self._osd.competitor_gaps(again)
        out.confidence[rows] = np.minimum(out.confidence[rows], gaps[repeats])

    def _decode_hard(self, syndromes: NDArray[np.uint64], rows: NDArray[np.intp], out: Outputs) -> None:
        plan = self._plan
        poll = new_class_votes(len(rows), plan.chains + plan.osd, out.observables.shape[1])
        undecided = np.arange(len(rows), dtype=np.int64)
        for wave in _waves(plan.agreement, plan.chains):
            out.iterations[rows[undecided]] += self._vote(syndromes, undecided, wave, poll)
            support, dissent = poll.support[undecided], poll.dissent[undecided]
            # Where classes tie, more solutions would never bring agreement.
            undecided = undecided[
                (support - dissent < plan.agreement) & (support + dissent < 2 * plan.agreement)
            ]
        for wave in _waves(plan.agreement, plan.osd):
            out.iterations[rows[undecided]] += self._vote(syndromes, undecided, plan.chains + wave, poll)
            # OSD answers even when it has nothing good, so its dissent says little.
            undecided = undecided[poll.support[undecided] < plan.agreement]

        solved = np.flatnonzero(poll.count)
        winners = (solved, poll.winner[solved])
        out.observables[rows[solved]] = poll.observables[winners]
        out.unconverged[rows[solved]] = False
        if len(out.scores):
            out.scores[rows[solved]] = poll.scores[winners]
        if len(out.confidence):
            _lower_to_gaps(poll, rows, out)
        if len(out.corrections) or len(out.beliefs):
            self._repeat_winners(syndromes[solved], poll.chain[winners], rows[solved], out)

    def _vote(
        self,
        syndromes: NDArray[np.uint64],
        shots: NDArray[np.intp],
        chains: NDArray[np.intp],
        poll: ClassVotes,
    ) -> NDArray[np.int64]:
        """Runs each of the chains on each of the shots, and returns each shot's iterations."""
        iterations = np.zeros(len(shots), np.int64)
        step = max(1, len(shots) if chains[0] < self._plan.chains else self._jobs_with_beliefs // len(chains))
        for start in range(0, len(shots), step):
            some = shots[start : start + step]
            found = self.run_chains(
                np.repeat(syndromes[some], len(chains), axis=0), np.tile(chains, len(some))
            )
            cast_votes(poll, some, chains, found, self._plan.weigh_classes)
            iterations[start : start + step] = found.iterations.reshape(len(some), -1).sum(axis=1)
        return iterations

    def _repeat_winners(
        self, syndromes: NDArray[np.uint64], chains: NDArray[np.int64], rows: NDArray[np.intp], out: Outputs
    ) -> None:
        """Running one chain again is cheaper than keeping the correction and beliefs of every chain."""
        for kind in (chains < self._plan.chains, chains >= self._plan.chains):
            jobs = np.flatnonzero(kind)
            for start in range(0, len(jobs), self._jobs_with_beliefs):
                some = jobs[start : start + self._jobs_with_beliefs]
                found = self.run_chains(
                    syndromes[some], chains[some], len(out.corrections) > 0, len(out.beliefs) > 0
                )
                if len(out.corrections):
                    out.corrections[rows[some]] = found.corrections
                if len(out.beliefs):
                    out.beliefs[rows[some]] = found.beliefs

    def run_chains(
        self,
        syndromes: NDArray[np.uint64],
        chains: NDArray[np.int64],
        corrections: bool = False,
        beliefs: bool = False,
    ) -> Outputs:
        """Chains numbered from `plan.chains` up are one leg and then OSD. A call takes one kind."""
        osd = self._osd if chains[0] >= self._plan.chains else None
        found = new_outputs(self._graph, len(chains), corrections, beliefs or osd is not None, scores=True)
        self.runner.run(
            self._osd_rule if osd else self._chain_rule, syndromes, found, chains * self._plan.legs
        )
        if osd:
            osd.finish(syndromes, found)
        return found

    @cached_property
    def _lightest_logical(self) -> float:
        """In nats. It stays infinite on a graph where finding it would take long."""
        symptoms, places = pauli_symptoms(
            self._graph.model, np.isfinite(np.pad(self._graph.priors, ((0, 0), (1, 0))))
        )
        costs, detectors = (
            self._graph.priors[places >> 2, (places & 3) - 1],
            self._graph.model.checks.shape[0],
        )
        flips, observables = symptoms[:, :detectors], symptoms[:, detectors:]
        if len(places) > _MOST_PAULIS_SEARCHED:
            return np.inf
        seen = np.diff(flips.indptr) > 0
        unseen = costs[~seen & (np.diff(observables.indptr) > 0)].min(initial=np.inf)
        rows = np.flatnonzero(seen & np.isfinite(costs))
        found = logical_costs(flips[rows], observables[rows], np.maximum(costs[rows], 1e-3), 0 * rows, 1)
        return float(found.min(initial=unseen))

    @property
    def _jobs_with_beliefs(self) -> int:
        return max(LANES, _WORKSPACE_BYTES // (25 * self._graph.num_qubits + 1))
