"""The stages for large graphs: one run in lanes of bytes, and then ensembles on each hard shot's subgraph."""

import math

import numpy as np

from sagms_sinter import presets
from sagms_sinter.engines.circuit.bp.ranking import Ranking
from sagms_sinter.engines.circuit.bp.rules import rule_of
from sagms_sinter.engines.circuit.calibration import calibrated, finishes, typical_shots
from sagms_sinter.engines.circuit.cascade import Stage
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.kernels.layout import SideRule
from sagms_sinter.engines.circuit.stages.predecoder import Predecoder, SkipEmpty
from sagms_sinter.engines.circuit.stages.propagation import LastResort, QuickPropagation
from sagms_sinter.engines.circuit.stages.subgraphs import CloseCalls, SubgraphEnsemble
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.presets.stages import Round, Run


def subgraph_stages(shape: WindowGraph, work: Workspace, lightest: float | None) -> list[Stage]:
    """`lightest` is the cost of the lightest logical operator, or None if most shots are near one."""
    own, typical, graph = presets.stages, typical_shots(shape, work), shape.graph
    first: Stage = SkipEmpty()
    if lightest is None:
        doubted = own.NARROW_DOUBTED if graph.first_required == 1 else own.NARROW_DOUBTED_BOTH
        quorum, least_columns = own.DENSE_QUORUM, own.DENSE_LEAST_COLUMNS
    else:
        doubted, quorum, least_columns = own.WIDE_DOUBTED, own.ROUNDS[0].quorum, own.LEAST_COLUMNS
        predecoder = Predecoder(own.PREDECODED_SHARE * lightest)
        suits = graph.first_required == 1 and len(graph.link_cost) and np.isfinite(lightest)
        if suits and work.can_predecode and finishes(predecoder, typical, own.LOW_NOISE_FINISHED):
            first = predecoder
    quick = calibrated(QuickPropagation(rule_of(own.WIDE_QUICK)), typical, doubted)
    growth = math.sqrt(max(len(graph.edge_column) / graph.side_checks[2] / own.USUAL_CHECK_COLUMNS, 1))
    rounds = own.ROUNDS[0]._replace(quorum=quorum), *own.ROUNDS[1:], *own.LAST_ROUNDS
    ensembles = [_ensemble(each, seed, least_columns, growth) for seed, each in enumerate(rounds)]
    voting = CloseCalls((quick, *ensembles[: len(own.ROUNDS)]), own.CLOSE_GAP)
    return [first, voting, *ensembles[len(own.ROUNDS) :], _last_resort()]


def unobserved_stages() -> list[Stage]:
    """For the basis without observables, where any solution will do."""
    own = presets.stages
    rounds = [each._replace(quorum=1) for each in own.ROUNDS[:3:2]]
    ensembles = [_ensemble(each, seed, own.LEAST_COLUMNS, 1) for seed, each in enumerate(rounds)]
    return [SkipEmpty(), QuickPropagation(rule_of(own.UNOBSERVED_QUICK)), *ensembles, _last_resort()]


def _low_gain(iterations: int) -> SideRule:
    return rule_of(Run(False, iterations, (0, 0), soft_start=iterations))


def _ensemble(each: Round, seed: int, least_columns: int, growth: float) -> SubgraphEnsemble:
    return SubgraphEnsemble(
        ranking=Ranking(_low_gain(each.ranking), *each.favours),
        rule=rule_of(Run(True, each.iterations, each.memory, legs=each.legs, perturbed=True)),
        least_columns=least_columns,
        columns_per_event=round(each.columns_per_event * growth, 1),
        quorum=each.quorum,
        unfinished=each.unfinished,
        seed=seed,
        most_votes=each.most_votes,
    )


def _last_resort() -> LastResort:
    return LastResort(_low_gain(presets.stages.ROUNDS[0].ranking))
