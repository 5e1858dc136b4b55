"""Class sums on the Paulis of a Tanner graph, after the relay."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.classes import (
    ClassOdds,
    add_independent,
    listed,
    nats_of,
    new_competitors,
    observable_hashes_of,
)
from sagms_sinter.engines.common.outputs import COST, FINGERPRINT, Outputs
from sagms_sinter.engines.cosets.graph import SweepGraph
from sagms_sinter.engines.cosets.kernels.layout import MOST_SEEDS, Beam, Route
from sagms_sinter.engines.cosets.plan import CosetPlan
from sagms_sinter.engines.cosets.weigher import Weigher
from sagms_sinter.engines.gf4.graph import new_outputs
from sagms_sinter.engines.gf4.plan import RelayPlan
from sagms_sinter.engines.gf4.relay import RelayEngine
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.dem.timeline import timeline_of
from sagms_sinter.models.qubits.model import independent_odds, pauli_symptoms
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.models.splitting.halves import unmerged_halves

#: A code has no order along which a sweep stays narrow, so there more of the search is the members'.
_TRIES_PER_WIDTH = 0.08
#: Past so few checks the relay misses more competitors than the circuit engine, so surer shots are doubted.
_FEW_CHECKS, _FURTHER_DOUBT = 32, 5.0


class CosetRelay(RelayEngine):
    def __init__(self, graph: TannerGraph, plan: RelayPlan, width: int) -> None:
        super().__init__(graph, plan, checks_light_errors=True)
        self._idle: list[Beam] = []
        checks = graph.model.checks.shape[0]
        relative = np.column_stack([np.ones(graph.num_qubits), np.exp(-graph.priors)])
        symptoms, places = pauli_symptoms(graph.model, relative > 0)
        odds, seen = independent_odds(relative).ravel()[places], np.diff(symptoms[:, :checks].indptr) > 0
        self._places, self._odds = places[seen], np.maximum(odds[seen], 1e-30)
        self._errors = IndependentErrors(
            checks, symptoms[np.flatnonzero(seen)], self._odds / (1 + self._odds)
        )
        self.coset_plan = CosetPlan(width, len(self._places))
        unseen = np.flatnonzero(~seen & (np.diff(symptoms.indptr) > 0))
        self._unseen = list(
            zip(
                observable_hashes_of(symptoms[unseen][:, checks:]).tolist(),
                odds[unseen].tolist(),
                strict=True,
            )
        )

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        shots, wanted = len(syndromes), len(out.confidence) > 0
        own = out._replace(
            confidence=out.confidence if wanted else np.zeros(shots),
            corrections=np.zeros((shots, self._graph.num_qubits), np.uint8)
            if wanted and not len(out.corrections)
            else out.corrections,
            competitors=new_competitors(shots) if wanted and not len(out.competitors) else out.competitors,
        )
        super().run(syndromes, own)
        solved = ~out.unconverged & (self._errors.observables.nnz > 0)
        doubted = own.confidence < self.coset_plan.doubted_below + _FURTHER_DOUBT * (
            self._graph.num_checks > _FEW_CHECKS
        )
        own.confidence[:] = np.where(out.unconverged, 0, np.inf)
        if (solved & doubted).any():
            self._decide(syndromes, np.flatnonzero(solved & doubted), own)
        if wanted:
            self._weigh(syndromes, np.flatnonzero(solved), own)

    def _decide(self, syndromes: NDArray[np.uint64], shots: NDArray[np.intp], out: Outputs) -> None:
        distinct, copies = np.unique(syndromes[shots], axis=0, return_inverse=True)
        first = new_outputs(self._graph, len(distinct), corrections=True)
        super().run(distinct, first)
        try:
            beam = self._idle.pop()
        except IndexError:
            beam = self._sweep.new_beam(self.coset_plan.states)
        odds = [self._sum(beam, *each) for each in zip(distinct, first.corrections, strict=True)]
        self._idle.append(beam)
        flipped = self._graph.observables[np.arange(self._graph.num_qubits), first.corrections]
        out.observables[shots] = np.bitwise_xor.reduce(flipped, axis=1)[copies.ravel()]
        out.confidence[shots] = np.array([nats_of(each) for each in odds])[copies.ravel()]
        if len(out.competitors):
            out.competitors[shots] = np.array([listed(each) for each in odds])[copies.ravel()]
        if len(out.corrections):
            out.corrections[shots] = first.corrections[copies.ravel()]

    def _weigh(self, syndromes: NDArray[np.uint64], shots: NDArray[np.intp], out: Outputs) -> None:
        """The relay shows an easy shot no competitor. A sum can only miss some, so the larger counts."""
        if len(shots):
            chosen = out.corrections[shots][:, self._places >> 2] == self._places & 3
            nats, competitors = self._weigher.weigh(syndromes[shots], chosen)
            more = nats < out.confidence[shots]
            out.confidence[shots[more]], out.competitors[shots[more]] = nats[more], competitors[more]
        for observable_hash, odds in self._unseen:
            add_independent(
                out,
                np.full(len(syndromes), nats_of({observable_hash: odds})),
                np.tile(listed({observable_hash: odds}), (len(syndromes), 1, 1)),
            )

    def _sum(self, beam: Beam, syndrome: NDArray[np.uint64], correction: NDArray[np.uint8]) -> ClassOdds:
        """Replaces the correction by one of the heaviest class, and returns the odds against that."""
        plan, qubits, paulis = self.coset_plan, self._places >> 2, self._places & 3
        swept, proposed = np.ones(len(qubits), np.bool_), correction[None]
        if (count := 2 * plan.swept(int(np.count_nonzero(correction)))) < len(
            qubits
        ) or self._graph.num_checks > _FEW_CHECKS:
            # The relay's own number of tries falls as they grow dearer.
            tries = self._plan.chains + np.arange(
                max(plan.width * _TRIES_PER_WIDTH * max(self._plan.osd, 4) / 64, 8), dtype=np.int64
            )
            found = self.run_chains(np.repeat(syndrome[None], len(tries), axis=0), tries, corrections=True)
            firsts = np.unique(found.scores[:, FINGERPRINT], return_index=True)[1]
            firsts = firsts[~found.unconverged[firsts]]
            firsts = firsts[np.argsort(found.scores[firsts, COST], kind="stable")][: MOST_SEEDS - 1]
            proposed, beliefs = (
                np.vstack([proposed, found.corrections[firsts]]),
                found.beliefs.min(axis=0)[qubits, paulis - 1],
            )
            swept = beliefs <= np.partition(beliefs, min(count, len(qubits) - 1))[min(count, len(qubits) - 1)]
        seeds = proposed[:, qubits] == paulis
        errors = np.flatnonzero(swept | seeds.any(axis=0)).astype(np.int64)
        route = Route(
            errors, self._odds[errors], (1 << np.arange(len(seeds), dtype=np.int64)) @ seeds[:, errors]
        )
        sums = self._sweep.class_sums(replace(plan, for_odds=True), beam, route, len(seeds))
        correction[:] = 0
        np.bitwise_xor.at(correction, qubits[sums.best], paulis[sums.best].astype(np.uint8))
        return sums.odds_against(self._sweep.observable_hash_of(sums.best))

    @cached_property
    def _weigher(self) -> Weigher:
        return Weigher(self._errors, self.coset_plan.width)

    @cached_property
    def _sweep(self) -> SweepGraph:
        ranks = timeline_of(unmerged_halves(self._errors), self._odds).ranks
        return SweepGraph(self._errors.flips, self._errors.observables, ranks)
