"""Setting a plan's thresholds of doubt from shots that are typical of the model."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes import gf2
from sagms_sinter.engines.sides.cascade import NATS_PER_UPDATE, Cascade, Workspace
from sagms_sinter.engines.sides.graph import WindowArrays
from sagms_sinter.engines.sides.kernels.layout import ALONE, NAT, NO_COSTS, Problems
from sagms_sinter.engines.sides.plan import SidesPlan
from sagms_sinter.models.halves import NO_HALF, Halves
from sagms_sinter.models.tanner import packed_rows

_SHOTS = 512
#: An uncoupled stage pays for itself if it solves this share of the shots.
_WORTH_TRYING_ALONE = 0.97
#: With this share of the shots put to a vote, a short search for a rival to each of the others is cheap.
_MANY_IN_DOUBT = 0.19


def calibrated(plan: SidesPlan, halves: Halves, arrays: WindowArrays, work: Workspace) -> SidesPlan:
    """The shots have a fixed seed, so the plan depends on the model alone."""
    if halves.num_columns == 0 or not any(stage.doubted_share for stage in plan.stages):
        return plan
    problems = Problems(arrays.local_syndromes(packed_rows(_typical_syndromes(halves))), NO_COSTS)
    cascade, shots = Cascade(arrays, plan, work, problems), np.arange(_SHOTS, dtype=np.int64)
    costs = np.minimum(arrays.graph.pure, arrays.graph.marginal) / NAT
    # However low the noise, one ordinary error that is found at once raises no doubt.
    least = float(np.average(costs, weights=np.exp(-costs))) + 1 + 2 * NATS_PER_UPDATE
    stages, probes_all = [], False
    for stage in plan.stages:
        if stage.doubted_share:
            doubt = cascade.doubt(shots, cascade.run(stage.rule, shots, np.zeros_like(shots)))
            solved = doubt[np.isfinite(doubt)]
            if stage.rule.coupling == ALONE and len(solved) < _WORTH_TRYING_ALONE * _SHOTS:
                continue
            usual = np.quantile(solved, 1 - stage.doubted_share) if len(solved) else 0
            stage = replace(stage, threshold=round(max(float(usual), least), 1))
            probes_all = bool(usual > least + 0.1 and np.mean(doubt >= usual) > _MANY_IN_DOUBT)
        stages.append(stage)
    return replace(plan, stages=tuple(stages), probes_all=probes_all)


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
