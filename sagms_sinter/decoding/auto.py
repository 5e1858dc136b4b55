"""From a model, a code or a matrix to the method of `sagms-auto` or `sagms-coset`."""

from dataclasses import dataclass, replace

import numpy as np

from sagms_sinter.decoding.checked import CheckedEngine, CheckedMethod
from sagms_sinter.decoding.method import Method
from sagms_sinter.decoding.problem import Options, Problem
from sagms_sinter.decoding.routing import relay_on, routed
from sagms_sinter.gf2.parities import even_sets
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.dem.sources import Sources
from sagms_sinter.models.qubits.tanner import TannerGraph


@dataclass(frozen=True)
class Chooser(Options):
    """With no observable the whole correction is the answer, and any cycle is a logical operator."""

    def for_errors(self, errors: IndependentErrors, sources: Sources | None = None) -> CheckedMethod:
        observed = errors.symptoms.shape[1] > errors.num_detectors
        options = replace(self, windowed=self.windowed and observed)
        problem, possible = Problem(errors, options, sources=sources), errors.probabilities < 1
        model, engine, settings = routed(problem)
        is_known = possible.all() and (engine.can.reject_impossible or not problem.is_large_code)
        sets = problem.even_sets if is_known else even_sets(errors.flips[np.flatnonzero(possible)])
        return CheckedMethod(model, CheckedEngine(engine, sets, self.least_confidence), settings)

    def for_qubits(self, graph: TannerGraph) -> CheckedMethod:
        """For a code and its noise, where a correction is a Pauli on each of the code's qubits."""
        return self._on_graph(Problem(graph, self))

    def for_matrix(self, graph: TannerGraph) -> CheckedMethod:
        """For a binary matrix, where a correction must be made of its own columns."""
        observed = graph.num_observables > 0
        return self._on_graph(
            Problem(graph, replace(self, windowed=observed, solves_both=not observed), binary=True)
        )

    def relay(self, graph: TannerGraph) -> Method:
        """For a graph that the user's `prior` or `code` made, which no pass may change."""
        return Method(graph, *relay_on(graph, self))

    def _on_graph(self, problem: Problem) -> CheckedMethod:
        _, engine, settings = routed(problem)
        checked = CheckedEngine(engine, problem.even_sets, self.least_confidence)
        return CheckedMethod(problem.graph, checked, settings)
