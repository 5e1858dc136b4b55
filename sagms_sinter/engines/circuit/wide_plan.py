"""The stages for large graphs: one run in lanes of bytes, and then ensembles on each hard shot's subgraph."""

import math
from dataclasses import replace

import numpy as np

from sagms_sinter import presets
from sagms_sinter.engines.circuit.bp.kernels.sparse import SparseRule
from sagms_sinter.engines.circuit.bp.ranking import Ranking
from sagms_sinter.engines.circuit.bp.rules import rule_of
from sagms_sinter.engines.circuit.calibration import calibrated, finishes, typical_shots
from sagms_sinter.engines.circuit.cascade import Stage
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.kernels.layout import NAT, SideRule, Sides
from sagms_sinter.engines.circuit.stages.predecoder import Predecoder, SkipEmpty
from sagms_sinter.engines.circuit.stages.propagation import LastResort, QuickPropagation
from sagms_sinter.engines.circuit.stages.subgraphs import CloseCalls, SubgraphEnsemble
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.presets.stages import Round, Run


def wide_stages(shape: WindowGraph, work: Workspace, lightest: float) -> list[Stage]:
    """`lightest` is the cost of the lightest logical operator."""
    own, typical, graph = presets.stages, typical_shots(shape, work), shape.graph
    quick = calibrated(QuickPropagation(rule_of(own.WIDE_QUICK)), typical, own.WIDE_DOUBTED)
    predecoder = Predecoder(own.PREDECODED_SHARE * lightest)
    suits = (
        graph.first_required == 1 and len(graph.link_cost) and np.isfinite(lightest) and work.can_predecode
    )
    if not (suits and finishes(predecoder, typical, own.LOW_NOISE_FINISHED)):
        return [SkipEmpty(), *_with_rounds(graph, [quick], own.ROUNDS, own.LEAST_COLUMNS)]
    nats = round(own.QUIET_MESSAGE * NAT), round(own.LIKELY_BELIEF * NAT)
    ranking = SparseRule(own.QUIET_ROUND.ranking, round(own.LOW_GAIN * ONE), *nats)
    quiet = _ensemble(own.QUIET_ROUND, ranking, len(own.ROUNDS + own.LAST_ROUNDS), own.LEAST_COLUMNS)
    first: list[Stage] = [replace(quiet, busiest=own.QUIET_EVENTS), quick]
    return [predecoder, *_with_rounds(graph, first, own.ROUNDS, own.LEAST_COLUMNS)]


def dense_stages(shape: WindowGraph, work: Workspace) -> list[Stage]:
    """For a circuit whose graph is large though its distance is low."""
    own, graph = presets.stages, shape.graph
    doubted = own.NARROW_DOUBTED if graph.first_required == 1 else own.NARROW_DOUBTED_BOTH
    quick = calibrated(QuickPropagation(rule_of(own.WIDE_QUICK)), typical_shots(shape, work), doubted)
    rounds = own.ROUNDS[0]._replace(quorum=own.DENSE_QUORUM), *own.ROUNDS[1:]
    return [SkipEmpty(), *_with_rounds(graph, [quick], rounds, own.DENSE_LEAST_COLUMNS)]


def _with_rounds(
    graph: Sides, first: list[Stage], rounds: tuple[Round, ...], least_columns: int
) -> list[Stage]:
    density = len(graph.edge_column) / graph.side_checks[2] / presets.stages.USUAL_CHECK_COLUMNS
    ensembles = [
        replace(each, columns_per_event=round(each.columns_per_event * math.sqrt(max(density, 1)), 1))
        for each in _ensembles(rounds + presets.stages.LAST_ROUNDS, least_columns)
    ]
    voting = CloseCalls((*first, *ensembles[: len(rounds)]), presets.stages.CLOSE_GAP)
    return [voting, *ensembles[len(rounds) :], _last_resort()]


def unobserved_stages() -> list[Stage]:
    """For the basis without observables, where any solution will do."""
    own = presets.stages
    quick = QuickPropagation(rule_of(own.UNOBSERVED_QUICK))
    return [SkipEmpty(), quick, *_ensembles(own.UNOBSERVED_ROUNDS, own.LEAST_COLUMNS), _last_resort()]


def _low_gain(iterations: int) -> SideRule:
    return rule_of(Run(False, iterations, (0, 0), soft_start=iterations))


def _ensemble(each: Round, ranking: SideRule | SparseRule, seed: int, least_columns: int) -> SubgraphEnsemble:
    return SubgraphEnsemble(
        ranking=Ranking(ranking, *each.favours),
        rule=rule_of(Run(True, each.iterations, each.memory, legs=each.legs, perturbed=True)),
        least_columns=least_columns,
        columns_per_event=each.columns_per_event,
        quorum=each.quorum,
        unfinished=each.unfinished,
        seed=seed,
        most_votes=each.most_votes,
    )


def _ensembles(rounds: tuple[Round, ...], least_columns: int) -> list[SubgraphEnsemble]:
    return [_ensemble(each, _low_gain(each.ranking), seed, least_columns) for seed, each in enumerate(rounds)]


def _last_resort() -> LastResort:
    return LastResort(_low_gain(presets.stages.ROUNDS[0].ranking))
