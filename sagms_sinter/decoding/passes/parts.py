"""Decoding the unconnected parts of a model, each by its own method."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter import presets
from sagms_sinter.decoding.problem import Problem, Rewritten, Routed
from sagms_sinter.engines.common.classes import add_independent
from sagms_sinter.engines.common.outputs import Outputs, like_outputs
from sagms_sinter.engines.common.stretches import Odds, Stretch
from sagms_sinter.engines.interface import Capabilities
from sagms_sinter.gf2.kernels.products import NOWHERE, gather_bits, scatter_bits
from sagms_sinter.gf2.words import words_for
from sagms_sinter.models.dem.components import (
    Component,
    affordable_bits,
    component_of,
    grouped_rows,
    rows_by_group,
    with_copies_joined,
)
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.qubits.model import QubitModel, is_depolarized_code
from sagms_sinter.models.qubits.tanner import TannerGraph, tanner_graph

_FEWEST_QUBITS_OF_A_CODE = 4


class Part(NamedTuple):
    """The `rows` of its component are its qubits in the whole model."""

    method: Routed
    component: Component


def into_parts(problem: Problem) -> Rewritten:
    """Parts that are alike become one problem, and all that fit in tables another."""
    noise = problem.noise
    rows_of, detectors = (
        (noise.model, noise.num_checks) if isinstance(noise, TannerGraph) else (noise, noise.num_detectors)
    )
    symptoms = rows_of.symptoms
    bits = problem.options.table_bits
    if problem.options.width is not None and problem.sources is None:
        bits = affordable_bits(symptoms, detectors, bits, presets.odds.EXACT_BITS)
        problem = replace(problem, options=replace(problem.options, largest_table=bits))
    labels, small = grouped_rows(symptoms, detectors, bits)
    if isinstance(noise, IndependentErrors):
        # A table of its own would be large, and say nothing, for an error that flips many observables alone.
        is_alone = (np.diff(noise.flips.indptr) == 0) & (np.bincount(labels)[labels] == 1)
        small &= ~is_alone | (2 * np.diff(symptoms.indptr) <= min(bits, presets.routing.TABLE_BITS))
    if problem.options.width is None and problem.sources is None:
        small &= ~_in_codes(problem, labels, small)
    components = [component_of(symptoms, detectors, rows) for rows in rows_by_group(labels, ~small)]
    if problem.sources is None:
        components = with_copies_joined(components, rows_of.probabilities)
    problems = [_restricted(problem, each) for each in components]
    if small.any():
        components.append(component_of(symptoms, detectors, np.flatnonzero(small)))
        problems.append(replace(_restricted(problem, components[-1]), tabulated=problem.sources is None))
    shape = detectors, symptoms.shape[1] - detectors
    return Rewritten(problems, partial(_joined, components, shape, isinstance(noise, TannerGraph)))


def _in_codes(problem: Problem, labels: NDArray[np.int64], small: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The rows of small depolarized codes, which get the relay's answers as large ones do."""
    noise = problem.noise
    if isinstance(noise, TannerGraph):
        return np.bincount(labels, noise.model.pauli_counts > 2)[labels] >= _FEWEST_QUBITS_OF_A_CODE
    sizes, found = np.bincount(labels)[labels], np.zeros_like(small)
    for rows in rows_by_group(labels, small & (sizes >= 3 * _FEWEST_QUBITS_OF_A_CODE) & (sizes % 3 == 0)):
        part = _restricted(problem, component_of(noise.symptoms, noise.num_detectors, rows))
        found[rows] = is_depolarized_code(part.graph.model)
    return found


def _restricted(problem: Problem, part: Component) -> Problem:
    noise, sources, rows, detectors = problem.noise, problem.sources, part.rows[0], part.detectors.shape[1]
    if isinstance(noise, TannerGraph):
        operators = part.symptoms.T.tocsr()
        model = QubitModel(operators[:detectors], operators[detectors:], noise.model.probabilities[rows])
        return replace(problem, noise=tanner_graph(model))
    if sources is not None:
        columns = np.append(part.detectors[0], noise.num_detectors + part.observables[0])
        sources = replace(sources, symptoms=sources.symptoms[:, columns])
    errors = IndependentErrors(detectors, part.symptoms, noise.probabilities[rows])
    return replace(problem, noise=errors, sources=sources)


def _joined(
    components: list[Component], shape: tuple[int, int], keeps_qubits: bool, methods: list[Routed]
) -> Routed:
    """`shape` is the numbers of detectors and observables."""
    parts, count = [], 0
    for method, each in zip(methods, components, strict=True):
        # A model's part has columns of its own, which follow those of the parts before it.
        own = np.arange(count, count := count + len(method.model.probabilities) * len(each.rows))
        parts.append(
            Part(method, each if keeps_qubits else each._replace(rows=own.reshape(len(each.rows), -1)))
        )
    if len(parts) == 1 and (each.detectors.shape, each.observables.size) == ((1, shape[0]), shape[1]):
        return methods[0]
    largest = max(parts, key=lambda part: part.component.symptoms.nnz, default=None)
    listed = [{"copies": len(each.rows)} | method.settings for method, each in parts]
    settings = (largest.method.settings if largest else {"method": "table"}) | {"parts": listed}
    return Routed(_joined_model(parts, *shape), PartsEngine(parts, shape[0]), settings)


def _joined_model(parts: list[Part], num_detectors: int, num_observables: int) -> QubitModel:
    """The parts' own models, side by side."""
    count, none = sum(part.component.rows.size for part in parts), np.zeros(0, np.int64)
    probabilities, entries = np.zeros((count, 4)), [(none.astype(np.uint8), none, none)]
    for method, (_, rows, detectors, observables) in parts:
        probabilities[rows] = method.model.probabilities
        own, symptoms = method.model.symptoms.tocoo(), np.hstack([detectors, num_detectors + observables])
        entries.append((np.tile(own.data, len(rows)), symptoms[:, own.col].ravel(), rows[:, own.row].ravel()))
    labels, symptom, qubit = map(np.concatenate, zip(*entries, strict=True))
    operators = sparse.csr_array((labels, (symptom, qubit)), shape=(num_detectors + num_observables, count))
    return QubitModel(operators[:num_detectors], operators[num_detectors:], probabilities)


def _padded(places: NDArray[np.int64]) -> NDArray[np.int64]:
    """`[copy][place]`, with each copy filling whole words."""
    return np.pad(places, ((0, 0), (0, -places.shape[1] % 64)), constant_values=NOWHERE)


class PartsEngine:
    """The copies of a part are decoded as further shots of it."""

    def __init__(self, parts: list[Part], num_detectors: int) -> None:
        self._parts = parts
        rejects = all(part.method.engine.can.reject_impossible for part in parts)
        self.can = Capabilities(give_confidence=True, decode_stretches=True, reject_impossible=rejects)
        self._places = [
            (_padded(part.component.detectors), _padded(part.component.observables)) for part in parts
        ]
        steps: list[np.ndarray] = [np.zeros((0, 4), np.int64)]
        for method, component in parts:
            # A step is due once the last detector that it needs has come.
            ends = np.pad(
                component.detectors, ((0, 0), (1, 1)), constant_values=((0, 0), (-1, num_detectors))
            )
            steps.append(
                (ends[:, method.engine.timetable + np.array([0, 1, 1, 1])] + [1, 0, 0, 0]).reshape(-1, 4)
            )
        self.timetable = np.concatenate(steps)

    def run(
        self, syndromes: NDArray[np.uint64], out: Outputs, stretch: Stretch | None = None, odds: Odds = None
    ) -> None:
        for index, (_, component) in enumerate(self._parts):
            if stretch is None:
                self._run_copies(index, slice(None), syndromes, out, None, odds)
                continue
            arrived = np.column_stack([(component.detectors < count).sum(axis=1) for count in stretch[:2]])
            arrived[:, 0] -= stretch.begin < 0
            for begin, end in sorted(set(map(tuple, arrived.tolist()))):
                if begin < end:
                    copies = np.flatnonzero((arrived == [begin, end]).all(axis=1))
                    self._run_copies(index, copies, syndromes, out, Stretch(begin, end, stretch.carry), odds)

    def _run_copies(
        self,
        index: int,
        copies: slice | NDArray[np.intp],
        syndromes: NDArray[np.uint64],
        out: Outputs,
        stretch: Stretch | None,
        odds: Odds,
    ) -> None:
        (method, component), shots = self._parts[index], len(syndromes)
        detectors, observables = (places[copies] for places in self._places[index])
        rows, observed = component.rows[copies], observables.size > 0
        if not (observed or len(out.corrections) or len(out.beliefs) or not out.observables.shape[1]):
            return
        own = like_outputs(out, shots * len(rows), rows.shape[1])
        own = own._replace(observables=np.zeros((len(own.iterations), observables.shape[1] >> 6), np.uint64))
        if len(out.beliefs):
            own.beliefs[:] = out.beliefs[:, rows].reshape(own.beliefs.shape)
        if stretch is None:
            method.engine.run(_gathered(detectors, syndromes), own, None, odds)
        else:
            before = _gathered(detectors, stretch.carry)
            after = before.copy()
            method.engine.run(_gathered(detectors, syndromes), own, stretch._replace(carry=after), odds)
            scatter_bits(
                detectors.ravel(), (before ^ after).reshape(shots, detectors.size >> 6), stretch.carry
            )
        if len(out.corrections):
            out.corrections[:, rows] ^= own.corrections.reshape(shots, *rows.shape)
        if len(out.beliefs):
            out.beliefs[:, rows] = own.beliefs.reshape(shots, *rows.shape, 3)
        if observed or not out.observables.shape[1]:
            scatter_bits(
                observables.ravel(), own.observables.reshape(shots, observables.size >> 6), out.observables
            )
            out.iterations[:] += own.iterations.reshape(shots, len(rows)).sum(axis=1)
            out.unconverged[:] |= own.unconverged.reshape(shots, len(rows)).any(axis=1)
            add_independent(out, own.confidence, own.competitors, component.observables[copies])


def _gathered(places: NDArray[np.int64], rows: NDArray[np.uint64]) -> NDArray[np.uint64]:
    local = np.empty((len(rows), words_for(places.size)), np.uint64)
    gather_bits(places.ravel(), rows, local)
    return local.reshape(len(rows) * len(places), places.shape[1] >> 6)
