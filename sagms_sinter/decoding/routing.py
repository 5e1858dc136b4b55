"""The passes that rewrite a problem, and the table that picks an engine for what is left."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter import presets
from sagms_sinter.decoding.columns import PlacedEngine
from sagms_sinter.decoding.passes.basis import in_sparser_basis, in_sparser_basis_after_pivots
from sagms_sinter.decoding.passes.dependent import without_dependent
from sagms_sinter.decoding.passes.parts import into_parts
from sagms_sinter.decoding.passes.pivots import without_pivots
from sagms_sinter.decoding.passes.undetectable import with_undetectable
from sagms_sinter.decoding.problem import Options, Pass, Problem, Routed
from sagms_sinter.engines.circuit.engine import Setup, SidesEngine
from sagms_sinter.engines.circuit.windows.placement import heralded_columns
from sagms_sinter.engines.cosets.relay import CosetRelay
from sagms_sinter.engines.cosets.stage import ClassSum
from sagms_sinter.engines.gf4.plan import relay_plan
from sagms_sinter.engines.gf4.relay import RelayEngine
from sagms_sinter.engines.interface import AtOnce, Engine
from sagms_sinter.engines.tables.engine import TableEngine
from sagms_sinter.models.dem.sources import source_columns
from sagms_sinter.models.dem.timeline import timeline_of
from sagms_sinter.models.qubits.model import is_depolarized_code, qubits_of_columns
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.models.splitting.halves import Halves, halves_of, unmerged_halves


def _is_graph(problem: Problem) -> bool:
    weights = np.diff(problem.errors.flips.indptr)
    return bool(weights.max(initial=0) <= 2 and (problem.places is None or len(weights)))


def _is_biased(problem: Problem) -> bool:
    """Whether most errors flip checks of both bases, so that few solutions exist and most are heavy."""
    if problem.heralds is not None:
        return False
    halves = problem.halves
    if halves.paired.any():
        share = halves.odds[halves.paired].sum() / halves.odds.sum()
        # A tiny code splits anyhow, so that many errors are pairs without being any likelier.
        return bool(share > max(presets.routing.BIASED_PAIRS, halves.paired.mean() + 0.1))
    least = presets.routing.BIASED_CHECKS * (columns := halves.num_columns)
    if len(np.unique(halves.flips.indices)) <= least or halves.flips.nnz <= 2 * columns:
        return False
    # Checks that are sums of others rule out no solution.
    return problem.errors.num_detectors - problem.even_sets.shape[0] > least


def _suits_relay(problem: Problem) -> bool:
    if problem.places is not None:
        is_small = len(problem.places) <= presets.routing.SMALL_MODEL
        return not problem.binary or (is_small and not _splits(problem))
    if problem.original is None:
        return False
    halves, count = problem.halves, len(problem.original.probabilities)
    if problem.options.width is not None and count > 4 * problem.errors.num_detectors:
        return is_depolarized_code(problem.graph.model)  # on a circuit, it misses competing classes
    if count <= presets.routing.TINY_MODEL:
        return True
    # A qubit has two halves and one pair. In a circuit, a half has several pairs.
    if (pairs := halves.paired.sum()) > halves.num_columns or timeline_of(
        halves, halves.total_odds()
    ).is_long:
        return False
    return (pairs == 0 and count <= presets.routing.SMALL_MODEL) or is_depolarized_code(problem.graph.model)


def _splits(problem: Problem) -> bool:
    """A matrix does only if each half is one of its columns too."""
    halves = problem.halves
    return problem.places is None or halves.paired.sum() > len(_lone_errors(halves)) == halves.num_columns


def _lone_errors(halves: Halves) -> NDArray[np.intp]:
    """For each column that has one, an error that causes it alone."""
    lone = np.flatnonzero(~halves.paired)
    return lone[np.unique(halves.causes[lone].max(axis=1), return_index=True)[1]]


def table(problem: Problem) -> Routed:
    graph = problem.graph
    return Routed(graph.model, TableEngine(graph, problem.options.table_bits), {"method": "table"})


def relay_on(graph: TannerGraph, options: Options) -> tuple[Engine, dict[str, Any]]:
    plan = relay_plan(graph, layered=True, weigh_classes=True)
    settings = {"method": "relay"} | asdict(plan)
    if options.width is None:
        return RelayEngine(graph, plan, checks_light_errors=True), settings
    engine = CosetRelay(graph, plan, options.width)
    return engine, settings | engine.coset_plan.described()


def relay(problem: Problem) -> Routed:
    engine, settings = relay_on(graph := problem.graph, problem.options)
    return Routed(graph.model, AtOnce(engine, graph.num_detectors), settings)


def one_side(problem: Problem) -> Routed:
    errors, places = problem.errors, problem.places
    return _sides(problem, halves_of(errors, False) if places is None else unmerged_halves(errors), places)


def two_sides(problem: Problem) -> Routed:
    halves = problem.halves
    return _sides(problem, halves, None if problem.places is None else problem.places[_lone_errors(halves)])


def _sides(problem: Problem, halves: Halves, places: NDArray[np.int64] | None) -> Routed:
    errors, sources = problem.errors, problem.sources
    halves = replace(halves, solves_both=problem.options.solves_both)
    setup = replace(
        setup_for(problem.options),
        heralds=None if problem.heralds is None else heralded_columns(problem.heralds, halves),
        sources=None if sources is None else source_columns(sources, errors.symptoms, halves),
    )
    engine = SidesEngine(halves, setup)
    if places is not None:
        return Routed(problem.graph.model, PlacedEngine(engine, places), engine.described())
    odds, symptoms = np.minimum(halves.total_odds(), 0.999), sparse.hstack([halves.flips, halves.observables])
    model = qubits_of_columns(sparse.csr_array(symptoms), errors.num_detectors, odds / (1 + odds))
    return Routed(model, engine, engine.described() | {"gauges": 0, "heralds": 0})


def setup_for(options: Options) -> Setup:
    sums = None if options.width is None else partial(ClassSum, options.width)
    return Setup(windowed=options.windowed, last_stage=sums)


#: In order. Each sees the problems that the one before it left.
PASSES: tuple[Pass, ...] = (
    in_sparser_basis,
    without_dependent,
    into_parts,
    without_pivots,
    in_sparser_basis_after_pivots,
    with_undetectable,
)

#: A problem gets the engine of the first row whose condition holds.
ROUTES: tuple[tuple[Callable[[Problem], bool], Callable[[Problem], Routed]], ...] = (
    (lambda problem: problem.tabulated, table),
    (_is_graph, one_side),
    (_is_biased, one_side),
    (_suits_relay, relay),
    (_splits, two_sides),
    (lambda problem: True, one_side),
)


def routed(problem: Problem, first_pass: int = 0) -> Routed:
    for index in range(first_pass, len(PASSES)):
        if (rewritten := PASSES[index](problem)) is not None:
            return rewritten.lift([routed(each, index + 1) for each in rewritten.problems])
    return next(engine for holds, engine in ROUTES if holds(problem))(problem)
