"""The stages of a model whose columns are nearly all sums of edges."""

from sagms_sinter import presets
from sagms_sinter.engines.circuit.bp.rules import rule_of
from sagms_sinter.engines.circuit.cascade import SidesPlan, Stage, Voting
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.stages.ensemble import Ensemble
from sagms_sinter.engines.circuit.stages.matched_gap import MatchedGap
from sagms_sinter.engines.circuit.stages.matching import InformedMatchings, Matching, NearHardColumns


def suits_matching(shape: WindowGraph) -> bool:
    """Whether its hard columns are few enough."""
    own, graph = presets.matching, shape.graph
    if graph.side_columns[1] == 0 < len(graph.link_cost):
        # On local splits min-sum can converge at once to a wrong class, which only the gap shows.
        return shape.edges.has_few_hard(own.LOCAL_HARD_SHARE)
    # Otherwise it is the quicker, until a shot has so many errors that it seldom converges.
    share = own.HARD_SHARE_PER_ERROR * float(shape.halves.odds.sum())
    return shape.edges.has_few_hard(min(max(share, own.LEAST_HARD_SHARE), own.LARGEST_HARD_SHARE))


def matching_plan(shape: WindowGraph, graphlike: bool) -> SidesPlan:
    """`shape` is a typical window, and `graphlike` whether no window has a hard column."""
    own, short = presets.matching, rule_of(presets.stages.SHORT)
    stages: tuple[Stage, ...]
    if graphlike and not shape.edges.pairs_within:
        # Where each error is one edge, the first matching is the likeliest error.
        sure_gap = own.SURE_GAP * (len(shape.graph.link_cost) > 0)
        stages = Matching(sure_gap, Voting(own.NATS_PER_VOTE, own.LARGEST_LEAD)), Ensemble(None, own.MEMBERS)
    else:
        stages = (
            Matching(own.INFORMED_SURE_GAP, Voting(own.INFORMED_NATS_PER_VOTE, own.LARGEST_LEAD)),
            *([] if graphlike else [NearHardColumns(Ensemble(short, own.MEMBERS, osd=True))]),
            InformedMatchings(short, own.MEMBERS),
        )
    return SidesPlan(stages, (MatchedGap(),))
