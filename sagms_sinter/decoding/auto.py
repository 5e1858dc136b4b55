"""The rule by which `sagms-auto` picks a method for each part of a model, from its structure."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes import gf2
from sagms_sinter.codes.stabilizer import X
from sagms_sinter.decoding.checked import CheckedEngine
from sagms_sinter.decoding.columns import PlacedEngine, errors_of_qubits
from sagms_sinter.decoding.method import Method
from sagms_sinter.decoding.parts import Part, PartsEngine, joined_model
from sagms_sinter.decoding.pivots import ReducedEngine
from sagms_sinter.engines.common.stretches import AtOnce, ModelEngine
from sagms_sinter.engines.gf4.plan import RelayPlan, relay_plan
from sagms_sinter.engines.gf4.relay import RelayEngine
from sagms_sinter.engines.sides.engine import Setup, SidesEngine
from sagms_sinter.engines.sides.placement import heralded_columns
from sagms_sinter.engines.tables.engine import TableEngine
from sagms_sinter.models.components import (
    Component,
    component_of,
    grouped_rows,
    rows_by_group,
    with_copies_joined,
)
from sagms_sinter.models.errors import IndependentErrors
from sagms_sinter.models.halves import Halves, halves_of, unmerged_halves
from sagms_sinter.models.parities import even_sets, unused_detectors
from sagms_sinter.models.pivots import Reduction, reduced, unreduced
from sagms_sinter.models.qubits import QubitModel, is_code_capacity, qubits_of_columns, qubits_of_errors
from sagms_sinter.models.sources import Sources, source_columns
from sagms_sinter.models.tanner import TannerGraph, tanner_graph
from sagms_sinter.models.timeline import timeline_of

#: Up to here, the relay's table of one and two errors answers most shots faster than any update.
_TINY_MODEL = 300
#: Up to here the relay is the faster on a model that does not split.
_SMALL_MODEL = 4000
#: Depolarizing noise gives both halves at once a third of the time. Past this, they are no use apart.
_BIASED_PAIRS = 0.55
#: With one kind of error, a CSS code has half as many checks as errors. Y errors meet them all.
_BIASED_CHECKS = 0.7
#: The errors of a depolarized code of four qubits.
_SMALLEST_CODE = 12


@dataclass(frozen=True)
class Chooser:
    """Makes methods. `sagms-coset` has its own engines put in.

    Args:
        windowed: False decodes whole, however long the model is.
        solves_both: Whether a side with no observable gets the same care as the other.
    """

    windowed: bool = True
    solves_both: bool = False

    #: A part with no more detectors and observables than this is decoded exactly, from a table.
    table_bits = 14
    tabulates_codes = False
    least_confidence = 0.0

    def relay(self, graph: TannerGraph) -> tuple[Any, dict[str, Any]]:
        plan = relay_plan(graph, layered=True, weigh_classes=True)
        engine, settings = self.planned_relay(graph, plan)
        return engine, {"method": "relay"} | asdict(plan) | settings

    def planned_relay(self, graph: TannerGraph, plan: RelayPlan) -> tuple[Any, dict[str, Any]]:
        """The engine, and its settings beyond the plan."""
        return RelayEngine(graph, plan), {}

    def sides(self, halves: Halves, setup: Setup) -> SidesEngine:
        return SidesEngine(halves, setup)

    def for_errors(self, errors: IndependentErrors, sources: Sources | None = None) -> Method:
        symptoms, detectors = errors.symptoms, errors.num_detectors
        labels, small = grouped_rows(symptoms, detectors, self.table_bits)
        small &= (np.diff(errors.flips.indptr) > 0) | (2 * np.diff(symptoms.indptr) <= self.table_bits)
        if not self.tabulates_codes and sources is None:
            sizes = np.bincount(labels)[labels]
            for rows in rows_by_group(labels, small & (sizes >= _SMALLEST_CODE) & (sizes % 3 == 0)):
                small[rows] = not _is_depolarized_code(
                    qubits_of_errors(_errors_of(component_of(symptoms, detectors, rows), errors))
                )
        components = [component_of(symptoms, detectors, rows) for rows in rows_by_group(labels, ~small)]
        if sources is None:
            components = with_copies_joined(components, errors.probabilities)
        # With no observable the whole correction is the answer, and any cycle is a logical operator.
        chooser = replace(self, windowed=self.windowed and symptoms.shape[1] > detectors)
        methods = [
            chooser._for_part(_errors_of(each, errors), _sources_of(each, sources, detectors))
            for each in components
        ]
        if small.any():
            components.append(component_of(symptoms, detectors, np.flatnonzero(small)))
            own, own_sources = (
                _errors_of(components[-1], errors),
                _sources_of(components[-1], sources, detectors),
            )
            methods.append(
                self._table(qubits_of_errors(own)) if sources is None else chooser._for_part(own, own_sources)
            )
        ends = np.cumsum(
            [0] + [len(m.model.probabilities) * len(c.rows) for m, c in zip(methods, components, strict=True)]
        )
        parts = [
            Part(
                method, each._replace(rows=np.arange(first, end, dtype=np.int64).reshape(len(each.rows), -1))
            )
            for method, each, first, end in zip(methods, components, ends, ends[1:], strict=False)
        ]
        possible = errors.flips[np.flatnonzero(errors.probabilities < 1)]
        sees_all = len(parts) == 1 and parts[0].method.settings["method"] == "relay"
        sets = (
            unused_detectors(errors.flips)
            if sees_all and parts[0].component.observables.size
            else even_sets(possible)
        )
        return self._joined(parts, sets, symptoms.shape[1] - detectors)

    def for_qubits(self, graph: TannerGraph) -> Method:
        """For a code and its noise, where a correction is a Pauli on each of the code's qubits."""
        return self._by_parts(graph, self._for_code_part)

    def for_matrix(self, graph: TannerGraph) -> Method:
        """For a binary matrix, where a correction must be made of its own columns."""
        return self._by_parts(graph, replace(self, windowed=graph.num_observables > 0)._for_matrix_part)

    def _by_parts(self, graph: TannerGraph, for_part: Callable[[TannerGraph], Method]) -> Method:
        symptoms, detectors = graph.model.symptoms, graph.num_checks
        labels, small = grouped_rows(symptoms, detectors, self.table_bits)
        if not self.tabulates_codes:
            small &= np.bincount(labels, graph.model.pauli_counts > 2)[labels] < _SMALLEST_CODE // 3
        components = [component_of(symptoms, detectors, rows) for rows in rows_by_group(labels, ~small)]
        components = with_copies_joined(components, graph.model.probabilities)
        parts = [Part(for_part(tanner_graph(_qubits_of(each, graph.model))), each) for each in components]
        if small.any():
            each = component_of(symptoms, detectors, np.flatnonzero(small))
            parts.append(Part(self._table(_qubits_of(each, graph.model)), each))
        flips = errors_of_qubits(graph)[0].flips
        is_split = len(parts) > 1 and graph.num_observables > 0
        joined = self._joined(
            parts, even_sets(flips) if is_split else unused_detectors(flips), graph.num_observables
        )
        return Method(graph, joined.engine, joined.settings)

    def _joined(self, parts: list[Part], sets: sparse.csr_array, observables: int) -> Method:
        detectors = sets.shape[1]
        settings = (
            max(parts, key=lambda part: part.component.symptoms.nnz).method.settings
            if parts
            else {"method": "table"}
        )
        if len(parts) == 1 and (parts[0].component.detectors.shape, parts[0].component.observables.size) == (
            (1, detectors),
            observables,
        ):
            whole = parts[0].method
            return Method(
                vars(whole).get("graph", whole.model),
                CheckedEngine(whole.engine, sets, self.least_confidence),
                settings,
            )
        listed = [{"copies": len(each.rows)} | method.settings for method, each in parts]
        engine = CheckedEngine(PartsEngine(parts, detectors), sets, self.least_confidence)
        return Method(joined_model(parts, detectors, observables), engine, settings | {"parts": listed})

    def _table(self, model: QubitModel) -> Method:
        graph = tanner_graph(model)
        return Method(graph, TableEngine(graph, self.table_bits), {"method": "table"})

    def _relay(self, graph: TannerGraph) -> Method:
        engine, settings = self.relay(graph)
        return Method(graph, AtOnce(engine, graph.num_detectors), settings)

    def _for_part(self, errors: IndependentErrors, sources: Sources | None) -> Method:
        reduction = unreduced(errors) if sources is not None and sources.replace else reduced(errors)
        if _is_graph(reduction.errors.flips):
            return self.sides_method(reduction, halves_of(reduction.errors, two_sides=False), sources)
        halves = halves_of(reduction.errors)
        if len(reduction.heralds.errors) == 0 and _is_biased(halves):
            return self.sides_method(reduction, halves_of(reduction.errors, two_sides=False), sources)
        if (
            sources is None
            and len(reduction.pivots) == 0
            and (qubits := self._qubits_for_relay(errors, halves))
        ):
            return self._relay(tanner_graph(qubits))
        return self.sides_method(reduction, halves, sources)

    def _qubits_for_relay(self, errors: IndependentErrors, halves: Halves) -> QubitModel | None:
        count, pairs = len(errors.probabilities), int(halves.paired.sum())
        if count <= _TINY_MODEL:
            return qubits_of_errors(errors)
        # A qubit has two halves and one pair. In a circuit, a half has several pairs.
        if pairs > halves.num_columns or timeline_of(halves, halves.total_odds()).is_long:
            return None
        qubits = qubits_of_errors(errors)
        return qubits if (pairs == 0 and count <= _SMALL_MODEL) or _is_depolarized_code(qubits) else None

    def sides_method(self, reduction: Reduction, halves: Halves, sources: Sources | None = None) -> Method:
        errors, halves = reduction.errors, replace(halves, solves_both=self.solves_both)
        setup = Setup(heralded_columns(reduction.heralds, halves), None, self.windowed)
        if sources is not None:
            sources = replace(sources, symptoms=reduction.without_gauges(sources.symptoms))
            setup = replace(setup, sources=source_columns(sources, errors.symptoms, halves))
        inner = self.sides(halves, setup)
        columns = [
            sparse.hstack([halves.flips, halves.observables]),
            reduction.pivot_symptoms,
            reduction.certain,
        ]
        odds = np.minimum(halves.total_odds(), 0.999)
        chances = np.concatenate(
            [odds / (1 + odds), np.full(len(reduction.pivots), 0.5), np.ones(reduction.certain.shape[0])]
        )
        model = qubits_of_columns(gf2.odd_entries(sparse.vstack(columns)), errors.num_detectors, chances)
        engine: ModelEngine = (
            ReducedEngine(inner, halves.num_columns, reduction) if len(reduction.pivots) else inner
        )
        counts = {"gauges": reduction.num_gauges, "heralds": len(reduction.pivots) - reduction.num_gauges}
        return Method(model, engine, inner.described() | counts)

    def _placed(self, graph: TannerGraph, halves: Halves, places: NDArray[np.int64]) -> Method:
        inner = self.sides(halves, Setup(windowed=self.windowed))
        return Method(graph, PlacedEngine(inner, places), inner.described())

    def _for_code_part(self, graph: TannerGraph) -> Method:
        errors, places = errors_of_qubits(graph)
        if len(places) and (_is_graph(errors.flips) or _is_biased(halves_of(errors))):
            return self._placed(graph, unmerged_halves(errors), places)
        return self._relay(graph)

    def _for_matrix_part(self, graph: TannerGraph) -> Method:
        errors, places = errors_of_qubits(graph, (X,))
        if len(places) and _is_graph(errors.flips):
            return self._placed(graph, unmerged_halves(errors), places)
        halves = halves_of(errors)
        lone = np.flatnonzero(~halves.paired)
        columns, firsts = np.unique(halves.causes[lone].max(axis=1), return_index=True)
        if halves.paired.sum() > len(columns) == halves.num_columns and not _is_biased(halves):
            # Without observables, the whole correction is the answer.
            return self._placed(
                graph, replace(halves, solves_both=graph.num_observables == 0), places[lone[firsts]]
            )
        if len(places) > _SMALL_MODEL or _is_biased(halves):
            return self._placed(graph, unmerged_halves(errors), places)
        return self._relay(graph)


def _errors_of(component: Component, whole: IndependentErrors) -> IndependentErrors:
    return IndependentErrors(
        component.detectors.shape[1], component.symptoms, whole.probabilities[component.rows[0]]
    )


def _qubits_of(component: Component, whole: QubitModel) -> QubitModel:
    operators, detectors = component.symptoms.T.tocsr(), component.detectors.shape[1]
    return QubitModel(operators[:detectors], operators[detectors:], whole.probabilities[component.rows[0]])


def _sources_of(component: Component, sources: Sources | None, detectors: int) -> Sources | None:
    if sources is None:
        return None
    columns = np.append(component.detectors[0], detectors + component.observables[0])
    return replace(sources, symptoms=sources.symptoms[:, columns])


def _is_graph(flips: sparse.csr_array) -> bool:
    return bool(np.diff(flips.indptr).max(initial=0) <= 2)


def _is_depolarized_code(qubits: QubitModel) -> bool:
    return bool((qubits.pauli_counts > 2).any() and is_code_capacity(qubits))


def _is_biased(halves: Halves) -> bool:
    """Whether most errors flip checks of both bases, so that few solutions exist and most are heavy."""
    if halves.paired.any():
        share = halves.odds[halves.paired].sum() / halves.odds.sum()
        # A tiny code splits anyhow, so that many errors are pairs without being any likelier.
        return bool(share > max(_BIASED_PAIRS, halves.paired.mean() + 0.1))
    checks = len(np.unique(halves.flips.indices))
    return checks > _BIASED_CHECKS * halves.num_columns and halves.flips.nnz > 2 * halves.num_columns
