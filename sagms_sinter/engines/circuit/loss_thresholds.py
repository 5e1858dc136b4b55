"""A plan for shots that have lost atoms.

Their errors cost next to nothing, so many solutions of one class tie, and belief propagation is slow to
settle on any. A plan's thresholds are set on shots without loss, where to be slow is a sign of a wrong class.
A matching's gap is often small too, but through those errors, on which the other basis has nothing to say.
"""

from dataclasses import replace

from sagms_sinter.engines.circuit.cascade import SidesPlan, Stage
from sagms_sinter.engines.circuit.stages.matching import Matching
from sagms_sinter.engines.circuit.stages.propagation import Propagation, QuickPropagation
from sagms_sinter.engines.circuit.stages.subgraphs import CloseCalls
from sagms_sinter.presets import loss as presets


def with_loss_thresholds(plan: SidesPlan) -> SidesPlan:
    return replace(plan, stages=tuple(map(_under_loss, plan.stages)))


def _under_loss(stage: Stage) -> Stage:
    if isinstance(stage, CloseCalls):
        return replace(stage, stages=tuple(map(_under_loss, stage.stages)))
    if isinstance(stage, QuickPropagation):
        return replace(stage, threshold=stage.threshold + presets.SPARE_DOUBT)
    if not isinstance(stage, Propagation | Matching):
        return stage
    voting = stage.voting._replace(largest_lead=min(stage.voting.largest_lead, presets.LARGEST_LEAD))
    if isinstance(stage, Matching):
        return replace(stage, sure_gap=min(stage.sure_gap, presets.SURE_GAP), voting=voting)
    return replace(stage, threshold=stage.threshold + presets.SPARE_DOUBT, voting=voting)
