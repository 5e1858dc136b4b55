"""Setting a plan's thresholds of doubt from shots that are typical of the model."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter import presets
from sagms_sinter.engines.circuit.cascade import Cascade, SidesPlan, Stage
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.kernels.layout import NAT, NO_COSTS, Problems, Sides
from sagms_sinter.engines.circuit.stages.propagation import Propagation, QuickPropagation, doubt_of
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.kernels.products import gather_bits
from sagms_sinter.gf2.words import words_for, words_of
from sagms_sinter.models.splitting.halves import NO_HALF, Halves

_SHOTS = 512
_Doubting = TypeVar("_Doubting", Propagation, QuickPropagation)


def typical_shots(shape: WindowGraph, work: Workspace) -> Cascade:
    """They have a fixed seed, so a plan depends on the model alone."""
    syndromes = np.zeros((_SHOTS, words_for(len(shape.detectors))), np.uint64)
    gather_bits(shape.detectors, words_of(typical_syndromes(shape.halves)), syndromes)
    return Cascade(shape, SidesPlan(()), work, Problems(syndromes, NO_COSTS))


def calibrated(stage: _Doubting, typical: Cascade, doubted_share: float) -> _Doubting:
    """With the threshold that doubts this share of the typical shots that it solves."""
    doubt = doubt_of(typical, typical.every, stage.solutions(typical, typical.every))
    solved = doubt[np.isfinite(doubt)]
    usual = np.quantile(solved, 1 - doubted_share) if len(solved) else 0
    # However low the noise, one ordinary error that is found at once raises no doubt.
    least = typical_cost(typical.graph) + 1 + 2 * presets.stages.NATS_PER_ITERATION
    return replace(stage, threshold=round(max(float(usual), least), 1))


def finishes(stage: Stage, typical: Cascade, share: float) -> bool:
    """Whether it finishes this share of the shots. Where it is far from that, a few of them tell."""
    for count, least in ((_SHOTS // 16, share / 2), (_SHOTS, share)):
        problems = Problems(typical.problems.syndromes[:count], NO_COSTS)
        some = Cascade(typical.shape, typical.plan, typical.work, problems)
        if len(stage.run(some, some.every)) > (1 - least) * count:
            return False
    return True


def typical_cost(graph: Sides) -> float:
    """Of a column that is flipped, in nats."""
    costs = np.minimum(graph.pure, graph.marginal) / NAT
    return float(np.average(costs, weights=np.exp(-costs)))


def typical_syndromes(halves: Halves) -> sparse.csr_array:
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
