"""The rule by which `sagms-auto` picks its method, from the structure of a model."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from sagms_sinter.codes import gf2
from sagms_sinter.codes.stabilizer import X
from sagms_sinter.decoding.columns import MatrixEngine, PlacedEngine, errors_of_qubits
from sagms_sinter.decoding.pivots import ReducedEngine
from sagms_sinter.engines.common.outputs import Engine
from sagms_sinter.engines.gf4.plan import relay_plan
from sagms_sinter.engines.gf4.relay import RelayEngine
from sagms_sinter.engines.sides.engine import SidesEngine
from sagms_sinter.engines.sides.graph import heralded_columns
from sagms_sinter.models.errors import IndependentErrors
from sagms_sinter.models.halves import Halves, halves_of, unmerged_halves
from sagms_sinter.models.parities import even_sets
from sagms_sinter.models.pivots import Reduction, reduced
from sagms_sinter.models.qubits import QubitModel, is_code_capacity, qubits_of_columns, qubits_of_errors
from sagms_sinter.models.tanner import TannerGraph, tanner_graph
from sagms_sinter.models.windows import timeline_of

#: Up to here, the relay's table of one and two errors answers most shots faster than any update.
_TINY_MODEL = 300
#: Up to here the relay is the faster on a model that does not split.
_SMALL_MODEL = 4000
#: Depolarizing noise gives both halves at once a third of the time. Past this, they are no use apart.
_BIASED_PAIRS = 0.55
#: With one kind of error, a CSS code has half as many checks as errors. Y errors meet them all.
_BIASED_CHECKS = 0.7


@dataclass(frozen=True)
class Method:
    graph: TannerGraph
    engine: Engine
    settings: dict[str, Any]


def relay_method(graph: TannerGraph) -> Method:
    plan = relay_plan(graph, layered=True, weigh_classes=True)
    return Method(graph, RelayEngine(graph, plan), {"method": "relay"} | asdict(plan))


def method_for(errors: IndependentErrors) -> Method:
    reduction = reduced(errors)
    halves = halves_of(reduction.errors)
    heralded = len(reduction.heralds.errors) > 0
    if not heralded and _is_biased(halves):
        return sides_method(reduction, halves_of(reduction.errors, two_sides=False))
    if len(reduction.pivots) == 0 and (qubits := _qubits_for_relay(errors, halves)) is not None:
        return relay_method(tanner_graph(qubits))
    return sides_method(reduction, halves)


def engine_for_qubits(graph: TannerGraph) -> Engine:
    """For a code and its noise, where a correction is a Pauli on each of the code's qubits."""
    errors, places = errors_of_qubits(graph)
    if _is_biased(halves_of(errors)):
        return PlacedEngine(unmerged_halves(errors), places)
    return relay_method(graph).engine


def engine_for_matrix(graph: TannerGraph) -> Engine:
    """For a binary matrix, where a correction must be made of its own columns."""
    errors, places = errors_of_qubits(graph, (X,))
    halves = halves_of(errors)
    lone = np.flatnonzero(~halves.paired)
    columns, firsts = np.unique(halves.causes[lone].max(axis=1), return_index=True)
    if halves.paired.sum() > len(columns) == halves.num_columns and not _is_biased(halves):
        # Without observables, the whole correction is the answer.
        halves = replace(halves, solves_both=graph.num_observables == 0)
        return MatrixEngine(graph, PlacedEngine(halves, places[lone[firsts]]))
    if len(places) > _SMALL_MODEL or _is_biased(halves):
        return MatrixEngine(graph, PlacedEngine(unmerged_halves(errors), places))
    return MatrixEngine(graph, relay_method(graph).engine)


def _is_biased(halves: Halves) -> bool:
    """Whether most errors flip checks of both bases, so that few solutions exist and most are heavy."""
    if halves.paired.any():
        share = halves.odds[halves.paired].sum() / halves.odds.sum()
        # A tiny code splits anyhow, so that many errors are pairs without being any likelier.
        return bool(share > max(_BIASED_PAIRS, halves.paired.mean() + 0.1))
    checks = len(np.unique(halves.flips.indices))
    return checks > _BIASED_CHECKS * halves.num_columns and halves.flips.nnz > 2 * halves.num_columns


def _qubits_for_relay(errors: IndependentErrors, halves: Halves) -> QubitModel | None:
    count, pairs = len(errors.probabilities), int(halves.paired.sum())
    if count <= _TINY_MODEL:
        return qubits_of_errors(errors)
    # A qubit has two halves and one pair. In a circuit, a half has several pairs.
    if pairs > halves.num_columns or len(timeline_of(halves).starts) > 1:
        return None
    qubits = qubits_of_errors(errors)
    if pairs == 0 and count <= _SMALL_MODEL:
        return qubits
    return qubits if is_code_capacity(qubits) and (qubits.pauli_counts > 2).any() else None


def sides_method(reduction: Reduction, halves: Halves, windowed: bool = True) -> Method:
    engine = SidesEngine(halves, heralded_columns(reduction.heralds, halves), windowed)
    detectors = reduction.errors.num_detectors
    sets = even_sets(reduction.errors.flips)
    sets = sets[np.flatnonzero(np.diff(sets[:, reduction.pivots].indptr) == 0)]
    columns = [sparse.hstack([halves.flips, halves.observables]), reduction.pivot_symptoms, reduction.certain]
    odds = np.minimum(halves.total_odds(), 0.999)
    chances = np.concatenate(
        [odds / (1 + odds), np.full(len(reduction.pivots), 0.5), np.ones(reduction.certain.shape[0])]
    )
    graph = tanner_graph(qubits_of_columns(gf2.odd_entries(sparse.vstack(columns)), detectors, chances))
    outer = ReducedEngine(engine, halves.num_columns, reduction.pivots, reduction.pivot_symptoms, sets)
    counts = {"gauges": reduction.num_gauges, "heralds": len(reduction.pivots) - reduction.num_gauges}
    return Method(graph, outer, engine.described() | counts)
