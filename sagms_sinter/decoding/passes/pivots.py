"""Taking out gauge detectors, heralds, and errors that are likelier than not."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.decoding.problem import Problem, Rewritten, Routed
from sagms_sinter.decoding.rebased import RebasedEngine
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.common.stretches import Odds, Stretch, between
from sagms_sinter.engines.interface import ModelEngine
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.kernels.products import add_product, bit_matrix
from sagms_sinter.models.dem.pivots import Reduction, reduced
from sagms_sinter.models.qubits.model import qubits_of_columns


def without_pivots(problem: Problem) -> Rewritten | None:
    sources = problem.sources
    if problem.places is not None or problem.tabulated or (sources is not None and sources.replace):
        return None
    reduction = reduced(problem.errors)
    smaller = replace(
        problem,
        noise=reduction.errors,
        sources=sources and replace(sources, symptoms=reduction.without_gauges(sources.symptoms)),
        heralds=reduction.heralds if len(reduction.heralds.errors) else None,
        original=problem.errors if sources is None and len(reduction.pivots) == 0 else None,
    )
    return Rewritten([smaller], partial(_with_pivots, reduction))


def _with_pivots(reduction: Reduction, methods: list[Routed]) -> Routed:
    ((model, engine, settings),), pivots, certain = methods, len(reduction.pivots), reduction.certain
    if engine.can.take_any_error or pivots + certain.shape[0] == 0:
        return methods[0]
    columns = sparse.vstack(
        [model.symptoms.astype(np.bool_).astype(np.uint8), reduction.pivot_symptoms, certain]
    )
    probabilities = np.concatenate(
        [model.probabilities[:, 1], np.full(pivots, 0.5), np.ones(certain.shape[0])]
    )
    return Routed(
        qubits_of_columns(gf2.odd_entries(columns), reduction.errors.num_detectors, probabilities),
        ReducedEngine(engine, len(model.probabilities), reduction) if pivots else engine,
        settings | {"gauges": reduction.num_gauges, "heralds": pivots - reduction.num_gauges},
    )


class ReducedEngine(RebasedEngine):
    """A correction has the inner engine's columns, then one for each pivot, then any others."""

    def __init__(self, inner: ModelEngine, inner_columns: int, reduction: Reduction) -> None:
        self._inner_columns, self._pivots = inner_columns, reduction.pivots
        detectors, count = reduction.errors.num_detectors, len(self._pivots)
        entries = np.ones(count, np.uint8), (self._pivots, np.arange(count))
        placing = sparse.csr_array(entries, shape=(detectors, count))
        symptoms = placing @ reduction.pivot_symptoms
        # A pivot keeps its own bit, from which the inner engine reads its heralds.
        super().__init__(inner, gf2.odd_entries(symptoms[:, :detectors] + placing @ placing.T))
        self._observables = bit_matrix(symptoms[:, detectors:])

    def run(
        self, syndromes: NDArray[np.uint64], out: Outputs, stretch: Stretch | None = None, odds: Odds = None
    ) -> None:
        super().run(syndromes, out, stretch, odds)
        if stretch is not None:
            syndromes = between(syndromes, stretch.begin, stretch.end)
        add_product(self._observables, syndromes, out.observables)
        if len(out.corrections):
            fired = syndromes.view(np.uint8)[:, self._pivots >> 3] >> (self._pivots & 7).astype(np.uint8)
            out.corrections[:, self._inner_columns : self._inner_columns + len(self._pivots)] |= fired & 1
