"""The rule that gives `sagms-relay` its settings from the graph."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sagms_sinter.codes.stabilizer import symplectic
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.models.qubits.tanner import TannerGraph

#: Legs that have seeds of their own: a seed is one int16.
_MAX_LEGS = 1 << 16
_RANK_WORK_LIMIT = 2_000_000_000


@dataclass(frozen=True)
class RelayPlan:
    """The settings of `SagmsRelayDecoder`, which describes them, with every blank filled in."""

    alpha_min: float
    alpha_max: float
    eta_unsat: float
    memory_min: float
    memory_max: float
    max_iter: int
    quick_iter: int
    legs: int
    chains: int
    osd: int
    agreement: int
    layered: bool
    weigh_classes: bool

    def __post_init__(self) -> None:
        if (total := (self.chains + self.osd) * self.legs) > _MAX_LEGS:
            raise ValueError(
                f"(chains + osd) * legs is {total:,} but must be at most {_MAX_LEGS:,}; lower one"
            )


def typical_degree(graph: TannerGraph) -> float:
    """The checks of one label on a qubit, averaged over the qubits by how often each errs."""
    edges = np.bincount(4 * graph.edge_qubit + graph.edge_label, minlength=4 * graph.num_qubits).reshape(
        -1, 4
    )
    erring = 1 - graph.model.probabilities.max(axis=1)
    labels = float(erring @ np.count_nonzero(edges, axis=1))
    return float(erring @ edges.sum(axis=1)) / labels if labels > 0 else 1.0


def independent_share(graph: TannerGraph) -> float:
    """The rank of the checks over their number, or 1 where that would take long to find."""
    checks = graph.model.checks
    if checks.nnz == 0 or checks.nnz * graph.num_qubits > _RANK_WORK_LIMIT:
        return 1.0
    return gf2.rank(symplectic(checks)) / int(np.count_nonzero(np.diff(checks.indptr)))


def relay_plan(graph: TannerGraph, **given: Any) -> RelayPlan:
    """Fills in what is not given, in a way that cannot clash with what is."""
    degree, checks = typical_degree(graph), max(graph.num_checks, 1)
    # Short cycles feed a belief back to its qubit once for each check, so dense graphs need a lower
    # gain, and stronger memory to break out of the loops.
    density = min(max(degree - 3, 0), 2)
    # Redundant checks repeat the same evidence.
    novelty = min(max(1.3 * independent_share(graph), 0.4), 1)
    gain = min(1.05 * novelty / math.sqrt(degree), 0.85, 1 / given.get("eta_unsat", 1))
    gain = given.get("alpha_max", max(gain, given.get("alpha_min", 0)))
    derived = {
        "alpha_min": 0.85 * gain,
        "alpha_max": gain,
        "eta_unsat": min(1.15, 1 / gain),
        "memory_min": min(-0.2 - 0.15 * density, given.get("memory_max", 1)),
        "memory_max": max(0.45 + 0.1 * density, given.get("memory_min", -1)),
        "max_iter": _within(10, 2 * graph.num_qubits**0.43, 40),
        "quick_iter": 5,
        "legs": 4,
        # OSD takes cubic time and a chain linear, so large graphs lean on chains.
        "chains": _within(6, 6 * checks / 400, 24),
        "osd": _within(1, 64 * 400 / checks, 64),
        "agreement": 3,
    }
    return RelayPlan(**(derived | given))


def _within(low: int, value: float, high: int) -> int:
    return min(max(round(value), low), high)
