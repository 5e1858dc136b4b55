"""Setting a plan's thresholds of doubt from shots that are typical of the model."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes import gf2
from sagms_sinter.engines.common.kernels.products import gather_bits
from sagms_sinter.engines.common.outputs import syndrome_words
from sagms_sinter.engines.sides.cascade import NATS_PER_UPDATE, Cascade
from sagms_sinter.engines.sides.graph import WindowGraph
from sagms_sinter.engines.sides.kernels.layout import NO_COSTS, Problems
from sagms_sinter.engines.sides.plan import SidesPlan, typical_cost
from sagms_sinter.engines.sides.workspace import Workspace
from sagms_sinter.models.halves import NO_HALF, Halves
from sagms_sinter.models.tanner import packed_rows

_SHOTS = 512
#: Settling is for low noise, where it leaves few shots.
_WORTH_SETTLING = 0.8


def calibrated(plan: SidesPlan, shape: WindowGraph, work: Workspace) -> SidesPlan:
    """The shots have a fixed seed, so the plan depends on the model alone."""
    if shape.halves.num_columns == 0 or not any(stage.doubted_share for stage in plan.stages):
        return plan
    syndromes = np.zeros((_SHOTS, syndrome_words(len(shape.detectors))), np.uint64)
    gather_bits(shape.detectors, packed_rows(_typical_syndromes(shape.halves)), syndromes)
    cascade, shots = (
        Cascade(shape, plan, work, Problems(syndromes, NO_COSTS)),
        np.arange(_SHOTS, dtype=np.int64),
    )
    # However low the noise, one ordinary error that is found at once raises no doubt.
    least = typical_cost(shape.graph) + 1 + 2 * NATS_PER_UPDATE
    stages = []
    for stage in plan.stages:
        if stage.doubted_share:
            doubt = cascade.doubt(shots, cascade.run(stage.rule, shots))
            solved = doubt[np.isfinite(doubt)]
            usual = np.quantile(solved, 1 - stage.doubted_share) if len(solved) else 0
            stage = replace(stage, threshold=round(max(float(usual), least), 1))
        stages.append(stage)
    plan, heaviest = replace(plan, stages=tuple(stages)), plan.heaviest_settled
    if (
        heaviest is not None
        and work.can_settle
        and len(cascade.settle(heaviest)) <= (1 - _WORTH_SETTLING) * _SHOTS
    ):
        # The quick stages tend to err alike. Far past the threshold, which is rare here, they cannot decide.
        return replace(plan, doubt_per_vote=heaviest, largest_lead=len(stages) + 1)
    return replace(plan, heaviest_settled=None)


def _typical_syndromes(halves: Halves) -> sparse.csr_array:
    """Errors arrive as one Poisson process. Raw bits, unlike NumPy's distributions, never change."""
    rates = np.cumsum(halves.odds / (1 + halves.odds))
    bits = np.random.PCG64(0).random_raw((2, int(_SHOTS * rates[-1]) + 1))
    uniform: NDArray[np.float64] = (bits >> np.uint64(11)) * 2.0**-53
    columns = halves.causes[np.searchsorted(rates, uniform[0] * rates[-1])]
    arrival, side = np.nonzero(columns != NO_HALF)
    entries = (
        np.ones(len(arrival), np.uint8),
        ((uniform[1] * _SHOTS).astype(np.int64)[arrival], columns[arrival, side]),
    )
    return gf2.odd_entries(sparse.csr_array(entries, shape=(_SHOTS, halves.num_columns)) @ halves.flips)
