"""The stages that a model gets."""

from dataclasses import replace
from functools import cache

import numpy as np

from sagms_sinter import presets
from sagms_sinter.engines.circuit.bp.plan import subgraph_stages, unobserved_stages
from sagms_sinter.engines.circuit.bp.rules import rule_of
from sagms_sinter.engines.circuit.calibration import calibrated, typical_cost, typical_shots
from sagms_sinter.engines.circuit.cascade import SidesPlan, Stage, Voting
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.matching.plan import matching_plan, suits_matching
from sagms_sinter.engines.circuit.stages.ensemble import Ensemble
from sagms_sinter.engines.circuit.stages.gap import Gap
from sagms_sinter.engines.circuit.stages.light_errors import LightErrors
from sagms_sinter.engines.circuit.stages.matching import Matching
from sagms_sinter.engines.circuit.stages.predecoder import Predecoder, PredecodeUnobserved, SkipEmpty
from sagms_sinter.engines.circuit.stages.propagation import Propagation
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.engines.common.kernels.light_errors import LEAST_DEPTH, USUAL_ERRORS
from sagms_sinter.engines.common.light_errors import below_half
from sagms_sinter.models.dem.timeline import Timeline

#: Past the seeds of every ensemble that looks for a solution.
_SEARCH_SEEDS = 1 << 14


def sides_plan(shape: WindowGraph, work: Workspace, graphlike: bool, timeline: Timeline) -> SidesPlan:
    """`shape` is a typical window of the timeline."""
    lightest = cache(lambda: float(timeline.logical_costs().min(initial=np.inf)))
    depth = _search_depth(shape, timeline)
    if suits_matching(shape):
        return replace(matching_plan(shape, graphlike), checks=(LightErrors(depth, deep_for_all=True),))
    own, odds, graph, edges = presets.stages, presets.odds, shape.graph, _edges_in_a_layer(shape)
    search = Ensemble(rule_of(own.LONG), odds.SEARCH_MEMBERS)
    if edges > own.NARROW_EDGES and lightest() > own.LOW_DISTANCE * typical_cost(graph):
        stages = subgraph_stages(shape, work, lightest())
    else:
        # In a circuit, a column has several links.
        is_dense = edges > own.DENSE_EDGES and len(graph.link_cost) > 2 * len(graph.pure)
        stages = subgraph_stages(shape, work, None) if is_dense else _for_narrow(shape, work)
        search = Ensemble(rule_of(own.SHORT), odds.SEARCH_MEMBERS, osd=True)
    checks: tuple[Stage, ...] = (LightErrors(depth),)
    if isinstance(stages[0], Predecoder):
        checks += (PredecodeUnobserved(),)
    return SidesPlan(_seeded(stages), (Gap(replace(search, first_seed=_SEARCH_SEEDS), lightest),), checks)


def any_solution(graphlike: bool, shape: WindowGraph | None = None) -> SidesPlan:
    """For a basis without observables. Given a typical window, it takes the other basis's kernels."""
    own = presets.stages
    if shape is not None and not graphlike and _edges_in_a_layer(shape) > own.DENSE_EDGES:
        return SidesPlan(tuple(unobserved_stages()))
    ensembles = Ensemble(rule_of(own.MILD), 1), Ensemble(rule_of(own.SHORT), 1, osd=True)
    return SidesPlan(
        _seeded([Matching()] if graphlike else [SkipEmpty(), Propagation(rule_of(own.QUICK)), *ensembles])
    )


def _search_depth(shape: WindowGraph, timeline: Timeline) -> int:
    """Fewer errors than half the distance. The one that is found may be too high, which costs only time."""
    if np.diff(shape.flips.indptr).max(initial=0) <= 2 and len(shape.graph.link_cost) == 0:
        return LEAST_DEPTH  # the matching is exact
    distance = replace(timeline, costs=np.ones_like(timeline.costs)).logical_costs().min(initial=np.inf)
    return max(below_half(distance), LEAST_DEPTH) if np.isfinite(distance) else USUAL_ERRORS


def _for_narrow(shape: WindowGraph, work: Workspace) -> list[Stage]:
    own = presets.stages
    quick = Propagation(rule_of(own.QUICK), Voting(own.NARROW_NATS_PER_VOTE, own.NARROW_LARGEST_LEAD))
    doubted = own.NARROW_DOUBTED if shape.graph.first_required == 1 else own.NARROW_DOUBTED_BOTH
    return [
        SkipEmpty(),
        calibrated(quick, typical_shots(shape, work), doubted),
        Ensemble(rule_of(own.SHORT), own.NARROW_OSD_MEMBERS, osd=True),
        *([] if _is_nearly_graphlike(shape) else [Ensemble(rule_of(own.MILD), own.NARROW_MEMBERS)]),
    ]


def _is_nearly_graphlike(shape: WindowGraph) -> bool:
    return len(shape.graph.edge_offset) <= presets.stages.NEARLY_GRAPHLIKE * len(shape.graph.pure)


def _edges_in_a_layer(shape: WindowGraph) -> float:
    """Of the larger side. A graph that is nearly a matching's counts as having none."""
    if _is_nearly_graphlike(shape):
        return 0
    edges = np.diff(shape.graph.check_start[shape.graph.side_checks].astype(np.int64)).max()
    return float(edges / (shape.halves.layers.max(initial=0) + 1))


def _seeded(stages: list[Stage]) -> tuple[Stage, ...]:
    """No two legs of a plan share a seed."""
    seed = 0
    for index, stage in enumerate(stages):
        if isinstance(stage, Ensemble):
            stages[index], seed = replace(stage, first_seed=seed), seed + stage.members * stage.legs
    return tuple(stages)
