"""Errors that flip observables and no detector, and so make every shot less sure."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.decoding.problem import Problem, Rewritten, Routed
from sagms_sinter.engines.common.classes import add_independent, listed, new_competitors, observable_hashes_of
from sagms_sinter.engines.common.outputs import NO_BELIEFS, NO_CORRECTIONS, NO_SCORES, Outputs
from sagms_sinter.engines.common.stretches import Odds, Stretch
from sagms_sinter.engines.interface import ModelEngine
from sagms_sinter.models.qubits.model import pauli_symptoms
from sagms_sinter.models.qubits.tanner import TannerGraph


def with_undetectable(problem: Problem) -> Rewritten | None:
    noise = problem.noise
    if problem.tabulated or (problem.sources is not None and problem.sources.replace):
        return None
    if isinstance(noise, TannerGraph):
        symptoms, places = pauli_symptoms(noise.model, np.isfinite(np.pad(noise.priors, ((0, 0), (1, 0)))))
        odds, detectors = np.exp(-noise.priors[places >> 2, (places & 3) - 1]), noise.model.checks.shape[0]
    else:
        symptoms, odds, detectors = (
            noise.symptoms,
            noise.probabilities / (1 - noise.probabilities),
            noise.num_detectors,
        )
    filled = np.flatnonzero(np.diff(symptoms.indptr))
    unseen = (
        filled[np.minimum.reduceat(symptoms.indices, symptoms.indptr[filled]) >= detectors]
        if len(filled)
        else filled
    )
    return (
        Rewritten([problem], partial(_less_sure, symptoms[unseen][:, detectors:], odds[unseen]))
        if len(unseen)
        else None
    )


def _less_sure(observables: sparse.csr_array, odds: NDArray[np.float64], methods: list[Routed]) -> Routed:
    (method,) = methods
    if method.engine.can.take_any_error:
        return method  # it counts them itself
    return method._replace(engine=LessSureEngine(method.engine, observables, odds))


class LessSureEngine:
    def __init__(self, inner: ModelEngine, observables: sparse.csr_array, odds: NDArray[np.float64]) -> None:
        self.inner, self.timetable, self.can = inner, inner.timetable, inner.can
        none = np.zeros((1, 0), np.uint64), np.zeros(1, np.int64), np.zeros(1, np.bool_)
        self._total = Outputs(
            *none, NO_CORRECTIONS, NO_BELIEFS, NO_SCORES, np.full(1, np.inf), new_competitors(1)
        )
        for observable_hash, each in zip(
            observable_hashes_of(observables).tolist(), odds.tolist(), strict=True
        ):
            add_independent(self._total, -np.log([max(each, 1e-300)]), listed({observable_hash: each})[None])

    def run(
        self, syndromes: NDArray[np.uint64], out: Outputs, stretch: Stretch | None = None, odds: Odds = None
    ) -> None:
        self.inner.run(syndromes, out, stretch, odds)
        if stretch is None or stretch.begin < 0:
            shots = len(out.confidence)
            add_independent(
                out, self._total.confidence.repeat(shots), self._total.competitors.repeat(shots, axis=0)
            )
